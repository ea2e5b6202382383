"""The formulas of a model file: their names, definitions, indices and functions."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epiderive.derive import calls
from epiderive.derive.models.definition import Flow, Label
from epiderive.derive.parsing import ParseError
from epiderive.derive.parsing.build import Builder
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.latex import read
from epiderive.derive.parsing.tokens import plain_name
from epiderive.derive.steps import DerivationError
from epiderive.derive.symbols import t

_ARROW = re.compile("(->|=>|→|⇒)")
_OF_ONE = {"step": calls.step, "present": calls.present, "visited": calls.visited}
_EXTREMES = {"min": calls.minimum, "max": calls.maximum}
_KINDS = (
    *(sp.Add, sp.Mul, sp.Pow, sp.Rational, sp.Symbol, sp.Indexed, sp.IndexedBase, sp.Sum, sp.Tuple),
    *(sp.exp, sp.log, sp.sin, sp.cos, sp.tanh, calls.step, calls.Extreme, calls.AcrossNodes),
)


class Printed(str):
    """A SymPy expression as text. One in plain names is used as it is, and not read back."""

    expr: sp.Expr


def hint(name: str, known: Collection[str]) -> str:
    """The end of a message about an unknown name."""
    near = difflib.get_close_matches(name, known, n=1)
    return f"did you mean {near[0]!r}?" if near else f"there are {', '.join(known) or 'none'}"


@contextmanager
def reading(where: str) -> Iterator[None]:
    try:
        yield
    except (ParseError, DerivationError) as error:
        raise DerivationError(f"{where}: {error}") from None


@dataclass(frozen=True)
class _Word:
    """A member's label, or `last`. Its position depends on the place in which it stands."""

    text: str


class Language(Builder):
    """`shapes` has the groups of each declared name. Indices are read as dummies."""

    def __init__(
        self, shapes: Mapping[str, tuple[str, ...]], groups: Mapping[str, Sequence[Label]]
    ) -> None:
        super().__init__({name: sp.Symbol(name) for name in shapes})
        self.shapes, self.groups = shapes, groups
        self.words = {plain_name(str(x)) for labels in groups.values() for x in labels} | {"last"}
        self.definitions: dict[str, tuple[list[str], Node]] = {}
        self.expanding: list[str] = []
        self.group_of: dict[sp.Dummy, str] = {}
        self.uses: list[tuple[sp.Dummy, int, Node]] = []  # an index, its offset, and the place

    def define(self, texts: Mapping[str, str]) -> None:
        heads = {}
        for key, text in texts.items():
            with reading(f"[define] {key}"):
                head = read(key, known=[key.partition("[")[0].strip()])
                indices = [x.value for x in head.children if x.kind == "name"]
                if head.kind not in ("name", "index") or len({*indices}) < len(head.children):
                    raise head.error("write a name, as force or force[a]")
                if head.value in self.shapes or head.value in self.definitions:
                    raise DerivationError(f"the name {head.value!r} is declared twice")
                for index in head.children:
                    self._check_free(index)
            self.definitions[head.value], heads[key] = (indices, head), (head, text)
        for key, (head, text) in heads.items():
            with reading(f"[define] {key}"):
                self.definitions[head.value] = self.definitions[head.value][0], self._tree(text)
        for key, (head, _) in heads.items():
            dummies = {x: sp.Dummy(x, integer=True) for x in self.definitions[head.value][0]}
            with reading(f"[define] {key}"), self.binding(dummies):
                self.scalar(head)

    def flow(self, key: str, text: str, compartments: Collection[str]) -> Flow:
        """An entry such as "S[a] => E[a]"."""
        if len(parts := _ARROW.split(key)) != 3 or not (parts[0] + parts[2]).strip():
            raise DerivationError('write a flow as "S -> R", "S => I", "-> S" or "I ->"')
        return self.entry(parts[0], parts[2], text, compartments, parts[1] in ("=>", "⇒"))

    def entry(
        self, source: str, target: str, text: str, allowed: Collection[str], is_new: bool = False
    ) -> Flow:
        """A formula for each value of the indices at which both ends exist."""
        self.steps, self.uses = 0, []
        ends = [self._end(end, allowed) if end.strip() else None for end in (source, target)]
        named = (x for end in ends if end for part in end.children for x in part.walk())
        free = {x.value: x for x in named if x.kind == "name" and x.value not in self.words}
        for index in free.values():
            self._check_free(index)
        indices = {name: sp.Dummy(name, integer=True) for name in free}
        with self.binding(indices):
            first, second = (end and self.scalar(end) for end in ends)
            limits = tuple(map(self._limits, indices.values()))
            if any(lowest > highest for _, lowest, highest in limits):
                raise DerivationError("it holds for no value of its index")
            if first == second:
                raise DerivationError("it leads nowhere, as its ends are the same")
            return Flow(first, second, self.formula(text, limits), limits, is_new)

    def formula(self, text: str, limits: Sequence[tuple[sp.Symbol, int, int]] = ()) -> sp.Expr:
        self.steps, self.uses = 0, []
        given = getattr(text, "expr", None)
        if given is not None and self._is_plain(given):
            value = given
        else:
            value = self.scalar(self._tree(text))
        ranges = {index: (lowest, highest) for index, lowest, highest in limits}
        for index, offset, node in self.uses:
            size = len(self.groups[self.group_of[index]])
            for end in ranges.get(index, (1, size)):
                if not 1 <= end + offset <= size:
                    raise node.error(
                        f"for {index.name} = {end} there is no such member; give that one an entry "
                        'of its own, or write a flow such as "E[k] -> E[k+1]"'
                    )
        for part in sp.preorder_traversal(value):
            is_open = isinstance(part, sp.Sum) and not all(
                x in self.group_of for x in part.variables
            )
            if is_open or not (isinstance(part, _KINDS) or part in (sp.E, sp.pi)):
                raise DerivationError(
                    f"{part} is not supported; use + - * /, powers, exp, log, sin, cos, tanh, min, "
                    "max and step"
                )
        return value

    def _is_plain(self, expr: sp.Expr) -> bool:
        is_declared = all(self.shapes.get(x.name) == () for x in expr.atoms(sp.Symbol))
        return is_declared and not expr.has(
            sp.Indexed, sp.Sum, sp.Min, sp.Max, sp.Heaviside, AppliedUndef
        )

    def _tree(self, text: str) -> Node:
        tree = read(text, known=[*self.shapes, *self.definitions])
        if tree.kind in ("relation", "rows"):
            raise tree.error("expected an expression, not a relation; step(x - y) is 1 if x >= y")
        return tree

    def _end(self, text: str, allowed: Collection[str]) -> Node:
        name = plain_name(text.partition("[")[0].strip())
        if name not in allowed:
            raise DerivationError(f"{name!r} is not one of its compartments; {hint(name, allowed)}")
        if (end := self._tree(text)).kind not in ("name", "index"):
            raise end.error("expected one compartment")
        return end

    def _limits(self, index: sp.Dummy) -> tuple[sp.Symbol, int, int]:
        offsets = [0, *(offset for used, offset, _ in self.uses if used == index)]
        return index, 1 - min(offsets), len(self.groups[self.group_of[index]]) - max(offsets)

    def _check_free(self, index: Node) -> None:
        if index.value in (*self.shapes, *self.definitions, *self.words, "t"):
            raise index.error(
                f"{index.value!r} has another meaning, and so cannot be an index; choose another "
                "letter, or write a member's label, its number or `last`"
            )

    def _name(self, node: Node) -> Any:
        name = node.value
        if name in self.bound:
            if isinstance(self.bound[name], _Word):
                raise node.error(f"here {name} is the label {self.bound[name].text}, not a number")
            return self.bound[name]
        if name in self.definitions:
            return self._expanded(node)
        if groups := self.shapes.get(name):
            example = ", ".join("abcdefgh"[: len(groups)])
            raise node.error(f"{name} has the group {groups[0]}; write {name}[{example}]")
        known = {"t": t, "pi": sp.pi, "oo": sp.oo} | dict(self.names or {})
        if name not in known:
            ending = hint(name, [*self.shapes, *self.definitions])
            raise node.error(f"unknown name '{name}'; {ending}")
        return known[name]

    def _expanded(self, node: Node) -> sp.Expr:
        indices, body = self.definitions[node.value]
        if len(node.children) != len(indices):
            raise node.error(f"{node.value} is defined with {_counted(len(indices))}")
        if node.value in self.expanding:
            raise node.error(f"{node.value} is defined by itself")
        values = dict(zip(indices, map(self._position, node.children), strict=True))
        outer, self.bound = self.bound, values
        self.expanding.append(node.value)
        try:
            return self.scalar(body)
        finally:
            self.bound = outer
            self.expanding.pop()

    def _index(self, node: Node) -> Any:
        if node.value in self.definitions:
            return self._expanded(node)
        if not (groups := self.shapes.get(node.value, ())):
            self._name(node.made("name", node.value))
            raise node.error(f"'{node.value}' takes no index; for one, declare it as name[group]")
        if len(node.children) != len(groups):
            raise node.error(f"{node.value} is declared with {_counted(len(groups))}")
        places = zip(node.children, groups, strict=True)
        return sp.IndexedBase(node.value)[tuple(self._placed(x, group) for x, group in places)]

    def _position(self, node: Node) -> sp.Expr | _Word:
        if node.kind == "name" and node.value in self.bound:
            return self.bound[node.value]
        for part in node.walk():
            if part.kind == "name" and part.value not in self.bound:
                if part is node and node.value in self.words:
                    return _Word(node.value)
                raise part.error(
                    f"{part.value} is no label, and no index of this entry; sum over it, as in "
                    f"sum(..., {part.value}), or put it in the entry's key"
                )
        return self.scalar(node)

    def _placed(self, node: Node, group: str) -> sp.Expr:
        position, labels = self._position(node), self.groups[group]
        texts = [plain_name(x) for x in labels if isinstance(x, str)]
        if isinstance(position, _Word):
            if position.text not in (*texts, "last"):
                raise node.error(f"{position.text} is not a member of the group {group}")
            return sp.Integer(
                texts.index(position.text) + 1 if position.text in texts else len(labels)
            )
        offset, index = position.as_coeff_Add()
        if index == 0 and offset.is_Integer:
            if any(x.isdecimal() and x != str(at) for at, x in enumerate(texts, start=1)):
                raise node.error(f"in {group} this could be a label or a place; rename the labels")
            if not 1 <= offset <= len(labels):
                raise node.error(f"the members of {group} are counted from 1 to {len(labels)}")
            return offset
        if not (isinstance(index, sp.Dummy) and offset.is_Integer):
            raise node.error("an index is a letter, a letter plus or minus a number, or a label")
        if (other := self.group_of.setdefault(index, group)) != group:
            raise node.error(f"{index.name} runs over both {other} and {group}")
        self.uses.append((index, int(offset), node))
        return position

    def _call(self, node: Node) -> Any:
        name, count = node.value, len(node.children)
        if name in self.definitions:
            raise node.error(f"write {name}*(...) for a product, or {name}[a] for a member")
        if name in self.shapes and name in (*_OF_ONE, *_EXTREMES, "size", "sin", "cos", "tanh"):
            raise self.unknown_function(node)
        if name.lower() in _EXTREMES and count > 1:
            return reduce(_EXTREMES[name.lower()], map(self.scalar, node.children))
        if name == "size":
            if count != 1 or node.children[0].value not in self.groups:
                raise node.error("size takes the name of a group")
            return sp.Integer(len(self.groups[node.children[0].value]))
        if name not in _OF_ONE:
            return super()._call(node)
        if count != 1:
            raise node.error(f"{name} takes 1 argument")
        return _OF_ONE[name](self.scalar(node.children[0]))

    def _sum(self, node: Node) -> Any:
        body, *indices = node.children
        if not indices:
            raise node.error("name the index, as in sum(I[b], b)")
        if any(x.kind != "name" for x in indices):
            return super()._sum(node)
        for index in indices:
            self._check_free(index)
        dummies = {x.value: sp.Dummy(x.value, integer=True) for x in indices}
        with self.binding(dummies):
            value = self.scalar(body)
        if loose := [x for x in dummies.values() if x not in self.group_of]:
            raise node.error(f"{loose[0].name} stands in no place of a group")
        limits = ((x, 1, len(self.groups[self.group_of[x]])) for x in dummies.values())
        return sp.Sum(value, *limits) if value != 0 else value


def _counted(indices: int) -> str:
    return {0: "no index", 1: "one index"}.get(indices, f"{indices} indices")
