"""The endemic state on an explicit graph, by Newton's method.

With equal mobilities the populations are known, and Newton's method falls to the endemic state
from the level of an endless city, which no node passes. D_S is then moved to its own value, in as
many stages as it takes; the threshold does not depend on it, so the state stays endemic on the way.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epiderive.diffusion.rates import Rates, formulas
from epiderive.diffusion.structure import Part
from epiderive.errors import InputError
from epiderive.inputs import Floats
from epiderive.linear import System, is_cheap_to_factor, scaled
from epiderive.progress import progress

State = tuple[Floats, Floats]


def graph_state(part: Part, rates: Rates, density: float) -> State:
    """S and I, for a density above the threshold and mobilities above 0."""
    solver, people = _Newton(part, density), density * part.kappa
    mobility, stride = rates.d_i, math.log(30)
    with progress("converging") as report:
        city = tuple(people * share for share in formulas().city_shares(rates.beta, rates.mu))
        state = solver.solve(replace(rates, d_s=mobility), (city[0], city[1]), 200)
        while state is not None and mobility != rates.d_s and stride > 1e-3:
            left = math.log(rates.d_s / mobility)
            report(1 - abs(left) / (1 + abs(math.log(rates.d_s / rates.d_i))))
            trial = mobility * math.exp(math.copysign(stride, left))
            trial = rates.d_s if abs(left) <= stride else trial
            if (found := solver.solve(replace(rates, d_s=trial), state, 30)) is None:
                stride = min(stride, abs(left)) / 3
            else:
                state, mobility, stride = found, trial, stride * 1.5
    if state is None or mobility != rates.d_s:
        raise InputError("the stationary state cannot be found: rates or weights are too uneven")
    return state


class _Linear(NamedTuple):
    value: Floats
    by_S: Floats
    by_I: Floats


class _Newton:
    """The unknowns are S, I, and the level c of the blend that follows the capacities."""

    def __init__(self, part: Part, density: float) -> None:
        self.part, self.density = part, density
        weights = part.weights / part.weights.max()  # their scale cancels, but could overflow
        self.capacity, self.links = weights.sum(axis=1), weights.tocoo()
        transfer = scaled(weights, np.ones(len(part.p)), 1 / self.capacity)
        self.outflow = (sparse.eye_array(len(part.p)) - transfer).tocsr()
        self.direct = is_cheap_to_factor(transfer)

    def solve(self, rates: Rates, state: State, most_steps: int) -> State | None:
        (S, I), previous = state, math.inf
        for _ in range(most_steps):
            try:
                dS, dI = self._changes(rates, S, I)
            except (RuntimeError, FloatingPointError):
                return None
            step = max(abs(dS / (S + I)).max(), abs(dI / (S + I)).max())
            # A fall to 0 or below would lead to the healthy state, or to one with no meaning.
            falls = (I + dI < 0) & (1e-12 * I.max() < I)
            S, I = np.maximum(S + dS, S / 10), np.maximum(I + dI, I / 10)
            if not falls.any() and (step < 1e-14 or 0.9 * previous <= step < 1e-10):
                return S, I
            previous = step
        return None

    def _net_departures(self, people: Floats) -> Floats:
        """Summed as flows, which cancel exactly, so that rounding neither adds nor loses people."""
        phi, links = people / self.capacity, self.links
        flows = formulas().link_flow(links.data, phi[links.row], phi[links.col])
        return np.asarray(np.bincount(links.row, flows, len(people)), float)

    def _changes(self, rates: Rates, S: Floats, I: Floats) -> State:
        d_s, d_i, p, kappa = rates.d_s, rates.d_i, self.part.p, self.part.kappa
        reaction = formulas().reaction(S, I, rates.beta, rates.mu)
        parts = np.broadcast_arrays(
            *formulas().stationary_parts(S, I, *reaction, d_s, d_i, rates.h)
        )
        blend, own, moving = (_Linear(*parts[at : at + 3]) for at in (0, 3, 6))
        # The blend's equation is local, and gives dS = S_0 + S_c dc + S_I dI in each node.
        level = d_i * self.density if d_s == d_i else p @ blend.value
        S_0, S_c = (kappa * level - blend.value) / blend.by_S, kappa / blend.by_S
        S_I = -blend.by_I / blend.by_S

        def response(dS: Floats) -> Floats:
            """What a change of S does to the equation of I."""
            return own.by_S * dS - self._net_departures(moving.by_S * dS)

        scale = np.maximum(I, 1e-14 * I.max())
        matrix = scaled(self.outflow, 1 / scale, (moving.by_I + moving.by_S * S_I) * scale)
        system = System(matrix - sparse.diags_array(own.by_I + own.by_S * S_I), self.direct)
        residual = own.value - self._net_departures(moving.value) + response(S_0)
        dI, dS = scale * system.solve(residual / scale), S_0
        if d_s != d_i:
            I_c = scale * system.solve(response(S_c) / scale)
            missing = self.density - p @ (S + I + S_0 + (1 + S_I) * dI)
            dc = missing / (p @ (S_c + (1 + S_I) * I_c))
            dI, dS = dI + dc * I_c, dS + dc * S_c
        self.direct = system.direct
        return dS + S_I * dI, dI
