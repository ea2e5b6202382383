"""Heat maps of a sweep over a grid."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from epiderive.errors import InputError
from epiderive.inputs import Floats
from epiderive.plots import as_label
from epiderive.sweeps.summaries import Summary


def heat_maps(parameters: Mapping[str, Floats], summary: Summary, populations: Floats) -> Figure:
    """The peak and final shares of all people, and the last node's arrival time.

    `parameters` holds one value a set; one or two of them may vary.
    """
    varied = sorted(parameters, key=lambda name: not np.ptp(parameters[name]))
    if not varied or any(np.ptp(parameters[name]) for name in varied[2:]):
        raise InputError("a heat map shows one or two parameters that vary")
    columns = [parameters[name] for name in varied[:2]] + [np.zeros(len(summary.peak))]
    (xs, across), (ys, up) = (np.unique(values, return_inverse=True) for values in columns[:2])
    panels = {
        "nodes' peaks, as a share of all people": summary.peak.sum(axis=1) / populations.sum(),
        "arrival at the last node (grey: never)": summary.arrival_time.max(axis=1),
        "final share of all people": summary.final.sum(axis=1) / populations.sum(),
    }
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    for axes, (title, values) in zip(
        figure.subplots(1, 3, sharey=True), panels.items(), strict=True
    ):
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[up, across] = values
        mesh = axes.pcolormesh(_edges(xs), _edges(ys), np.ma.masked_invalid(grid))
        figure.colorbar(mesh, ax=axes)
        axes.set(title=title, xlabel=as_label(varied[0]), facecolor="0.85")
    figure.axes[0].set(ylabel=as_label(varied[1]) if len(varied) > 1 else "")
    return figure


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return np.array([0.95, 1.05]) * centres if centres[0] else np.array([-0.05, 0.05])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
