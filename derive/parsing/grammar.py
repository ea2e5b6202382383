"""Tokens as a syntax tree, by recursive descent."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from epiderive.derive.parsing.functions import FUNCTION_NAMES
from epiderive.derive.parsing.tokens import GREEK, ParseError, Token, plain_name, tokenize

MAX_DEPTH = 40
RELATIONS = ("=", "!=", "<", "<=", ">", ">=", "~=")


@dataclass(frozen=True)
class Node:
    """A piece of a formula. `value` is a number's digits, a name, or a relation's signs."""

    kind: str  # number, name, call, index, add, negate, multiply, invert, power, list, relation
    value: str
    children: tuple["Node", ...]
    text: str = field(compare=False, repr=False)
    start: int = field(compare=False, repr=False)

    def error(self, reason: str) -> ParseError:
        return ParseError(reason, self.text, self.start)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


class Grammar:
    """Formulas in plain text. `known` holds the names in use, and `f()` for a function f."""

    def __init__(self, text: str, known: Collection[str]) -> None:
        self.text = text
        self.known = {plain_name(name) for name in known}
        self.tokens = tokenize(text, {n.removesuffix("()") for n in self.known} | FUNCTION_NAMES)
        self.position = self.depth = 0
        self.within_bars = False

    def read(self) -> Node:
        sides, signs = [self.expression()], []
        while self.at(*RELATIONS):
            signs.append(self.take())
            sides.append(self.expression())
        if self.peek().kind != "end":
            raise self.unexpected("an operator")
        if not signs:
            return sides[0]
        return self.node("relation", signs[0], *sides, value=" ".join(s.value for s in signs))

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

    def node(self, kind: str, token: Token, *children: Node, value: str = "") -> Node:
        return Node(kind, value, children, self.text, token.start)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            reason = f"the formula is nested more than {MAX_DEPTH} deep"
            raise ParseError(reason, self.text, self.peek().start)
        yield
        self.depth -= 1

    def expression(self) -> Node:
        first, terms = self.peek(), [self.product()]
        while self.at("+", "-"):
            sign, term = self.take(), self.product()
            terms.append(term if sign.value == "+" else self.node("negate", sign, term))
        return terms[0] if len(terms) == 1 else self.node("add", first, *terms)

    def product(self) -> Node:
        first, factors = self.peek(), [self.signed()]
        while True:
            token = self.peek()
            if self.accept("*"):
                factors.append(self.signed())
            elif self.accept("/"):
                factors.append(self.node("invert", token, self.signed()))
            elif not self.starts_factor():
                return factors[0] if len(factors) == 1 else self.node("multiply", first, *factors)
            elif factors[-1].kind == "invert":
                reason = "it is unclear whether this multiplies or divides; add * or brackets"
                raise ParseError(reason, self.text, token.start)
            else:
                factors.append(self.power())

    def starts_factor(self) -> bool:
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
                return self.node("power", self.take(), base, self.exponent())
            return base

    def exponent(self) -> Node:
        return self.signed()

    def atom(self) -> Node:
        token = self.peek()
        if token.kind == "number":
            return self.node("number", self.take(), value=token.value)
        if token.kind == "name":
            return self.named(self.take())
        if self.at("(", "["):
            items = self.bracketed()
            return items[0] if len(items) == 1 else self.node("list", token, *items)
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
        if self.at("/") and name == "d" and self.is_differential(self.peek(1).value):
            self.take()
            variable = self.node("name", self.peek(), value=self.take().value[1:])
            return self.node("call", token, self.product(), variable, value="diff")
        if self.at("/") and self.is_differential(name) and self.is_differential(self.peek(1).value):
            self.take()
            parts = (self.node("name", t, value=t.value[1:]) for t in (token, self.take()))
            return self.node("call", token, *parts, value="diff")
        if self.at("[") and not self.peek().spaced:
            return self.node("index", token, *self.bracketed(), value=name)
        return self.called(token, name)

    def is_differential(self, name: str) -> bool:
        return name not in self.known and re.fullmatch(r"d[A-Za-z](_\w+)?", name) is not None

    def called(self, token: Token, name: str) -> Node:
        """A name, or `name(...)`. Whether that is a call or a product depends on the name."""
        if self.at("(") and (name + "()" in self.known or not self.is_factor(name)):
            return self.node("call", token, *self.bracketed(), value=name)
        return self.node("name", token, value=name)

    def is_factor(self, name: str) -> bool:
        """`I (x)` and `I(1 - x)` are products; `I(t)` and `cosec(1 - x)` look like calls."""
        stem = re.split("[_0-9']", name)[0]
        if not (len(stem) == 1 or stem in GREEK or name in self.known):
            return False
        depth, is_sum = 0, False
        for token in self.tokens[self.position :]:
            depth += (token.value in ("(", "[", "{")) - (token.value in (")", "]", "}"))
            if depth == 0:
                break
            is_sum |= depth == 1 and token.value in ("+", "-") and token is not self.peek(1)
        return is_sum or self.peek().spaced

    def applied(self, token: Token, name: str) -> Node:
        """A function with its arguments: `ln(x)`, `ln x`, `sin 2x` or `sin^2 x`."""
        power = self.exponent_of_function() if self.accept("^") else None
        call = self.node("call", token, *self.arguments(), value=name)
        return call if power is None else self.node("power", token, call, power)

    def exponent_of_function(self) -> Node:
        power = self.atom()
        if power.kind != "number":
            raise power.error("only a number can stand here; put the power after the argument")
        return power

    def arguments(self) -> list[Node]:
        if self.at("(", "["):
            return self.bracketed()
        first, factors = self.peek(), [self.power()]
        while self.peek().kind == "name" and self.starts_factor():
            if self.is_function(self.peek().value):
                break
            factors.append(self.power())
        return factors if len(factors) == 1 else [self.node("multiply", first, *factors)]
