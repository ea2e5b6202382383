"""Which way the endemic branch of uncorrelated degrees leaves the threshold. Not in the paper.

All along the branch, the infected after the reaction are z rho_I with z = D_I kappa / (D_I - w),
where w is the net infections over them. The slope follows from keeping the mean of w z at 0.
"""

from functools import partial

import sympy as sp

from epiderive.derive.diffusion import degrees, network
from epiderive.derive.diffusion.degrees import average, mean_z, rho_I, rho_S, y
from epiderive.derive.diffusion.local import J, N, growth, only_root
from epiderive.derive.diffusion.model import D_I, D_S, I, S, Update
from epiderive.derive.diffusion.network import h, kappa, rho, w, z
from epiderive.derive.proofs import prove_zero, taylor_terms
from epiderive.derive.steps import Derivation, Printed, Step
from epiderive.derive.symbols import epsilon, i

U, V = sp.IndexedBase("U"), sp.IndexedBase("V")
slope = sp.Symbol("slope")


def _prove_slope(model: Update, classes: Step, printed: Printed) -> None:
    """With rho_I = epsilon, this J solves each class's equation through the second order."""
    means = {average(x): sp.Dummy() for x in (U[i], V[i])}
    balance = average(U[i]) + printed[slope] * average(V[i])
    prove_zero(balance.xreplace(means), "that the mean of J stays 0")
    net = epsilon * w[i] * z[i] + epsilon**2 * (printed[U[i]] + slope * printed[V[i]])
    branch = {
        rho_I: epsilon,
        rho_S: rho + epsilon * (slope - 1),
        y[i]: net * y[i] / classes.value(J[i]),
    }
    state = {x: classes.value(x).xreplace(branch) for x in (S[i], I[i])}
    terms = taylor_terms(model[I[i]] - I[i] - net, state, epsilon, 2)
    for x in (z[i], w[i], N[i]):
        value = printed[x]
        terms = [term.xreplace({x: value}) for term in terms]
    for order, term in enumerate(terms):
        prove_zero(term, f"order {order} of the branch")


def steps(model: Update, before: Derivation) -> list[Step]:
    equation = degrees.uncorrelated(before["graph_threshold"].lhs).xreplace({mean_z: sp.S.One})
    mode = only_root(equation, z[i], "the leading mode")
    # The first change of each class with rho_I, from the stationary state in terms of y.
    first = {y[i]: w[i] * z[i] / (D_S * D_I), rho_I: sp.S.One, rho_S: slope - 1}
    state = degrees.class_state(model)
    infected = state[I[i]].xreplace(first | {kappa[i]: only_root(mode - z[i], kappa[i], "kappa")})
    people = sp.collect(sp.expand((state[S[i]] + state[I[i]]).xreplace(first)), z[i], sp.factor)
    rate = growth(model).xreplace({S[i]: N[i] - I[i]})
    by_N, by_I = (sp.factor(rate.diff(x).xreplace({I[i]: sp.S.Zero})) for x in (N[i], I[i]))
    # How J = w z changes with w, and w with the growth rate.
    weight = z[i] ** 2 * sp.cancel((w[i] * mode).diff(w[i]) / mode**2) * (1 - h * w[i]) ** 2
    own = by_N * people.xreplace({slope: sp.S.Zero}) + by_I * sp.factor(infected)
    return [
        Step(
            "onset_slope",
            "d rho / d rho_I at the threshold; if it is negative, endemic states exist below it",
            "",
            slope,
            -average(U[i]) / average(V[i]),
            "J = w z rho_I + (U + slope V) rho_I^2 solves each degree's stationary equations to "
            "that order. Its mean must be 0, and that of w z is, at the threshold rho. Assumed: "
            "degrees are uncorrelated, and D_S and D_I are above 0.",
            (
                (U[i], weight * own),
                (V[i], weight * by_N * people.diff(slope)),
                (z[i], mode),
                (w[i], network.margin(model)),
                (N[i], before["healthy_state"].rhs),
            ),
            "proved",
            partial(_prove_slope, model, before["degree_quadratic"]),
        )
    ]
