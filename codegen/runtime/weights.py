"""Weights for the last terms of a Taylor polynomial, which keep fast decays stable for longer."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from epiderive.codegen.runtime.interface import _array
from epiderive.codegen.runtime.typedefs import Array

# Past this degree, the terms of a long step cancel by more digits than a float has.
_LONGEST_DEGREE = 24


def _damping(degree: int) -> list[float]:
    """For the last two terms.

    The plain polynomial of exp(-x) passes 1 near x = 1.4 + 0.37 degree. These weights give it two
    zeros beyond that, which makes steps half as long again where fast travel limits them.
    """
    rows = []
    for offset in (450, 530):
        x = Fraction(offset + 37 * degree, 100)
        *head, before_last, last = ((-x) ** n / math.factorial(n) for n in range(degree + 1))
        rows.append([before_last, last, -sum(head, Fraction())])
    return [1.0] * (degree - 1) + _exact_solution(rows)


def _exact_solution(rows: list[list[Fraction]]) -> list[float]:
    """Exact elimination, as these systems are far too ill-conditioned for floats."""
    table = np.array(rows, object)
    for at in range(len(table)):
        pivot = table[at] / table[at, at]
        table -= np.outer(table[:, at], pivot)
        table[at] = pivot
    return [float(x) for x in table[:, -1]]


def _stable_span(degree: int, exact: int) -> int:
    """A fit to the span over which `_stabilizing` keeps the polynomial of exp(-x) below 0.7."""
    return int(1.185 * degree**2 / exact - 0.918 * exact + 2.2)


def _stabilizing(degree: int, exact: int, span: int) -> list[float]:
    """Keep the terms through `exact`. The rest make exp(-x)'s polynomial least on [0, span].

    It is least in Chebyshev's mean square, whose moments are rational.
    """
    terms = [Fraction((-span) ** n, math.factorial(n)) for n in range(degree + 1)]
    moments = [Fraction(math.comb(2 * n, n), 4**n) for n in range(2 * degree + 1)]
    products = [
        [term * moments[m + n] for n, term in enumerate(terms)]
        for m in range(exact + 1, degree + 1)
    ]
    rows = [[*row[exact + 1 :], -sum(row[: exact + 1], Fraction())] for row in products]
    return [1.0] * (exact + 1) + _exact_solution(rows)


@cache
def _weights(degree: int, is_long: bool) -> Array:
    """[kind, row, power]. Kind 0 is damped, and those after it take ever longer steps.

    Row 0 has the weights. Row 1 has what they differ by from those of one order less, which is
    taken for the error, and row 2 the same for that error's slope. Row 3 starts with the span.
    """
    fewer = (6, 8, 10, 12) if is_long and degree <= _LONGEST_DEGREE else ()
    orders = [degree - count for count in fewer if degree - count >= 8]
    table = np.zeros((1 + len(orders), 4, degree + 1))
    table[0, 0] = _damping(degree)
    for rows, exact in zip(table[1:], orders, strict=True):
        rows[3, :2] = (span := _stable_span(degree, exact)), exact
        rows[0] = _stabilizing(degree, exact, span)
        rows[1] = rows[0] - _stabilizing(degree, exact - 1, span)
        rows[2] = rows[1] * np.arange(degree + 1) / degree
    return _array(table)
