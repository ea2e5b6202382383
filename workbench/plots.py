"""Plots. They are drawn on figures of their own, and leave pyplot's state alone."""

from collections.abc import Hashable, Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from epiderive.errors import InputError
from epiderive.metapop import Solution, StitchedSolution
from epiderive.output import replacing

_MOST_LABELS = 8
_MOST_LINES = 400


def as_label(name: Hashable) -> str:
    """A name that Matplotlib will neither read as mathematics nor hide from a legend."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the file's ending names."""
    kind, known = path.suffix[1:].lower(), figure.canvas.get_supported_filetypes()
    if kind not in known:
        raise InputError(f"cannot tell a picture format from {path}; end it in .png, .pdf or .svg")
    with replacing(path) as draft:
        figure.savefig(draft, format=kind, dpi=130)


def outbreak(
    solution: Solution, title: str = "", others: Mapping[str, Solution] | None = None
) -> Figure:
    """Each node's infected share; `others` adds a panel with their largest differences from it."""
    figure = Figure(figsize=(8, 6.5 if others else 4.5), layout="constrained")
    panels = figure.subplots(2 if others else 1, squeeze=False, sharex=True)[:, 0]
    times, people = solution.times, solution.populations
    shares = np.divide(solution.infected, people, out=np.zeros(people.shape), where=people > 0)
    by_size = np.argsort(-people[0], kind="stable")
    first = int(shares[0].argmax())
    named = list(dict.fromkeys([first, *by_size[:_MOST_LABELS].tolist()]))[:_MOST_LABELS]
    rest = [node for node in by_size[:_MOST_LINES] if node not in named]
    for node in named:
        panels[0].plot(times, shares[:, node], linewidth=1.4, label=as_label(solution.names[node]))
    if rest:
        lines = panels[0].plot(times, shares[:, rest], color="0.8", linewidth=0.6, zorder=1)
        lines[0].set_label(f"the next {len(rest)} by size")
    if isinstance(solution, StitchedSolution):
        panels[0].axvline(solution.stitch_time, color="0.3", linestyle=":", label="first stitch")
    panels[0].set(ylabel="infected share of the population", title=as_label(title))
    for label, other in (others or {}).items():
        error = (abs(other.infected - solution.infected) / people).max(axis=1)
        panels[1].plot(times, error, label=as_label(label))
        panels[1].set(ylabel="largest error, as a share")
    for panel in panels:
        panel.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    panels[-1].set(xlabel="time")
    return figure
