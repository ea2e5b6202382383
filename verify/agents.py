"""The checks of the generated `agents` functions, against explicit configurations.

Inputs are exact in binary, so that a function and its reference are given the same numbers.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from epiderive.verify.checks import Agreement, Check
from epiderive.verify.references import agents as reference

_BETA, _GAMMA = 0.375, 0.3125
_SIZES = (5, 6)


def checks(module: str) -> list[Check]:
    """All checks of one generated module."""
    if module != "agents":
        return []
    # The compiled kernel works on groups of five agents, and splits the others in two.
    operators = product(("generator", "symmetric_part"), (3, 5, 8))
    return [*(check for case in operators for check in _operator(*case)), *_blocks()]


def _operator(name: str, size: int) -> list[Check]:
    agents = range(size)
    links = [[(3 * a + 5 * b + a * b * b) % 7 / 4 for b in agents] for a in agents]
    beta, gamma = [(2 + a % 3) / 8 for a in agents], [(1 + a) / 16 for a in agents]
    vector = [(37 * at * at + 11 * at) % 101 / 64 + 2.0**-40 for at in range(2**size)]
    rows = [0, 1, 2**size - 3]
    case = f"{size} agents, directed and weighted, own rates"

    def elements() -> dict[tuple[int, int], Any]:
        found = reference.generator(links, beta, gamma)
        return found if name == "generator" else reference.symmetrized(found)

    def shifted() -> list[Any]:
        image = reference.product(elements(), vector)
        return [(a - 3 * b) / -4 for a, b in zip(image, vector, strict=True)]

    def listed(function: Callable[..., Any]) -> list[Any]:
        operator = function(links, beta, gamma)
        diagonal, flips = operator.rows(rows)
        return [*operator.diagonal, *diagonal, *flips.ravel()]

    def true_list() -> list[Any]:
        found = elements()
        diagonal = [found[at, at] for at in [*range(2**size), *rows]]
        return diagonal + [found[at, at ^ 1 << agent] for at in rows for agent in agents]

    return [
        Agreement(
            name,
            f"a product; {case}",
            lambda f: f(links, beta, gamma).apply(vector, None, 3, -0.25),
            shifted,
            pooled=1,
        ),
        Agreement(name, f"its elements; {case}", listed, true_list),
    ]


def _at_points(
    name: str, case: str, points: Sequence[tuple[Any, ...]], truth: Callable[..., Any]
) -> Check:
    return Agreement(
        name, case, lambda f: [f(*point) for point in points], lambda: [truth(*p) for p in points]
    )


def _blocks() -> list[Check]:
    states = [
        (size, sector, count)
        for size in _SIZES
        for sector in range(size // 2 + 1)
        for count in range(sector, size - sector + 1)
    ]
    with_rates = [(*state, _BETA, _GAMMA) for state in states]
    case = "every sector of 5 and 6 agents"
    return [
        _at_points("sector_rates", case, with_rates, reference.sector_rates),
        _at_points("symmetric_block", case, with_rates, reference.symmetric_block),
        _at_points(
            "multiplicity_ratio",
            "up to 200 agents",
            [(2, 0), (5, 0), (5, 1), (6, 2), (200, 7), (200, 99)],
            lambda size, at: reference.copies(size, at + 1) / reference.copies(size, at),
        ),
        _at_points(
            "norm_ratio",
            case,
            [(size, sector, count) for size, sector, count in states if count < size - sector],
            lambda size, sector, count: (
                reference.squared_length(size, sector, count + 1)
                / reference.squared_length(size, sector, count)
            ),
        ),
        _at_points(
            "weight_ratio",
            case,
            [(size, at, start) for size, at, start in states if at < start < size - at],
            lambda size, at, start: (
                reference.edge_weight(size, at + 1, start) / reference.edge_weight(size, at, start)
            ),
        ),
        _at_points(
            "bethe_peierls",
            "with and without infection or recovery",
            [(3, 0.25, _BETA, _GAMMA), (0, 0.5, _BETA, _GAMMA), (2.5, 1, _BETA, 0)],
            reference.mean_field,
        ),
    ]
