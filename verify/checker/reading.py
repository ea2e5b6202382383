"""From a claim to its wording, with a fork wherever a name may mean something else."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

from epiderive.derive.parsing.build import CONSTANTS
from epiderive.derive.parsing.choices import Choices
from epiderive.derive.parsing.functions import FORMS, FUNCTIONS
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.tokens import GREEK, ParseError, Token, is_latex, tokenize
from epiderive.verify.checker.assumptions import read_assumptions
from epiderive.verify.checker.claims import Claim
from epiderive.verify.checker.customs import doubts_on
from epiderive.verify.checker.definitions import Definitions
from epiderive.verify.checker.wording import (
    Wording,
    only_before_brackets,
    split,
)


def read_claim(claim: Claim, choices: Choices) -> Wording:
    words = _shapes(claim)
    draft = _read(claim, {}, Choices(choices.turned), words)
    choices.spellings = _spellings(draft, choices)
    if choices.spellings:
        draft = _read(claim, {}, Choices(choices.turned, spellings=choices.spellings), words)
    wording = _read(claim, _meanings(draft, choices), choices, words | _gammas(draft, choices))
    wording.doubts += doubts_on(wording)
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
    """`\\varphi` is phi, unless the claim or its assumptions have `\\phi` as well.

    Plain text cannot show a shape, so it counts only beside assumptions that do.
    """
    words, shapes = {*FUNCTIONS, *FORMS, *claim.define, *claim.functions}, defaultdict(set)

    def tokens(texts: Iterable[str]) -> Iterator[Token]:
        for text in texts:
            with suppress(ParseError):  # reading it says what is wrong
                yield from tokenize(text, words)

    assumed = [*claim.assume, *claim.condition]
    shaped = {x.value for x in tokens(assumed) if x.variant}
    typeset = filter(is_latex, [*claim.define, *claim.define.values(), *assumed])
    plain = (x for x in tokens(assumed) if x.value.partition("_")[0] in shaped)
    for token in (*tokens([*claim.equations, *typeset]), *plain):
        shapes[token.value.partition("_")[0]].add(token.variant)
    return {shape for found in shapes.values() if len(found) > 1 for shape in found if shape}


def _spellings(draft: Wording, choices: Choices) -> dict[str, tuple[str, ...]]:
    """In plain text `ab` is one name, and may have been meant as a product."""
    words = {*draft.definitions.known, *GREEK, *CONSTANTS, *draft.assumptions.constants}
    pieces = draft.names | set(draft.definitions.known) | set(FUNCTIONS) | {"pi"}
    subjects = {tree.children[0].value for tree in draft.assumptions.trees}
    is_typeset = any(is_latex(tree.text) for tree in draft.equations)
    spellings = {}
    for name in sorted(draft.names - words - draft.variables):
        parts = split(name, pieces - {name})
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
        if len(names) > 1 and not apart:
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


def _gammas(draft: Wording, choices: Choices) -> set[str]:
    """Gamma and zeta are functions unless they stand somewhere as numbers. gamma is a rate."""
    bracketed = {node.value for node in only_before_brackets(draft)}
    called = {node.value for node in draft.nodes if node.kind == "call"}
    found = {"Gamma()"} if "Gamma" in bracketed | (called - draft.names) else set()
    if "gamma" in bracketed and choices.second("whether gamma is Euler's function", even=False):
        found.add("gamma()")
    return (found | (draft.names & {"zeta"})) - draft.definitions.known
