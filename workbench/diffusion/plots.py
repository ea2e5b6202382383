"""Plots of reaction and diffusion."""

from matplotlib.figure import Figure

from epiderive.diffusion.simulation import Trajectory
from epiderive.inputs import Floats
from epiderive.plots import as_label, save

__all__ = ["course", "phase_diagram", "save"]


def phase_diagram(densities: Floats, shares: Floats, critical: float, title: str = "") -> Figure:
    """The stationary prevalence against the density, and the threshold."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    panel, order = figure.subplots(), densities.argsort()
    panel.plot(densities[order], shares[order], ".-", color="C3", label="stationary state")
    if critical <= densities.max():
        panel.axvline(critical, color="0.3", linestyle=":", label=f"threshold, {critical:.4g}")
    panel.set(xlabel=r"$\rho / \rho_\times$", ylabel=r"$\rho_I / \rho$", title=as_label(title))
    panel.legend(frameon=False)
    return figure


def course(trajectory: Trajectory, title: str = "") -> Figure:
    """The infected share of all people over time."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    panel = figure.subplots()
    panel.plot(trajectory.times, trajectory.prevalence, color="C3")
    panel.set(xlabel="time", ylabel="infected share of all people", title=as_label(title))
    panel.set_ylim(bottom=0)
    return figure
