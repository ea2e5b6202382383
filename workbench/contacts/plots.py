"""Plots of epidemics on a contact graph."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from epiderive.contacts.simulation import Ensemble
from epiderive.contacts.solver import Solution
from epiderive.inputs import Floats
from epiderive.plots import as_label, save

__all__ = ["course", "ensemble", "ranked", "save"]

_MOST_LINES = 200


def _figure() -> Figure:
    return Figure(figsize=(7, 4), layout="constrained")


def course(solution: Solution, title: str = "") -> Figure:
    """The mean of each state over the nodes, with single nodes' infection behind it."""
    figure = _figure()
    panel, times = figure.subplots(), solution.times
    shown = solution.infected[:, :: -(-len(solution.names) // _MOST_LINES)]
    lines = panel.plot(times, shown, color="0.85", linewidth=0.6)
    lines[0].set_label(f"infected, {shown.shape[1]} single nodes")
    for state, color in (("susceptible", "C0"), ("infected", "C3"), ("recovered", "C2")):
        mean = getattr(solution, state).mean(axis=1)
        if state != "recovered" or mean.any():
            panel.plot(times, mean, color=color, label=f"{state}, mean")
    panel.set(xlabel="time", ylabel="probability", title=as_label(title))
    figure.legend(loc="outside lower center", ncols=4, fontsize="small", frameon=False)
    return figure


def ensemble(runs: Ensemble, title: str = "", level: float = 0.95) -> Figure:
    """The mean number infected, its confidence interval, and the range of single runs."""
    figure = _figure()
    panel, times = figure.subplots(), runs.times
    count = len(runs.infected)
    if count > 1:
        for ends, alpha, label in (
            (runs.band(level), 0.15, f"{level:.0%} of the runs"),
            (runs.interval(level), 0.5, f"{level:.0%} interval of the mean"),
        ):
            panel.fill_between(times, *ends, color="C3", alpha=alpha, linewidth=0, label=label)
    panel.plot(
        times, runs.mean, color="C3", label=f"mean of {count} runs" if count > 1 else "1 run"
    )
    panel.set(xlabel="step", ylabel="infected nodes", title=as_label(title))
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure


def ranked(values: Mapping[str, Floats], title: str = "") -> Figure:
    """Probabilities for each node, from the highest to the lowest."""
    figure = _figure()
    panel = figure.subplots()
    for label, chances in values.items():
        panel.plot(np.arange(1, len(chances) + 1), np.sort(chances)[::-1], label=as_label(label))
    panel.set(xlabel="nodes, by rank", ylabel="probability", title=as_label(title), ylim=(0, None))
    panel.legend(frameon=False)
    return figure
