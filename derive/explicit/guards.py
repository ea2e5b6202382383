"""Abbreviations that refuse a derivative by what they hide, which SymPy would take to be 0."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import sympy as sp

from epiderive.core.errors import InputError
from epiderive.derive.explicit.expansion import head, is_like, places
from epiderive.derive.symbols import Line, distinct_parts, t


class _Guard:
    """Substitution takes a guard for the plain quantity, which users may hold."""

    __slots__ = ()
    plain: sp.Expr
    hidden: frozenset[sp.Expr]

    def _eval_derivative(self, variable: sp.Expr) -> sp.Expr:
        if head(variable) in map(head, self.hidden):
            raise InputError(
                f"{self} stands for a formula in {variable}, so this derivative would be "
                "incomplete; differentiate what the derivation's `explicit` gives"
            )
        return sp.S.One if variable == self else self.plain.diff(unguarded(variable))

    def _eval_derivative_n_times(self, variable: sp.Expr, n: Any) -> sp.Expr:
        once = self._eval_derivative(variable)
        return once if n == 1 else once.diff((variable, n - 1))

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr | None:
        return new if old == self.plain else None

    def _xreplace(self, rule: Mapping[Any, Any]) -> Any:
        if self not in rule and self.plain in rule:
            return rule[self.plain], True
        return sp.Basic._xreplace(self, rule)


class Abbreviation(_Guard, sp.Symbol):
    __slots__ = ("hidden", "plain")

    def __new__(cls, plain: sp.Symbol, hidden: frozenset[sp.Expr]) -> "Abbreviation":
        self: Abbreviation = sp.Symbol.__xnew__(cls, plain.name, **plain.assumptions0)
        self.plain, self.hidden = plain, hidden
        return self

    @property
    def _diff_wrt(self) -> bool:
        """u is the time in another form, on which letters and kernels depend unseen."""
        if self.name == "u" and "tau" in map(head, self.hidden):
            raise InputError("letters and kernels depend on u too; differentiate `explicit` by t")
        return True

    def __getnewargs_ex__(self) -> Any:
        return (self.plain, self.hidden), {}

    def _hashable_content(self) -> Any:
        return (*super()._hashable_content(), *sorted(map(str, self.hidden)))

    @property
    def free_symbols(self) -> set[sp.Expr]:
        """SymPy asks for a derivative only by one of these."""
        return {self, *(x.base.label if x.is_Indexed else x for x in self.hidden)}


class IndexedAbbreviation(_Guard, sp.Indexed):
    """Its base's label is an `Abbreviation`, or else it is no guard any more."""

    def __new__(cls, base: Any, *indices: Any) -> Any:
        is_guard = isinstance(getattr(base, "label", None), Abbreviation)
        return sp.Indexed.__new__(cls if is_guard else sp.Indexed, base, *indices)

    @property
    def plain(self) -> sp.Expr:
        return type(self.base)(self.base.label.plain)[self.indices]

    @property
    def hidden(self) -> frozenset[sp.Expr]:  # type: ignore[override]
        return frozenset(self.base.label.hidden)


class AppliedAbbreviation(_Guard, sp.Function):
    """A call such as J(a). Its first argument is an `Abbreviation` with the function's name."""

    @property
    def plain(self) -> sp.Expr:
        return sp.Function(self.args[0].name)(*self.args[1:])

    @property
    def hidden(self) -> frozenset[sp.Expr]:  # type: ignore[override]
        return frozenset(self.args[0].hidden)

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr:
        if old == self.plain:
            return new
        return self.func(self.args[0], *(x.subs(old, new) for x in self.args[1:]))

    @property
    def free_symbols(self) -> set[sp.Expr]:
        return set(sp.Tuple(*self.args).free_symbols - {self.args[0]})

    def _sympystr(self, printer: Any) -> Any:
        return printer._print(self.plain)

    _latex = _pretty = _sympystr


def _quantities(expr: sp.Expr) -> set[sp.Expr]:
    parts = distinct_parts(expr, lambda part: bool(part.is_Indexed))
    return {x for x in parts if head(x) is not None or isinstance(x, _Guard)}


def _gives(lhs: sp.Expr, name: sp.Expr) -> bool:
    """Beside its own equation, B[i] gives B(s), and (G I)[i] gives the matrix G."""
    is_timed = name.is_Function and lhs.is_Indexed and head(lhs) == head(name)
    return bool(is_like(lhs, name) or is_timed or str(head(lhs)).startswith(f"({head(name)} "))


def guarded(expr: sp.Expr, definitions: Sequence[Line]) -> sp.Expr:
    """With a guard on each abbreviation."""
    shown = {head(x): x for x in _quantities(expr)}

    @cache
    def guard(name: sp.Expr, within: frozenset[str | None] = frozenset()) -> sp.Expr:
        hidden: set[sp.Expr] = set()
        waiting = [name]
        while waiting:
            inner = waiting.pop()
            for lhs, rhs in (line for line in definitions if _gives(line[0], inner)):
                bound = {x for total in rhs.atoms(sp.Sum) for x in total.variables}
                bound |= {t} if inner.is_Function and lhs.is_Indexed else set()
                waiting += (more := _quantities(rhs) - hidden - bound - set(places(lhs)))
                hidden |= more
        within |= {head(name)}
        met = {shown.get(head(x), x) for x in hidden if head(x) not in within and not x.is_Function}
        # tau is the variable of its steps, and stays bare where a letter's guard covers it.
        if not met or (head(name) == "tau" and len(shown) > 1):
            return name
        # An abbreviation that does not stand here cannot be asked for.
        inside = frozenset(
            guard(x, within) if head(x) in shown else x
            for x in met
            if head(x) in (*shown, "tau") or not any(is_like(lhs, x) for lhs, _ in definitions)
        )
        if name.is_Function:
            return AppliedAbbreviation(Abbreviation(sp.Symbol(head(name)), inside), *name.args)
        if not name.is_Indexed:
            return Abbreviation(name, inside)
        base = type(name.base)(Abbreviation(name.base.label, inside))
        return IndexedAbbreviation(base, *name.indices)

    return expr.xreplace({x: guard(x) for x in _quantities(expr) if guard(x) != x})


def is_guard(expr: Any) -> bool:
    return isinstance(expr, _Guard)


def unguarded(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace({x: x.plain for x in _quantities(expr) if isinstance(x, _Guard)})
