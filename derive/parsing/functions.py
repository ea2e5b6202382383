"""The functions that a formula may call, guarded against numbers too large to hold."""

from collections.abc import Callable

import sympy as sp

MAX_DIGITS = 1_000
MAX_EXPONENT = 1_000
_MAX_BITS = 4 * MAX_DIGITS


class TooLarge(ArithmeticError):
    """SymPy would compute a huge number exactly."""


def bits(expr: sp.Expr) -> int:
    """The length of the longest numerator or denominator."""
    return max((max(abs(x.p), x.q).bit_length() for x in expr.atoms(sp.Rational)), default=0)


def bounded(expr: sp.Expr) -> sp.Expr:
    if expr.is_Pow and expr.exp.is_Rational and abs(expr.exp) > MAX_EXPONENT:
        raise TooLarge(f"an exponent is larger than {MAX_EXPONENT:,}")
    if bits(expr.as_coeff_Mul()[0]) > _MAX_BITS or bits(expr.as_coeff_Add()[0]) > _MAX_BITS:
        raise TooLarge(f"a number has more than {MAX_DIGITS:,} digits")
    return expr


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base is sp.E:
        return exp(exponent)
    size = max((max(abs(x.p), x.q) for x in exponent.atoms(sp.Rational)), default=1)
    if exponent.is_Rational and base not in (0, 1, -1):
        if size > MAX_EXPONENT and exponent.q > 1 and abs(exponent) <= MAX_EXPONENT:
            # SymPy's search for exact roots takes powers as large as the denominator.
            return sp.exp(exponent * sp.log(base), evaluate=False) if bits(base) else base**exponent
        if abs(exponent) > MAX_EXPONENT:
            raise TooLarge(f"an exponent is larger than {MAX_EXPONENT:,}")
        if abs(exponent) * (bits(base) - 1) > _MAX_BITS:
            raise TooLarge(f"a number has more than {MAX_DIGITS:,} digits")
    elif any(abs(x) > MAX_EXPONENT for x in exponent.atoms(sp.Rational)) and bits(base) > 1:
        raise TooLarge(f"an exponent is larger than {MAX_EXPONENT:,}")
    return base**exponent


def exp(argument: sp.Expr) -> sp.Expr:
    # SymPy turns exp(n log x) into x**n.
    for product in argument.atoms(sp.Mul):
        factor, rest = product.as_coeff_Mul()
        for logarithm in rest.atoms(sp.log):
            if bits(logarithm) and max(abs(factor.p), factor.q) * bits(logarithm) > _MAX_BITS:
                return sp.exp(argument, evaluate=False)
    return sp.exp(argument)


def _small(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    def guarded(*arguments: sp.Expr) -> sp.Expr:
        if any(x.is_Rational and abs(x) > 400 for x in arguments):
            raise TooLarge("an argument is larger than 400")
        return function(*arguments)

    return guarded


def _polylog(order: sp.Expr, argument: sp.Expr) -> sp.Expr:
    # SymPy's own evaluation simplifies the argument, which can take any time.
    if argument in (0, 1, -1):
        return _small(sp.polylog)(order, argument)
    return sp.polylog(order, argument, evaluate=False)


# Names, the numbers of arguments, and the function.
_TABLE: list[tuple[str, tuple[int, ...], Callable[..., sp.Expr]]] = [
    ("exp", (1,), exp),
    ("log ln", (1, 2), sp.log),
    ("log10", (1,), lambda x: sp.log(x, 10)),
    ("log2", (1,), lambda x: sp.log(x, 2)),
    ("log1p", (1,), lambda x: sp.log(1 + x)),
    ("expm1", (1,), lambda x: exp(x) - 1),
    ("sqrt", (1,), sp.sqrt),
    ("root", (2,), lambda x, n: power(x, 1 / n)),
    ("abs Abs", (1,), sp.Abs),
    ("sign sgn", (1,), sp.sign),
    ("min Min", tuple(range(2, 33)), sp.Min),
    ("max Max", tuple(range(2, 33)), sp.Max),
    *((name, (1,), getattr(sp, name)) for name in ("sin", "cos", "tan", "cot", "erf")),
    *((name, (1,), getattr(sp, name)) for name in ("sinh", "cosh", "tanh", "coth")),
    *(
        (f"a{name} arc{name}", (1,), getattr(sp, f"a{name}"))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    ),
    ("sec", (1,), lambda x: 1 / sp.cos(x)),
    ("sech", (1,), lambda x: 1 / sp.cosh(x)),
    ("factorial", (1,), _small(sp.factorial)),
    ("binomial", (2,), _small(sp.binomial)),
    ("zeta", (1,), _small(sp.zeta)),
    ("LambertW", (1,), sp.LambertW),
    ("KroneckerDelta", (2,), sp.KroneckerDelta),
    ("polylog Li", (2,), _polylog),
    ("Li2 Li_2 dilog", (1,), lambda x: _polylog(sp.Integer(2), x)),
    ("Li3 Li_3", (1,), lambda x: _polylog(sp.Integer(3), x)),
    ("hyp2f1", (4,), lambda a, b, c, z: sp.hyper((a, b), (c,), z)),
]
FUNCTIONS = {name: (counts, call) for names, counts, call in _TABLE for name in names.split()}

# These bind a variable or take lists, so the builder has a method for each.
FORMS = {
    **dict.fromkeys(("diff", "Derivative"), "derivative"),
    **dict.fromkeys(("integrate", "Integral"), "integral"),
    **dict.fromkeys(("sum", "Sum", "summation"), "sum"),
    **dict.fromkeys(("product", "Product"), "product"),
    **dict.fromkeys(("limit", "Limit"), "limit"),
    "hyper": "hyper",
}
FUNCTION_NAMES = frozenset([*FUNCTIONS, *FORMS, "O"])
