"""A derivation as users get it: with guards on the abbreviations in its steps' sides."""

from dataclasses import replace
from functools import cached_property
from itertools import takewhile

import sympy as sp
from sympy.core.function import AppliedUndef

from epiderive.derive.explicit.guards import guarded, unguarded
from epiderive.derive.explicit.steps import definitions
from epiderive.derive.steps import Derivation, Step
from epiderive.derive.symbols import Line, t


def with_guards(derivation: Derivation) -> Derivation:
    steps = tuple(_GuardedStep.of(step, derivation) for step in derivation)
    return Derivation(derivation.topic, steps, derivation.notation)


class _GuardedStep(Step):
    """Guards are set when a side is asked for, as a kernel may be huge."""

    _plain: Step
    _within: Derivation

    @classmethod
    def of(cls, step: Step, within: Derivation) -> "_GuardedStep":
        self = object.__new__(cls)
        fields = {x: y for x, y in vars(step).items() if x not in ("lhs", "rhs", "where", "page")}
        fields["look"] = replace(step.look, as_typed=within.notation.as_typed)
        vars(self).update(fields, _plain=step, _within=within)
        return self

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, Step.__name__, 1)

    def _guarded(self, side: sp.Expr, part: int) -> sp.Expr:
        return guarded(side, definitions(self._within, self._plain, part) + self._sources(part))

    def _left(self, part: int) -> sp.Expr:
        """A left side that only names the right one needs no guard."""
        lhs = self.equations[part][0]
        return self._guarded(lhs, part) if lhs.is_Add or lhs.has(sp.Sum) else lhs

    def _right(self, part: int) -> sp.Expr:
        return self._guarded(self.equations[part][1], part)

    def _sources(self, part: int) -> list[Line]:
        """An unknown function of time, such as a source, may hide all that earlier steps hold."""
        if self.name != "recursion":
            return []
        earlier = takewhile(lambda step: step is not self._plain, self._within)
        sides = sp.Tuple(*(step.rhs for step in earlier if not isinstance(step.rhs, sp.Tuple)))
        functions = {call.func for call in self.equations[part][1].atoms(AppliedUndef)}
        return [(function(t), sides) for function in functions]

    @cached_property
    def lhs(self) -> sp.Expr:
        return self._left(0)

    @cached_property
    def rhs(self) -> sp.Expr:
        return self._right(0)

    @cached_property
    def where(self) -> tuple[Line, ...]:
        parts = range(1, len(self.equations))
        return tuple((self._left(part), self._right(part)) for part in parts)

    @property
    def equations(self) -> tuple[Line, ...]:
        if "_plain" in vars(self):
            return self._plain.lines
        return tuple((unguarded(a), unguarded(b)) for a, b in self.lines)  # from `replace`
