"""SIS in nodes joined by travel."""

from epiderive.metapop.modes import eigenmodes
from epiderive.metapop.series import terms
from epiderive.metapop.solver import Solution, solve
from epiderive.metapop.stitching import StitchedSolution, stitched
from epiderive.metapop.sweeping import Sweep, sweep

__all__ = [
    "Solution",
    "StitchedSolution",
    "Sweep",
    "eigenmodes",
    "solve",
    "stitched",
    "sweep",
    "terms",
]
