"""A claim's defined names, and the reading of its texts."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from epiderive.derive.parsing.choices import Choices
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.latex import read
from epiderive.derive.parsing.tokens import Ambiguous, plain_name
from epiderive.verify.checker.matrices import MATRIX_FUNCTIONS

_ESCAPED = re.compile(
    r"[\f\v]|\r(?!\n)"
    r"|(?:\t(?:au|imes|ext|heta|anh?|o|frac|ilde)|\n(?:u|eq|e(?= )|abla))(?![A-Za-z])"
)


def refuse_escapes(text: str) -> None:
    r"""In a string that is not raw, `\frac` turns into a form feed and the letters "rac"."""
    if found := _ESCAPED.search(text):
        raise Ambiguous(
            "this white space may be the start of a LaTeX command that lost its backslash; "
            "write r\"...\" in Python and '...' in TOML, or add a space",
            text,
            found.start(),
        )


@dataclass(frozen=True)
class Definition:
    parameters: tuple[str, ...]
    body: Node


def key_of(node: Node) -> str:
    """`x`, `x()` and `x[]` are three names."""
    return node.value + {"call": "()", "index": "[]"}.get(node.kind, "")


def _named(tree: Node) -> Iterator[Node]:
    return (node for node in tree.walk() if node.kind in ("name", "call", "index"))


class Definitions:
    """Each defined name stands for its text, wherever it is used.

    `words` are further names that the parser is to take as they are.
    """

    def __init__(
        self,
        texts: Mapping[str, str],
        functions: Iterable[str] = (),
        choices: Choices | None = None,
        words: Iterable[str] = (),
    ) -> None:
        self.choices, self.words = choices or Choices(), set(words)
        for text in texts:
            refuse_escapes(text)
        heads = {head: read(head, self.words) for head in texts}
        self.unknown = {plain_name(name) for name in functions}
        self.known = {f"{name}()" for name in (*self.unknown, *MATRIX_FUNCTIONS)} | self.words
        self.known |= {key_of(head).removesuffix("[]") for head in heads.values()}
        self.table: dict[str, Definition] = {}
        self.texts: dict[str, tuple[str, str]] = {}
        for text, head in heads.items():
            parameters = tuple(child.value for child in head.children)
            plain = all(child.kind == "name" for child in head.children)
            if head.kind not in ("name", "call", "index") or not plain:
                raise head.error("a definition is of a name, f(x, y) or w[i, j]")
            self.table[key_of(head)] = Definition(parameters, self.read(texts[text]))
            self.texts[key_of(head)] = (text, texts[text])
        self.functions = self.unknown | {x[:-2] for x in self.table if x.endswith("()")}
        self._reached: dict[str, set[str]] = {}

    def read(self, text: str) -> Node:
        refuse_escapes(text)
        return read(text, self.known, self.choices)

    def key(self, name: str) -> str | None:
        """The definition that a name stands for. After `y(t)` is defined, y is short for it."""
        options = (name, name + "()", name.removesuffix("[]"), name.partition("_")[0] + "[]")
        return next((key for key in options if key in self.table), None)

    def reached(self, key: str, through: tuple[str, ...] = ()) -> set[str]:
        """The names that a definition depends on, directly or not."""
        if key not in self._reached:
            definition = self.table[key]
            if key in through:
                raise definition.body.error(f"'{self.texts[key][0]}' is defined through itself")
            names = {key_of(node) for node in _named(definition.body)} - set(definition.parameters)
            short = {name + "()" for name in names - set(self.table)} & set(self.table) - {key}
            names |= short | {x for name in short for x in self.table[name].parameters}
            inner = [self.reached(name, (*through, key)) for name in names if name in self.table]
            self._reached[key] = names.union(*inner)
        return self._reached[key]

    def names(self, *trees: Node) -> set[str]:
        """The names in these trees, and in the definitions that they use."""
        found = {key_of(node) for tree in trees for node in _named(tree)}
        waiting = {key for name in found if (key := self.key(name))}
        found |= {x for key in waiting - found for x in self.table[key].parameters}
        while waiting:
            found |= waiting.union(*map(self.reached, waiting))
            waiting = {key for name in found if (key := self.key(name))} - found
        return found

    def used(self, *trees: Node) -> list[str]:
        names = self.names(*trees)
        return [key for key in self.table if key in names]
