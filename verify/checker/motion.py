"""Assumptions on functions. Differential equations are put in, and values become symbols.

At one instant, a function and its derivatives are free numbers but for what is assumed of them.
"""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from epiderive.derive.parsing.choices import Choices
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.domain import ZERO, Domain, Fact

_MAX_ROUNDS = 50


@dataclass(frozen=True)
class _Rule:
    """The derivative of `call` of the `orders` in its arguments has the `value`."""

    call: sp.Expr
    orders: Counter[int]
    value: sp.Expr

    def applied(self, target: sp.Expr) -> sp.Expr:
        call, orders = _call(target), _orders(target)
        if call.func != self.call.func or self.orders - orders:
            return target
        value = self.value
        for place, count in (orders - self.orders).items():
            value = value.diff(self.call.args[place], count)
        return value.xreplace(dict(zip(self.call.args, call.args, strict=True)))


class Motion:
    """`variables` are those of the derivatives. `declared` functions may be left as they are."""

    def __init__(
        self,
        facts: list[Fact],
        variables: Collection[str],
        declared: Collection[str],
        choices: Choices,
    ) -> None:
        self.variables, self.declared, self.choices = variables, declared, choices
        self.rules: dict[sp.FunctionClass, _Rule] = {}
        self.facts = [x for x in facts if x.signs != ZERO or not x.expr.has(AppliedUndef)]
        self.lasting: list[sp.Expr] = []  # equations that hold at all times, and solve for nothing
        self.instants: list[sp.Expr] = []  # equations that the others leave no time to hold
        self.leaks = (
            False  # whether one of those is a total or a course, which may be meant to last
        )
        self.rivals: list[sp.Expr] = []  # those of them that are a second ODE, or a ratio
        equations = [x.expr for x in facts if x not in self.facts]
        for equation in sorted(equations, key=_rank):
            self._add(equation)

    def _add(self, stated: sp.Expr) -> None:
        equation = self.reduced(stated)
        targets = [x for x in _targets(equation) if self._is_free(x)]
        subjects = [x for x in _targets(stated) if _order(x) == _order(stated)]
        is_repeated = all(_call(x).func in self.rules for x in subjects)
        is_value = not _order(stated) and any(_call(x).name in self.declared for x in targets)
        question = "whether an assumed equation holds everywhere, or at one point"
        is_doubtful = _is_rest(stated) or is_value
        if not targets or is_repeated or (is_doubtful and self.choices.second(question)):
            self.instants.append(equation)
            is_rival = not _is_condition(stated) if _order(stated) else _is_ratio(stated)
            self.rivals += [equation] * is_rival
            self.leaks |= self._is_leaking(stated)
            return
        symbols = _symbols([equation, *(fact.expr for fact in self.facts)])
        domain = Domain(Fact(x.expr.xreplace(symbols), x.signs) for x in self.facts)
        for target in (x for x in targets if _order(x) == _order(equation)):
            flat, symbol = equation.xreplace(symbols), symbols[target]
            slope = flat.diff(symbol)
            if not (slope.has(symbol) or domain.zero_factors(slope)):
                value = (-flat.xreplace({symbol: sp.S.Zero}) / slope).xreplace(
                    {new: old for old, new in symbols.items()}
                )
                self.rules[_call(target).func] = _Rule(_call(target), _orders(target), value)
                return
        self.lasting.append(equation)

    def _is_leaking(self, equation: sp.Expr) -> bool:
        """Whether this fixes a sum of functions, or a course in time, which the ODEs may change."""
        terms = [x for x in sp.Add.make_args(equation) if x.has(AppliedUndef)]
        is_total = len(terms) > 1 and any(
            all(isinstance(sign * x, AppliedUndef) for x in terms) for sign in (1, -1)
        )
        signed = [x.as_coeff_Mul() for x in terms]
        is_total |= len(terms) > 2 and all(
            abs(c) == 1 and isinstance(x, AppliedUndef) for c, x in signed
        )
        bare = equation.xreplace(_symbols([equation])).free_symbols
        is_total |= not _order(equation) and any(x.name in self.variables for x in bare)
        variables = (x for x in equation.free_symbols if x.name in self.variables)
        slopes = (self.reduced(equation.diff(x)) for x in variables if terms[0].has(x))
        return is_total and any(sp.cancel(slope) != 0 for slope in slopes)

    def _may_last(self, equation: sp.Expr) -> bool:
        """Whether the ODEs keep this for some values, though not for all."""
        equation = self.reduced(equation)
        variables = sorted((x for x in equation.free_symbols if x.name in self.variables), key=str)
        slopes = [self.reduced(equation.diff(x)) for x in variables]
        facts = [Fact(x, ZERO) for x in (equation, *slopes)]
        facts += [Fact(self.reduced(x.expr), x.signs) for x in self.facts]
        symbols = _symbols([x.expr for x in facts])
        domain = Domain(Fact(x.expr.xreplace(symbols), x.signs) for x in facts)
        return any(sp.cancel(x) != 0 for x in slopes) and bool(domain.branches())

    def _is_free(self, target: sp.Expr) -> bool:
        """Whether this is a function of the variables themselves, with no equation yet."""
        call = _call(target)
        names = {x.name for x in call.args if x.is_Symbol and x.name in self.variables}
        return call.func not in self.rules and len(names) == len(call.args)

    def reduced(self, expr: sp.Expr) -> sp.Expr:
        for _ in range(_MAX_ROUNDS):
            before = expr
            for rule in self.rules.values():
                expr = expr.xreplace({x: rule.applied(x) for x in _targets(expr, within=True)})
            expr = expr.replace(
                lambda x: isinstance(x, sp.Subs) and not x.has(sp.Derivative), lambda x: x.doit()
            )
            if expr == before:
                return expr
        raise Undecided("the assumed equations define their derivatives through each other")

    def at_instant(
        self, claim: sp.Tuple, moving: Collection[sp.Symbol]
    ) -> tuple[list[Fact], dict[sp.Expr, sp.Symbol], str]:
        """The facts in symbols, those symbols, and why a counterexample in them would not count.

        The claim is reduced. It looks at its `moving` symbols over a range, as a series does.
        """
        equations = [*self.instants, *self._prolonged(_order(claim))]
        facts = [*self.facts, *(Fact(x, ZERO) for x in equations)]
        facts = [Fact(self.reduced(fact.expr), fact.signs) for fact in facts]
        assumed = sp.Tuple(*(fact.expr for fact in facts))
        bound = {call.func for call in assumed.atoms(AppliedUndef)} | set(self.rules)
        places = defaultdict(set)
        for call in sp.Tuple(claim, assumed).atoms(AppliedUndef):
            places[call.func].add(call.args)
        kept, doubt = set(), ""
        for function, calls in places.items():
            arguments = sp.Tuple(*calls)
            ranges = arguments.atoms(sp.Dummy) or arguments.free_symbols & set(moving)
            is_local = len(calls) == 1 and all(x.is_Symbol for x in arguments[0]) and not ranges
            if function in bound and not is_local:
                doubt = f"what is assumed of {function} is followed at one instant only"
            if ranges or (
                function not in bound and (not is_local or str(function) in self.declared)
            ):
                kept.add(function)
        if any(map(self._may_last, self.rivals)):
            doubt = "an equation is taken at one instant; it may last, and then says more"
        for free in (x for rival in self.rivals for x in _targets(rival) if self._is_free(x)):
            doubt = (
                f"a second ODE may say what {_call(free).func} is at all times; if so, define it"
            )
        if self.leaks:
            doubt = "the ODEs do not keep a total or course; if it lasts, assume what makes it so"
        symbols = _symbols([claim, assumed], self.declared)
        symbols = {x: symbol for x, symbol in symbols.items() if _call(x).func not in kept}
        facts = [Fact(fact.expr.xreplace(symbols), fact.signs) for fact in facts]
        return [x for x in facts if not x.expr.has(AppliedUndef)], symbols, doubt

    def _prolonged(self, order: int) -> list[sp.Expr]:
        """The lasting equations, with their derivatives through an order."""
        order = max([order, *(_order(fact.expr) for fact in self.facts)])
        found = list(self.lasting)
        for equation in found:  # which grows
            if _order(equation) < order and len(found) < _MAX_ROUNDS:
                arguments = {x for call in equation.atoms(AppliedUndef) for x in call.args}
                variables = [x for x in arguments if x.is_Symbol and x.name in self.variables]
                found += [equation.diff(x) for x in sorted(variables, key=str)]
        return found


def _is_rest(equation: sp.Expr) -> bool:
    return isinstance(equation.as_coeff_Mul()[1], sp.Derivative)


def _is_ratio(equation: sp.Expr) -> bool:
    """Whether it makes two functions proportional, as they are in exponential growth."""
    parts = [x.as_independent(AppliedUndef)[1] for x in sp.Add.make_args(equation)]
    return len(set(parts)) == 2 and all(isinstance(x, AppliedUndef) for x in parts)


def _is_condition(equation: sp.Expr) -> bool:
    """Whether it gives a derivative a fixed number."""
    return isinstance(equation.as_coeff_Add()[1].as_coeff_Mul()[1], sp.Derivative)


def _rank(equation: sp.Expr) -> tuple[int, ...]:
    """ODEs come first, from the lowest order. `dI/dt = 0` is an ODE only if I has no other.

    Nor is `d(S I)/dt = 0`, which has the derivatives of several functions.
    """
    order = _order(equation)
    subjects = {_call(x).func for x in equation.atoms(sp.Derivative)}
    return not order, _is_condition(equation), len(subjects) > 1, order, -equation.count_ops()


def _call(target: sp.Expr) -> sp.Expr:
    return target.expr if isinstance(target, sp.Derivative) else target


def _orders(target: sp.Expr) -> Counter[int]:
    counts = target.variable_count if isinstance(target, sp.Derivative) else ()
    return sum((Counter({_call(target).args.index(x): int(n)}) for x, n in counts), Counter())


def _order(expr: sp.Basic) -> int:
    return max((int(x.derivative_count) for x in expr.atoms(sp.Derivative)), default=0)


def _targets(expr: sp.Basic, within: bool = False) -> list[sp.Expr]:
    """The functions' values and derivatives; with `within`, also those taken at a point."""
    found, walk = set(), sp.preorder_traversal(expr)
    for part in walk:
        if isinstance(_call(part), AppliedUndef):
            found.add(part)
            walk.skip()
        elif isinstance(part, sp.Subs) and not within:
            walk.skip()
    return sorted(found, key=sp.default_sort_key)


def _symbols(exprs: list[sp.Basic], declared: Collection[str] = ()) -> dict[sp.Expr, sp.Symbol]:
    """A symbol for each value: S, dS/dt, d^2S/dt^2 and S(0)."""
    targets, symbols = _targets(sp.Tuple(*exprs)), {}
    for target in targets:
        call, order = _call(target), _order(target)
        places = {_call(x).args for x in targets if _call(x).func == call.func}
        is_short = len(places) == 1 and call.name not in declared and call.args[-1].is_Symbol
        name = call.name if is_short else str(call)
        if order:
            below = "".join(f"d{x}" + f"^{n}" * (int(n) > 1) for x, n in target.variable_count)
            name = "d" + f"^{order}" * (order > 1) + f"{name}/{below}"
        symbols[target] = sp.Symbol(name, real=True)
    return symbols
