"""The exact agent-level SIS epidemic: its master equation, spectrum and perturbations."""

from epiderive.agents.ensembles import Ensemble, ensemble
from epiderive.agents.extinction import QuasiStationary, log10_extinction_time, quasi_stationary
from epiderive.agents.linear_response import Response, response
from epiderive.agents.mean_field import MeanField, bethe_peierls
from epiderive.agents.modes import Expansion, expansion
from epiderive.agents.perturbation import Corrections, corrections
from epiderive.agents.rings import momentum_blocks
from epiderive.agents.solver import Evolution, evolve
from epiderive.agents.spectra import Levels, levels, spectrum
from epiderive.agents.stationary import Stationary, stationary_states

__all__ = [
    "Corrections",
    "Ensemble",
    "Evolution",
    "Expansion",
    "Levels",
    "MeanField",
    "QuasiStationary",
    "Response",
    "Stationary",
    "bethe_peierls",
    "corrections",
    "ensemble",
    "evolve",
    "expansion",
    "levels",
    "log10_extinction_time",
    "momentum_blocks",
    "quasi_stationary",
    "response",
    "spectrum",
    "stationary_states",
]
