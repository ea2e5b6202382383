"""A derivation as a whole LaTeX document."""

from collections.abc import Iterable

from epiderive.derive.notation import Notation
from epiderive.derive.writing import prose
from epiderive.derive.writing.dialects import Latex
from epiderive.derive.writing.names import escaped
from epiderive.derive.writing.pages import Look, Page

WIDTH = 470  # of the text, in points
_LONGEST_NAME = 16  # in the left column of the symbols

_PREAMBLE = rf"""\documentclass[10pt]{{article}}
\usepackage[a4paper, textwidth={WIDTH}pt, vmargin=2.2cm]{{geometry}}
\usepackage{{amsmath}}
\usepackage{{longtable}}
\setlength{{\parindent}}{{0pt}}
\makeatletter
\renewcommand\paragraph{{\@startsection{{paragraph}}{{4}}{{0pt}}{{2ex}}{{-1em}}{{\bfseries}}}}
\makeatother
\sloppy
\begin{{document}}
\setlength{{\abovedisplayskip}}{{4pt}}
\setlength{{\belowdisplayskip}}{{4pt}}"""

_BASES = (
    "Each step says what it rests on. It is given by the model or assumed; it defines a name; it "
    "is proved; it is checked at the orders, sizes or points stated; or it is argued in words."
)


def document(topic: str, notation: Notation, given: Iterable[str], steps: Iterable[str]) -> str:
    """`given` are the steps that state the model, and `steps` all others, both in LaTeX."""
    cited = (
        f"Source: {escaped(notation.source)} "
        + "References such as ``Eq.~5'' are to its equations, and those in brackets to ours."
        * notation.is_numbered
    )
    model = Page("", notation.model, notation.remark, Look())
    rows = (_row(*entry, Latex(notation.as_typed)) for entry in notation.symbols.items())
    parts = [
        _PREAMBLE,
        rf"\begin{{center}}\Large {escaped(notation.title or topic)}\end{{center}}",
        r"\section{The model}",
        cited if notation.source else "",
        prose.as_latex(notation.about),
        model.latex(f"{topic}:model", WIDTH) if notation.model else "",
        *given,
        r"\section{Symbols}",
        "\n".join([r"\begin{longtable}{@{}p{95pt}p{360pt}@{}}", *rows, r"\end{longtable}"]),
        r"\section{Derivation}",
        _BASES,
        *steps,
        r"\end{document}",
    ]
    return "\n\n".join(filter(None, parts))


def _row(symbols: str, meaning: str, dialect: Latex) -> str:
    names = f"${prose.mathematics(symbols, dialect)}$"
    if max(map(len, symbols.split())) > _LONGEST_NAME:
        names = rf"\multicolumn{{2}}{{@{{}}l}}{{{names}}} \\*"
    return rf"{names} & {prose.as_latex(meaning, dialect)} \\"
