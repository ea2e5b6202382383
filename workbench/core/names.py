"""Finding a node by its name."""

import difflib
import heapq
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epiderive.core.errors import InputError

# difflib is slow, so it ranks only this many of the names that share most pairs of letters.
_SHORTLIST = 500


def loose(name: str) -> str:
    """What is left of a name without leading zeros, a float's ".0", or a choice of Unicode form."""
    digits = name.removesuffix(".0")
    if digits.isdigit():
        return digits.lstrip("0") or "0"
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ")


class Names:
    """Positions by name. Text also finds the one name that it equals loosely."""

    def __init__(self, positions: Mapping[Any, int]) -> None:
        self._positions = positions

    @classmethod
    def of(cls, names: Iterable[Hashable]) -> "Names":
        return cls({name: at for at, name in enumerate(names)})

    @cached_property
    def _alike(self) -> dict[str, tuple[str, ...]]:
        groups: dict[str, tuple[str, ...]] = {}
        for name in self._positions:
            if isinstance(name, str):
                key = loose(name)
                groups[key] = (*groups.get(key, ()), name)
        return groups

    def find(self, node: Any) -> int:
        """The node's position, or -1."""
        try:
            if node in self._positions:
                return self._positions[node]
        except TypeError:
            return -1
        if isinstance(node, str) and len(alike := self._alike.get(loose(node), ())) == 1:
            return self._positions[alike[0]]
        return -1

    def hint(self, node: Any) -> str:
        """What a name that was not found may have meant."""
        if isinstance(node, str) and (alike := self._alike.get(loose(node))):
            return f"without leading zeros it could be any of {listed(alike)}"
        if str(node) in self._positions:
            return f"names are text here, so write {str(node)!r}"
        typed = str(node).casefold()[:200]
        labels = {str(label).casefold(): label for label in self._positions}
        pairs = {f"^{typed}$"[at : at + 2] for at in range(len(typed) + 1)}
        shortlist = heapq.nlargest(
            _SHORTLIST, labels, key=lambda label: sum(map(f"^{label}$".__contains__, pairs))
        )
        if near := difflib.get_close_matches(typed, shortlist, cutoff=0.5):
            return f"the nearest are {listed(labels[label] for label in near)}"
        return f"the first are {listed(self._positions, 5)}"


def positions_in(what: str, labels: Iterable[Hashable], order: Sequence[Hashable]) -> Any:
    """Where each label stands in the order, as an array. Unknown and repeated ones are refused."""
    # read_csv makes numbers of the labels down the side, and leaves those along the top as text.
    exact, as_text = Names.of(order), Names.of(map(str, order))
    seen: dict[int, Hashable] = {}
    for label in labels:
        if (at := exact.find(label)) < 0 and (at := as_text.find(str(label))) < 0:
            raise InputError(f"{what}: there is no node {label!r}; {exact.hint(label)}")
        if at in seen:
            raise InputError(f"{what}: node {label!r} is given twice")
        seen[at] = label
    return np.array(list(seen), np.intp)


def listed(items: Iterable[Any], most: int = 12) -> str:
    """Items for a message."""
    every = list(items)
    return ", ".join(map(quoted, every[:most])) + (", …" if len(every) > most else "")


def quoted(item: Any) -> str:
    text = repr(item)
    return text if len(text) <= 80 else f"{text[:77]}…"
