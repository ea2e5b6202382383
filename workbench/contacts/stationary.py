"""Where an epidemic ends: the SIS steady state and the SIR final size.

Both are the largest fixed point of x = f(A x), with f rising and concave. Newton's method then
falls to it from any point above, however close the threshold is.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiderive.contacts.arguments import as_chances, incoming, recovery_rates
from epiderive.contacts.modes import next_generation
from epiderive.core import Floats, InputError, PerNode
from epiderive.core.arguments import FAINTEST, per_node
from epiderive.core.progress import progress
from epiderive.generated import contacts_numpy as formulas
from epiderive.numerics.linear import System, in_layers, is_cheap_to_factor, precise_product, scaled
from epiderive.numerics.spectral import component_radii, reached

# Within rounding of R_0 = 1, a component counts as at the threshold.
_CRITICAL = 1 + 4e-15
_MOST_STEPS = 300
_NOT_FOUND = "the end state cannot be found: the rates or weights are too uneven"

# Some nodes' values and their slopes, from what their neighbours bring to them.
Response = Callable[[Any, Floats], tuple[Floats, Floats]]


def steady_state(
    graph: Any, beta: PerNode, gamma: PerNode, *, weight: str | None = "weight"
) -> Floats:
    """Each node's chance of being infected in SIS, long after a start with all infected.

    Args:
        graph: A NetworkX graph, a matrix or a labelled frame.
        beta, gamma: The rates per unit time, as for `solve`: one number, or one a node.
        weight: The attribute that holds the edges' weights; None counts each edge as 1.

    Returns:
        One value a node, each with its own digits down to 1e-220. It is 0 below that, and where no
        component above the threshold reaches. Its residual and its stability have been tested.

    Raises:
        InputError: If an argument is out of range, or the state fails those tests.

    Example:
        >>> ed.contacts.steady_state([[0, 1], [1, 0]], beta=2, gamma=1)
        array([0.5, 0.5])
    """
    matrix, names = incoming(graph, weight)
    betas, gammas = per_node("beta", beta, names), per_node("gamma", gamma, names)
    lasting = gammas == 0
    # A node that never recovers is a source, whatever its neighbours do.
    betas[lasting], gammas[lasting] = 0, 1
    alive = _sustained(matrix, betas, gammas, lasting)

    def respond(nodes: Any, pressure: Floats) -> tuple[Floats, Floats]:
        x, slope = formulas.steady_map(pressure, betas[nodes], gammas[nodes])
        return x + lasting[nodes], slope

    return _fixed_point(matrix, alive, respond)


def final_size(
    graph: Any,
    beta: PerNode,
    gamma: PerNode,
    infected: PerNode | None = None,
    *,
    weight: str | None = "weight",
) -> Floats:
    """Each node's chance of ever being infected in SIR, the seeds included.

    Args:
        graph, beta, gamma, weight: As for `steady_state`.
        infected: Each node's chance at the start; by default a vanishing one at every node.

    Returns:
        One value a node, with the digits and the tests of `steady_state`.

    Raises:
        InputError: If an argument is out of range, or a node never recovers.

    Example:
        >>> ed.contacts.final_size([[0, 1], [1, 0]], beta=2, gamma=1).round(4)
        array([0.7968, 0.7968])
    """
    matrix, names = incoming(graph, weight)
    betas, gammas = per_node("beta", beta, names), recovery_rates(gamma, names, "a final size")
    seed = as_chances("infected", 0.0 if infected is None else infected, names)
    ones = np.ones(len(names))
    if infected is None:
        alive = _sustained(matrix, betas, gammas, seed > 0)
    else:
        alive = reached(scaled(matrix, betas, ones), seed > 0)
    return _fixed_point(
        scaled(matrix, ones, formulas.infectious_time(gammas)),
        alive,
        lambda nodes, exposure: formulas.final_size_map(exposure, betas[nodes], seed[nodes]),
    )


def _sustained(
    matrix: Any, beta: Floats, gamma: Floats, sources: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The nodes that the sources, or a component above the threshold, keep infected."""
    labels, radii = component_radii(next_generation(matrix, beta, gamma), near=_CRITICAL)
    return reached(scaled(matrix, beta, np.ones_like(beta)), sources | (radii > _CRITICAL)[labels])


def _fixed_point(matrix: Any, alive: NDArray[np.bool_], respond: Response) -> Floats:
    """The fixed point that is positive on the nodes that are alive, and 0 elsewhere."""
    guess = np.ones(len(alive))

    def solve(nodes: Any, block: Any, inflow: Floats) -> Floats:
        found = _newton(block, guess[nodes], lambda pressure: respond(nodes, pressure + inflow))
        guess[nodes] = found + 1e-13 * found.max()  # still above what is lost in its noise
        return found

    x = in_layers(matrix, np.zeros(len(alive)), alive, solve)
    nodes, pressure = np.flatnonzero(x > 1e10 * FAINTEST), precise_product(matrix, x)
    image, slope = respond(nodes, pressure[nodes])
    # A positive vector that the derivative does not stretch shows that no mode grows.
    is_stable = (slope * pressure[nodes] <= (1 + 1e-7) * x[nodes]).all()
    if not (is_stable and np.allclose(image, x[nodes], rtol=1e-7, atol=0)):
        raise InputError(_NOT_FOUND)
    return x


def _newton(
    matrix: Any, above: Floats, respond: Callable[[Floats], tuple[Floats, Floats]]
) -> Floats:
    """The fixed point, to the digits of its largest value, from values that lie above it."""
    unit, direct = sparse.eye_array(matrix.shape[0]), is_cheap_to_factor(matrix)
    x, previous = respond(matrix @ above)[0], math.inf
    before_leap, may_leap = None, True
    with progress("converging") as report:
        for _ in range(_MOST_STEPS):
            if x.max() < FAINTEST:
                return x
            image, slope = respond(precise_product(matrix, x))
            # In relative changes, so that a part near its threshold is not lost beside the rest.
            scale = np.maximum(x, max(1e-14 * x.max(), 1e-300))
            system = System(unit - scaled(matrix, slope / scale, scale), direct)
            try:
                change = scale * system.solve((image - x) / scale, 1e-6)
            except RuntimeError:  # singular: within rounding of the threshold
                change = np.zeros_like(x)
            step, direct = abs(change).max(), system.direct
            at_rounding = abs(image - x).max() <= 1e-14 * x.max()
            if at_rounding and (step <= 1e-15 * x.max() or 0.9 * previous <= step < 1e-10):
                return image
            ratios = 1 + (change / scale)[x == scale]
            if before_leap is not None and ratios.min(initial=1) <= 0:
                x, before_leap, may_leap = before_leap, None, False
                continue
            x, previous, before_leap = np.clip(x + change, 1e-5 * x, 1), step, None
            # Near the threshold each step only halves x, for as long as x is far too large.
            # A step from any point lands above the fixed point if it stays positive.
            if may_leap and step > 1e-11 and (abs(ratios - 0.5) < 0.01).all():
                before_leap, x = x, x / 8
            report(max(0.0, math.log10(step + 1e-16) / -16))
    raise InputError(_NOT_FOUND)
