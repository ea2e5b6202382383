"""The density above which an infection lasts."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from epiderive.diffusion.rates import Rates, formulas, root_between
from epiderive.diffusion.structure import Part, as_structure
from epiderive.errors import InputError
from epiderive.inputs import Floats
from epiderive.progress import progress
from epiderive.spectral import perron

_MOST_ROUNDS = 100


def threshold(
    structure: Any,
    beta: float,
    mu: float,
    d_s: float = 1,
    d_i: float = 1,
    *,
    continuous: bool = False,
    weight: str | None = "weight",
) -> float:
    """The critical density ρ_c / ρ×; inf if `beta` is not above `mu`.

    With `continuous`, all four parameters are rates in continuous time.
    """
    rates = Rates.checked(beta, mu, d_s, d_i, continuous)
    parts = as_structure(structure, weight).parts
    return min(critical_density(part, rates) / part.crowding for part in parts)


def critical_density(part: Part, rates: Rates) -> float:
    if rates.beta <= rates.mu:
        return math.inf
    alone = float(formulas().critical_population(rates.beta, rates.mu))
    # Travel can do no better than to leave the infected in the largest node.
    lowest = alone / float(part.kappa.max())
    if not rates.d_i or not rates.mu or not np.ptp(part.kappa):
        return lowest
    if not rates.d_s:
        return alone
    highest = alone / float(part.kappa.min())
    solver = _of_classes if part.weights is None else _of_graph
    return solver(part, rates, lowest, highest)


def _margins(part: Part, rates: Rates, density: float) -> Floats:
    # With mu = 1, the infected of a node too small for a float would vanish to a division by 0.
    mu = min(rates.mu, 1 - 1e-15) if rates.h else rates.mu
    return np.asarray(formulas().margin(density * part.kappa, rates.beta, mu, rates.h))


def _of_classes(part: Part, rates: Rates, lowest: float, highest: float) -> float:
    def excess(density: float) -> float:
        margins = _margins(part, rates, density)
        if margins.max() >= rates.d_i:  # one class outgrows its travel
            return 1.0
        return min(1.0, float(part.p @ formulas().threshold_term(part.kappa, margins, rates.d_i)))

    return root_between(excess, lowest, highest)


def _of_graph(part: Part, rates: Rates, lowest: float, highest: float) -> float:
    """Any trial mode breaks even at or above the threshold, and the leading mode there is better.

    Scaled by the roots of the capacities the problem is symmetric, so this converges quadratically.
    """
    weights = part.weights / part.weights.max()  # their scale cancels, but could overflow
    capacity, links = weights.sum(axis=1), weights.tocoo()
    ends = capacity[links.row], capacity[links.col]
    travel = sparse.csr_array(
        (formulas().symmetric_travel(links.data, *ends, rates.d_i), links.coords), links.shape
    )
    roots = np.sqrt(capacity)

    def break_even(mode: Floats, above: float) -> float:
        # As a sum of squares, the loss to travel keeps its digits when reactions are slow.
        phi = mode / roots
        loss = formulas().mode_loss(links.data, phi[links.row], phi[links.col], rates.d_i).sum()

        def excess(density: float) -> float:
            gains = formulas().mode_gain(_margins(part, rates, density), capacity, phi)
            return float(gains.sum() - loss)

        return root_between(excess, lowest, above)

    density = break_even(roots, highest)
    with progress("converging") as report:
        for _ in range(_MOST_ROUNDS):
            margins = _margins(part, rates, density)
            mode = perron(travel + sparse.diags_array(margins - margins.min()))[1]
            previous, density = density, break_even(mode, density)
            if (gain := 1 - density / previous) < 1e-13:
                return density
            report(math.log10(gain) / -13)
    raise InputError("the threshold cannot be found: the graph's weights are too uneven")
