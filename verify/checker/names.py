"""What the names of a claim mean: definitions, entries of families, and functions."""

from collections.abc import Collection, Iterable
from copy import copy
from typing import Any, Self

import sympy as sp

from epiderive.derive.parsing.build import CONSTANTS
from epiderive.derive.parsing.functions import FUNCTIONS
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.tokens import ParseError
from epiderive.verify.checker import subscripts, ties
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.definitions import Definitions, key_of
from epiderive.verify.checker.dependence import TIMES, Dependence, is_compartment
from epiderive.verify.checker.matrices import PAULI, Matrices, Remainder
from epiderive.verify.checker.subscripts import element
from epiderive.verify.checker.wording import call_or_product


class Names(Matrices):
    def __init__(
        self,
        definitions: Definitions,
        dependence: Dependence,
        integers: Collection[str] = (),
        spins: int = 0,
    ) -> None:
        super().__init__(spins)
        self.definitions, self.dependence, self.integers = definitions, dependence, integers
        self.choices = definitions.choices
        self.counters: set[str] = set()  # free names met as an index, or as an end of a sum
        self.families: dict[sp.Symbol, str] = {}
        self.divisors: dict[sp.Expr, None] = {}  # noted here, since SymPy cancels x/x
        self.kinks: dict[sp.Expr, None] = {}  # where these are 0, a derivative may not exist
        self.ranges: list[tuple[sp.Expr, sp.Expr]] = []  # of the sums and products
        self.notes: dict[str, None] = {}
        self.single: set[str] = set()  # names such as x_i, in assumptions that reach them alone
        self._summing: list[str] = []  # the indices of the sums and products now open
        self._integrals: list[tuple[str, set[str]]] = []  # now open, and the names in their ends
        self.assuming = False  # whether an assumption is being built, in which no ODE is put in
        self._indices: dict[sp.Symbol, tuple[sp.Expr, ...]] = {}
        self._values: dict[tuple[Any, ...], Any] = {}
        nodes = dependence.wording.nodes
        self._stems = {node.value for node in nodes if node.kind == "index"}
        self._stems |= {key[:-2] for key in definitions.table if key.endswith("[]")}

    def with_definitions(self, definitions: Definitions) -> Self:
        """A scope with other definitions, whose findings are this one's."""
        inner = copy(self)
        inner.definitions, inner._values = definitions, {}
        return inner

    def _defined(self, node: Node) -> Any:
        key = key_of(node)
        definition = self.definitions.table[key]
        if len(node.children) != len(definition.parameters):
            raise node.error(f"this is defined as {self.definitions.texts[key][0]}")
        arguments = dict(zip(definition.parameters, map(self.build, node.children), strict=True))
        for parameter, given in zip(definition.parameters, node.children, strict=True):
            if (given.kind, given.value) != ("name", parameter):
                ties.refuse_operator(given, parameter, definition.body, self.bound)
                self._into_subscripts(node, parameter, arguments[parameter])
        reached = self.dependence.reached(key, self.definitions)
        values = ({k: v for k, v in self.bound.items() if k in reached} | arguments).items()
        call = (
            key,
            self.assuming,
            *((k, v.as_immutable() if v.is_Matrix else v) for k, v in values),
        )
        if call not in self._values:
            self._values[call] = self.at(definition.body, arguments)
        return self._values[call]

    def _into_subscripts(self, call: Node, parameter: str, value: Any) -> None:
        """After `q(k) = k*p_k`, an argument is an index. The S of `K_S` may be a mere label."""
        names = self.definitions.reached(key_of(call)) - {*self.dependence.constants}
        for name in sorted(names - {*self.definitions.table, *self.dependence.fixed}):
            if not subscripts.may_follow(name, parameter, compartments=""):
                continue
            is_index = call.kind == "index" or parameter in subscripts.INDEX_LETTERS
            free = {x for x in value.free_symbols if not (x.is_integer or x.is_Dummy)}
            if not is_index or value.is_Matrix or not (value.is_integer or free):
                raise _constant_or_not(call.made("name", name), parameter)
            self._count([value])

    def _integral(self, node: Node) -> sp.Expr:
        span = node.children[-1].children if node.children else ()
        defined = self.definitions.table.get(span[0].value + "()") if span else None
        if defined and (tied := set(defined.parameters) & self.dependence.names(node.children[0])):
            raise _constant_or_not(node.made("name", min(tied)), span[0].value)
        if span:
            self._refuse_ties(span[0], node.children[0])
        if span and span[0].value == "t":
            self._refuse_still(node.children[0])
        self._integrals.append((span[0].value if span else "", self.dependence.names(*span[1:])))
        try:
            return super()._integral(node)
        finally:
            self._integrals.pop()

    def _limit(self, node: Node) -> sp.Expr:
        for variable in node.children[1:2]:
            ties.refuse_idle_function(self.dependence, variable, node.children[0])
            self._refuse_ties(variable, node.children[0])
        return super()._limit(node)

    def _refuse_ties(self, variable: Node, *operands: Node) -> None:
        for operand in () if self.assuming else operands:
            ties.refuse_defined_variable(self.dependence, variable, operand)
            ties.refuse_tied_entries(self.dependence, variable, operand, self._is_counter)

    def _refuse_still(self, body: Node) -> None:
        """Where nothing in an integrand changes with time, its compartments were meant to."""
        dependence, names = self.dependence, self.dependence.names(body)
        if not names & {"t", *dependence.functions, *self.bound}:
            taken = {*dependence.constants, *dependence.fixed, *self.definitions.table}
            for name in sorted(x for x in names - taken if x == "R" or is_compartment(x)):
                remedy = f"assume '{name} constant', or write the function {name}(t)"
                raise body.ambiguous(f"a constant {name}", "one that changes with t", remedy)

    def build(self, node: Node) -> Any:
        if self._integrals and node.kind in ("name", "index") and (earlier := self._earlier(node)):
            with self.binding(earlier):
                return super().build(node)
        return super().build(node)

    def _earlier(self, node: Node) -> dict[str, Any]:
        """In the integral of I over s from 0 to t, a function I of t may well be taken at s."""
        name, dependence = node.value, self.dependence
        if name in self.bound or name in TIMES:
            return {}
        own = {*dependence.functions.get(name, dependence.functions.get(name + "[]", ()))}
        reached = dependence.names(node) | own
        if name + "()" in self.definitions.table:
            reached |= set(self.definitions.table[name + "()"].parameters)
        if name not in {*dependence.fixed, *dependence.functions} and not self.definitions.key(
            name
        ):
            reached = own
        for variable, ends in reversed(self._integrals):
            if variable in reached:
                break
            is_time = variable in ("s", "tau", "t'")
            times = (reached & set(TIMES) & (reached if is_time else ends)) | (own & ends)
            question = f"whether {name} is taken at {variable} in the integral"
            if times and variable in self.bound and self.choices.second(question):
                return {min(times): self.bound[variable]}
        return {}

    def _name(self, node: Node) -> Any:
        name, table = node.value, self.definitions.table
        if name not in self.bound and name not in table:
            if name + "()" in table:
                parameters = (node.made("name", x) for x in table[name + "()"].parameters)
                return self._defined(node.made("call", name, *parameters))
            is_whole = self.dependence.is_replaced(name, self.bound) or self._is_label(name)
            if not is_whole and (entry := self._as_entry(node)):
                return self._index(entry)
        return self._named(node)

    def _is_label(self, name: str) -> bool:
        """`K_S constant` makes the S a label, whereas `k_i constant` may be said of entries."""
        counters = subscripts.INDEX_LETTERS | set(self._summing)
        return name in self.dependence.constants and not subscripts.labels(name) & counters

    def _named(self, node: Node) -> Any:
        """A name as a whole, whatever its subscript."""
        name = node.value
        if name in self.bound:
            return self.bound[name]
        if name in self.definitions.table:
            return self._defined(node.made("name", name))
        if self.dependence.is_replaced(name, self.bound):
            return self._replaced(node)
        if name in self.dependence.functions:
            return self._function(node, self.dependence.functions[name])
        self._refuse_running(node)
        if name in self.integers:
            return sp.Symbol(name, integer=True)
        symbol = CONSTANTS.get(name) or sp.Symbol(name, real=True)
        if stem := subscripts.family(name):
            self._refuse_running_entry(name, stem, is_numbered=True)
            self.families.setdefault(symbol, stem)
        return symbol

    def _replaced(self, node: Node) -> Any:
        """Outside the limit in n, `lambda = n*p` more likely says that p falls as n grows."""
        value, limits = self.dependence.fixed[node.value], self.dependence.wording.limit_variables
        outside = self.dependence.names(value) & limits - set(self.bound)
        if outside and not self.assuming and len(self.dependence.names(value)) > 1:
            variable, remedy = min(outside), "write the other names in terms of it"
            raise node.ambiguous(
                f"a value that changes with {variable}", "one that is held", remedy
            )
        return self.build(value)

    def _running(self) -> list[str]:
        """The variables of the integrals and limits now open."""
        values = self.bound.items()
        return [
            k for k, v in values if isinstance(v, sp.Dummy) and v.name == k and not v.is_integer
        ]

    def _refuse_running(self, node: Node) -> None:
        name = node.value
        if name in self.dependence.constants:
            return
        running = self._running()
        for variable in sorted(self.dependence.wording.series_variables - set(self.bound)):
            if subscripts.may_follow(name, variable):
                raise _constant_or_not(node, variable)
        for variable in running + self._summing:
            is_tied = self.dependence.names(node) & self.dependence.tied(variable)
            is_label = variable in running and subscripts.may_follow(name, variable)
            # The S of 0 < S < N grows with N.
            assumed = map(self.definitions.names, self.dependence.wording.assumptions.trees)
            if name in ("S", "E", "I", "R") and not self.assuming:
                is_label = is_label or any({name, variable} <= names for names in assumed)
            if is_tied or is_label:
                raise _constant_or_not(node, variable)

    def _refuse_running_entry(self, name: str, stem: str, is_numbered: bool) -> None:
        """In an integral over x_j, the entry x_1 may be the very variable."""
        for variable in self._running():
            is_open = any(map(self._is_counter, subscripts.labels(variable)))
            is_kin = variable.rpartition("_")[0] == stem and variable != name
            if is_kin and (is_open or not is_numbered):
                raise Undecided(f"{variable} runs, and may be any other entry of {stem}")

    def _function(self, node: Node, variables: tuple[str, ...], *indices: sp.Expr) -> sp.Expr:
        if set(variables) & set(node.marks):
            raise call_or_product(node)
        for other in self._running():
            self.dependence.refuse_change_of(other)
            if other in self.dependence.functions:
                remedy = f"write the integral or limit in {variables[0]}"
                name = node.value
                raise node.ambiguous(f"a constant {name}", f"one that changes with {other}", remedy)
        arguments = (self.scalar(node.made("name", variable)) for variable in variables)
        return sp.Function(node.value, real=True)(*indices, *arguments)

    def _as_entry(self, node: Node) -> Node | None:
        entry = subscripts.as_entry(node, self._is_counter, self.bound, self._stems, self.choices)
        for letter in (x.value for x in entry.children) if entry else ():
            is_index = self._is_counter(letter) or letter in subscripts.INDEX_LETTERS
            if letter in self.dependence.wording.names and not is_index:
                remedy = f"assume '{letter} integer', or set a label apart with a comma"
                raise node.ambiguous(f"an index {letter}", "a label", remedy)
        stem, *labels = node.value.split("_")
        if entry or not labels or not subscripts.family(node.value):
            return entry
        if definition := self.definitions.table.get(stem + "[]"):
            labels = labels if len(labels) == len(definition.parameters) else list("".join(labels))
            question = f"whether {node.value} is a name of its own, or an entry of {stem}"
            is_entry = len(labels) == len(definition.parameters)
            is_entry = is_entry and self.choices.second(question, even=False)
        else:  # A_{1,2}, where A has other entries
            others = (x for x in self.dependence.wording.names if x.startswith(stem + "_"))
            has_entries = stem in self._stems or any(
                x == f"{stem}_{''.join(labels)}" or any(map(str.isalpha, x.removeprefix(stem)))
                for x in others
            )
            is_entry = has_entries and len(labels) > 1 and all(map(str.isdigit, labels))
            is_entry = is_entry and node.value.rpartition("_")[0] not in self._stems
        indices = (node.made("number" if x.isdigit() else "name", x) for x in labels)
        return node.made("index", stem, *indices) if is_entry else None

    def _is_counter(self, name: str) -> bool:
        value = self.bound.get(name)
        return name in self.integers if value is None else bool(getattr(value, "is_integer", 0))

    def _count(self, values: Iterable[sp.Expr]) -> None:
        self.counters.update({s.name for v in values for s in v.free_symbols if not s.is_Dummy})

    def _index(self, node: Node) -> Any:
        stem, table = node.value, self.definitions.table
        if key_of(node) in table:
            return self._defined(node)
        if stem in PAULI and stem not in table:
            return self.spin(node)
        if (stem in self.bound or stem in table) and (value := self._name(node)).is_Matrix:
            return self.entry(value, node)
        indices = tuple(self.scalar(child) for child in node.children)
        if any(index.is_number for index in indices if not index.is_Integer):
            raise node.error("an index must be a whole number")
        for name, variables in self.dependence.functions.items():
            if name[-1].isalpha() and stem == self.dependence.wording.family(name):
                for variable in variables:  # what is said of x_i is said of every entry
                    self.dependence.link(stem + "[]", variable)
        if stem + "[]" in self.dependence.functions:
            self._count(indices)
            return self._function(node, self.dependence.functions[stem + "[]"], *indices)
        if all(index.is_Integer for index in indices):
            symbol = element(stem, indices)
            if self._indices.setdefault(symbol, indices) != indices:
                raise node.error(f"{stem} has entries with different numbers of indices")
            self.families[symbol] = stem
            return self._named(node.made("name", symbol.name))
        for name in (*self.bound, *table, *self.dependence.functions):
            if subscripts.family(name) == stem and name[-1].isdigit():
                raise Undecided(f"{name} is no free number, and may be any entry of {stem}")
        self._refuse_running_entry("", stem, is_numbered=False)
        self._count(indices)
        return sp.IndexedBase(stem, real=True)[indices]

    def _repeated(self, node: Node, combine: Any, symbolic: Any) -> Any:
        _, index, first, last = self._body_and_span(node)
        for variable in self._running():
            if index in subscripts.labels(variable):
                raise Undecided(f"{variable} runs outside the sum or product over {index}")
        self._count([first, last])
        self.ranges += [(first, last)] * (not sp.Tuple(first, last).atoms(sp.Dummy))
        self._summing.append(index)
        total = super()._repeated(node, combine, symbolic)
        self._summing.pop()
        return total

    def _eigenvalue(self, node: Node) -> sp.Expr:
        self.notes["real eigenvalues are counted from the lowest"] = None
        return super()._eigenvalue(node)

    def _invert(self, node: Node) -> Any:
        return self.power(self.scalar(node.children[0]), sp.S.NegativeOne)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if exponent.is_negative:
            self.divisors[base] = None
        return super().power(base, exponent)

    def _call(self, node: Node) -> Any:
        name, arguments = node.value, node.children
        if key_of(node) in self.definitions.table:
            return self._defined(node)
        variables = self.dependence.functions.get(name, ())
        if name in self.definitions.unknown or (variables and len(variables) == len(arguments)):
            if variables and self._is_product(node):
                raise call_or_product(node)
            return sp.Function(name, real=True)(*map(self.scalar, arguments))
        if name == "O" and len(arguments) == 1:
            for variable in (x for x in node.walk() if x.kind == "name"):
                self._refuse_ties(variable, *self.dependence.wording.equations)
            return Remainder(self.scalar(arguments[0]))
        if (
            name.lower() == "gamma"
            and name + "()" in self.definitions.words
            and len(arguments) == 1
        ):
            return FUNCTIONS["factorial"][1](self.scalar(arguments[0]) - 1)
        if name == "polylog" and len(arguments) == 2:
            require_convergence(*map(self.scalar, arguments))
        if name == "KroneckerDelta":
            self._count(x for x in map(self.scalar, arguments) if x.is_Symbol)
        if name == "zeta" and name in self.definitions.words:
            raise node.ambiguous("Riemann's function", "a product", "add the *, or rename yours")
        if name in ("ln", "log") and arguments:
            self.divisors[self.scalar(arguments[0])] = None
        return super()._call(node)

    def unknown_function(self, node: Node) -> ParseError:
        return call_or_product(node)

    def _is_product(self, node: Node) -> bool:
        """`S(0)` and `S(t)` are values of S, but `S(I/N)` is hardly one."""
        names = {x.value for x in node.walk() if x.kind == "name"}
        return node.value not in self.definitions.unknown and bool(
            names & set(self.dependence.functions)
        )


def require_convergence(order: sp.Expr, argument: sp.Expr) -> None:
    """SymPy writes polylog(s, 1) as zeta(s), which has a value where the series has none."""
    if argument == 1 and not (order - 1).is_positive:
        raise Undecided(f"polylog({order}, 1) is infinite unless its order is above 1")


def _constant_or_not(node: Node, variable: str) -> ParseError:
    name = node.value
    remedy = f"assume '{name} constant', or define {name}({variable})"
    return node.ambiguous(f"a constant {name}", f"one that changes with {variable}", remedy)
