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


def _together(cases: Sequence[Case], digits: int | None = None) -> list[Any]:
    """Each case's solution as [compartment][time][node], all with the same steps."""
    rates, n = [_rate(case) for case in cases], len(cases[0].omega)
    size = n * len(cases[0].start)

    def rate(state: Vector) -> Vector:
        return [x for at, f in enumerate(rates) for x in f(state[at * size : (at + 1) * size])]

    start = [x for case in cases for row in case.start for x in row]
    states = solve(rate, start, cases[0].times, digits)
    return [
        [[state[at : at + n] for state in states] for at in range(first, first + size, n)]
        for first in range(0, len(start), size)
    ]


def solution(case: Case) -> Any:
    """The state as [compartment][time][node]."""
    return _together([case])[0]


def _entrywise(function: Callable[..., Any], *arrays: Any) -> Any:
    if not isinstance(arrays[0], list):
        return function(*arrays)
    return [_entrywise(function, *parts) for parts in zip(*arrays, strict=True)]


def series(moved: Callable[[Any], Case], order: int) -> list[Any]:
    """The Taylor coefficients in h of the solution of `moved(h)`.

    With shared steps the solver's own error is smooth in h, so differences do not magnify it.
    """
    digits = mp.dps
    with mp.workdps((order + 1) * (digits + 4) + 10):
        h = mp.mpf(10) ** -(digits + 4)
        solutions = _together([moved(n * h) for n in range(order + 1)], digits + 1)

        def term(k: int, *values: Any) -> Any:
            result = mp.difference(values, k) / h**k / mp.factorial(k)
            # What is left of a term that is exactly 0 is of the order of h.
            return result if abs(result) > 1000 * h * abs(values[0]) else mp.zero

        return [_entrywise(lambda *x, k=k: term(k, *x), *solutions) for k in range(order + 1)]


def orders(case: Case, order: int) -> list[Any]:
    """The series in the strength of travel, as [order][compartment][time][node]."""
    return series(lambda h: case.with_travel([h] * len(case.omega)), order)


def sensitivity(case: Case, direction: Sequence[Sequence[Any]]) -> list[Any]:
    """The solution and its derivative; `direction` has a row for each constant, and for travel."""

    def moved(h: Any) -> Case:
        constants = _entrywise(
            lambda x, dx: x + h * dx, [*map(list, case.constants)], [*map(list, direction[:-1])]
        )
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
