"""The SIS epidemic on explicit configurations, from its transitions alone and in mpmath."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from mpmath import mp


def generator(
    links: Sequence[Sequence[float]], beta: Any, gamma: Any
) -> dict[tuple[int, int], Any]:
    """H[after, before]: an agent recovers, or is infected by one neighbour. Rates are per agent."""
    size = len(links)
    elements = {}
    for before in range(2**size):
        infected = [agent for agent in range(size) if before >> agent & 1]
        rates = [
            mp.mpf(gamma[agent])
            if agent in infected
            else beta[agent] * mp.fsum(links[agent][other] for other in infected)
            for agent in range(size)
        ]
        elements[before, before] = mp.fsum(rates)
        elements |= {(before ^ 1 << agent, before): -rate for agent, rate in enumerate(rates)}
    return elements


def symmetrized(elements: dict[tuple[int, int], Any]) -> dict[tuple[int, int], Any]:
    return {(a, b): (value + elements[b, a]) / 2 for (a, b), value in elements.items()}


def product(elements: dict[tuple[int, int], Any], vector: Sequence[Any]) -> list[Any]:
    result = [mp.zero] * len(vector)
    for (after, before), value in elements.items():
        result[after] += value * vector[before]
    return result


def complete(size: int, beta: float, gamma: float) -> dict[tuple[int, int], Any]:
    return generator([[1] * size] * size, [beta] * size, [gamma] * size)


def sector_vector(size: int, sector: int, count: int) -> list[Any]:
    """Singlets on the first `sector` pairs of agents, and the others alike; `count` are infected.

    Its elements add up to 1 over the others' states.
    """
    vector = []
    for configuration in range(2**size):
        signs = [
            (configuration >> 2 * pair & 1) - (configuration >> 2 * pair + 1 & 1)
            for pair in range(sector)
        ]
        vector.append(mp.fprod(signs) if configuration.bit_count() == count else mp.zero)
    return [value / mp.binomial(size - 2 * sector, count - sector) for value in vector]


def sector_rates(size: int, sector: int, count: int, beta: float, gamma: float) -> list[Any]:
    image = product(complete(size, beta, gamma), sector_vector(size, sector, count))

    def along(level: int) -> Any:
        if not sector <= level <= size - sector:
            return mp.zero
        vector = sector_vector(size, sector, level)
        return mp.fdot(vector, image) / mp.fdot(vector, vector)

    up, down = -along(count + 1), -along(count - 1)
    return [up, down, mp.chop(along(count) - up - down, 1e-28)]


def symmetric_block(size: int, sector: int, count: int, beta: float, gamma: float) -> list[Any]:
    def unit(level: int) -> list[Any]:
        vector = sector_vector(size, sector, level)
        length = mp.norm(vector)
        return [value / length for value in vector]

    image = product(symmetrized(complete(size, beta, gamma)), unit(count))
    beside = mp.fdot(unit(count + 1), image) if count < size - sector else mp.zero
    return [mp.fdot(unit(count), image), beside]


def copies(size: int, sector: int) -> Any:
    """The ways to couple the spins one by one to this total, which never passes below 0."""
    ways = [1] + [0] * size
    for _ in range(size):
        ways = [a + b for a, b in zip([0, *ways[:-1]], [*ways[1:], 0], strict=True)]
    return mp.mpf(ways[size - 2 * sector])


def squared_length(size: int, sector: int, count: int) -> Any:
    return mp.norm(sector_vector(size, sector, count)) ** 2


def _projected(size: int, sector: int, vector: list[Any]) -> list[Any]:
    """A vector's part in a sector, by projecting with S^2."""
    spins = [mp.mpf(size) / 2 - other for other in range(size // 2 + 1)]
    for spin in spins[:sector] + spins[sector + 1 :]:
        own, other = spins[sector] * (spins[sector] + 1), spin * (spin + 1)
        image = _total_spin_squared(size, vector)
        vector = [(a - other * b) / (own - other) for a, b in zip(image, vector, strict=True)]
    return vector


def _configuration(size: int, start: int) -> list[Any]:
    """The first `start` agents are infected."""
    return [mp.mpf(configuration == 2**start - 1) for configuration in range(2**size)]


def edge_weight(size: int, sector: int, start: int) -> Any:
    """A configuration's share in a sector, scaled to the sector's end."""
    lengths = squared_length(size, sector, sector) / squared_length(size, sector, start)
    return _projected(size, sector, _configuration(size, start))[2**start - 1] * lengths


def lowest_vector(size: int, sector: int, start: int) -> dict[int, Any]:
    """The sector's part of all subsets of the initial agents, by the overlap with those agents."""
    inside = [mp.mpf(at < 2**start and at.bit_count() == sector) for at in range(2**size)]
    vector = enumerate(_projected(size, sector, inside))
    return {(at % 2**start).bit_count(): x for at, x in vector if at.bit_count() == sector}


def subsets(count: int, marked: int, size: int) -> list[int]:
    """For each subset of this size among `count` agents, how many marked ones it has."""
    return [sum(agent < marked for agent in subset) for subset in combinations(range(count), size)]


def after_steps(size: int, start: int, beta: float, gamma: float) -> list[Any]:
    """The probabilities after three steps of length 1/8."""
    elements, vector = complete(size, beta, gamma), _configuration(size, start)
    for _ in range(3):
        vector = [a - b / 8 for a, b in zip(vector, product(elements, vector), strict=True)]
    return vector


def agent_chance(vector: Sequence[Any], agent: int) -> Any:
    return mp.fsum(value for at, value in enumerate(vector) if at >> agent & 1)


def sojourns(size: int, start: int, beta: float, gamma: float) -> list[Any]:
    """The mean times spent with 1, 2, ... infected, from H T = P(0) on all configurations."""
    matrix = mp.zeros(2**size)
    for place, value in complete(size, beta, gamma).items():
        matrix[place] = value
    times = list(enumerate(mp.lu_solve(matrix[1:, 1:], _configuration(size, start)[1:]), start=1))
    return [mp.fsum(x for at, x in times if at.bit_count() == n) for n in range(1, size + 1)]


def _total_spin_squared(size: int, vector: list[Any]) -> list[Any]:
    """S^2 is N (4 - N) / 4 plus the sum of all exchanges of two agents."""
    pairs = [1 << a | 1 << b for a in range(size) for b in range(a)]
    return [
        value * size * (4 - size) / 4
        + mp.fsum(vector[at ^ pair if (at & pair).bit_count() == 1 else at] for pair in pairs)
        for at, value in enumerate(vector)
    ]


def mean_field(degree: float, density: float, beta: float, gamma: float) -> list[Any]:
    """One agent whose neighbours infect it at a fixed rate: centre, radius, z and x."""
    rate = mp.mpf(beta) * degree * density
    matrix = mp.matrix([[rate, -gamma], [-rate, gamma]])
    matrix = (matrix + matrix.T) / 2
    lower, upper = mp.eigsy(matrix, eigvals_only=True)
    z = (matrix[1, 1] - matrix[0, 0]) / 2
    return [(lower + upper) / 2, (upper - lower) / 2, z, -matrix[0, 1]]


def sector_steps(
    size: int, sector: int, count: int, beta: float, gamma: float, dt: float
) -> list[Any]:
    """The chances of one step: up, down, and of no event at all."""
    up, down, loss = (dt * rate for rate in sector_rates(size, sector, count, beta, gamma))
    return [up, down, 1 - up - down - loss]


def scatter(values: Sequence[float]) -> list[Any]:
    """The average, and the sum of the squared departures from it."""
    average = mp.fsum(values) / len(values)
    return [average, mp.fsum((value - average) ** 2 for value in values)]


def jackknife(values: Sequence[float]) -> Any:
    """The average's standard error, from the averages that leave one value out."""
    others = len(values) - 1
    averages = [(mp.fsum(values) - value) / others for value in values]
    return mp.sqrt(scatter(averages)[1] * others / len(values))


def balance(elements: dict[tuple[int, int], Any], vector: Any) -> Any:
    """Eq. 10's sum, over the eigenvectors of the symmetric part."""
    matrix = mp.zeros(len(vector))
    for place, value in symmetrized(elements).items():
        matrix[place] = value
    values, vectors = mp.eigsy(matrix)
    return mp.fsum(value * g**2 for value, g in zip(values, vectors.T * vector, strict=True))
