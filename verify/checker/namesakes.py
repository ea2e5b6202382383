"""Names that look like an entry or a value of another, and are read as unrelated to it."""

from collections.abc import Iterator
from itertools import product

from epiderive.verify.checker.definitions import key_of
from epiderive.verify.checker.subscripts import family, labels
from epiderive.verify.checker.wording import (
    Wording,
)


def doubts_on_namesakes(wording: Wording) -> list[str]:
    _refuse_loose_entries(wording)
    return [*_general_terms(wording), *_of_functions(wording), *_idle_declarations(wording)]


def _refuse_loose_entries(wording: Wording) -> None:
    """Only `define` gives a matrix whose entries can be taken, and only as `K[1, 2]`."""
    definitions = wording.definitions
    given = [x.children for x in wording.assumptions.trees if x.value == "="]
    values = {a.value: b for sides in given for a, b in (sides, sides[::-1]) if a.kind == "name"}
    settled = {*values, *definitions.table, *wording.assumptions.constants}
    values |= {key: x.body for key, x in definitions.table.items()}
    for node in wording.nodes:
        stem, _, label = node.value.partition("_") if node.kind == "name" else (node.value, "", "")
        if not (value := values.get(stem)) or not (value.kind == "list" or value.value == "matrix"):
            continue
        is_loose = node.kind == "index" or (family(node.value) and label != "0")
        is_taken = stem in definitions.table and (
            node.kind == "index" or labels(node.value) & wording.variables
        )
        if is_loose and not is_taken and key_of(node) not in settled | definitions.names(value):
            remedy = f"give {stem} in define, and write {stem}[...]"
            raise node.ambiguous(f"an entry of {stem}", "a name of its own", remedy)


def _general_terms(wording: Wording) -> Iterator[str]:
    """`I_t = R^t*I_0` speaks of I_1 too, and `t = 0` makes I_t the same as I_0."""
    assumed = (x for x in wording.assumptions.trees if "=" in x.value.split())
    equations = [wording.definitions.names(tree) for tree in assumed]
    equations += [{key} for key in wording.definitions.table]
    for name, other in product(sorted(wording.names), sorted(wording.stated)):
        (stem, _, label), (own, _, place) = name.rpartition("_"), other.rpartition("_")
        is_instance = stem and stem == own and name != other
        is_instance = is_instance and (place.isdigit() or place in wording.names)
        tying = [names for names in equations if label in names]
        if is_instance and tying and not any({name, other} <= names for names in tying):
            yield f"{name} and {other} are read as unrelated names, whatever {label} is"


def _of_functions(wording: Wording) -> Iterator[str]:
    """Names that look as if they came from a function: G' from G, or p_k from p(k)."""
    definitions = wording.definitions
    functions = definitions.functions
    for name in sorted(definitions.unknown):
        is_used = name + "()" in wording.stated or name in wording.stated
        if is_used and name.endswith("'") and name.rstrip("'") in functions:
            yield f"{name} is read as a function of its own; for a derivative, write diff(...)"
    bodies = (x.body for x in definitions.table.values())
    equations = (x for x in wording.assumptions.trees if "=" in x.value.split())
    spoken_of = definitions.names(*equations, *bodies) | set(definitions.table)
    for name in sorted(wording.stated - spoken_of):
        if (stem := name.rpartition("_")[0]) in functions and not definitions.key(name):
            yield f"{name} is read as a number of its own, and not as a value of {stem}(...)"


def _idle_declarations(wording: Wording) -> Iterator[str]:
    """A declaration is of a free name, and reaches neither a definition nor entries."""
    definitions, assumptions = wording.definitions, wording.assumptions
    used = definitions.names(*wording.trees)
    for name in sorted(assumptions.constants | assumptions.integers):
        if {name, name + "()"} & set(definitions.table):
            yield f"what is declared of {name} is not applied to its definition"
        elif name not in used and any(x == name + "[]" or family(x) == name for x in used):
            yield f"what is declared of {name} is not applied to its entries"
