"""From flows to each compartment's equation, with its groups left symbolic."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import count, product

import sympy as sp

from epiderive.derive.models.definition import TAKEN, Flow, symbol_of
from epiderive.derive.symbols import Range


class Indices:
    """Hands out letters. Each has one range throughout a model, so equal terms look the same."""

    def __init__(self, taken: Collection[str]) -> None:
        self.ranges: dict[sp.Symbol, Range] = {}
        names = (f"{letter}{n or ''}" for n in count() for letter in "abcmnpqrs")
        self._unused = (x for x in names if x not in taken and x not in TAKEN)

    def letter(self, limits: Range, in_use: Collection[sp.Symbol]) -> sp.Symbol:
        known = (x for x, own in self.ranges.items() if own == limits and x not in in_use)
        if (letter := next(known, None)) is None:
            self.ranges[letter := sp.Symbol(next(self._unused), integer=True)] = limits
        return letter

    def member(self, symbol: sp.Symbol, sizes: Iterable[int]) -> sp.Expr:
        letters: list[sp.Symbol] = []
        for size in sizes:
            letters.append(self.letter((1, size), letters))
        return sp.IndexedBase(symbol)[tuple(letters)] if letters else symbol

    def lettered(self, expr: sp.Expr, in_use: Collection[sp.Symbol] = ()) -> sp.Expr:
        """With a letter for the dummy of each sum."""
        if not expr.has(sp.Sum):
            return expr
        if not isinstance(expr, sp.Sum):
            return expr.func(*(self.lettered(part, in_use) for part in expr.args))
        letters: dict[sp.Symbol, sp.Symbol] = {}
        for index, first, last in expr.limits:
            letters[index] = self.letter((int(first), int(last)), [*in_use, *letters.values()])
        body = self.lettered(expr.function.xreplace(letters), [*in_use, *letters.values()])
        return sp.Sum(body, *(limit.xreplace(letters) for limit in expr.limits))

    def balance(self, member: sp.Expr, flows: Iterable[Flow]) -> sp.Expr:
        """What flows into this member of a compartment, less what flows out."""
        terms = (
            sign * self._at(member, end, flow)
            for flow in flows
            for sign, end in ((-1, flow.source), (1, flow.target))
            if end is not None and symbol_of(end) == symbol_of(member)
        )
        return sp.Add(*terms)

    def _at(self, member: sp.Expr, end: sp.Expr, flow: Flow) -> sp.Expr:
        """An index that runs over a whole group becomes the member's; the others are summed."""
        own = member.indices if member.is_Indexed else ()
        waiting = {index: (first, last) for index, first, last in flow.limits}
        renamed, chosen = {}, sp.S.One
        for letter, place in zip(own, end.indices if own else (), strict=True):
            if waiting.get(place) == self.ranges[letter]:
                renamed[place] = letter
                del waiting[place]
            elif self.ranges[letter] != (1, 1):
                chosen *= sp.KroneckerDelta(letter, place)
        term = (chosen * flow.rate).xreplace(renamed)
        if waiting and term != 0:
            term = sp.Sum(term, *((index, *limits) for index, limits in waiting.items()))
        return self.lettered(term, own)


def targets(flow: Flow) -> Iterator[sp.Expr]:
    """Each member that a flow leads to."""
    indices = [index for index, _, _ in flow.limits]
    for values in product(*(range(first, last + 1) for _, first, last in flow.limits)):
        yield sp.S(flow.target).xreplace(dict(zip(indices, map(sp.Integer, values), strict=True)))


def coverage(flows: Iterable[Flow]) -> Counter[sp.Expr]:
    """How many of a table's entries give each member."""
    return Counter(member for flow in flows for member in targets(flow))
