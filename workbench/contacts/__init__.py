"""SI, SIS and SIR on a contact graph.

A graph is a NetworkX graph, a dense or sparse matrix, or a labelled frame; an edge u → v lets u
infect v. A `beta` for each node is that node's rate of being infected.
"""

from epiderive.contacts.modes import centrality, r0, reproduction_number, steady_series, threshold
from epiderive.contacts.simulation import Ensemble, simulate, transmissibility
from epiderive.contacts.solver import Solution, early_time, eigenmodes, solve
from epiderive.contacts.stationary import final_size, steady_state

__all__ = [
    "Ensemble",
    "Solution",
    "centrality",
    "early_time",
    "eigenmodes",
    "final_size",
    "r0",
    "reproduction_number",
    "simulate",
    "solve",
    "steady_series",
    "steady_state",
    "threshold",
    "transmissibility",
]
