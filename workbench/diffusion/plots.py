"""Plots of reaction and diffusion."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from epiderive.diffusion.simulation import Trajectory
from epiderive.diffusion.stationary import StationaryState
from epiderive.inputs import Floats
from epiderive.plots import as_label, save

__all__ = ["course", "phase_diagram", "save"]


def phase_diagram(
    densities: Floats,
    shares: Floats,
    critical: float,
    title: str = "",
    *,
    window: Mapping[float, Sequence[StationaryState]] | None = None,
) -> Figure:
    """The stationary prevalence against the density, and the threshold.

    Args:
        densities: Mean populations over ρ×.
        shares: The prevalence at each.
        critical: The threshold of invasion.
        title: The text above the plot.
        window: All states at densities that have several, for a second panel.

    Returns:
        The figure.

    Raises:
        IndexError: If there are fewer shares than densities.

    Example:
        >>> len(phase_diagram(np.array([1.0, 2.0]), np.array([0, 0.25]), 1.0).axes)
        1
    """
    figure = Figure(figsize=(11 if window else 7, 4), layout="constrained")
    panel, order = figure.add_subplot(1, 2 if window else 1, 1), densities.argsort()
    panel.plot(densities[order], shares[order], ".-", color="C3", label="stationary state")
    if critical <= densities.max():
        panel.axvline(critical, color="0.3", linestyle=":", label=f"threshold, {critical:.4g}")
    panel.set(xlabel=r"$\rho / \rho_\times$", ylabel=r"$\rho_I / \rho$", title=as_label(title))
    panel.legend(frameon=False)
    if window:
        close = figure.add_subplot(1, 2, 2, xlabel=panel.get_xlabel(), title="All states")
        for stable, fill, label in ((True, "C3", "stable"), (False, "none", "unstable")):
            points = [(x, y.prevalence) for x in window for y in window[x] if y.stable == stable]
            close.plot(*np.reshape(points, (-1, 2)).T, "o", color="C3", mfc=fill, ms=4, label=label)
        close.axvline(critical, color="0.3", linestyle=":")
        close.legend(frameon=False)
    return figure


def course(trajectory: Trajectory, title: str = "") -> Figure:
    """The infected share of all people over time."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    panel = figure.subplots()
    panel.plot(trajectory.times, trajectory.prevalence, color="C3")
    panel.set(xlabel="time", ylabel="infected share of all people", title=as_label(title))
    panel.set_ylim(bottom=0)
    return figure
