"""Notation that papers use for something else than it would be read as here."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from epiderive.derive.parsing.build import CONSTANTS
from epiderive.derive.parsing.functions import FUNCTION_NAMES
from epiderive.derive.parsing.tokens import is_latex
from epiderive.derive.parsing.writing import written
from epiderive.verify.checker.brackets import doubts_on_brackets
from epiderive.verify.checker.dependence import is_derivative
from epiderive.verify.checker.namesakes import doubts_on_namesakes
from epiderive.verify.checker.subscripts import labels
from epiderive.verify.checker.wording import (
    Wording,
    is_d,
    split,
)

_UNITS = r"((?:day|week|month|year|hour)s?)\b"


def doubts_on(wording: Wording) -> list[str]:
    """Refuse what could be proved by mistake, and list what could only be refuted by mistake."""
    _refuse_labels(wording)
    _refuse_spelt_infinities(wording)
    _refuse_differentials(wording)
    _refuse_own_constants(wording)
    _refuse_varying_constants(wording)
    _refuse_optima(wording)
    _refuse_timed_rates(wording)
    _refuse_turned_definitions(wording)
    return [
        *doubts_on_brackets(wording),
        *_split_names(wording),
        *_other_customs(wording),
        *doubts_on_namesakes(wording),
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
        if (
            re.match(r"\\(mathrm|text)\s*\{\s*[A-Za-z]{2}", top.text[top.start :])
            and top.kind == "name"
        ):
            raise node.ambiguous("a power", "a name with a label", "give a label as a subscript")
        is_word = re.match(r"([A-Z]{2,}|[a-z]{3,})\}", top.text[top.start :])
        if is_word and top.kind == "multiply" and base.value != "e":
            remedy = "give a label as a subscript, and write a product with spaces"
            raise node.ambiguous("a power", "a name with a label", remedy)
        is_lone = top.kind == "name" and not uses[top.value] and node in subjects
        is_lone = is_lone and top.value not in {*wording.assumptions.integers, *wording.variables}
        is_lone = is_lone and not wording.definitions.key(top.value)
        is_idle = top.value == "0" or (top.value == "1" and node in subjects)
        if base.value != "e" and (is_lone or is_idle):
            remedy = f"give a label as a subscript, and a power as (1*{base.value})^{top.value}"
            raise node.ambiguous("a power", "a name with a label", remedy)


def _refuse_spelt_infinities(wording: Wording) -> None:
    """One brace makes a text LaTeX, in which `oo` is o times o."""
    for node in wording.nodes:
        letters = node.children if node.kind == "multiply" else (node,)
        letters = tuple(x.children[0] if x.kind == "negate" else x for x in letters)
        word = "".join(x.value if x.kind == "name" else " " for x in letters)
        is_spelt = re.fullmatch("oo|inf(ty|inity)?", word, re.IGNORECASE) and word in node.text
        is_own = word in wording.assumptions.constants or wording.definitions.key(word)
        if is_spelt and not is_own and (len(letters) > 1 or word not in CONSTANTS):
            remedy = r"write \infty in LaTeX, and oo in text without braces"
            raise node.ambiguous("infinity", "a number", remedy)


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
            found += [x for x in last.children if last.kind == "negate" and x.value in ("pi", "e")]
        for name in found if len(wording.names) > 1 else ():
            if name.value not in wording.definitions.texts:
                remedy = "rename yours, or write exp(1) or acos(-1)"
                raise name.ambiguous(f"the number {name.value}", "a name of your own", remedy)


def _refuse_varying_constants(wording: Wording) -> None:
    """Nobody differentiates the number e, gives it a value, or assumes that pi is positive."""
    assumed = [x for x in wording.assumptions.trees if x.kind == "relation"]
    moved = {x.children[0].children[0].value for x in assumed if is_derivative(x.children[0])}
    found = [x.children[0] for x in wording.nodes if is_derivative(x)]
    for tree in assumed:
        left, right = tree.children[0], tree.children[-1]
        if tree.value == "=":
            has_names = any(x.kind == "name" and x.value not in CONSTANTS for x in right.walk())
            factors = right.children if right.kind == "multiply" and left.value == "E" else ()
            found += [left] * has_names + [x for x in factors if x.value == "e"]
        elif len(tree.children) == 2 and "0" in (left.value, right.value):
            found += tree.children
    own = {*moved, *wording.definitions.texts}
    for name in (x for x in found if x.kind == "name" and x.value in {"e", "pi"} - own):
        remedy = "rename yours, or give it with define="
        raise name.ambiguous(f"the number {name.value}", "a name of your own", remedy)


def _refuse_optima(wording: Wording) -> None:
    """With an arbitrary trade-off beta(alpha), dR0/dalpha = 0 may hold at one alpha alone."""
    calls = {x.value for x in wording.nodes if x.kind == "call"} - FUNCTION_NAMES
    higher = [
        x for tree in wording.equations for x in tree.walk() if is_derivative(x) and x.children[2:]
    ]
    for tree in wording.assumptions.trees if calls - set(wording.definitions.texts) else ():
        if tree.value == "=" and is_derivative(slope := tree.children[0]):
            is_flat = tree.children[1].value == "0" and slope.children[1].value != "t"
            if is_flat and any(x.children[:2] == slope.children for x in higher):
                variable = slope.children[1].value
                remedy = "give the function's formula"
                raise tree.ambiguous(f"0 for every {variable}", "0 at an optimum", remedy)


def _refuse_timed_rates(wording: Wording) -> None:
    """A second derivative of I differentiates the R_t of `dI/dt = gamma*(R_t - 1)*I`."""
    slopes = (x for tree in wording.equations for x in tree.walk() if is_derivative(x))
    if not any(x.children[2:] or any(map(is_derivative, x.children[0].walk())) for x in slopes):
        return
    settled = {*wording.assumptions.constants, *wording.definitions.table}
    equations = [x.children for x in wording.assumptions.trees if x.value == "="]
    settled |= {(x.children[0] if is_derivative(x) else x).value for x, _ in equations}
    for left, right in (sides for sides in equations if is_derivative(sides[0])):
        variable = left.children[1].value
        for name in (x for x in right.walk() if x.kind == "name" and x.value not in settled):
            if name.value.endswith(f"_{variable}"):
                remedy = f"assume '{name.value} constant', or give its formula or its ODE"
                raise name.ambiguous("a constant", f"a function of {variable}", remedy)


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
        sizes = factors & {"N", "n"} & (wording.limit_variables | wording.series_variables)
        chances = factors & wording.stated - sizes - wording.assumptions.constants
        if sizes and chances and rate.kind == "name":  # z = N p, where p falls as N grows
            remedy = f"assume '{min(chances)} constant', or solve this for {min(chances)}"
            raise tree.ambiguous(f"a constant {min(chances)}", f"a constant {rate.value}", remedy)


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
    waves = (x for x in wording.nodes if x.kind == "call" and x.value in ("sin", "cos", "tan"))
    if any(x.value in ("Pi", "PI") for wave in waves for x in wave.walk()):
        yield "only pi in small letters is the number"
    stems = {node.value for node in wording.nodes if node.kind == "index"}
    stems |= {x.rpartition("_")[0] for x in wording.names if labels(x) & wording.variables}
    for name in sorted(wording.stated - set(wording.definitions.table)):
        slope, stem = re.fullmatch(r"d(\w+)d[a-z]", name), name.rstrip("0123456789")
        if (slope and slope[1] in wording.names) or (stem != name and stem in stems):
            yield f"{name} is read as a name of its own"
    for text in {tree.text for tree in wording.trees}:
        if star := re.search(r"(\w+)\*\s+[-+]", text):
            yield f"{star[1]}* is read as a factor; give an equilibrium a name of its own"
        if unit := re.search(r"\d\s*(?:\\[,; ]\s*)?(?:\\(?:text|mathrm)\s*\{\s*)?" + _UNITS, text):
            yield f"{unit[1]} is read as a name; leave units out"
        if mixed := re.search(r"(?<![\w^.])\d+\s*\\[td]?frac\s*(\d\s*\d|\{\d+\}\s*\{\d+\})", text):
            yield f"{mixed[0]} is read as a product, and not as a mixed number"
        if not is_latex(text) and (joined := re.search(r"\b[A-Za-z]_\d[A-Za-z]_\w+", text)):
            yield f"{joined[0]} is read as one name; a product needs a space or *"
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


def _split_names(wording: Wording) -> Iterator[str]:
    """LaTeX reads `N_tot` as N_t*o*t, where a plain assumption has one name."""
    for name in sorted(wording.names - wording.stated):
        pattern = re.compile(rf"(?<![A-Za-z\\]){re.escape(name)}(?![A-Za-z0-9_])")
        texts = (tree.text for tree in wording.equations if is_latex(tree.text))
        if re.search(r"_\w\w", name) and any(map(pattern.search, texts)):
            yield f"the assumptions have the name {name}, which in LaTeX needs braces"
