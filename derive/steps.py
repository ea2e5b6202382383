"""A derivation as a list of steps, each tested from its printed sides, and how it is shown."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import Any, Literal, get_args

import sympy as sp
from sympy.functions.elementary.hyperbolic import InverseHyperbolicFunction
from sympy.functions.elementary.trigonometric import InverseTrigonometricFunction
from sympy.polys.polyerrors import BasePolynomialError
from sympy.printing.str import StrPrinter
from sympy.tensor.indexed import IndexException

from epiderive.core.errors import InputError
from epiderive.derive.explicit.guards import unguarded
from epiderive.derive.explicit.steps import explicit
from epiderive.derive.notation import Notation
from epiderive.derive.symbols import Line, Orders, distinct_parts
from epiderive.derive.writing import document
from epiderive.derive.writing.pages import ARTICLE, Look, Page, text_width


class DerivationError(InputError):
    """A step cannot be derived for this model, or failed its proof."""


class _Text(StrPrinter):
    printmethod = "_as_text"  # or Indexed prints itself

    def _print_Indexed(self, expr: sp.Indexed) -> str:
        if isinstance(expr.base, Orders):
            *places, order = map(self._print, expr.indices)
            return f"{expr.base}^({order})[{', '.join(places)}]"
        return str(expr)


def as_text(expr: sp.Basic) -> str:
    """An expression in one line, as a program would write it."""
    return str(_Text().doprint(expr))


Basis = Literal["given", "defined", "proved", "checked", "argued"]

# How a proof ends on a formula of a shape that it cannot take.
_MISFITS = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
# Functions with steps or branch cuts on the real line, other than logarithms and powers.
_MAY_JUMP = (
    *(sp.Piecewise, sp.sign, sp.Heaviside, sp.DiracDelta, sp.SingularityFunction),
    *(sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.arg, sp.im),
    *(InverseTrigonometricFunction, InverseHyperbolicFunction),
)


class Printed:
    """A step's equations as its test sees them. The test must read every one."""

    def __init__(self, lines: tuple[Line, ...]) -> None:
        self.lines, self.unread = lines, set(range(len(lines)))

    def __getitem__(self, lhs: sp.Expr) -> sp.Expr:
        """The right side of the first unread equation with this left side."""
        for number in sorted(self.unread):
            if self.lines[number][0] == lhs:
                return self.line(number)[1]
        raise DerivationError(f"it has no equation for {lhs}")

    def line(self, number: int) -> Line:
        self.unread.discard(number % len(self.lines))
        return self.lines[number]

    def difference(self, number: int = 0) -> sp.Expr:
        lhs, rhs = self.line(number)
        return lhs - rhs

    def rest(self) -> dict[sp.Expr, sp.Expr]:
        """All equations that are still unread."""
        return dict(map(self.line, sorted(self.unread)))


@dataclass(frozen=True)
class Step:
    """`lhs = rhs`, with the equations in `where`, and what that rests on.

    A step cannot be made unless its `test` passes. The test is given the printed equations, and
    knows only the model and earlier steps. `basis` says what passing shows:

    - `given`: it is an equation of the model, or an assumption that is made from here on.
    - `defined`: it gives a name to a quantity.
    - `proved`: it follows exactly, at every order and size.
    - `checked`: it holds at the orders, sizes or points that `proof` states.
    - `argued`: it rests in part on the words of `proof`. Only such a step may lack a test.
    """

    name: str
    title: str
    source: str
    lhs: sp.Expr
    rhs: sp.Expr
    proof: str
    where: tuple[Line, ...] = ()
    basis: Basis = "argued"
    test: Callable[[Printed], object] | None = field(default=None, compare=False, repr=False)
    look: Look = field(default=Look(), compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.basis not in get_args(Basis) or (self.test is None and self.basis != "argued"):
            raise DerivationError(f"the step {self.name} cannot be {self.basis} without a test")
        if self.test is not None:
            self._run(self.equations)
        label = f"{self.basis.title()}: "
        object.__setattr__(self, "proof", label + self.proof.removeprefix(label))

    @property
    def lines(self) -> tuple[Line, ...]:
        return ((self.lhs, self.rhs), *self.where)

    @property
    def equations(self) -> tuple[Line, ...]:
        """The lines as they are proved and printed: without guards on their abbreviations."""
        return self.lines

    def value(self, lhs: sp.Expr) -> sp.Expr:
        """The right side of one of this step's equations.

        Args:
            lhs: That equation's left side, as `lines` has it.

        Returns:
            A SymPy expression.

        Raises:
            DerivationError: If the step has no such equation.

        Example:
            >>> step = ed.derivation("contacts")["reproduction_number"]
            >>> step.value(step.lhs)
            beta*lambda_1/gamma
        """
        return Printed(self.lines)[
            next((x for x, _ in self.lines if unguarded(x) == unguarded(lhs)), lhs)
        ]

    def accepts(self, rhs: sp.Expr, part: int = 0) -> bool:
        """Run the step's own test on another right side. The stored one plays no part in it.

        Args:
            rhs: A SymPy expression or a number. Its symbols are matched to the step's by name.
            part: 0 for the step's equation, or k for its k-th "where" line.

        Returns:
            Whether the test passes. False does not refute: a true form may be beyond the test.

        Raises:
            TypeError: If `rhs` is text.
            IndexError: If the step has no such part.

        Example:
            >>> import sympy as sp
            >>> step = ed.derivation("contacts")["threshold"]
            >>> step.accepts(1 / sp.Symbol("lambda_1")), step.accepts(2 * step.rhs)
            (True, False)
        """
        lines = list(self.equations)
        try:
            other = sp.sympify(rhs, strict=True)
        except sp.SympifyError:
            raise TypeError(f"rhs must be a SymPy expression, not {type(rhs).__name__}") from None
        lines[part] = lines[part][0], _in_symbols_of(sp.Tuple(*lines), unguarded(other))
        try:
            self._run(tuple(lines))
        except DerivationError:
            return False
        return True

    def _run(self, lines: tuple[Line, ...]) -> None:
        printed = Printed(lines)
        try:
            if self.test is not None:
                _refuse_jumps(lines)
                self.test(printed)
        except (*_MISFITS, NotImplementedError, BasePolynomialError, IndexException) as error:
            raise DerivationError(f"the step {self.name} failed its test: {error}") from error
        if printed.unread:
            lhs = as_text(lines[min(printed.unread)][0])
            raise DerivationError(f"nothing tests the equation for {lhs} in the step {self.name}")

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.source})" if self.source else self.title

    @cached_property
    def page(self) -> Page:
        return Page(self.heading, self.equations, self.proof, self.look)

    def text_equations(self) -> list[str]:
        return [f"{as_text(a)} = {as_text(b)}" for a, b in self.equations]

    def latex_equations(self) -> list[str]:
        return [line for (line,) in self.page.listed(self.page.in_latex, float("inf"), 0)]

    def text(self, width: int | None = None) -> str:
        """The step as plain text.

        Args:
            width: The characters in a line, 40 or more; by default the terminal's, or else 100.

        Returns:
            Its title, its equations, and what they rest on.

        Raises:
            InputError: If the width is too small.

        Example:
            >>> ed.derivation("contacts")["reproduction_number"].text(100).splitlines()[1].strip()
            'R_0 = β λ_1/γ'
        """
        return self.page.text(text_width(width))

    def latex(self) -> str:
        """The step in LaTeX.

        Returns:
            A paragraph for a document with amsmath. Its equations are labelled `eq:NAME`.

        Example:
            >>> ed.derivation("contacts")["threshold"].latex()[1:10]
            'paragraph'
        """
        return self.page.latex(self.name)

    def _repr_markdown_(self) -> str:
        return self.page.markdown()

    def _repr_latex_(self) -> str:
        equations = [*self.page.displays(), rf"\text{{({self.basis})}}"]
        return "\n".join(f"$${equation}$$" for equation in equations)


def _refuse_jumps(lines: tuple[Line, ...]) -> None:
    """A derivative of 0 shows that a difference is constant only if it has no jump."""
    for call in distinct_parts(sp.Tuple(*(rhs for _, rhs in lines))):
        if isinstance(call, _MAY_JUMP) and call.free_symbols:
            raise DerivationError(f"{call} may jump")


def _in_symbols_of(known: sp.Basic, expr: sp.Basic) -> sp.Basic:
    """A user's `Symbol("t")` lacks the assumptions that the derivation's t has."""
    labels = {base.label for base in known.atoms(sp.IndexedBase)}
    own = known.atoms(sp.IndexedBase) | (known.atoms(sp.Symbol) - labels)
    by_name = {(x.name, isinstance(x, sp.IndexedBase)): x for x in own}
    found = {x: x for x in expr.atoms(sp.IndexedBase, sp.Symbol)}
    for x in found.keys() - own:
        found[x] = by_name.get((x.name, isinstance(x, sp.IndexedBase)), x)
    for function in {x.func for x in known.atoms(sp.Function)}:
        expr = expr.replace(sp.Function(function.__name__), function)
    return expr.xreplace({old: new for old, new in found.items() if old != new or old in own})


@dataclass(frozen=True)
class Derivation:
    """A topic's steps in order; `derivation["name"]` is one of them."""

    topic: str
    steps: tuple[Step, ...]
    notation: Notation = field(default=Notation(), compare=False, repr=False)

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __getitem__(self, name: str) -> Step:
        for step in self.steps:
            if step.name == name:
                return step
        raise KeyError(f"no step {name!r}; the steps are {', '.join(s.name for s in self.steps)}")

    def explicit(
        self,
        name: str,
        nodes: int | None = None,
        *,
        network: Any = None,
        part: int = 0,
        **indices: Any,
    ) -> list[Any]:
        """A step's right side in SymPy, with all abbreviations and sums written out.

        Its symbols have no assumptions, and are named with nodes from 1: `t`, `chi`, `V_1`,
        `I_inf_1`, and `omega_1_2` for travel to node 1 from node 2. No node has a link to itself.

        Args:
            name: The step's name.
            nodes: The number of nodes, each with a symbol for its link to each other one.
            network: In place of `nodes`, a small network or graph as the topic's solvers take it.
                Its rates or weights and its populations are put in, as exact numbers.
            part: 0 for the step's equation, or k for its k-th "where" line.
            indices: The values of free indices, such as `k=2` in the equation of order k.

        Returns:
            One expression for each node; a row for each, if the step is about links; and a list of
            one, if it is about no single node. An operator is a matrix over the configurations.
            Where the left side is itself a formula, the expression is an `Eq` of both sides.

        Raises:
            KeyError: If there is no such step.
            InputError: If the nodes or an index are missing, or there would be too many terms.

        Example:
            >>> ed.derivation("metapop", 1).explicit("order_0", nodes=2)
            [I_inf_1/(V_1*exp(-chi*t) + 1), I_inf_2/(V_2*exp(-chi*t) + 1)]
        """
        return explicit(self, name, nodes, network, part, indices)

    def text(self, width: int | None = None) -> str:
        """All steps as plain text.

        Args:
            width: The characters in a line, 40 or more; by default the terminal's, or else 100.

        Returns:
            What `epiderive derive` prints.

        Raises:
            InputError: If the width is too small.

        Example:
            >>> "Proved" in ed.derivation("contacts").text()
            True
        """
        return "\n\n".join(step.text(width) for step in self.steps)

    def latex(self, standalone: bool = False) -> str:
        """All steps in LaTeX, with their equations labelled `eq:TOPIC:NAME`.

        Args:
            standalone: Whether to make a whole document, with the model and a table of symbols.

        Returns:
            That document for pdflatex, or else a fragment for one that loads amsmath.

        Example:
            >>> ed.derivation("contacts").latex(standalone=True)[1:14]
            'documentclass'
        """
        width = document.WIDTH if standalone else ARTICLE
        parts = [step.page.latex(f"{self.topic}:{step.name}", width) for step in self.steps]
        if not standalone:
            return "\n\n".join(parts)
        given = len(
            list(
                takewhile(
                    lambda x: isinstance(x.equations[0][0], sp.Derivative) and x.basis == "given",
                    self.steps,
                )
            )
        )
        return document.document(self.topic, self.notation, parts[:given], parts[given:])

    def json(self) -> str:
        """All steps as JSON.

        Returns:
            The topic, and each step's name, title, source, text, latex, basis and proof.

        Example:
            >>> import json
            >>> json.loads(ed.derivation("contacts").json())["steps"][0]["basis"]
            'proved'
        """
        steps = [
            {
                "name": step.name,
                "title": step.title,
                "source": step.source,
                "text": step.text_equations(),
                "latex": step.latex_equations(),
                "basis": step.basis,
                "proof": step.proof,
            }
            for step in self.steps
        ]
        return json.dumps({"topic": self.topic, "steps": steps}, indent=2)

    def _repr_markdown_(self) -> str:
        return "\n\n".join(step._repr_markdown_() for step in self.steps)
