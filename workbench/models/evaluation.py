"""A model's formulas at one state, with their sparse Jacobians. Nothing is compiled or solved."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, reduce
from itertools import accumulate
from math import prod
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from epiderive.core import Floats
from epiderive.derive import calls, symbols
from epiderive.derive.models.definition import POPULATION, Definition, Table, emptied, symbol_of
from epiderive.network import Network

Values = dict[sp.Symbol, Floats]
_FUNCTIONS: dict[type, Callable[..., Any]] = {
    sp.Add: lambda *x: reduce(np.add, x),
    sp.Mul: lambda *x: reduce(np.multiply, x),
    sp.Pow: np.power,
    sp.KroneckerDelta: lambda a, b: 1.0 * (a == b),
    calls.minimum: np.minimum,
    calls.maximum: np.maximum,
    **{kind: getattr(np, kind.__name__) for kind in (sp.exp, sp.log, sp.sin, sp.cos, sp.tanh)},
}
# Stands for 0 where a switch must tell on which side a few infected would be.
_FEW = 1e-100


class _Rows:
    """Values of the indices of groups. A formula has one row of values for each."""

    def __init__(self, indices: Mapping[sp.Symbol, Any], count: int) -> None:
        self.indices, self.count = indices, count

    def times(self, limits: Sequence[Sequence[Any]]) -> "_Rows":
        """Each row with each value of further indices."""
        rows = self
        for index, first, last in limits:
            values = np.arange(int(first), int(last) + 1)
            repeated = {x: np.repeat(y, len(values)) for x, y in rows.indices.items()}
            rows = _Rows(repeated | {index: np.tile(values, rows.count)}, rows.count * len(values))
        return rows


class Evaluation:
    """`values` holds the constants, and any compartments. Without `net` nobody travels."""

    time = symbols.t

    def __init__(self, model: Definition, net: Network | None, values: Values, time: float) -> None:
        self.model, self.net, self.values, self.now = model, net, values, time
        self.n = len(values[POPULATION])

    def _with(self, values: Values) -> "Evaluation":
        return Evaluation(self.model, self.net, self.values | values, self.now)

    def _rows(self, symbol: sp.Symbol) -> _Rows:
        member, ranges = self.model.member(symbol), dict(self.model.ranges)
        return _Rows({}, 1).times([(x, *ranges[x]) for x in getattr(member, "indices", ())])

    def of(self, symbol: sp.Symbol, expr: sp.Expr) -> Floats:
        """A table's entry for a name, in the shape of that name's values."""
        with np.errstate(all="ignore"):
            value = self._full(expr, self._rows(symbol))
        return np.array(value).reshape(*self.model.shape(symbol), self.n)

    def stacked(self, table: Table) -> Floats:
        return np.concatenate([self.of(x, value).ravel() for x, value in table.items()])

    def jacobian(self, table: Table, among: Sequence[sp.Symbol], per_head: bool = False) -> Any:
        """The derivatives of `stacked(table)` by some compartments.

        With `per_head`, the rates are instead divided among the infected whom they are due to,
        which is the same where there are none.
        """
        sizes = [self.values[x].size for x in among]
        self.starts, self.width = (
            dict(zip(among, accumulate(sizes, initial=0), strict=False)),
            sum(sizes),
        )
        slope = self._share if per_head else self._slope
        blocks = []
        for self._home, value in table.items():
            with np.errstate(all="ignore"):
                blocks.append(slope(value, self._rows(self._home)))
        return sparse.csr_array(sparse.vstack(blocks))

    def travel(self, among: Sequence[sp.Symbol]) -> Any:
        """The matrix that gives these compartments' arrivals less departures."""
        factors = self.stacked({x: self.model.mobility(x) for x in among})
        return sparse.csr_array(self._each(self._moves, len(factors) // self.n) * factors)

    @cached_property
    def _moves(self) -> Any:
        rates = sparse.csr_array((self.n, self.n)) if self.net is None else self.net.travel_rates
        return rates - sparse.diags_array(rates.sum(axis=0))

    @cached_property
    def _presence(self) -> Any:
        """[i, j] is the share of the day that residents of j spend in i."""
        away = self.of(POPULATION, self.model.away or sp.S.Zero)
        return sparse.csr_array(sparse.eye_array(self.n) + self._moves * away)

    @cached_property
    def _nudged(self) -> "Evaluation":
        infected = (x for x in self.model.infected if x in self.values)
        return self._with({x: np.maximum(self.values[x], _FEW) for x in infected})

    @staticmethod
    def _each(matrix: Any, count: int) -> Any:
        return sparse.csr_array(sparse.kron(sparse.eye_array(count), matrix, "csr"))

    def _across(self, expr: sp.Expr) -> Any:
        return self._presence if isinstance(expr, calls.present) else self._presence.T

    def _places(self, entry: sp.Expr, rows: _Rows) -> Any:
        """The member that each row refers to."""
        places = [
            self._value(x, rows).ravel().astype(int) - 1 for x in getattr(entry, "indices", ())
        ]
        shape = self.model.shape(symbol_of(entry))
        return np.ravel_multi_index(places, shape) if places else np.zeros(1, int)

    def _full(self, expr: sp.Expr, rows: _Rows) -> Floats:
        return np.broadcast_to(self._value(expr, rows), (rows.count, self.n))

    def _value(self, expr: sp.Expr, rows: _Rows) -> Any:
        """An array that broadcasts to [row, node]."""
        if expr.is_number or expr == self.time:
            return np.full((1, 1), self.now if expr == self.time else float(expr))
        if expr in rows.indices:
            return rows.indices[expr][:, None].astype(float)
        if expr.is_Symbol or expr.is_Indexed:
            return self.values[symbol_of(expr)].reshape(-1, self.n)[self._places(expr, rows)]
        if isinstance(expr, sp.Sum):
            terms = self._full(expr.function, rows.times(expr.limits))
            return terms.reshape(rows.count, -1, self.n).sum(axis=1)
        if isinstance(expr, calls.AcrossNodes):
            return (self._across(expr) @ self._full(expr.args[0], rows).T).T
        if isinstance(expr, calls.step):
            return np.heaviside(self._nudged._value(expr.args[0], rows), 1.0)
        return _FUNCTIONS[type(expr)](*(self._value(part, rows) for part in expr.args))

    def _scaled(self, factor: sp.Expr, rows: _Rows, matrix: Any) -> Any:
        return sparse.diags_array(self._full(factor, rows).ravel()) @ matrix

    def _linear(self, expr: sp.Expr, rows: _Rows, inner: Callable[[sp.Expr, _Rows], Any]) -> Any:
        """The matrix of a formula that is linear in its parts, given theirs; else None."""
        if not expr.has(*self.starts) or isinstance(expr, calls.step):
            return sparse.csr_array((rows.count * self.n, self.width))
        if expr.is_Symbol or expr.is_Indexed:
            members = np.broadcast_to(self._places(expr, rows), rows.count)[:, None]
            columns = (self.starts[symbol_of(expr)] + members * self.n + np.arange(self.n)).ravel()
            entries = np.ones(len(columns)), columns, np.arange(len(columns) + 1)
            return sparse.csr_array(entries, (len(columns), self.width))
        if isinstance(expr, sp.Sum):
            count = prod(int(last - first + 1) for _, first, last in expr.limits)
            adding = sparse.kron(np.ones((1, count)), sparse.eye_array(self.n))
            return self._each(adding, rows.count) @ inner(expr.function, rows.times(expr.limits))
        if isinstance(expr, calls.AcrossNodes):
            return self._each(self._across(expr), rows.count) @ inner(expr.args[0], rows)
        return sum(inner(term, rows) for term in expr.args) if expr.is_Add else None

    def _slope(self, expr: sp.Expr, rows: _Rows) -> Any:
        if (matrix := self._linear(expr, rows, self._slope)) is not None:
            return matrix
        varying = (at for at, part in enumerate(expr.args) if part.has(*self.starts))
        return sum(
            self._scaled(_partial(expr, at), rows, self._slope(expr.args[at], rows))
            for at in varying
        )

    def _share(self, expr: sp.Expr, rows: _Rows) -> Any:
        def is_due(part: sp.Expr) -> bool:
            rest = emptied(part, self.starts)
            return bool(rest == 0 or (rest.is_Pow and rest.base == 0))

        is_split = not expr.is_Add or all(is_due(x) or not x.has(*self.starts) for x in expr.args)
        if is_split and (matrix := self._linear(expr, rows, self._share)) is not None:
            return matrix
        due = [x for x in expr.args if is_due(x) and not isinstance(x, calls.step)]
        due.sort(key=lambda x: not x.has(self._home))  # where two infected meet
        if due and (expr.is_Mul or (expr.is_Pow and due[0] == expr.base)):
            return self._scaled(sp.powsimp(expr / due[0]), rows, self._share(due[0], rows))
        # Any other function is divided up as its first order is.
        empty = self._with({x: 0 * self.values[x] for x in self.starts})
        empty.starts, empty.width = self.starts, self.width
        first = empty._slope(expr, rows)
        linear = first @ np.concatenate([self.values[x].ravel() for x in self.starts])
        change = (self._full(expr, rows) - empty._full(expr, rows)).ravel()
        return sparse.diags_array(np.where(abs(linear) > 1e-8, change / linear, 1)) @ first


def _partial(expr: sp.Expr, at: int) -> sp.Expr:
    """The derivative of a product or a function by one of its arguments."""
    if expr.is_Mul:
        return sp.Mul(*expr.args[:at], *expr.args[at + 1 :])
    if expr.is_Pow:
        return expr * sp.log(expr.base) if at else expr.exp * expr.base ** (expr.exp - 1)
    return expr.fdiff(at + 1)
