"""Any model on a network, in mpmath. Derivatives are differences at a much higher precision."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from mpmath import mp

from epiderive.verify.references.ode import Vector, solve

Rows = Sequence[Sequence[Any]]  # [member][node]
Sides = Mapping[tuple[int, int], bool]  # whether a switch is on in a node


@dataclass(frozen=True)
class Point:
    """All that a formula can depend on. A switch that is not in `sides` goes by its argument."""

    case: "Case"
    state: Rows
    time: Any
    sides: Sides = field(default_factory=dict)

    @cached_property
    def known(self) -> dict[Any, Any]:
        """The values of costly formulas that have been worked out here."""
        return {}

    @cached_property
    def presence(self) -> Rows:
        """[i][j] is the share of the day that residents of i spend in j."""
        nodes, rows = self.case.nodes, []
        for i in nodes:
            away = self.case.system.away(self, i)
            row = [away * self.case.omega[j][i] for j in nodes]
            rows.append([1 - mp.fsum(row) if j == i else row[j] for j in nodes])
        return rows


Formula = Callable[[Point, int], Any]
Transfer = tuple[int | None, int | None, Formula]  # from a member, to a member, and how many


@dataclass(frozen=True)
class System:
    """A model with its groups written out. A switch has its argument, and if that has states."""

    flows: Sequence[Transfer]
    mobility: Sequence[Formula]
    away: Formula
    switches: Sequence[tuple[Formula, bool]] = ()
    events: Sequence[tuple[Formula, Sequence[Transfer]]] = ()


@dataclass(frozen=True)
class Case:
    """`omega[i][j]` is the rate of travel from j to i. The `start` is at the time `origin`.

    From the time of a `change` on, the constants are its own.
    """

    system: System
    start: Rows
    constants: Rows
    omega: Rows
    times: Sequence[Any]
    origin: Any = 0
    change: tuple[Any, Rows] | None = None

    @property
    def nodes(self) -> range:
        return range(len(self.omega))

    @cached_property
    def exact(self) -> Rows:
        return [[mp.convert(x) for x in row] for row in self.constants]

    @property
    def first(self) -> Point:
        return Point(self, [[*map(mp.convert, row)] for row in self.start], mp.convert(self.origin))

    def with_travel(self, factors: Sequence[Any]) -> "Case":
        """The same, with the travel out of each node scaled."""
        omega = [[f * mp.mpf(x) for f, x in zip(factors, row, strict=True)] for row in self.omega]
        return replace(self, omega=omega)

    def moved(self, direction: Rows, h: Any) -> "Case":
        """`direction` has a row for each constant, and a last one for travel."""
        pairs = zip(self.exact, direction[:-1], strict=True)
        constants = [[x + h * dx for x, dx in zip(*rows, strict=True)] for rows in pairs]
        return replace(self, constants=constants).with_travel([1 + h * x for x in direction[-1]])


def balance(flows: Sequence[Transfer], point: Point) -> list[Vector]:
    """What these flows add to each member in each node."""
    change = [[mp.zero for _ in row] for row in point.state]
    for source, target, amount in flows:
        for node in point.case.nodes:
            value = amount(point, node)
            if source is not None:
                change[source][node] -= value
            if target is not None:
                change[target][node] += value
    return change


def rates(point: Point) -> list[Vector]:
    case = point.case
    change = balance(case.system.flows, point)
    for row, people, mobility in zip(change, point.state, case.system.mobility, strict=True):
        for j in case.nodes:
            moving = mobility(point, j) * people[j]
            for i in (i for i in case.nodes if case.omega[i][j]):
                row[i] += (trips := case.omega[i][j] * moving)
                row[j] -= trips
    return change


def _flat(point: Point) -> Vector:
    """The time is a last state, with the rate 1."""
    return [*(x for row in point.state for x in row), point.time]


def _point(case: Case, sides: Sides, flat: Vector) -> Point:
    n = len(case.omega)
    return Point(case, [flat[at : at + n] for at in range(0, len(flat) - 1, n)], flat[-1], sides)


def _rate(case: Case, sides: Sides, flat: Vector) -> Vector:
    return [*(x for row in rates(_point(case, sides, flat)) for x in row), mp.one]


def flat_rates(case: Case, state: Vector) -> Vector:
    """Those at the case's origin, for a state that is laid out as [member, node]."""
    return _rate(case, {}, [*state, mp.convert(case.origin)])[:-1]


def sides_at(point: Point) -> Sides:
    free, switches = replace(point, sides={}), point.case.system.switches
    return {
        (at, i): g(free, i) >= 0 for at, (g, _) in enumerate(switches) for i in point.case.nodes
    }


def _later(point: Point, time: Any) -> Point:
    """The state at a time, with the switches left as they are."""
    (flat,) = solve(partial(_rate, point.case, point.sides), _flat(point), [time - point.time])
    return _point(point.case, point.sides, [*(+x for x in flat[:-1]), time])


def _advanced(point: Point, time: Any) -> Point:
    """The same with switches, each of which is taken to flip once at most in so short a time."""
    switches, flipped = point.case.system.switches, set[tuple[int, int]]()
    while True:
        end = _later(point, time)
        due = {}
        for (at, node), side in point.sides.items():
            if (switches[at][0](end, node) >= 0) != side:
                if (at, node) in flipped:
                    raise ArithmeticError("a switch flips back")
                due[at, node] = _root(point, time, node, *switches[at])
        if not due:
            return end
        flipped.add(first := min(due, key=due.__getitem__))
        point = _later(point, max(due[first], point.time))
        point = replace(point, sides={**point.sides, first: not point.sides[first]})


def _root(point: Point, end: Any, node: int, argument: Formula, has_states: bool) -> Any:
    def value(time: Any) -> Any:
        later = _later(point, time) if has_states else replace(point, time=time)
        return argument(later, node)

    if (value(point.time) >= 0) == (value(end) >= 0):
        return point.time
    return mp.findroot(value, (point.time, end), solver="anderson", verify=False, tol=mp.eps)


def solution(case: Case) -> Any:
    """The state as [member][time][node]."""
    point = replace(case.first, sides=sides_at(case.first))
    events = [(at(point, i), i, flows) for at, flows in case.system.events for i in case.nodes]
    stops = {*map(mp.convert, case.times), *(time for time, _, _ in events)}
    stops |= {mp.convert(case.change[0])} if case.change else set()
    found = []
    for time in sorted(x for x in stops if case.origin <= x <= case.times[-1]):
        point = _advanced(point, time)
        if case.change and time == case.change[0]:
            point = replace(point, case=replace(case, constants=case.change[1]))
            point = replace(point, sides=sides_at(point))
        for _, flows in case.system.events:
            if nodes := [i for at, i, own in events if at == time and own is flows]:
                pairs = zip(point.state, balance(flows, replace(point, sides={})), strict=True)
                state = [[x + dx[i] * (i in nodes) for i, x in enumerate(row)] for row, dx in pairs]
                point = replace(point, state=state)
                point = replace(point, sides=sides_at(point))
        found += [point.state] * (time in case.times)
    return list(zip(*found, strict=True))


def first_order(moved: Callable[[Any], Case]) -> list[Any]:
    """The solution of `moved(0)` and its derivative, as [order][member][time][node].

    These are differences of whole solutions, and so hold past switches and events that move.
    """
    digits = mp.dps // 2 + 1
    with mp.extradps(digits + 3):
        h = mp.mpf(10) ** -digits
        ends = zip(solution(moved(-h)), solution(moved(h)), strict=True)
        pairs = [[[*zip(*rows, strict=True)] for rows in zip(*end, strict=True)] for end in ends]
        return [
            [[[(b + sign * a) / divisor for a, b in row] for row in rows] for rows in pairs]
            for sign, divisor in ((1, 2), (-1, 2 * h))
        ]


def series(moved: Callable[[Any], Case], order: int) -> list[Any]:
    """The Taylor coefficients in h of the solution of `moved(h)`, where no switch or event comes.

    Their rates are the differences of the whole rate over a few tiny h, with no algebra of series.
    """
    digits, case = mp.dps + 12, moved(0)
    precision, orders, sides = (order + 1) * digits, range(order + 1), sides_at(case.first)
    with mp.workdps(precision):
        h = mp.mpf(10) ** -digits
        functions = [partial(_rate, moved(n * h), sides) for n in orders]
        powers = [[(n * h) ** k for k in orders] for n in orders]
        weights = [
            [(-1) ** (k - n) / (mp.fac(n) * mp.fac(k - n) * h**k) for n in range(k + 1)]
            for k in orders
        ]
    size = len(start := _flat(case.first))

    def rate(state: Vector) -> Vector:
        with mp.workdps(precision):
            values = [
                f([mp.fdot(row, state[at::size]) for at in range(size)])
                for f, row in zip(functions, powers, strict=True)
            ]
            found = [mp.fdot(row, part) for row in weights for part in zip(*values, strict=True)]
        # What is left of a rate that is exactly 0 is of the order of h.
        noise = 10**6 * h * max(map(abs, found))
        return [+x if abs(x) > noise else mp.zero for x in found]

    spans = [mp.convert(time) - case.origin for time in case.times]
    states = solve(rate, [*start, *[0] * (order * size)], spans)
    by_time = (
        [_point(case, {}, x[k * size : (k + 1) * size]).state for x in states] for k in orders
    )
    return [list(zip(*rows, strict=True)) for rows in by_time]


def jacobian(flows: Sequence[Transfer], point: Point, node: int, among: Sequence[int]) -> Any:
    """The derivatives of what these flows add to each member, by some members, within one node."""
    with mp.workdps(2 * mp.dps + 10):
        h, columns = mp.mpf(10) ** -(mp.dps // 2), []
        before = balance(flows, point)
        for column in among:
            state = [list(row) for row in point.state]
            state[column][node] += h
            after = balance(flows, replace(point, state=state))
            columns.append([(b[node] - a[node]) / h for a, b in zip(before, after, strict=True)])
    return mp.matrix(columns).T


def by_contact(flows: Sequence[Transfer], point: Point, node: int, infected: Sequence[int]) -> Any:
    """The part of the `jacobian` that is gone when the infected have nobody else about them."""
    with mp.workdps(2 * mp.dps + 10):
        h, columns = mp.mpf(10) ** -(mp.dps // 2), []
        for column in infected:
            once, twice = (
                balance(
                    flows,
                    replace(
                        point,
                        state=[
                            [n * h * (at == column)] * len(row)
                            for at, row in enumerate(point.state)
                        ],
                    ),
                )
                for n in (1, 2)
            )
            columns.append([(b[node] - a[node]) / h for a, b in zip(once, twice, strict=True)])
    return jacobian(flows, point, node, infected) - mp.matrix(columns).T


def spectral_radius(gains: Any, losses: Any) -> Any:
    matrix = gains * losses**-1
    values = mp.eig(matrix, left=False, right=False) if matrix.rows > 1 else [matrix[0, 0]]
    return max(map(abs, values))
