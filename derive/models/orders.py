"""The equation of order k in the travel rates or a parameter, for any number of compartments."""

from functools import cache, partial

import sympy as sp

from epiderive.derive.calls import AcrossNodes, in_steps, step
from epiderive.derive.models import points
from epiderive.derive.models.definition import Definition, Rates
from epiderive.derive.models.integrators import in_parameter
from epiderive.derive.proofs import prove_zero, require, taylor_terms
from epiderive.derive.series import at_order, chain_coefficient, coefficient, function_coefficient
from epiderive.derive.steps import Printed, Step
from epiderive.derive.symbols import NODES, Orders, at_both_ends, epsilon, i, k, t


class _Polynomials:
    """Makes rates polynomial, by giving a series of its own to each quotient and function."""

    def __init__(self, model: Definition) -> None:
        self.model = model
        self.series = {x.base: Orders(str(x.base)) for x in map(model.placed, model.compartments)}
        self.named: dict[sp.Expr, sp.Indexed] = {}
        self.definitions: dict[sp.Indexed, list[tuple[sp.Expr, sp.Expr]]] = {}

    def of(self, expr: sp.Expr) -> sp.Expr:
        if not expr.has(epsilon, *self.series) or expr.is_Indexed or expr == epsilon:
            return expr
        if isinstance(expr, step):
            return step(self.leading(self.of(expr.args[0])))
        if isinstance(expr, sp.Sum):
            return expr if expr.limits == (NODES,) else sp.Sum(self.of(expr.function), *expr.limits)
        if isinstance(expr, AcrossNodes):
            return expr.func(self.linear(expr.args[0]))
        if any(x.as_base_exp()[0] == epsilon and x.is_polynomial() for x in sp.Mul.make_args(expr)):
            return epsilon * self.linear(expr / epsilon)
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
            return expr.func(*map(self.of, expr.args))
        if expr.is_Pow and expr.exp.has(epsilon, *self.series):
            return self.function(sp.exp, expr.exp * sp.log(expr.base), ())
        return self.function(expr.func, expr.args[0], expr.args[1:])

    def linear(self, expr: sp.Expr) -> sp.Expr:
        """In a form whose term of order 0 follows the same rule as all others."""
        constant, rest = self.of(expr).as_independent(epsilon, *self.series, as_Add=False)
        is_across = isinstance(rest, AcrossNodes) or getattr(rest, "limits", ()) == (NODES,)
        return constant * (rest if is_across or rest == 1 else self.single(rest))

    def name(self, stem: str, value: sp.Expr) -> sp.Indexed:
        count = sum(str(x.base).startswith(stem) for x in self.named.values())
        base = sp.IndexedBase(self.model.new_name(f"{stem}_{count + 1}"))
        indices = (index for index, _ in self.model.ranges if index in value.free_symbols)
        self.series[base], self.named[value] = Orders(str(base)), base[i, *indices]
        return self.named[value]

    def term(self, name: sp.Indexed, order: sp.Expr) -> sp.Indexed:
        return self.series[name.base][*name.indices, order]

    def leading(self, expr: sp.Expr) -> sp.Expr:
        entries = (x for x in expr.atoms(sp.Indexed) if x.base in self.series)
        return expr.xreplace({x: self.term(x, sp.S.Zero) for x in entries} | {epsilon: sp.S.Zero})

    def single(self, polynomial: sp.Expr) -> sp.Indexed:
        if not polynomial.is_Indexed and polynomial not in self.named:
            self.define(self.name("u", polynomial), polynomial, self.coefficient(polynomial))
        return self.named.get(polynomial, polynomial)

    def function(self, kind: type, argument: sp.Expr, rest: tuple[sp.Expr, ...]) -> sp.Indexed:
        u = self.single(self.of(argument))
        if (value := kind(u, *rest)) not in self.named:
            w, of_u = self.name("w", value), partial(self.term, u)
            if kind in (sp.sin, sp.cos, sp.tanh):
                slope = self.single(self.of(value.diff(u)))
                self.define(w, value, chain_coefficient(of_u, partial(self.term, slope), k))
            else:
                self.define(w, value, function_coefficient(value, of_u, partial(self.term, w), k))
        return self.named[value]

    def define(self, name: sp.Indexed, value: sp.Expr, rule: sp.Expr) -> None:
        first, later = self.term(name, sp.S.Zero), self.term(name, k)
        self.definitions[name] = [(first, self.leading(value)), (later, rule)]

    def coefficient(self, expr: sp.Expr) -> sp.Expr:
        return coefficient(expr, self.series, epsilon, k)


def _check_orders(
    model: Definition, state: sp.Indexed, order: int, earlier: tuple[Step, ...], printed: Printed
) -> None:
    """`earlier` steps may have printed the series of quotients and functions that this one uses."""
    terms = {x: Orders(str(x.base)) for x in model.rates()}
    rule = printed[sp.Derivative(terms[state][i, k], t)]
    unused = set(own := printed.rest())
    rules = {name: value for x in earlier for name, value in x.where} | own

    @cache
    def written_out(expr: sp.Expr) -> sp.Expr:
        values = {}
        for x in expr.atoms(sp.Indexed):
            if isinstance(x.base, Orders) and x.base not in terms.values():
                name = x.base[i, k] if x.indices[1] else x
                unused.discard(name)
                values[x] = written_out(at_order(rules[name], int(x.indices[1])))
        return expr.xreplace(values)

    series = {x: sum(epsilon**n * y[i, n] for n in range(order + 1)) for x, y in terms.items()}
    true = taylor_terms(model.rates()[state], at_both_ends(series), epsilon, order)
    for n, term in enumerate(true[1:], start=1):
        prove_zero(written_out(at_order(rule, n)) - term, f"order {n} of {state.base}")
    # No higher order needs a logarithm's own first term, which its rule of order 1 must fit.
    first = {x: x.base[i, 1] for y in terms.values() for x in [y[i, 0]]}
    for name in sorted(unused, key=str):
        require(name.indices[1] == 0, f"{name} is used")
        value = written_out(own[name])
        slope = sp.Add(*(value.diff(x) * change for x, change in first.items()))
        prove_zero(slope - written_out(name.base[i, 1]), f"the first term of {name.base}")
        require(isinstance(own[name], sp.log) and own[name].args[0].is_Indexed, "it is a logarithm")


def order_equations(model: Definition, order: int, small: sp.Symbol | None = None) -> list[Step]:
    """One step a compartment. Each is for any k, and is substituted back through `order`."""
    polynomials, order = _Polynomials(model), max(order, 1)
    rates: Rates = model.rates() if small is None else in_parameter(model, small, True).rates
    is_exact = model.is_plain and small is None
    proof = (
        "it comes from the Cauchy product and the chain rule, for any k of 1 or more. The series "
        f"was substituted at orders 1 to {order}{'' if is_exact else points.METHOD}."
    )
    proof += f" Here epsilon is a factor on {small}, and travel has its full strength." * bool(
        small
    )
    if any(
        x.has(epsilon, *polynomials.series) for x in in_steps(sp.Tuple(*rates.values())).atoms(step)
    ):
        proof += " It holds up to the first switch whose time depends on epsilon."
    proof += " At an event the terms jump by those of its amounts." * bool(model.events)
    steps: list[Step] = []
    for name, (state, rate) in zip(model.compartments, rates.items(), strict=True):
        shown = set(polynomials.definitions)
        rule = polynomials.coefficient(polynomials.of(in_steps(rate)))
        new = (pairs for x, pairs in polynomials.definitions.items() if x not in shown)
        test = (
            partial(_check_orders, model) if is_exact else partial(points.check_orders, model, rate)
        )
        steps.append(
            Step(
                f"order_equation_{name}",
                f"The equation of order k for {name}, which starts from 0",
                "",
                sp.Derivative(polynomials.term(state, k), t),
                rule,
                proof,
                tuple(pair for pairs in new for pair in pairs),
                "checked",
                partial(test, state, order, tuple(steps)),
            )
        )
    return steps
