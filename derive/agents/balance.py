"""Eq. 10's sum B = <P|H|P>, to first order in a change of links. A suffix 1 marks that order."""

from functools import partial

import sympy as sp

from epiderive.derive.proofs import prove_zero, require
from epiderive.derive.steps import Printed, Step
from epiderive.derive.symbols import epsilon

mu, nu, D = sp.symbols("mu nu D", integer=True, positive=True)
g, g_1, Lambda, Lambda_1 = map(sp.IndexedBase, ("g", "g_1", "Lambda", "Lambda_1"))
P, P_1, R, R_1, H, V = map(sp.IndexedBase, ("P", "P_1", "R", "R_1", "H", "V"))
B_1, B_t, t_1 = sp.symbols("B_1 B_t t_1", real=True)
STATES = sp.Tuple(mu, 1, D)
_FIRST = {g: g_1, Lambda: Lambda_1, P: P_1, R: R_1, H: V}


def _first_order(expr: sp.Expr) -> sp.Expr:
    """By the product rule."""
    return sp.Add(*(expr.diff(x) * _FIRST[x.base][x.indices] for x in expr.atoms(sp.Indexed)))


def steps() -> tuple[Step, Step]:
    constraint = Step(
        "constraint",
        "The first order of B over all D eigenvectors, which is 0 in a stationary state",
        "Eq. 18",
        B_1,
        sp.Sum(_first_order(Lambda[mu] * g[mu] ** 2), STATES),
        "it is the term in epsilon of Eq. 10's sum. Real eigenvectors make each g real.",
        basis="proved",
        test=_prove_constraint,
    )
    outflow = H[mu, nu] * P[nu]
    change = Step(
        "balance_change",
        "The same over the configurations, as H becomes H + epsilon V; and the shift t_1 of t_c",
        "Eq. 18",
        B_1,
        sp.Sum(_first_order(P[mu] * R[mu]), STATES),
        "for two states, any H and any V it equals the sum over eigenvectors. At t_c, B stays 0 "
        "only if the time moves; B_t is dB/dt there.",
        (
            (R[mu], sp.Sum(outflow, (nu, 1, D))),
            (R_1[mu], sp.Sum(_first_order(outflow), (nu, 1, D))),
            (t_1, sp.solve(B_1 + B_t * t_1, t_1)[0]),
        ),
        "checked",
        partial(_check_change, constraint),
    )
    return constraint, change


def _prove_constraint(printed: Printed) -> None:
    term = (g[mu] + epsilon * g_1[mu]) ** 2 * (Lambda[mu] + epsilon * Lambda_1[mu])
    prove_zero(printed[B_1] - sp.Sum(sp.expand(term).coeff(epsilon), STATES), "Eq. 18")


def _check_change(constraint: Step, printed: Printed) -> None:
    # The eigenvectors are the columns of a rotation, which is rational in u.
    u, u_1, b, b_1 = sp.symbols("u u_1 b b_1", cls=sp.Dummy)
    quarter, turn = sp.Matrix([[0, -1], [1, 0]]), u + epsilon * u_1
    basis = ((1 - turn**2) * sp.eye(2) + 2 * turn * quarter) / (1 + turn**2)
    values = sp.diag(*(Lambda[at] + epsilon * Lambda_1[at] for at in (1, 2)))
    matrix = basis * values * basis.T + (b + epsilon * b_1) * quarter
    state = basis * sp.Matrix([g[at] + epsilon * g_1[at] for at in (1, 2)])
    known = {P[a + 1]: state[a] for a in (0, 1)}
    known |= {H[a + 1, c + 1]: matrix[a, c] for a in (0, 1) for c in (0, 1)}
    known |= {_FIRST[x.base][x.indices]: value.diff(epsilon) for x, value in known.items()}

    def written(expr: sp.Expr) -> sp.Expr:
        return expr.subs(D, 2).doit()

    rows = {name: written(printed[name[mu]]) for name in (R, R_1)}
    rates = {name[at]: row.subs(mu, at) for name, row in rows.items() for at in (1, 2)}
    found = written(printed[B_1]).xreplace(rates).xreplace(known).xreplace({epsilon: sp.S.Zero})
    prove_zero(found - written(constraint.rhs), "the sum over configurations")
    shift = printed[t_1]
    require(not shift.has(t_1), "it gives the shift")
    prove_zero(B_1 + B_t * shift, "the shift")
