"""Assumed equations that tie entries to a variable.

`Dependence` follows whole names, so it cannot see that `R[1]` or a sum's `R_j` changes with beta.
"""

from collections.abc import Callable

from epiderive.derive.parsing.grammar import Node
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.definitions import key_of
from epiderive.verify.checker.dependence import Dependence
from epiderive.verify.checker.subscripts import labels


def refuse_tied_entries(
    dependence: Dependence, variable: Node, operand: Node, is_counter: Callable[[str], bool]
) -> None:
    """Raise `Undecided` if the operand would hold still what follows the variable."""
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
