"""Names that look like an entry or a value of another, and are read as unrelated to it."""

import re
from collections.abc import Collection, Iterator
from itertools import product

from epiderive.derive.parsing.writing import written
from epiderive.verify.checker.definitions import key_of
from epiderive.verify.checker.dependence import Dependence
from epiderive.verify.checker.subscripts import family, labels
from epiderive.verify.checker.wording import (
    Wording,
)

# What follows a compartment's name at a peak or an equilibrium.
_LANDMARK = "_?(max|min|peak|pk?|e|eq.*|ee|dfe|ss|st|stat|steady|inf.*|star|bar|hat|end.*|f|final)"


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


def landmarks(dependence: Dependence) -> Iterator[str]:
    """`I = I_max` says that I is at its peak, which is more than that it has some value."""
    for sides in dependence.algebraic if dependence.differential else ():
        names = {x.value for side in sides for x in side.walk() if x.kind == "name"}
        for base, name in [sorted(names, key=len)] * (len(names) == 2):
            is_moving = base in dependence.functions or dependence.is_replaced(base, ())
            if is_moving and re.fullmatch(re.escape(base) + f"(?i:{_LANDMARK})", name):
                yield f"{name} is read as any value; if {base} rests there, assume its derivative 0"
    for tree in dependence.wording.assumptions.trees if dependence.differential else ():
        names = {x.value for x in tree.walk() if x.kind == "name"}
        for name in sorted(names) if "t" in names else ():
            if re.fullmatch("t_?(?i:max|peak|pk?|star)", name):
                yield f"{name} is read as any time; if it is a peak's, assume what holds there"


def instances(
    dependence: Dependence, single: Collection[str], bound: Collection[str]
) -> Iterator[str]:
    """What is assumed of I_t may be meant of I_0. Only the `single` names miss their entries."""
    wording = dependence.wording
    trees = {tree: wording.definitions.names(tree) for tree in wording.assumptions.trees}
    equations = [names for tree, names in trees.items() if "=" in tree.value.split()]
    given = {x.value for sides in dependence.algebraic for x in sides if x.kind == "name"}
    shapes = {x: re.sub(r"(?<=[A-Za-z])(_\w+|\d+)", "", written(x)) for x in trees}
    for tree, names in trees.items():
        # Names are told apart where they stand together, or the same is assumed of each.
        alike = set().union(*(trees[x] for x in trees if shapes[x] == shapes[tree]))
        for name in sorted(names & wording.names):
            apart = alike.union(
                *(x for x in equations if name in x), given if name in given else ()
            )
            pattern = _instance_pattern(name, bound)
            for other in sorted((wording.names | dependence.entries()) - apart):
                is_reached = name not in single and wording.family(other)
                # With equations of its own, gamma_s makes the a of gamma_a a label.
                is_label = other[-1].isalpha() and any(other in x for x in equations)
                if re.fullmatch(pattern, other) and not (is_reached or is_label):
                    yield f"what is said of {name} is not applied to {other}; assume it of both"


def _instance_pattern(name: str, bound: Collection[str]) -> str:
    """Any letter may stand for 1 or 2. One of time, age or an index may stand for anything."""
    stem, *parts = name.split("_")
    pattern = re.escape(stem)
    for part in parts:
        if labels("_" + part) & set(bound) or not re.fullmatch("[a-z]|[i-l]+|tau", part):
            pattern += "_?" + re.escape(part)
        elif re.fullmatch("[ant]|[i-l]+|tau", part):
            pattern += rf"(_[^\W_]+|\d+){{1,{len(part)}}}"
        else:
            pattern += rf"_?([1-9]|{part})"
    return pattern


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
