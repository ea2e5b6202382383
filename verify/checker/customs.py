"""Notation that papers use for something else than it would be read as here."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, product

from epiderive.derive.parsing.tokens import is_latex
from epiderive.derive.parsing.writing import written
from epiderive.verify.checker.definitions import key_of
from epiderive.verify.checker.subscripts import family, labels
from epiderive.verify.checker.wording import (
    Wording,
    call_or_product,
    is_d,
    only_before_brackets,
    split,
)

# Before a bracket, and nowhere else, these letters are functions more often than factors.
_FUNCTION_LETTERS = re.compile("[fghFGHPE]|(var)?phi|psi|Phi|Psi")
_SPECIAL_FUNCTIONS = re.compile("[JW]|delta|theta|Theta")
_EXPECTATIONS = ("E", "P", "Var", "Cov", "Pr")


def doubts_on(wording: Wording) -> list[str]:
    """Refuse what could be proved by mistake, and list what could only be refuted by mistake."""
    _refuse_labels(wording)
    _refuse_differentials(wording)
    _refuse_own_constants(wording)
    _refuse_turned_definitions(wording)
    _refuse_loose_entries(wording)
    return [
        *_brackets(wording),
        *_split_names(wording),
        *_other_customs(wording),
        *_general_terms(wording),
        *_namesakes(wording),
    ]


def _refuse_labels(wording: Wording) -> None:
    """`S^0` is a disease-free state, and `R_0^v = ...` names a quantity more often than a power."""
    powers = [x for x in wording.nodes if x.kind == "power" and x.children[0].kind == "name"]
    uses = Counter(x.value for x in wording.nodes if x.kind == "name")
    uses -= Counter(x.children[1].value for x in powers if x.children[1].kind == "name")
    equations = (tree for tree in wording.assumptions.trees if "=" in tree.value.split())
    subjects = [side for tree in equations for side in tree.children]
    subjects += [x.children[0] for x in wording.nodes if x.marks == ("d",) and x.kind == "call"]
    for node in powers:
        base, top = node.children
        is_lone = top.kind == "name" and not uses[top.value] and node in subjects
        is_lone = is_lone and top.value not in {*wording.assumptions.integers, *wording.variables}
        is_lone = is_lone and not wording.definitions.key(top.value)
        is_idle = top.value == "0" or (top.value == "1" and node in subjects)
        if base.value != "e" and (is_lone or is_idle):
            remedy = f"give a label as a subscript, and a power as (1*{base.value})^{top.value}"
            raise node.ambiguous("a power", "a name with a label", remedy)


def _refuse_differentials(wording: Wording) -> None:
    """`dS/S = dI/I` is no claim on a rate d, nor on numbers dS and dI."""
    nodes = [node for tree in wording.equations for node in tree.walk()]
    products = (x.children for x in nodes if x.kind == "multiply")
    pairs = (pair for factors in products for pair in pairwise(factors) if is_d(pair[0]))
    after = [b for a, b in pairs if not re.search(r"[*(]|cdot|times", a.text[a.start : b.start])]
    after = [x for x in after if x.kind == "name"]
    is_lone = len(after) == sum(x.kind == "name" and x.value == "d" for x in nodes)
    joined = [x for x in nodes if x.kind == "name" and x.value[0] == "d"]
    joined = [x for x in joined if x.value[1:] in wording.names]
    assumed = wording.definitions.names(*wording.assumptions.trees) | wording.assumptions.constants
    assumed |= set(wording.definitions.table)
    for found in (after * (is_lone and "d" not in assumed), joined):
        if len({x.value for x in found} - (assumed if found is joined else set())) > 1:
            remedy = "write a derivative as diff(S, t), and a product as d*S"
            raise found[0].ambiguous("a differential", "a number", remedy)


def _refuse_own_constants(wording: Wording) -> None:
    """In `s + e + i + r = 1` and in `beta*(1 - pi)`, e and pi are shares."""
    if any(x.kind == "call" and x.value != "diff" for x in wording.nodes) or any(
        x.kind == "power" and x.children[0].value == "e" for x in wording.nodes
    ):
        return
    is_bound = any(set(tree.value) & set("<>") for tree in wording.equations)
    for node in wording.nodes:
        names = [x for x in node.children if x.kind == "name"]
        found = [x for x in names if x.value == "e" and len(names) > 1]
        if not (node.kind == "add" or (node.kind == "multiply" and is_bound)):
            found = []
        if node.kind == "add" and [x.value for x in node.children[:-1]] == ["1"]:
            last = node.children[-1]
            found += [x for x in last.children if last.kind == "negate" and x.value == "pi"]
        for name in found if len(wording.names) > 1 else ():
            if name.value not in wording.definitions.texts:
                remedy = "rename yours, or write exp(1) or acos(-1)"
                raise name.ambiguous(f"the number {name.value}", "a name of your own", remedy)


def _refuse_turned_definitions(wording: Wording) -> None:
    """`beta = R0*gamma` does not say which of beta and R0 is held as gamma changes."""
    for tree in (x for x in wording.assumptions.trees if x.value == "="):
        rate, value = tree.children
        factors = {x.value for x in value.children if value.kind == "multiply"}
        numbers = factors & {"R0", "R_0"} & wording.stated
        changing = wording.definitions.names(value) & wording.variables
        held = {rate.value, *numbers} & {*wording.assumptions.constants, *wording.variables}
        if numbers and changing and not held and re.fullmatch(r"b|beta(_?\w)?", rate.value):
            number = min(numbers)
            remedy = f"assume '{number} constant', or solve this for {number}"
            raise tree.ambiguous(f"a constant {number}", f"a constant {rate.value}", remedy)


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


def _namesakes(wording: Wording) -> Iterator[str]:
    """Names that look as if they came from a function: G' from G, or p_k from p(k)."""
    definitions = wording.definitions
    functions = definitions.unknown | {x[:-2] for x in definitions.table if x.endswith("()")}
    for name in sorted(definitions.unknown):
        is_used = name + "()" in wording.stated or name in wording.stated
        if is_used and name.endswith("'") and name.rstrip("'") in functions:
            yield f"{name} is read as a function of its own; for a derivative, write diff(...)"
    bodies = (x.body for x in definitions.table.values())
    spoken_of = definitions.names(*wording.assumptions.trees, *bodies) | set(definitions.table)
    for name in sorted(wording.stated - spoken_of):
        if (stem := wording.family(name)) in functions and not definitions.key(name):
            yield f"{name} is read as a number of its own, and not as a value of {stem}(...)"


def _other_customs(wording: Wording) -> Iterator[str]:
    """Ways of writing that mean something else in papers."""
    assumed = [x for tree in wording.assumptions.trees for x in tree.walk()]
    factors = [x for node in assumed if node.kind == "multiply" for x in node.children]
    if 0 < sum(x.value == "i" for x in factors) == sum(x.value == "i" for x in wording.nodes):
        yield "i is read as a real number"
    for first, *rest in (x.children for x in wording.equations if x.kind == "relation"):
        subject = first.children[0] if first.value == "diff" else first
        is_known = any(x.value == subject.value for x in assumed) or wording.definitions.key(
            subject.value
        )
        is_repeated = first.kind == "name" and first.value in wording.definitions.names(*rest)
        if len(rest) > 1 and subject.kind == "name" and not (is_known or is_repeated):
            yield f"the chain opens with {written(first)}; if that is a definition, assume it"
    stems = {node.value for node in wording.nodes if node.kind == "index"}
    stems |= {x.rpartition("_")[0] for x in wording.names if labels(x) & wording.variables}
    for name in sorted(wording.stated - set(wording.definitions.table)):
        slope, stem = re.fullmatch(r"d(\w+)d[a-z]", name), name.rstrip("0123456789")
        if (slope and slope[1] in wording.names) or (stem != name and stem in stems):
            yield f"{name} is read as a name of its own"
    for text in {tree.text for tree in wording.trees}:
        if star := re.search(r"(\w+)\*\s+[-+]", text):
            yield f"{star[1]}* is read as a factor; give an equilibrium a name of its own"
        if short := re.search(r"\be\^-\w+(?=\*\w)", text):
            yield f"the exponent ends after {short[0]}; a product there needs brackets"
    for base, top in (x.children for x in wording.nodes if x.kind == "power"):
        name = (top.children[0] if top.kind == "negate" else top).value
        if re.fullmatch("C_[nN]", base.value) and top.kind == "name":
            yield f"{base.value}^{name} is read as a power; there is binomial(n, k)"
        if base.value in ("R_0", "R0") and top.kind == "name" and f"R_{name}" in wording.names:
            yield f"{base.value}^{name} is read as a power"
        if name in wording.names and split(name, wording.names - {name}):
            yield f"the exponent {name} is read as one name; a product needs * and brackets"


def _general_terms(wording: Wording) -> Iterator[str]:
    """`I_t = R^t*I_0` speaks of I_1 too, and `t = 0` makes I_t the same as I_0."""
    assumed = (x for x in wording.assumptions.trees if "=" in x.value.split())
    equations = [wording.definitions.names(tree) for tree in assumed]
    for name, other in product(sorted(wording.names), sorted(wording.stated)):
        (stem, _, label), (own, _, place) = name.rpartition("_"), other.rpartition("_")
        is_instance = stem and stem == own and name != other
        is_instance = is_instance and (place.isdigit() or place in wording.names)
        tying = [names for names in equations if label in names]
        if is_instance and tying and not any({name, other} <= names for names in tying):
            yield f"{name} and {other} are read as unrelated names, whatever {label} is"


def _brackets(wording: Wording) -> Iterator[str]:
    formulas = (x.children for x in wording.assumptions.trees if x.value == "=")
    given = {a.value for a, b in formulas if b.kind not in ("name", "number")}
    for node in (x for tree in wording.equations for x in tree.walk() if x.kind == "name"):
        if node.marks and node.value in given and re.fullmatch("[fgFG](_?[01])?", node.value):
            yield f"{node.value}(...) is read as a product; a function can be given in define"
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


def _split_names(wording: Wording) -> Iterator[str]:
    """LaTeX reads `N_tot` as N_t*o*t, where a plain assumption has one name."""
    for name in sorted(wording.names - wording.stated):
        pattern = re.compile(rf"(?<![A-Za-z\\]){re.escape(name)}(?![A-Za-z0-9_])")
        texts = (tree.text for tree in wording.equations if is_latex(tree.text))
        if re.search(r"_\w\w", name) and any(map(pattern.search, texts)):
            yield f"the assumptions have the name {name}, which in LaTeX needs braces"
