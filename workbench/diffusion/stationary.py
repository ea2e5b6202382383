"""The stationary states, for any mobilities. Each is tested before it is returned."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from epiderive.core import Floats, InputError, Result, check_output_size, doubt, notice
from epiderive.core.arguments import as_number, formerly
from epiderive.core.progress import progress
from epiderive.core.results import ByNode
from epiderive.diffusion.arguments import FOLLOWED, Rates
from epiderive.diffusion.branch import Branch, Crossing
from epiderive.diffusion.stability import is_stable, is_stationary
from epiderive.diffusion.structure import Part, Structure, as_structure
from epiderive.diffusion.thresholds import critical_density
from epiderive.generated import diffusion_numpy as formulas
from epiderive.numerics.roots import root_between

_MOST_STATES = 1000


@dataclass(frozen=True, eq=False, repr=False)
class StationaryState(Result):
    """The people in each node, or in each node of a degree, in units of ρ× and after travel.

    It is `stable` if no small change that keeps the number of people grows.
    """

    susceptible: ByNode
    infected: ByNode
    prevalence: float
    names: list[Hashable]
    stable: bool = True
    _main = ("susceptible", "infected")


class _Tested(NamedTuple):
    state: Floats
    stable: bool | None


@formerly(mu="gamma")
def prevalence(
    structure: Any,
    beta: float,
    gamma: float,
    density: float,
    d_s: float = 1,
    d_i: float = 1,
    *,
    continuous: bool = False,
    weight: str | None = "weight",
) -> float:
    """The infected share ρ_I / ρ in `stationary_state`, with the same warnings.

    Args:
        structure, beta, gamma, d_s, d_i, continuous, weight: As in `threshold`.
        density: The mean population of a node over ρ×.

    Returns:
        The share, from 0 to 1.

    Raises:
        InputError: As `stationary_state` does.

    Example:
        >>> ed.diffusion.prevalence({1: 1}, beta=0.2, gamma=0.1, density=2)
        0.25
    """
    rates = Rates.checked(beta, gamma, d_s, d_i, continuous)
    return _reached(as_structure(structure, weight), rates, density, share_only=True).prevalence


@formerly(mu="gamma")
def stationary_state(
    structure: Any,
    beta: float,
    gamma: float,
    density: float,
    d_s: float = 1,
    d_i: float = 1,
    *,
    continuous: bool = False,
    weight: str | None = "weight",
) -> StationaryState:
    """The most infected of `stationary_states`.

    A `ValidityWarning` says if it is unstable, or if another state is stable too. Where travel does
    not decide how people are spread, they follow the capacities.

    Args:
        structure, beta, gamma, d_s, d_i, continuous, weight: As in `threshold`.
        density: The mean population of a node over ρ×.

    Returns:
        The state. Each entry has its own digits; those below 1e-280 are 0.

    Raises:
        InputError: As `threshold` does, or if no state passes the test of its residual.

    Example:
        >>> ed.diffusion.stationary_state({1: 1}, beta=0.2, gamma=0.1, density=2).infected
        array([0.5])
    """
    rates = Rates.checked(beta, gamma, d_s, d_i, continuous)
    return _reached(as_structure(structure, weight), rates, density, share_only=False)


@formerly(mu="gamma")
def stationary_states(
    structure: Any,
    beta: float,
    gamma: float,
    density: float,
    d_s: float = 1,
    d_i: float = 1,
    *,
    continuous: bool = False,
    weight: str | None = "weight",
) -> list[StationaryState]:
    """All stationary states, stable or not.

    Of the healthy states of `d_s` = 0, it has the one that follows the capacities. With `d_i` = 0,
    it leaves out those in which only some of the nodes that could keep an infection have one.

    Args:
        structure, beta, gamma, d_s, d_i, continuous, weight: As in `threshold`.
        density: The mean population of a node over ρ×.

    Returns:
        The states by falling prevalence, so that the healthy one is the last.

    Raises:
        InputError: As `stationary_state` does, or if components combine to over 1,000 states.

    Example:
        >>> hubs = {1: 0.98, 50: 0.02}
        >>> states = ed.diffusion.stationary_states(hubs, 1, 0.9, 5, d_s=0.001, d_i=0.3)
        >>> [state.stable for state in states]
        [True, False, True]
    """
    rates = Rates.checked(beta, gamma, d_s, d_i, continuous)
    density, whole = as_number("density", density), as_structure(structure, weight)
    choices = [_states(part, rates, density * part.crowding) for part in whole.parts]
    _note_absent(whole)
    if (count := math.prod(map(len, choices))) > _MOST_STATES:
        raise InputError(f"the components combine to over {_MOST_STATES:,} states; ask for each")
    check_output_size("the states", count, 2, len(whole.names))
    if any(found.stable is None for choice in choices for found in choice):
        doubt("a state's stability could not be told, and it is marked as not stable")
    states = (_joined(whole, chosen, density) for chosen in product(*choices))
    return sorted(states, key=lambda state: -state.prevalence)


@formerly(mu="gamma")
def persistence_threshold(
    structure: Any,
    beta: float,
    gamma: float,
    d_s: float = 1,
    d_i: float = 1,
    *,
    continuous: bool = False,
    weight: str | None = "weight",
) -> float:
    """The lowest density with an endemic state. It is `threshold`, or lower if `d_s` < `d_i`.

    A `ValidityWarning` says if it is lower, and the state just above it is not stable.

    Args:
        structure, beta, gamma, d_s, d_i, continuous, weight: As in `threshold`.

    Returns:
        The mean population of a node over ρ×; inf if `beta` is not above `gamma`.

    Raises:
        InputError: As `stationary_state` does.

    Example:
        >>> hubs = {1: 0.98, 50: 0.02}
        >>> round(ed.diffusion.persistence_threshold(hubs, 1, 0.9, d_s=0.001, d_i=0.3), 3)
        4.826
    """
    rates, lowest = Rates.checked(beta, gamma, d_s, d_i, continuous), math.inf
    for part in as_structure(structure, weight).parts:
        density = critical = critical_density(part, rates)
        if rates.d_s < rates.d_i and _needs_branch(part, rates):
            with progress("following the endemic states") as report:
                density = Branch(part, rates, critical, report).lowest_density()
        if density < critical and not _states(part, rates, density * 1.000001)[0].stable:
            doubt("the endemic state is not stable where it begins, and may last only higher up")
        lowest = min(lowest, density / part.crowding)
    return lowest


def _reached(whole: Structure, rates: Rates, density: float, share_only: bool) -> StationaryState:
    density, chosen, doubts = as_number("density", density), [], set()
    for part in whole.parts:
        first, *others = _states(part, rates, density * part.crowding)
        chosen.append(first)
        if any(other.stable is not False for other in others):
            doubts.add(
                "a state with fewer infected, or none, is stable too, so the start decides. This "
                "is the most infected one; stationary_states gives all"
            )
        if first.stable is None:
            doubts.add("it could not be told whether this state is stable")
        elif not (first.stable or rates.d_s or first.state[1].any()):
            if not share_only:
                doubts.add(
                    "this healthy state is unstable: with d_s = 0, an outbreak would move the "
                    "susceptible before it dies out"
                )
        elif not first.stable:
            cause = "the steps overshoot it, or swing about it" if rates.h else "changes grow"
            doubts.add(f"this state is unstable: {cause}, so the process does not settle in it")
    # A city's step has the slope 1 - (beta - gamma) at its stationary state.
    if rates.h * (rates.beta - rates.mu) > 2 and all(found.stable for found in chosen):
        doubts.add(
            "with beta - gamma above 2 the steps overshoot, and may never settle in this state"
        )
    for message in sorted(doubts):
        doubt(message)
    if not share_only:
        _note_absent(whole)
    return _joined(whole, chosen, density)


def _note_absent(whole: Structure) -> None:
    if not whole.p.all():
        name = whole.names[whole.p.argmin()]
        notice(f"degree {name} has probability 0, so it has no nodes, and its entries are 0")


def _joined(whole: Structure, chosen: Sequence[_Tested], density: float) -> StationaryState:
    S, I = np.zeros((2, len(whole.names)))
    for part, found in zip(whole.parts, chosen, strict=True):
        S[part.places], I[part.places] = found.state
    share = float(whole.p @ I / density) if density else 0.0
    stable = all(found.stable for found in chosen)
    return StationaryState(S, np.where(I < FOLLOWED, 0, I), min(share, 1.0), [*whole.names], stable)


def _states(part: Part, rates: Rates, density: float) -> list[_Tested]:
    """One part's states, the most infected first."""
    try:
        return list(_tested_states(part, rates, density))
    except FloatingPointError:
        raise InputError(f"a density of {density:g} is too large for floats") from None


def _tested_states(part: Part, rates: Rates, density: float) -> Iterator[_Tested]:
    critical = critical_density(part, rates)
    if _needs_branch(part, rates):
        with progress("following the endemic states") as report:
            endemic = Branch(part, rates, critical, report).crossings(density)
    else:
        state = _in_closed_form(part, rates, density) if density > critical else np.zeros((2, 1))
        endemic = [Crossing(state, True)] if state[1].any() else []
    invaded = density > (critical if rates.d_s else _invasion(part, rates, density, critical))
    # An eigenvalue changes sign at the threshold and at each fold, even if too slow to be seen.
    for state, possible in [*endemic, (np.outer([density, 0], part.kappa), not invaded)]:
        if not is_stationary(part, rates, state, density):
            raise InputError("the stationary state fails its test: rates or weights are too uneven")
        yield _Tested(state, possible and is_stable(part, rates, state))


def _invasion(part: Part, rates: Rates, density: float, critical: float) -> float:
    """With D_S = 0, populations that follow the capacities are invaded as with any other D_S."""
    return critical if density > critical else critical_density(part, replace(rates, d_s=1.0))


def _needs_branch(part: Part, rates: Rates) -> bool:
    return bool(rates.beta > rates.mu > 0 and rates.d_s and rates.d_i and np.ptp(part.kappa))


def _in_closed_form(part: Part, rates: Rates, density: float) -> Floats:
    """S and I above the threshold, where no node has net infections."""
    people, reaction = density * part.kappa, (rates.beta, rates.mu)
    if not rates.mu:
        return np.array([0 * people, people])
    if rates.d_s and np.ptp(part.kappa):
        return _infected_stay(part, rates, density)
    if rates.d_i:
        infected = part.kappa * np.maximum(formulas.endemic_level(density, *reaction), 0)
    else:
        infected = np.maximum(formulas.endemic_level(people, *reaction), 0)
    resting = formulas.resting_susceptible(infected, *reaction)
    return np.array([np.where(infected > 0, resting, people), infected])


def _infected_stay(part: Part, rates: Rates, density: float) -> Floats:
    """The susceptible follow the capacities, and each node that can keeps its own infection."""

    def infected(rho_s: float) -> Floats:
        levels = formulas.resting_infected(rho_s * part.kappa, rates.beta, rates.mu)
        return np.asarray(np.maximum(levels, 0))

    rho_s = root_between(lambda x: x + part.p @ infected(x) - density, 0, density)
    # Where gamma is far below beta, the last digit of rho_s is many digits of the infected.
    levels = infected(rho_s)
    return np.array([rho_s * part.kappa, levels * (density - rho_s) / (part.p @ levels or 1)])
