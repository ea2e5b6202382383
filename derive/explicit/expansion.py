"""A formula with its abbreviations and sums written out, in symbols that a user can type."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epiderive.core.errors import InputError
from epiderive.derive.notation import Notation
from epiderive.derive.symbols import Line, Orders

MOST_TERMS = 300_000

Values = Mapping[str, sp.Expr]  # of indices, by their names


def head(expr: sp.Expr) -> str | None:
    """The name of a single quantity, whatever its indices or arguments."""
    if expr.is_Indexed:
        return str(expr.base.label.name)
    if isinstance(expr, AppliedUndef):
        return str(expr.func.__name__)
    return str(expr.name) if expr.is_Symbol else None


def places(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    return tuple(expr.indices if expr.is_Indexed else expr.args)


def is_like(expr: sp.Expr, other: sp.Expr) -> bool:
    """Whether two quantities differ in their indices or arguments at most."""
    kinds = [
        (head(x), len(places(x)), x.is_Indexed, x.is_Indexed and isinstance(x.base, Orders))
        for x in (expr, other)
    ]
    return kinds[0] == kinds[1]


class Expansion:
    """`definitions` are tried in order. `known` has a network's numbers by their symbols' names."""

    def __init__(
        self,
        notation: Notation,
        definitions: Sequence[Line],
        nodes: int | None,
        known: Values,
        indices: Values,
    ) -> None:
        self.notation, self.definitions, self.known = notation, definitions, known
        self._nodes, self.indices, self.terms = nodes, indices, 0
        self.has_read_network = False
        self._meanings: dict[str, Any] = {}

    @property
    def nodes(self) -> int:
        if self._nodes is None:
            raise InputError("this step depends on the nodes: give nodes=, or a network")
        return self._nodes

    def spend(self, terms: int) -> None:
        self.terms += terms
        if self.terms > MOST_TERMS:
            raise InputError(
                f"written out, this has more than {MOST_TERMS:,} terms; take fewer nodes, a "
                "network with fewer links, or a lower order"
            )

    def written(self, expr: sp.Expr, at: Values) -> Any:
        """An expression, or the matrix of an operator."""
        if self.notation.special and (value := self.notation.special(expr, at, self)) is not None:
            return value
        if head(expr) is not None:
            return self._quantity(expr, at)
        if isinstance(expr, sp.Sum):
            return self.combined(add, [self.written(expr.function, x) for x in self.ways(expr, at)])
        if isinstance(expr, sp.MatrixBase):
            return expr.applyfunc(lambda entry: self.written(entry, at))
        if not expr.args:
            return expr
        for lhs, rhs in self.definitions:
            if lhs == expr:  # such as cos(theta_j)
                return self.written(rhs, at)
        parts = [self.written(part, at) for part in expr.args]
        if expr.is_Add or expr.is_Mul:
            return self.combined(add if expr.is_Add else mul, parts)
        return parts[0] ** parts[1] if expr.is_Pow else expr.func(*parts)

    def combined(self, operation: Any, parts: list[Any]) -> Any:
        """Beside matrices, a number is a multiple of the identity."""
        matrices, numbers = sp.sift(parts, lambda part: bool(part.is_Matrix), binary=True)
        number = sp.Add(*numbers) if operation is add else sp.Mul(*numbers)
        if not matrices:
            return number
        identity = sp.ImmutableSparseMatrix.eye(matrices[0].rows)
        return reduce(operation, [number * identity, *matrices])

    def ways(self, total: sp.Sum, at: Values, depth: int = 0) -> Iterator[Values]:
        """The values of a sum's indices, for each of its terms."""
        if depth == len(total.limits):
            yield at
            return
        index, *ends = total.limits[-1 - depth]
        first, last = (self._index(end, at) for end in ends)
        if not (count := last - first + 1).is_Integer or count < 0:
            raise InputError(
                f"the step does not hold here: {index} would run from {first} to {last}"
            )
        self.spend(int(count))
        for n in range(count):
            yield from self.ways(total, {**at, index.name: first + n}, depth + 1)

    def _index(self, index: sp.Expr, at: Values) -> sp.Expr:
        value = self.written(index, at)
        if not value.is_Rational:
            wanted = ", ".join(f"{x}=" for x in sorted(value.free_symbols, key=str))
            raise InputError(f"this step holds for any index: choose it with {wanted}")
        return value

    def _quantity(self, expr: sp.Expr, at: Values) -> Any:
        name = str(head(expr))
        if expr.is_Symbol and name in at:
            return at[name]
        if expr.is_Symbol and name == self.notation.size:
            return sp.Integer(self.nodes)
        evaluate = self._index if expr.is_Indexed else self.written
        values = [evaluate(place, at) for place in places(expr)]
        for lhs, rhs in self.definitions:
            if is_like(lhs, expr) and (bound := self._matched(lhs, values, at)) is not None:
                return self.written(rhs, {**at, **bound})
            if expr.is_Function and lhs.is_Indexed and head(lhs) == name:  # B(s), from B[i] at t
                return self.written(rhs, {**at, "t": values[0]})
        if not expr.is_commutative:
            raise InputError(f"the operator {name} has no formula in this step")
        stem, _, index = name.rpartition("_")
        if not expr.is_Indexed and stem and index in at:
            name = f"{stem}_{at[index]}"
        elif expr.is_Function and "i" in at:
            name = f"{name}_{at['i']}"
        if expr.is_Function:
            return sp.Function(name)(*values)
        if name in self.notation.links and len(values) == 2:
            if values[0] == values[1]:
                return sp.S.Zero
            values = sorted(values) if self.notation.is_symmetric else values
        return self.symbol(name, values, expr.is_Indexed and isinstance(expr.base, Orders))

    def _matched(self, pattern: sp.Expr, values: list[sp.Expr], at: Values) -> Values | None:
        """The values of a definition's own indices at which it is this quantity."""
        fixed = {x: y for x, y in self.indices.items() if x != "k"}
        bound: dict[str, sp.Expr] = {}
        for place, value in zip(places(pattern), values, strict=True):
            inner = {x for entry in place.atoms(sp.Indexed) for x in entry.free_symbols}
            free = [x for x in place.free_symbols - inner if x.name not in {**fixed, **bound}]
            unknown = sp.Dummy()
            form = self.written(place, {**at, **bound, **{x.name: unknown for x in free}})
            if not free and form != value:
                return None
            if free:
                found = (value - form.subs(unknown, 0)) / form.diff(unknown)
                if free[0].is_integer and not found.is_Integer:
                    return None
                if free[0].is_positive and found.is_nonpositive:
                    return None
                bound[free[0].name] = found
        return bound

    def symbol(self, stem: str, indices: Sequence[Any] = (), is_order: bool = False) -> sp.Expr:
        """`omega_1_2`; `I_1_order2` for a term of a series; `x_minus1over2` at -1/2."""
        labels = [str(x).replace("-", "minus").replace("/", "over") for x in indices]
        if is_order:
            labels[-1] = f"order{labels[-1]}"
        name, meaning = "_".join([stem, *labels]), (stem, *indices)
        if indices and self._meanings.setdefault(name, meaning) != meaning:
            stems = f"{self._meanings[name][0]} and {stem}"
            raise InputError(f"with their indices, {stems} would both be {name}; rename one")
        self.has_read_network |= name in self.known
        return self.known.get(name, sp.Symbol(name))
