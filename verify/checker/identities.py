"""Rewriting by identities whose conditions are proved, and the test for 0 that follows."""

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from epiderive.derive.rings import Ring, factored, is_zero
from epiderive.verify.checker.domain import NONNEGATIVE, NONPOSITIVE, POSITIVE, REAL, Domain

ALGEBRA = "the difference reduces to 0 as a fraction of polynomials"
LOGARITHMS = "logarithms are split into factors of proved sign"
ASSUMED = "the difference is a multiple of an assumed equation"

_EXPONENTIAL = (TrigonometricFunction, HyperbolicFunction)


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
    if expr.has(sp.nan, sp.zoo):
        return None
    if is_zero(normal_form(expr, domain)):
        return [LOGARITHMS] * expr.has(sp.log) + [ALGEBRA]
    if domain.equations:
        zeros = {sign * x for x in domain.equations for sign in (1, -1)}
        if zeros & set(domain.zero_factors(expr)):
            return [ASSUMED]
    return None
