"""Drawings that go beyond a result's own `plot()`. Matplotlib is loaded when the first is made."""

from epiderive.plots.diagrams import heat_maps, phase_diagram, ranked, spectra
from epiderive.plots.figures import as_label as as_label
from epiderive.plots.figures import save
from epiderive.plots.results import outbreak, statistics

__all__ = ["heat_maps", "outbreak", "phase_diagram", "ranked", "save", "spectra", "statistics"]
