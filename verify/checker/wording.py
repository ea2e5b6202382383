"""A claim's texts as trees, and the names in them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from epiderive.derive.parsing.functions import FORMS, FUNCTIONS
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.tokens import ParseError
from epiderive.verify.checker import subscripts
from epiderive.verify.checker.assumptions import Assumptions
from epiderive.verify.checker.definitions import Definitions

_REPEATED = {name for name, form in FORMS.items() if form in ("sum", "product")}


@dataclass
class Wording:
    """`doubts` are reasons for which a counterexample might not be one to what was meant."""

    definitions: Definitions
    equations: list[Node]
    assumptions: Assumptions
    doubts: list[str] = field(default_factory=list)

    @cached_property
    def trees(self) -> list[Node]:
        stated = [*self.equations, *self.assumptions.trees]
        return [*stated, *(self.definitions.table[x].body for x in self.definitions.used(*stated))]

    @cached_property
    def nodes(self) -> list[Node]:
        return [node for tree in self.trees for node in tree.walk()]

    @cached_property
    def names(self) -> set[str]:
        declared = self.assumptions.integers | self.assumptions.constants
        return declared | {node.value for node in self.nodes if node.kind == "name"}

    @cached_property
    def stated(self) -> set[str]:
        """The names of the claim itself."""
        return self.definitions.names(*self.equations)

    @cached_property
    def variables(self) -> set[str]:
        """The names by which something is differentiated, or over which something runs."""
        found = set()
        for node in self.nodes:
            if node.kind == "call" and node.value in FORMS:
                rest = node.children[1 : 2 if FORMS[node.value] == "limit" else None]
                found |= {(x.children[0] if x.kind == "list" else x).value for x in rest}
        return found & self.names | self.series_variables

    @cached_property
    def series_variables(self) -> set[str]:
        orders = (x for x in self.nodes if x.kind == "call" and x.value == "O")
        return {x.value for order in orders for x in order.walk()} & self.names

    @cached_property
    def limit_variables(self) -> set[str]:
        calls = (x for x in self.nodes if x.kind == "call" and FORMS.get(x.value) == "limit")
        return {x.value for call in calls for x in call.children[1:2]}

    def family(self, name: str) -> str | None:
        """x, for a name that looks like its entry. The variable of a sum is an index too."""
        stem, _, label = name.rpartition("_")
        return subscripts.family(name) or (stem if stem and label in self.variables else None)

    def free_indices(self) -> set[str]:
        """The j of x_j is an index if x has other entries, and j or x_j is more than a label."""
        members = defaultdict(set)
        for node in self.nodes:
            stem = node.value if node.kind == "index" else self.family(node.value)
            members[stem].add(node.value)
        found = set()
        for stem, names in members.items():
            labels = {x.rpartition("_")[2] for x in names if stem and x != stem}
            labels &= subscripts.INDEX_LETTERS
            if len(names) > 1:
                is_varied = any(f"{stem}_{x}" in self.variables for x in labels)
                found |= (labels if is_varied else labels & self.names) - self.variables
        # The m of I_m and the n of R_n are labels as often as not.
        ends = (x.children[1:] for x in self.nodes if x.kind == "call" and x.value in _REPEATED)
        counted = {x.value for spans in ends for span in spans for x in span.walk()}
        for label in sorted(found & set("mn") - self.assumptions.integers):
            question = f"whether the subscript {label} is an index"
            if label in counted or not self.definitions.choices.second(question):
                found.remove(label)
        return found

    def differentials(self, changing: Collection[str]) -> Iterator[str]:
        """A `dt` outside a derivative or an integral is a name, or d times t."""
        products = (x.children for x in self.nodes if x.kind == "multiply")
        pairs = [b.value for factors in products for a, b in pairwise(factors) if is_d(a)]
        names = {x[1:] for x in self.names if x.startswith("d")} - set(self.assumptions.constants)
        for name in sorted({*names, *pairs} & set(changing)):
            if name in names or name in ("t", "tau"):
                yield f"d{name} is read as a number; write a derivative as diff(f, t)"


def is_d(node: Node) -> bool:
    return is_d(node.children[0]) if node.kind == "negate" else node.value == "d"


def split(name: str, pieces: Collection[str]) -> tuple[str, ...] | None:
    for size in range(len(name), 0, -1):
        head, rest = name[:size], name[size:]
        if head in pieces and not rest:
            return (head,)
        number = re.match("[0-9]*", rest)[0] if head in FUNCTIONS else ""  # type: ignore[index]
        if head in pieces and len(name) < 20 and (tail := split(rest[len(number) :], pieces)):
            return (head, *filter(None, [number]), *tail)
    return None


def only_before_brackets(wording: Wording) -> list[Node]:
    plain = {node.value for node in wording.nodes if node.kind == "name" and not node.marks}
    plain |= wording.assumptions.integers | wording.assumptions.constants
    plain |= set(wording.definitions.table)
    return [node for node in wording.nodes if node.kind == "name" and node.value not in plain]


def call_or_product(node: Node) -> ParseError:
    name = node.value
    remedy = "write diff(...)" if "'" in name else f"list {name} among the functions"
    return node.ambiguous(
        f"the unknown function {name}(...)",
        f"the product {name}*(...)",
        f"add the *, or {remedy}",
    )
