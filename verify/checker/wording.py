"""A claim's texts as trees, with a fork or a refusal wherever a name may mean something else."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from epiderive.derive.parsing.build import CONSTANTS
from epiderive.derive.parsing.choices import Choices
from epiderive.derive.parsing.functions import FORMS, FUNCTIONS
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.tokens import GREEK, ParseError, is_latex, tokenize
from epiderive.derive.parsing.writing import written
from epiderive.verify.checker import subscripts
from epiderive.verify.checker.assumptions import Assumptions, read_assumptions
from epiderive.verify.checker.claims import Claim
from epiderive.verify.checker.definitions import Definitions

# Before a bracket, and nowhere else, these letters are functions more often than factors.
_FUNCTION_LETTERS = re.compile("[fghFGHPE]|(var)?phi|psi|Phi|Psi")
_SPECIAL_FUNCTIONS = re.compile("[JW]|delta|theta|Theta")
_EXPECTATIONS = ("E", "P", "Var", "Cov", "Pr")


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
            elif node.kind == "call" and node.value == "O":
                found |= {x.value for x in node.walk()}
        return found & self.names

    @cached_property
    def limit_variables(self) -> set[str]:
        calls = (x for x in self.nodes if x.kind == "call" and FORMS.get(x.value) == "limit")
        return {x.value for call in calls for x in call.children[1:2]}

    def family(self, name: str) -> str | None:
        """x, for a name that looks like its entry. The variable of a sum is an index too."""
        stem, _, label = name.rpartition("_")
        return stem if stem and label in self.variables else subscripts.family(name)

    def free_indices(self) -> set[str]:
        """The j of x_j is an index if x has other entries, and j or x_j is more than a label."""
        members = defaultdict(set)
        for node in self.nodes:
            stem = node.value if node.kind == "index" else self.family(node.value)
            members[stem].add(node.value)
        found = set()
        for stem, names in members.items():
            labels = {x.rpartition("_")[2] for x in names if stem and x != stem} & set("ijkl")
            if len(names) > 1:
                is_varied = any(f"{stem}_{x}" in self.variables for x in labels)
                found |= (labels if is_varied else labels & self.names) - self.variables
        return found

    def differentials(self, changing: Collection[str]) -> Iterator[str]:
        """A `dt` outside a derivative or an integral is a name, or d times t."""
        products = (x.children for x in self.nodes if x.kind == "multiply")
        pairs = [b.value for factors in products for a, b in pairwise(factors) if _is_d(a)]
        names = {x[1:] for x in self.names if x.startswith("d")} - set(self.assumptions.constants)
        for name in sorted({*names, *pairs} & set(changing)):
            if name in names or name in ("t", "tau"):
                yield f"d{name} is read as a number; write a derivative as diff(f, t)"


def _is_d(node: Node) -> bool:
    return _is_d(node.children[0]) if node.kind == "negate" else node.value == "d"


def read_claim(claim: Claim, choices: Choices) -> Wording:
    words = _shapes(claim)
    draft = _read(claim, {}, Choices(choices.turned), words)
    choices.spellings = _spellings(draft, choices)
    if choices.spellings:
        draft = _read(claim, {}, Choices(choices.turned, spellings=choices.spellings), words)
    wording = _read(claim, _meanings(draft, choices), choices, words | _gammas(draft, choices))
    _refuse_labels(wording)
    _refuse_differentials(wording)
    wording.doubts += [*_brackets(wording), *_split_names(wording), *_other_customs(wording)]
    return wording


def _read(claim: Claim, more: dict[str, str], choices: Choices, words: set[str]) -> Wording:
    definitions = Definitions({**claim.define, **more}, claim.functions, choices, words)
    equations: list[Node] = []
    for tree in map(definitions.read, claim.equations):
        equations += tree.children if tree.kind == "rows" else [tree]
    for tree in equations:
        if tree.kind != "relation":
            raise ParseError("expected '=' and a right-hand side", tree.text, len(tree.text))
    equations += [definitions.read(claim.derived.formula)] if claim.derived else []
    assumptions = read_assumptions(claim.assume + claim.condition, definitions)
    return Wording(definitions, equations, assumptions)


def _shapes(claim: Claim) -> set[str]:
    """`\\varphi` is phi, unless the claim has `\\phi` as well."""
    shapes = defaultdict(set)
    for text in [*claim.equations, *filter(is_latex, [*claim.define, *claim.define.values()])]:
        for token in tokenize(text, {*FUNCTIONS, *FORMS, *claim.define, *claim.functions}):
            shapes[token.value].add(token.variant)
    return {shape for found in shapes.values() if len(found) > 1 for shape in found if shape}


def _spellings(draft: Wording, choices: Choices) -> dict[str, tuple[str, ...]]:
    """In plain text `ab` is one name, and may have been meant as a product."""
    words = {*draft.definitions.known, *GREEK, *CONSTANTS, *draft.assumptions.constants}
    pieces = draft.names | set(draft.definitions.known) | set(FUNCTIONS) | {"pi"}
    subjects = {tree.children[0].value for tree in draft.assumptions.trees}
    is_typeset = any(is_latex(tree.text) for tree in draft.equations)
    spellings = {}
    for name in sorted(draft.names - words - draft.variables):
        parts = _split(name, pieces - {name})
        is_shuffled = any(x != name and sorted(x) == sorted(name) for x in draft.names)
        is_joined = is_typeset and len(name) > 1 and name not in {*subjects, *draft.stated}
        question = "whether names that join other names are products"
        if parts is None and name.isalpha() and (len(name) == 2 or is_shuffled or is_joined):
            parts, question = tuple(name), "whether names of several letters are products"
        # What is true of any number is true of a product, unless a factor of it varies.
        varies = bool(draft.variables & set(parts or ())) and name not in subjects
        if parts and choices.second(question, even=varies):
            spellings[name] = parts
    return spellings


def _split(name: str, pieces: Collection[str]) -> tuple[str, ...] | None:
    for size in range(len(name), 0, -1):
        head, rest = name[:size], name[size:]
        if head in pieces and not rest:
            return (head,)
        number = re.match("[0-9]*", rest)[0] if head in FUNCTIONS else ""  # type: ignore[index]
        if head in pieces and len(name) < 20 and (tail := _split(rest[len(number) :], pieces)):
            return (head, *filter(None, [number]), *tail)
    return None


def _meanings(draft: Wording, choices: Choices) -> dict[str, str]:
    """The definitions that a second reading takes for granted."""
    definitions = draft.definitions
    meanings: dict[str, str] = {}
    stated = draft.stated
    assumed = definitions.names(*draft.assumptions.trees) | draft.assumptions.integers
    alike = defaultdict(list)
    for name in sorted(draft.names | (set(definitions.table) - {*CONSTANTS})):
        is_shape = name.startswith(("cal", "var")) and name.partition("_")[0] in definitions.words
        is_script = is_shape and name.startswith("cal")
        alike[(name[3:] if is_shape else name).replace("_", "")].append((name, is_script))
    for group in alike.values():
        names = sorted((name for name, _ in group), key=lambda x: x not in definitions.table)
        apart = any(is_script for _, is_script in group) and set(names) <= stated
        if len(names) > 1 and not apart and set(names) & stated:
            same = choices.second(f"whether {' and '.join(names)} are one name", even=False)
            meanings |= {x: names[0] for x in names[1:] if same and x not in definitions.table}
    is_free = "i" in stated - assumed - draft.variables - set(definitions.table)
    indexes = any(x.kind == "index" or x.value.endswith("_i") for x in draft.nodes)
    if is_free and not indexes and all(set(x.value) <= set("= ") for x in draft.equations):
        has_size = any(x.kind == "call" and x.value.lower() == "abs" for x in draft.nodes)
        question = "whether i is a real number, or the imaginary unit"
        is_unit = choices.second(question, even=has_size and len(stated) > 1)
        meanings |= {"i": "sqrt(-1)"} if is_unit else {}
    has_matrices = any(x.kind == "list" and x.children[0].kind == "list" for x in draft.nodes)
    if has_matrices and "I" in stated - assumed - draft.variables - set(definitions.table):
        is_one = choices.second("whether I is a number, or the identity", even=False)
        meanings |= {"I": "1"} if is_one else {}
    is_delta = any(re.fullmatch(r"delta(_\w_?\w|\[\])", name) for name in stated)
    if is_delta and not any(key.startswith("delta") for key in definitions.table):
        is_kronecker = choices.second("whether delta is Kronecker's", even=False)
        meanings |= {"delta[i, j]": "KroneckerDelta(i, j)"} if is_kronecker else {}
    return meanings


def _only_before_brackets(wording: Wording) -> list[Node]:
    plain = {node.value for node in wording.nodes if node.kind == "name" and not node.marks}
    plain |= wording.assumptions.integers | wording.assumptions.constants
    plain |= set(wording.definitions.table)
    return [node for node in wording.nodes if node.kind == "name" and node.value not in plain]


def _gammas(draft: Wording, choices: Choices) -> set[str]:
    """Gamma and zeta are functions unless they stand somewhere as numbers. gamma is a rate."""
    bracketed = {node.value for node in _only_before_brackets(draft)}
    called = {node.value for node in draft.nodes if node.kind == "call"}
    found = {"Gamma()"} if "Gamma" in bracketed | (called - draft.names) else set()
    if "gamma" in bracketed and choices.second("whether gamma is Euler's function", even=False):
        found.add("gamma()")
    return (found | (draft.names & {"zeta"})) - draft.definitions.known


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
    pairs = (pair for factors in products for pair in pairwise(factors) if _is_d(pair[0]))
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


def _other_customs(wording: Wording) -> Iterator[str]:
    """Ways of writing that mean something else in papers."""
    assumed = [x for tree in wording.assumptions.trees for x in tree.walk()]
    factors = [x for node in assumed if node.kind == "multiply" for x in node.children]
    if 0 < sum(x.value == "i" for x in factors) == sum(x.value == "i" for x in wording.nodes):
        yield "i is read as a real number"
    for text in {tree.text for tree in wording.trees}:
        if star := re.search(r"(\w+)\*\s+[-+]", text):
            yield f"{star[1]}* is read as a factor; give an equilibrium a name of its own"
    for base, top in (x.children for x in wording.nodes if x.kind == "power"):
        name = (top.children[0] if top.kind == "negate" else top).value
        if re.fullmatch("C_[nN]", base.value) and top.kind == "name":
            yield f"{base.value}^{name} is read as a power; there is binomial(n, k)"
        if name in wording.names and _split(name, wording.names - {name}):
            yield f"the exponent {name} is read as one name; a product needs * and brackets"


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
    for node in _only_before_brackets(wording):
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


def call_or_product(node: Node) -> ParseError:
    name = node.value
    return node.ambiguous(
        f"the unknown function {name}(...)",
        f"the product {name}*(...)",
        f"add the *, or list {name} among the functions",
    )


def _split_names(wording: Wording) -> Iterator[str]:
    """LaTeX reads `N_tot` as N_t*o*t, where a plain assumption has one name."""
    for name in sorted(wording.names - wording.stated):
        pattern = re.compile(rf"(?<![A-Za-z\\]){re.escape(name)}(?![A-Za-z0-9_])")
        texts = (tree.text for tree in wording.equations if is_latex(tree.text))
        if re.search(r"_\w\w", name) and any(map(pattern.search, texts)):
            yield f"the assumptions have the name {name}, which in LaTeX needs braces"
