"""The degree-based equations, in which i is a class of nodes with degree k[i] and share p[i]."""

from functools import partial

import sympy as sp

from epiderive.derive.diffusion import network
from epiderive.derive.diffusion.local import J, net_infections, only_root
from epiderive.derive.diffusion.model import (
    D_I,
    D_S,
    MOBILITY,
    NEIGHBOUR,
    I,
    S,
    T,
    Update,
    beta,
    degree,
    mean_degree,
    migration,
    p,
)
from epiderive.derive.diffusion.network import h, kappa, w, z
from epiderive.derive.proofs import prove_zero, require, summand_of
from epiderive.derive.steps import Derivation, DerivationError, Printed, Step
from epiderive.derive.sums import node_sums, split_sum
from epiderive.derive.symbols import at_both_ends, at_neighbour, i, j, over_nodes

Gamma, y = sp.IndexedBase("Gamma"), sp.IndexedBase("y")
NEXT = {x: sp.IndexedBase(f"{x.base}_next")[i] for x in (I[i], S[i])}
rho_S, rho_I, mean_Gamma, mean_J, mean_z = sp.symbols("rho_S rho_I Gamma_mean J_mean z_mean")

MEANS = {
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
    plain = {x: sp.Dummy() for x in MEANS}
    polynomial = sp.expand(expr.xreplace(plain)).as_poly(*plain.values())
    if polynomial is None or polynomial.total_degree() > 1 or polynomial.has(i):
        raise DerivationError(f"the mean of {expr} is not a combination of known means")
    return expr.xreplace(MEANS)


def class_transfer() -> sp.Expr:
    """T between classes: each of a node's k links leads to a class in proportion to its links."""
    return (degree[i] * NEIGHBOUR / degree[j]).xreplace({degree[i]: kappa[i] * mean_degree})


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
    return net_infections(model).xreplace({beta: sp.S.Zero}) + beta * Gamma[i]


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
        for x, rate in network.change().items()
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
    return [a, b, c]


def threshold_term() -> sp.Expr:
    """What has mean 0 at the threshold: the net infections of the leading mode."""
    equation = uncorrelated(w[i] * z[i] + D_I * (network.arrivals(z[i]) - z[i]))
    return sp.cancel(w[i] * only_root(equation, z[i], "the leading mode") / (D_I * mean_z))


def written_out(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace({name: average(x) for x, name in MEANS.items() if name.is_Symbol})


def _prove_update(model: Update, printed: Printed) -> None:
    transfer, kernel = printed[T[i, j]], at_both_ends({Gamma[i]: printed[Gamma[i]]})
    # Each of a node's links brings one in k[j] of those who leave its neighbour.
    arriving = transfer.xreplace({kappa[i]: degree[i] / mean_degree})
    prove_zero(arriving - degree[i] * NEIGHBOUR / degree[j], "Eq. 14")
    for x, name in NEXT.items():
        true = migration(model[x], MOBILITY[x]).xreplace({T[i, j]: transfer})
        prove_zero(written_out(printed[name]).xreplace(kernel) - true, f"the next {x}")


def _prove_mean_balance(update: Step, printed: Printed) -> None:
    value = printed[mean_Gamma]
    require(not value.has(mean_Gamma), "it is solved for the mean")
    for x, name in NEXT.items():
        gain = mean(update.value(name) - x)
        prove_zero(gain.xreplace({mean_Gamma: value}), f"the balance of {x}")


def _prove_stationary(update: Step, balance: Step, printed: Printed) -> None:
    for x, name in NEXT.items():
        after = update.value(name).xreplace({mean_Gamma: balance.rhs})
        prove_zero(printed[x] - after, f"the stationary {x}")


def _prove_quadratic(model: Update, update: Step, graph: Step, printed: Printed) -> None:
    equation = printed.difference()
    state = {x: printed[x] for x in (S[i], I[i], J[i])}
    prove_zero(printed.difference(-1) - average(y[i]), "the mean of y")
    coefficients = printed.rest()

    def averaged(expr: sp.Expr) -> sp.Expr:
        """The mean over classes, in which that of y is 0."""
        line = sp.Poly(expr, y[i], kappa[i])
        require(line.total_degree() <= 1 and not sp.Tuple(*line.coeffs()).has(i, j), "it is linear")
        return expr.xreplace({y[i]: sp.S.Zero, kappa[i]: sp.S.One})

    for x in (S[i], I[i]):
        prove_zero(averaged(state[x]) - MEANS[x], f"the mean of {x}")
    between_classes = (graph.lhs - graph.rhs).xreplace({T[i, j]: update.value(T[i, j])})
    local, summand = split_sum(between_classes.xreplace(at_both_ends(state)))
    arriving = kappa[i] * averaged(sp.cancel(summand / p[j] / kappa[i]).xreplace({j: i}))
    prove_zero(local + arriving, "the equation of I")
    blend = graph.where[0][0].xreplace(state)
    prove_zero(blend - kappa[i] * averaged(blend), "the equation of the blend")
    net = model[I[i]] - I[i]
    cleared = (J[i] - net) * sp.denom(sp.together(net))
    prove_zero(cleared.xreplace(state) - equation.xreplace(coefficients), "the quadratic")


def _prove_threshold(update: Step, graph: Step, printed: Printed) -> None:
    """The mean is that of w z / D_I, for a z that solves each class's equation if its mean is 1."""
    term = sp.cancel(summand_of(printed.difference()) / p[j]).xreplace({j: i})
    equation = (graph.lhs - graph.rhs).xreplace({T[i, j]: update.value(T[i, j])})
    local, summand = split_sum(equation)
    own = sp.cancel(summand / (p[j] * z[j]))
    require(not own.has(j), "the classes meet in the mean of z alone")
    equation = local + own * mean_z
    prove_zero(mean(equation - w[i] * z[i]), "the conservation of the infected in travel")
    prove_zero(equation.xreplace({z[i]: D_I * term / w[i], mean_z: sp.S.One}), "the leading mode")


def steps(model: Update, before: Derivation) -> list[Step]:
    after, resting, state = update(model), stationary(model), class_state(model)
    a, b, c = sp.symbols("a b c")
    stepped = Step(
        "degree_update",
        "The state after a step, where all nodes of one degree are alike",
        "Eq. 16",
        NEXT[I[i]],
        after[I[i]],
        "it is Eq. 8 applied to Eq. 3. Assumed: degrees are uncorrelated (Eq. 14), which gives T.",
        ((NEXT[S[i]], after[S[i]]), (Gamma[i], kernel(model)), (T[i, j], class_transfer())),
        "proved",
        partial(_prove_update, model),
    )
    balance = Step(
        "mean_balance",
        "Infections balance recoveries over the whole network",
        "Eq. 18",
        mean_Gamma,
        mean_kernel(model),
        "it is the mean of the stationary Eq. 16, which is Eq. 17.",
        basis="proved",
        test=partial(_prove_mean_balance, stepped),
    )
    return [
        stepped,
        balance,
        Step(
            "degree_stationary",
            "The stationary state of each degree",
            "Eq. 19",
            I[i],
            resting[I[i]],
            "it is Eq. 18 put into Eq. 17.",
            ((S[i], resting[S[i]]),),
            "proved",
            partial(_prove_stationary, stepped, balance),
        ),
        Step(
            "degree_quadratic",
            f"The same for any D_S and D_I and a step {h}: a quadratic a degree, and one equation",
            "",
            a * y[i] ** 2 + b * y[i] + c,
            sp.S.Zero,
            "with these S and I the stationary equations hold, and the quadratic says "
            "that J is the reaction's.",
            (
                *state.items(),
                *zip((a, b, c), class_quadratic(model), strict=True),
                (average(y[i]), sp.S.Zero),
            ),
            "proved",
            partial(_prove_quadratic, model, stepped, before["graph_stationary"]),
        ),
        Step(
            "degree_threshold",
            "The threshold of a degree distribution for D_S > 0",
            "",
            average(threshold_term()),
            sp.S.Zero,
            "the linear problem was solved for each class, and travel drops out of its "
            "mean. It holds while every w is below D_I.",
            basis="proved",
            test=partial(_prove_threshold, stepped, before["graph_threshold"]),
        ),
    ]
