"""The equation of order k in the travel rates, for any number of compartments."""

from math import factorial

import sympy as sp

from epiderive.derive.models.definition import Definition
from epiderive.derive.proofs import prove_zero
from epiderive.derive.series import at_order, coefficient, function_coefficient
from epiderive.derive.steps import Step
from epiderive.derive.symbols import Orders, at_both_ends, epsilon, i, k, t


class _Polynomials:
    """Makes rates polynomial, by giving a series of its own to each quotient and function."""

    def __init__(self, model: Definition, order: int) -> None:
        self.model, self.order = model, order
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
            self.prove_function(w, value, rule)
        return self.named[value]

    def define(self, name: sp.Indexed, value: sp.Expr, rule: sp.Expr) -> None:
        terms = self.series[name.base]
        self.definitions[name] = [(terms[i, 0], self.leading(value)), (terms[i, k], rule)]

    def substituted(self, expr: sp.Expr) -> list[sp.Expr]:
        """The coefficients of epsilon, found by putting the series in and differentiating."""
        sums = {
            base[i]: sp.Add(*(epsilon**n * terms[i, n] for n in range(self.order + 1)))
            for base, terms in self.series.items()
        }
        derivatives = [expr.xreplace(at_both_ends(sums))]
        for _ in range(self.order):
            derivatives.append(derivatives[-1].diff(epsilon))
        return [x.xreplace({epsilon: sp.S.Zero}) / factorial(n) for n, x in enumerate(derivatives)]

    def coefficient(self, expr: sp.Expr) -> sp.Expr:
        rule = coefficient(expr, self.series, epsilon, k)
        for n, true in enumerate(self.substituted(expr)[1:], start=1):
            prove_zero(at_order(rule, n) - true, f"order {n} of {expr}")
        return rule

    def prove_function(self, w: sp.Indexed, value: sp.Expr, rule: sp.Expr) -> None:
        true = self.substituted(value)
        known = {self.series[w.base][i, n]: term for n, term in enumerate(true)}
        for n in range(1, self.order + 1):
            prove_zero(at_order(rule, n).xreplace(known) - true[n], f"order {n} of {value}")


def order_equations(model: Definition, order: int) -> list[Step]:
    """One step a compartment. Each holds for any k, and is substituted back through `order`."""
    polynomials = _Polynomials(model, max(order, 1))
    steps = []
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
                "Proved: the Cauchy product and the chain rule give it for any k of 1 or more; "
                f"the series was also substituted back through order {polynomials.order}.",
                tuple(pair for pairs in new for pair in pairs),
            )
        )
    return steps
