"""Sentences with symbols in them, such as "it is 0 at t = 0", with those set as mathematics."""

import re
from collections.abc import Iterator

from epiderive.derive.writing.dialects import LATEX, Box, Text, between, row
from epiderive.derive.writing.names import GREEK, escaped, parts

_NAME = r"[^\W\d_]\w*"
_TOKEN = re.compile(
    rf"(?P<name>{_NAME})(?:\[(?P<indices>[^][]*)\])?"
    r"(?:(?:\^|\*\*)(?P<above>\([^()]*\)|-?\d+|[-+]|\w))?"
    r"|(?P<power>(?:\^|\*\*)(?:-?\d+|\w))|(?P<sign>\.\.\.|->|<=|>=|<P\||\|P>|.)"
)
_DIFFERENTIAL = re.compile(r"d([A-Zxt](?:_\w+)?)")
_OPERATORS = {"=", "+", "-", "/", "<", ">", "<=", ">=", "->", "|", ".", "..."}
_SIGNS = {"<P|": r"\langle P|", "|P>": r"|P\rangle", "->": r"\to ", "<=": r"\le ", ">=": r"\ge "}
_SIGNS |= {"...": r"\dots ", "*": r"\cdot ", " . ": r"\cdot "}


def _is_symbol(name: str) -> bool:
    head = parts(name).head
    is_differential = _DIFFERENTIAL.fullmatch(name)
    return bool(
        len(head) == 1 or head in GREEK or "_" in name or is_differential or name in ("nbar", "exp")
    )


def _kind(word: str) -> str:
    if word in _OPERATORS:
        return "operator"
    if not re.fullmatch(r"[\w^*/+\-=<>|()\[\],]+", word) or re.search(
        r"^\w+-[a-z]{3}|^a$|^\d+[a-d]$", word
    ):
        return "text"
    if re.fullmatch(r"[-(]*[\d/]+\)?", word):
        return "number"
    names = re.findall(_NAME, word)
    is_formula = names and (all(map(_is_symbol, names)) or re.search(r"[\^*]|\w\[", word))
    return "symbol" if is_formula else "text"


def segments(text: str) -> Iterator[tuple[bool, str]]:
    """The text in parts, each with whether it is mathematics."""
    # A comma within brackets, as in A[i, j], is no end of a word.
    text = re.sub(r"([\[|]\w+,) (?=[\w +]+[\])])", r"\1", text)
    words = [
        (found[1], found[2])
        for found in re.finditer(r"(\.\.\.|\.(?= )|\S+?)((?:'s)?[.,;:]?(?:\s+|$))", text)
    ]
    kinds = [_kind(word) for word, _ in words]
    joins = [end == " " for _, end in words]
    for at, (word, _) in enumerate(words):
        if word == "I" and at and words[at - 1][0].endswith("Sec"):
            kinds[at] = "text"
        if word == "A" and (at == 0 or "." in words[at - 1][1]) and kinds[at + 1 :][:1] == ["text"]:
            kinds[at] = "text"
    at = 0
    while at < len(words):
        end = at + 1
        while kinds[at] != "text" and end < len(words) and joins[end - 1] and kinds[end] != "text":
            # A number joins its neighbour through an operator, or as its factor after one.
            is_factor = end > at + 1 and kinds[end - 2] == "operator" and kinds[end] == "symbol"
            if "number" in kinds[end - 1 : end + 1] and "operator" not in kinds[end - 1 : end + 1]:  # noqa: SIM102
                if not is_factor:
                    break
            end += 1
        yield "symbol" in kinds[at:end], " ".join(word for word, _ in words[at:end])
        yield False, words[end - 1][1]
        at = end


def mathematics(text: str, dialect: Text) -> str:
    """A formula that is written as in a sentence."""
    written = []
    for token in _TOKEN.finditer(text):
        if name := token["name"]:
            written.append(_symbol(name, token["indices"], token["above"], dialect))
        elif not dialect.stacks:
            written.append(token[0].replace("**", "^"))
        elif token["power"]:
            written.append(f"{{}}^{{{token['power'].lstrip('^*')}}}")
        else:
            sign = " . " if text[token.start() - 1 : token.end() + 1] == " . " else token[0]
            written.append(_SIGNS.get(sign) or (sign if sign in "<>| " else _inert(sign)))
    return re.sub(" +", " ", "".join(written))


def _inert(sign: str) -> str:
    return sign if escaped(sign) == sign else rf"\text{{{escaped(sign)}}}"


def _symbol(name: str, indices: str | None, above: str | None, dialect: Text) -> str:
    each = [Box(mathematics(x, dialect).strip()) for x in indices.split(",")] if indices else []
    is_short = all(len(box.text) == 1 for box in each)
    mark = dialect.arrow if name == "omega" else Box() if is_short else dialect.tight_comma
    below = between(mark, each) if each else None
    order = Box(mathematics(above, dialect)) if above else None
    if name in dialect.customs:
        box = dialect.scripted(dialect.custom(name), below, order)
    elif found := _DIFFERENTIAL.fullmatch(name):
        box = row(Box("d"), dialect.name(parts(found[1]), below, order))
    else:
        box = dialect.name(dialect.parts(name), below, order)
    return row(box, Box(" " * (dialect.stacks and box.text[-1].isalpha()))).text


def as_latex(text: str, dialect: Text = LATEX) -> str:
    written = "".join(
        f"${mathematics(part, dialect).strip()}$" if is_math else escaped(part)
        for is_math, part in segments(text)
    )
    return re.sub(r"\b(Eqs?\.|Sec\.) ", r"\1~", written)


def as_markdown(text: str, dialect: Text) -> str:
    return "".join(
        f"${mathematics(part, dialect).strip()}$"
        if is_math
        else re.sub(r"[\\`*_<>\[\]$#!&]", lambda found: f"&#{ord(found[0])};", part)
        for is_math, part in segments(text)
    )


def as_text(text: str, dialect: Text) -> str:
    return "".join(mathematics(x, dialect) if is_math else x for is_math, x in segments(text))
