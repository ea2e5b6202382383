"""What a derivative, limit or integral would hold still, though it is tied to the variable."""

from collections.abc import Callable, Collection

from epiderive.derive.parsing.build import CONSTANTS
from epiderive.derive.parsing.functions import FORMS
from epiderive.derive.parsing.grammar import Node
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.definitions import key_of
from epiderive.verify.checker.dependence import Dependence
from epiderive.verify.checker.subscripts import INDEX_LETTERS, labels


def refuse_tied_entries(
    dependence: Dependence, variable: Node, operand: Node, is_counter: Callable[[str], bool]
) -> None:
    """`Dependence` follows whole names, so it cannot see that `R[1]` or a sum's `R_j` changes."""
    wording = dependence.wording

    def family(name: str) -> str:
        return f"{stem}[]" if (stem := wording.family(name)) else name

    def is_entry(name: str) -> bool:
        counts = any(is_counter(x) or x in wording.variables for x in labels(name))
        is_member = name.endswith("[]") or (counts and family(name) != name)
        return is_member and not wording.definitions.key(name)

    if not dependence.algebraic:
        return
    own, inside = key_of(variable), dependence.names(operand)
    assumed = dependence.names(*(side for sides in dependence.algebraic for side in sides))
    unseen = {family(x) for x in {own, *inside, *assumed} if is_entry(x)}
    groups = [
        set(map(family, dependence.names(*sides)))
        for sides in dependence.algebraic
        if not any(
            dependence.fixed.get(a.value) is b
            and dependence.is_replaced(a.value, ())
            and family(a.value) not in unseen
            for a, b in (sides, sides[::-1])
        )
    ]
    moving = {family(x) for x, variables in dependence.functions.items() if own in variables}
    moving.add(family(own))
    tied = set(moving)
    for _ in groups:
        tied = tied.union(*(group for group in groups if group & tied))
    held = tied & {family(x) for x in inside - dependence.constants} - moving
    if held := held if family(own) in unseen else held & unseen:
        name = min(held).removesuffix("[]")
        raise Undecided(
            f"an assumed equation may tie {name} to {variable.value} through entries; "
            "give it in define"
        )


def refuse_defined_variable(dependence: Dependence, variable: Node, operand: Node) -> None:
    """In a limit in a defined R0 = beta/gamma, beta and gamma cannot both be held."""
    definitions, name = dependence.wording.definitions, variable.value
    if name not in definitions.table:
        return
    others = (x for x in operand.walk() if x.kind == "name" and x.value != name)
    parts = definitions.reached(name) & dependence.wording.names - set(CONSTANTS)
    if parts & dependence.names(*others):
        remedy = f"write the formula in {name}, and do not define it"
        raise variable.ambiguous(f"the defined {name}", "a new variable", remedy)


def refuse_idle_function(dependence: Dependence, variable: Node, operand: Node) -> None:
    """`dG(1)/dx` is a derivative at a point, and no paper's `dG/du` is 0 for want of a u."""
    definitions, name = dependence.wording.definitions, key_of(variable)
    moving = {name, *(x for x, own in dependence.functions.items() if name in own)}
    if variable.kind != "name" or moving & dependence.names(operand):
        return
    for node in operand.walk():
        given = definitions.table.get(node.value + "()")
        own = given.parameters if given else dependence.functions.get(node.value, ())
        is_known = given or own or node.value in definitions.unknown
        is_at_point = node.kind == "call" and (
            name in own or any(x.kind == "number" or x.value.endswith("_0") for x in node.children)
        )
        is_short = given and node.kind == "name" and name in ("s", "t", "tau", "u", "x", "y", "z")
        if is_known and (is_at_point or (is_short and node.value not in definitions.table)):
            remedy = f"write {node.value}({name}), and for a point, define a function of {name}"
            raise node.ambiguous(f"a constant as {name} changes", f"a function of {name}", remedy)


def refuse_operator(argument: Node, parameter: str, body: Node, bound: Collection[str]) -> None:
    """After `M(f) = sum(f, (k, 1, 3))`, the k of `M(k^2)` may be the sum's."""
    names = {x.value for x in argument.walk() if x.kind == "name"} - {*bound, parameter}
    for node in (x for x in body.walk() if x.kind == "call" and x.value in FORMS):
        if FORMS[node.value] == "derivative" or parameter in INDEX_LETTERS or not node.children:
            continue
        inside, *spans = node.children[: 2 if FORMS[node.value] == "limit" else None]
        own = names & {(x.children[0] if x.kind == "list" else x).value for x in spans}
        if own and any(x.value == parameter for x in inside.walk()):
            remedy = "write the definition out, or use another letter"
            raise argument.ambiguous(f"the definition's own {min(own)}", "another", remedy)
