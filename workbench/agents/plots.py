"""Plots of the agent-level epidemic, on figures of their own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from epiderive.agents.ensembles import Ensemble
from epiderive.agents.evolution import Evolution
from epiderive.errors import InputError
from epiderive.inputs import Floats
from epiderive.plots import as_label

_QUANTITIES = {
    "mean": "mean number infected",
    "std": "standard deviation",
    "p_extinct": "probability of extinction",
    "p_all": "probability that all are infected",
    "norm2": "|P|²",
}


def statistics(
    runs: Mapping[str, Evolution | Ensemble],
    quantities: Sequence[str] = ("mean", "std", "p_extinct"),
    title: str = "",
) -> Figure:
    """Draw statistics over time.

    Args:
        runs: Results by their labels. An ensemble's line has a band of two standard errors.
        quantities: Some of "mean", "std", "p_extinct", "p_all" and "norm2".
        title: The figure's title.

    Returns:
        A figure with a panel for each quantity, and a line for each run.

    Raises:
        InputError: For another quantity, or an ensemble's "norm2".

    Example:
        >>> from epiderive.agents import evolve
        >>> len(statistics({"five": evolve(5, 0.2, 0.3, 1, [0, 1, 2])}).axes)
        3
    """
    if not quantities or not set(quantities) <= set(_QUANTITIES):
        raise InputError(f"quantities must be some of {', '.join(_QUANTITIES)}")
    figure = Figure(figsize=(1.5 + 3 * len(quantities), 3.4), layout="constrained")
    panels = figure.subplots(1, len(quantities), squeeze=False)[0]
    for panel, quantity in zip(panels, quantities, strict=True):
        for label, run in runs.items():
            if isinstance(run, Ensemble) and quantity not in run.standard_error:
                raise InputError(f"an ensemble has no {quantity}")
            values = getattr(run, quantity)
            (line,) = panel.plot(run.times, values, label=as_label(label))
            if isinstance(run, Ensemble):
                band = 2 * run.standard_error[quantity]
                style: Any = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
                panel.fill_between(run.times, values - band, values + band, **style)
        panel.set(xlabel="time", ylabel=_QUANTITIES[quantity])
        if quantity == "norm2":
            panel.set_yscale("log")
    if any(runs):
        panels[-1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.suptitle(as_label(title))
    return figure


def spectra(eigenvalues: Mapping[str, Floats], title: str = "") -> Figure:
    """Draw eigenvalues against their rank, as in Fig. 6.

    Args:
        eigenvalues: Lists of them, by their labels.
        title: The figure's title.

    Returns:
        A figure with one panel.

    Example:
        >>> from epiderive.agents import spectrum
        >>> len(spectra({"five": spectrum(5, 0.2, 0.3, None)}).axes)
        1
    """
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    panel = figure.subplots()
    for label, values in eigenvalues.items():
        size = 7 if len(values) < 100 else 2
        panel.plot(np.sort(values), ".", markersize=size, label=as_label(label))
    panel.axhline(0, color="0.8", linewidth=0.8, zorder=1)
    panel.locator_params(axis="x", integer=True)
    panel.set(xlabel="rank μ", ylabel="eigenvalue Λ", title=as_label(title))
    if any(eigenvalues):
        panel.legend(frameon=False, markerscale=2)
    return figure
