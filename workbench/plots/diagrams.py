"""Diagrams of plain arrays."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epiderive.core import Floats, InputError
from epiderive.plots.figures import add_legend, as_label, panelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def ranked(
    values: Mapping[str, Floats], title: str = "", quantity: str = "probability"
) -> "Figure":
    """Draw a value for each node, from the highest to the lowest.

    Args:
        values: Arrays with one value a node, by their labels.
        title: The text above the figure.
        quantity: The label of the vertical axis.

    Returns:
        A figure with one panel.

    Example:
        >>> len(ed.plots.ranked({"SIS": ed.contacts.steady_state([[0, 1], [1, 0]], 2, 1)}).axes)
        1
    """
    figure, (panel,) = panelled(1, 1, title)
    for label, chances in values.items():
        ordered = sorted(chances.values() if isinstance(chances, Mapping) else chances)[::-1]
        panel.plot(range(1, len(ordered) + 1), ordered, label=as_label(label))
    panel.set(xlabel="nodes, by rank", ylabel=as_label(quantity), ylim=min(0, panel.dataLim.y0))
    add_legend(panel)
    return figure


def spectra(eigenvalues: Mapping[str, Floats], title: str = "") -> "Figure":
    """Draw eigenvalues against their rank.

    Args:
        eigenvalues: Lists of them, by their labels.
        title: The text above the figure.

    Returns:
        A figure with one panel.

    Example:
        >>> len(ed.plots.spectra({"five": ed.agents.spectrum(5, 0.2, 0.3, None)}).axes)
        1
    """
    figure, (panel,) = panelled(1, 1, title)
    for label, values in eigenvalues.items():
        panel.plot(np.sort(values), ".", ms=7 if len(values) < 100 else 2, label=as_label(label))
    panel.axhline(0, color="0.8", linewidth=0.8, zorder=1)
    panel.locator_params(axis="x", integer=True)
    panel.set(xlabel="rank μ", ylabel="eigenvalue Λ")
    add_legend(panel)
    return figure


def phase_diagram(
    densities: Floats,
    shares: Floats,
    critical: float,
    title: str = "",
    *,
    window: Mapping[float, Sequence[Any]] | None = None,
) -> "Figure":
    """Draw the stationary prevalence of `diffusion` against the density, and the threshold.

    Args:
        densities: Mean populations over ρ×.
        shares: The prevalence at each.
        critical: The density from which the infection invades.
        title: The text above the figure.
        window: The results of `stationary_states` by density, for a second panel.

    Returns:
        The figure.

    Raises:
        InputError: Unless there is one share for each density.

    Example:
        >>> len(ed.plots.phase_diagram([1, 2], [0, 0.25], 1.0).axes)
        1
    """
    if len(densities) != len(shares):
        raise InputError(f"there are {len(shares)} shares for {len(densities)} densities")
    figure, (panel, *more) = panelled(1, 2 if window else 1, title)
    curve = np.array([densities, shares])[:, np.argsort(densities)]
    panel.plot(*curve, ".-", color="C3", label="stationary state")
    if critical <= max(densities):
        panel.axvline(critical, color="0.3", linestyle=":", label=f"threshold, {critical:.4g}")
    panel.set(xlabel=r"$\rho / \rho_\times$", ylabel=r"$\rho_I / \rho$")
    panel.legend(frameon=False)
    if window:
        (close,) = more
        for stable, fill, label in ((True, "C3", "stable"), (False, "none", "unstable")):
            points = [(x, y.prevalence) for x in window for y in window[x] if y.stable == stable]
            close.plot(*np.reshape(points, (-1, 2)).T, "o", color="C3", mfc=fill, ms=4, label=label)
        close.axvline(critical, color="0.3", linestyle=":")
        close.set(xlabel=panel.get_xlabel(), title="All states")
        close.legend(frameon=False)
    return figure


def heat_maps(parameters: Mapping[str, Floats], summary: Any, populations: Floats) -> "Figure":
    """Draw a sweep's peak and final shares of all people, and the last node's arrival time.

    Args:
        parameters: Each one's value in each set. One or two of them may vary.
        summary: The sweep's `Summary`.
        populations: The people in each node.

    Returns:
        A figure with three maps.

    Raises:
        InputError: If more than two parameters vary, or one has a value for each node.

    Example:
        >>> net = ed.examples.new_zealand()
        >>> found = ed.metapop.sweep(net, [0.2, 0.3], 0.1, {"AK": 9}, [99], keep="summaries")
        >>> figure = ed.plots.heat_maps({"beta": [0.2, 0.3]}, found.summary, net.populations)
    """
    if not hasattr(summary, "peak"):
        raise InputError('summary must be the `Summary` of a sweep with keep="summaries"')
    varied, people = (
        sorted(parameters, key=lambda name: not np.ptp(parameters[name])),
        np.sum(populations),
    )
    shown = {name: parameters[name] for name in varied[:2]}
    shapes = {np.shape(values) for values in shown.values()}
    if shapes != {summary.peak.shape[:1]} or any(np.ptp(parameters[x]) for x in varied[2:]):
        raise InputError("a heat map shows one or two parameters that vary, each one number a set")
    if len(set(zip(*shown.values(), strict=True))) < len(np.unique(summary.peak, axis=0)):
        raise InputError("sets that differ would share a cell; give every parameter that varies")
    maps = {
        "nodes' peaks, as a share of all people": summary.peak.sum(axis=1) / people,
        "arrival at the last node (grey: never)": summary.arrival_time.max(axis=1),
        "final share of all people": summary.final.sum(axis=1) / people,
    }
    figure, panels = panelled(1, 3, "")
    for panel, (title, values) in zip(panels, maps.items(), strict=True):
        draw_grid(panel, shown, values, title)
    return figure


def draw_grid(panel: Any, parameters: Mapping[str, Floats], values: Floats, title: str) -> None:
    """One value a set, as a colour over one or two parameters."""
    (x, xs), (y, ys), *_ = *parameters.items(), ("", np.zeros(len(values)))
    (xs, across), (ys, up) = (np.unique(axis, return_inverse=True) for axis in (xs, ys))
    if len(xs) * len(ys) > 2 * len(values):  # a random sample, not a grid
        colours = panel.scatter(xs[across], ys[up], c=values, plotnonfinite=True)
    else:
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[up, across] = values
        colours = panel.pcolormesh(_edges(xs), _edges(ys), np.ma.masked_invalid(grid))
    colours.set_cmap(colours.get_cmap().with_extremes(bad="0.7"))
    panel.figure.colorbar(colours, ax=panel)
    panel.set(title=title, xlabel=as_label(x), ylabel=as_label(y))


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return np.array([0.95, 1.05]) * centres if centres[0] else np.array([-0.05, 0.05])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
