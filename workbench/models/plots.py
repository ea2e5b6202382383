"""A plot of a model's solution."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from epiderive.inputs import Floats
from epiderive.models.problem import Compartments
from epiderive.plots import as_label

_MOST_LINES = 400


def compartments(
    solution: Compartments, shown: Sequence[str], populations: Floats, title: str
) -> Figure:
    """A panel for each compartment, with its share in the largest nodes and in the network."""
    figure = Figure(figsize=(8, 1.5 + 1.8 * len(shown)), layout="constrained")
    panels = figure.subplots(len(shown), squeeze=False, sharex=True)[:, 0]
    largest = np.argsort(-populations, kind="stable")[:_MOST_LINES]
    for panel, name in zip(panels, shown, strict=True):
        shares = solution[name][:, largest] / populations[largest]
        lines = panel.plot(solution.times, shares, color="0.75", linewidth=0.6)
        lines[0].set_label("each node" if len(largest) == len(populations) else "the largest nodes")
        whole = solution[name].sum(axis=1) / populations.sum()
        panel.plot(solution.times, whole, linewidth=1.8, label="the network")
        panel.set(ylabel=f"{as_label(name)} / N")
    panels[0].set(title=as_label(title))
    panels[0].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    panels[-1].set(xlabel="time")
    return figure
