"""Rates as elementary rules for the coefficients of series in time, a small parameter, or both."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from epiderive.derive.calls import AcrossNodes, Expit, contrast, inflow, omega
from epiderive.derive.cancelling import Rewriter, logarithm, without_overflow
from epiderive.derive.steps import DerivationError
from epiderive.derive.sums import links_in, separate
from epiderive.derive.symbols import NODES, i, j, over_nodes, t


class Member(sp.Function):
    """One of a family of series; arguments (the family, *indices of groups)."""


class Cauchy(sp.Function):
    """Σ a[l] b[n - l] over l from `first` (0 or 1) to n; arguments (a, b, first)."""


class Spread(sp.Function):
    """Σ_j w[i, j] a[j] for the current coefficient of a."""


class Gather(sp.Function):
    """Σ_j w[j, i] a[j] for the current coefficient of a."""


class Shifted(sp.Function):
    """The coefficient of a series one order lower in the small parameter."""


class Leading(sp.Function):
    """The first coefficient of a series."""


# The total degree of the current coefficient, 1 where that is 0, and the coefficient of the time.
degree = sp.Symbol("degree")
unit = sp.Symbol("unit")
moment = sp.Symbol("moment")

Series: TypeAlias = sp.Symbol | Member


def family(series: Series) -> sp.Symbol:
    return series.args[0] if isinstance(series, Member) else series


@dataclass(frozen=True)
class Rule:
    """The current coefficient of `series`; `start` takes its place at degree 0, if given."""

    series: Series
    value: sp.Expr
    start: sp.Expr | None = None


@dataclass(frozen=True)
class Recurrence:
    """Rules that, run in order, give the current coefficient of each state's rate.

    The series in `watched` have a pole where the base of a power is 0. The power's own series can
    pass through that point, onto a wrong branch. Others there, the `exponents`, and the `powers`
    (b and n b, for b^n) give warning of a pulse or a switch that does not yet show in the states.
    The `divisors` that are sums, such as K + x, show where a rate will stop being saturated.
    `outputs` are the further series that were asked for.
    """

    states: tuple[Series, ...]
    rules: tuple[Rule, ...]
    rates: tuple[sp.Expr, ...]
    watched: tuple[Series, ...] = ()
    exponents: tuple[Series, ...] = ()
    powers: tuple[tuple[Series, Series], ...] = ()
    divisors: tuple[Series, ...] = ()
    outputs: tuple[Series, ...] = ()


def recurrence(
    rates: Mapping[sp.Indexed, sp.Expr],
    small: sp.Symbol | None = None,
    indices: Collection[sp.Symbol] = (),
    outputs: Sequence[tuple[sp.Expr, Sequence[sp.Symbol]]] = (),
    guarded: int = 0,
) -> Recurrence:
    """Break the rates into linear combinations, Cauchy products and products with the links.

    `indices` are those of groups. Each of the `outputs` is a formula, and the indices that its
    series is to have. The first `guarded` of them must be followed through time, as the rates are.
    """
    builder = _Builder(rates, small, indices)
    linear = tuple(builder.linear(rate) for rate in rates.values())
    followed = [builder.output(*output) for output in outputs[:guarded]]
    guards = tuple(builder.watched), tuple(builder.exponents), builder.high_powers()
    divisors = tuple(builder.divisors)
    further = (*followed, *(builder.output(*output) for output in outputs[guarded:]))
    states = tuple(builder.linear(state) for state in rates)
    return Recurrence(states, tuple(builder.rules), linear, *guards, divisors, further)


def _series(name: str, indices: Sequence[sp.Expr]) -> Series:
    return Member(sp.Dummy(name), *indices) if indices else sp.Dummy(name)


class _Builder(Rewriter):
    def __init__(
        self,
        states: Collection[sp.Indexed],
        small: sp.Symbol | None,
        indices: Collection[sp.Symbol],
    ) -> None:
        super().__init__(states, small)
        self.indices = indices
        self.families = {state.base: sp.Dummy(str(state.base)) for state in states}
        self.rules: list[Rule] = []
        self.watched: list[Series] = []
        self.exponents: list[Series] = []
        self.powers: list[sp.Pow] = []
        self.divisors: list[Series] = []
        self.known: dict[sp.Expr, Series] = {}

    def varies(self, expr: sp.Expr) -> bool:
        """A product with the links is a rule, even of a constant."""
        return super().varies(expr) or bool(expr.has(AcrossNodes))

    def linear(self, expr: sp.Expr) -> sp.Expr:
        """The current coefficient of expr, as a linear combination of series."""
        if not self.varies(expr):
            return expr * unit
        if expr in self.known:
            return self.known[expr]
        if expr.is_Indexed:
            own, places = self.families[expr.base], expr.indices[1:]
            return Member(own, *places) if places else own
        if expr == t:
            return self._rule(t, moment)
        if expr.is_Add:
            return sp.Add(*map(self.linear, self._without_cancelling(expr)))
        if isinstance(expr, sp.Sum):
            return self._sum(expr.function) if expr.limits == (NODES,) else self._over_groups(expr)
        if isinstance(expr, inflow | contrast):
            return self._across(expr)
        factors = sp.Mul.make_args(expr)
        constant = sp.Mul(*(factor for factor in factors if not self.varies(factor)))
        if constant != 1:
            return constant * self.linear(sp.Mul(*filter(self.varies, factors)))
        if expr == self.small:
            return self._rule(expr, Shifted(self.series(sp.S.One)))
        if (bounded := without_overflow(expr, self.varies)) != expr:
            return self.linear(bounded)
        if expr.is_Pow and not self.varies(expr.exp):
            self.powers.append(expr)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return self._product(expr)
        if expr.is_Pow and self.varies(expr.exp):
            return self.linear(sp.exp(expr.exp * logarithm(expr.base), evaluate=False))
        if isinstance(expr, sp.log) and (excess := self._excess(expr.args[0])) is not None:
            return self.linear(log1p(excess))
        if expr.is_Pow or type(expr) in (sp.exp, sp.log, expm1, log1p, sp.sin, sp.cos, *_SIGMOIDS):
            return self._function(expr)
        raise DerivationError(f"{expr} has no series rule; use rational functions, exp and log")

    def high_powers(self) -> tuple[tuple[Series, Series], ...]:
        """The series b and n b, for each base's highest power b^n that may be above the square."""
        pairs = [(x.base, abs(x.exp) if x.exp.is_number else x.exp) for x in self.powers]
        found: dict[tuple[Series, Series], None] = {}
        for base, power in pairs:
            others = (n for b, n in pairs if b == base and n.is_number)
            if base != self.small and not (power.is_number and (power <= 2 or power < max(others))):
                series = self.series(base)
                found[series, self._rule(power * series, power * series)] = None
        return tuple(found)

    def series(self, expr: sp.Expr) -> Series:
        """A series of its own for expr."""
        value = self.linear(expr)
        return value if isinstance(value, sp.Dummy | Member) else self._rule(expr, value)

    def output(self, expr: sp.Expr, indices: Sequence[sp.Symbol]) -> Series:
        value = self.linear(expr)
        self.rules.append(Rule(_series("output", indices), value))
        return self.rules[-1].series

    def _new(self, name: str, expr: sp.Expr) -> Series:
        """A series for each value of the expression's free indices."""
        free = expr.free_symbols
        return _series(name, [index for index in self.indices if index in free])

    def _rule(self, key: sp.Expr, value: sp.Expr) -> Series:
        if key not in self.known:
            self.known[key] = self._new(type(value).__name__.lower(), value)
            self.rules.append(Rule(self.known[key], value))
        return self.known[key]

    def _cauchy(self, a: Series, b: Series, first: int) -> Series:
        return self._rule(Cauchy(a, b, first), Cauchy(a, b, first))

    def _over_groups(self, total: sp.Sum) -> Series:
        chosen, rest = total.function.as_independent(sp.KroneckerDelta, as_Add=False)[::-1]
        if not all(isinstance(x, sp.KroneckerDelta) for x in sp.Mul.make_args(chosen)):
            chosen, rest = sp.S.One, total.function
        return self._rule(total, sp.Sum(chosen * self.linear(rest), *total.limits))

    def _across(self, expr: inflow | contrast) -> sp.Expr:
        value = expr.args[0]
        is_simple = not value.has(sp.Function) and {x.rank for x in value.atoms(sp.Indexed)} == {1}
        if is_simple and not (self.varies(value) or value.has(*self.indices)):
            return expr.as_sum(value) * unit
        product = (Spread if isinstance(expr, inflow) else Gather)(self.series(value))
        return self._rule(product, product) - over_nodes(omega[j, i]) * self.series(value)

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

    def _product(self, expr: sp.Expr) -> Series:
        factors = sp.Mul.make_args(expr)
        powers = [factor.as_base_exp() for factor in factors]
        if any(b == self.small and p.is_Integer and p > 0 for b, p in powers):
            return self._rule(expr, Shifted(self.series(expr / self.small)))
        below = sp.Mul(*(base**-power for base, power in powers if power.is_Integer and power < 0))
        if below != 1:
            # From below * quotient = above, solved for the quotient's current coefficient.
            above, divisor = self.linear(expr * below), self.series(below)
            quotient = self.known[expr] = self._new("quotient", expr)
            rest = self._cauchy(divisor, quotient, 1)
            self.rules.append(Rule(quotient, (above - rest) / Leading(divisor)))
            if self._is_steep(below):
                self.watched.append(self.series(1 / below))
            elif below.has(sp.Add):
                self.divisors.append(divisor)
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

    def _function(self, expr: sp.Expr) -> Series:
        """w = f(x) from the chain rule, degree * w = f'(x) * (degree * x)."""
        argument, rest = self.series(expr.args[0]), expr.args[1:]
        weighted = self._rule(degree * argument, degree * argument)
        # Only earlier coefficients of f'(x) are needed, so its rules may follow those of w.
        slope, result = self._new("slope", expr), self._new("function", expr)
        self.known[expr] = result
        value = self._cauchy(weighted, slope, 1) / degree
        self.rules.append(Rule(result, value, expr.func(argument, *rest)))
        x = sp.Dummy()
        image = expr.func(x, *rest)
        if type(expr) in (sp.exp, expm1, sp.sin, sp.cos, *_SIGMOIDS):
            self.exponents.append(argument)
        if expr.is_Pow:
            self.watched.append(self.series(1 / expr.base))
            derivative = expr.exp * self._cauchy(self.watched[-1], result, 0)
        elif scale := _SIGMOIDS.get(type(expr)):
            derivative = self.linear(scale**2 * Expit(u := scale * expr.args[0]) * Expit(-u))
        else:
            derivative = self.linear(image.diff(x).xreplace({image: expr, x: expr.args[0]}))
        self.rules.append(Rule(slope, derivative))
        return result


# Each has the slope s^2 Expit(s x) Expit(-s x), which keeps its digits far from x = 0.
_SIGMOIDS = {Expit: 1, sp.tanh: 2}
