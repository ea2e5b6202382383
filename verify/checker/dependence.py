"""What depends on what: the names that are functions, and those that an assumption fixes."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from string import digits

from epiderive.derive.parsing.build import CONSTANTS
from epiderive.derive.parsing.functions import FORMS, FUNCTION_NAMES
from epiderive.derive.parsing.grammar import Node
from epiderive.verify.checker import subscripts
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.definitions import Definitions
from epiderive.verify.checker.wording import Wording

# A letter from one of these sets is seldom constant where another is a function.
_KIN = ("SEIR", "TV", "xyz", "uv", "si")
TIMES = ("t", "tau")


def is_derivative(node: Node) -> bool:
    return node.kind == "call" and FORMS.get(node.value) == "derivative" and bool(node.children)


def differentiated(node: Node) -> Node:
    """What a derivative of any order acts on."""
    while is_derivative(node):
        node = node.children[0]
    return node


def _has_derivative(*trees: Node) -> bool:
    return any(is_derivative(node) for tree in trees for node in tree.walk())


def is_compartment(name: str) -> bool:
    return re.fullmatch("[SEI](_[A-Za-z1-9])?", name) is not None


def are_entries(name: str, variable: str) -> bool:
    """Whether both are entries of one vector, as in the derivative of x_1 by x_2."""
    stems = {subscripts.family(x.replace("[]", "_i")) for x in (name, variable)}
    return name == variable or (len(stems) == 1 and None not in stems)


def variables_of(node: Node) -> list[str]:
    return [x.value for part in node.children[1:] for x in part.walk() if x.kind == "name"]


class Dependence:
    """`links` holds the pairs (name, variable) for which the name was found differentiated.

    Building a claim adds to them, which changes what it means, so it is built until they stand.
    """

    def __init__(self, wording: Wording, links: Iterable[tuple[str, str]] = ()) -> None:
        self.wording, self.choices = wording, wording.definitions.choices
        self.constants = wording.assumptions.constants
        self.variables = {x for n in wording.nodes if is_derivative(n) for x in variables_of(n)}
        self.equations = [
            sides
            for tree in wording.assumptions.relations
            for sign, sides in zip(tree.value.split(), pairwise(tree.children), strict=True)
            if sign == "="
        ]
        self.differential = [sides for sides in self.equations if _has_derivative(*sides)]
        self.algebraic = [sides for sides in self.equations if sides not in self.differential]
        self.fixed: dict[str, Node] = {}
        self._reached: dict[tuple[str, Node], set[str]] = {}
        self.doubts: list[str] = []  # of the names that a derivative held, though they are tied
        self.moved: set[str] = set()  # the names that have a differential equation
        self.links = dict.fromkeys(
            [*self._with_equations(), *self._called(), *self._declared(), *self._primed(), *links]
        )
        self._link_times()
        self.functions, self._known_links = self._functions(), len(self.links)
        # Of two equations for a name, the fuller defines it, and the other is a condition.
        for sides in sorted(self.equations, key=self._weight, reverse=True):
            self._fix(*sides)
        self.functions = {k: v for k, v in self.functions.items() if k not in self.fixed}
        self.rates = dict(self._rates())
        self._link_driven()
        self._link_summands()
        self._link_kin()
        self._link_implicit()
        self._refuse_peaks()
        self._refuse_rivals()

    def names(self, *trees: Node) -> set[str]:
        """The names on which these trees depend, through definitions and fixed names."""
        found = self.wording.definitions.names(*trees)
        bodies = [self.fixed[name] for name in found if name in self.fixed]
        found |= {label for name in found for label in subscripts.labels(name)}
        return found | self.names(*bodies) if bodies else found

    def _spelt(self, *trees: Node) -> set[str]:
        """The same without the letters of subscripts: S_thr is no formula in t."""
        return self.beside("", *trees)

    def beside(self, name: str, *trees: Node) -> set[str]:
        """The same as that, but not through this name."""
        found = self.wording.definitions.names(*trees) - {name}
        bodies = [self.fixed[x] for x in found if x in self.fixed]
        return found | self.beside(name, *bodies) if bodies else found

    def reached(self, key: str, definitions: Definitions) -> set[str]:
        """The same for a definition, with the variables of the functions."""
        body = definitions.table[key].body
        if (key, body) not in self._reached:
            names = definitions.reached(key) | definitions.names(body)
            names |= self.names(body, *(self.fixed[x] for x in names if x in self.fixed))
            names |= {label for name in names for label in subscripts.labels(name)}
            self._reached[key, body] = names.union(*self.functions.values())
        return self._reached[key, body]

    def is_settled(self) -> bool:
        """Whether no link was found since the functions were worked out."""
        return len(self.links) == self._known_links

    def link(self, name: str, variable: str) -> None:
        if name not in self.constants and name != variable and name not in CONSTANTS:
            self.links[name, variable] = None

    def ties(self, variable: str) -> list[set[str]]:
        """The names of each assumed equation that reaches a variable, alone or in a chain."""
        groups = [
            self.names(*sides)
            for sides in self.algebraic
            if not any(self.fixed.get(a.value) is b for a, b in (sides, sides[::-1]))
        ]
        found = {variable}
        for _ in groups:
            found = found.union(*(group for group in groups if group & found))
        return [group for group in groups if group & found]

    def tied(self, variable: str) -> set[str]:
        """The other names that assumed equations tie to a variable."""
        found = set().union(*self.ties(variable))
        return found & self.wording.names - {variable, *self.constants, *self.fixed, *CONSTANTS}

    def is_at_point(self, variable: str) -> bool:
        """Whether the only ties are like `R0 = 2` beside R0's formula, which picks a point."""
        points = [
            self.names(name)
            for name, value in self.algebraic
            if name.kind == "name" and name.value in self.fixed and value.kind == "number"
        ]
        return all(group in points for group in self.ties(variable))

    def refuse_change_of(self, parameter: str) -> None:
        """A solution changes with the parameters of its ODEs, in a way that is not worked out."""
        driving = set().union(*(self.names(*sides) for sides in self.differential))
        if parameter in driving - {*self.functions, *TIMES}.union(*self.functions.values()):
            raise Undecided(f"the equations are not solved for how they change with {parameter}")

    def is_replaced(self, name: str, bound: Collection[str]) -> bool:
        """A name that an assumption fixes must follow whatever varies in its value."""
        if (value := self.fixed.get(name)) is None:
            return False
        varying = {*bound, *self.wording.variables, *self.functions}
        return bool(self.names(value) & varying) or any(x.kind == "list" for x in value.walk())

    def _with_equations(self) -> Iterator[tuple[str, str]]:
        """The names that are differentiated in an assumption, as S or as S(t)."""
        definitions = self.wording.definitions
        for node in (x for tree in self.wording.assumptions.trees for x in tree.walk()):
            inner = differentiated(node)
            if not is_derivative(node) or definitions.key(inner.value) or inner.value in FORMS:
                continue
            arguments = [x.value for x in inner.children if x.kind == "name"]
            is_call = inner.kind == "call" and inner.value not in FUNCTION_NAMES
            if inner.kind == "name" or (is_call and arguments == variables_of(node)):
                self.moved.add(inner.value)
                others = (x for x in variables_of(node) if not are_entries(inner.value, x))
                yield from ((inner.value, x) for x in others if inner.value not in self.constants)

    def _called(self) -> Iterator[tuple[str, str]]:
        """The names that stand both as S(t) and under a derivative as S."""
        nodes, definitions = self.wording.nodes, self.wording.definitions
        called = {x.value for x in nodes if x.kind == "call"} - FUNCTION_NAMES - self.constants
        for node in filter(is_derivative, nodes):
            inner = differentiated(node)
            if inner.kind == "name" and inner.value in called and not definitions.key(inner.value):
                yield from ((inner.value, x) for x in variables_of(node))

    def _arguments(self, name: str) -> set[tuple[str, ...]]:
        calls = (x for x in self.wording.nodes if x.kind == "call" and x.value == name)
        return {tuple(x.value for x in call.children) for call in calls}

    def _declared(self) -> Iterator[tuple[str, str]]:
        """A declared function without its argument is one of the only variable."""
        if len(self.variables) == 1:
            for name in sorted(self.wording.definitions.unknown & self.wording.names):
                if self._arguments(name) <= {tuple(self.variables)}:
                    yield name, min(self.variables)

    def require_arguments(self) -> None:
        """Refuse a declared function whose arguments are left out, and cannot be told."""
        wording = self.wording
        for node in (x for x in wording.nodes if x.kind == "name"):
            if node.value not in wording.definitions.unknown:
                continue
            own, calls = self.functions.get(node.value, ()), self._arguments(node.value)
            is_other = any(
                x != own and (len(x) > 1 or len(own) != 1 or x[0] in self.functions) for x in calls
            )
            if is_other or (wording.variables and not own):
                raise node.ambiguous("a number", "the declared function", "write its arguments")

    def _primed(self) -> Iterator[tuple[str, str]]:
        """Where an assumption gives S', S is no constant in time."""
        subjects = (left.value for left, _ in self.equations if left.kind == "name")
        stems = {name.rstrip("'") for name in subjects if name.endswith("'")}
        for stem in sorted(stems - self.variables - self.constants):
            if not self.wording.definitions.key(stem):
                yield from (
                    (stem, x) for x in sorted(self.variables & set(TIMES) or self.variables)
                )

    def _functions(self) -> dict[str, tuple[str, ...]]:
        """Each function's variables. A function of S, where S is one of t, is a function of t."""
        direct: dict[str, set[str]] = defaultdict(set)

        def roots(name: str) -> set[str]:
            return {name} if name not in direct else set().union(*map(roots, direct[name]))

        def passes(start: str, name: str) -> bool:
            return start == name or any(passes(x, name) for x in direct.get(start, ()))

        for name, variable in self.links:
            if not passes(variable, name):  # of dy/dx and dx/dy, the second is 1 over the first
                direct[name].add(variable)
        return {name: tuple(sorted(roots(name))) for name in direct}

    def _moving(self, *trees: Node) -> set[str]:
        return self._spelt(*trees) & {
            *self.functions,
            *(x.removesuffix("[]") for x in self.functions),
        }

    def _weight(self, sides: tuple[Node, Node]) -> tuple[int, int]:
        names = self._spelt(*sides)
        return len(names & {*self.variables, *self.functions}), len(names)

    def _link_times(self) -> None:
        """After `tau = gamma*t`, tau is a function of t, if derivatives are by both."""
        for subject, value in self.algebraic:
            others = self._spelt(value) & self.variables - {subject.value}
            if subject.kind == "name" and subject.value in self.variables:
                for other in sorted(others) if {subject.value, *others} & set(TIMES) else ():
                    self.link(subject.value, other)

    def _fix(self, left: Node, right: Node) -> None:
        for subject, value in ((left, right), (right, left)):
            name = subject.value
            taken = {*self.names(value), *self.fixed, *self.wording.variables, *self.constants}
            is_free = name not in {*taken, *CONSTANTS} and not self.wording.definitions.key(name)
            is_free = is_free and subject.kind == "name"
            is_free = is_free and not (subject is right and is_derivative(value))
            if is_free and self._is_definition(name, value, subject is right):
                self.fixed[name] = value
                return

    def _is_definition(self, name: str, value: Node, is_right: bool) -> bool:
        """Whether `name = value` says what the name stands for, and is no condition on it."""
        moving, is_formula = self._moving(value), bool(self._spelt(value) & self.variables)
        question = f"whether {name} is short for the other side of its equation, or constant"
        if name in self.moved:
            own = (sides for sides in self.differential if name in self.names(*sides))
            has_rate = any(side.kind != "number" for sides in own for side in sides[1:])
            is_course = bool(self._spelt(value) & set(self.functions.get(name, self.variables)))
            return (is_course and not moving) or bool(moving and not has_rate)
        if not moving:
            others = (sides for sides in self.algebraic if value not in sides)
            is_bound = any(name in self.names(*x) and self._moving(*x) - {name} for x in others)
            if is_right and is_formula and name not in self.functions:
                return self.choices.second(question, even=False)
            return (name in self.functions or not is_right) and (is_formula or not is_bound)
        if name in self.functions:
            return True
        if moving - self.moved:
            is_total = value.kind == "add" and all(x.kind == "name" for x in value.children)
            if is_total and (is_right or name == "N"):
                return self._has_births() and self.choices.second(question)
            return not self.choices.second(question, even=False)
        in_rates = any(name in self.names(*sides) for sides in self.differential)
        return not ((in_rates or is_right) and self.choices.second(question))

    def _has_births(self) -> bool:
        """Whether an ODE has a gain that comes from no compartment, so that a total may change."""
        sums = (right for _, right in self.differential if right.kind == "add")
        gains = (term for total in sums for term in total.children if term.kind != "negate")
        return not all(map(self._moving, gains))

    def is_open(self, node: Node) -> bool:
        """Whether a derivative is by a name like R0 = beta/gamma, which can vary in many ways."""
        for subject, value in self.algebraic:
            parts = self.names(value) & self.tied(subject.value) - set(self.functions)
            is_by = subject.kind == "name" and subject.value in set(variables_of(node)) - {*TIMES}
            if is_by and len(parts) > 1 and parts & self.names(node.children[0]):
                return True
        return False

    def _rates(self) -> Iterator[tuple[tuple[str, str], Node]]:
        """The right sides of the ODEs that read `dS/dt = ...`, the fullest last."""
        for left, right in sorted(self.differential, key=lambda x: len([*x[1].walk()])):
            if is_derivative(left) and len(left.children) == 2 and not _has_derivative(right):
                function, variable = (child.value for child in left.children)
                if self.functions.get(function) == (variable,) and right.kind != "number":
                    yield (function, variable), right

    def _link_driven(self) -> None:
        """Where I is a function of t and x, so is an S whose equation holds I."""
        for left, right in self.differential:
            name = differentiated(left).value
            if is_derivative(left) and differentiated(left).kind == "name" and name in self.moved:
                for driver in sorted(self.names(right) & set(self.functions)):
                    for variable in sorted({*self.functions[driver]} - {*TIMES}):
                        if variable not in self.functions.get(name, (variable,)):
                            self.link(name, variable)

    def _link_summands(self) -> None:
        """In `S + I + D = 1`, D is a compartment too."""
        pairs = (pair for sides in self.algebraic for pair in (sides, sides[::-1]))
        for side, total in (pair for pair in pairs if pair[0].kind == "add"):
            names = [x.value for x in side.children if x.kind == "name"]
            functions = [name for name in names if name in self.functions]
            is_whole = len(functions) > 1 or (functions and total.value in ("1", "N"))
            if len(names) < len(side.children) or not is_whole:
                continue
            for name in sorted(set(names) - {*functions, *self.fixed, *self.variables}):
                if self.wording.definitions.key(name) or name in self.constants:
                    continue
                if len(functions) > 1 or self.choices.second(f"whether {name} is constant"):
                    for variable in self.functions[functions[0]]:
                        self.link(name, variable)

    def _link_implicit(self) -> None:
        """`L*N = beta*I` may say what L stands for, and be no condition on I."""
        for sides in self.algebraic:
            moving = sorted(self._moving(*sides) & set(self.functions))
            is_total = all(
                x.kind in ("add", "name", "number") for side in sides for x in side.walk()
            )
            if not moving or is_total or any(side.kind == "name" for side in sides):
                continue
            taken = {*self.functions, *self.fixed, *self.constants, *self.wording.variables}
            for name in sorted(self.names(*sides) & self.wording.names - taken):
                is_free = not self.wording.definitions.key(name)
                if is_free and self.choices.second(f"whether {name} is constant"):
                    for variable in self.functions[moving[0]]:
                        self.link(name, variable)

    def _link_kin(self) -> None:
        taken = {*self.functions, *self.fixed, *self.constants, *self.variables}
        names = self.wording.names | self.entries()
        taken |= {name for name, _ in self.links}
        for name in sorted(names - taken - set(self.wording.definitions.table)):
            kin = next((x for x in self.functions if _are_kin(name, x)), None)
            if is_compartment(name):  # wherever it drives another
                driven = (
                    x
                    for (x, by), rate in self.rates.items()
                    if by in TIMES and name in self.names(rate)
                )
                kin = kin or next(driven, None)
            if kin and self.choices.second("whether names like a function's are constant"):
                for variable in self.functions[kin]:
                    self.link(name, variable)

    def _refuse_peaks(self) -> None:
        """`S = gamma/beta` holds at a peak alone, and a second derivative needs the ODE of S."""
        driving = self.wording.definitions.names(*self.rates.values()) & set("SEI")
        still = driving - {*self.moved, *self.constants}
        for sides in self.algebraic:
            names = self.wording.definitions.names(*sides)
            if not names & still or self._moving(*sides) - still or names & self.variables:
                continue
            for node in (x for tree in self.wording.equations for x in tree.walk()):
                if is_derivative(node) and (node.children[2:] or is_derivative(node.children[0])):
                    name = min(names & still)
                    remedy = f"assume '{name} constant', or give its ODE"
                    raise node.ambiguous(f"a constant {name}", "its value at one instant", remedy)

    def _refuse_rivals(self) -> None:
        """Of `S + I = 1` and `S = I`, one gives the course of I, and the other an instant."""
        names = self.wording.definitions.names
        sums = [x for sides in self.algebraic for x in sides if x.kind == "add"]
        totals = [x for x in sums if all(y.kind == "name" for y in x.children)]
        shares = {x for x in self.wording.names for y in self.moved if _are_kin(x, y)} | self.moved
        shares |= names(*(x for x in totals if names(x) & self.moved))
        ties = [
            names(*sides) & shares
            for sides in self.algebraic
            if any(x in totals for x in sides)
            or not any(x.kind == "name" and x.value not in shares for x in sides)
        ]
        slopes = (x for tree in self.wording.equations for x in tree.walk() if is_derivative(x))
        node = next(
            (x for x in slopes if tuple(y.value for y in x.children) not in self.rates), None
        )
        for name in sorted(shares - self.moved - self.constants) if node else ():
            if node and sum(name in tie and len(tie) > 1 for tie in ties) > 1:
                readings = f"one equation of {name} at all times", "the other"
                raise node.ambiguous(*readings, f"give the ODE of {name}")

    def entries(self) -> set[str]:
        """The names `x_1` that are written `x[1]`, and the families `x[]` with other indices."""
        found = set()
        for node in self.wording.nodes:
            if node.kind == "index" and not self.wording.definitions.key(node.value + "[]"):
                labels = [x.value for x in node.children if x.kind == "number"]
                is_one = len(labels) == len(node.children)
                found.add(
                    subscripts.element(node.value, labels).name if is_one else node.value + "[]"
                )
        return found


def _are_kin(name: str, function: str) -> bool:
    stem, other = (subscripts.family(x.replace("[]", "_i")) for x in (name, function))
    if (numbered := re.fullmatch(r"(.+?)\d+", function)) and name.rstrip(digits) == numbered[1]:
        return True  # beside P_1, P_0 is one more state
    if stem and stem == other:
        return not name.endswith("_0")
    (head, tail), (other_head, other_tail) = ((x[0], x[1:]) for x in (name, function))
    # S_h and I_v belong to hosts and vectors; but R_e is a reproduction number.
    are_labelled = all("_" in x and is_compartment(x) for x in (name, function))
    return (tail == other_tail or are_labelled) and any(
        head in kin and other_head in kin for kin in _KIN
    )
