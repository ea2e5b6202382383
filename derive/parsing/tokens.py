"""Text as tokens that remember their place, with one spelling for each name and operator."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass

MAX_LENGTH = 20_000


class ParseError(ValueError):
    """Text is not a formula, or is too large. The message shows the place."""

    def __init__(self, reason: str, text: str = "", position: int = 0) -> None:
        super().__init__(reason, text, position)
        self.reason, self.text, self.position = reason, text, position

    def __str__(self) -> str:
        start = max(0, self.position - 60)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + 100])
        pointer = " " * (self.position - start) + "^"
        return f"{self.reason}, at column {self.position + 1}\n    {shown}\n    {pointer}"


@dataclass(frozen=True)
class Token:
    kind: str  # number, name, sign or end
    value: str
    start: int
    spaced: bool = False  # whether space stands before it


_LETTERS = {
    chr(code): unicodedata.name(chr(code)).split()[-1].lower().replace("lamda", "lambda")
    for code in range(ord("α"), ord("ω") + 1)
}
_LETTERS |= {letter.upper(): name.title() for letter, name in _LETTERS.items()}
_LETTERS |= {"ϵ": "epsilon", "ϕ": "phi", "ϑ": "theta", "µ": "mu"}
GREEK = frozenset(_LETTERS.values())
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉ᵢⱼₖₙ", "0123456789ijkn")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_SPELLINGS = {
    "*": r"· × ⋅ \cdot \times",
    "/": r"÷ \div",
    "-": "− –",
    "^": "**",
    "=": r"== \equiv",
    "<=": r"≤ \le \leq",
    ">=": r"≥ \ge \geq",
    "!=": r"≠ \ne \neq",
    "~=": r"≈ \approx",
    "<": r"\lt",
    ">": r"\gt",
    "(": r"\{",
    ")": r"\}",
    ",": ";",
    "|": r"\vert \lvert \rvert",
    r"\frac": r"\dfrac \tfrac",
    r"\to": r"→ \rightarrow",
    r"\partial": "∂",
}
_SIGNS = {other: sign for sign, others in _SPELLINGS.items() for other in others.split()}
_WORDS = {"∞": "oo", "infty": "oo", "√": "sqrt", "ell": "l"}
_WORDS |= {f"var{name}": name for name in ("epsilon", "phi", "theta", "rho")}
_SUB, _SUPER = "₀-₉ᵢⱼₖₙ", "⁰¹²³⁴-⁹"
_GREEK = "".join(_LETTERS)
_PATTERN = re.compile(
    rf"""(?P<space>\s+|\$|&|\\[,;:!\ \\]|\\(?:left|right)(?:\.|(?![A-Za-z]))
        |\\(?:[bB]igg?[lr]?|q?quad|displaystyle|limits)(?![A-Za-z]))
    |(?P<hyper>₂F₁|2F1(?=\()|(?:\{{\s*\}})?_\{{?2\}}?\s*F_\{{?1\}}?)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<raised>⁻?[{_SUPER}]+)
    |\\(?:mathrm|operatorname|text|mathcal|mathit)\s*\{{\s*(?P<upright>[A-Za-z][A-Za-z0-9]*)\s*\}}
    |(?P<command>\\[A-Za-z]+|[∞√])
    |(?P<name>(?:[{_GREEK}][0-9]*|[^\W\d_{_GREEK}{_SUB}{_SUPER}][^\W_{_GREEK}{_SUB}{_SUPER}]*)
        (?:[{_SUB}]+|(?:_+[^\W_{_SUB}{_SUPER}]+)*)'*)
    |(?P<sign>\*\*|[=<>!~]=|\\[{{}}]|[-+*/^=<>()\[\]{{}},;|!_'·×⋅÷−–≤≥≠≈→∂])""",
    re.VERBOSE,
)


def is_latex(text: str) -> bool:
    return "\\" in text or "{" in text


def plain_name(name: str) -> str:
    """The one spelling of a name: `β₀` is `beta_0`."""
    name = re.sub(f"[{_SUB}]+", lambda match: "_" + match[0].translate(_SUBSCRIPTS), name)
    return "".join(_LETTERS.get(letter, letter) for letter in name)


def tokenize(text: str, words: Collection[str]) -> list[Token]:
    """In LaTeX each letter is a name of its own, unless the letters spell one of `words`."""
    if len(text) > MAX_LENGTH:
        raise ParseError(f"the text is longer than {MAX_LENGTH:,} characters", text, MAX_LENGTH)
    return [*_tokens(text, words), Token("end", "", len(text))]


def _tokens(text: str, words: Collection[str]) -> Iterator[Token]:
    position, spaced, latex = 0, False, is_latex(text)
    while position < len(text):
        match = _PATTERN.match(text, position)
        if match is None:
            raise ParseError(f"unexpected character {text[position]!r}", text, position)
        kind, value, start, position = match.lastgroup, match[0], position, match.end()
        if kind == "name" and latex and plain_name(value) not in words:
            stem = re.split("[_']", value)[0]
            value = stem if stem in words or stem in GREEK or not stem.isascii() else value[0]
            position = start + len(value)
        if kind == "raised":
            power = value.translate(_SUPERSCRIPTS)
            yield from (Token("sign", sign, start) for sign in "^(" + "-" * ("-" in power))
            yield from (Token("number", power.lstrip("-"), start), Token("sign", ")", start))
        elif kind == "command":
            word = _WORDS.get(value.lstrip("\\"), value.lstrip("\\"))
            if word != "sum" and (word in GREEK or word in words or word in _WORDS.values()):
                yield Token("name", word, start, spaced)
            else:
                yield Token("sign", _SIGNS.get(value, value), start, spaced)
        elif kind in ("name", "upright", "hyper"):
            name = "hyp2f1" if kind == "hyper" else match["upright"] or plain_name(value)
            yield Token("name", name, start, spaced)
        elif kind in ("number", "sign"):
            yield Token(kind, _SIGNS.get(value, value), start, spaced)
        spaced = kind == "space"
