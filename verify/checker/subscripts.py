"""Names with subscripts, which may be labels, as in `I_max`, or indices, as in `A_ij`."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import sympy as sp

from epiderive.derive.parsing.choices import Choices
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.tokens import GREEK

INDEX_LETTERS = frozenset("ijklmn")
_WORDS = re.compile("min|max|inf|tot|total|eff|init|crit|out|mean|peak|final|end|net|loc|ext|int")
_LETTER = re.compile("|".join([*sorted(GREEK, key=len, reverse=True), "."]))


def element(name: str, indices: Sequence[Any]) -> sp.Symbol:
    """`w[1, 2]` is the symbol `w_12`, as LaTeX would have it."""
    labels = [str(index) for index in indices]
    return sp.Symbol(f"{name}_{('_' if max(map(len, labels)) > 1 else '').join(labels)}", real=True)


def _letters(label: str) -> list[str]:
    return [label] if label.isdigit() or _WORDS.fullmatch(label) else _LETTER.findall(label)


def labels(name: str) -> set[str]:
    """All that might be an index in a name's subscript."""
    return {x for label in name.split("_")[1:] for x in (label, *_letters(label))}


def family(name: str) -> str | None:
    """x, for the names `x_1`, `x_j`, `x_ij` and `x_i_j`, which look like its entries."""
    if parted := re.fullmatch("(.+?)(?:_[i-n]){2,}", name):
        return parted[1]
    stem, _, label = name.rpartition("_")
    is_index = label.isdigit() or all(x in INDEX_LETTERS or x.isdigit() for x in _letters(label))
    return stem if stem and label and is_index else None


def may_follow(name: str, variable: str, compartments: Collection[str] = "SEIR") -> bool:
    """Whether a subscript may say that the name changes, as in `p_N`. `mu_I` is a rate of I."""
    stem, *parts = name.split("_")
    if variable in set(compartments) and (stem[0].islower() or stem == "D"):
        return False
    pairs = (letters for letters in map(_letters, parts) if len(letters) == 2)
    return variable in parts or any(variable in letters for letters in pairs)


def as_entry(
    node: Node,
    is_counter: Callable[[str], bool],
    bound: Collection[str],
    stems: Collection[str],
    choices: Choices,
) -> Node | None:
    """`x_j` as `x[j]` where j counts something. `stems` are the names that take `[...]`."""
    head, *parts = node.value.split("_")
    split = [_indices(node, part, is_counter, bound, choices) for part in parts]
    if not any(split):
        return None
    first = next(place for place, indices in enumerate(split) if indices)
    while first and "_".join([head, *parts[:first]]) not in stems and _is_short(parts[first - 1]):
        first -= 1
    stem, indices = [head, *parts[:first]], []
    for part, found in zip(parts[first:], split[first:], strict=True):
        if found or _is_short(part):
            indices += found or [_index(node, part)]
        else:
            stem.append(part)
    return node.made("index", "_".join(stem), *indices)


def _is_short(label: str) -> bool:
    return label.isdigit() or label in INDEX_LETTERS


def _index(node: Node, label: str) -> Node:
    return node.made("number" if label.isdigit() else "name", label)


def _indices(
    node: Node,
    label: str,
    is_counter: Callable[[str], bool],
    bound: Collection[str],
    choices: Choices,
) -> list[Node]:
    if is_counter(label):
        return [_index(node, label)]
    letters = _letters(label)
    counters = [letter for letter in letters if is_counter(letter)]
    indices = [_index(node, letter) for letter in letters]
    if not counters:
        return []
    if len(letters) == 2 and letters[0] in "23456789":
        question = f"whether the subscript {label} is two indices, or a product"
        return [node.made("multiply", "", *indices)] if choices.second(question) else indices
    # Of two letters, a free one may count only because this very subscript was read as indices.
    sure = set(counters) & set(bound) if len(letters) == 2 else counters
    if all(x in sure or _is_short(x) for x in letters) and label != "in":
        return indices
    if not set(counters) & set(bound) and (len(letters) != 2 or label == "in"):
        return []
    question = f"whether the subscript {label} is indices, or a label"
    by_custom = len(letters) == 2
    return indices if by_custom != choices.second(question, even=not by_custom) else []
