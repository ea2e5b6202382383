"""LaTeX, read into the same syntax tree as plain text."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from itertools import takewhile

from epiderive.derive.parsing.choices import Choices
from epiderive.derive.parsing.functions import FUNCTION_NAMES
from epiderive.derive.parsing.grammar import NUMBERED_ORDER, OPERATORS, Grammar, Node
from epiderive.derive.parsing.tokens import THIN, Token, is_latex

_OPENERS = ("{", "[", r"\frac", r"\binom", r"\int", r"\sum", r"\prod", r"\lim", r"\partial")
_DIFFERENTIALS = ("d", r"\partial")
_PERIODIC = ("sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth", "sech")


def read(text: str, known: Collection[str] = (), choices: Choices | None = None) -> Node:
    """The syntax tree of an expression or a relation. A backslash or a brace marks LaTeX."""
    return (_Latex if is_latex(text) else Grammar)(text, known, choices).read()


class _Latex(Grammar):
    open_integrals = 0

    def at_factor(self) -> bool:
        if self.open_integrals and self.at_differential():
            return False
        return super().at_factor() or self.at(*_OPENERS)

    def at_arguments(self) -> bool:
        return self.at("(") or (self.at("[") and self.peek(-1).value not in self.known)

    def at_derivative(self) -> bool:
        return self.at(r"\partial") or (self.at(r"\frac") and self.divides_differentials(1))

    def is_one_name(self, tokens: list[str]) -> bool:
        """Spaces mean nothing in LaTeX, so `f \\left(x_1\\right)` looks like a call too."""
        tokens = tokens[tokens[:1] == ["-"] :]
        return len(tokens) == 1 or (len(tokens) == 3 and tokens[1] == "_")

    def is_factor(self, name: str) -> bool:
        if self.at("[") and not self.is_one_name(self.bracket()):
            return len(name.partition("_")[0]) == 1 or super().is_factor(name)
        return super().is_factor(name)

    def stands_apart(self, token: Token) -> bool:
        return token.gap >= THIN

    def at_differential(self) -> bool:
        return self.peek().value == "d" and self.peek(1).kind == "name"

    def group(self) -> Node:
        """A command's argument: braces, or one token. `\\frac12` has two."""
        token = self.peek()
        if token.kind == "number" and token.value.isdigit() and len(token.value) > 1:
            self.tokens[self.position] = replace(token, value=token.value[1:])
            return self.node("number", token, value=token.value[0])
        with self.nested():
            if token.kind == "name" and not self.is_function(token.value):
                return self.node("name", self.take(), value=token.value)
            return self.node("negate", token, self.group()) if self.accept("-") else self.atom()

    def exponent(self, base: Node) -> Node:
        values = [self.peek(k).value for k in range(5)]
        is_order = values[:2] == ["{", "("] and values[3:] == [")", "}"]
        if is_order and base.kind == "name" and base.value not in {"e", *self.known}:
            raise self.node("name", self.peek()).ambiguous(
                "a power", "a label or a derivative", "drop the brackets, or use a subscript"
            )
        return self.script()

    def script(self) -> Node:
        """LaTeX raises one digit alone, but `x^10` is meant as a whole."""
        token, following = self.peek(), self.peek(1)
        if token.kind != "number":
            return self.group()
        runs_on = not following.spaced and (following.kind == "name" or following.value == "^")
        is_long = token.value.isdigit() and len(token.value) > 1 and token.value[1] != "0"
        if is_long and runs_on and self.second("whether one digit is raised, or all"):
            return self.group()
        return self.atom()

    def product(
        self, ends: Callable[[list[Node]], bool] = lambda factors: False, first: Node | None = None
    ) -> Node:
        values = [self.peek(k).value for k in range(8)]
        shape = " ".join("9" if value.isdigit() else value for value in values)
        if (
            not first
            and shape == r"9 \frac { 9 } { 9 }"
            and self.second("whether this is a mixed number")
        ):
            return self.node("add", self.peek(), self.atom(), self.atom())
        return super().product(ends, first)

    def atom(self) -> Node:
        token = self.peek()
        letters = self.bracket() if self.at("[") else []
        if len(letters) > 1 and all(x.isupper() and x not in self.known for x in letters):
            raise self.node("name", token).ambiguous(
                "a product", "a count of pairs", "use round brackets, or give the count a name"
            )
        if self.accept("{"):
            inside = self.expression()
            self.expect("}")
            return inside
        if self.accept(r"\frac"):
            return self.fraction(token)
        if self.accept(r"\binom"):
            return self.node("call", token, self.group(), self.group(), value="binomial")
        if self.accept(r"\int"):
            return self.integral(token)
        if self.at(r"\sum", r"\prod"):
            return self.series(self.take())
        if self.at(r"\lim"):
            return self.limit(self.take())
        if self.accept(r"\partial"):
            self.expect("_")
            return self.derivative_of(token, None, self.group(), r"\partial")
        return super().atom()

    def named(self, token: Token) -> Node:
        if token.value == "sqrt" and self.at("["):
            degree = self.bracketed()
            return self.node("call", token, self.group(), *degree, value="root")
        if token.value == "sqrt":
            return self.node("call", token, self.group(), value="sqrt")
        if token.value in ("Li", "log") and self.accept("_"):
            index = self.group()
            if token.value == "Li":
                return self.node("call", token, index, *self.arguments("Li"), value="polylog")
            return self.node("call", token, *self.arguments("log"), index, value="log")
        if self.is_function(token.value) or (token.value == "det" and "det()" in self.known):
            return self.applied(token, token.value)
        if token.value in ("Delta", "delta") and self.is_increment(token.value):
            return self.node("name", token, value=f"{token.value}{self.variable().value}")
        return self.called(token, self.decorated(token.value))

    def is_increment(self, letter: str) -> bool:
        """`\\Delta t` may be one quantity. A small delta is more often a rate."""
        following = self.peek()
        if following.kind != "name" or following.value in FUNCTION_NAMES or not self.at_factor():
            return False
        question = f"whether {letter} and the letter after it are a product, or one name"
        return self.choices.second(question, even=letter == "Delta")

    def arguments(self, name: str) -> list[Node]:
        first, braced = self.peek(), self.at("{")
        if not self.at("(", "[", "{"):
            return super().arguments(name)
        found, question = self.bracketed(), f"how far the argument of {name} reaches"
        if len(found) > 1:
            return found
        if self.at("^") and (braced or name in ("ln", "log")):
            if self.second(question, even=False):
                return [self.node("power", self.take(), found[0], self.script())]
        elif (braced or name in _PERIODIC) and self.peek().kind == "name" and self.starts_factor():
            joins = self.peek().gap < THIN and self.peek().value not in {"e", *FUNCTION_NAMES}
            if joins and self.second(question, even=False):
                return [self.node("multiply", first, found[0], self.power())]
        return found

    def decorated(self, name: str) -> str:
        """A name with its subscript and primes: `I_{\\infty,j}` is `I_inf_j`."""
        if self.accept("_"):
            braced = self.accept("{")
            name += "_" + self.label()
            while braced and not self.accept("}"):
                name += "_" if self.accept(",") or self.accept(r"\leftarrow") else self.label()
        while self.accept("'"):
            name += "'"
        return name

    def label(self) -> str:
        if self.peek().kind != "name" and not self.peek().value.isdigit():
            raise self.unexpected("letters or digits in the subscript")
        label = self.take().value
        return "inf" if label == "oo" else label

    def variable(self) -> Node:
        if self.peek().kind != "name" or self.is_function(self.peek().value):
            raise self.unexpected("a variable")
        token = self.take()
        return self.node("name", token, value=self.decorated(token.value))

    def fraction(self, token: Token) -> Node:
        if self.divides_differentials(0):
            return self.derivative(token)
        if self.open_integrals and self.peek(1).value == "d" and self.peek(3).value == "}":
            # In `\int \frac{dx}{x}` the differential moves behind the fraction.
            differential = self.tokens[self.position + 1 : self.position + 3]
            self.position += 4
            result = self.node("invert", token, self.group())
            self.tokens[self.position : self.position] = differential
            return self.node("multiply", token, result)
        top = self.group()
        return self.node("multiply", token, top, self.node("invert", token, self.group()))

    def divides_differentials(self, start: int) -> bool:
        if self.peek(start).value != "{" or self.peek(start + 1).value not in _DIFFERENTIALS:
            return False
        depth = 0
        for ahead, token in enumerate(self.tokens[self.position + start :], start):
            depth += (token.value == "{") - (token.value == "}")
            if depth == 0:
                sign, variable = self.peek(ahead + 2), self.peek(ahead + 3)
                return sign.value in _DIFFERENTIALS and (
                    variable.kind == "name" or variable.value in ("(", "{")
                )
        return False

    def derivative(self, token: Token) -> Node:
        self.position += 2
        order = [self.group()] if self.accept("^") else []
        function = None if self.at("}") else self.product()
        self.expect("}")
        self.expect("{")
        sign = self.take().value
        variable, place = self.variable(), self.peek()
        if order != ([self.group()] if self.accept("^") else []):
            reason = "the two orders of this derivative differ; take a mixed one in two steps"
            raise self.node("name", place).error(reason)
        if order and order[0].kind != "number":
            raise order[0].error(NUMBERED_ORDER)
        self.expect("}")
        return self.derivative_of(token, function, variable, sign, *order)

    def differential(self) -> Node:
        """The x of dx. In `dF(t)`, F is no variable."""
        self.take()
        variable = self.variable()
        is_function = variable.value + "()" in self.known or variable.value[0].isupper()
        if self.at("(") and (is_function or self.is_one_name(self.bracket())):
            remedy = "write a density times dx, or put * before the bracket"
            raise variable.ambiguous("the differential of a function", "a product", remedy)
        return variable

    def integral(self, token: Token) -> Node:
        bounds: dict[str, Node] = {}
        for _ in range(2):
            if not self.at(*({"_", "^"} - set(bounds))):
                raise self.unexpected("both limits of the integral")
            sign = self.take().value
            bounds[sign] = self.script()
        self.open_integrals += 1
        if self.at_differential():
            variable = self.differential()
            one = self.node("number", token, value="1")
            body = self.operand(variable, "integral") if self.starts_factor() else one
        else:
            body = self.expression()
            if not self.at_differential():
                raise self.unexpected("the differential, such as dx,")
            variable = self.differential()
        if self.continues_integrand(variable, bounds.values()):
            rest = self.product(first=self.node("number", token, value="1"))
            body = self.node("multiply", token, body, rest)
        self.open_integrals -= 1
        if self.at("^") or (self.at_differential() and not self.open_integrals):
            raise self.node("name", self.peek()).ambiguous(
                "a part of the integral", "something after it", "add brackets, or rename d"
            )
        span = self.node("list", token, variable, bounds["_"], bounds["^"])
        return self.node("call", token, body, span, value="integrate")

    def continues_integrand(self, variable: Node, bounds: Iterable[Node]) -> bool:
        """In `\\int dx/x`, the variable after the differential still belongs to the integral."""
        if not (self.at("*", "/") or self.starts_factor()):
            return False
        if variable.value not in self.names_ahead("+", "-"):
            return False
        is_limit = any(x.value == variable.value for bound in bounds for x in bound.walk())
        return not self.second("how far the integral reaches", even=is_limit or not self.at("/"))

    def names_ahead(self, *stops: str) -> set[str]:
        """The names up to the next operator, each with a subscript of one token."""
        values = [token.value for token in self.ahead(*stops)]
        values = [*takewhile(lambda x: x not in OPERATORS, values)]
        return set(re.sub(r" _ (?:\{ (\w+) \}|(\w+))", r"_\1\2", " ".join(values)).split())

    def subscripted_start(self, sign: str) -> Node:
        self.expect("_")
        self.expect("{")
        variable = self.variable()
        self.expect(sign)
        return variable

    def series(self, token: Token) -> Node:
        variable, lower = self.subscripted_start("="), self.expression()
        self.expect("}")
        self.expect("^")
        span = self.node("list", token, variable, lower, self.script())
        name = "sum" if token.value == r"\sum" else "product"
        return self.node("call", token, self.operand(variable, name), span, value=name)

    def limit(self, token: Token) -> Node:
        variable, side = self.subscripted_start(r"\to"), []
        values = [t.value for t in self.tokens[self.position :]]
        end = values.index("}") if "}" in values else 0
        for marks in (["^", "+"], ["^", "-"], ["^", "{", "+", "}"], ["^", "{", "-", "}"]):
            start = end - len(marks) + ("}" in marks)
            if start > 0 and values[start : start + len(marks)] == marks:
                del self.tokens[self.position + start : self.position + start + len(marks)]
                side = [self.node("name", token, value="right" if "+" in marks else "left")]
        point = self.expression()
        self.expect("}")
        body = self.operand(variable, "limit")
        return self.node("call", token, body, variable, point, *side, value="limit")
