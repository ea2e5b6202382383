"""Plots of how the error of each series falls with its small parameter."""

import base64
import importlib
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpmath import mp

from epiderive.derive import TOPICS
from epiderive.verify.checks import Convergence
from epiderive.verify.harness import PRECISIONS, Outcome, load
from epiderive.verify.report.markup import Markup, tag


def plots(outcomes: Sequence[Outcome], folder: Path) -> list[Markup]:
    """One plot a series, in its most precise back end, or in one that failed."""
    shown: dict[tuple[str, str, str], Outcome] = {}
    for outcome in sorted(outcomes, key=lambda x: (not x.passed, x.backend == "mpmath")):
        if outcome.slopes:
            shown[outcome.module, outcome.function, outcome.case] = outcome
    return [_plot(outcome, folder) for outcome in shown.values()]


def _plot(outcome: Outcome, folder: Path) -> Markup:
    figure = Figure(figsize=(4.8, 3.4), layout="constrained")
    axes = figure.subplots()
    if (check := _check(outcome)) is not None:
        _errors(axes, check, outcome, folder)
    else:
        orders = range(len(outcome.slopes))
        axes.plot(orders, [k + 1 for k in orders], color="0.6", label="order + 1")
        axes.plot(orders, outcome.slopes, "o", label="measured")
        axes.set(xlabel="order", ylabel="slope of the error", xticks=orders)
    axes.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    name = f"{outcome.module}.{outcome.function}"
    slopes = ", ".join(f"{slope:.2f}" for slope in outcome.slopes)
    caption = f" ({outcome.backend}) {outcome.case}. Slopes {slopes}; order k should have k + 1."
    return tag(
        "figure",
        tag("img", src=source, alt=f"Convergence of {name}"),
        tag("figcaption", tag("code", name), caption, class_="" if outcome.passed else "failed"),
    )


def _check(outcome: Outcome) -> Convergence | None:
    topic = outcome.module.partition("_")[0]
    if topic in TOPICS:
        for check in importlib.import_module(f"epiderive.verify.{topic}").checks(outcome.module):
            same = (check.function, check.case) == (outcome.function, outcome.case)
            if same and isinstance(check, Convergence):
                return check
    return None


def _errors(axes: Axes, check: Convergence, outcome: Outcome, folder: Path) -> None:
    module = load(folder / f"{outcome.module}_{outcome.backend}.py")
    epsilons = (2 * check.epsilons[0], *check.epsilons)
    errors = []
    with mp.workdps(PRECISIONS[0]):
        terms = np.array(check.call(getattr(module, check.function)), dtype=object)
        for epsilon in map(mp.mpf, epsilons):
            exact = np.array(check.reference(epsilon), dtype=object)
            sums = np.cumsum([term * epsilon**k for k, term in enumerate(terms)], axis=0)
            errors.append([float(np.max(np.abs(x - exact)) / np.max(np.abs(exact))) for x in sums])
    for order, line in enumerate(np.transpose(errors)):
        axes.loglog(epsilons, line, "o-", label=f"order {order}")
    axes.set_xticks(epsilons, [f"{epsilon:.2g}" for epsilon in epsilons])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="small parameter", ylabel="largest error, relative")
