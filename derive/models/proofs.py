"""The tests of an own model's steps. They know the model's rates, and no result."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import sympy as sp
from mpmath import mp

from epiderive.derive.metapop.ground import I_inf, V, chi
from epiderive.derive.metapop.model import I
from epiderive.derive.models.definition import Definition, Table, emptied
from epiderive.derive.models.infections import new_infections
from epiderive.derive.models.single import apart_from_sis, initial_value
from epiderive.derive.models.threshold import conventions, force_of, is_eigenvalue, is_unbounded
from epiderive.derive.normal import sample
from epiderive.derive.proofs import prove_solution, prove_zero, require, vanishes
from epiderive.derive.steps import Printed, Step
from epiderive.derive.symbols import Orders, i, k, t

UNKNOWN = sp.Symbol("unknown")
POINTS = 20

Test = Callable[[sp.Expr, str], None]


def settling(model: Definition, state: Table) -> dict[str, list[sp.Expr]]:
    """Those of the conventions that this disease-free state needs."""
    unknown = [x for x in model.people if x not in {*model.infected, *model.disease_free}]

    def rank(zeros: list[sp.Expr]) -> int:
        slopes = sp.Matrix(zeros).jacobian(unknown).xreplace(state) if unknown else sp.zeros(0)
        return int(slopes.xreplace(sample(slopes)).rank())

    equations, taken = [emptied(model.local[x], model.infected) for x in model.people], {}
    for words, more in conventions(model, new_infections(model)).items():
        if rank(equations + more) > rank(equations):
            equations, taken[words] = equations + more, more
    return taken


def prove_disease_free(model: Definition, printed: Printed) -> None:
    values = printed[model.at_node(sp.Tuple(*model.compartments))]
    plain = {model.at_node(x): x for x in model.labels}
    state = dict(zip(model.compartments, values.xreplace(plain), strict=True))
    require(not values.xreplace(plain).has(*model.compartments), "it is solved for")
    given = dict.fromkeys((*model.infected, *model.counters), sp.S.Zero) | dict(model.disease_free)
    settled = (x for more in settling(model, state).values() for x in more)
    rates = (emptied(model.local[x], model.infected) for x in model.people)
    for zero in (*(x - value for x, value in given.items()), *rates, *settled):
        value = zero.xreplace(state)
        require(vanishes(value) or sp.simplify(value) == 0, "it is the state without infection")
    if len(given) < len(state):
        force = force_of(model, new_infections(model)).xreplace(state)
        require(not all(map(vanishes, force)), "there is someone to infect")


def has_one_route(gains: sp.Matrix) -> bool:
    """Whether F has rank 1 or less, so that F / V has one eigenvalue at most that is not 0."""
    rows = [gains[row, :] for row in range(gains.rows) if not gains[row, :].is_zero_matrix]
    return all(all(map(vanishes, rows[0].T * row - row.T * rows[0])) for row in rows[1:])


def prove_r0(model: Definition, healthy: Step, is_known: bool, printed: Printed) -> None:
    r0, F, V = (printed[sp.Symbol(model.new_name(name))] for name in ("R_0", "F", "V"))
    new = [printed[sp.Symbol(model.new_name(f"new_{model.labels[x]}"))] for x in model.infected]
    for value, given in zip(new, new_infections(model).values(), strict=True):
        prove_zero(value - model.at_node(given), "the new infections")
    infected = [model.at_node(x) for x in model.infected]
    none, state = (
        dict.fromkeys(infected, sp.S.Zero),
        dict(zip(healthy.lhs, healthy.rhs, strict=True)),
    )
    for rates, matrix in (
        (new, F),
        ([model.at_node(model.local[x]) for x in model.infected], F - V),
    ):
        slopes = sp.Matrix(rates).jacobian(infected).xreplace(none).xreplace(state)
        prove_zero(slopes - matrix, "a Jacobian")
    if not is_known:
        require(r0 == UNKNOWN, "there is a closed form")
    elif r0 == sp.oo:
        prove_zero(V.det(method="berkowitz"), "that V is singular")
        require(is_unbounded(F, V), "those who stay infected spread it")
    else:
        _prove_radius(r0, sp.Matrix(F), sp.Matrix(V))


def meaningful_points(F: sp.Matrix, V: sp.Matrix) -> list[dict[sp.Expr, sp.Expr]]:
    """Up to `POINTS` values of the parameters at which F and 1 / V have no negative entry."""

    def is_meaningful(point: dict[sp.Expr, sp.Expr]) -> bool:
        gains, losses = (matrix.xreplace(point).evalf(40) for matrix in (F, V))
        if any(x.is_real and x != 0 and not 1e-18 < abs(x) < 1e18 for x in (*gains, *losses)):
            return False  # as exp(-m n) can be, and then an eigenvalue has no digits
        entries = [*gains, *losses.inv()]
        return all(entry.is_real and entry > -1e-30 for entry in entries)

    points = (sample(sp.Tuple(*F, *V), seed) for seed in range(400))
    return list(islice(filter(is_meaningful, points), POINTS))


def _prove_radius(r0: sp.Expr, F: sp.Matrix, V: sp.Matrix) -> None:
    rows = [row for row in range(F.rows) if not F[row, :].is_zero_matrix]
    K = (F * V.inv(method="LU")).extract(rows, rows)
    if has_one_route(F):
        prove_zero(r0 - K.trace(), "R0")
        return
    for root in r0.args if isinstance(r0, sp.Max) else [r0]:
        require(is_eigenvalue(K, root), "it is an eigenvalue")
    for exact in meaningful_points(F, V):
        point = {x: value.evalf(60) for x, value in exact.items()}  # exact roots can take minutes
        with mp.workdps(40):
            radius = max(map(abs, mp.eig(mp.matrix(K.xreplace(point).evalf(40)), right=False)))
            require(
                abs(r0.xreplace(point).evalf(40) - radius) < 1e-15 * radius, "it is the largest"
            )


@dataclass(frozen=True)
class OneNode:
    """The tests for one compartment, whose `rate` without travel is a function of its `state`."""

    rate: sp.Expr
    state: sp.Indexed
    start: sp.Indexed
    terms: Orders
    y: sp.Symbol
    B: sp.Indexed

    def prove_solution(self, test: Test, printed: Printed) -> None:
        solution, variable = printed[self.terms[i, 0]], printed[self.y]
        test(solution.diff(t) - self.rate.xreplace({self.state: solution}), "the zeroth order")
        test(solution.xreplace({t: sp.S.Zero}) - self.start, "its initial value")
        speed = printed[sp.Derivative(self.y, t)].xreplace({self.y: variable})
        test(variable.diff(self.state) * self.rate - speed, "the equation of y")

    def prove_factor(self, zeroth: Step, test: Test, printed: Printed) -> None:
        exponent = printed[self.B]
        slope = self.rate.diff(self.state).xreplace({self.state: zeroth.rhs})
        test(exponent.diff(t) + slope, "the integrating factor")
        test(exponent.xreplace({t: sp.S.Zero}), "its initial value")
        test(printed[sp.exp(self.B)] - sp.exp(exponent), "its exponential")

    def prove_quadrature(self, printed: Printed) -> None:
        now = sp.Dummy()
        time = printed[t].xreplace({self.terms[i, 0]: now})
        prove_zero(time.diff(now) * self.rate.xreplace({self.state: now}) - 1, "the zeroth order")
        prove_zero(time.xreplace({now: self.start}), "its initial value")

    def prove_slope(self, printed: Printed) -> None:
        slope = self.rate.diff(self.state).xreplace({self.state: self.terms[i, 0]})
        prove_zero(printed[sp.Derivative(self.B, t)] + slope, "the integrating factor")

    def prove_recursion(self, exponent: sp.Expr, source: sp.Expr, printed: Printed) -> None:
        solution = printed[self.terms[i, k]]
        prove_solution(solution, source - exponent.diff(t) * solution, sp.S.Zero, "the recursion")


def prove_logistic(model: Definition, printed: Printed) -> None:
    ((x, local),) = model.local.items()
    (rate, logistic), apart = printed.line(0), apart_from_sis(model)
    names = {name: printed[name] for name in (I[i], chi[i], I_inf[i], V[i])}
    prove_zero(rate - model.at_node(local, apart), "the left side")
    prove_zero(logistic.xreplace(names) - rate, "the logistic form")
    prove_zero(logistic - chi[i] * I[i] * (1 - I[i] / I_inf[i]), "its constants")
    prove_zero(names[I[i]] - model.at_node(x, apart), "the meaning of I")
    prove_zero(names[I_inf[i]] / (1 + names[V[i]]) - initial_value(model), "the meaning of V")
