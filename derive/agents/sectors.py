"""The blocks of total spin s on the complete graph: elements, multiplicities and norms.

The basis |s, m) is scaled so that the spins have polynomial elements. In it the top sector's
amplitudes are the probabilities of the number infected, n = m + N/2.
"""

import sympy as sp

from epiderive.derive.agents.collective import in_spins, on_complete_graph
from epiderive.derive.agents.model import GraphOperator, N
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import DerivationError, Step

s, m, m_0 = sp.symbols("s m m_0", real=True)


def ladder() -> tuple[sp.Expr, sp.Expr]:
    """The elements of S^+ and S^- from |s, m)."""
    # With [S^+, S^-] = 2 S^z, the Casimir is S^- S^+ + S^z (S^z + 1).
    there_and_back = s * (s + 1) - m * (m + 1)
    raising = s - m  # the choice of scale
    lowering = sp.cancel(there_and_back / raising).subs(m, m - 1)
    back_and_there = lowering * raising.subs(m, m - 1)
    prove_zero(back_and_there - there_and_back - 2 * m, "[S^+, S^-] = 2 S^z in a sector")
    prove_zero(lowering.subs(m, -s), "the sector's lower end")
    return raising, lowering


def norm_ratio() -> sp.Expr:
    """(s, m + 1|s, m + 1) / (s, m|s, m), since S^- is the transpose of S^+."""
    raising, lowering = ladder()
    return lowering.subs(m, m + 1) / raising


def elements(operator: GraphOperator) -> dict[int, sp.Expr]:
    """What an operator makes of |s, m): the coefficient of |s, m + step) for each step."""
    raising, lowering = ladder()
    found = dict.fromkeys((-1, 0, 1), sp.S.Zero)
    for (a, b, c), value in in_spins(on_complete_graph(operator)).items():
        if a - c not in found:
            raise DerivationError("the blocks are not tridiagonal")
        down = sp.prod(lowering.subs(m, m - step) for step in range(c))
        up = sp.prod(raising.subs(m, m - c + step) for step in range(a))
        found[a - c] += value * up * (m - c) ** b * down
    return {step: sp.factor(value) for step, value in found.items()}


def orthonormal(operator: GraphOperator) -> tuple[sp.Expr, sp.Expr]:
    """A symmetric operator's diagonal, and its element between m and m + 1, in unit vectors."""
    found, (raising, lowering) = elements(operator), ladder()
    prove_zero(found[1] * norm_ratio() - found[-1].subs(m, m + 1), "the block's symmetry")
    return found[0], sp.factor(found[1] / raising) * sp.sqrt(raising * lowering.subs(m, m + 1))


def multiplicity() -> sp.Expr:
    """Each sector with spin s or more has one state with m = s, so a difference counts them."""
    return _configurations(s) * sp.factor(
        1 - sp.combsimp(_configurations(s + 1) / _configurations(s))
    )


def _configurations(at: sp.Expr) -> sp.Expr:
    return sp.binomial(N, N / 2 + at)


def squared_norm() -> sp.Expr:
    """(s, m|s, m), with 1 at both ends of the sector."""
    norm = 1 / sp.binomial(2 * s, s + m)
    prove_zero(sp.combsimp(norm.subs(m, m + 1) / norm) - norm_ratio(), "the basis vectors' norms")
    return norm


def edge_weight() -> sp.Expr:
    """What a squared amplitude at m = -s adds to |P|^2, for amplitude 1 at m_0 at the start.

    All configurations with the same m_0 have the same share in a sector: the trace of the
    sector's projector among them, which is its multiplicity, over their number.
    """
    return multiplicity() / _configurations(m_0) / squared_norm().subs(m, m_0)


def from_sector_to_next(quantity: sp.Expr) -> sp.Expr:
    """The quantity at s - 1 over that at s. It is rational, where the quantity would overflow."""
    return sp.factor(sp.gammasimp((quantity.subs(s, s - 1) / quantity).rewrite(sp.gamma)))


def steps(H: GraphOperator) -> list[Step]:
    found = elements(H)
    diagonal, beside = orthonormal(H.symmetric_part())
    slope, slope_beside = orthonormal(H.symmetric_part().links_only())
    prove_zero(sp.Add(*found.values()).subs(s, N / 2), "conservation in the top sector")
    h, x, d, v, amplitude = (sp.IndexedBase(name) for name in ("H", "H_sym", "d", "V", "x"))
    return [
        Step(
            "sector_elements",
            "The generator's block, in the basis with S^+ |s, m) = (s - m) |s, m + 1)",
            "",
            h[m, m],
            found[0],
            "The collective form acts on |s, m). For s = N/2 each column sums to 0.",
            ((h[m + 1, m], found[1]), (h[m - 1, m], found[-1])),
        ),
        Step(
            "symmetric_elements",
            "The blocks of the symmetric part and of V, in unit vectors",
            "Eqs. 13 and 14",
            x[m, m],
            diagonal,
            "The same, with each vector divided by its norm; the blocks come out symmetric.",
            ((x[m + 1, m], beside), (v[m, m], slope), (v[m + 1, m], slope_beside)),
        ),
        Step(
            "multiplicity",
            "The number of blocks with spin s",
            "",
            d[s],
            multiplicity(),
            "The configurations with S^z = s, less those with S^z = s + 1.",
        ),
        Step(
            "squared_norm",
            "What sector s adds to |P|^2, from one configuration with S^z = m_0",
            "",
            sp.IndexedBase("Q")[s],
            edge_weight() * sp.Sum(amplitude[m] ** 2 * squared_norm(), (m, -s, s)),
            "x starts as 1 at m_0 and follows the block. The configuration's share of the sector "
            "is the multiplicity over the number of configurations with that m_0.",
        ),
    ]
