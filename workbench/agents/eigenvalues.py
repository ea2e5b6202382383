"""The lowest eigenvalues of a large Hermitian operator, with every repeated one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from epiderive.agents.uniformization import Vector
from epiderive.core import Floats, InputError

_TOL = 1e-12
_LAST_RESORT = 4096  # the largest size at which all eigenvalues are found instead


def lanczos_vectors(count: int) -> int:
    """How many vectors `lowest` may hold."""
    return 3 * count + 2 * max(2 * count + 1, 20) + 8


def lowest(
    apply: Callable[[Vector], Vector],
    size: int,
    dtype: Any,
    bound: float,
    count: int,
    ceiling: float = math.inf,
) -> Floats:
    """The `count` lowest eigenvalues, but none that pass `ceiling`; `bound` bounds their size.

    Lanczos can miss copies of an eigenvalue. So what it found is moved out of the way, and it
    starts afresh, until the lowest of the rest is too high to matter.
    """
    random = np.random.default_rng(0)
    values, found = np.zeros(0), np.zeros((0, size), dtype)

    def deflated(vector: Vector) -> Vector:
        # The shift makes the tolerance relative to the bound, also for an eigenvalue near 0.
        result: Vector = apply(vector) / bound + 2 * vector
        if len(found):
            result += 3 * (found @ vector.conj()).conj() @ found
        return result

    operator = LinearOperator((size, size), deflated, dtype=dtype)
    wanted = count if ceiling == math.inf else 1
    while True:
        start = random.standard_normal(size).astype(dtype)
        try:
            shifted, vectors = eigsh(operator, wanted, which="SA", v0=start, tol=_TOL)
        except ArpackError:
            if size > _LAST_RESORT:
                raise InputError(
                    "the lowest eigenvalues lie too close for an iteration to part them, as where "
                    "rates span many decades; k=None finds all, if the matrix fits in memory"
                ) from None
            every = np.linalg.eigvalsh([apply(unit) for unit in np.eye(size, dtype=dtype)])
            return np.asarray(every[:count], float)
        new = (shifted - 2) * bound
        if new.min() >= ceiling - _TOL * bound:
            return np.sort(values)[:count]
        values = np.append(values, new)
        found = np.ascontiguousarray(np.linalg.qr(np.vstack([found, vectors.T]).T)[0].T)
        if len(values) >= count:
            ceiling = min(ceiling, np.sort(values)[count - 1])
        wanted = 1
