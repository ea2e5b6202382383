"""The tests of the blocks of total spin."""

from dataclasses import dataclass
from itertools import product

import sympy as sp

from epiderive.derive.agents.collective import S_minus, S_plus, S_z
from epiderive.derive.agents.configurations import MOST_AGENTS, all_sectors, basis_vector
from epiderive.derive.agents.matrices import evaluated
from epiderive.derive.agents.model import N
from epiderive.derive.proofs import prove_zero, require
from epiderive.derive.steps import Printed, Step

s, m, m_0 = sp.symbols("s m m_0", real=True)
block, unit, copies, unit_V, x, part = map(sp.IndexedBase, ("H", "H_sym", "d", "V", "x", "Q"))

SIZES = f"It was held against all configurations of up to {MOST_AGENTS} agents."


def ladder() -> tuple[sp.Expr, sp.Expr]:
    """The elements of S^+ and S^- from |s, m)."""
    # With [S^+, S^-] = 2 S^z, the Casimir is S^- S^+ + S^z (S^z + 1).
    there_and_back = s * (s + 1) - m * (m + 1)
    raising = s - m  # the choice of scale
    return raising, sp.cancel(there_and_back / raising).subs(m, m - 1)


@dataclass(frozen=True)
class _Band:
    """An operator by what it makes of |s, m): the coefficient of |s, m + step) for each step."""

    steps: dict[int, sp.Expr]

    def __getitem__(self, step: int) -> sp.Expr:
        return self.steps.get(step, sp.S.Zero)

    def __add__(self, other: "_Band") -> "_Band":
        return _Band({step: self[step] + other[step] for step in {*self.steps, *other.steps}})

    def __mul__(self, other: "_Band") -> "_Band":
        total = _Band({})
        for a, b in product(self.steps, other.steps):
            total += _Band({a + b: self[a].xreplace({m: m + b}) * other[b]})
        return total


def _band(polynomial: sp.Expr) -> _Band:
    raising, lowering = ladder()
    spins = {S_plus: _Band({1: raising}), S_z: _Band({0: m}), S_minus: _Band({-1: lowering})}
    found = evaluated(polynomial, spins.__getitem__, lambda value: _Band({0: value}))
    for step in set(found.steps) - {-1, 0, 1}:
        prove_zero(found[step], "the block's three diagonals")
    return found


def prove_block(generator: Step, printed: Printed) -> None:
    prove_zero(_band(S_plus * S_minus - S_minus * S_plus)[0] - 2 * m, "[S^+, S^-] = 2 S^z")
    prove_zero(_band(S_minus * S_plus + S_z**2 + S_z)[0] - s * (s + 1), "the total spin")
    true = _band(generator.rhs)
    column = {step: printed[block[m + step, m]] for step in (-1, 0, 1)}
    for step, value in column.items():
        prove_zero(value - true[step], "an element of the block")
    prove_zero(sp.Add(*column.values()).xreplace({s: N / 2}), "conservation in the top sector")


def prove_unit_blocks(symmetric: Step, perturbation: Step, printed: Printed) -> None:
    """S^- is the transpose of S^+, so in unit vectors both have the root of their product."""
    raising, length = _band(S_plus)[1], sp.sqrt(sp.expand(_band(S_minus * S_plus)[0]))
    for name, operator in ((unit, symmetric), (unit_V, perturbation)):
        true, beside = _band(operator.rhs), printed[name[m + 1, m]]
        prove_zero(printed[name[m, m]] - true[0], "the diagonal")
        prove_zero(beside - true[1] * length / raising, "the element beside it")
        prove_zero(beside**2 - true[1] * true[-1].xreplace({m: m + 1}), "the block's symmetry")


def prove_multiplicity(printed: Printed) -> None:
    level = sp.Dummy(integer=True, nonnegative=True)
    count = printed[copies[s]].xreplace({s: level - N / 2})
    in_gamma = sp.expand_func(sp.expand(count - sp.binomial(N, level) + sp.binomial(N, level + 1)))
    ratio = (in_gamma / sp.binomial(N, level)).rewrite(sp.gamma)
    ratio = ratio.replace(sp.Piecewise, lambda *cases: cases[-1].expr)
    prove_zero(sp.gammasimp(sp.expand(ratio)), "the multiplicity")


def sector_values(size: int, start: int, sector: int) -> dict[sp.Symbol, sp.Expr]:
    half = sp.Rational(size, 2)
    return {N: sp.Integer(size), s: half - sector, m_0: start - half}


def over_levels(expr: sp.Expr) -> sp.Expr:
    """With the sums over m written out. m may be half an odd number."""
    totals = {}
    for total in expr.atoms(sp.Sum):
        ((index, first, last),) = total.limits
        require((last - first).is_Integer, "a sum has a whole number of terms")
        values = (first + n for n in range(last - first + 1))
        totals[total] = sp.Add(*(total.function.xreplace({index: value}) for value in values))
    return expr.xreplace(totals)


def check_norm(printed: Printed) -> None:
    formula = printed[part[s]]
    for size, start, sector in all_sectors():
        true = sp.S.Zero
        for count in range(sector, size - sector + 1):  # different counts are orthogonal
            length = sum(value**2 for value in basis_vector(size, start, sector, count).values())
            true += length * x[count - sp.Rational(size, 2)] ** 2
        value = over_levels(formula.xreplace(sector_values(size, start, sector)))
        prove_zero(value - true, f"the norm for {size} agents")
