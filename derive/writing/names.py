"""The names of symbols, taken apart into a letter, its subscripts and its superscript."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

GREEK = dict(
    zip(
        re.split(
            " ",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
            "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
        ),
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        strict=True,
    )
)
_PARTS = re.compile(r"([^\W\d_]+?)(\d*)(?:\^([-+]|\w))?((?:_[^\W_]+?)*)((?:prime)*)")
_SPECIAL = (
    {char: "\\" + char for char in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "ß": r"\ss{}", "ø": r"\o{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


class Name(NamedTuple):
    head: str
    below: tuple[str, ...] = ()
    above: str = ""
    primes: int = 0


def parts(name: str) -> Name:
    """`beta1` and `beta_1` have the subscript 1, `S^z` a superscript, and `Vprime` a prime."""
    if not (found := _PARTS.fullmatch(name)):
        return Name(name)
    head, digits, above, below, primes = found.groups()
    return Name(
        head, tuple(filter(None, [digits, *below.split("_")])), above or "", len(primes) // 5
    )


def look_alikes(names: Collection[str]) -> frozenset[str]:
    """Those that must be printed as they are typed: `beta1`, beside `beta_1`."""
    counts = Counter(map(parts, names))
    return frozenset(
        x for x in names if counts[parts(x)] > 1 and x.count("_") < len(parts(x).below)
    )


def escaped(text: str) -> str:
    """Any text, as LaTeX that pdflatex prints and does not obey."""
    return "".join(map(_character, text))


def _character(char: str) -> str:
    if char in _SPECIAL or (char.isascii() and char.isprintable()):
        return _SPECIAL.get(char, char)
    apart = unicodedata.normalize("NFD", char)
    if apart[0].isascii() and apart[1:] in _ACCENTS:
        return f"\\{_ACCENTS[apart[1:]]}{{{apart[0]}}}"
    return " " if char.isspace() else f"[U+{ord(char):04X}]"
