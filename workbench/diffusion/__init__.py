"""SIS with travel, and with a crossover from village to city.

A `structure` is an undirected graph, as NetworkX has it or as a symmetric matrix, or a degree
distribution {degree: probability}. Densities are mean populations in units of the crossover.
"""

from epiderive.diffusion.simulation import Trajectory, simulate, solve
from epiderive.diffusion.stationary import StationaryState, prevalence, stationary_state
from epiderive.diffusion.structure import power_law
from epiderive.diffusion.thresholds import threshold

__all__ = [
    "StationaryState",
    "Trajectory",
    "power_law",
    "prevalence",
    "simulate",
    "solve",
    "stationary_state",
    "threshold",
]
