"""The generator on a general graph, its changes with the links, and the Bethe-Peierls form."""

from functools import partial

import sympy as sp

from epiderive.derive.agents import algebra
from epiderive.derive.agents.algebra import LOWER, NUMBER, ONE, RAISE, operator
from epiderive.derive.agents.matrices import as_matrix, link_and_own
from epiderive.derive.agents.model import A, GraphOperator, N, delta, j, k, named
from epiderive.derive.proofs import prove_zero, require
from epiderive.derive.steps import DerivationError, Printed, Step
from epiderive.derive.symbols import epsilon

G = sp.IndexedBase("G")
p = sp.Symbol("p", positive=True)
n_bar = sp.Symbol("nbar", nonnegative=True)
kappa = sp.Symbol("kappa_j", nonnegative=True)
offset, Omega, theta = sp.symbols("E_j Omega_j theta_j", real=True)
odds = sp.Symbol("q", positive=True)
H_sym, H_0, H_1, V, R_j = map(named, ("H_sym", "H_0", "H_1", "V", "R_j"))
_TURNED = 2 * named("R^T") * named("H_BP") * named("R")


def generator(H: GraphOperator, model: sp.Expr) -> Step:
    return Step(
        "generator",
        "The generator, in units of one link's infection rate",
        "Eqs. 5 and 6",
        named("H"),
        H.written(),
        "on any one or two agents it has the matrix of Eq. 5, whose columns sum to 0. Self-loops "
        "drop out, so A[j, j] = 0.",
        basis="proved",
        test=partial(_prove_generator, model),
    )


def _prove_generator(model: sp.Expr, printed: Printed) -> None:
    found = link_and_own(printed[named("H")])
    apart, same = (model.xreplace({delta: sp.Integer(value)}) for value in (0, 1))
    true = sp.diag(as_matrix(apart, {"j": 0, "k": 1}), as_matrix(same, {"j": 0, "k": 0}))
    prove_zero(found - true, "the generator")
    prove_zero(sp.ones(1, found.rows) * found, "conservation")


def symmetric_part(H: GraphOperator, whole: Step) -> Step:
    return Step(
        "symmetric_part",
        "The symmetric part, for which d|P|^2/dt = -2 <P|H_sym|P>",
        "Eqs. 7, 11 and 12",
        H_sym,
        H.symmetric_part().written(),
        "each term is the mean of that of H and its transpose. The rest adds nothing to <P|H|P>.",
        basis="proved",
        test=partial(_prove_symmetric, whole),
    )


def _prove_symmetric(whole: Step, printed: Printed) -> None:
    matrix = link_and_own(whole.rhs)
    prove_zero(2 * link_and_own(printed[H_sym]) - matrix - matrix.T, "the symmetric part")


def change_of_links(H: GraphOperator, change: sp.Expr) -> GraphOperator:
    """The derivative of an operator as its links move from A to A + epsilon * change."""
    moved = algebra.terms(H.with_links(A[j, k] + epsilon * change).link, j, k)
    slope = algebra.from_terms({words: value.diff(epsilon) for words, value in moved.items()}, j, k)
    return GraphOperator(slope, sp.S.Zero)


def perturbation(H: GraphOperator, symmetric: Step) -> Step:
    return Step(
        "perturbation",
        "The perturbation for a change of links from A to A + epsilon G",
        "Eq. 17",
        named("V_G"),
        change_of_links(H.symmetric_part(), G[j, k]).written(),
        "H_sym + epsilon V_G is the symmetric part on the changed graph, with no remainder.",
        basis="proved",
        test=partial(_prove_perturbation, symmetric),
    )


def _prove_perturbation(symmetric: Step, printed: Printed) -> None:
    before = link_and_own(symmetric.rhs)
    after = before.xreplace({A[j, k]: A[j, k] + epsilon * G[j, k]})
    prove_zero(after - before - epsilon * link_and_own(printed[named("V_G")]), "the perturbation")


def shortcuts(H: GraphOperator, whole: Step) -> Step:
    """A ring, or any graph of 0s and 1s, whose absent links each appear with probability p."""
    symmetric = H.symmetric_part()
    averaged = symmetric.with_links(p + (1 - p) * A[j, k])
    parts = {
        H_0: symmetric.link,
        V: symmetric.with_links(1).link,
        H_1: symmetric.own,
    }
    unknowns = sp.symbols(f"c:{len(parts)}")
    ansatz = sp.Add(*(c * part for c, part in zip(unknowns, parts.values(), strict=True)))
    residual = algebra.terms((averaged.link + averaged.own) / (1 - p) - ansatz, j, k)
    equations = [c for value in residual.values() for c in sp.Poly(value, A[j, k]).coeffs()]
    solution = sp.solve(equations, unknowns, dict=True)
    if not solution:
        raise DerivationError("the averaged generator is no combination of H_0, H_1 and V")
    factors = [sp.cancel(solution[0][c].subs(p, odds / (1 + odds))) for c in unknowns]
    return Step(
        "shortcuts",
        "The ring with shortcuts of probability p, averaged over the graphs",
        "Eq. 16",
        named("H_P") / (1 - p),
        sp.Add(*(factor * name for factor, name in zip(factors, parts, strict=True))),
        "the links' mean is p + (1 - p) A; the factors match it term by term. V is H_0 on the "
        "complete graph. The mean generator only approximates the mean of the dynamics.",
        (
            (odds, p / (1 - p)),
            (H_0, symmetric.links_only().written()),
            (H_1, GraphOperator(sp.S.Zero, symmetric.own).written()),
        ),
        "proved",
        partial(_prove_shortcuts, whole),
    )


def _prove_shortcuts(symmetric: Step, printed: Printed) -> None:
    combination = printed[named("H_P") / (1 - p)].xreplace({odds: printed[odds]})
    parts = {name: printed[name] for name in (H_0, H_1)}
    parts[V] = parts[H_0].xreplace({A[j, k]: sp.S.One})
    averaged = link_and_own(symmetric.rhs).xreplace({A[j, k]: p + (1 - p) * A[j, k]})
    prove_zero((1 - p) * link_and_own(combination.xreplace(parts)) - averaged, "the mean generator")


def bethe_peierls(H: GraphOperator, whole: Step) -> tuple[Step, Step]:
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
    turn = operator(RAISE, j) - operator(LOWER, j)
    z, x = named("sigma^z_j"), named("sigma^x_j")
    mean_field = Step(
        "bethe_peierls",
        "The Bethe-Peierls generator; kappa_j is the weight of the links into agent j",
        "Eq. 19",
        2 * named("H_BP"),
        sp.Sum(offset + Omega * (sp.cos(theta) * z - sp.sin(theta) * x), (j, 1, N)),
        "it is H_sym with the infecting agent's n replaced by its mean nbar. That replacement is "
        "an approximation.",
        tuple(where.items()),
        "proved",
        partial(_prove_mean_field, whole),
    )
    rotation = Step(
        "rotation",
        "Its rotation about the y axis, by the product R of all R_j",
        "Eq. 19",
        _TURNED,
        sp.Sum(offset + Omega * z, (j, 1, N)),
        "multiplied out in one agent's algebra; R_j is orthogonal.",
        ((R_j, sp.cos(theta / 2) + sp.sin(theta / 2) * turn),),
        "proved",
        partial(_prove_rotation, mean_field),
    )
    return mean_field, rotation


def _one_agent(total: sp.Expr) -> sp.Matrix:
    return link_and_own(total, links=False)


def _prove_mean_field(symmetric: Step, printed: Printed) -> None:
    found = _one_agent(printed[2 * named("H_BP")])
    where = {name: printed[name] for name in (offset, Omega, sp.cos(theta), sp.sin(theta))}
    both = link_and_own(symmetric.rhs).xreplace({A[j, k]: kappa})
    # Agent k is the slower index: the blocks on the diagonal have it susceptible, and infected.
    true = (1 - n_bar) * both[:2, :2] + n_bar * both[2:4, 2:4] + both[4:, 4:]
    prove_zero(found.xreplace(where) - 2 * true, "Eq. 19")
    prove_zero((sp.cos(theta) ** 2 + sp.sin(theta) ** 2).xreplace(where) - 1, "the angle")


def _prove_rotation(mean_field: Step, printed: Printed) -> None:
    # In the tangent of a quarter of the angle, all is rational.
    u = sp.Dummy()
    c, s = (1 - u**2) / (1 + u**2), 2 * u / (1 + u**2)
    angles = {sp.cos(theta / 2): c, sp.sin(theta / 2): s}
    angles |= {sp.cos(theta): c**2 - s**2, sp.sin(theta): 2 * c * s}
    turn = as_matrix(printed[R_j], {"j": 0}).xreplace(angles)
    require(turn.xreplace({u: sp.S.Zero}) == sp.eye(2), "it starts from the identity")
    prove_zero(turn.T * turn - sp.eye(2), "its orthogonality")
    turned = turn.T * _one_agent(mean_field.rhs).xreplace(angles) * turn
    prove_zero(turned - _one_agent(printed[_TURNED]), "the rotation")
