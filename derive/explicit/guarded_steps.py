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

    def _guarded(self, part: int) -> Line:
        (lhs, rhs), known = self.equations[part], definitions(self._within, self._plain, part)
        known += self._sources(rhs)
        return guarded(lhs, known) if lhs.is_Add or lhs.has(sp.Sum) else lhs, guarded(rhs, known)

    def _sources(self, rhs: sp.Expr) -> list[Line]:
        """An unknown function of time, such as a source, may hide all that earlier steps hold."""
        calls = {x.func for x in rhs.atoms(AppliedUndef) if self.name == "recursion"}
        earlier = takewhile(lambda step: step is not self._plain, self._within)
        sides = (
            sp.Tuple(*(step.rhs for step in earlier if not isinstance(step.rhs, sp.Tuple)))
            if calls
            else ()
        )
        return [(function(t), sides) for function in calls]

    @cached_property
    def lhs(self) -> sp.Expr:
        return self._guarded(0)[0]

    @cached_property
    def rhs(self) -> sp.Expr:
        return self._guarded(0)[1]

    @cached_property
    def where(self) -> tuple[Line, ...]:
        return tuple(map(self._guarded, range(1, len(self.equations))))

    @property
    def equations(self) -> tuple[Line, ...]:
        if "_plain" in vars(self):
            return self._plain.lines
        return tuple((unguarded(a), unguarded(b)) for a, b in self.lines)  # from `replace`
