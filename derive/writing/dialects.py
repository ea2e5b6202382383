"""How each part of a formula is spelt, and how wide it is: in characters, or in TeX's points."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from epiderive.derive.writing.names import GREEK, Name, escaped, parts


class Box(NamedTuple):
    """Text that is not broken. It is `tall` if it holds a fraction or a large operator."""

    text: str = ""
    width: float = 0
    tall: bool = False


def row(*boxes: Box) -> Box:
    texts, widths, tall = zip(Box(), *boxes, strict=True)
    return Box("".join(texts), sum(widths), any(tall))


def between(mark: Box, boxes: Iterable[Box]) -> Box:
    return row(*[part for box in boxes for part in (mark, box)][1:])


def _plain(text: str) -> Box:
    return Box(text, len(text))


class Text:
    """Plain text, with Greek letters. Factors stand side by side."""

    stacks = False  # whether a fraction can stand on two levels
    plus, minus, negative, equals = map(_plain, (" + ", " - ", "-", " = "))
    tight_plus, tight_minus, tight_comma, comma = map(_plain, ("+", "-", ",", ", "))
    space, times, slash, arrow, bar, d = map(_plain, (" ", " × ", "/", "←", "|", "d"))
    opening, closing, infinity = map(_plain, "()∞")
    sum, integral, thin = map(_plain, "Σ∫ ")
    customs = {  # noqa: RUF012
        "Gamma_mean": "⟨Γ⟩",
        "Omega_mean": "⟨Ω⟩",
        "kappa2_mean": "⟨κ^2⟩",
        "(Omega I)": "(Ω I)",
        "(G I)": "(G I)",
    }

    def __init__(self, as_typed: frozenset[str] = frozenset()) -> None:
        self.as_typed = as_typed

    def parts(self, name: str) -> Name:
        return Name(name) if name in self.as_typed else parts(name)

    def custom(self, name: str) -> Box:
        return _plain(self.customs[name])

    def word(self, word: str) -> Box:
        return _plain(GREEK.get(word, word))

    def function(self, name: str) -> Box:
        return _plain(name)

    def verbatim(self, name: str) -> Box:
        return _plain(name)

    def scripted(self, base: Box, below: Box | None, above: Box | None) -> Box:
        if below:
            base = row(base, _plain("_"), below if below.text.isalnum() else self._braced(below))
        if above:
            is_one = re.fullmatch(r"\w|\d+|[-+]|\([^()]*\)", above.text)
            base = row(base, _plain("^"), above if is_one else self.bracketed(above))
        return base

    def _braced(self, box: Box) -> Box:
        return box if len(box.text) == 1 else row(_plain("{"), box, _plain("}"))

    def primed(self, box: Box, count: int) -> Box:
        return row(box, _plain("′" * count))

    def ranged(self, sign: Box, below: Box, above: Box | None) -> Box:
        ends = [_plain("_"), self._braced(below)]
        return row(sign, *ends, *([_plain("^"), self._braced(above)] if above else []))

    def bracketed(self, box: Box) -> Box:
        return row(self.opening, box, self.closing)

    def absolute(self, box: Box) -> Box:
        return row(self.bar, box, self.bar)

    def fraction(self, top: Box, bottom: Box) -> Box:
        return row(top, self.slash, bottom)

    def root(self, box: Box) -> Box:
        return row(_plain("√"), self.bracketed(box))

    def binomial(self, top: Box, bottom: Box) -> Box:
        return row(_plain("binomial"), self.bracketed(row(top, self.comma, bottom)))

    def hypergeometric(self) -> Box:
        return _plain("₂F₁")

    def matrix(self, rows: Sequence[Sequence[Box]]) -> Box:
        def listed(boxes: Iterable[Box]) -> Box:
            return row(_plain("["), between(self.comma, boxes), _plain("]"))

        return listed(map(listed, rows))

    def name(self, name: Name, indices: Box | None = None, order: Box | None = None) -> Box:
        labels = [self.infinity if x == "inf" else self.word(x) for x in name.below]
        labels += [indices] if indices else []
        head = self.primed(self.word(name.head), name.primes)
        above = order or (self.word(name.above) if name.above else None)
        return self.scripted(head, between(self.tight_comma, labels) if labels else None, above)


# Widths in Computer Modern at 10 pt, rounded up so that a line never comes out too long.
_SCRIPT = 0.83
_WIDE = {"m": 8.9, "w": 7.5, "M": 10.8, "W": 10.9, "N": 9.2, "H": 9.2, "K": 9.3, "X": 9.1, "I": 5.3}


def _letters(word: str) -> float:
    return sum(_WIDE.get(x, 8.4 if x.isupper() else 4.7 if x in "ijlt" else 5.6) for x in word)


class Latex(Text):
    stacks = True
    plus, minus, negative = Box(" + ", 12.3), Box(" - ", 12.3), Box("-", 7.8)
    tight_plus, tight_minus, equals = Box("+", 7.8), Box("-", 7.8), Box(" = ", 13.4)
    tight_comma, comma = Box(",", 2.9), Box(", ", 4.5)
    space, times, slash = Box(" ", 0.6), Box(r" \times ", 12.3), Box("/", 5)
    arrow, d, thin = Box(r" \leftarrow ", 10), Box("d ", 5.3), Box(r"\, ", 1.7)
    opening, closing = Box(r"\Bigl(", 6), Box(r"\Bigr)", 6)
    infinity = Box(r"\infty", 10)
    sum, integral = Box(r"\sum", 14.5, True), Box(r"\int", 10, True)
    customs = {  # noqa: RUF012
        "Gamma_mean": r"\langle \Gamma \rangle",
        "Omega_mean": r"\langle \Omega \rangle",
        "kappa2_mean": r"\langle \kappa^{2} \rangle",
        "(Omega I)": r"(\Omega I)",
        "(G I)": "(G I)",
        "nbar": r"\bar{n}",
    }

    def custom(self, name: str) -> Box:
        return Box(self.customs[name], 21)

    def word(self, word: str) -> Box:
        if word in GREEK:
            return Box("\\" + word, 8.4 if word[0].isupper() else 6.6)
        if word.isascii() and (len(word) == 1 or word.isdigit() or word == "dt"):
            return Box(word, _letters(word))
        return self.verbatim(word)

    def function(self, name: str) -> Box:
        known = name in ("exp", "ln", "sin", "cos", "tanh", "min", "max")
        return Box(
            "\\" + name if known else rf"\operatorname{{{escaped(name)}}}", _letters(name) + 3
        )

    def verbatim(self, name: str) -> Box:
        if name.isascii() and name.isalnum():
            return Box(rf"\mathrm{{{name}}}", _letters(name))
        return Box(rf"\text{{{escaped(name)}}}", _letters(escaped(name)))

    def scripted(self, base: Box, below: Box | None, above: Box | None) -> Box:
        ends = [(mark, box) for mark, box in (("_", below), ("^", above)) if box]
        text = base.text + "".join(f"{mark}{{{box.text}}}" for mark, box in ends)
        more = max((_SCRIPT * box.width + 0.5 for _, box in ends), default=0)
        return Box(text, base.width + more, base.tall)

    def primed(self, box: Box, count: int) -> Box:
        return Box("{" + box.text + "'" * count + "}", box.width + 3 * count) if count else box

    def ranged(self, sign: Box, below: Box, above: Box | None) -> Box:
        box = self.scripted(sign, below, above)
        stacked = max(sign.width, box.width - sign.width)
        return box._replace(width=3.4 + (stacked if sign is self.sum else box.width))

    def bracketed(self, box: Box) -> Box:
        if box.tall:
            return Box(rf"\left({box.text}\right)", box.width + 19, True)
        return Box(f"({box.text})", box.width + 7.8)

    def absolute(self, box: Box) -> Box:
        return Box(rf"\left|{box.text}\right|", box.width + 10, box.tall)

    def fraction(self, top: Box, bottom: Box) -> Box:
        return Box(
            rf"\frac{{{top.text}}}{{{bottom.text}}}", max(top.width, bottom.width) + 2.4, True
        )

    def root(self, box: Box) -> Box:
        return Box(rf"\sqrt{{{box.text}}}", box.width + 10.6, box.tall)

    def binomial(self, top: Box, bottom: Box) -> Box:
        return Box(
            rf"\binom{{{top.text}}}{{{bottom.text}}}", max(top.width, bottom.width) + 15, True
        )

    def hypergeometric(self) -> Box:
        return Box("{}_{2}F_{1}", 16)

    def matrix(self, rows: Sequence[Sequence[Box]]) -> Box:
        body = r" \\ ".join(" & ".join(box.text for box in boxes) for boxes in rows)
        widths = [max(box.width for box in column) + 10 for column in zip(*rows, strict=True)]
        # amsmath's matrices end at 10 columns.
        width = sum(widths) + 12 if len(widths) <= 10 else float("inf")
        return Box(rf"\begin{{pmatrix}} {body} \end{{pmatrix}}", width, True)


TEXT, LATEX = Text(), Latex()
