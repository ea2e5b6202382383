"""Values at a point: exact while they are rational, and otherwise balls that enclose them.

A ball's radius accounts for every rounding, so cancellation widens it and never misleads. Only
limits, and the ends of improper integrals, have an estimated radius; they mark the point so.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from itertools import pairwise
from math import prod
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpz_poly

from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.subscripts import element

MAX_TERMS = 5_000
_EXACT_BITS = 50_000
_GROWING = (sp.exp, sp.sinh, sp.cosh)

# The flag asks for an infinite ball unless the function is analytic on its argument.
Evaluator = Callable[["Point", bool], Any]


class NoValue(Exception):
    """An integral or a limit does not settle at this point."""


class Point(dict[Any, Any]):
    """The values of symbols. `draw(family)` gives one to an indexed symbol when it is first met."""

    def __init__(self, values: Any = (), draw: Callable[[str], Any] | None = None) -> None:
        super().__init__(values)
        self.draw = draw
        self.on_cut = False  # a logarithm or a root of a negative number was taken
        self.odd_root = False  # such a root has a real value too
        self.estimated = False  # a radius is an estimate, so the ball need not hold the value
        self.backwards = False  # a sum ran downwards, on which conventions differ
        self.roots: set[sp.Expr] = set()  # equations whose root a ball of this point encloses


def exact(value: sp.Rational) -> Any:
    return fmpq(value.p, value.q)


def ball(expr: sp.Expr, point: Point, precision: int) -> Any:
    """Raises ZeroDivisionError at a pole."""
    with ctx.workprec(precision):
        return acb(evaluator(expr)(point, False))


def _right_cut(z: Any) -> bool:
    return z.imag.contains(0) and not z.real < 1


def _real_cuts(z: Any) -> bool:
    return z.imag.contains(0) and not abs(z.real) < 1


def _imaginary_cuts(z: Any) -> bool:
    return z.real.contains(0) and not abs(z.imag) < 1


def _left_of(edge: float) -> Callable[[Any], bool]:
    return lambda z: z.imag.contains(0) and not z.real > edge


_MEROMORPHIC = {"exp", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth"}
_MEROMORPHIC |= {"erf", "erfc", "zeta"}
_CUTS = {
    "log": _left_of(0),
    "acosh": _left_of(1),
    "LambertW": _left_of(-0.3678),
    **dict.fromkeys(("asin", "acos", "atanh"), _real_cuts),
    **dict.fromkeys(("atan", "asinh"), _imaginary_cuts),
}


def _across(point: Point, analytic: bool, touches: bool) -> bool:
    point.on_cut |= touches and not analytic
    return touches and analytic


@lru_cache(maxsize=20_000)
def evaluator(expr: sp.Expr) -> Evaluator:
    if expr.is_Rational:
        value = exact(expr)
        return lambda p, a: value
    if expr.is_Symbol:
        return lambda p, a: p[expr]
    constants = {sp.pi: acb.pi, sp.E: arb.const_e, sp.I: lambda: 1j, sp.Catalan: arb.const_catalan}
    if expr in constants:
        return lambda p, a: acb(constants[expr]())
    kind = type(expr).__name__
    if kind in _SPECIAL:
        return _SPECIAL[kind](expr)
    if not (expr.is_Add or expr.is_Mul or kind in (*_MEROMORPHIC, *_CUTS, *_PIECEWISE)):
        raise Undecided(f"{expr if expr.is_Atom else kind} cannot be evaluated")
    parts = [evaluator(argument) for argument in expr.args]
    if expr.is_Add:
        return lambda p, a: sum(part(p, a) for part in parts)
    if expr.is_Mul:
        return lambda p, a: prod(part(p, a) for part in parts)
    if kind in _PIECEWISE:
        return lambda p, a: _PIECEWISE[kind](a, *(part(p, a) for part in parts))
    method, cut = getattr(acb, kind.lower()), _CUTS.get(kind)

    def function(point: Point, analytic: bool) -> Any:
        z = acb(parts[0](point, analytic))
        if kind == "log" and z.is_zero():
            raise ZeroDivisionError
        return acb("nan") if cut and _across(point, analytic, cut(z)) else method(z)

    return function


def _absolute(analytic: bool, x: Any) -> Any:
    if isinstance(x, fmpq):
        return abs(x)
    return x.real_abs(analytic=True) if analytic else acb(abs(x))


def _sign(analytic: bool, x: Any) -> Any:
    if isinstance(x, fmpq):
        return fmpq((x > 0) - (x < 0))
    return x.real_sgn(analytic=True) if analytic else x.sgn()


def _extreme(side: int) -> Callable[..., Any]:
    return lambda a, *xs: reduce(lambda x, y: (x + y + side * _absolute(a, x - y)) / 2, xs)


def _binomial(_: bool, n: Any, k: Any) -> Any:
    if isinstance(k, fmpq) and k.q == 1 and k < MAX_TERMS:
        return prod(((n - m) / (m + 1) for m in range(k.p)), start=fmpq(k >= 0))
    return acb(n + 1).gamma() * acb(k + 1).rgamma() * acb(n - k + 1).rgamma()


def _factorial(_: bool, n: Any) -> Any:
    if isinstance(n, fmpq) and n.q == 1 and n < 0:
        raise ZeroDivisionError
    return acb(n + 1).gamma()


_PIECEWISE: dict[str, Callable[..., Any]] = {
    "Abs": _absolute,
    "sign": _sign,
    "Heaviside": lambda a, x, _: (1 + _sign(a, x)) / 2,
    "KroneckerDelta": lambda a, x, y: 1 - _absolute(a, _sign(a, x - y)),
    "Max": _extreme(1),
    "Min": _extreme(-1),
    "re": lambda a, x: acb("nan" if a else acb(x).real),
    "im": lambda a, x: acb("nan" if a else acb(x).imag),
    "factorial": _factorial,
    "binomial": _binomial,
}


def _power(expr: sp.Pow) -> Evaluator:
    base, exponent = map(evaluator, expr.args)
    cut = _left_of(0)

    def power(point: Point, analytic: bool) -> Any:
        x, n = base(point, analytic), exponent(point, analytic)
        if isinstance(n, fmpq) and n.q == 1:
            small = isinstance(x, fmpq) and abs(n.p) * x.height_bits() < _EXACT_BITS
            return x ** int(n.p) if small else acb(x) ** n.p
        z = acb(x)
        if z.is_zero() and not analytic and not acb(n).real > 0:
            raise ZeroDivisionError
        if _across(point, analytic, cut(z)):
            return acb("nan")
        point.odd_root |= isinstance(n, fmpq) and n.q % 2 == 1 and z.real < 0
        return z ** acb(n)

    return power


def _polylog(expr: sp.Expr) -> Evaluator:
    order, argument = map(evaluator, expr.args)

    def polylog(point: Point, analytic: bool) -> Any:
        z = acb(argument(point, analytic))
        if _across(point, analytic, _right_cut(z)):
            return acb("nan")
        return z.polylog(acb(order(point, analytic)))

    return polylog


def _hyper(expr: sp.hyper) -> Evaluator:
    upper, lower = [*map(evaluator, expr.ap)], [*map(evaluator, expr.bq)]
    argument = evaluator(expr.argument)

    def hyper(point: Point, analytic: bool) -> Any:
        z = acb(argument(point, analytic))
        tops, bottoms = ([f(point, analytic) for f in fs] for fs in (upper, lower))
        if any(isinstance(c, fmpq) and c.q == 1 and c <= 0 for c in bottoms):
            raise ZeroDivisionError
        if _across(point, analytic, _right_cut(z)):
            return acb("nan")
        if len(tops) == 1:  # SymPy has cancelled a parameter
            return (1 - z) ** acb(-tops[0])
        (a, b), (c,) = tops, bottoms
        gaps = {"ab": a - b, "ac": a - c, "bc": b - c, "abc": a + b - c}
        whole = {name: isinstance(gap, fmpq) and gap.q == 1 for name, gap in gaps.items()}
        return z.hypgeom_2f1(acb(a), acb(b), acb(c), **whole)

    return hyper


def _root(expr: sp.CRootOf) -> Evaluator:
    polynomial = fmpz_poly([int(c) for c in reversed(expr.poly.all_coeffs())])
    # Both libraries list the real roots first, from the lowest up.
    return lambda p, a: polynomial.complex_roots()[expr.index][0]


def _whole(value: Any) -> int:
    if not (isinstance(value, fmpq) and value.q == 1):
        raise ZeroDivisionError  # no value here, as at a pole
    return int(value.p)


def _indexed(expr: sp.Indexed) -> Evaluator:
    indices = [*map(evaluator, expr.indices)]

    def indexed(point: Point, analytic: bool) -> Any:
        symbol = element(expr.base.name, [_whole(index(point, False)) for index in indices])
        if symbol not in point and point.draw:
            point[symbol] = point.draw(expr.base.name)
        return point[symbol]

    return indexed


def _outermost(expr: sp.Expr) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr]:
    *inner, span = expr.limits
    return (expr.func(expr.function, *inner) if inner else expr.function), *span


def _along(body: Evaluator, variable: sp.Symbol, point: Point) -> Callable[[Any, bool], Any]:
    def at(value: Any, analytic: bool) -> Any:
        point[variable] = value
        return body(point, analytic)

    return at


def _repeated(expr: sp.Expr) -> Evaluator:
    term, variable, *ends = _outermost(expr)
    if any(end.is_infinite for end in ends):
        raise Undecided("only finite sums and products are checked")
    body, lower, upper = map(evaluator, (term, *ends))
    is_outer = not sp.Tuple(*ends).atoms(sp.Dummy)

    def repeated(point: Point, analytic: bool) -> Any:
        first, last = _whole(lower(point, False)), _whole(upper(point, False))
        if last - first > MAX_TERMS:
            raise NoValue(f"a sum has more than {MAX_TERMS:,} terms")
        point.backwards |= is_outer and last < first - 1
        at = _along(body, variable, point)
        terms = (at(fmpq(k), analytic) for k in range(first, last + 1))
        return sum(terms, fmpq(0)) if isinstance(expr, sp.Sum) else prod(terms, start=fmpq(1))

    return repeated


def _limit(expr: sp.Limit) -> Evaluator:
    function, variable, target, direction = expr.args
    if function.has(sp.Integral):
        raise Undecided("it is not proved, and the limit of an integral is not estimated")
    if function.has(sp.Limit):  # the outer variable would be too large for the inner to settle
        raise Undecided("it is not proved, and the limit of a limit is not estimated")
    body, place = evaluator(function), None if target.is_infinite else evaluator(target)
    sides = [int(sp.sign(target))] if place is None else [int(f"{s}1") for s in str(direction)]

    def limit(point: Point, analytic: bool) -> Any:
        precision, at, values = ctx.prec, _along(body, variable, point), []
        point.estimated = True
        with ctx.workprec(16 * precision):
            for side in sides:
                for step in (
                    side * arb(2) ** -n / arb(3).sqrt() for n in (precision, 2 * precision)
                ):
                    values.append(
                        acb(at(acb(place(point, False) + step if place else 1 / step), False))
                    )
        spread = max(abs(value - values[-1]).upper() for value in values)
        if not spread < (1 + abs(values[-1])) * arb(2) ** -(precision // 8):
            raise NoValue(
                "a limit does not settle, or differs between its two sides; add left or right"
            )
        return values[-1] + _error(2 * spread, values[-1])

    return limit


def _error(radius: Any, value: Any) -> Any:
    return acb(arb(0, radius), 0 if value.imag.is_zero() else arb(0, radius))


def constant_parts(expr: sp.Expr, variable: sp.Symbol, free: set[sp.Symbol]) -> set[sp.Expr]:
    """The largest parts of expr that do not vary, and have no symbols but the `free` ones."""
    if not expr.has(variable) and isinstance(expr, sp.Expr) and expr.free_symbols <= free:
        return {expr}
    if expr.is_Atom or expr.is_Indexed:
        return set()
    parts = set().union(*(constant_parts(x, variable, free) for x in expr.args))
    if expr.is_Add or expr.is_Mul:
        parts.add(expr.func(*(x for x in expr.args if x in parts)))
    return {part for part in parts if part.is_finite is not False}


def _integral(expr: sp.Integral) -> Evaluator:
    integrand, variable, *ends = _outermost(expr)
    body = evaluator(integrand)
    places = [int(sp.sign(end)) if end.is_infinite else evaluator(end) for end in ends]
    # On an infinite range the rigorous part reaches past any peak that the numbers could place.
    # Balls cannot follow 1/(1 + exp(x)) that far.
    scales = [*map(evaluator, constant_parts(integrand, variable, expr.free_symbols))]
    is_stiff = any(x.exp.is_negative and x.base.has(*_GROWING) for x in integrand.atoms(sp.Pow))

    def integral(point: Point, analytic: bool) -> Any:
        at = _along(body, variable, point)

        def f(x: Any, flag: bool) -> Any:
            return acb(at(x, flag or analytic))

        def estimate(x: Any) -> Any:
            point.estimated = True
            return f(x, False)

        def sharp_ends() -> list[Any]:
            return [acb(end(point, analytic)) for end in places if not isinstance(end, int)]

        total, stops = acb(0), sharp_ends()
        for side, end in enumerate(places):
            if isinstance(end, int):
                size = 1 + sum(abs(acb(scale(point, False))) for scale in scales)
                reach = 16 * size if is_stiff else 1024 * size**2
                stops.insert(side, acb(end * (reach + 2 * sum(map(abs, sharp_ends())))).mid())
                total += (2 * side - 1) * _beyond(estimate, stops[side])
        a, b = stops
        stops = [a, acb(0), b] if (a * b).real < 0 else [] if (a - b).is_zero() else stops
        return sum((_between(f, estimate, *x, sharp_ends) for x in pairwise(stops)), total)

    return integral


def _beyond(f: Any, start: Any) -> Any:
    return _improper(lambda w: f(start / w) * start / w**2)


def _next_to(f: Any, end: Any, step: Any) -> Any:
    return _improper(lambda w: f(end + step * w))


def _between(f: Any, estimate: Any, a: Any, b: Any, sharp_ends: Callable[[], list[Any]]) -> Any:
    """Arb's rigorous quadrature, but for a short piece at an end where f is singular."""
    total, ends, piece = acb(0), [a, b], ((b - a) / (4 + abs(b - a))).mid()
    for side, sign in enumerate((1, -1)):
        end = ends[side]
        near = piece * arb(2) ** -40
        along = f(end + arb(0, 1) * near, False)
        is_kink = along.is_finite() and along.imag.is_zero()
        if not (is_kink or f(end + acb(arb(0, 1), arb(0, 1)) * near, True).is_finite()):
            with ctx.workprec(4 * ctx.prec):
                end = next((x for x in sharp_ends() if x.overlaps(end)), end)
            total += piece * _next_to(estimate, end, sign * piece)
            ends[side] = end + sign * piece
    value = _quadrature(f, *ends)
    if not value.is_finite() and a.rel_one_accuracy_bits() > 30 < b.rel_one_accuracy_bits():
        raise NoValue("an integral does not settle; it may diverge")
    return total + value


def _quadrature(f: Any, a: Any, b: Any) -> Any:
    """Arb goes on after the integrand has raised, so what it raised is kept until the end."""
    raised: list[BaseException] = []

    def guarded(x: Any, analytic: bool) -> Any:
        try:
            return acb(0) if raised else f(x, analytic)
        except BaseException as error:
            raised.append(error)
            return acb(0)

    value = acb.integral(guarded, a, b, eval_limit=60 * ctx.prec)
    if raised:
        raise raised[0]
    return value


def _improper(f: Callable[[Any], Any]) -> Any:
    """The integral of f over (0, 1) by the tanh-sinh rule, with the last change as its error."""
    precision = ctx.prec
    with ctx.workprec(4 * precision):
        total, previous = acb(0), None
        for level in range(2, 9):
            terms = [f(acb(w)) * weight for w, weight in _nodes(level, precision)]
            total = total / 2 + sum(terms) / 2**level
            if not total.is_finite():
                break
            if previous is not None:
                # The first term is the one nearest to the singular end.
                error = (abs(total - previous) + 16 * abs(terms[0])).upper()
                if error < (1 + abs(total)) * arb(2) ** -(3 * precision // 4):
                    return total + _error(error, total)
            previous = total
    raise NoValue("an improper integral does not settle; it may diverge")


@lru_cache(maxsize=64)
def _nodes(level: int, precision: int) -> list[tuple[Any, Any]]:
    def pairs() -> Iterator[tuple[Any, Any]]:
        reach = int(float((arb(3 * precision) * arb.const_log2() / arb.pi()).asinh()) * 2**level)
        for k in range(-reach, reach + 1):
            if k % 2 or level == 2:
                u = arb(k) / 2**level
                growth = (arb.pi() * u.sinh()).exp()
                yield growth / (1 + growth), arb.pi() * u.cosh() * growth / (1 + growth) ** 2

    return list(pairs())


_SPECIAL: dict[str, Callable[[Any], Evaluator]] = {
    "Pow": _power,
    "polylog": _polylog,
    "hyper": _hyper,
    "ComplexRootOf": _root,
    "Indexed": _indexed,
    "Sum": _repeated,
    "Product": _repeated,
    "Limit": _limit,
    "Integral": _integral,
}
