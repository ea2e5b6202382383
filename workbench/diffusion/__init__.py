"""SIS with travel, and with a crossover from village to city.

A `structure` is an undirected graph, as NetworkX has it or as a symmetric matrix; a degree
distribution {degree: probability}; or degrees that are `correlated`. Densities are mean populations
in units of the crossover.
"""

from epiderive.diffusion.laws import power_law
from epiderive.diffusion.simulation import Trajectory, simulate, solve
from epiderive.diffusion.stationary import (
    StationaryState,
    persistence_threshold,
    prevalence,
    stationary_state,
    stationary_states,
)
from epiderive.diffusion.structure import correlated
from epiderive.diffusion.thresholds import onset_slope, threshold

__all__ = [
    "StationaryState",
    "Trajectory",
    "correlated",
    "onset_slope",
    "persistence_threshold",
    "power_law",
    "prevalence",
    "simulate",
    "solve",
    "stationary_state",
    "stationary_states",
    "threshold",
]
