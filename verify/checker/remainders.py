"""Claims with a remainder, `lhs = rhs + O(x^n)`, as goals on Taylor coefficients."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import sympy as sp

from epiderive.derive.parsing.choices import Choices
from epiderive.derive.parsing.grammar import Node
from epiderive.verify.checker.analytic import as_quotient, taylor
from epiderive.verify.checker.claims import Undecided
from epiderive.verify.checker.domain import NONZERO, ZERO, Domain, Fact
from epiderive.verify.checker.goals import Goal
from epiderive.verify.checker.limits import require_reach
from epiderive.verify.checker.matrices import Remainder

_MAX_SPLITS = 6
_FAR = sp.Integer(10) ** 100
_COUNTS = ("N", "n", "M")


@dataclass(frozen=True)
class Expansion:
    """The sides agree below the power `order` of x, or of 1/x if x is `large`."""

    lhs: sp.Expr
    rhs: sp.Expr
    variable: sp.Symbol
    order: int
    large: bool

    @property
    def reading(self) -> str:
        return f"O(...) is for {self.variable} {'large' if self.large else 'near 0'}"

    def goals(
        self, domain: Domain, constants: Collection[str]
    ) -> Iterator[tuple[Domain, list[Goal]]]:
        """Inequalities on the variable stay, for what they say of the other names."""
        x = self.variable
        others = sp.Tuple(self.lhs, self.rhs).free_symbols - {x}
        if any(equation.has(x) and equation.has(*others) for equation in domain.equations):
            raise Undecided(f"an assumed equation ties {x} to other names of the series")
        domain = Domain(
            f for f in domain.facts if not f.expr.has(x) or f.signs not in (ZERO, NONZERO)
        )
        free = {name for name in others if name.name not in constants}
        require_reach(domain, x, sp.oo if self.large else sp.S.Zero, free)
        for branch in domain.branches():
            yield from self._goals(branch, 0)

    def _goals(self, domain: Domain, splits: int) -> Iterator[tuple[Domain, list[Goal]]]:
        small = sp.Dummy(self.variable.name, real=True)
        change = {self.variable: 1 / small if self.large else small}
        sides = [side.xreplace(domain.solved).xreplace(change) for side in (self.lhs, self.rhs)]
        (a, b, m, left), (c, d, n, right) = (as_quotient(x, small, domain) for x in sides)
        if special := [x for proviso in left + right for x in domain.zero_factors(proviso)]:
            if splits == _MAX_SPLITS or special[0] in domain.equations:
                raise Undecided(f"the series is not found where {special[0]} is 0")
            for signs in (NONZERO, ZERO):
                for branch in domain.given(Fact(special[0], signs)).branches():
                    yield from self._goals(branch, splits + 1)
            return
        terms, remark = self.order + m + n, "the Taylor coefficients agree"
        pairs = zip(taylor(a * d, small, terms), taylor(c * b, small, terms), strict=True)
        goals = [Goal(sp.S.Zero, sp.S.Zero, sp.S.Zero, remark=remark)]
        for k, (x, y) in enumerate(pairs):
            power = self.variable ** (-k if self.large else k)
            place = f"the coefficient of {power}" if k else "the constant term"
            place += " once denominators are cleared" * (b * d != 1)
            goals.append(Goal(x, y, x - y, ZERO, place, remark))
        yield domain, goals


def expansion(
    sign: str, lhs: sp.Expr, rhs: sp.Expr, node: Node, domain: Domain, choices: Choices
) -> Expansion:
    """`O(x^n)` is for x near 0, and `O(1/x^n)` for large x, unless the assumptions forbid it."""
    remainders = [term for term in sp.Add.make_args(rhs) if term.func == Remainder]
    rhs -= sp.Add(*remainders)
    variable, power = remainders[0].args[0].as_base_exp() if remainders else (sp.S.One, sp.S.One)
    well_formed = sign == "=" and len(remainders) == 1 and variable.is_Symbol and power.is_Integer
    if not well_formed or sp.Tuple(lhs, rhs).has(Remainder) or abs(power) > 20:
        raise node.error("write a series as lhs = rhs + O(x^n), with n up to 20")
    small = not variable.is_integer and _reaches(variable, 1 / _FAR, domain)
    large = _reaches(variable, _FAR, domain)
    if not (small or large):
        raise Undecided(f"the assumptions let {variable} neither tend to 0 nor grow")
    if small and large:
        question = f"whether O(...) is for {variable} near 0, or large"
        large = power < 0 or (variable.name in _COUNTS and choices.second(question))
    return Expansion(lhs, rhs, variable, int(-power if large else power), bool(large))


def _reaches(variable: sp.Symbol, size: sp.Expr, domain: Domain) -> bool:
    """Whether the assumptions allow this size, as far as their signs tell."""
    others = Domain(fact for fact in domain.facts if not fact.expr.has(variable))
    facts = [fact for fact in domain.facts if fact.expr.has(variable) and fact.signs != NONZERO]
    return any(
        all(others.sign(f.expr.xreplace({variable: side * size})) & f.signs for f in facts)
        for side in (1, -1)
    )
