"""Claims that are given as SymPy objects, turned into text that has their meaning and no other."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import sympy as sp
from mpmath.libmp import prec_to_dps
from sympy.assumptions import AppliedPredicate
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from epiderive.core.errors import InputError
from epiderive.derive.explicit.guards import is_guard
from epiderive.derive.parsing import ParseError, parse
from epiderive.derive.parsing.functions import FUNCTION_NAMES, FUNCTIONS
from epiderive.verify.checker.claims import Result

# What SymPy's `assumptions0` or `Q` can say of a quantity, and how the checker is told.
_KINDS = {"integer": "integer", "positive": "> 0", "negative": "< 0", "nonzero": "!= 0"}
_KINDS |= {"nonnegative": ">= 0", "nonpositive": "<= 0"}
_FLOAT_DIGITS = 12
_CONSTANTS = {sp.E: "exp(1)", sp.I: "sqrt(-1)", sp.pi: "pi", sp.oo: "oo", -sp.oo: "(-oo)"}
_SIDES = {"+": ", right", "-": ", left", "+-": ""}


def is_sympy(value: Any) -> bool:
    return isinstance(value, sp.Basic | sp.MatrixBase)


class Translation:
    """Writes SymPy objects for the checker.

    Text has customs, by which `e` is a number and `x_k` follows k. So each name gets a stand-in
    that no custom touches, unless there `is_text` beside, which must mean the same by it.
    """

    def __init__(self, is_text: bool, assumed: Iterable[Any], defined: Iterable[Any]) -> None:
        self.is_text, self.defined = is_text, set(defined)
        self.assumed = list(assumed)
        # What must be proved first, each with the ranges of the sums around it and its refusal.
        self.obligations: list[tuple[str, tuple[str, ...], str]] = []
        self._ranges: tuple[str, ...] = ()
        self.names: dict[Any, str] = {}
        self.functions: set[str] = set()
        self.implied: list[str] = []

    def claims(self, claim: Any) -> list[str]:
        if isinstance(claim, sp.And):
            return [text for part in claim.args for text in self.claims(part)]
        if isinstance(claim, Relational):
            return [self.written(claim)]
        if isinstance(claim, sp.MatrixBase):
            return self.claims(
                sp.Eq(claim.as_immutable(), 0 * claim.as_immutable(), evaluate=False)
            )
        if not isinstance(claim, sp.Expr):
            raise InputError(
                f"a claim is a relation, or an expression that is to be 0, not {claim}"
            )
        return [f"{self.written(claim)} = 0"]

    def assumptions(self, given: Iterable[Any]) -> Iterator[str]:
        for item in given:
            if isinstance(item, sp.And):
                yield from self.assumptions(item.args)
            elif isinstance(item, sp.Or) and all(isinstance(x, Relational) for x in item.args):
                yield " or ".join(map(self.written, item.args))
            elif isinstance(item, AppliedPredicate) and item.function.name in _KINDS:
                yield f"{self.written(item.arguments[0])} {_KINDS[item.function.name]}"
            elif isinstance(item, str | Relational):
                yield item if isinstance(item, str) else self.written(item)
            elif item is sp.true:  # as x > 0 is for a positive x, which says so itself
                if self.is_text:
                    raise InputError("SymPy made an assumption True; beside text, give it as text")
            else:
                raise InputError(f"an assumption is a relation such as x > 0, and not {item!r}")

    def written(self, expr: Any) -> str:
        if isinstance(expr, str):
            return expr
        expr = sp.sympify(expr, strict=True)
        text = self._print(expr)
        for quantity in sorted(expr.atoms(sp.Symbol, sp.Indexed, AppliedUndef), key=str):
            if not quantity.is_Symbol or quantity.is_Indexed or quantity in expr.free_symbols:
                self.implied += [x for x in self._implied(quantity) if x not in self.implied]
        return str(text)

    def _implied(self, quantity: sp.Expr) -> list[str]:
        """What a quantity's own assumptions say. All that they say must be passed on."""
        facts = quantity.func._kwargs if quantity.is_Function else quantity.assumptions0
        kinds = [] if quantity.is_Function else [kind for kind in _KINDS if facts.get(kind)]
        told = sp.Symbol("x", real=True, **dict.fromkeys(kinds, True)).assumptions0
        if facts.get("real") is None and facts.get("zero") is False:
            kinds, told = ["nonzero"], sp.Symbol("x", nonzero=True).assumptions0
        if untold := [fact for fact in facts if told.get(fact) != facts[fact]]:
            fact = min((x for x in untold if facts[x]), key=_vagueness, default=f"not {untold[0]}")
            fact = fact if quantity.is_commutative else "not commutative"
            raise InputError(f"{quantity} is {fact}, which the checker cannot take into account")
        if {"positive", "negative"} & {*kinds}:
            kinds = [kind for kind in kinds if not kind.startswith("non")]
        if (quantity, "base") in self.names:  # its entries carry its assumptions
            return []
        return [f"{self._print(quantity)} {_KINDS[kind]}" for kind in kinds]

    def _name(self, key: Any, name: str) -> str:
        """`key` tells the things apart that SymPy does."""
        if key not in self.names:
            if name in map(_shown, self.names):
                raise InputError(
                    f"two different things are named {name}; their assumptions may differ"
                )
            self.names[key] = name if self.is_text else f"n{len(self.names):03}x"
            if self.is_text:
                _require_plain(name, [*self.names.values()])
        return self.names[key]

    def _factor(self, expr: sp.Expr) -> str:
        """In brackets, unless it is a name, a call or a plain number."""
        text = self._print(expr)
        is_compound = expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Number
        return f"({text})" if is_compound and not re.fullmatch(r"[\d.]+", text) else text

    def _arithmetic(self, expr: sp.Expr) -> str:
        """SymPy's own printer drops brackets that an unevaluated expression needs."""
        if expr.is_Add:
            terms = (self._factor(x) if x.is_Add else self._print(x) for x in expr.args)
            return " + ".join(terms).replace("+ -", "- ")
        if expr.is_Pow and expr.exp is sp.S.Half:
            return f"sqrt({self._print(expr.base)})"
        if expr.is_Pow and expr.exp is not sp.S.NegativeOne:
            return f"{self._factor(expr.base)}^{self._factor(expr.exp)}"
        factors = list(sp.Mul.make_args(expr))
        sign = "-" if factors[0] is sp.S.NegativeOne and factors.pop(0) else ""
        below, above = sp.sift(factors, lambda x: x.is_Pow and x.exp is sp.S.NegativeOne, True)
        top = "*".join(self._print(x) if x.is_Pow else self._factor(x) for x in above) or "1"
        return sign + top + "".join(f"/{self._factor(x.base)}" for x in below)

    def _print(self, expr: Any) -> str:
        if is_guard(expr):
            raise InputError(
                f"{expr} stands for a formula; check what the derivation's `explicit` gives"
            )
        if isinstance(expr, sp.Tuple):
            return f"({self._listed(expr)})"
        if isinstance(expr, sp.Rational | sp.Float):
            return _number(expr)
        if isinstance(expr, sp.Add | sp.Mul | sp.Pow) and not expr.is_Matrix:
            return self._arithmetic(expr)
        if expr in _CONSTANTS:
            return _CONSTANTS[expr]
        if expr.is_Indexed:
            name = self._name((expr.base.label, "base"), expr.base.name)
            return f"{name}[{self._listed(expr.indices)}]"
        if expr.is_Symbol:
            return self._name((expr, "symbol"), _shown((expr,)))
        if isinstance(expr, AppliedUndef):
            self.functions.add(name := self._name((expr.func, "function"), expr.func.__name__))
            return f"{name}({self._listed(expr.args)})"
        if isinstance(expr, Relational):
            if len({side.shape for side in expr.args if side.is_Matrix}) > 1:
                raise InputError("the two sides are matrices of different shapes")
            expr = expr.reversed if expr.lhs.has(sp.Order) and expr.rel_op == "==" else expr
            return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"
        if isinstance(expr, sp.MatrixBase):
            return f"[{', '.join(f'[{self._listed(row)}]' for row in expr.tolist())}]"
        return self._operation(expr)

    def _listed(self, parts: Iterable[Any]) -> str:
        return ", ".join(map(self._print, parts))

    def _operation(self, expr: sp.Basic) -> str:
        name = expr.func.__name__
        if isinstance(expr, sp.Derivative):
            text, body = self._print(expr.expr), expr.expr
            is_alone = (body.is_Symbol or body.is_Indexed) and body not in expr.variables
            is_alone &= not (body.is_Indexed and sp.Tuple(*expr.variables).has(body.base))
            if is_alone and not self.is_text and body not in self.defined:
                raise InputError(f"to SymPy {expr} is 0; write that, or make {body} a Function")
            for variable, count in expr.variable_count:
                text = f"diff({text}, {self._listed([variable, count][: 1 + (count != 1)])})"
            if all(count.is_Integer for _, count in expr.variable_count):
                return str(text)
        elif isinstance(expr, sp.Integral | sp.Sum | sp.Product):
            if all(len(limit) == 3 for limit in expr.limits):
                return self._ranged(expr)
            raise InputError(f"give {expr} both its ends")
        elif isinstance(expr, sp.Limit):
            side = "" if expr.args[2].is_infinite else _SIDES[str(expr.args[3])]
            return f"limit({self._listed(expr.args[:3])}{side})"
        elif isinstance(expr, sp.Order) and len(expr.variables) == 1:
            power = expr.expr.as_coeff_exponent(expr.variables[0])[1]
            if (expr.point[0], sp.sign(power)) in ((0, 1), (sp.oo, -1)):
                self._require_reach(expr.variables[0], expr.point[0])
                return f"O({self._print(expr.expr)})"
        elif isinstance(expr, sp.hyper) and (len(expr.ap), len(expr.bq)) == (2, 1):
            return f"hyp2f1({self._listed([*expr.ap, *expr.bq, expr.argument])})"
        elif isinstance(expr, sp.gamma):
            return f"factorial({self._print(expr.args[0] - 1)})"
        elif (
            getattr(sp, name, None) is expr.func and len(expr.args) in FUNCTIONS.get(name, [()])[0]
        ):
            return f"{name}({self._listed(expr.args)})"
        raise InputError(f"the checker cannot take this {name}: {str(expr)[:100]}")

    def _ranged(self, expr: Any) -> str:
        """To SymPy a sum that runs backwards is negative, and to the checker it is empty."""
        outside = self._ranges
        for index, first, last in (
            reversed(expr.limits) if not isinstance(expr, sp.Integral) else ()
        ):
            low, high, name = map(self._print, (first, last, index))
            if not (last - first + 1).is_extended_nonnegative:
                refusal = (
                    f"{index} may run backwards from {first} to {last}; assume {last} >= {first}"
                )
                self.obligations.append((f"{high} >= ({low}) - 1", self._ranges, refusal))
            ends = ((first, f"{name} >= {low}"), (last, f"{name} <= {high}"))
            self._ranges += tuple(text for end, text in ends if not end.is_infinite)
        text = f"{expr.func.__name__}({self._listed(expr.args)})"
        self._ranges = outside
        return text

    def _require_reach(self, variable: sp.Symbol, point: sp.Expr) -> None:
        """The checker would move an O(...) to wherever the assumptions let its variable go."""
        far = sp.Integer(10) ** 60
        signs = [1] * (not variable.is_nonpositive) + [-1] * (
            point == 0 and not variable.is_nonnegative
        )
        near = [sign * (far if point else 1 / far) for sign in signs]
        for item in self.assumed:
            if isinstance(item, str) and re.search(rf"\b{re.escape(variable.name)}\b", item):
                near = []
            elif is_sympy(item) and item.has(variable):
                near = [x for x in near if sp.ask(item.subs(variable, x))]
        if not near or (variable.is_integer and point == 0):
            raise InputError(
                f"O(...) is at {variable} = {point}, and the assumptions may keep {variable} from "
                "there; let SymPy's relations bound it by numbers, if at all"
            )

    def restored(self, value: Any) -> Any:
        """A result or a message, with the user's own names again."""
        own = {stand_in: _shown(key) for key, stand_in in self.names.items()}
        if isinstance(value, str):
            return re.sub(r"n\d{3,}x", lambda found: own.get(found[0], found[0]), value)
        if isinstance(value, Result):
            return replace(
                value, **{x.name: self.restored(getattr(value, x.name)) for x in fields(value)}
            )
        if isinstance(value, Mapping):
            return {self.restored(key): self.restored(item) for key, item in value.items()}
        return tuple(map(self.restored, value)) if isinstance(value, tuple) else value


def _number(number: Any) -> str:
    if number.is_Rational:
        return str(number)
    is_short = prec_to_dps(number._prec) <= _FLOAT_DIGITS  # as `evalf(6)` makes it
    text = str(number if is_short else number.evalf(_FLOAT_DIGITS))
    if is_short or sp.Float(text, precision=number._prec) == number:
        return re.sub(r"(\.\d+?)0+(?=e|$)", r"\1", text)
    if abs(number) < 2**number._prec and sp.Rational(number).is_Integer:
        return str(int(number))
    raise InputError(f"{number} has been rounded, so no equation holds exactly; use Rational")


def _vagueness(fact: str) -> tuple[bool, int]:
    return fact.startswith("non"), len(fact)


def _shown(key: tuple[Any, ...]) -> str:
    return (
        f"{key[0].name}_{key[0].dummy_index}" if isinstance(key[0], sp.Dummy) else str(key[0].name)
    )


def _require_plain(name: str, names: list[str]) -> None:
    try:
        is_plain = name not in FUNCTION_NAMES and parse(name) == sp.Symbol(name, real=True)
    except ParseError:
        is_plain = False
    subscripts = {part for x in names for part in x.split("_")[1:]}
    if not is_plain or subscripts & {*names}:
        raise InputError(
            f"in text, the name {name} has another meaning than in SymPy; give the claim, its "
            "assumptions and its definitions all as SymPy objects"
        )
