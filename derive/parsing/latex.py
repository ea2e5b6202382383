"""LaTeX, read into the same syntax tree as plain text."""

from collections.abc import Collection
from dataclasses import replace

from epiderive.derive.parsing.grammar import Grammar, Node
from epiderive.derive.parsing.tokens import Token, is_latex

_OPENERS = ("{", "[", r"\frac", r"\binom", r"\int", r"\sum", r"\prod", r"\lim", r"\partial")
_DIFFERENTIALS = ("d", r"\partial")


def read(text: str, known: Collection[str] = ()) -> Node:
    """The syntax tree of an expression or a relation. A backslash or a brace marks LaTeX."""
    return (_Latex if is_latex(text) else Grammar)(text, known).read()


class _Latex(Grammar):
    open_integrals = 0

    def starts_factor(self) -> bool:
        if self.open_integrals and self.at_differential():
            return False
        return super().starts_factor() or self.at(*_OPENERS)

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

    def exponent(self) -> Node:
        return self.atom() if self.peek().kind == "number" else self.group()

    def atom(self) -> Node:
        token = self.peek()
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
            variable = self.group()
            return self.node("call", token, self.product(), variable, value="diff")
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
                return self.node("call", token, index, *self.arguments(), value="polylog")
            return self.node("call", token, *self.arguments(), index, value="log")
        if self.is_function(token.value):
            return self.applied(token, token.value)
        return self.called(token, self.decorated(token.value))

    def arguments(self) -> list[Node]:
        return [self.group()] if self.at("{") else super().arguments()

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
        if self.peek().kind not in ("name", "number"):
            raise self.unexpected("letters or digits in the subscript")
        label = self.take().value
        return "inf" if label == "oo" else label

    def variable(self) -> Node:
        if self.peek().kind != "name":
            raise self.unexpected("a variable")
        token = self.take()
        return self.node("name", token, value=self.decorated(token.value))

    def fraction(self, token: Token) -> Node:
        if self.at("{") and self.peek(1).value in _DIFFERENTIALS and self.divides_by_differential():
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

    def divides_by_differential(self) -> bool:
        depth = 0
        for ahead, token in enumerate(self.tokens[self.position :]):
            depth += (token.value == "{") - (token.value == "}")
            if depth == 0:
                sign, variable = self.peek(ahead + 2), self.peek(ahead + 3)
                return sign.value in _DIFFERENTIALS and variable.kind == "name"
        return False

    def derivative(self, token: Token) -> Node:
        self.position += 2
        order = [self.group()] if self.accept("^") else []
        function = None if self.at("}") else self.product()
        self.expect("}")
        self.expect("{")
        self.take()
        variable, place = self.variable(), self.peek()
        if order != ([self.group()] if self.accept("^") else []):
            raise self.node("name", place).error("the two orders of this derivative differ")
        self.expect("}")
        return self.node("call", token, function or self.product(), variable, *order, value="diff")

    def integral(self, token: Token) -> Node:
        bounds: dict[str, Node] = {}
        for _ in range(2):
            if not self.at(*({"_", "^"} - set(bounds))):
                raise self.unexpected("both limits of the integral")
            sign = self.take().value
            bounds[sign] = self.exponent()
        self.open_integrals += 1
        if self.at_differential():
            self.take()
            variable = self.variable()
            has_body = self.starts_factor()
            body = self.product() if has_body else self.node("number", token, value="1")
        else:
            body = self.expression()
            if not self.at_differential():
                raise self.unexpected("the differential, such as dx,")
            self.take()
            variable = self.variable()
        self.open_integrals -= 1
        span = self.node("list", token, variable, bounds["_"], bounds["^"])
        return self.node("call", token, body, span, value="integrate")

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
        span = self.node("list", token, variable, lower, self.exponent())
        name = "sum" if token.value == r"\sum" else "product"
        return self.node("call", token, self.product(), span, value=name)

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
        return self.node("call", token, self.product(), variable, point, *side, value="limit")
