"""Exact arguments that a residual is zero wherever it has a value."""

from collections.abc import Iterator
from itertools import count

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from epiderive.verify.checker.algebra import Ring, factored, is_zero
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.domain import (
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    REAL,
    Domain,
    Fact,
)

ALGEBRA = "the difference reduces to 0 as a fraction of polynomials"
LOGARITHMS = "logarithms are split into factors of proved sign"
FUNDAMENTAL = "both sides are smooth, have equal derivatives and agree at the lower limit"
PRIMITIVE = "a primitive is confirmed by differentiation and has no singularity on the range"
BOTH_ORDERS = "both orders of an integral's limits are taken in turn"
INDUCTION = "induction on the number of terms"
HOPITAL = "a limit is taken by continuity or l'Hôpital's rule"
GRUNTZ = "a limit is taken by Gruntz's algorithm and confirmed numerically"
MAX_VALUATION = 12

_EXPONENTIAL = (TrigonometricFunction, HyperbolicFunction)
_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, AppliedUndef)


def simplified(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """Logarithms, roots and absolute values in a common form, as far as signs are known."""

    def rewritten(x: sp.Expr) -> sp.Expr:
        if isinstance(x, sp.log):
            return _split_logarithm(x.args[0], domain)
        if isinstance(x, sp.Abs):
            return _absolute(x.args[0], domain)
        if isinstance(x, sp.sign) and len(signs := domain.sign(x.args[0])) == 1:
            return sp.Integer(min(signs))
        if isinstance(x, sp.polylog) and x.args[1].is_Rational and x.args[0] == 2:
            return sp.polylog(*x.args)
        if isinstance(x, sp.polylog) and x.args[0].is_Integer and x.args[0] <= 1:
            return simplified(sp.expand_func(x), domain)
        if (
            isinstance(x, sp.Integral)
            and len(x.limits) == 1
            and is_zero(x.limits[0][2] - x.limits[0][1])
        ):
            return sp.S.Zero
        if isinstance(x, sp.exp) and x.exp.has(sp.log):
            return sp.Mul(*map(sp.exp, sp.Add.make_args(sp.expand_mul(x.exp))))
        if x.is_Pow and not x.exp.is_Integer and (parts := _positive_factors(x.base, domain)):
            return sp.Mul(*(base ** (power * x.exp) for base, power in parts))
        return x

    def visit(x: sp.Expr) -> sp.Expr:
        if x not in done:
            closed = x.is_Atom or not isinstance(x, sp.Expr) or x.is_Indexed
            binds = isinstance(x, sp.Integral | sp.Sum | sp.Product | sp.Limit | sp.Subs)
            arguments = x.args if closed or binds else tuple(map(visit, x.args))
            same = x if arguments == x.args else x.func(*arguments)
            done[x] = same if closed else rewritten(same)
        return done[x]

    done: dict[sp.Expr, sp.Expr] = {}
    return visit(expr)


def _positive_factors(expr: sp.Expr, domain: Domain) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """A positive expression as a product of powers of positive ones."""
    if domain.sign(expr) != POSITIVE:
        return None
    ring = Ring(expr)
    constant, factors = ring.factors()
    parts = [
        (sp.Integer(p), sp.Integer(n)) for p, n in sp.factorrat(abs(constant), limit=10**4).items()
    ]
    for polynomial, power in factors:
        factor = ring.expression(polynomial)
        signs = domain.sign(factor)
        if not signs <= REAL:
            return None
        base, exponent = _absolute(factor, domain).as_base_exp()
        if not (domain.sign(exponent) <= REAL and domain.sign(base) <= NONNEGATIVE):
            base, exponent = _absolute(factor, domain), sp.S.One
        parts.append((base, exponent * power))
    return parts or [(sp.S.One, sp.S.One)]


def _split_logarithm(argument: sp.Expr, domain: Domain) -> sp.Expr:
    parts = _positive_factors(argument, domain)
    if parts is None:
        return sp.log(factored(argument))
    return sp.Add(*(power * sp.log(base) for base, power in parts))


def _absolute(expr: sp.Expr, domain: Domain) -> sp.Expr:
    signs = domain.sign(expr)
    if signs <= NONNEGATIVE or signs <= NONPOSITIVE:
        return expr if signs <= NONNEGATIVE else -expr
    ring = Ring(expr)
    constant, factors = ring.factors()
    parts = [(ring.expression(factor), power) for factor, power in factors]
    if len(parts) == 1 and parts[0][1] == 1:
        return abs(constant) * sp.Abs(parts[0][0])
    return abs(constant) * sp.Mul(*(_absolute(part, domain) ** power for part, power in parts))


def normal_form(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """The same value in as few kinds of function as possible."""
    expr = simplified(expr, domain)
    expr = expr.xreplace({x: x.as_dummy() for x in expr.atoms(sp.Integral, sp.Sum, sp.Product)})
    return expr.replace(lambda x: isinstance(x, _EXPONENTIAL), lambda x: x.rewrite(sp.exp))


def vanishes(expr: sp.Expr, domain: Domain) -> list[str] | None:
    """The algebraic steps that take expr to 0, if there are any."""
    if is_zero(expr):
        return [ALGEBRA]
    if expr.has(sp.nan, sp.zoo) or not is_zero(normal_form(expr, domain)):
        return None
    return [LOGARITHMS] * expr.has(sp.log) + [ALGEBRA]


def singularities(expr: sp.Expr, variable: sp.Symbol) -> Iterator[Fact]:
    """The facts that together make expr an analytic function of a real variable."""
    if not expr.has(variable) or expr.is_Symbol:
        return
    arguments = expr.args
    if expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0):
        yield Fact(expr.base, NONZERO if expr.exp.is_Integer else POSITIVE)
    elif isinstance(expr, sp.log):
        yield Fact(arguments[0], POSITIVE)
    elif isinstance(expr, sp.atan | sp.tanh | sp.asinh):
        yield Fact(arguments[0], REAL)
    elif isinstance(expr, sp.asin | sp.acos | sp.atanh):
        yield Fact(1 - arguments[0] ** 2, POSITIVE)
    elif isinstance(expr, sp.tan):
        yield Fact(sp.cos(arguments[0]), NONZERO)
    elif isinstance(expr, sp.polylog | sp.hyper) and not sp.Tuple(*arguments[:-1]).has(variable):
        arguments = arguments[-1:]
        yield Fact(1 - arguments[0], POSITIVE)
    elif not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, _ENTIRE)):
        yield Fact(sp.nan, REAL)
        return
    for argument in arguments:
        yield from singularities(argument, variable)


def is_smooth(expr: sp.Expr, variable: sp.Symbol, domain: Domain) -> bool:
    """Whether expr is analytic in the variable throughout the domain."""
    for integral in expr.atoms(sp.Integral):
        if integral.has(variable):
            if len(integral.limits) > 1 or integral.function.has(sp.Integral):
                return False
            inner, *ends = integral.limits[0]
            within = domain.between(inner, *ends)
            if any(end.is_infinite or not is_smooth(end, variable, domain) for end in ends):
                return False
            if not all(is_smooth(integral.function, x, within) for x in (inner, variable)):
                return False
            expr = expr.xreplace({integral: sp.Function("smooth")(variable)})
    return all(domain.sign(fact.expr) <= fact.signs for fact in singularities(expr, variable))


def prove(residual: sp.Expr, domain: Domain, depth: int = 3) -> list[str] | None:
    """The arguments that prove residual = 0, or None."""
    steps = vanishes(residual, domain)
    if steps is not None or depth == 0:
        return steps
    for method in (_by_limits, _by_induction, _by_derivative, _by_order, _by_primitives):
        if (steps := method(residual, domain, depth - 1)) is not None:
            return steps
    return None


def _all(name: str, depth: int, *goals: tuple[sp.Expr, Domain]) -> list[str] | None:
    steps = [name]
    for residual, domain in goals:
        if (more := prove(residual, domain, depth)) is None:
            return None
        steps += more
    return steps


def _free(residual: sp.Expr, kind: type) -> list[sp.Expr]:
    """The parts of a kind that do not depend on a variable bound around them."""
    parts = (x for x in residual.atoms(kind) if x.free_symbols <= residual.free_symbols)
    return sorted(parts, key=sp.default_sort_key)


def _by_derivative(residual: sp.Expr, domain: Domain, depth: int) -> list[str] | None:
    for integral in _free(residual, sp.Integral):
        _, start, end = integral.limits[-1]
        if end.is_Symbol and not start.has(end) and not start.is_infinite:
            moving = sp.Dummy(end.name, real=True)
            path, along = domain.between(moving, start, end), residual.xreplace({end: moving})
            if is_smooth(along, moving, path):
                at_start = along.xreplace({moving: start})
                return _all(FUNDAMENTAL, depth, (along.diff(moving), path), (at_start, domain))
    return None


def _by_order(residual: sp.Expr, domain: Domain, depth: int) -> list[str] | None:
    for integral in _free(residual, sp.Integral):
        _, a, b = integral.limits[-1]
        if domain.sign(b - a) == REAL:
            halves = [domain.given(Fact(b - a, signs)) for signs in (NONNEGATIVE, NONPOSITIVE)]
            if all(half.sign(b - a) != REAL for half in halves):
                return _all(BOTH_ORDERS, depth + 1, *((residual, half) for half in halves))
    return None


def _by_primitives(residual: sp.Expr, domain: Domain, depth: int) -> list[str] | None:
    values = {}
    for integral in _free(residual, sp.Integral):
        if len(integral.limits) > 1 or integral.function.has(sp.Integral, AppliedUndef):
            return None
        (variable, a, b), integrand = integral.limits[0], integral.function
        inside, closed = (domain.between(variable, a, b, ends) for ends in (False, True))
        if not is_smooth(integrand, variable, inside):
            return None
        primitive = sp.integrate(integrand, variable, conds="none", meijerg=False)
        if primitive.has(sp.Integral) or not is_smooth(primitive, variable, inside):
            return None
        if vanishes(primitive.diff(variable) - integrand, inside) is None:
            return None
        if not (a.is_infinite or b.is_infinite) and is_smooth(primitive, variable, closed):
            values[integral] = primitive.xreplace({variable: b}) - primitive.xreplace({variable: a})
        elif a is -sp.oo or b is sp.oo or domain.sign(b - a) <= NONNEGATIVE:
            values[integral] = sp.Limit(primitive, variable, b, "-") - sp.Limit(
                primitive, variable, a, "+"
            )
    return _all(PRIMITIVE, depth, (residual.xreplace(values), domain)) if values else None


def _by_induction(residual: sp.Expr, domain: Domain, depth: int) -> list[str] | None:
    sums = _free(residual, sp.Sum)
    counts = {n for x in sums for n in x.limits[-1][2].free_symbols if n.is_integer}
    for n in sorted(counts, key=str):
        first = next((k for k in range(30, -3, -1) if domain.sign(n - k) <= NONNEGATIVE), None)
        if first is None:
            continue
        # The step must hold for every count from the first, whatever else is assumed of it.
        onward = Domain(f for f in domain.facts if not f.expr.has(n)).given(
            Fact(n - first, NONNEGATIVE)
        )
        longer, shortest = {}, {}
        for x in (x for x in sums if x.has(n)):
            k, a, b = x.limits[-1]
            if len(x.limits) > 1 or x.function.has(n) or a.has(n) or not (b - n - a).is_Integer:
                return None
            terms = int(b - n - a) + first + 1
            if not 0 <= terms < 100:
                return None
            longer[x] = x + x.function.xreplace({k: b + 1})
            shortest[x] = sp.Add(*(x.function.xreplace({k: a + m}) for m in range(terms)))
        step = residual.xreplace(longer | {n: n + 1}) - residual
        base = residual.xreplace(shortest | {n: sp.Integer(first)})
        return _all(INDUCTION, depth, (step, onward), (base, onward))
    return None


def _by_limits(residual: sp.Expr, domain: Domain, depth: int) -> list[str] | None:
    for limit in _free(residual, sp.Limit):
        function, variable, target, direction = limit.args
        if function.has(sp.Limit):
            continue
        try:
            shifted = function.xreplace(
                {variable: 1 / variable if target.is_infinite else target + variable}
            )
            top, bottom, order, provisos = as_quotient(shifted, variable, domain)
            *lower, leading = taylor(top, variable, order + 1)
            if provisos or any(vanishes(c, domain) is None for c in lower):
                raise Undecided
            name, value = HOPITAL, leading / taylor(bottom, variable, order + 1)[-1]
        except Undecided:
            name, value = GRUNTZ, _gruntz(function, variable, target, str(direction), domain)
        if value is None:
            return None
        # Taking a limit leaves less to prove, so it costs no depth.
        return _all(name, depth + 1, (residual.xreplace({limit: value}), domain))
    return None


def _gruntz(f: sp.Expr, x: sp.Symbol, target: sp.Expr, side: str, domain: Domain) -> sp.Expr | None:
    if f.has(sp.Integral, sp.Sum, AppliedUndef):
        return None
    signed = {}
    for symbol in sp.Tuple(f, target).free_symbols - {x}:
        if domain.sign(symbol) not in (POSITIVE, NEGATIVE) and domain.sign(symbol) <= REAL:
            continue
        signed[symbol] = min(domain.sign(symbol)) * sp.Dummy(positive=True)
    value = sp.limit(f.xreplace(signed), x, target.xreplace(signed), side)
    if value.has(sp.Limit, sp.AccumBounds, sp.oo, -sp.oo, sp.zoo, sp.nan):
        return None
    back = {new.as_coeff_Mul()[1]: old * new.as_coeff_Mul()[0] for old, new in signed.items()}
    return value.xreplace(back)


def taylor(expr: sp.Expr, variable: sp.Symbol, terms: int) -> list[sp.Expr]:
    """The first Taylor coefficients of an expression that is analytic at 0."""
    coefficients = []
    for k in range(terms):
        coefficients.append(expr.subs(variable, 0) / sp.factorial(k))
        if k + 1 < terms:
            expr = expr.diff(variable)
    return coefficients


def as_quotient(
    expr: sp.Expr, variable: sp.Symbol, domain: Domain
) -> tuple[sp.Expr, sp.Expr, int, list[sp.Expr]]:
    """expr as a quotient of functions that are analytic at 0, and the order of its pole.

    That holds provided that none of the expressions in the last item is 0.
    """
    for top, bottom in ((expr, sp.S.One), sp.together(expr, deep=True).as_numer_denom()):
        provisos = []
        for fact in (*singularities(top, variable), *singularities(bottom, variable)):
            value = fact.expr.xreplace({variable: sp.S.Zero})
            if domain.sign(value) <= fact.signs:
                continue
            if fact.signs != NONZERO or value.has(sp.nan, sp.zoo) or vanishes(value, domain):
                break
            provisos.append(value)
        else:
            derivative = bottom
            for order in count():
                value = derivative.subs(variable, 0)
                if vanishes(value, domain) is None:
                    known = domain.sign(value) <= NONZERO
                    return top, bottom, order, provisos + [value] * (not known)
                if order == MAX_VALUATION:
                    break
                derivative = derivative.diff(variable)
    raise Undecided(f"the sides are not shown to have a power series in {variable} at 0")
