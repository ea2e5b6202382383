"""The blocks of total spin s on the complete graph: elements, multiplicities and norms.

The basis |s, m) is scaled so that the spins have polynomial elements. In it the top sector's
amplitudes are the probabilities of the number infected, n = m + N/2.
"""

from functools import partial

import sympy as sp

from epiderive.derive.agents import sector_proofs as tests
from epiderive.derive.agents.collective import in_spins, on_complete_graph
from epiderive.derive.agents.model import GraphOperator, N
from epiderive.derive.agents.sector_proofs import (
    block,
    copies,
    ladder,
    m,
    m_0,
    part,
    s,
    unit,
    unit_V,
    x,
)
from epiderive.derive.steps import Derivation, DerivationError, Step

__all__ = ["elements", "m", "m_0", "s", "steps"]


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
    return 1 / sp.binomial(2 * s, s + m)


def edge_weight() -> sp.Expr:
    """What a squared amplitude at m = -s adds to |P|^2, for amplitude 1 at m_0 at the start.

    All configurations with the same m_0 have the same share in a sector: the trace of the
    sector's projector among them, which is its multiplicity, over their number.
    """
    return multiplicity() / _configurations(m_0) / squared_norm().subs(m, m_0)


def steps(H: GraphOperator, before: Derivation) -> list[Step]:
    found = elements(H)
    diagonal, beside = orthonormal(H.symmetric_part())
    slope, slope_beside = orthonormal(H.symmetric_part().links_only())
    symmetric = before["collective_symmetric_part"], before["collective_perturbation"]
    return [
        Step(
            "sector_elements",
            "The generator's block, in the basis with S^+ |s, m) = (s - m) |s, m + 1)",
            "",
            block[m, m],
            found[0],
            "the collective form acts on |s, m). For s = N/2 each column sums to 0.",
            ((block[m + 1, m], found[1]), (block[m - 1, m], found[-1])),
            "proved",
            partial(tests.prove_block, before["collective_generator"]),
        ),
        Step(
            "symmetric_elements",
            "The blocks of the symmetric part and of V, in unit vectors",
            "Eqs. 13 and 14",
            unit[m, m],
            diagonal,
            "the same, with each vector divided by its norm; the blocks come out symmetric.",
            ((unit[m + 1, m], beside), (unit_V[m, m], slope), (unit_V[m + 1, m], slope_beside)),
            "proved",
            partial(tests.prove_unit_blocks, *symmetric),
        ),
        Step(
            "multiplicity",
            "The number of blocks with spin s",
            "",
            copies[s],
            multiplicity(),
            "it is the number of configurations with S^z = s, less that with S^z = s + 1. Each "
            "block with spin s or more has one state of the first kind.",
            basis="proved",
            test=tests.prove_multiplicity,
        ),
        Step(
            "squared_norm",
            "What sector s adds to |P|^2, from one configuration with S^z = m_0",
            "",
            part[s],
            edge_weight() * sp.Sum(x[m] ** 2 * squared_norm(), (m, -s, s)),
            "x starts as 1 at m_0 and follows the block. The configuration's share of the sector "
            f"is the multiplicity over the number of configurations with that m_0. {tests.SIZES}",
            basis="checked",
            test=tests.check_norm,
        ),
    ]
