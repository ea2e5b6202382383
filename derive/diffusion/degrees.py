"""The degree-based equations, in which i is a class of nodes with degree k[i] and share p[i]."""

import sympy as sp

from epiderive.derive.diffusion import network
from epiderive.derive.diffusion.local import J, net_infections, only_root
from epiderive.derive.diffusion.model import D_I, D_S, I, S, T, Update, beta, migration
from epiderive.derive.diffusion.network import h, kappa, w, z
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.sums import node_sums
from epiderive.derive.symbols import at_neighbour, i, j, over_nodes

p, Gamma, y = (sp.IndexedBase(name) for name in ("p", "Gamma", "y"))
rho_S, rho_I, mean_Gamma, mean_J, mean_z = sp.symbols("rho_S rho_I Gamma_mean J_mean z_mean")

_MEANS = {
    S[i]: rho_S,
    I[i]: rho_I,
    Gamma[i]: mean_Gamma,
    J[i]: mean_J,
    z[i]: mean_z,
    kappa[i]: sp.S.One,
}


def average(expr: sp.Expr) -> sp.Expr:
    """The sum over the degree distribution."""
    return over_nodes(p[j] * at_neighbour(expr))


def mean(expr: sp.Expr) -> sp.Expr:
    """The same for a linear combination of quantities whose means have names."""
    plain = {x: sp.Dummy() for x in _MEANS}
    polynomial = sp.expand(expr.xreplace(plain)).as_poly(*plain.values())
    if polynomial is None or polynomial.total_degree() > 1 or polynomial.has(i):
        raise DerivationError(f"the mean of {expr} is not a combination of known means")
    return expr.xreplace(_MEANS)


def class_transfer() -> sp.Expr:
    """T between classes: each of a node's k links leads to a class in proportion to its links."""
    degree, mean_degree = sp.IndexedBase("k"), sp.Symbol("k_mean")
    neighbour = p[j] * degree[j] / mean_degree
    return (degree[i] * neighbour / degree[j]).xreplace({degree[i]: kappa[i] * mean_degree})


def uncorrelated(expr: sp.Expr) -> sp.Expr:
    """Each sum over neighbours as a mean over all classes."""
    sums = {}
    for total in node_sums(expr):
        own, rest = (class_transfer() / p[j]), total.function / T[i, j]
        sums[total] = own * mean(rest.xreplace({j: i}))
    return expr.xreplace(sums)


def kernel(model: Update) -> sp.Expr:
    """Gamma, the factor of beta in the net infections."""
    return net_infections(model).diff(beta)


def net_in_kernel(model: Update) -> sp.Expr:
    net = net_infections(model).xreplace({beta: sp.S.Zero}) + beta * Gamma[i]
    prove_zero(net.xreplace({Gamma[i]: kernel(model)}) - net_infections(model), "Eq. 16c")
    return net


def update(model: Update) -> Update:
    """Eq. 16, as the state after a step."""
    net = net_in_kernel(model)
    return {
        S[i]: uncorrelated(migration(S[i] - net, D_S)),
        I[i]: uncorrelated(migration(I[i] + net, D_I)),
    }


def mean_kernel(model: Update) -> sp.Expr:
    """The mean of Gamma in a stationary state (Eq. 18)."""
    return only_root(mean(update(model)[S[i]] - S[i]), mean_Gamma, "Eq. 18")


def stationary(model: Update) -> Update:
    """Eq. 19."""
    return {
        x: after.xreplace({mean_Gamma: mean_kernel(model)}) for x, after in update(model).items()
    }


def class_state(model: Update) -> Update:
    """S, I and J of a class in terms of y, which stays finite as D_S or D_I falls to 0."""
    net = {J[i]: D_S * D_I * y[i], mean_J: sp.S.Zero}
    state = {
        x: sp.collect(
            sp.expand(only_root(uncorrelated(rate).xreplace(net), x, f"{x} of a class")),
            y[i],
            sp.factor,
        )
        for x, rate in network.change(model).items()
    }
    return state | {J[i]: net[J[i]]}


def class_quadratic(model: Update) -> list[sp.Expr]:
    """The coefficients of the equation for y, which rises through its root."""
    state = class_state(model)
    below = sp.together(net_infections(model)).as_numer_denom()[1]
    equation = sp.cancel((J[i] - net_infections(model)) * below)
    # About y = 0 and along the line, so that the coefficients stay short.
    slopes = {x: value.diff(y[i]) for x, value in state.items()}
    start = {x: value.xreplace({y[i]: sp.S.Zero}) for x, value in state.items()}
    coefficients, term = [], equation
    for power in range(3):
        coefficients.append(term.xreplace(start))
        term = sp.Add(*(slope * term.diff(x) for x, slope in slopes.items())) / (power + 1)
    c, b, a = coefficients
    prove_zero(equation.xreplace(state) - (a * y[i] ** 2 + b * y[i] + c), "the quadratic")
    return [a, b, c]


def threshold_term() -> sp.Expr:
    """What has mean 0 at the threshold: the net infections of the leading mode."""
    equation = uncorrelated(w[i] * z[i] + D_I * (network.arrivals(z[i]) - z[i]))
    prove_zero(mean(equation - w[i] * z[i]), "the conservation of the infected in travel")
    return sp.cancel(w[i] * only_root(equation, z[i], "the leading mode") / (D_I * mean_z))


def steps(model: Update) -> list[Step]:
    after, resting, state = update(model), stationary(model), class_state(model)
    a, b, c = sp.symbols("a b c")
    return [
        Step(
            "degree_update",
            "The state after a step, where all nodes of one degree are alike",
            "Eq. 16",
            sp.IndexedBase("I_next")[i],
            after[I[i]],
            "Eq. 8 applied to Eq. 3. Assumed: degrees are uncorrelated (Eq. 14), which gives T.",
            (
                (sp.IndexedBase("S_next")[i], after[S[i]]),
                (Gamma[i], kernel(model)),
                (T[i, j], class_transfer()),
            ),
        ),
        Step(
            "mean_balance",
            "Infections balance recoveries over the whole network",
            "Eq. 18",
            mean_Gamma,
            mean_kernel(model),
            "Proved: it is the mean of the stationary Eq. 16, which is Eq. 17.",
        ),
        Step(
            "degree_stationary",
            "The stationary state of each degree",
            "Eq. 19",
            I[i],
            resting[I[i]],
            "Eq. 18 put into Eq. 17.",
            ((S[i], resting[S[i]]),),
        ),
        Step(
            "degree_quadratic",
            f"The same for any D_S and D_I and a step {h}: a quadratic a degree, and one equation",
            "",
            a * y[i] ** 2 + b * y[i] + c,
            sp.S.Zero,
            "Proved: with these S and I the stationary equations hold, and the quadratic says "
            "that J is the reaction's.",
            (
                *state.items(),
                *zip((a, b, c), class_quadratic(model), strict=True),
                (average(y[i]), sp.S.Zero),
            ),
        ),
        Step(
            "degree_threshold",
            "The threshold of a degree distribution for D_S > 0",
            "",
            average(threshold_term()),
            sp.S.Zero,
            "Proved: the linear problem was solved for each class, and travel drops out of its "
            "mean. It holds while every w is below D_I.",
        ),
    ]
