"""SymPy's own printers, held to the functions that each back end can evaluate."""

import sys
from collections.abc import Mapping
from functools import reduce

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p
from sympy.printing.precedence import precedence
from sympy.printing.pycode import PythonCodePrinter

from epiderive.codegen.ir import GenerationError
from epiderive.codegen.stabilize import EitherSum, Log, LogRatio, LogRemainder
from epiderive.derive.calls import Expit, maximum, minimum, step
from epiderive.derive.symbols import M

# A function's name in the NumPy, Numba and mpmath back ends; `_name` is in the support code.
FUNCTIONS: dict[type, tuple[str, str, str]] = {
    sp.exp: ("np.exp", "math.exp", "mp.exp"),
    expm1: ("np.expm1", "math.expm1", "mp.expm1"),
    sp.log: ("np.log", "math.log", "mp.log"),
    log1p: ("np.log1p", "math.log1p", "mp.log1p"),
    sp.sin: ("np.sin", "math.sin", "mp.sin"),
    sp.cos: ("np.cos", "math.cos", "mp.cos"),
    sp.tanh: ("np.tanh", "math.tanh", "mp.tanh"),
    Expit: ("_expit", "_expit", "_expit"),
    step: ("_step", "_step", "_step"),
    minimum: ("np.minimum", "min", "min"),
    maximum: ("np.maximum", "max", "max"),
    sp.Abs: ("np.abs", "abs", "abs"),
    sp.Max: ("np.maximum", "max", "max"),
    sp.Min: ("np.minimum", "min", "min"),
    Log: ("_log", "_log", "_log"),
    EitherSum: ("_either_sum", "_either_sum", "_either_sum"),
    LogRatio: ("_log_ratio", "_log_ratio", "_log_ratio"),
    LogRemainder: ("_log_remainder", "_log_remainder", "_log_remainder"),
}
_SQRT = ("np.sqrt", "math.sqrt", "mp.sqrt")
_COLUMN = {"numpy": 0, "numba": 1, "mpmath": 2}


class _Printer(PythonCodePrinter):
    def __init__(self, backend: str, references: Mapping[sp.Expr, str]) -> None:
        super().__init__()
        self.backend = backend
        self.references = references

    def _print(self, expr: sp.Basic, **settings: object) -> str:
        if expr in self.references:
            return self.references[expr]
        if type(expr) in FUNCTIONS:
            name = FUNCTIONS[type(expr)][_COLUMN[self.backend]]
            arguments = [self._print(argument) for argument in expr.args]
            if isinstance(expr, sp.Max | sp.Min):  # NumPy's take two at a time
                return reduce(lambda a, b: f"{name}({a}, {b})", arguments)
            return f"{name}({', '.join(arguments)})"
        if expr in (sp.E, sp.pi):
            return f"{'mp' if self.backend == 'mpmath' else 'np'}.{str(expr).lower()}"
        if isinstance(expr, sp.KroneckerDelta):
            return f"int({' == '.join(str(side) for side in expr.args)})"
        if isinstance(expr, sp.Sum) and not expr.has(M):
            loops = " ".join(over_members(limit) for limit in expr.limits)
            return f"sum({self._print(expr.function)} {loops})"
        if isinstance(expr, sp.Symbol):
            return str(expr.name)
        if isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Rational):
            return str(super()._print(expr, **settings))
        raise GenerationError(f"the {self.backend} back end cannot evaluate {expr}")

    def _print_Integer(self, number: sp.Integer) -> str:
        exact = self.backend == "mpmath" or abs(number) < 2**31
        if not exact and abs(number.p) > sys.float_info.max:
            raise GenerationError(
                f"the formulas hold the number {sp.Float(number, 3)}, which is beyond float64; "
                "make the numbers under a high power parameters"
            )
        return str(number.p) if exact else repr(float(number))

    def _print_Rational(self, number: sp.Rational) -> str:
        if self.backend == "mpmath":
            return f"mp.mpf({number.p})/{number.q}"
        return "/".join(self._print(part) for part in number.as_numer_denom())

    _print_Half = _print_Rational

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        base, exponent = power.args
        if exponent.is_Rational and exponent < 0:
            return f"(1/{self.parenthesize(base**-exponent, precedence(power) - 1)})"
        if exponent == sp.S.Half:
            return f"{_SQRT[_COLUMN[self.backend]]}({self._print(base)})"
        if base.is_Integer and self.backend == "mpmath":
            return f"mp.power({base}, {self._print(exponent)})"
        return "**".join(self.parenthesize(part, precedence(power)) for part in power.args)


def over_members(limit: tuple[sp.Symbol, int, int]) -> str:
    """The head of a loop over a group."""
    index, first, last = limit
    return f"for {index} in range({first}, {last + 1})"


def python(expr: sp.Basic, backend: str, references: Mapping[sp.Expr, str] | None = None) -> str:
    """Python for an expression; `references` gives the text that stands for some of its parts."""
    return _Printer(backend, references or {})._print(expr)
