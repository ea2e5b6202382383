"""Figures of their own, which leave pyplot's state alone."""

from collections.abc import Hashable
from functools import partial
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiderive.core import InputError
from epiderive.core.output import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_label(name: Hashable) -> str:
    """A name that Matplotlib will neither read as mathematics nor hide from a legend."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def panelled(rows: int, columns: int, title: str, **sharing: Any) -> tuple["Figure", Any]:
    """A figure, and its panels in the order of reading."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.5 + 3.2 * columns, 1.9 + 2.1 * rows), layout="constrained")
    # Without pyplot, a notebook would print the figure's name.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    figure.suptitle(as_label(title))
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


def _png(figure: "Figure") -> bytes:
    figure.savefig(stream := BytesIO(), format="png")
    return stream.getvalue()


def add_legend(panel: Any) -> None:
    if panel.get_legend_handles_labels()[0]:
        panel.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def picture_format(path: Path) -> str:
    from matplotlib.backend_bases import FigureCanvasBase

    if (kind := path.suffix[1:].lower()) not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot tell a picture format from {path}; end it in .png, .pdf or .svg")
    return kind


def save(figure: "Figure", path: str | PathLike[str]) -> None:
    """Write a figure whole or not at all.

    Args:
        figure: Any Matplotlib figure.
        path: The file. Its ending names the format, such as .png, .pdf or .svg.

    Raises:
        InputError: If the ending is no picture format, or the file cannot be written.

    Example:
        >>> ed.plots.save(ed.agents.evolve(3, 1, 1, 1, [0, 1]).plot(), "three.png")
    """
    kind = picture_format(Path(path))
    with replacing(Path(path)) as draft:
        try:
            figure.savefig(draft, format=kind, dpi=130)
        except RuntimeError as error:  # as where a format needs a LaTeX that is missing
            raise InputError(f"cannot draw {path}: {error}") from None
