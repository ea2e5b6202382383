"""Exact vectors over all configurations of a few agents, against which formulas are checked."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import combinations, product

import sympy as sp

MOST_AGENTS = 6

Vector = dict[frozenset[int], Fraction]


def _flipped(vector: Vector, size: int, infect: bool) -> Vector:
    """S^+ or S^- of a vector."""
    image: Counter[frozenset[int]] = Counter()
    for (infected, value), agent in product(vector.items(), range(size)):
        if (agent not in infected) == infect:
            image[infected ^ {agent}] += value  # type: ignore[assignment]
    return {infected: Fraction(value) for infected, value in image.items()}


def _projected(size: int, start: int, sector: int) -> Vector:
    """The part in one sector of the configuration whose first `start` agents are infected."""
    vector = dict.fromkeys(map(frozenset, combinations(range(size), start)), Fraction(0))
    vector[frozenset(range(start))] += 1
    # At a fixed number of infected, S^+ S^- tells the sectors apart.
    values = [(start - n) * (size - start - n + 1) for n in range(1 + min(start, size - start))]
    for other in values[:sector] + values[sector + 1 :]:
        image = _flipped(_flipped(vector, size, False), size, True)
        gap = values[sector] - other
        vector = {key: (image.get(key, 0) - other * value) / gap for key, value in vector.items()}
    return vector


@cache
def basis_vector(size: int, start: int, sector: int, count: int) -> dict[frozenset[int], sp.Expr]:
    """That part, moved to `count` infected: S^+ |s, m) = (s - m) |s, m + 1), and S^- likewise."""
    vector = _projected(size, start, sector)
    for level in range(start, count, 1 if count > start else -1):
        scale = size - sector - level if count > start else level - sector
        vector = {key: x / scale for key, x in _flipped(vector, size, count > start).items()}
    return {key: sp.Rational(x.numerator, x.denominator) for key, x in vector.items()}


def all_sectors() -> Iterator[tuple[int, int, int]]:
    """(size, start, sector), for each sector that a configuration has a part in."""
    for size in range(1, MOST_AGENTS + 1):
        for start in range(size + 1):
            yield from ((size, start, sector) for sector in range(1 + min(start, size - start)))
