"""The series engine: the coefficients of an expression, from those of its variables.

`coefficient` gives a formula to read, with the order symbolic. `recurrence` gives the same algebra
as a sequence of elementary rules to run, for a series in time, in a small parameter, or in both.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from epiderive.derive.cancelling import Rewriter, logarithm
from epiderive.derive.steps import DerivationError
from epiderive.derive.sums import links_in, separate
from epiderive.derive.symbols import Orders, i, j, k, l, over_nodes


def at_order(expr: sp.Expr, order: int) -> sp.Expr:
    """Give k a value, and write out the sums over lower orders."""
    if isinstance(expr, sp.Sum) and expr.variables != [j]:
        *inner, (index, first, last) = expr.xreplace({k: sp.Integer(order)}).limits
        body = sp.Sum(expr.function, *inner) if inner else expr.function
        values = map(sp.Integer, range(first, last + 1))
        return sp.Add(*(at_order(body.xreplace({index: n}), order) for n in values))
    if not expr.has(sp.Sum):
        return expr.xreplace({k: sp.Integer(order)})
    if isinstance(expr, sp.Sum):
        return sp.Sum(at_order(expr.function, order), *expr.limits)
    return expr.func(*(at_order(part, order) for part in expr.args))


def coefficient(
    expr: sp.Expr, series: Mapping[sp.IndexedBase, Orders], small: sp.Symbol, order: sp.Expr
) -> sp.Expr:
    """The coefficient of small**order in a polynomial of series, for an order of 1 or more.

    Each product is split into the two terms that hold the highest order, and the rest.
    """

    def leading(part: sp.Expr) -> sp.Expr:
        entries = (entry for entry in part.atoms(sp.Indexed) if entry.base in series)
        return part.xreplace({x: series[x.base][x.indices[0], 0] for x in entries} | {small: 0})

    def term(part: sp.Expr, n: sp.Expr, depth: int) -> sp.Expr:
        if not part.has(small, *series):
            return sp.S.Zero
        if isinstance(part, sp.Indexed):
            return series[part.base][part.indices[0], n]
        if part.is_Add:
            return sp.Add(*(term(summand, n, depth) for summand in part.args))
        if isinstance(part, sp.Sum):
            return over_nodes(term(part.function, n, depth))
        constant, varying = part.as_independent(small, *series, as_Add=False)
        if constant != 1:
            return constant * term(varying, n, depth)
        first = sp.Mul.make_args(part)[0]
        base, power = first.as_base_exp()
        if not (power.is_Integer and power > 0) or base == part:
            raise DerivationError(f"{part} is not a polynomial in the series")
        rest = part / base
        if base == small:
            return term(rest, n - 1, depth)
        index = sp.Symbol(f"l_{depth}", integer=True) if depth else l
        inner = term(base, n - index, depth + 1) * term(rest, index, depth + 1)
        ends = leading(base) * term(rest, n, depth + 1) + term(base, n, depth + 1) * leading(rest)
        return ends + sp.Sum(inner, (index, 1, n - 1))

    return term(expr, order, 0)


def function_coefficient(function: sp.Expr, u: Orders, w: Orders, order: sp.Expr) -> sp.Expr:
    """The term of w = exp(u), log(u) or u**a at an order of 1 or more, by the chain rule."""
    if isinstance(function, sp.log):
        lower = sp.Sum(l * w[i, l] * u[i, order - l], (l, 1, order - 1))
        return (u[i, order] - lower / order) / u[i, 0]
    weight = l if isinstance(function, sp.exp) else ((function.exp + 1) * l - order) / u[i, 0]
    return sp.Sum(weight / order * u[i, l] * w[i, order - l], (l, 1, order))


class Cauchy(sp.Function):
    """Σ a[l] b[n - l] over l from `first` (0 or 1) to n; arguments (a, b, first)."""


class Spread(sp.Function):
    """Σ_j w[i, j] a[j] for the current coefficient of a."""


class Shifted(sp.Function):
    """The coefficient of a series one order lower in the small parameter."""


class Leading(sp.Function):
    """The first coefficient of a series."""


# The total degree of the current coefficient, and 1 where that is 0.
degree = sp.Symbol("degree")
unit = sp.Symbol("unit")


@dataclass(frozen=True)
class Rule:
    """The current coefficient of `series`; `start` takes its place at degree 0, if given."""

    series: sp.Symbol
    value: sp.Expr
    start: sp.Expr | None = None


@dataclass(frozen=True)
class Recurrence:
    """Rules that, run in order, give the current coefficient of each state's rate.

    The series in `watched` have a pole where the base of a power is 0. The power's own series can
    pass through that point, onto a wrong branch. Others there, the `exponents`, and the `powers`
    (b and n b, for b^n) give warning of a pulse or a switch that does not yet show in the states.
    """

    states: tuple[sp.Symbol, ...]
    rules: tuple[Rule, ...]
    rates: tuple[sp.Expr, ...]
    watched: tuple[sp.Symbol, ...] = ()
    exponents: tuple[sp.Symbol, ...] = ()
    powers: tuple[tuple[sp.Symbol, sp.Symbol], ...] = ()


def recurrence(rates: Mapping[sp.Indexed, sp.Expr], small: sp.Symbol | None = None) -> Recurrence:
    """Break the rates into linear combinations, Cauchy products and products with the links."""
    builder = _Builder({state: sp.Dummy(str(state.base)) for state in rates}, small)
    linear = tuple(builder.linear(rate) for rate in rates.values())
    guards = tuple(builder.watched), tuple(builder.exponents), builder.high_powers()
    return Recurrence(tuple(builder.states.values()), tuple(builder.rules), linear, *guards)


class _Builder(Rewriter):
    def __init__(self, states: dict[sp.Indexed, sp.Symbol], small: sp.Symbol | None) -> None:
        super().__init__(states, small)
        self.rules: list[Rule] = []
        self.watched: list[sp.Symbol] = []
        self.exponents: list[sp.Symbol] = []
        self.powers: list[sp.Pow] = []
        self.known: dict[sp.Expr, sp.Symbol] = dict(states)

    def linear(self, expr: sp.Expr) -> sp.Expr:
        """The current coefficient of expr, as a linear combination of series."""
        if not self.varies(expr):
            return expr * unit
        if expr in self.known:
            return self.known[expr]
        if expr.is_Add:
            return sp.Add(*map(self.linear, self._without_cancelling(expr)))
        if isinstance(expr, sp.Sum):
            return self._sum(expr.function)
        factors = sp.Mul.make_args(expr)
        constant = sp.Mul(*(factor for factor in factors if not self.varies(factor)))
        if constant != 1:
            return constant * self.linear(sp.Mul(*filter(self.varies, factors)))
        if expr == self.small:
            return self._rule(expr, Shifted(self.series(sp.S.One)))
        if expr.is_Pow and not self.varies(expr.exp):
            self.powers.append(expr)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return self._product(expr)
        if expr.is_Pow and self.varies(expr.exp):
            return self.linear(sp.exp(expr.exp * logarithm(expr.base), evaluate=False))
        if isinstance(expr, sp.log) and (excess := self._excess(expr.args[0])) is not None:
            return self.linear(log1p(excess))
        if expr.is_Pow or isinstance(expr, sp.exp | sp.log | expm1 | log1p):
            return self._function(expr)
        raise DerivationError(f"{expr} has no series rule; use rational functions, exp and log")

    def high_powers(self) -> tuple[tuple[sp.Symbol, sp.Symbol], ...]:
        """The series b and n b, for each base's highest power b^n that may be above the square."""
        pairs = [(x.base, abs(x.exp) if x.exp.is_number else x.exp) for x in self.powers]
        found: dict[tuple[sp.Symbol, sp.Symbol], None] = {}
        for base, power in pairs:
            others = (n for b, n in pairs if b == base and n.is_number)
            if base != self.small and not (power.is_number and (power <= 2 or power < max(others))):
                series = self.series(base)
                found[series, self._rule(power * series, power * series)] = None
        return tuple(found)

    def series(self, expr: sp.Expr) -> sp.Symbol:
        """A series of its own for expr."""
        value = self.linear(expr)
        return value if isinstance(value, sp.Dummy) else self._rule(expr, value)

    def _rule(self, key: sp.Expr, value: sp.Expr) -> sp.Symbol:
        if key not in self.known:
            self.known[key] = sp.Dummy(type(value).__name__.lower())
            self.rules.append(Rule(self.known[key], value))
        return self.known[key]

    def _cauchy(self, a: sp.Symbol, b: sp.Symbol, first: int) -> sp.Symbol:
        return self._rule(Cauchy(a, b, first), Cauchy(a, b, first))

    def _sum(self, summand: sp.Expr) -> sp.Expr:
        total = sp.S.Zero
        for term in separate(summand, self.varies):
            if term.source == 1 and term.mixed == 1:
                total += self.linear(term.own * over_nodes(term.weight))
                continue
            links = links_in(term.weight)
            factor = term.weight / sp.Mul(*links)
            if term.mixed != 1 or [link.indices for link in links] != [(i, j)] or factor.has(i):
                raise DerivationError(f"{summand} is not a link weight times a value at its source")
            source = self.series((factor * term.source).xreplace({j: i}))
            spread = self._rule(Spread(source), Spread(source))
            if self.varies(term.own):
                total += self._cauchy(self.series(term.own), spread, 0)
            else:
                total += term.own * spread
        return total

    def _product(self, expr: sp.Expr) -> sp.Symbol:
        factors = sp.Mul.make_args(expr)
        powers = [factor.as_base_exp() for factor in factors]
        if self.small is not None and any(b == self.small and p > 0 for b, p in powers):
            return self._rule(expr, Shifted(self.series(expr / self.small)))
        below = sp.Mul(*(base**-power for base, power in powers if power.is_Integer and power < 0))
        if below != 1:
            # From below * quotient = above, solved for the quotient's current coefficient.
            above, divisor = self.linear(expr * below), self.series(below)
            quotient = self.known[expr] = sp.Dummy("quotient")
            rest = self._cauchy(divisor, quotient, 1)
            self.rules.append(Rule(quotient, (above - rest) / Leading(divisor)))
            if self._is_steep(below):
                self.watched.append(self.series(1 / below))
            return quotient
        first = factors[0] if expr.is_Mul else expr.base ** (expr.exp // 2)
        second = sp.Mul(*factors[1:]) if expr.is_Mul else expr / first
        self.known[expr] = self._cauchy(self.series(first), self.series(second), 0)
        return self.known[expr]

    def _is_steep(self, divisor: sp.Expr) -> bool:
        """Whether it holds a power above the square, as the denominator of a switch does."""
        powers = [x for x in divisor.atoms(sp.Pow) if self.varies(x.base)]
        depths = (x.exp * (1 + x.base.has(*powers)) for x in powers if x.exp.is_Integer)
        return any(depth > 2 for depth in depths)

    def _function(self, expr: sp.Expr) -> sp.Symbol:
        """w = f(x) from the chain rule, degree * w = f'(x) * (degree * x)."""
        argument, rest = self.series(expr.args[0]), expr.args[1:]
        weighted = self._rule(degree * argument, degree * argument)
        # Only earlier coefficients of f'(x) are needed, so its rules may follow those of w.
        slope, result = sp.Dummy("slope"), sp.Dummy("function")
        self.known[expr] = result
        value = self._cauchy(weighted, slope, 1) / degree
        self.rules.append(Rule(result, value, expr.func(argument, *rest)))
        x = sp.Dummy()
        image = expr.func(x, *rest)
        if isinstance(expr, sp.exp | expm1):
            self.exponents.append(argument)
        if expr.is_Pow:
            self.watched.append(self.series(1 / expr.base))
            derivative = expr.exp * self._cauchy(self.watched[-1], result, 0)
        else:
            derivative = self.linear(image.diff(x).xreplace({image: expr, x: expr.args[0]}))
        self.rules.append(Rule(slope, derivative))
        return result
