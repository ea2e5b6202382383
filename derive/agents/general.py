"""The generator on a general graph, its changes with the links, and the Bethe-Peierls form."""

import sympy as sp

from epiderive.derive.agents import algebra
from epiderive.derive.agents.algebra import LOWER, NUMBER, ONE, RAISE, operator, sigma_x, sigma_z
from epiderive.derive.agents.model import A, GraphOperator, N, j, k, named
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.symbols import epsilon

G = sp.IndexedBase("G")
p = sp.Symbol("p", positive=True)
n_bar = sp.Symbol("nbar", nonnegative=True)
kappa = sp.Symbol("kappa_j", nonnegative=True)
offset, Omega, theta = sp.symbols("E_j Omega_j theta_j", real=True)


def generator(H: GraphOperator) -> Step:
    """The generator in normal order, once it is shown to conserve probability."""
    for part, agents in ((H.link, (j, k)), (H.own, (j,))):
        # Under a sum over all final states, sigma^+ acts as 1 - n and sigma^- as n.
        summed = {operator(RAISE, x): 1 - operator(NUMBER, x) for x in agents}
        summed |= {operator(LOWER, x): operator(NUMBER, x) for x in agents}
        algebra.prove_equal(part.xreplace(summed), sp.S.Zero, "conservation", *agents)
    return Step(
        "generator",
        "The generator, in units of one link's infection rate",
        "Eqs. 5 and 6",
        named("H"),
        H.written(),
        "Eq. 5 in normal order. Self-loops drop out, so A[j, j] = 0; each column sums to 0.",
    )


def symmetric_part(H: GraphOperator) -> Step:
    symmetric = H.symmetric_part()
    for whole, part, agents in ((H.link, symmetric.link, (j, k)), (H.own, symmetric.own, (j,))):
        rest = whole - part
        algebra.prove_equal(algebra.transpose(part, *agents), part, "symmetry", *agents)
        algebra.prove_equal(algebra.transpose(rest, *agents), -rest, "antisymmetry", *agents)
    return Step(
        "symmetric_part",
        "The symmetric part, for which d|P|^2/dt = -2 <P|H_sym|P>",
        "Eqs. 7, 11 and 12",
        named("H_sym"),
        symmetric.written(),
        "It equals its transpose, and the rest of H is antisymmetric, so adds nothing to <P|H|P>.",
    )


def change_of_links(H: GraphOperator, change: sp.Expr) -> GraphOperator:
    """The derivative of an operator as its links move from A to A + epsilon * change."""
    moved = algebra.terms(H.with_links(A[j, k] + epsilon * change).link, j, k)
    slope = algebra.from_terms({words: value.diff(epsilon) for words, value in moved.items()}, j, k)
    algebra.prove_equal(
        algebra.from_terms(moved, j, k), H.link + epsilon * slope, "linearity in the links", j, k
    )
    return GraphOperator(slope, sp.S.Zero)


def perturbation(H: GraphOperator) -> Step:
    return Step(
        "perturbation",
        "The perturbation for a change of links from A to A + epsilon G",
        "Eq. 17",
        named("V_G"),
        change_of_links(H.symmetric_part(), G[j, k]).written(),
        "H_sym + epsilon V_G is the symmetric part on the changed graph, with no remainder.",
    )


def shortcuts(H: GraphOperator) -> Step:
    """A ring, or any graph of 0s and 1s, whose absent links each appear with probability p."""
    symmetric = H.symmetric_part()
    averaged = symmetric.with_links(p + (1 - p) * A[j, k])
    parts = {
        named("H_0"): symmetric.link,
        named("V"): symmetric.with_links(1).link,
        named("H_1"): symmetric.own,
    }
    unknowns = sp.symbols(f"c:{len(parts)}")
    ansatz = sp.Add(*(c * part for c, part in zip(unknowns, parts.values(), strict=True)))
    residual = algebra.terms((averaged.link + averaged.own) / (1 - p) - ansatz, j, k)
    equations = [c for value in residual.values() for c in sp.Poly(value, A[j, k]).coeffs()]
    solution = sp.solve(equations, unknowns, dict=True)
    if not solution:
        raise DerivationError("the averaged generator is no combination of H_0, H_1 and V")
    odds = sp.Symbol("q", positive=True)
    factors = [sp.cancel(solution[0][c].subs(p, odds / (1 + odds))) for c in unknowns]
    return Step(
        "shortcuts",
        "The ring with shortcuts of probability p, averaged over the graphs",
        "Eq. 16",
        named("H_P") / (1 - p),
        sp.Add(*(factor * name for factor, name in zip(factors, parts, strict=True))),
        "The links' mean is p + (1 - p) A; the factors match it term by term. V is H_0 on the "
        "complete graph. The mean generator only approximates the mean of the dynamics.",
        (
            (odds, p / (1 - p)),
            (named("H_0"), symmetric.links_only().written()),
            (named("H_1"), GraphOperator(sp.S.Zero, symmetric.own).written()),
        ),
    )


def bethe_peierls(H: GraphOperator) -> tuple[Step, Step]:
    """Each agent in the mean field of its neighbours, and the rotation that diagonalizes it."""
    symmetric = H.symmetric_part()
    averaged = symmetric.with_links(kappa).link.xreplace({operator(NUMBER, k): n_bar})
    twice = 2 * (averaged + symmetric.own)
    found = algebra.terms(twice, j)
    constant, along_n, along_x = (found.get((word,), sp.S.Zero) for word in (ONE, NUMBER, RAISE))
    along_z = along_n / 2
    length = sp.sqrt(sp.factor(sp.expand(along_z**2 + along_x**2)))
    where = {
        offset: sp.expand(constant + along_z),
        Omega: length,
        sp.cos(theta): along_z / length,
        sp.sin(theta): -along_x / length,
    }
    field = sp.cos(theta) * sigma_z(j) - sp.sin(theta) * sigma_x(j)
    algebra.prove_equal((offset + Omega * field).xreplace(where), twice, "Eq. 19", j)
    prove_zero((sp.cos(theta) ** 2 + sp.sin(theta) ** 2).xreplace(where) - 1, "the angle")

    # In u = tan(theta / 2) the rotation is rational.
    u = sp.Dummy(real=True)
    turn = operator(RAISE, j) - operator(LOWER, j)
    in_u = {sp.cos(theta): (1 - u**2) / (1 + u**2), sp.sin(theta): 2 * u / (1 + u**2)}
    rotated = (1 - u * turn) * field.xreplace(in_u) * (1 + u * turn)
    algebra.prove_equal(rotated, (1 + u**2) * sigma_z(j), "the rotation", j)
    algebra.prove_equal((1 - u * turn) * (1 + u * turn), 1 + u**2, "its orthogonality", j)

    z, x = named("sigma^z_j"), named("sigma^x_j")
    mean_field = Step(
        "bethe_peierls",
        "The Bethe-Peierls generator; kappa_j is the weight of the links into agent j",
        "Eq. 19",
        2 * named("H_BP"),
        sp.Sum(offset + Omega * (sp.cos(theta) * z - sp.sin(theta) * x), (j, 1, N)),
        "The infecting agent's n is replaced by its mean. This is an approximation.",
        tuple(where.items()),
    )
    rotation = Step(
        "rotation",
        "Its rotation about the y axis, by the product R of all R_j",
        "Eq. 19",
        2 * named("R^T") * named("H_BP") * named("R"),
        sp.Sum(offset + Omega * z, (j, 1, N)),
        "Multiplied out in one agent's algebra; R_j is orthogonal.",
        ((named("R_j"), sp.cos(theta / 2) + sp.sin(theta / 2) * turn),),
    )
    return mean_field, rotation
