"""A step as a whole: its heading, its equations and what they rest on."""

import re
import shutil
import textwrap
from dataclasses import dataclass
from typing import Any

import sympy as sp

from epiderive.core.errors import InputError
from epiderive.derive.symbols import Line
from epiderive.derive.writing import drawings, prose
from epiderive.derive.writing.dialects import Latex, Text
from epiderive.derive.writing.forms import Forms
from epiderive.derive.writing.formulas import Writer

# In points: the text of LaTeX's `article`, and what an equation's number and a new line take.
ARTICLE, _NUMBER, _INDENT = 345, 36, 22
_SCREEN = 480
_LINES_AT_ONCE = 30  # TeX reads a whole `align` into its memory
_NARROWEST = 40


@dataclass(frozen=True)
class Look:
    """What a step's formulas do not say of how to show them."""

    tree: tuple[int, ...] = ()  # the parent of each label from 1 on
    words: frozenset[sp.Expr] = frozenset()  # the factors by which terms are gathered
    vectors: frozenset[sp.Expr] = frozenset()
    as_typed: frozenset[str] = frozenset()  # names that would else be printed like others


def text_width(width: Any) -> int:
    if width is None:
        return max(shutil.get_terminal_size((100, 24)).columns, _NARROWEST)
    if not isinstance(width, int) or width < _NARROWEST:
        raise InputError(f"width must be a whole number from {_NARROWEST} up, not {width!r}")
    return width


class Page:
    """Equations with a heading above and a remark below, in each format."""

    def __init__(self, heading: str, lines: tuple[Line, ...], remark: str, look: Look) -> None:
        self.heading, self.lines, self.remark, self.look = heading, lines, remark, look
        self.forms = Forms(lines, look.words)
        self.in_text, self.in_latex = Text(look.as_typed), Latex(look.as_typed)

    def _writer(self, dialect: Text) -> Writer:
        return Writer(dialect, self.forms, self.look.vectors)

    def equations(self, dialect: Text, width: float, indent: float) -> list[list[str]]:
        """Each equation's lines. A matrix that is too wide is given by its entries."""
        writer, found = self._writer(dialect), []
        for lhs, rhs in self.lines:
            lines: list[Line] = [(lhs, rhs)]
            if rhs.is_Matrix and writer.flat(rhs).width > width - 2 * indent:
                base, entries = sp.IndexedBase(lhs.name), sorted(rhs.todok().items())
                lines = [(base[row + 1, column + 1], x) for (row, column), x in entries]
                lines.append((sp.Symbol("every other entry"), sp.S.Zero))
            found += [writer.lines(line, width, indent) for line in lines]
        return found

    def abbreviations(self, dialect: Text) -> list[str]:
        """The meaning of each name that was made up for a repeated difference."""
        writer = Writer(dialect, Forms(()))
        return [writer.lines(line, float("inf"), 0)[0] for line in self.forms.definitions]

    def listed(self, dialect: Text, width: float, indent: float) -> list[list[str]]:
        """The equations, and then the abbreviations as equations of one line."""
        return self.equations(dialect, width, indent) + [[x] for x in self.abbreviations(dialect)]

    def text(self, width: int) -> str:
        equations = self.listed(self.in_text, width - 10, 0)
        lines = textwrap.wrap(
            prose.as_text(self.heading, self.in_text), width, break_long_words=False
        )
        lines += [f"    {x}" for x in drawings.as_text(self.look.tree)] if self.look.tree else []
        for at, (first, *rest) in enumerate(equations):
            lines += [f"    {'where ' * bool(at)}{first}", *(" " * 10 + x for x in rest)]
        lines = [x for line in lines for x in _cut(line, width)]
        remark = f"[{prose.as_text(self.remark, self.in_text)}]"
        indents: Any = {"initial_indent": " " * 4, "subsequent_indent": " " * 5}
        return "\n".join(lines + textwrap.wrap(remark, width, break_on_hyphens=False, **indents))

    def latex(self, label: str, width: float = ARTICLE) -> str:
        tree, room = drawings.as_latex(self.look.tree) if self.look.tree else ("", -10)
        equations = self.equations(self.in_latex, width - _NUMBER - room - 10, _INDENT)
        label, rows = re.sub(r"[^\w:]", lambda x: f"-{ord(x[0]):x}", label, flags=re.ASCII), []
        for at, lines in enumerate(equations):
            ends = [r"\notag"] * (len(lines) - 1) + [rf"\label{{eq:{label}{f':{at}' * bool(at)}}}"]
            rows += [f"{x} {end}" for x, end in zip(_aligned(lines), ends, strict=True)]
        for start in range(0, len(rows), _LINES_AT_ONCE) if tree else ():
            beside = rf"\hspace{{{room}pt}}" if start else tree
            rows[start] = rf"{beside} \quad {rows[start]}"
        blocks = (
            "\\begin{flalign}\n"
            + " && \\displaybreak[1] \\\\\n".join(rows[start : start + _LINES_AT_ONCE])
            + " &&\n\\end{flalign}"
            for start in range(0, len(rows), _LINES_AT_ONCE)
        )
        heading = f"\\paragraph{{{prose.as_latex(self.heading, self.in_latex)}}}" * bool(
            self.heading
        )
        return "\n".join(
            [heading, *blocks, self._here() + prose.as_latex(self.remark, self.in_latex)]
        ).strip()

    def _here(self) -> str:
        named = " and ".join(f"${x}$" for x in self.abbreviations(self.in_latex))
        return f"Here {named}. " if named else ""

    def on_screen(self) -> list[list[str]]:
        """Each equation's lines of LaTeX, for a notebook or a web page."""
        return self.listed(self.in_latex, _SCREEN, _INDENT)

    def displays(self) -> list[str]:
        """Each equation as one formula in LaTeX."""
        return [
            "\\begin{aligned}" + r" \\ ".join(_aligned(x)) + "\\end{aligned}" if x[1:] else x[0]
            for x in self.on_screen()
        ]

    def markdown(self) -> str:
        tree = ["\n".join(["```", *drawings.as_text(self.look.tree), "```"])] * bool(self.look.tree)
        heading, remark = (prose.as_markdown(x, self.in_latex) for x in (self.heading, self.remark))
        return "\n\n".join(
            [f"**{heading}**", *tree, *(f"$${x}$$" for x in self.displays()), remark]
        )


def _aligned(lines: list[str]) -> list[str]:
    return [f"& {lines[0]}", *(rf"& \qquad {{}} {line}" for line in lines[1:])]


def _cut(line: str, width: int) -> list[str]:
    """Where long names or deep brackets leave no better place, a line ends at any space."""
    if len(line) <= width:
        return [line]
    return textwrap.wrap(
        line, width, subsequent_indent=" " * 10, break_long_words=False, break_on_hyphens=False
    )
