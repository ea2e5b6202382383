"""Any model on a network, in mpmath. Derivatives are differences at a much higher precision."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpmath import mp

from epiderive.verify.references.ode import Vector, solve

# From one node's compartments and constants to one number for each compartment.
Local = Callable[[Vector, Vector], Vector]


@dataclass(frozen=True)
class Case:
    """`start` and `constants` are [name][node]; `omega[i][j]` is the rate of travel from j to i."""

    local: Local
    mobility: Local
    start: Sequence[Sequence[Any]]
    constants: Sequence[Sequence[Any]]
    omega: Sequence[Sequence[Any]]
    times: Sequence[Any]

    def by_node(self, rows: Sequence[Sequence[Any]]) -> list[Vector]:
        return [[mp.mpf(row[node]) for row in rows] for node in range(len(self.omega))]

    def with_travel(self, factors: Sequence[Any]) -> "Case":
        """The same, with the travel out of each node scaled."""
        omega = [[f * mp.mpf(x) for f, x in zip(factors, row, strict=True)] for row in self.omega]
        return replace(self, omega=omega)


def _rate(case: Case) -> Callable[[Vector], Vector]:
    """The right-hand side, for a state laid out [compartment][node]."""
    n, constants = len(case.omega), case.by_node(case.constants)
    mobility = [case.mobility([], values) for values in constants]
    leaving = [mp.fsum(row[j] for row in case.omega) for j in range(n)]
    travel = [
        [
            (case.omega[i][j] - (leaving[j] if i == j else mp.zero)) * mobility[j][x]
            for j in range(n)
        ]
        for x in range(len(case.start))
        for i in range(n)
    ]

    def rate(state: Vector) -> Vector:
        local = [case.local(state[i::n], constants[i]) for i in range(n)]
        return [
            local[at % n][at // n] + mp.fdot(row, state[at - at % n : at - at % n + n])
            for at, row in enumerate(travel)
        ]

    return rate


def _solved(case: Case, rate: Callable[[Vector], Vector], order: int) -> list[Any]:
    """[order][compartment][time][node], where all orders but the lowest start from 0."""
    start, n = [x for row in case.start for x in row], len(case.omega)
    states = solve(rate, [*start, *[0] * (order * len(start))], case.times)
    return [
        [[state[at : at + n] for state in states] for at in range(first, first + len(start), n)]
        for first in range(0, len(states[0]), len(start))
    ]


def solution(case: Case) -> Any:
    """The state as [compartment][time][node]."""
    return _solved(case, _rate(case), 0)[0]


def series(moved: Callable[[Any], Case], order: int) -> list[Any]:
    """The Taylor coefficients in h of the solution of `moved(h)`.

    Their rates are the differences of the whole rate over a few tiny h, with no algebra of series.
    """
    digits = mp.dps + 12
    precision, orders = (order + 1) * digits, range(order + 1)
    with mp.workdps(precision):
        h = mp.mpf(10) ** -digits
        rates = [_rate(moved(n * h)) for n in orders]
        powers = [[(n * h) ** k for k in orders] for n in orders]
        weights = [
            [(-1) ** (k - n) / (mp.fac(n) * mp.fac(k - n) * h**k) for n in range(k + 1)]
            for k in orders
        ]

    def rate(state: Vector) -> Vector:
        size = len(state) // (order + 1)
        with mp.workdps(precision):
            values = [
                f([mp.fdot(row, state[at::size]) for at in range(size)])
                for f, row in zip(rates, powers, strict=True)
            ]
            found = [mp.fdot(row, part) for row in weights for part in zip(*values, strict=True)]
        # What is left of a rate that is exactly 0 is of the order of h.
        noise = 10**6 * h * max(map(abs, found))
        return [+x if abs(x) > noise else mp.zero for x in found]

    return _solved(moved(0), rate, order)


def orders(case: Case, order: int) -> list[Any]:
    """The series in the strength of travel, as [order][compartment][time][node]."""
    return series(lambda h: case.with_travel([h] * len(case.omega)), order)


def sensitivity(case: Case, direction: Sequence[Sequence[Any]]) -> list[Any]:
    """The solution and its derivative; `direction` has a row for each constant, and for travel."""

    def moved(h: Any) -> Case:
        constants = [
            [x + h * dx for x, dx in zip(*rows, strict=True)]
            for rows in zip(case.constants, direction[:-1], strict=True)
        ]
        return replace(case, constants=constants).with_travel([1 + h * x for x in direction[-1]])

    return series(moved, 1)


def zeroth_order(case: Case) -> list[Any]:
    """One compartment without travel, and the integral B of minus its rate's slope."""

    def local(state: Vector, constants: Vector) -> Vector:
        slope = jacobian(case.local, state[:1], constants, [0])[0, 0]
        return [*case.local(state[:1], constants), -slope]

    zeros = [0] * len(case.omega)
    alone = replace(case, local=local, mobility=lambda *_: [0, 0], start=[*case.start, zeros])
    return list(solution(alone))


def jacobian(local: Local, state: Vector, constants: Vector, among: Sequence[int]) -> Any:
    """The derivatives of some rates by the same compartments."""

    def slope(row: int, column: int) -> Any:
        def rate(x: Any) -> Any:
            return local([*state[:column], x, *state[column + 1 :]], constants)[row]

        return mp.diff(rate, state[column], direction=1)

    return mp.matrix([[slope(row, column) for column in among] for row in among])


def spectral_radius(gains: Any, losses: Any) -> Any:
    matrix = gains * losses**-1
    values = mp.eig(matrix, left=False, right=False) if matrix.rows > 1 else [matrix[0, 0]]
    return max(map(abs, values))
