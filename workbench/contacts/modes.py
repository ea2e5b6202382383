"""What the leading mode decides: the threshold, R_0, and the steady state near the threshold."""

import math
from functools import partial
from typing import Any

import numpy as np

from epiderive.contacts.arguments import incoming, recovery_rates
from epiderive.contacts.leading import ALLOWED, IllConditioned, leading_mode, with_symmetries
from epiderive.contacts.leading import LeadingMode as LeadingMode
from epiderive.core import Floats, InputError, PerNode, check_output_size
from epiderive.core.arguments import FAINTEST, as_count, per_node
from epiderive.core.progress import each
from epiderive.generated import contacts_numpy as formulas
from epiderive.numerics.linear import complement, scaled
from epiderive.numerics.spectral import spectral_radius

_HIGHEST_ORDER = 200
# Weights are moved by this much, some ten times their rounding, to see what that does to a series.
_NUDGE = 4e-15


def threshold(graph: Any, *, weight: str | None = "weight") -> float:
    """The beta / gamma above which an infection can grow.

    Args:
        graph, weight: As for `solve`.

    Returns:
        1 / λ₁, with λ₁ the graph's largest eigenvalue; inf if the graph has no cycle.

    Raises:
        InputError: If `graph` is no graph, or a weight is negative.

    Example:
        >>> ed.contacts.threshold([[0, 2], [2, 0]])
        0.5
    """
    largest = spectral_radius(incoming(graph, weight)[0])
    return float(formulas.threshold(largest)) if largest else math.inf


def r0(graph: Any, beta: PerNode, gamma: PerNode, *, weight: str | None = "weight") -> float:
    """R₀, which is 1 at the threshold. `reproduction_number` is another name for this function.

    Args:
        graph, beta, gamma, weight: As for `solve`.

    Returns:
        beta λ₁ / gamma, or its form for rates that differ between nodes.

    Raises:
        InputError: If an argument is out of range, or a node never recovers.

    Example:
        >>> ed.contacts.r0([[0, 1], [1, 0]], beta=4, gamma=1)
        4.0
    """
    matrix, names = incoming(graph, weight)
    rates = per_node("beta", beta, names), recovery_rates(gamma, names, "R_0")
    return spectral_radius(next_generation(matrix, *rates))


reproduction_number = r0


def next_generation(matrix: Any, beta: Floats, gamma: Floats) -> Any:
    """A matrix with the eigenvalues of infections over recoveries, symmetric if the graph is."""
    roots = np.sqrt(formulas.reproduction_number(1.0, beta, gamma))
    result = scaled(matrix, roots, roots)
    result.eliminate_zeros()
    return result


def centrality(graph: Any, *, weight: str | None = "weight") -> Floats:
    """Eigenvector centrality: the leading mode, in which an early outbreak ends up.

    Args:
        graph: A NetworkX graph, a matrix or a labelled frame. Edges count for the node they enter.
        weight: The attribute that holds the edges' weights; None counts each edge as 1.

    Returns:
        One value a node, each right to 6 digits of its own or more; their squares add up to 1.
        It is 0 where the component with the largest eigenvalue does not reach, or below 1e-220.

    Raises:
        InputError: If the graph has no single leading mode, or rounding would spoil it.

    Example:
        >>> ed.contacts.centrality([[0, 1, 0], [1, 0, 1], [0, 1, 0]]).round(4)
        array([0.5   , 0.7071, 0.5   ])
    """
    mode = leading_mode(incoming(graph, weight)[0])
    if len(mode.pivots) > 1:
        raise InputError(
            f"{len(mode.pivots)} components share the largest eigenvalue, so any mixture of their "
            "modes would do; take them one at a time"
        )
    return np.asarray(mode.right / np.linalg.norm(mode.right))


def steady_series(graph: Any, order: int = 3, *, weight: str | None = "weight") -> Floats:
    """The terms of the SIS steady state in ε = beta λ₁ / gamma - 1.

    The series holds for ε > 0 up to its radius, and at most until another component ignites.

    Args:
        graph, weight: As for `centrality`.
        order: The last order, up to 200.

    Returns:
        The terms as [k, node]; term 0 is 0.

    Raises:
        InputError: If the graph has no single leading mode, or rounding would spoil a term.

    Example:
        >>> ed.contacts.steady_series([[0, 1], [1, 0]], 3)[:, 0].round(9)
        array([ 0.,  1., -1.,  1.])
    """
    matrix, names = incoming(graph, weight)
    order = as_count("order", order, _HIGHEST_ORDER)
    check_output_size("the series' working arrays", 10 * (order + 2), len(names))
    return with_symmetries(partial(_tested_series, order), matrix)


def _tested_series(order: int, matrix: Any) -> Floats:
    """Each order divides by the gap below λ₁ once more, so its error is measured."""
    terms = _series(order, matrix)
    if order > 1:
        nudges = 1 + _NUDGE * np.random.default_rng(0).uniform(-1, 1, matrix.shape[0])
        sizes = abs(terms)
        # A term may pass through 0 at a node, so the one before it gives a scale too.
        wrong = abs(_series(order, scaled(matrix, nudges, nudges)) - terms)[1:] > (
            ALLOWED * (sizes[1:] + sizes[:-1]) + 1e20 * FAINTEST
        )
        if wrong.any():
            raise IllConditioned(f"order {wrong.any(axis=1).argmax() + 1} of the series")
    return terms


def _series(order: int, matrix: Any) -> Floats:
    mode = leading_mode(matrix)
    matrix, v = matrix / mode.value, mode.right
    # Without its pivots the singular system is regular, and gives one of its solutions.
    free = v > 0
    free[mode.pivots] = False
    # In units of the mode, so that nodes far from its centre keep their own digits.
    system = complement(scaled(matrix[free][:, free], 1 / v[free], v[free]))
    x, q = np.zeros((2, order + 2, len(v)))

    def source(k: int) -> Floats:
        """Order k of the balance, from the terms that are known so far."""
        return np.asarray(formulas.steady_balance(x[: k + 1], q[: k + 1])[-1])

    multiple = mode.ratio(*formulas.first_multiple(v))
    below = formulas.later_multiple(v, multiple)
    for k in each(range(1, order + 1), "expanding"):
        try:
            if k > 1:
                x[k, free] = v[free] * system.solve(source(k)[free] / v[free], 1e-14)
                q[k] = matrix @ x[k]
                multiple = mode.ratio(source(k + 1), below)
        except RuntimeError:  # singular
            raise IllConditioned(f"order {k} of the series") from None
        except FloatingPointError:
            raise InputError(f"order {k} of the series overflows; ask for less") from None
        x[k] += multiple * v
        q[k] += multiple * v
    return np.asarray(x[:-1])
