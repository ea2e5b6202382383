"""A syntax tree as a SymPy expression, made only by calling constructors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import sympy as sp

from epiderive.derive.parsing import functions
from epiderive.derive.parsing.grammar import NUMBERED_ORDER, Node
from epiderive.derive.parsing.tokens import ParseError, plain_name

MAX_STEPS = 200_000
MAX_TERMS = 2_000
MAX_DERIVATIVE = 20
CONSTANTS = {"e": sp.E, "pi": sp.pi, "oo": sp.oo, "inf": sp.oo, "infinity": sp.oo}
_SIDES = {"right": "+", "left": "-"}


class Builder:
    """Gives names their meaning. A subclass may add kinds of name, function and value."""

    def __init__(self, names: Mapping[str, sp.Basic] | None = None) -> None:
        self.names = None if names is None else {plain_name(k): v for k, v in names.items()}
        self.bound: dict[str, Any] = {}
        self.steps = 0

    def build(self, node: Node) -> Any:
        self.steps += 1
        if self.steps > MAX_STEPS:
            raise node.error(f"the formula expands to more than {MAX_STEPS:,} parts")
        try:
            value = getattr(self, f"_{node.kind}")(node)
            if value is sp.nan or value is sp.zoo or isinstance(value, sp.AccumBounds):
                raise node.error("this has no value (a division by zero?)")
            return functions.bounded(value) if isinstance(value, sp.Expr) else value
        except ParseError:
            raise
        except RecursionError:
            raise node.error("the formula is nested too deeply") from None
        except (ArithmeticError, ValueError, TypeError, NotImplementedError) as error:
            raise node.error(" ".join(str(error).split())[:200]) from None

    def scalar(self, node: Node) -> sp.Expr:
        value = self.build(node)
        if not isinstance(value, sp.Expr) or value.is_Matrix:
            raise node.error("expected one number here")
        return value

    def whole(self, node: Node, lowest: int, highest: int) -> int:
        value = self.scalar(node)
        if not (value.is_Integer and lowest <= value <= highest):
            raise node.error(f"expected a whole number from {lowest} to {highest}")
        return int(value)

    @contextmanager
    def binding(self, values: Mapping[str, Any]) -> Iterator[None]:
        outer, self.bound = self.bound, {**self.bound, **values}
        try:
            yield
        finally:
            self.bound = outer

    def add(self, terms: Sequence[Any]) -> Any:
        return sp.Add(*terms)

    def multiply(self, factors: Sequence[Any]) -> Any:
        product = sp.S.One
        for factor in factors:
            product = functions.bounded(product * factor.as_coeff_Mul()[0])
        return sp.Mul(*factors)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        return functions.power(base, exponent)

    def _number(self, node: Node) -> sp.Expr:
        digits, _, exponent = node.value.lower().partition("e")
        if len(exponent) > 6 or len(digits) + abs(int(exponent or 0)) > functions.MAX_DIGITS:
            raise node.error(f"a number has more than {functions.MAX_DIGITS:,} digits")
        return sp.Rational(*Fraction(node.value).as_integer_ratio())

    def _name(self, node: Node) -> Any:
        for table in (self.bound, self.names or {}, CONSTANTS):
            if node.value in table:
                return table[node.value]
        if self.names is not None:
            raise node.error(f"unknown name '{node.value}'; the names are {', '.join(self.names)}")
        return sp.Symbol(node.value, real=True)

    def _index(self, node: Node) -> Any:
        indices = tuple(self.scalar(child) for child in node.children)
        base = self._name(node)
        if self.names is None:
            base = sp.IndexedBase(node.value, real=True)
        if not isinstance(base, sp.IndexedBase):
            raise node.error(f"'{node.value}' takes no index")
        return base[indices]

    def _add(self, node: Node) -> Any:
        return self.add([self.build(child) for child in node.children])

    def _negate(self, node: Node) -> Any:
        return -self.build(node.children[0])

    def _multiply(self, node: Node) -> Any:
        return self.multiply([self.build(child) for child in node.children])

    def _invert(self, node: Node) -> Any:
        return 1 / self.scalar(node.children[0])

    def _power(self, node: Node) -> Any:
        return self.power(*map(self.scalar, node.children))

    def _list(self, node: Node) -> Any:
        raise node.error("expected one expression, not a list")

    def _call(self, node: Node) -> Any:
        if node.value in functions.FORMS:
            return getattr(self, f"_{functions.FORMS[node.value]}")(node)
        if node.value not in functions.FUNCTIONS:
            raise self.unknown_function(node)
        counts, function = functions.FUNCTIONS[node.value]
        if len(node.children) not in counts:
            raise node.error(f"{node.value} takes {counts[0]} argument{'s' * (counts[0] > 1)}")
        return function(*map(self.scalar, node.children))

    def unknown_function(self, node: Node) -> ParseError:
        name = node.value
        return node.error(f"unknown function '{name}'; for a product, write {name}*(...)")

    def _hyper(self, node: Node) -> sp.Expr:
        if len(node.children) != 3 or len(node.children[0].children) != 2:
            raise node.error("write hyper([a, b], [c], z) or hyp2f1(a, b, c, z)")
        upper, lower, argument = node.children
        if upper.kind != "list":
            raise upper.error("expected a list of two parameters")
        a, b, c, z = map(self.scalar, (*upper.children, lower, argument))
        return sp.hyper((a, b), (c,), z)

    def _derivative(self, node: Node) -> Any:
        """`diff(f, t)`, `diff(f, t, 2)` or `diff(f, x, y)`."""
        if len(node.children) < 2:
            raise node.error("write diff(f, t), or diff(f, t, 2)")
        body, *rest = node.children
        if rest[-1].kind == "list":
            if any(order.kind != "number" for order in rest[-1].children[1:]):
                raise rest[-1].error(f"this is (variable, order), and {NUMBERED_ORDER}")
            rest = [*rest[:-1], *rest[-1].children]
        order = 1
        if len(rest) > 1 and rest[-1].kind == "number":
            order = self.whole(rest.pop(), 0, MAX_DERIVATIVE)
        if len(rest) > MAX_DERIVATIVE:
            raise node.error(f"a derivative is of an order above {MAX_DERIVATIVE}")
        *earlier, variable = rest
        if earlier:
            body = node.made("call", "diff", body, *earlier)
        return self.derivative(node, body, variable, order)

    def derivative(self, node: Node, body: Node, variable: Node, order: int) -> Any:
        at = self.scalar(variable)
        if variable.kind == "name" and variable.value in self.bound:
            # The variable has a value already, as in f(0) for f(t) = diff(g(t), t).
            free = sp.Dummy(variable.value, real=True)
            with self.binding({variable.value: free}):
                return self.evaluated(self.differentiate(self.build(body), free, order), free, at)
        if not (at.is_Symbol or at.is_Indexed):
            raise variable.error("expected a variable")
        return self.differentiate(self.build(body), at, order)

    def evaluated(self, value: Any, free: sp.Dummy, at: sp.Expr) -> Any:
        return value.subs(free, at)

    def differentiate(self, value: Any, variable: sp.Symbol, order: int) -> Any:
        for _ in range(order):
            if sum(1 for _ in sp.preorder_traversal(value)) > MAX_STEPS // 10:
                raise functions.TooLarge("this derivative is too large")
            value = value.diff(variable)
        return value

    def span(self, node: Node) -> tuple[str, sp.Expr, sp.Expr]:
        if node.kind != "list" or len(node.children) != 3 or node.children[0].kind != "name":
            raise node.error("expected a range: (variable, from, to)")
        variable, lower, upper = node.children
        return variable.value, self.scalar(lower), self.scalar(upper)

    def _body_and_span(self, node: Node) -> tuple[Node, str, sp.Expr, sp.Expr]:
        """Of several ranges, the last is the outermost."""
        if len(node.children) < 2:
            raise node.error(f"write {node.value}(f, (variable, from, to))")
        *inner, outer = node.children
        rest = node.made("call", node.value, *inner)
        return (inner[0] if len(inner) == 1 else rest), *self.span(outer)

    def _integral(self, node: Node) -> sp.Expr:
        body, name, lower, upper = self._body_and_span(node)
        variable = sp.Dummy(name, real=True)
        with self.binding({name: variable}):
            return sp.Integral(self.scalar(body), (variable, lower, upper))

    def _sum(self, node: Node) -> Any:
        return self._repeated(node, self.add, sp.Sum)

    def _product(self, node: Node) -> Any:
        return self._repeated(node, self.multiply, sp.Product)

    def _repeated(self, node: Node, combine: Callable[[list[Any]], Any], symbolic: Any) -> Any:
        body, name, lower, upper = self._body_and_span(node)
        if any(end.is_number and end.is_finite and not end.is_Integer for end in (lower, upper)):
            raise node.children[-1].error("the ends of this range must be whole numbers")
        if lower.is_Integer and upper.is_Integer:
            if upper - lower >= MAX_TERMS:
                raise node.error(f"this has more than {MAX_TERMS:,} terms")
            return combine([self.at(body, {name: sp.Integer(k)}) for k in range(lower, upper + 1)])
        variable = sp.Dummy(name, integer=True)
        with self.binding({name: variable}):
            return symbolic(self.scalar(body), (variable, lower, upper))

    def at(self, node: Node, values: Mapping[str, Any]) -> Any:
        with self.binding(values):
            return self.build(node)

    def _limit(self, node: Node) -> sp.Expr:
        """`limit(f, x, 0)` from both sides, or `limit(f, x, 0, right)`."""
        if len(node.children) not in (3, 4) or node.children[1].kind != "name":
            raise node.error("write limit(f, x, 0), or limit(f, x, 0, right)")
        body, name, point, *side = node.children
        if side and (side[0].kind != "name" or side[0].value not in _SIDES):
            raise side[0].error("expected left or right")
        variable, target = sp.Dummy(name.value, real=True), self.scalar(point)
        with self.binding({name.value: variable}):
            direction = _SIDES[side[0].value] if side else "+-"
            return sp.Limit(self.scalar(body), variable, target, direction)
