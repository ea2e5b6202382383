"""The density above which a few infected multiply, and how the endemic states begin there."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from epiderive.core import Floats, InputError
from epiderive.core.arguments import formerly
from epiderive.core.progress import progress
from epiderive.diffusion.arguments import Rates
from epiderive.diffusion.structure import Part, as_structure
from epiderive.diffusion.travel import Routes
from epiderive.generated import diffusion_numpy as formulas
from epiderive.numerics.roots import root_between
from epiderive.numerics.spectral import perron

_MOST_ROUNDS = 100


@formerly(mu="gamma")
def threshold(
    structure: Any,
    beta: float,
    gamma: float,
    d_s: float = 1,
    d_i: float = 1,
    *,
    continuous: bool = False,
    weight: str | None = "weight",
) -> float:
    """The threshold of invasion: the density ρ_c / ρ× above which a few infected multiply.

    If `d_s` is below `d_i`, an infection that is already there can last at lower densities, down to
    `persistence_threshold`. With `d_s` = 0 this is the density at which the endemic state begins.

    Args:
        structure: An undirected graph, {degree: probability}, or the result of `correlated`.
        beta: Infection, for each step.
        gamma: The chance to recover in a step. The paper's name for it, `mu`, serves too.
        d_s: The share of the susceptible who travel in a step.
        d_i: The same for the infected.
        continuous: Take all four as rates in continuous time.
        weight: The edges' attribute that holds their capacity, or None to count each as 1.

    Returns:
        The mean population of a node over ρ×; inf if `beta` is not above `gamma`.

    Raises:
        InputError: If a rate could make a population negative, or routes are not symmetric.

    Example:
        >>> ed.diffusion.threshold({1: 1}, beta=0.2, gamma=0.1)
        1.0
    """
    rates = Rates.checked(beta, gamma, d_s, d_i, continuous)
    parts = as_structure(structure, weight).parts
    return min(critical_density(part, rates) / part.crowding for part in parts)


@formerly(mu="gamma")
def onset_slope(
    degrees: Mapping[float, float],
    beta: float,
    gamma: float,
    d_s: float = 1,
    d_i: float = 1,
    *,
    continuous: bool = False,
) -> float:
    """dρ / dρ_I where the endemic states leave the threshold. If negative, some lie below it.

    Args:
        degrees: {degree: probability}, without correlations.
        beta, gamma, d_s, d_i, continuous: As in `threshold`; all above 0, and `beta` above `gamma`.

    Returns:
        The slope. A positive one does not rule out a fold further on; see `persistence_threshold`.

    Raises:
        InputError: For other structures or rates, or if the threshold is that of one degree alone,
            as in a power law without end.

    Example:
        >>> ed.diffusion.onset_slope({1: 1}, beta=0.2, gamma=0.1)
        2.0
    """
    rates = Rates.checked(beta, gamma, d_s, d_i, continuous)
    if not isinstance(degrees, Mapping):
        raise InputError("onset_slope needs {degree: probability}; see persistence_threshold")
    if not (rates.beta > rates.mu > 0 and rates.d_s and rates.d_i):
        raise InputError("onset_slope needs beta above gamma, and gamma, d_s and d_i above 0")
    [part] = as_structure(degrees, None).parts
    density = critical_density(part, rates)
    margins = _margins(part, rates, density)
    if rates.d_i - margins.max() < 1e-9 * (rates.mu + abs(margins.max())):
        raise InputError(
            "the largest degree alone keeps the infection at the threshold, so rounding hides "
            "the slope; see persistence_threshold"
        )
    travel = rates.d_s, rates.d_i, rates.h
    U, V = formulas.onset_terms(part.kappa, margins, density, rates.beta, *travel)
    return float(-(part.p @ U) / (part.p @ V) / part.crowding)


def critical_density(part: Part, rates: Rates) -> float:
    if rates.beta <= rates.mu:
        return math.inf
    alone = float(formulas.critical_population(rates.beta, rates.mu))
    # Travel can do no better than to leave the infected in the largest node.
    lowest = alone / float(part.kappa.max())
    if not rates.d_i or not rates.mu or not np.ptp(part.kappa):
        return lowest
    if not rates.d_s:
        return alone
    highest = alone / float(part.kappa.min())
    if isinstance(part.travel, Routes):
        return _of_graph(part, part.travel, rates, lowest, highest)
    return _of_classes(part, rates, lowest, highest)


def _margins(part: Part, rates: Rates, density: float) -> Floats:
    # With gamma = 1, the infected of a node too small for a float would vanish to a division by 0.
    gamma = min(rates.mu, 1 - 1e-15) if rates.h else rates.mu
    return np.asarray(formulas.margin(density * part.kappa, rates.beta, gamma, rates.h))


def _of_classes(part: Part, rates: Rates, lowest: float, highest: float) -> float:
    def excess(density: float) -> float:
        margins = _margins(part, rates, density)
        if margins.max() >= rates.d_i:  # one class outgrows its travel
            return 1.0
        return min(1.0, float(part.p @ formulas.threshold_term(part.kappa, margins, rates.d_i)))

    return root_between(excess, lowest, highest)


def _of_graph(part: Part, routes: Routes, rates: Rates, lowest: float, highest: float) -> float:
    """Any trial mode breaks even at or above the threshold, and the leading mode there is better.

    Scaled by the roots of the capacities the problem is symmetric, so this converges quadratically.
    """
    capacity, links = routes.capacity, routes.links
    ends = capacity[links.row], capacity[links.col]
    travel = sparse.csr_array(
        (formulas.symmetric_travel(links.data, *ends, rates.d_i), links.coords), links.shape
    )
    roots = np.sqrt(capacity)

    def break_even(mode: Floats, above: float) -> float:
        # As a sum of squares, the loss to travel keeps its digits when reactions are slow.
        phi = mode / roots
        loss = formulas.mode_loss(links.data, phi[links.row], phi[links.col], rates.d_i).sum()

        def excess(density: float) -> float:
            gains = formulas.mode_gain(_margins(part, rates, density), capacity, phi)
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
