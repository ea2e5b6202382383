"""Any result, drawn from its quantities and their axes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epiderive.core import Floats, InputError, Result
from epiderive.core.arguments import formerly
from epiderive.core.names import positions_in
from epiderive.core.results import figure_of
from epiderive.plots.diagrams import draw_grid
from epiderive.plots.figures import add_legend, as_label, panelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS, _MOST_LINES = 6, 400
_TITLES = {
    "mean": "mean number infected",
    "std": "standard deviation",
    "p_extinct": "chance of extinction",
    "p_all": "chance that all are infected",
    "norm2": "|P|²",
}


def statistics(
    runs: Mapping[str, Result],
    quantities: Sequence[str] = ("mean", "std", "p_extinct"),
    title: str = "",
    *,
    level: float = 0.95,
) -> "Figure":
    """Draw several results together.

    Args:
        runs: Results by their labels. An average over graphs has a band of two standard errors.
        quantities: The names of those to draw; the default suits `agents.evolve`, and an empty
            list stands for the main ones.
        title: The text above the figure.
        level: For random runs, the share of them in their band, and the level of their interval.

    Returns:
        A figure with a panel for each quantity.

    Raises:
        InputError: If a result lacks one of the quantities, or has it on other axes than the rest.

    Example:
        >>> len(ed.plots.statistics({"five": ed.agents.evolve(5, 0.2, 0.3, 1, [0, 1, 2])}).axes)
        3
    """
    for run in runs.values():
        quantities = list(run._chosen(quantities or run._drawn()))
    figure, panels = panelled(len(quantities), 1, title)
    for panel, name in zip(panels, quantities, strict=True):
        units = set()
        for label, run in runs.items():
            _draw(panel, run, name, label, level)
            units.add(f"{panel.get_ylabel()} against {panel.get_xlabel()}")
        if len(units) > 1:
            raise InputError(f"one panel cannot show {' and '.join(sorted(units))}")
        add_legend(panel)
    return figure


figure_of.register(Result, lambda result, names, title: statistics({"": result}, names, title))


def _draw(panel: Any, run: Any, name: str, label: str, level: float = 0.95) -> None:
    axes, values, title = run._chosen([name])[name], run._dense(name), _TITLES.get(name, name)
    if np.iscomplexobj(values):
        values, title = values.real, f"{title}, real part"
    people = getattr(run, "populations", None) if name != "populations" else None
    if people is not None and "time" in axes and axes[-1] == "node":
        values, title = values / np.where(people > 0, people, np.inf), f"{title} / population"
    along = next((axis for axis in ("time", "step", "set") if axis in axes), axes[-1])
    others = {axis: run._labels(axis, n) for axis, n in zip(axes, values.shape, strict=True)}
    x, varied = others.pop(along), run._varied() if along == "set" else {}
    lines = np.moveaxis(values, axes.index(along), 0).reshape(len(x), -1)
    panel.set(xlabel=along, ylabel=as_label(run._caption.format(title)))
    if len(varied) == 2 and list(others) == ["node"] and not label:
        return draw_grid(panel, varied, lines.mean(axis=1), f"{title}, mean over the nodes")
    if "run" in others:
        return _draw_runs(panel, run, name, level, label)
    if len(varied) == 1:
        ((parameter, x),) = varied.items()
        panel.set_xlabel(as_label(parameter))
    elif along == "node":
        places = vars(panel).setdefault("_places", {})  # results may list the nodes in any order
        x, gap = [places.setdefault(node, len(places)) for node in x], -(-len(places) // 30)
        names = [as_label(node) for node in list(places)[::gap]]
        panel.set_xticks(range(0, len(places), gap), names, rotation=90 * (len(names) > 10))
    style = "-" if along in ("time", "step") and len(x) > 1 else "."
    line = _draw_lines(panel, x, lines, style, label, others)
    if not others and name in (errors := getattr(run, "standard_error", {})):
        ends = values - 2 * errors[name], values + 2 * errors[name]
        panel.fill_between(x, *ends, color=line.get_color(), alpha=0.25, linewidth=0)
    if axes == ("time", "node") and lines.shape[1] > _MOST_LABELS:
        weights = getattr(run, "shares", None) if people is None else people + 0 * values
        colour, prefix = (line.get_color(), f"{as_label(label)}, ") if label else ("k", "")
        panel.plot(
            x, np.average(values, 1, weights), "--", c=colour, lw=2, label=f"{prefix}all nodes"
        )
    if hasattr(run, "stitch_time"):
        panel.axvline(run.stitch_time, color="0.3", linestyle=":", label="first stitch")
    panel.set_yscale("log" if name == "norm2" and values.min() > 0 else "linear")


def _draw_lines(panel: Any, x: Any, lines: Floats, style: str, label: str, axes: Any) -> Any:
    """A name has one colour in all panels of a figure. Lines without a name are grey."""
    looks, count = vars(panel.figure).setdefault("_looks", {}), lines.shape[1]
    for at in _unlike(lines):
        places = np.unravel_index(at, [len(names) for names in axes.values()]) if axes else ()
        parts = [_name(axis, axes[axis][place]) for axis, place in zip(axes, places, strict=True)]
        text = as_label(", ".join(filter(None, [str(label), *parts])))
        colour, dashes = looks.setdefault(text, (f"C{len(looks)}", "-:"[len(looks) // 10 % 2]))
        (line,) = panel.plot(x, lines[:, at], style.replace("-", dashes), c=colour, label=text)
    if count > _MOST_LABELS:
        shown = lines[:, :: -(-count // _MOST_LINES)]
        grey = panel.plot(x, shown, style, color="0.8", linewidth=0.6, zorder=1)
        grey[0].set_label("the others" if count <= _MOST_LINES else f"{len(grey)} of {count:,}")
    return line


def _name(axis: str, label: Any) -> str:
    return label if isinstance(label, str) else f"{axis} {label}"


def _unlike(lines: Floats) -> list[int]:
    """The lines that get a name: of many, only a few that can be told apart."""
    if lines.shape[1] <= _MOST_LABELS:
        return list(range(lines.shape[1]))
    lines = np.nan_to_num(lines, posinf=0, neginf=0)
    chosen, apart = [int(lines[0].argmax())], np.full(lines.shape[1], np.inf)
    while len(chosen) < _MOST_LABELS:
        apart = np.minimum(apart, abs(lines - lines[:, chosen[-1:]]).max(axis=0))
        if apart.max() <= 0.04 * np.ptp(lines):
            break
        chosen.append(int(apart.argmax()))
    return chosen


def _draw_runs(panel: Any, runs: Any, name: str, level: float, label: str) -> None:
    counts, title = runs._array(name), as_label(label) + ", " * bool(label)
    (line,) = panel.plot(runs.times, counts.mean(axis=0), label=f"{title}mean of {len(counts)}")
    bands = (runs.band, 0.15, "of the runs"), (runs.interval, 0.5, "interval of the mean")
    for ends, alpha, text in bands if len(counts) > 1 else ():
        style = {"color": line.get_color(), "alpha": alpha, "label": f"{title}{level:.0%} {text}"}
        panel.fill_between(runs.times, *ends(level, name), linewidth=0, **style)
    panel.set_ylabel(f"{name} nodes")


def outbreak(solution: Any, title: str = "", others: Mapping[str, Any] | None = None) -> "Figure":
    """Draw each node's infected share, and how far other solutions are from it.

    Args:
        solution: A result of `metapop.solve` or `metapop.stitched`.
        title: The text above the figure.
        others: Results for the same nodes and times, by their labels.

    Returns:
        A figure. With `others` it has a second panel, with a logarithmic axis, for the largest
        difference in any node as a share of its population, from 1e-14 up.

    Raises:
        InputError: If one of the others has other nodes or times.

    Example:
        >>> problem = ed.examples.new_zealand(), 0.15, 0.1, {"AK": 100}, [0, 200, 400]
        >>> series = {"order 2": ed.metapop.stitched(*problem, order=2)}
        >>> len(ed.plots.outbreak(ed.metapop.solve(*problem), others=series).axes)
        2
    """
    figure, panels = panelled(2 if others else 1, 1, title, sharex=True)
    _draw(panels[0], solution, "infected", "")
    for label, other in (others or {}).items():
        order = positions_in(f"others[{label!r}]", solution.names, other.names)
        if len(order) < len(other.names) or not np.array_equal(other.times, solution.times):
            raise InputError(f"others[{label!r}] must have the solution's nodes and times")
        error = abs(other._dense(*other._chosen(["infected"]))[:, order] - solution.infected)
        error = (error / solution.populations).max(axis=1, initial=1e-14)
        panels[1].semilogy(solution.times, error, label=as_label(label))
        panels[1].set(xlabel="time", ylabel="largest error / population")
    for panel in panels:
        add_legend(panel)
    return figure


# The earlier names of what `plot()` and `statistics` now draw.
@formerly(trajectory="solution")
def course(solution: Result, title: str = "") -> "Figure":
    return solution.plot(title=title)


def ensemble(runs: Result, title: str = "", level: float = 0.95) -> "Figure":
    return statistics({"": runs}, [], title, level=level)


def compartments(solution: Any, shown: Sequence[str], populations: Floats, title: str) -> "Figure":
    return statistics({"": replace(solution, populations=populations)}, shown, title)
