"""Text as tokens that remember their place, with one spelling for each name and operator."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from epiderive.derive.parsing.choices import Choices

MAX_LENGTH = 20_000


class ParseError(ValueError):
    """Text is not a formula, or is too large. The message shows the place."""

    def __init__(self, reason: str, text: str = "", position: int = 0) -> None:
        super().__init__(reason, text, position)
        self.reason, self.text, self.position = reason, text, position

    def __str__(self) -> str:
        if not self.text and isinstance(self, Ambiguous):
            return self.reason
        start = max(0, self.position - 60)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + 100])
        pointer = " " * (self.position - start) + "^"
        return f"{self.reason}, at column {self.position + 1}\n    {shown}\n    {pointer}"


class Ambiguous(ParseError):
    """Text could be read, but perhaps not as it was meant. The reason shows how."""


# What stands before a token, by its width.
SPACE, THIN, WIDE, ROW = range(1, 5)


@dataclass(frozen=True)
class Token:
    kind: str  # number, name, sign or end
    value: str
    start: int
    gap: int = 0
    variant: str = ""  # the name of another shape of the letter, such as varphi

    @property
    def spaced(self) -> bool:
        return self.gap > 0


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
_VARIANTS = {rf"\{name}": name for name in _WORDS if name.startswith(("var", "ell"))}
_VARIANTS |= {"ϵ": "varepsilon", "ϕ": "varphi", "ϑ": "vartheta"}
# As factors, these would turn a sentence into a formula.
_PROSE = re.compile(
    "and|or|not|if|iff|then|else|for|forall|all|any|where|when|with|as|at|in|is|mod|implies"
    "|const|constant|otherwise"
)
_STOP = r"[.,;](?=[\s$]*(?:\\\\|\Z))"
_SUB, _SUPER = "₀-₉ᵢⱼₖₙ", "⁰¹²³⁴-⁹"
_GREEK = "".join(_LETTERS)
_PATTERN = re.compile(
    rf"""(?P<space>\s+|\\!|\\(?:left|right)(?:\.|(?![A-Za-z]))
        |\\(?:[bB]igg?[lr]?|displaystyle|limits)(?![A-Za-z]))
    |(?P<thin>\\[,;:\ ])
    |(?P<wide>\$|&|\\q?quad(?![A-Za-z])|{_STOP})
    |(?P<row>\\\\(?:\[[-0-9.]+[a-z][a-z]\])?)
    |(?P<hyper>₂F₁|2F1(?=\()|(?:\{{\s*\}})?_\{{?2\}}?\s*F_\{{?1\}}?)
    |(?P<number>(?:[0-9]+(?:(?!{_STOP})\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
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


def tokenize(text: str, words: Collection[str], choices: Choices | None = None) -> list[Token]:
    """In LaTeX each letter is a name of its own, unless the letters spell one of `words`."""
    if len(text) > MAX_LENGTH:
        raise ParseError(f"the text is longer than {MAX_LENGTH:,} characters", text, MAX_LENGTH)
    return [*_tokens(text, words, choices or Choices()), Token("end", "", len(text))]


def _tokens(text: str, words: Collection[str], choices: Choices) -> Iterator[Token]:
    position, gap, latex = 0, 0, is_latex(text)
    while position < len(text):
        match = _PATTERN.match(text, position)
        if match is None:
            raise ParseError(f"unexpected character {text[position]!r}", text, position)
        kind, start = match.lastgroup or "", position
        if kind in _GAPS:
            position = match.end()
            gap = max(gap, ROW if "\n" in match[0] and not latex else _GAPS[kind])
            continue
        _refuse_prose(match, words, latex)
        value = _extent(match, words, latex, gap, choices)
        position = start + len(value)
        first, *rest = _spelled(match, value, words, choices)
        yield replace(first, gap=gap)
        yield from rest
        gap = 0


_GAPS = {"space": SPACE, "thin": THIN, "wide": WIDE, "row": ROW}


def _refuse_prose(match: re.Match[str], words: Collection[str], latex: bool) -> None:
    word, text = match["upright"] or match["name"], match.string
    if not word or word in words:
        return
    for sign in plain_name(word):
        if sign.isnumeric() and not sign.isdecimal():
            raise ParseError(f"write {sign} with plain digits, as in 1/2", text, match.start())
    before, after = text[: match.start()], text[match.end() :]
    if set(unicodedata.normalize("NFD", word)[1:2]) & set("\u0307\u0308") and len(word) < 3:
        raise Ambiguous("a dot on a letter is not read; write dS/dt", text, match.start())
    if match[0].startswith(r"\operatorname"):
        raise Ambiguous(f"unknown function '{word}'", text, match.start())
    if before.rstrip("{ ").endswith("_"):
        return
    alone = before[-1:] in " " and after[:1] in " "
    if _PROSE.fullmatch(word) and (alone or not latex or match["upright"]):
        reason = f"'{word}' is a word, and no part of a formula; give conditions as assumptions"
        raise Ambiguous(reason, text, match.start())


def _extent(
    match: re.Match[str], words: Collection[str], latex: bool, gap: int, choices: Choices
) -> str:
    """As much of the match as makes one token."""
    value, text, start = match[0], match.string, match.start()
    if match["name"] and latex and plain_name(value) not in words:
        stem = re.split("[_']", value)[0]
        return stem if stem in words or stem in GREEK or not stem.isascii() else value[0]
    if match["number"] and (parts := re.match(r"(?!1\.?0*[eE])([0-9.]+)([eE])[-+]", value)):
        digits, letter = parts.groups()
        question = f"whether {value} is one number, or has the name {letter}"
        # In 2E+3I, or where E stands elsewhere too, neither reading is the custom.
        is_name = re.search(rf"(?<![\w.]){letter}(?![^\W_])", text) and letter == "E"
        even = latex or bool(is_name) or text[match.end() :][:1].isalpha()
        return digits if choices.second(question, text, start, even=even) else value
    if value == "!=" and text[:start].endswith("!"):
        raise Ambiguous("this can mean a double factorial, which is not read, or ! !=", text, start)
    if value == "!=" and not gap and text[match.end() :].strip() != "0":  # no factorial is 0
        question = "whether != says 'not equal', or is a factorial before ="
        return "!" if choices.second(question, text, start) else value
    return value


def _spelled(
    match: re.Match[str], value: str, words: Collection[str], choices: Choices
) -> list[Token]:
    kind, start = match.lastgroup, match.start()
    if kind == "raised":
        power = value.translate(_SUPERSCRIPTS)
        signs = [Token("sign", sign, start) for sign in "^(" + "-" * ("-" in power)]
        return [*signs, Token("number", power.lstrip("-"), start), Token("sign", ")", start)]
    if kind in ("number", "sign"):
        return [Token(kind, _SIGNS.get(value, value), start)]
    if kind == "command":
        name = _WORDS.get(value.lstrip("\\"), value.lstrip("\\"))
        if name in ("sum", "dot") or not (
            name in GREEK or name in words or name in _WORDS.values()
        ):
            return [Token("sign", _SIGNS.get(value, value), start)]
    else:
        name = "hyp2f1" if kind == "hyper" else match["upright"] or plain_name(value)
    curly = value.startswith(r"\mathcal") and name != "O"
    variant = f"cal{name}" if curly else _VARIANTS.get(value, "")
    if variant in words:
        name = variant
    parts = choices.spellings.get(name, (name,))
    return [Token("number" if x.isdigit() else "name", x, start, 0, variant) for x in parts]
