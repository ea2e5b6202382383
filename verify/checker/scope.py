"""What the names of a claim mean: definitions, indexed symbols, matrices and spin operators."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from operator import mul
from typing import Any

import sympy as sp

from epiderive.derive.parsing.build import CONSTANTS, Builder
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.latex import read
from epiderive.derive.parsing.tokens import plain_name

MAX_SPINS = 6
MAX_ROWS = 2**MAX_SPINS

# Rows and columns are (down, up), so that configuration mu has spin k up if bit k - 1 is set.
_PAULI = {
    "sigma_plus": [[0, 0], [1, 0]],
    "sigma_minus": [[0, 1], [0, 0]],
    "sigma_x": [[0, 1], [1, 0]],
    "sigma_y": [[0, sp.I], [-sp.I, 0]],
    "sigma_z": [[-1, 0], [0, 1]],
}
_OF_MATRICES: dict[str, Callable[..., Any]] = {
    "transpose": lambda a: a.T,
    "trace": lambda a: a.trace(),
    "det": lambda a: _determinant(a.to_DM()),
    "expm": lambda a: a.exp(),
    "commutator": lambda a, b: a * b - b * a,
    "anticommutator": lambda a, b: a * b + b * a,
    "dot": lambda a, b: a.dot(b),
}
_OWN_FUNCTIONS = (*_OF_MATRICES, "matrix", "eigenvalue", "ket")

Remainder = sp.Function("O")


@dataclass(frozen=True)
class Definition:
    parameters: tuple[str, ...]
    body: Node


def key_of(node: Node) -> str:
    """`x`, `x()` and `x[]` are three names."""
    return node.value + {"call": "()", "index": "[]"}.get(node.kind, "")


def element(name: str, indices: Sequence[Any]) -> sp.Symbol:
    """`w[1, 2]` is the symbol `w_12`, as LaTeX would have it."""
    labels = [str(index) for index in indices]
    return sp.Symbol(f"{name}_{('_' if max(map(len, labels)) > 1 else '').join(labels)}", real=True)


class Definitions:
    """A claim's defined names. Each stands for its text, wherever it is used."""

    def __init__(self, texts: Mapping[str, str], functions: Iterable[str] = ()) -> None:
        heads = {head: read(head) for head in texts}
        self.unknown = {plain_name(name) for name in functions}
        self.known = {f"{name}()" for name in (*self.unknown, *_OWN_FUNCTIONS)}
        self.known |= {key_of(head).removesuffix("[]") for head in heads.values()}
        self.table: dict[str, Definition] = {}
        self.texts: dict[str, tuple[str, str]] = {}
        for text, head in heads.items():
            parameters = tuple(child.value for child in head.children)
            plain = all(child.kind == "name" for child in head.children)
            if head.kind not in ("name", "call", "index") or not plain:
                raise head.error("a definition is of a name, f(x, y) or w[i, j]")
            self.table[key_of(head)] = Definition(parameters, self.read(texts[text]))
            self.texts[key_of(head)] = (text, texts[text])
        self._reached: dict[str, set[str]] = {}

    def read(self, text: str) -> Node:
        return read(text, self.known)

    def reached(self, key: str, through: tuple[str, ...] = ()) -> set[str]:
        """The names that a definition depends on, directly or not."""
        if key not in self._reached:
            definition = self.table[key]
            if key in through:
                raise definition.body.error(f"'{self.texts[key][0]}' is defined through itself")
            names = {key_of(node) for node in definition.body.walk()} - set(definition.parameters)
            inner = [self.reached(name, (*through, key)) for name in names if name in self.table]
            self._reached[key] = names.union(*inner)
        return self._reached[key]


@cache
def _spin_operator(name: str, site: int, spins: int) -> sp.Matrix:
    bit, result = 1 << (site - 1), sp.zeros(2**spins)
    for column, up in product(range(2**spins), (0, 1)):
        result[column & ~bit | bit * up, column] = _PAULI[name][up][bool(column & bit)]
    return result


class Scope(Builder):
    """Values are numbers or matrices. A number added to a matrix is a multiple of the identity."""

    def __init__(
        self, definitions: Definitions, integers: Collection[str] = (), spins: int = 0
    ) -> None:
        super().__init__()
        self.definitions, self.integers, self.spins = definitions, integers, spins
        self.counters: set[str] = set()  # free names met as an index, or as an end of a sum
        self.families: dict[sp.Symbol, str] = {}
        self._values: dict[tuple[Any, ...], Any] = {}

    def add(self, terms: Sequence[Any]) -> Any:
        matrices = [term for term in terms if term.is_Matrix]
        number = sp.Add(*(term for term in terms if not term.is_Matrix))
        if not matrices:
            return number
        total = sum(matrices[1:], matrices[0])
        return total if number == 0 else total + number * sp.eye(total.rows)

    def multiply(self, factors: Sequence[Any]) -> Any:
        matrices = [factor for factor in factors if factor.is_Matrix]
        number = super().multiply([factor for factor in factors if not factor.is_Matrix])
        return reduce(mul, matrices) * number if matrices else number

    def _defined(self, node: Node) -> Any:
        key = key_of(node)
        definition = self.definitions.table[key]
        if len(node.children) != len(definition.parameters):
            raise node.error(f"this is defined as {self.definitions.texts[key][0]}")
        arguments = dict(zip(definition.parameters, map(self.build, node.children), strict=True))
        reached = self.definitions.reached(key)
        # A subscript can name a bound index too, as x_j does.
        labels = {c for name in reached for c in _subscripts(name)}
        outer = {k: v for k, v in self.bound.items() if k in reached or k in labels}
        values = (outer | arguments).items()
        call = (key, *((k, v.as_immutable() if v.is_Matrix else v) for k, v in values))
        if call not in self._values:
            self._values[call] = self.at(definition.body, arguments)
        return self._values[call]

    def _is_defined(self, node: Node) -> bool:
        return key_of(node) in self.definitions.table

    def _name(self, node: Node) -> Any:
        name = node.value
        if name in self.bound:
            return self.bound[name]
        if name in self.definitions.table:
            return self._defined(Node("name", name, (), node.text, node.start))
        if name + "()" in self.definitions.table:
            # After y(t) is defined, y is short for it.
            parameters = self.definitions.table[name + "()"].parameters
            names = tuple(Node("name", x, (), node.text, node.start) for x in parameters)
            return self._defined(Node("call", name, names, node.text, node.start))
        labels = _subscripts(name)
        if any(map(self._is_counter, labels)):
            kinds = ["number" if label.isdigit() else "name" for label in labels]
            indices = (
                Node(k, x, (), node.text, node.start) for k, x in zip(kinds, labels, strict=True)
            )
            stem = name.rpartition("_")[0]
            return self._index(Node("index", stem, tuple(indices), node.text, node.start))
        if name in self.integers:
            return sp.Symbol(name, integer=True)
        symbol = CONSTANTS.get(name) or sp.Symbol(name, real=True)
        if name.rpartition("_")[2].isdigit() and "_" in name:
            self.families.setdefault(symbol, name.rpartition("_")[0])
        return symbol

    def _is_counter(self, name: str) -> bool:
        value = self.bound.get(name)
        return name in self.integers if value is None else bool(getattr(value, "is_integer", 0))

    def _count(self, values: Iterable[sp.Expr]) -> None:
        self.counters |= {s.name for v in values for s in v.free_symbols if not s.is_Dummy}

    def _index(self, node: Node) -> Any:
        if self._is_defined(node):
            return self._defined(node)
        if self.spins and node.value in _PAULI and len(node.children) == 1:
            return _spin_operator(
                node.value, self.whole(node.children[0], 1, self.spins), self.spins
            )
        if node.value in _PAULI and node.value not in self.definitions.table:
            raise node.error("a spin operator takes one site, and needs `spins` in a claim file")
        if node.value in self.bound or node.value in self.definitions.table:
            value = self._name(node)
            if value.is_Matrix and len(node.children) == 2:
                row, column = map(self.whole, node.children, (1, 1), value.shape)
                return value[row - 1, column - 1]
            if value.is_Matrix and len(node.children) == 1 and 1 in value.shape:
                return value[self.whole(node.children[0], 1, len(value)) - 1]
            if value.is_Matrix:
                raise node.error("a matrix takes a row and a column")
        indices = [self.scalar(child) for child in node.children]
        if all(index.is_Integer for index in indices):
            self.families[element(node.value, indices)] = node.value
            return element(node.value, indices)
        if any(index.is_number for index in indices if not index.is_Integer):
            raise node.error("an index must be a whole number")
        self._count(indices)
        return sp.IndexedBase(node.value, real=True)[tuple(indices)]

    def _repeated(self, node: Node, combine: Any, symbolic: Any) -> Any:
        self._count(self._body_and_span(node)[2:])
        return super()._repeated(node, combine, symbolic)

    def _power(self, node: Node) -> Any:
        base = self.build(node.children[0])
        if base.is_Matrix:
            return base ** self.whole(node.children[1], -1, 16)
        return self.power(base, self.scalar(node.children[1]))

    def _list(self, node: Node) -> Any:
        """`[a, b]` is a column, and `[[a, b], [c, d]]` a matrix by rows."""
        rows = [row.children if row.kind == "list" else (row,) for row in node.children]
        return sp.Matrix([[self.scalar(entry) for entry in row] for row in rows])

    def _call(self, node: Node) -> Any:
        name, arguments = node.value, node.children
        if self._is_defined(node):
            return self._defined(node)
        if name in self.definitions.unknown:
            return sp.Function(name, real=True)(*map(self.scalar, arguments))
        if name == "O" and len(arguments) == 1:
            return Remainder(self.scalar(arguments[0]))
        if name in _OF_MATRICES:
            values = [self.build(argument) for argument in arguments]
            count = _OF_MATRICES[name].__code__.co_argcount
            if len(values) != count or not all(value.is_Matrix for value in values):
                raise node.error(f"{name} takes {'a matrix' if count == 1 else 'two matrices'}")
            return _OF_MATRICES[name](*values)
        return getattr(self, f"_{name}")(node) if name in _OWN_FUNCTIONS else super()._call(node)

    def _matrix(self, node: Node) -> sp.Matrix:
        """`matrix(entry, (i, 1, M), (j, 1, M))`, or a column with one range."""
        body, *spans = node.children
        ranges = {}
        for name, lower, upper in map(self.span, spans):
            if not (lower.is_Integer and upper.is_Integer and 0 <= upper - lower < MAX_ROWS):
                raise node.error(f"a matrix has from 1 to {MAX_ROWS} rows and columns")
            ranges[name] = [sp.Integer(k) for k in range(lower, upper + 1)]
        if len(ranges) not in (1, 2):
            raise node.error("write matrix(entry, (i, 1, M), (j, 1, M))")
        entries = []
        for values in product(*ranges.values()):
            with self.binding(dict(zip(ranges, values, strict=True))):
                entries.append(self.scalar(body))
        rows = len(next(iter(ranges.values())))
        return sp.Matrix(rows, len(entries) // rows, entries)

    def _eigenvalue(self, node: Node) -> sp.Expr:
        """`eigenvalue(A, k)`: the k-th lowest of the real ones, with multiplicity."""
        matrix = self.build(node.children[0])
        if (
            len(node.children) != 2
            or not matrix.is_Matrix
            or not all(x.is_Rational for x in matrix)
        ):
            raise node.error("write eigenvalue(A, k), for a matrix of rational numbers")
        roots = sp.Poly(matrix.charpoly().all_coeffs(), sp.Dummy()).real_roots()
        return roots[self.whole(node.children[1], 1, len(roots)) - 1]

    def _ket(self, node: Node) -> sp.Matrix:
        if not self.spins or len(node.children) != 1:
            raise node.error("ket takes a configuration's number, and needs `spins`")
        return sp.eye(2**self.spins)[:, self.whole(node.children[0], 0, 2**self.spins - 1)]


def _determinant(matrix: Any) -> sp.Expr:
    """By the characteristic polynomial, which divides by no entry that might be 0."""
    if not matrix.is_square:
        raise ValueError("det takes a square matrix")
    return (-1) ** matrix.shape[0] * matrix.domain.to_sympy(matrix.charpoly()[-1])


def _subscripts(name: str) -> str:
    """The one or two characters after a name's last underscore, which may be indices."""
    stem, _, labels = name.rpartition("_")
    return labels if stem and len(labels) <= 2 and labels.isalnum() else ""
