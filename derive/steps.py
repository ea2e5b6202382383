"""A derivation as a list of proved steps, and how it is shown."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from epiderive.derive.symbols import Orders


class DerivationError(ValueError):
    """A step cannot be derived for this model, or failed its proof."""


class _Text(StrPrinter):
    printmethod = "_as_text"  # or Indexed prints itself

    def _print_Indexed(self, expr: sp.Indexed) -> str:
        if isinstance(expr.base, Orders):
            node, order = expr.indices
            return f"{expr.base}^({self._print(order)})[{node}]"
        return str(expr)


class _Latex(LatexPrinter):
    def _print_Indexed(self, expr: sp.Indexed) -> str:
        head, _, label = str(expr.base).partition("_")
        name = self._print(sp.Symbol(head))
        if "_" in name or "^" in name:  # beta1 has a subscript of its own
            name = f"{{{name}}}"
        indices = [self._print(index) for index in expr.indices]
        if isinstance(expr.base, Orders):
            return f"{{{name}^{{({indices[1]})}}_{{{indices[0]}}}}}"
        if head == "omega" and len(indices) == 2:
            return rf"{{{name}_{{{indices[0]} \leftarrow {indices[1]}}}}}"
        labels = [r"\infty" if label == "inf" else label] if label else []
        return f"{{{name}_{{{','.join([*labels, ''.join(indices)])}}}}}"


def as_text(expr: sp.Basic) -> str:
    """An expression as plain text."""
    return str(_Text().doprint(expr))


def as_latex(expr: sp.Basic) -> str:
    """An expression as LaTeX."""
    return str(_Latex({"ln_notation": True}).doprint(expr))


_TEXT_IN_LATEX = str.maketrans(
    {char: "\\" + char for char in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


@dataclass(frozen=True)
class Step:
    """`lhs = rhs`, with the argument that establishes it."""

    name: str
    title: str
    source: str
    lhs: sp.Expr
    rhs: sp.Expr
    proof: str
    where: tuple[tuple[sp.Expr, sp.Expr], ...] = ()

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.source})" if self.source else self.title

    def text_equations(self) -> list[str]:
        return [f"{as_text(a)} = {as_text(b)}" for a, b in ((self.lhs, self.rhs), *self.where)]

    def latex_equations(self) -> list[str]:
        return [f"{as_latex(a)} = {as_latex(b)}" for a, b in ((self.lhs, self.rhs), *self.where)]

    def text(self) -> str:
        equations = "\n    where ".join(self.text_equations())
        return f"{self.heading}\n    {equations}\n    [{self.proof}]"

    def latex(self) -> str:
        heading, proof = (text.translate(_TEXT_IN_LATEX) for text in (self.heading, self.proof))
        equations = "\n".join(rf"\[ {equation} \]" for equation in self.latex_equations())
        return f"\\paragraph{{{heading}}}\n{equations}\n{proof}"

    def _repr_markdown_(self) -> str:
        equations = "\n\n".join(f"$${equation}$$" for equation in self.latex_equations())
        return f"**{self.heading}**\n\n{equations}\n\n{self.proof}"

    def _repr_latex_(self) -> str:
        return "\n".join(f"$${equation}$$" for equation in self.latex_equations())


@dataclass(frozen=True)
class Derivation:
    """A topic's steps in order; `derivation["name"]` is one of them."""

    topic: str
    steps: tuple[Step, ...]

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __getitem__(self, name: str) -> Step:
        for step in self.steps:
            if step.name == name:
                return step
        raise KeyError(f"no step {name!r}; the steps are {', '.join(s.name for s in self.steps)}")

    def text(self) -> str:
        return "\n\n".join(step.text() for step in self.steps)

    def latex(self) -> str:
        return "\n\n".join(step.latex() for step in self.steps)

    def json(self) -> str:
        steps = [
            {
                "name": step.name,
                "title": step.title,
                "source": step.source,
                "text": step.text_equations(),
                "latex": step.latex_equations(),
                "proof": step.proof,
            }
            for step in self.steps
        ]
        return json.dumps({"topic": self.topic, "steps": steps}, indent=2)

    def _repr_markdown_(self) -> str:
        return "\n\n".join(step._repr_markdown_() for step in self.steps)
