"""Stationary states. Eq. 10 holds in them but does not single them out, so H P = 0 decides."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from epiderive.agents.arguments import as_matrix, as_population
from epiderive.core import Floats, InputError, Result, memory
from epiderive.core.progress import progress


@dataclass(frozen=True, eq=False, repr=False)
class Stationary(Result):
    """Every stationary state is a mixture of the rows of the sparse `states[l, configuration]`.

    `residual` is the largest element of H P among them, and `balance` the largest |<P|H|P>|.
    """

    states: Annotated[Any, "state", "configuration"]
    residual: float
    balance: float


def _balanced(block: Any) -> Floats:
    """The stationary state of a closed class, by elimination without subtractions.

    Agents who never recover can keep an epidemic alive in such a class, often with parts that
    mix so slowly that the usual elimination would give them the wrong shares.
    """
    size = block.shape[0]
    memory.require(16 * size**2, f"a stationary state over {size} configurations")
    rates = -block.toarray()
    with progress("eliminating") as report:
        for last in range(size - 1, 0, -1):
            rates[last, :last] /= rates[:last, last].sum()
            rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
            report(1 - (last / size) ** 3)
    state = np.ones(size)
    for at in range(1, size):
        state[at] = rates[at, :at] @ state[:at]
        state[: at + 1] /= max(state[at], 1)  # or the likeliest state could overflow
    return np.asarray(state / state.sum())


def stationary_states(
    graph: Any, beta: Any, gamma: Any, *, weight: str | None = "weight"
) -> Stationary:
    """One state for each class of configurations that cannot be left, confirmed by H P = 0.

    Args:
        graph, beta, gamma, weight: As for `evolve`.

    Returns:
        The states, and the residuals of H P = 0 and of Eq. 10.

    Raises:
        InputError: For a bad argument, for work that would not fit in memory, and if H P is not 0.

    Example:
        >>> ed.agents.stationary_states(3, 0.1, 0).states.indices.tolist()  # none infected, and all
        [0, 7]
    """
    population = as_population(graph, beta, gamma, weight)
    population.require_vectors(8 * (population.size + 1))
    matrix = as_matrix(population.generator())
    count, classes = connected_components(matrix, connection="strong")
    after, before = (classes[ends] for ends in matrix.nonzero())
    closed = np.ones(count, bool)
    closed[before[after != before]] = False
    members = np.flatnonzero(closed[classes])
    _, first, row = np.unique(classes[members], return_index=True, return_inverse=True)
    row = first.argsort().argsort()[row]  # in the order of their first configurations
    values = np.ones(len(members))
    for mixed in np.flatnonzero(np.bincount(row) > 1):
        inside = members[row == mixed]
        values[row == mixed] = _balanced(matrix[inside][:, inside])
    states = sparse.csr_array((values, (row, members)), shape=(len(first), matrix.shape[0]))
    change = states @ matrix.T
    residual = float(abs(change).max())
    if not residual <= 1e-12 * matrix.diagonal().max():
        raise InputError(f"a stationary state could not be confirmed: H P is {residual:.3g}, not 0")
    return Stationary(states, residual, float(abs((states * change).sum(axis=1)).max()))
