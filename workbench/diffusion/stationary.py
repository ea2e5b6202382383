"""The stationary state, for any mobilities."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epiderive.diffusion.graph_state import graph_state
from epiderive.diffusion.rates import Rates, formulas, root_between
from epiderive.diffusion.structure import Part, as_structure
from epiderive.diffusion.thresholds import critical_density
from epiderive.errors import ValidityWarning
from epiderive.inputs import Floats, as_number


@dataclass(frozen=True, eq=False)
class StationaryState:
    """The people in each node, or in each node of a degree, in units of ρ× and after travel."""

    susceptible: Floats
    infected: Floats
    prevalence: float
    names: list[Hashable] = field(repr=False)


def prevalence(
    structure: Any,
    beta: float,
    mu: float,
    density: float,
    d_s: float = 1,
    d_i: float = 1,
    *,
    continuous: bool = False,
    weight: str | None = "weight",
) -> float:
    """The infected share ρ_I / ρ in the stationary state at `density` = ρ / ρ×."""
    rates = Rates.checked(beta, mu, d_s, d_i, continuous)
    return _state(structure, weight, rates, density).prevalence


def stationary_state(
    structure: Any,
    beta: float,
    mu: float,
    density: float,
    d_s: float = 1,
    d_i: float = 1,
    *,
    continuous: bool = False,
    weight: str | None = "weight",
) -> StationaryState:
    """The endemic state at `density` = ρ / ρ×, or below the threshold the healthy one.

    Where travel does not decide how people are spread, they follow the capacities.
    """
    return _state(structure, weight, Rates.checked(beta, mu, d_s, d_i, continuous), density)


def _state(given: Any, weight: str | None, rates: Rates, density: float) -> StationaryState:
    density, structure = as_number("density", density), as_structure(given, weight)
    # A city's step has the slope 1 - (beta - mu) at its stationary state.
    if rates.h * (rates.beta - rates.mu) > 2:
        warnings.warn(
            "with beta - mu above 2 the steps overshoot, and may never settle in this state",
            ValidityWarning,
            stacklevel=3,
        )
    S, I = np.zeros((2, len(structure.names)))
    for part in structure.parts:
        S[part.places], I[part.places] = _part_state(part, rates, density * part.crowding)
    share = float(structure.p @ I / density) if density else 0.0
    return StationaryState(S, I, min(share, 1.0), structure.names)


def _part_state(part: Part, rates: Rates, density: float) -> tuple[Floats, Floats]:
    people, reaction = density * part.kappa, (rates.beta, rates.mu)
    if density <= critical_density(part, rates) * (1 + 4e-15):
        return people, 0 * people
    if not rates.mu:
        return 0 * people, people
    if not (rates.d_s or rates.d_i) or not np.ptp(part.kappa):
        infected = np.maximum(formulas().endemic_level(people, *reaction), 0)
        return people - infected, infected
    if not rates.d_s:
        infected = part.kappa * formulas().endemic_level(density, *reaction)
        return formulas().resting_susceptible(infected, *reaction), infected
    if not rates.d_i:
        return _infected_stay(part, rates, density)
    return (_class_state if part.weights is None else graph_state)(part, rates, density)


def _infected_stay(part: Part, rates: Rates, density: float) -> tuple[Floats, Floats]:
    """The susceptible follow the capacities, and each node that can keeps its own infection."""

    def infected(rho_s: float) -> Floats:
        levels = formulas().resting_infected(rho_s * part.kappa, rates.beta, rates.mu)
        return np.asarray(np.maximum(levels, 0))

    rho_s = root_between(lambda x: x + part.p @ infected(x) - density, 0, density)
    return rho_s * part.kappa, infected(rho_s)


def _class_state(part: Part, rates: Rates, density: float) -> tuple[Floats, Floats]:
    travel = rates.d_s, rates.d_i, rates.h

    def net_infections(rho_i: float) -> Floats:
        """Each degree's y: the root through which its quadratic rises, without cancellation."""
        a, b, c = formulas().class_quadratic(
            part.kappa, density - rho_i, rho_i, rates.beta, rates.mu, *travel
        )
        total = abs(b) + np.sqrt(np.maximum(b * b - 4 * a * c, 0))
        return np.asarray(np.where(b > 0, -2 * c, total) / np.where(b > 0, total, 2 * a))

    rho_i = root_between(lambda x: -part.p @ net_infections(x) / x, 1e-100 * density, density)
    S, I = formulas().class_state(
        net_infections(rho_i), part.kappa, density - rho_i, rho_i, *travel
    )
    return np.maximum(S, 0), np.maximum(I, 0)
