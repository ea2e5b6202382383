"""Limits, by rules whose conditions are proved for all values of the parameters."""

from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef

from epiderive.derive.rings import is_zero
from epiderive.verify.checker.analytic import MAX_VALUATION, as_quotient, singularities, taylor
from epiderive.verify.checker.balls import NoValue, Point, ball
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.domain import NONZERO, REAL, ZERO, Domain
from epiderive.verify.checker.identities import simplified, vanishes

LEADING = "a limit is taken by continuity, Taylor coefficients and leading terms"
GRUNTZ = "a limit without parameters is taken by Gruntz's algorithm and confirmed numerically"

_MAX_STEPS = 400
_SATURATING = (sp.atan, sp.tanh, sp.erf, sp.sinh, sp.cosh, sp.asinh, sp.Abs, sp.sign)
_LINEAR_AT_ZERO = (sp.sin, sp.tan, sp.sinh, sp.tanh, sp.asin, sp.atan, sp.asinh, sp.atanh)

large = sp.Dummy("large", positive=True)


class NeedsSign(Exception):
    """The result depends on whether `expr` is 0, and if `signed`, on its sign."""

    def __init__(self, expr: sp.Expr, signed: bool) -> None:
        self.expr, self.signed = expr, signed


def require_nonzero(expr: sp.Expr, domain: Domain) -> None:
    if factors := domain.zero_factors(expr):
        raise NeedsSign(factors[0], signed=False)


def limit_value(limit: sp.Limit, domain: Domain) -> tuple[sp.Expr, str]:
    """The value, which may be infinite, and the argument. Raises `Undecided` or `NeedsSign`."""
    function, variable, target, direction = limit.args
    if function.has(sp.Limit, sp.Integral, sp.Sum, sp.Product):
        raise Undecided
    if target.is_infinite:
        paths = [sp.sign(target) * large]
    else:
        paths = [target + int(f"{side}1") / large for side in str(direction)]
    try:
        first, *others = (_Limits(domain).of(function.xreplace({variable: x})) for x in paths)
    except Undecided:
        return _gruntz(limit), GRUNTZ
    if any(x != first and (x.is_infinite or not vanishes(x - first, domain)) for x in others):
        raise Undecided
    return first, LEADING


def require_reach(
    domain: Domain, variable: sp.Symbol, end: sp.Expr, names: set[sp.Symbol], strictly: bool = True
) -> None:
    """Raise `Undecided` unless each inequality on the variable and the names lasts up to `end`."""
    for fact in domain.facts:
        tied = fact.expr.free_symbols & names - {variable}
        if not (tied and fact.expr.has(variable)) or fact.signs in (ZERO, NONZERO):
            continue
        with suppress(Undecided, NeedsSign):
            value, _ = limit_value(sp.Limit(fact.expr, variable, end), domain)
            signs = {int(sp.sign(value))} if value.is_infinite else domain.sign(value)
            if value == 0 or signs <= (fact.signs - ZERO if strictly else fact.signs | ZERO):
                continue
        name = min(map(str, tied))
        raise Undecided(
            f"an assumed inequality may make {name} change as {variable} goes to {end}; if it does "
            f"not, assume '{name} constant' or leave the inequality out"
        )


def _gruntz(limit: sp.Limit) -> sp.Expr:
    """SymPy takes any parameter as generic, and has faults of its own."""
    if limit.free_symbols or limit.has(AppliedUndef):
        raise Undecided
    with suppress(NoValue, ZeroDivisionError):
        estimate = ball(limit, Point(), 320)
        value = sp.limit(*limit.args[:3], str(limit.args[3]))
        if estimate.overlaps(ball(value, Point(), 320)):
            return value
    raise Undecided


class _Limits:
    """As `large` grows without bound. A leading term (c, E) says that f / (c exp(E)) tends to 1."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.steps = domain, 0

    def of(self, f: sp.Expr) -> sp.Expr:
        self.steps += 1
        if self.steps > _MAX_STEPS or f.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise Undecided
        if not f.has(large):
            return f
        if (value := self._of_logarithms(f)) is not None:
            return value
        if series := self._series(f, through=0):
            return self._of_term(*series)
        with suppress(Undecided):
            return self._by_parts(f)
        if not (f.is_Add or f.is_Mul or f.is_Pow):
            raise Undecided
        return self._of_term(*self.leading(f))

    def sign(self, expr: sp.Expr) -> int:
        if expr.is_infinite:
            return int(sp.sign(expr))
        if vanishes(expr, self.domain):
            return 0
        signs = self.domain.sign(expr)
        if len(signs) == 1 and signs <= REAL:
            return min(signs)
        if not signs <= REAL or not expr.free_symbols:
            raise Undecided
        unsure = [x for x in self.domain.zero_factors(expr) if self.domain.sign(x) <= REAL]
        raise NeedsSign(unsure[0] if unsure else expr, signed=True)

    def _is_zero(self, expr: sp.Expr) -> bool:
        if expr.is_infinite or vanishes(expr, self.domain):
            return not expr.is_infinite
        require_nonzero(expr, self.domain)
        return False

    def _of_term(self, factor: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if factor == 0 or (growth := self.of(exponent)) is -sp.oo:
            return sp.S.Zero
        return self.sign(factor) * sp.oo if growth is sp.oo else factor * sp.exp(growth)

    def _of_logarithms(self, f: sp.Expr) -> sp.Expr | None:
        """In a combination of x, ln x, ln ln x and so on, each outgrows all that follow."""
        scales = [large]
        while f.has(scales[-1]) and len(scales) < 6:
            scales.append(sp.log(scales[-1]))
        factors = dict.fromkeys([*scales, sp.S.One], sp.S.Zero)
        for term in sp.Add.make_args(sp.expand_mul(f)):
            factor, scale = term.as_independent(large, as_Add=False)
            if scale not in factors:
                return None
            factors[scale] += factor
        sign = next(filter(None, (self.sign(factors[scale]) for scale in scales)), 0)
        return sign * sp.oo if sign else factors[sp.S.One]

    def _series(self, f: sp.Expr, through: int) -> tuple[sp.Expr, sp.Expr] | None:
        """The leading term of a series in 1/large. That of the order `through` may be 0."""
        small = sp.Dummy(real=True)
        try:
            top, bottom, order, provisos = as_quotient(
                f.xreplace({large: 1 / small}), small, self.domain
            )
        except Undecided:
            return None
        for proviso in provisos:
            require_nonzero(proviso, self.domain)
        below = taylor(bottom, small, order + 1)[-1]
        for power in range(-order, through + 1):
            above = top.subs(small, 0) / sp.factorial(power + order)
            if power == through == 0 or not self._is_zero(above):
                return above / below, -power * sp.log(large)
            top = top.diff(small)
        return None

    def _by_parts(self, f: sp.Expr) -> sp.Expr:
        """From the limits of the arguments, where those leave no doubt."""
        if f.is_Mul and (waves := [x for x in f.args if self._is_bounded(x)]):
            with suppress(Undecided):
                if self.of(f / sp.Mul(*waves)) == 0:
                    return sp.S.Zero
        if f.is_Pow and f.exp.has(large):
            return self._of_power(f)
        if isinstance(f, sp.log):
            return self._of_logarithm(f.args[0])
        if not all(isinstance(x, sp.Expr) for x in f.args):
            raise Undecided
        values = [self.of(x) for x in f.args]
        infinite = [x for x in values if x.is_infinite]
        if f.is_Add and len(set(infinite)) < 2:
            return infinite[0] if infinite else sp.Add(*values)
        if f.is_Mul and not infinite:
            return sp.Mul(*values)
        if infinite and isinstance(f, (sp.exp, *_SATURATING)):
            return f.func(*values)
        if infinite or f.is_Mul:
            raise Undecided
        return self._by_continuity(f, values)

    def _by_continuity(self, f: sp.Expr, values: list[sp.Expr]) -> sp.Expr:
        if isinstance(f, sp.sign):
            return sp.Integer(self.sign(self.leading(f.args[0])[0]))
        is_arc = isinstance(f, sp.asin | sp.acos) and self.domain.sign(f.args[0]) <= REAL
        if not (is_arc or isinstance(f, sp.Abs | sp.Max | sp.Min)):
            near = sp.Dummy(real=True)
            moved = (x + near * int(old.has(large)) for x, old in zip(values, f.args, strict=True))
            for fact in singularities(f.func(*moved, evaluate=False), near):
                edge = fact.expr.xreplace({near: sp.S.Zero})
                if fact.signs == NONZERO and not self._is_zero(edge):
                    continue
                if edge is sp.nan or fact.signs == NONZERO:
                    raise Undecided
                if not self.domain.sign(edge) <= fact.signs and self.sign(edge) not in fact.signs:
                    raise Undecided
        return f.func(*values)

    def _is_bounded(self, f: sp.Expr) -> bool:
        return isinstance(f, sp.sin | sp.cos) and self.domain.sign(f.args[0]) <= REAL

    def _of_power(self, f: sp.Pow) -> sp.Expr:
        if f.base.has(large) or self.sign(f.base) > 0:
            self._require_positive(f.base)
            return sp.exp(self.of(f.exp * sp.log(f.base)))
        if self.domain.sign(f.exp) <= REAL and self.of(sp.exp(f.exp * sp.log(-f.base))) == 0:
            return sp.S.Zero
        raise Undecided

    def _require_positive(self, f: sp.Expr) -> None:
        if self.sign(self.leading(f)[0]) <= 0:
            raise Undecided

    def _of_logarithm(self, f: sp.Expr) -> sp.Expr:
        factor, exponent = self.leading(f)
        if self.sign(factor) <= 0:
            raise Undecided
        growth = self.of(exponent)
        return growth if growth.is_infinite else sp.log(factor) + growth

    def leading(self, f: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The factor is not 0, and the exponent is real."""
        self.steps += 1
        if self.steps > _MAX_STEPS or (not f.has(large) and self._is_zero(f)):
            raise Undecided
        if not f.has(large) or f == large:
            return (sp.S.One, sp.log(f)) if f == large else (f, sp.S.Zero)
        if f.is_Mul:
            factors, exponents = zip(*map(self.leading, f.args), strict=True)
            return sp.Mul(*factors), sp.Add(*exponents)
        if isinstance(f, sp.exp) or (f.is_Pow and f.exp.has(large)):
            self._require_positive(f.base)
            return sp.S.One, self._real(f.exp, eventually=True) * sp.log(f.base)
        if f.is_Pow:
            if not f.exp.is_Integer:
                self._require_positive(f.base)
            factor, exponent = self.leading(f.base)
            return factor**f.exp, exponent * self._real(f.exp)
        if series := self._series(f, through=MAX_VALUATION // 2):
            return series
        return self._of_sum(f) if f.is_Add else self._of_function(f)

    def _real(self, f: sp.Expr, eventually: bool = False) -> sp.Expr:
        late = f.xreplace({large: large + 100}) if eventually else f
        if not self.domain.sign(late) <= REAL:
            raise Undecided
        return f

    def _of_sum(self, f: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        groups: dict[sp.Expr, sp.Expr] = {}
        for term in f.args:
            factor, rest = term.as_independent(large, as_Add=False)
            groups[rest] = groups.get(rest, sp.S.Zero) + factor
        terms = [factor * rest for rest, factor in groups.items() if not is_zero(factor)]
        if not terms:
            raise Undecided
        total, exponent = self.leading(terms[0])
        for factor, other in map(self.leading, terms[1:]):
            ahead = self.of(simplified(other - exponent, self.domain))
            if ahead is sp.oo:
                total, exponent = factor, other
            elif ahead is not -sp.oo:
                total += factor * sp.exp(ahead)
        if self._is_zero(total):
            raise Undecided
        return total, exponent

    def _of_function(self, f: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        value = self.of(f)
        if not value.is_infinite and not self._is_zero(value):
            return value, sp.S.Zero
        argument = f.args[0]
        if isinstance(f, sp.log) and value.is_infinite:
            exponent = self.leading(argument)[1]
            return (sp.S.One, sp.log(f)) if exponent == f else self.leading(exponent)
        if isinstance(f, sp.log):
            return self.leading(argument - 1)
        if isinstance(f, sp.Abs):
            factor, exponent = self.leading(argument)
            return sp.Abs(factor), exponent
        if isinstance(f, sp.sinh | sp.cosh) and value.is_infinite:
            return self.leading(f.rewrite(sp.exp))
        if isinstance(f, _LINEAR_AT_ZERO) and self.of(argument) == 0:
            return self.leading(argument)
        raise Undecided
