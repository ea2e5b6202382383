"""A name before a bracket, which may be a call, an entry or a product."""

import re
from collections.abc import Iterator
from itertools import pairwise

from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.writing import written
from epiderive.verify.checker.dependence import is_derivative
from epiderive.verify.checker.subscripts import INDEX_LETTERS
from epiderive.verify.checker.wording import (
    Wording,
    call_or_product,
    only_before_brackets,
)

# Before a bracket, and nowhere else, these letters are functions more often than factors.
_FUNCTION_LETTERS = re.compile("[fghFGHPE]|(var)?phi|psi|Phi|Psi")
_SPECIAL_FUNCTIONS = re.compile("[JW]|delta|theta|Theta")
_ARGUMENTS = {"t", "tau", "x", "z"}
_EXPECTATIONS = ("E", "P", "Var", "Cov", "Pr")


def doubts_on_brackets(wording: Wording) -> list[str]:
    _refuse_factors_as_arguments(wording)
    _refuse_factors_as_indices(wording)
    _refuse_arguments_as_factors(wording)
    _refuse_shifts(wording)
    return list(_unknown_calls(wording))


def _refuse_shifts(wording: Wording) -> None:
    """Where lambda is a formula in t, or has an ODE, `lambda(t - s)` may be its value then."""
    definitions = wording.definitions
    formulas = {name: entry.body for name, entry in definitions.table.items()}
    moved = set()
    for left, right in (x.children for x in wording.assumptions.trees if x.value == "="):
        formulas |= {left.value: right} if left.kind == "name" else {}
        moved |= {left.children[0].value} if is_derivative(left) else set()
    for node in (x for x in wording.nodes if x.kind == "name" and x.marks):
        own = definitions.names(formulas[node.value]) if node.value in formulas else set()
        if (own | ({"t"} if node.value in moved else set())) & {*node.marks} & _ARGUMENTS:
            raise call_or_product(node)


def _unknown_calls(wording: Wording) -> Iterator[str]:
    formulas = (x.children for x in wording.assumptions.trees if x.value == "=")
    given = {a.value for a, b in formulas if b.kind not in ("name", "number")}
    for node in (x for tree in wording.equations for x in tree.walk() if x.kind == "name"):
        if node.marks and node.value in given and re.fullmatch("[fgFG](_?[01])?", node.value):
            yield f"{node.value}(...) is read as a product; a function can be given in define"
    for node in (x for x in wording.nodes if x.kind == "call" and x.value == "zeta"):
        if any(x.kind == "add" and x.children[0].value == "1" for x in node.children):
            yield "zeta(1 - ...) is read as Riemann's function; for a rate, write zeta*(...)"
    for node in wording.nodes:  # I(t - tau) is a delay, wherever else I stands
        is_compartment = node.kind == "name" and re.fullmatch("[SEIR](_[^0]+)?", node.value)
        if is_compartment and "t" in node.marks and node.value not in wording.assumptions.constants:
            raise call_or_product(node)
    for node in only_before_brackets(wording):
        stem = re.split("[_0-9']", node.value)[0]
        if _FUNCTION_LETTERS.fullmatch(stem) or "t" in node.marks:
            raise call_or_product(node)
        if _SPECIAL_FUNCTIONS.fullmatch(stem):
            yield f"{node.value} may be a function; for a product, write {node.value}*(...)"
    for node in wording.nodes:
        if node.kind == "index" and node.value in _EXPECTATIONS:
            names = {x.value for x in node.walk() if x.kind == "name"}
            counters = wording.variables | wording.assumptions.integers | set("ijklmnNMt")
            if names - counters and wording.definitions.key(node.value + "[]") is None:
                remedy = "expectations are not checked, and an index can be declared an integer"
                raise node.ambiguous(f"the entry {written(node)}", "an expectation", remedy)


def _refuse_factors_as_arguments(wording: Wording) -> None:
    """Where I is short for I(t), `I (1 - I)` is hardly I at the time 1 - I."""
    definitions = wording.definitions
    short = definitions.functions & {*wording.names, *"SEIRN"}
    for node in wording.nodes:
        if node.kind != "call" or node.value not in short or len(node.children) != 1:
            continue
        inside, given = node.children[0], definitions.table.get(node.value + "()")
        own = set(given.parameters) if given else wording.variables | {"t"}
        is_shifted = inside.kind == "add" and any(x.value in own for x in inside.children)
        is_apart = inside.children and re.match(r"[^(]*\s(\\left)?\(", node.text[node.start :])
        names = {x.value for x in inside.walk() if x.kind in ("name", "call")}
        is_factor = (inside.kind == "add" or is_apart) and names and not is_shifted
        if is_factor or (inside.kind != "name" and names & short):
            remedy = "add the *, or give the argument a name in define"
            raise node.ambiguous(f"a value of {node.value}", "a product", remedy)


def _refuse_factors_as_indices(wording: Wording) -> None:
    """`N[1 - p]` is a product more often than an entry."""
    counters = wording.variables | wording.assumptions.integers | INDEX_LETTERS | set("NMt")
    counters |= set(wording.definitions.table)
    for node in (x for x in wording.nodes if x.kind == "index" and len(x.children) == 1):
        inside = node.children[0]
        names = [x for x in inside.walk() if x.kind == "name"]
        is_shifted = len(names) == 1 and names[0] in (inside, *inside.children[:1])
        is_given = wording.definitions.key(node.value + "[]")
        if node.value in wording.definitions.functions and not is_given:
            raise node.ambiguous("an entry", f"a value of {node.value}", "use round brackets")
        if {x.value for x in names} - counters and not (is_shifted or is_given):
            remedy = "use round brackets, or declare the names in the index integers"
            raise node.ambiguous(f"the entry {written(node)}", "a product", remedy)


def _refuse_arguments_as_factors(wording: Wording) -> None:
    """In `I^2(t)`, `I{(t)}` and `diff(G, x)(1)`, the bracket holds an argument."""
    products = (x.children for x in wording.nodes if x.kind == "multiply")
    for before, inside in (pair for factors in products for pair in pairwise(factors)):
        while inside.kind in ("power", "invert"):
            inside = inside.children[0]
        while before.kind in ("negate", "invert", "multiply"):
            before = before.children[-1]
        between = before.text[before.start : inside.start]
        opening = re.search(
            r"(?P<sign>[*/·×]|\\cdot|\\times)?(?P<brace>\s*\{)?\s*(\\left)?\(+\s*$", between
        )
        if opening and not opening["sign"] and _takes(before, inside, opening["brace"], wording):
            remedy = "add * for a product, and write a value as I(t)^2, or through define"
            raise inside.ambiguous("an argument", "a factor", remedy)


def _takes(before: Node, inside: Node, brace: str | None, wording: Wording) -> bool:
    """Whether a bracket may hold the argument of what stands before it."""
    is_point = not inside.children or (inside.kind == "add" and inside.children[0].value == "t")
    if before.kind == "call":
        return before.value == "diff" and not before.marks
    if before.kind == "add":
        return inside.value == "t"
    base = before.children[0] if before.kind == "power" else before
    if base.kind != "name" or base.value == "e" or not (brace or before.kind == "power"):
        return False
    is_compartment = base.value[0] in "SEIRN"
    is_function = base.value in wording.definitions.functions and not is_compartment
    return is_function or (is_point and (is_compartment or not inside.children))
