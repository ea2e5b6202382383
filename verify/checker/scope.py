"""A claim's derivatives: what they act on, what is held still, and the ODEs that are put in."""

from collections.abc import Iterator
from string import ascii_uppercase
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epiderive.derive.parsing.build import CONSTANTS
from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.writing import written
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.definitions import key_of
from epiderive.verify.checker.dependence import (
    TIMES,
    are_entries,
    is_compartment,
    is_derivative,
    variables_of,
)
from epiderive.verify.checker.names import Names, require_convergence
from epiderive.verify.checker.subscripts import INDEX_LETTERS, may_follow
from epiderive.verify.checker.ties import refuse_idle_function

# In a Jacobian any capital but the size N is a compartment, as T is in its death rate d_T.
_COMPARTMENTS = set(ascii_uppercase) - {"N"}


class Scope(Names):
    def _derivative(self, node: Node) -> Any:
        """In `diff(f, x, n)`, n is more likely an order than a second variable."""
        for last in (x for x in node.children[2:] if x.kind == "name"):
            name, dependence = last.value, self.dependence
            is_absent = name not in dependence.names(node.children[0])
            if self._is_counter(name) or name in INDEX_LETTERS or (is_absent and name in "prN"):
                remedy = "write an order as a number, and a mixed derivative as diff(diff(...))"
                raise last.ambiguous("an order", "a second variable", remedy)
        return super()._derivative(node)

    def derivative(self, node: Node, body: Node, variable: Node, order: int) -> Any:
        name = variable.value
        if name in self.integers and "pi" in self.dependence.names(body):
            raise Undecided(f"a derivative is by {name}, which is an integer")
        at = self.scalar(variable)
        if variable.kind == "index" and at.is_Symbol:
            name = at.name
        entry = f"{at.base}[]" if at.is_Indexed else name
        self._refuse_partial_in_time(node, body, name)
        if variable.kind == "name" and name not in self.bound and name in self.dependence.functions:
            return self._by_function(node, body, name, order)
        inner = self._operand(body)
        if inner.kind != "name" or inner.value + "()" in self.definitions.table:
            refuse_idle_function(self.dependence, variable, inner)
        if rate := self._rate(inner, name) if inner is body and order == 1 else None:
            return self.build(rate)
        if (bare := self._bare(inner)) and not are_entries(bare, entry):
            self.dependence.link(bare, name)
        elif not bare:
            self._refuse_ties(variable, inner)
            self._link_doubtful(node, inner, name)
        self._doubt_tied(node, inner, name)
        for held in set(self._running()) & self.dependence.names(body):
            if name in self.dependence.functions.get(held, ()):
                raise Undecided(
                    f"{held} is a function of {name}, and runs in a limit or an integral"
                )
        later = self._held(body, name)
        with self.binding(later):
            slope = super().derivative(node, body, variable, order)
        values = {x: self.scalar(node.made("name", own)) for own, x in later.items()}
        return self._with_rates(slope.xreplace(values), node)

    def _refuse_partial_in_time(self, node: Node, body: Node, variable: str) -> None:
        """Beside dV/dt or a partial derivative by I(t), one by t holds I still."""
        functions = self.dependence.functions
        following = {x for x, own in functions.items() if own == (variable,)}
        if node.marks != (r"\partial",) or not self.dependence.names(body) & following:
            return
        for other in filter(is_derivative, self.dependence.wording.nodes):
            by = set(variables_of(other))
            is_rival = by & following or (other.marks == ("d",) and variable in by)
            is_own = body.kind == "name" and body.value in self.dependence.moved
            if is_rival and not is_own and written(other.children[0]) == written(body):
                remedy = f"write d/d{variable} for the first"
                raise node.ambiguous("the whole derivative", "one that holds the functions", remedy)

    def _held(self, body: Node, variable: str) -> dict[str, sp.Symbol]:
        """An entry of a Jacobian is taken first, and the equilibrium is put in afterwards."""
        dependence = self.dependence
        following = [
            name
            for name in sorted(dependence.names(body) & set(dependence.fixed) - set(self.bound))
            if variable in dependence.names(dependence.fixed[name])
            and variable in dependence.beside(name, body)
        ]
        question = "whether an assumed value is put in before a derivative, or after it"
        is_even = bool(following) and variable not in TIMES and self._is_flat(body, variable)
        if following and self.choices.second(question, even=is_even):
            return {name: sp.Dummy(real=True) for name in following}
        # A total such as N = S + I + R, or a trade-off, may go in before the others do.
        others = tuple(name for name in following if not _is_total(dependence.fixed[name]))
        for later in dict.fromkeys([others, *((name,) for name in following[:3])]):
            question = f"whether only the value of {', '.join(later)} is put in after a derivative"
            if 0 < len(later) < len(following) and self.choices.second(question, even=False):
                return {name: sp.Dummy(real=True) for name in later}
        return {}

    def _is_flat(self, body: Node, variable: str) -> bool:
        """Whether the assumed values take the variable out, as an equilibrium does of its rate."""
        value = self.build(body)
        value = value if value.is_Matrix else sp.together(value.expand())
        return all(x.name != variable for x in value.free_symbols)

    def _operand(self, body: Node) -> Node:
        """What a derivative of any order acts on. One that has an ODE stands for its right side."""
        while is_derivative(body) and not self._rate(body.children[0], body.children[-1].value):
            body = body.children[0]
        return body

    def _rate(self, function: Node, variable: str) -> Node | None:
        """The right side of the ODE, if a name or S(t) has one."""
        arguments = [x.value for x in function.children]
        is_plain = function.kind == "name" or (function.kind == "call" and arguments == [variable])
        found = self.dependence.rates.get((function.value, variable))
        return found if is_plain and not self.assuming else None

    def _with_rates(self, value: Any, node: Node) -> Any:
        """ODEs are put in here, where their names may be bound, or be varied by a derivative."""
        values = {}
        for slope in value.atoms(sp.Derivative):
            call = slope.expr
            if not isinstance(call, AppliedUndef) or call.name not in self.dependence.moved:
                continue
            variables = self.dependence.functions.get(call.name, ())
            rate = self._rate(node.made("name", call.name), variables[0]) if variables else None
            if (
                rate
                and slope.derivative_count == 1
                and call == self._named(node.made("name", call.name))
            ):
                values[slope] = self.build(rate)
            elif set(self._running()) - set(variables):
                raise Undecided(
                    f"the ODE of {call.name} is not put in under a limit or an integral"
                )
        return value.xreplace(values)

    def _bare(self, node: Node) -> str | None:
        """The name that a derivative acts on, where it acts on nothing else."""
        name = node.value
        if node.kind == "call" and name in self.dependence.functions:
            return name
        if node.kind not in ("name", "index") or name in self.bound:
            return None
        if key_of(node) in self.definitions.table or name + "()" in self.definitions.table:
            return None
        if name in self.dependence.fixed:
            return None
        value = self.build(node)
        if isinstance(value, AppliedUndef):
            is_family = value.name + "[]" in self.dependence.functions
            return str(value.name + "[]" * is_family)
        if isinstance(value, sp.Indexed):
            return f"{value.base}[]"
        is_own = isinstance(value, sp.Symbol) and value.name.startswith(name.partition("_")[0])
        return str(value.name) if is_own and not self.definitions.key(name + "[]") else None

    def _link_doubtful(self, node: Node, operand: Node, variable: str) -> None:
        """Fork where a name in the operand may well depend on the variable."""
        dependence, names = self.dependence, self.dependence.names(operand)
        names |= {x for key in names & set(self.definitions.table) for x in self._parameters(key)}
        free = names & dependence.wording.names - {*self.bound, *dependence.fixed, *CONSTANTS}
        free -= {*self.definitions.table, *dependence.constants, *dependence.functions, variable}
        question = f"whether {{}} constant as {variable} changes"
        is_still = not names & {variable, *dependence.functions, *self.bound}
        is_still = is_still and (variable in TIMES or node.marks == ("d",))
        is_still = is_still and not self.build(operand).has(AppliedUndef)
        # In the derivative of S + I + V, a capital V looks like one more compartment.
        terms = {x.value for x in operand.children if operand.kind == "add" and x.kind == "name"}
        beside = {x for x in free & terms if x[0].isupper() and x[0] not in "NKC" and x[-1] != "0"}
        is_total = operand.kind == "add" and len(terms) == len(operand.children)
        solutions = {
            x
            for x in terms & dependence.moved
            if variable not in dependence.functions.get(x, variable)
        }
        # A function of t alone, under a derivative by something else.
        held = {x for x, own in dependence.functions.items() if variable not in own}
        held &= {x.removesuffix("()") for x in names}
        slopes = (x.children for x in operand.walk() if is_derivative(x))
        rates = filter(None, (self._rate(slope[0], slope[-1].value) for slope in slopes))
        is_absent = variable not in {*names, *self.bound, *dependence.names(*rates)}
        if held & dependence.moved and (is_absent or node.marks == ("d",)):
            dependence.refuse_change_of(variable)
        is_axis = any(variable in own for own in dependence.functions.values())
        for doubtful in (
            held & names if is_absent or is_axis else set(),
            solutions if is_total and variable not in terms else set(),
            beside if terms & dependence.moved else set(),
            free if is_still else set(),
            {x for x in free if may_follow(x, variable, _COMPARTMENTS)},
        ):
            subject = ", ".join(sorted(doubtful)) + (" stay" if len(doubtful) > 1 else " stays")
            if doubtful and self.choices.second(question.format(subject)):
                for name in doubtful:
                    dependence.link(name, variable)

    def _doubt_tied(self, node: Node, operand: Node, variable: str) -> None:
        """An implicit equation does not say which of its names follow the variable."""
        dependence, names = self.dependence, self.dependence.names(operand)
        names |= {x for key in names & set(self.definitions.table) for x in self._parameters(key)}
        tied = dependence.tied(variable) - {*self.bound, *self.definitions.table}
        held = tied - set(dependence.functions)
        # Each equation needs a function of its own to take up the change.
        is_short = len(dependence.ties(variable)) > len(tied - held)
        if not (doubtful := held if is_short and names & tied - held else held & names):
            return
        name = min(doubtful & names or doubtful)
        dependence.doubts.append(
            f"{name} is held, though an assumed equation ties it to {variable}; "
            f"solve that for the name that changes, or assume '{name} constant' if it is"
        )
        # A curly d, a Jacobian's entry and a slope at a point ask for the partial derivative.
        is_entry = variable in _COMPARTMENTS or is_compartment(variable)
        is_meant = not node.marks and (is_entry or dependence.is_at_point(variable))
        is_partial = is_meant or node.marks == (r"\partial",)
        question = f"whether the names that an equation ties to {variable} stay constant"
        if self.choices.second(question, even=not (is_partial and variable in names)):
            for other in sorted(held):
                dependence.link(other, variable)

    def _parameters(self, key: str) -> tuple[str, ...]:
        return self.definitions.table[key].parameters

    def _by_function(self, node: Node, body: Node, name: str, order: int) -> Any:
        """A derivative by S, where S is a function of t: along the solution, or with I held."""
        variables, bare = self.dependence.functions[name], self._bare(self._operand(body))
        if bare:
            self.dependence.link(bare, name)
        at, value = self.scalar(node.made("name", name)), self.build(body)
        if len(variables) > 1:
            raise Undecided(f"a derivative is by {name}, which depends on several variables")
        time = at.args[0]
        is_alone = not value.xreplace({at: sp.S.One}).has(time)
        question = f"whether the derivative by {name} holds the other functions of {time} still"
        # By custom, dI/dS follows the solution, and a formula's derivative is a partial one.
        is_named, is_curly = bool(bare) or body.kind == "name", node.marks == (r"\partial",)
        is_partial = is_alone or (not bare if is_curly else not (is_named or node.marks))
        if not is_alone and (bool(bare) if is_curly else not bare):
            is_partial ^= self.choices.second(
                question, even=is_curly or (is_named and not node.marks)
            )
        if not is_alone:
            how = "holds the other functions still" if is_partial else "follows the solution"
            self.notes[f"the derivative by {name} {how}"] = None
        if is_partial and value.has(sp.Derivative):
            raise Undecided(f"it is not known how a derivative by {time} changes with {name}")
        for _ in range(order):
            if not is_partial:
                self.divisors[at.diff(time)] = None
            value = self.differentiate(value, at if is_partial else time, 1)
            value = value if is_partial else self._with_rates(value / at.diff(time), node)
        return value

    def differentiate(self, value: Any, variable: sp.Expr, order: int) -> Any:
        """An entry such as x[1] may be any of the entries x[k] in a sum."""
        if any(
            variable in index.free_symbols for x in value.atoms(sp.Indexed) for index in x.indices
        ):
            raise Undecided(f"a derivative is by {variable}, which is an index")
        stem = variable.base.name if variable.is_Indexed else self.families.get(variable)
        entries = {}
        if stem and sp.Tuple(value, variable).has(sp.Indexed):
            for symbol in sp.Tuple(value, variable).free_symbols:
                if self.families.get(symbol) == stem and symbol.name[-1].isdigit():
                    own = (sp.Integer(symbol.name.rpartition("_")[2]),)
                    entries[symbol] = sp.IndexedBase(stem, real=True)[
                        self._indices.get(symbol, own)
                    ]
        value, variable = value.xreplace(entries), variable.xreplace(entries)
        kinks = [kink for kink in _kinks(value) if kink.has(variable)]
        outside = [kink for kink in kinks if kink.free_symbols <= value.free_symbols]
        is_continuous = order == 1 and not value.has(sp.sign, sp.Heaviside, sp.Max, sp.Min)
        value = super().differentiate(value, variable, order)
        self.kinks |= dict.fromkeys(x for x in outside if not is_continuous or _jumps(value, x))
        if len(outside) == len(kinks) and not self._running():
            value = value.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
        return value.xreplace({entry: symbol for symbol, entry in entries.items()})

    def evaluated(self, value: Any, free: sp.Dummy, at: sp.Expr) -> Any:
        for noted in (self.kinks, self.divisors):
            noted |= dict.fromkeys([x.subs(free, at) for x in noted if x.has(free)])
        for series in value.atoms(sp.polylog):
            require_convergence(*(x.subs(free, at) for x in series.args))
        return super().evaluated(value, free, at)


def _jumps(slope: Any, kink: sp.Expr) -> bool:
    """Whether a derivative may differ on the two sides of the kink of an absolute value."""
    up, down = (
        slope.xreplace({sp.sign(kink): side, sp.Abs(kink): side * kink}) for side in (1, -1)
    )
    zero = sp.Dummy()
    gap = sp.Tuple(*(up - down if slope.is_Matrix else [up - down])).xreplace({kink: zero})
    return not (slope.has(sp.sign(kink)) and all(x.subs(zero, 0) == 0 for x in gap))


def _kinks(value: Any) -> Iterator[sp.Expr]:
    for part in value.atoms(sp.Abs, sp.sign, sp.Heaviside):
        yield part.args[0]
    for part in value.atoms(sp.Max, sp.Min):
        yield from (a - b for k, a in enumerate(part.args) for b in part.args[:k])


def _is_total(value: Node) -> bool:
    return all(x.kind in ("add", "negate", "name", "number") for x in value.walk())
