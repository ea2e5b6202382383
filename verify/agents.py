"""The checks of the generated `agents` functions, against explicit configurations.

Inputs are exact in binary, so that a function and its reference are given the same numbers.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from mpmath import mp

from epiderive.verify.checks import Agreement, Check, optional
from epiderive.verify.references import agents as reference

_BETA, _GAMMA = 0.375, 0.3125
_SIZES = (5, 6)


def checks(module: str) -> list[Check]:
    """All checks of one generated module."""
    if module != "agents":
        return []
    # The compiled kernel works on groups of five agents, and splits the others in two.
    operators = product(("generator", "symmetric_part"), (3, 5, 8))
    return [
        *(check for case in operators for check in _operator(*case)),
        *_blocks(),
        *optional(_observables()),
        *optional([*_in_steps(), *_averages(), _balance()]),
    ]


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
) -> Agreement:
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


def _observables() -> list[Agreement]:
    size, start, case = 6, 3, "3 of 6 agents infected at first"

    def chances() -> list[Any]:
        vector = reference.after_steps(size, start, _BETA, _GAMMA)
        return [reference.agent_chance(vector, agent) for agent in (0, size - 1)]

    def from_moments(function: Callable[..., Any]) -> Any:
        initial, other = chances()
        return function(size, start, start * initial + (size - start) * other, initial - other)

    def quotients(values: Sequence[Any]) -> list[Any]:
        return [mp.mpf(a) / mp.mpf(b) for a, b in zip(values[::2], values[1::2], strict=True)]

    def overlaps(sector: int, overlap: int) -> list[Any]:
        lowest = reference.lowest_vector(size, sector, start)
        subsets = [reference.subsets(4, 3, sector).count(x) for x in (overlap - 1, overlap)]
        return [lowest[overlap - 1] / lowest[overlap], mp.mpf(subsets[0]) / subsets[1]]

    def total(sector: int) -> Any:
        return mp.mpf(len(reference.subsets(5, 0, sector))) / len(
            reference.subsets(start, 0, sector)
        )

    def sojourns(function: Callable[..., Any]) -> list[Any]:
        times = [mp.zero]
        for count in range(1, size + 1):
            now, before = map(mp.mpf, function(size, count, _BETA, _GAMMA))
            times.append((before * times[-1] + (count <= start)) / now)
        return times[1:]

    points = [(1, 1), (2, 2), (3, 3)]
    return [
        Agreement("agent_chances", case, from_moments, chances),
        Agreement(
            "overlap_ratios",
            case,
            lambda f: [quotients(f(size, sector, start, 4, 3, at)) for sector, at in points],
            lambda: [overlaps(*point) for point in points],
        ),
        Agreement(
            "subsets_ratio",
            case,
            lambda f: [quotients(f(sector, start, 5))[0] for sector in range(start)],
            lambda: [total(sector + 1) / total(sector) for sector in range(start)],
        ),
        Agreement(
            "sojourn_rates", case, sojourns, lambda: reference.sojourns(size, start, _BETA, _GAMMA)
        ),
    ]


def _in_steps() -> list[Agreement]:
    size, start, dt = 5, 2, 0.125
    states = [(size, at, n, _BETA, _GAMMA, dt) for at in range(3) for n in range(at, size - at + 1)]

    def weak(function: Callable[..., Any]) -> Any:
        lead = reference.agent_chance(reference.after_steps(size, start, 0, _GAMMA), 0)
        return function(start, lead, 3 * dt, _BETA, _GAMMA, dt)

    def first_order() -> Any:
        return _BETA * mp.diff(
            lambda beta: reference.agent_chance(
                reference.after_steps(size, start, beta, _GAMMA), size - 1
            ),
            0,
        )

    return [
        _at_points("sector_steps", "every sector of 5 agents", states, reference.sector_steps),
        Agreement("weak_chance", "three steps from 2 of 5 agents", weak, first_order),
    ]


def _averages() -> list[Agreement]:
    values, case = [0.5, 3.25, 0.125, 7.0, 2.5], "five values"

    def running(function: Callable[..., Any]) -> list[Any]:
        average, squares = mp.zero, mp.zero
        for count, value in enumerate(values, start=1):
            average, departure = map(mp.mpf, function(count, average, value))
            squares += departure**2
        return [average, squares]

    return [
        Agreement("running_average", case, running, lambda: reference.scatter(values)),
        Agreement(
            "standard_error",
            case,
            lambda f: f(len(values), mp.sqrt(reference.scatter(values)[1])),
            lambda: reference.jackknife(values),
        ),
    ]


def _balance() -> Agreement:
    links: list[list[float]] = [[0, 1, 0.5], [0.25, 0, 0], [0, 2, 0]]
    change: list[list[float]] = [[0, -1, 2], [0.5, 0, 1], [3, 0, 0]]
    state, slope = [(1 + at * at) / 64 for at in range(8)], [(3 - at) / 8 for at in range(8)]
    beta, gamma = [_BETA] * 3, [_GAMMA] * 3

    def summed(function: Callable[..., Any]) -> Any:
        H, V = reference.generator(links, beta, gamma), reference.generator(change, beta, [0] * 3)
        rates = map(mp.fadd, reference.product(H, slope), reference.product(V, state))
        return mp.fsum(map(function, state, reference.product(H, state), slope, rates))

    def moved(epsilon: Any) -> Any:
        weights = (mp.matrix(links) + epsilon * mp.matrix(change)).tolist()
        vector = mp.matrix(state) + epsilon * mp.matrix(slope)
        return reference.balance(reference.generator(weights, beta, gamma), vector)

    case = "3 agents, against Eq. 10's sum over eigenvectors"
    return Agreement("balance_change", case, summed, lambda: mp.diff(moved, 0))
