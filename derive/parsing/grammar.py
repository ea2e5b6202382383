"""Tokens as a syntax tree, by recursive descent."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise

from epiderive.derive.parsing.choices import Choices
from epiderive.derive.parsing.functions import FUNCTION_NAMES
from epiderive.derive.parsing.tokens import (
    GREEK,
    ROW,
    THIN,
    WIDE,
    Ambiguous,
    ParseError,
    Token,
    plain_name,
    tokenize,
)

MAX_DEPTH = 40
RELATIONS = ("=", "!=", "<", "<=", ">", ">=", "~=")
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")
OPERATORS = (r"\sum", r"\prod", r"\lim", r"\int", r"\partial", "d", "diff")
NUMBERED_ORDER = "the order of a derivative must be written as a number"
_DIFFERENTIAL = re.compile(rf"d(?:[A-Z]\w*|(?:[a-z]|{'|'.join(sorted(GREEK))})[0-9]*(?:_\w+)?)")


@dataclass(frozen=True)
class Node:
    """A piece of a formula. `value` is a number's digits, a name, or a relation's signs.

    `marks` holds the tokens of a bracket that multiplies a name, and the sign of a derivative.
    """

    # number, name, call, index, add, negate, multiply, invert, power, list, relation or rows
    kind: str
    value: str
    children: tuple["Node", ...]
    text: str = field(compare=False, repr=False)
    start: int = field(compare=False, repr=False)
    marks: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def error(self, reason: str) -> ParseError:
        return ParseError(reason, self.text, self.start)

    def ambiguous(self, first: str, second: str, remedy: str) -> Ambiguous:
        return Ambiguous(f"this can mean {first}, or {second}; {remedy}", self.text, self.start)

    def made(self, kind: str, value: str, *children: "Node") -> "Node":
        """Another node, at this one's place."""
        return Node(kind, value, children, self.text, self.start)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


class Grammar:
    """Formulas in plain text. `known` holds the names in use, and `f()` for a function f."""

    def __init__(self, text: str, known: Collection[str], choices: Choices | None = None) -> None:
        self.text = text
        self.known = {plain_name(name) for name in known}
        self.choices = choices or Choices()
        words = {name.removesuffix("()") for name in self.known} | FUNCTION_NAMES
        self.tokens = tokenize(text, words, self.choices)
        self.position = self.depth = 0
        self.within_bars = False
        self.related = False  # whether this row has had a relation's sign

    def read(self) -> Node:
        first, rows = self.peek(), [self.row()]
        while self.peek().kind != "end":
            if not self.ends_row():
                raise self.unexpected("an operator")
            if self.peek().gap != ROW and not self.at("+", "-"):
                remedy = "add * for a product, and give conditions as assumptions"
                raise self.node("name", self.peek()).ambiguous("a factor", "a remark", remedy)
            rows.append(self.row())
        return rows[0] if len(rows) == 1 else self.node("rows", first, *rows)

    def row(self) -> Node:
        self.related = False
        sides, signs = [self.expression()], []
        while self.at(*RELATIONS):
            self.related = True
            signs.append(self.take())
            sides.append(self.expression())
        if not signs:
            return sides[0]
        return self.node("relation", signs[0], *sides, value=" ".join(s.value for s in signs))

    def ends_row(self) -> bool:
        """Whether a wide gap stands here, between two relations or before a remark."""
        if not self.related or self.peek().gap < WIDE:
            return False
        for token in self.tokens[self.position + 1 :]:
            if token.gap == ROW or token.value in RELATIONS:
                return token.gap != ROW
        return self.peek().gap == WIDE and not self.at("+", "-")

    def second(self, question: str, even: bool = True) -> bool:
        """Whether to take the second of two readings of what stands here."""
        return self.choices.second(question, self.text, self.peek().start, even)

    def ahead(self, *stops: str) -> Iterator[Token]:
        """The tokens to the end of this side or bracket, or to a stop outside brackets."""
        depth = 0
        for token in self.tokens[self.position :]:
            depth += (token.value in _OPENING) - (token.value in _CLOSING)
            if depth < 0 or (depth == 0 and token.value in (*RELATIONS, ",", "", *stops)):
                return
            yield token

    def mentions(self, variable: Node, *stops: str) -> bool:
        """Whether the variable stands ahead, before any other operator."""
        for token in self.ahead(*stops):
            if token.value in (*OPERATORS, variable.value):
                return token.value == variable.value
        return False

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        self.position += 1
        return self.peek(-1)

    def at(self, *signs: str) -> bool:
        return self.peek().kind == "sign" and self.peek().value in signs

    def accept(self, sign: str) -> bool:
        found = self.at(sign)
        self.position += found
        return found

    def expect(self, sign: str) -> None:
        if not self.accept(sign):
            raise self.unexpected(f"'{sign}'")

    def unexpected(self, wanted: str) -> ParseError:
        token = self.peek()
        found = "the end" if token.kind == "end" else f"'{token.value}'"
        return ParseError(f"expected {wanted} but found {found}", self.text, token.start)

    def node(
        self, kind: str, token: Token, *children: Node, value: str = "", marks: Collection[str] = ()
    ) -> Node:
        return Node(kind, value, children, self.text, token.start, tuple(marks))

    def joined(self, kind: str, token: Token, parts: list[Node]) -> Node:
        return parts[0] if len(parts) == 1 else self.node(kind, token, *parts)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            reason = f"the formula is nested more than {MAX_DEPTH} deep"
            raise ParseError(reason, self.text, self.peek().start)
        yield
        self.depth -= 1

    def expression(self, first: Node | None = None) -> Node:
        start, terms = self.peek(), [first or self.product()]
        while self.at("+", "-"):
            if self.ends_row() and self.second("whether a new equation starts at this sign"):
                break
            sign, term = self.take(), self.product()
            terms.append(term if sign.value == "+" else self.node("negate", sign, term))
        return self.joined("add", start, terms)

    def product(
        self, ends: Callable[[list[Node]], bool] = lambda factors: False, first: Node | None = None
    ) -> Node:
        start, factors = self.peek(), [first or self.signed()]
        while (self.at("*", "/") or self.starts_factor()) and not ends(factors):
            token = self.peek()
            if self.accept("*"):
                factors.append(self.signed())
            elif self.accept("/"):
                self.refuse_differentials(factors)
                factors.append(self.node("invert", token, self.signed()))
            elif factors[-1].kind == "invert":
                reason = "it is unclear whether this multiplies or divides; add * or brackets"
                raise ParseError(reason, self.text, token.start)
            else:
                factors.append(self.power())
        return self.joined("multiply", start, factors)

    def refuse_differentials(self, above: list[Node]) -> None:
        """`d(S + I)/dt` and `d^2x/dt^2` look like derivatives, and would be read as quotients."""
        below = self.peek(self.at("(")).value
        names = {
            x.value for factor in above for x in factor.walk() if x.kind == "name"
        } - self.known
        if self.is_differential(below) and any(x[0] == "d" and x not in GREEK for x in names):
            raise self.node("name", self.peek()).ambiguous(
                "a derivative",
                f"a division by the name {below}",
                f"write diff(f, t) or diff(f, t, 2), or rename {below}",
            )

    def operand(self, variable: Node, kind: str) -> Node:
        """What `d/dx`, a sum, a product, a limit or `\\int dx` acts on: by custom, one term."""
        start, question = self.position, f"how far the {kind} reaches"

        def closed() -> bool:
            inside = [token.value for token in self.tokens[start : self.position]]
            return inside[0] in ("(", "[") and inside[-1] in (")", "]")

        def ends(factors: list[Node]) -> bool:
            if kind == "derivative" and factors[-1].kind != "number":
                parted = self.at("*") or self.peek().gap >= THIN or self.at_derivative()
                return self.second(question, even=parted or (closed() and len(factors) == 1))
            if kind == "product" and not self.mentions(variable, "+", "-"):
                passed = (token.value for token in self.tokens[start : self.position])
                return variable.value in passed and self.second(question)
            return False

        body = self.product(ends)
        if not self.at("+", "-") or (kind == "derivative" and closed()):
            return body
        further = self.mentions(variable) and self.second(question, even=kind != "derivative")
        return self.expression(body) if further else body

    def at_derivative(self) -> bool:
        name = self.peek().value
        return name == "diff" or (name.startswith("d") and self.peek(1).value == "/")

    def starts_factor(self) -> bool:
        return self.at_factor() and not self.ends_row()

    def at_factor(self) -> bool:
        return self.peek().kind == "name" or self.at("(") or (self.at("|") and not self.within_bars)

    def signed(self) -> Node:
        if not self.at("+", "-"):
            return self.power()
        with self.nested():
            sign, operand = self.take(), self.signed()
        return operand if sign.value == "+" else self.node("negate", sign, operand)

    def power(self) -> Node:
        with self.nested():
            base, token = self.atom(), self.peek()
            if self.accept("!"):
                base = self.node("call", token, base, value="factorial")
            if self.at("^"):
                return self.node("power", self.take(), base, self.exponent(base))
            return base

    def exponent(self, base: Node) -> Node:
        first, bracketed = self.peek(), self.at("(")
        factors = [self.signed()]
        while (
            (base.value == "e" and not bracketed)
            and (self.peek().kind == "name" and not self.is_function(self.peek().value))
            and self.second("how far the exponent reaches", even=False)
        ):
            factors.append(self.power())
        return self.joined("multiply", first, factors)

    def atom(self) -> Node:
        token = self.peek()
        if token.kind == "number":
            return self.node("number", self.take(), value=token.value)
        if token.kind == "name":
            return self.named(self.take())
        if self.at("(", "["):
            in_rows = self.at("[") and self.peek(1).value == "["
            items = self.bracketed()
            is_list = len(items) > 1 or (in_rows and items[0].kind == "list")
            return self.node("list", token, *items) if is_list else items[0]
        if self.accept("|"):
            outer, self.within_bars = self.within_bars, True
            inside = self.expression()
            self.expect("|")
            self.within_bars = outer
            return self.node("call", token, inside, value="abs")
        raise self.unexpected("a number, a name or a bracket")

    def bracketed(self) -> list[Node]:
        closing = {"(": ")", "[": "]", "{": "}"}[self.take().value]
        outer, self.within_bars = self.within_bars, False
        items = [self.expression()]
        while self.accept(",") and not self.at(closing):
            items.append(self.expression())
        self.expect(closing)
        self.within_bars = outer
        return items

    def is_function(self, name: str) -> bool:
        if name in self.known or name + "()" in self.known:
            return False
        # Only their brackets tell `O(x)` and `zeta(3)` from the letters.
        return name in FUNCTION_NAMES and (name not in ("O", "zeta") or self.at("("))

    def named(self, token: Token) -> Node:
        name = token.value
        if self.is_function(name):
            return self.applied(token, name)
        is_above = self.at("/") and (name == "d" or self.is_differential(name))
        if is_above and self.is_differential(self.peek(1).value):
            return self.quotient_of_differentials(token)
        if self.at("[") and not self.peek().spaced:
            return self.node("index", token, *self.bracketed(), value=name)
        return self.called(token, name)

    def is_differential(self, name: str) -> bool:
        return name not in self.known and _DIFFERENTIAL.fullmatch(name) is not None

    def quotient_of_differentials(self, token: Token) -> Node:
        self.take()
        variable = self.node("name", self.peek(), value=self.take().value[1:])
        if self.at("^"):
            remedy = "write diff(f, t, 2) or diff(f, t)^2"
            raise variable.ambiguous("a higher derivative", "a power of the first", remedy)
        function = self.node("name", token, value=token.value[1:]) if token.value != "d" else None
        return self.derivative_of(token, function, variable, "d")

    def derivative_of(
        self, token: Token, function: Node | None, variable: Node, sign: str, *order: Node
    ) -> Node:
        """Without a function, the derivative acts on what follows."""
        if function is None:
            function = self.operand(variable, "derivative")
        elif self.at("(") and not {"+", "-"} & {*self.bracket()[1:]}:
            raise self.node("name", self.peek()).ambiguous(
                "the derivative at a point", "a product", "add * for a product"
            )
        return self.node("call", token, function, variable, *order, value="diff", marks=[sign])

    def bracket(self) -> list[str]:
        """The tokens within the bracket that opens here. Inner brackets are left empty."""
        depth, inside = 0, []
        for token in self.tokens[self.position :]:
            depth += (token.value in _OPENING) - (token.value in _CLOSING)
            if depth == 0:
                break
            inside += [token.value] * (depth == 1)
        return inside[1:]

    def at_arguments(self) -> bool:
        return self.at("(")

    def called(self, token: Token, name: str) -> Node:
        """A name, or `name(...)`. Whether that is a call or a product depends on the name."""
        if not self.at_arguments() or self.ends_row():
            return self.node("name", token, value=name)
        if name + "()" in self.known or not self.is_factor(name):
            return self.node("call", token, *self.bracketed(), value=name)
        marks = [b for a, b in pairwise(["", *self.bracket()]) if a != "_"]
        return self.node("name", token, value=name, marks=marks)

    def is_factor(self, name: str) -> bool:
        """`I (1/x)` and `I(1 - x)` are products; `I(t)` and `cosec(1 - x)` look like calls."""
        stem, inside = re.split("[_0-9']", name)[0], self.bracket()
        if not (len(stem) == 1 or stem.removeprefix("var") in GREEK or name in self.known):
            return False
        if name not in self.known and ("," in inside or self.is_one_name(inside)):
            return False
        return self.peek().spaced or bool({"+", "-"} & {*inside[1:]})

    def is_one_name(self, tokens: list[str]) -> bool:
        return False  # in plain text a space before the bracket makes a product of anything

    def applied(self, token: Token, name: str) -> Node:
        """A function with its arguments: `ln(x)`, `ln x`, `sin 2x` or `sin^2 x`."""
        power = self.exponent_of_function() if self.accept("^") else None
        call = self.node("call", token, *self.arguments(name), value=name)
        return call if power is None else self.node("power", token, call, power)

    def exponent_of_function(self) -> Node:
        power = self.atom()
        if power.kind != "number":
            raise power.error("only a number can stand here; put the power after the argument")
        return power

    def arguments(self, name: str) -> list[Node]:
        if self.at("(", "["):
            return self.bracketed()
        first, factors = self.peek(), [self.power()]
        while self.starts_factor() and self.continues_argument(name, factors):
            factors.append(self.power())
        divides = self.at("/") and not self.is_function(self.peek(1).value)
        if divides and self.second(f"how far the argument of {name} reaches", even=False):
            factors.append(self.node("invert", self.take(), self.signed()))
        return [self.joined("multiply", first, factors)]

    def continues_argument(self, name: str, factors: list[Node]) -> bool:
        """Whether the next factor belongs to an argument without brackets, as t in `cos 2t`."""
        token, question = self.peek(), f"how far the argument of {name} reaches"
        is_root = token.value == "sqrt"
        if (self.is_function(token.value) and not is_root) or self.at_derivative():
            return False
        if token.kind != "name" or is_root:
            return token.value not in OPERATORS and self.second(question)
        if token.value == "e" and token.gap >= THIN:
            return self.second(question, even=False)
        earlier = {x.value for factor in factors for x in factor.walk()}
        is_monomial = all(x.kind in ("name", "number") for x in factors) and name != "sqrt"
        if is_monomial and token.value not in {"e", *earlier} and not self.stands_apart(token):
            return True
        return not self.second(question)

    def stands_apart(self, token: Token) -> bool:
        return token.spaced
