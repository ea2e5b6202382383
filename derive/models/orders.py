"""The equation of order k in the travel rates, for any number of compartments."""

from functools import cache, partial

import sympy as sp

from epiderive.derive.models.definition import Definition
from epiderive.derive.proofs import prove_zero, require, taylor_terms
from epiderive.derive.series import at_order, coefficient, function_coefficient
from epiderive.derive.steps import Printed, Step
from epiderive.derive.symbols import Orders, at_both_ends, epsilon, i, k, t


class _Polynomials:
    """Makes rates polynomial, by giving a series of its own to each quotient and function."""

    def __init__(self, model: Definition) -> None:
        self.model = model
        self.series = {x.base: Orders(str(x.base)) for x in map(model.at_node, model.compartments)}
        self.named: dict[sp.Expr, sp.Indexed] = {}
        self.definitions: dict[sp.Indexed, list[tuple[sp.Expr, sp.Expr]]] = {}

    def of(self, expr: sp.Expr) -> sp.Expr:
        if not expr.has(*self.series) or isinstance(expr, sp.Indexed | sp.Sum):
            return expr
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
            return expr.func(*map(self.of, expr.args))
        if expr.is_Pow and expr.exp.has(*self.series):
            return self.function(sp.exp, expr.exp * sp.log(expr.base), ())
        return self.function(expr.func, expr.args[0], expr.args[1:])

    def name(self, stem: str, value: sp.Expr) -> sp.Indexed:
        count = sum(str(x.base).startswith(stem) for x in self.named.values())
        base = sp.IndexedBase(self.model.new_name(f"{stem}_{count + 1}"))
        self.series[base], self.named[value] = Orders(str(base)), base[i]
        return base[i]

    def leading(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({base[i]: terms[i, 0] for base, terms in self.series.items()})

    def function(self, kind: type, argument: sp.Expr, rest: tuple[sp.Expr, ...]) -> sp.Indexed:
        inner = self.of(argument)
        if not isinstance(inner, sp.Indexed) and inner not in self.named:
            self.define(self.name("u", inner), inner, self.coefficient(inner))
        u = self.named.get(inner, inner)
        value = kind(u, *rest)
        if value not in self.named:
            w = self.name("w", value)
            rule = function_coefficient(value, self.series[u.base], self.series[w.base], k)
            self.define(w, value, rule)
        return self.named[value]

    def define(self, name: sp.Indexed, value: sp.Expr, rule: sp.Expr) -> None:
        terms = self.series[name.base]
        self.definitions[name] = [(terms[i, 0], self.leading(value)), (terms[i, k], rule)]

    def coefficient(self, expr: sp.Expr) -> sp.Expr:
        return coefficient(expr, self.series, epsilon, k)


def _check_orders(
    model: Definition, state: sp.Indexed, order: int, earlier: tuple[Step, ...], printed: Printed
) -> None:
    """`earlier` steps may have printed the series of quotients and functions that this one uses."""
    terms = {x: Orders(str(x.base)) for x in model.rates()}
    rule = printed[sp.Derivative(terms[state][i, k], t)]
    unused = set(own := printed.rest())
    rules = {name: value for step in earlier for name, value in step.where} | own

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


def order_equations(model: Definition, order: int) -> list[Step]:
    """One step a compartment. Each is for any k, and is substituted back through `order`."""
    polynomials, order = _Polynomials(model), max(order, 1)
    steps: list[Step] = []
    for name, (state, rate) in zip(model.compartments, model.rates().items(), strict=True):
        shown = set(polynomials.definitions)
        rule = polynomials.coefficient(polynomials.of(rate))
        new = (pairs for x, pairs in polynomials.definitions.items() if x not in shown)
        steps.append(
            Step(
                f"order_equation_{name}",
                f"The equation of order k for {name}, which starts from 0",
                "",
                sp.Derivative(polynomials.series[state.base][i, k], t),
                rule,
                "it comes from the Cauchy product and the chain rule, for any k of 1 or more. The "
                f"series was substituted at orders 1 to {order}.",
                tuple(pair for pairs in new for pair in pairs),
                "checked",
                partial(_check_orders, model, state, order, tuple(steps)),
            )
        )
    return steps
