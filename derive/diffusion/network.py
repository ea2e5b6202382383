"""Reaction, then travel, on an explicit graph; for a step of any length h, and for h -> 0."""

from functools import partial

import sympy as sp

from epiderive.derive.diffusion.local import J, N, early_growth, net_infections
from epiderive.derive.diffusion.model import (
    D_I,
    D_S,
    MOBILITY,
    TRANSFER,
    I,
    S,
    T,
    Update,
    W,
    beta,
    migration,
    mu,
    omega,
)
from epiderive.derive.proofs import prove_zero, summand_of, taylor_terms
from epiderive.derive.steps import Printed, Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import (
    NODES,
    M,
    at_both_ends,
    at_neighbour,
    epsilon,
    i,
    j,
    over_nodes,
    t,
)

h, rho = sp.symbols("h rho")
kappa, w, z = (sp.IndexedBase(name) for name in ("kappa", "w", "z"))
phi = sp.IndexedBase("phi")
mean_capacity, level = sp.symbols("Omega_mean c")

REACTED = {S[i]: S[i] - h * J[i], I[i]: I[i] + h * J[i]}


def update(model: Update) -> Update:
    """One step of the paper's process."""
    return {x: migration(sp.collect(model[x], x), MOBILITY[x]) for x in model}


def arrivals(people: sp.Expr) -> sp.Expr:
    return over_nodes(T[i, j] * at_neighbour(people))


def change() -> Update:
    """The change over a step, divided by h, when all rates are multiplied by h."""
    return {
        x: sp.cancel((after - x) / h) + MOBILITY[x] * (arrivals(after) - after)
        for x, after in REACTED.items()
    }


def continuous_rates(model: Update) -> Update:
    limit = {h: sp.S.Zero, J[i]: net_infections(model)}
    return {x: rate.xreplace(limit) for x, rate in change().items()}


def margin(model: Update) -> sp.Expr:
    """w, the early net infections over the infected after the reaction."""
    rate = early_growth(model)
    return rate / (1 + h * rate)


def shorter(expr: sp.Expr) -> sp.Expr:
    """With all rates times h."""
    return expr.xreplace({rate: h * rate for rate in (beta, mu, D_S, D_I)})


def _gain(model: Update, x: sp.Indexed) -> sp.Expr:
    """What Eqs. 3 and 8 add to a compartment in a step of length h."""
    return shorter(migration(model[x], MOBILITY[x])) - x


def _prove_healthy(printed: Printed) -> None:
    people = printed[N[i]].xreplace({kappa[i]: printed[kappa[i]]})
    # Omega_mean is the mean of Omega, and so rho that of the populations.
    prove_zero(people * mean_capacity - rho * omega[i], "the mean population")
    arriving = summand_of(migration(people, sp.S.One).xreplace({T[i, j]: TRANSFER}))
    left = over_nodes(sp.cancel(arriving)) - people.xreplace({omega[i]: printed[omega[i]]})
    prove_zero(left, "Eq. 9")


def _prove_stationary(model: Update, healthy: Step, printed: Printed) -> None:
    written_out = at_both_ends({J[i]: model[I[i]] - I[i]})
    balance = printed.difference().xreplace(written_out)
    prove_zero(_gain(model, I[i]) - h * balance, "the change of I")
    blend, follows = (side.xreplace(written_out) for side in printed.line(1))
    both = _gain(model, S[i]) + _gain(model, I[i])
    prove_zero(both - h * (migration(blend, sp.S.One) - blend), "the travel of the blend")
    prove_zero(follows - healthy.rhs.xreplace({rho: level}), "the blend at rest")


def _prove_threshold(model: Update, healthy: Step, printed: Printed) -> None:
    few = at_both_ends({I[i]: epsilon * I[i], S[i]: N[i]})
    gain, reacted = (
        taylor_terms(x, few, epsilon, 1)[1] for x in (_gain(model, I[i]), shorter(model[I[i]]))
    )
    equation = printed.difference().xreplace(at_both_ends({w[i]: printed[w[i]], z[i]: reacted}))
    prove_zero(gain - h * equation, "the linear problem")
    prove_zero(printed[N[i]] - healthy.rhs, "the populations")


def _prove_continuous(model: Update, printed: Printed) -> None:
    for x in (I[i], S[i]):
        rate = taylor_terms(_gain(model, x), {}, h, 1)[1]
        prove_zero(printed[sp.Derivative(x, t)] - rate, f"the rate of {x}")


def _prove_flows(healthy: Step, printed: Printed) -> None:
    lhs, flows = printed.line(0)
    prove_zero(lhs - z[i] + migration(z[i], sp.S.One), "the net departures")
    people = at_both_ends({z[i]: omega[i] * phi[i]})
    prove_zero(omega[i] * printed[phi[i]] - z[i], "the meaning of phi")
    departures = lhs.xreplace({T[i, j]: TRANSFER}).xreplace(people)
    prove_zero(departures.xreplace({omega[i]: healthy.value(omega[i])}) - flows, "travel as flows")


def _prove_balance(threshold: Step, flows: Step, printed: Printed) -> None:
    """A sum over both i and j, with W symmetric, sees only what does not change as they swap."""
    nodes, (gain, loss) = sp.Tuple(i, 1, M), printed.line(0)
    gain, loss = summand_of(gain, nodes), over_nodes(summand_of(loss, nodes, NODES))
    travel = {arrivals(z[i]): z[i] - flows.rhs}
    equation = (threshold.lhs - threshold.rhs).xreplace(travel)
    equation = phi[i] * equation.xreplace({z[i]: omega[i] * phi[i]})
    left = summand_of(equation - gain + loss)
    prove_zero(left + left.xreplace({i: j, j: i}).xreplace({W[j, i]: W[i, j]}), "the balance")


def _symmetric_steps(healthy: Step, threshold: Step) -> list[Step]:
    """In people per unit of capacity, travel is symmetric."""
    departures = z[i] - arrivals(z[i])
    people = at_both_ends({z[i]: omega[i] * phi[i]})
    local, summand = split_sum(departures.xreplace({T[i, j]: TRANSFER}).xreplace(people))
    flow = sp.factor(split_sum(local.xreplace({omega[i]: healthy.value(omega[i])}))[1] + summand)
    flows = Step(
        "travel_as_flows",
        "Departures less arrivals, as flows along the links",
        "",
        departures,
        over_nodes(flow),
        "T is W over the capacity of the node that is left.",
        ((phi[i], z[i] / omega[i]),),
        "proved",
        partial(_prove_flows, healthy),
    )
    equation = threshold.lhs.xreplace({arrivals(z[i]): z[i] - flows.rhs}).xreplace(people)
    gain, link = split_sum(phi[i] * equation)
    loss = sp.factor(-(link + link.xreplace({phi[i]: phi[j], phi[j]: phi[i]})) / 2)
    balance = Step(
        "threshold_balance",
        "At the threshold, the leading mode gains by infections what it loses by travel",
        "",
        sp.Sum(gain, (i, 1, M)),
        sp.Sum(over_nodes(loss), (i, 1, M)),
        "it is the threshold's equation times phi, summed over the nodes, for a symmetric W.",
        basis="proved",
        test=partial(_prove_balance, threshold, flows),
    )
    return [flows, balance]


def steps(model: Update) -> list[Step]:
    rates = continuous_rates(model)
    healthy = Step(
        "healthy_state",
        "Without infection, populations follow the capacities",
        "Eq. 9",
        N[i],
        rho * kappa[i],
        "travel leaves it unchanged if W is symmetric. rho is the mean population.",
        ((kappa[i], omega[i] / mean_capacity), (omega[i], over_nodes(W[i, j]))),
        "proved",
        _prove_healthy,
    )
    stationary = Step(
        "graph_stationary",
        "The stationary state on a graph, for any D_S and D_I; h = 1 is the paper's step",
        "",
        change()[I[i]],
        sp.S.Zero,
        "Eqs. 3 and 8 with all rates times h change I by h times this. The equations "
        "of S and I add up to pure travel of the blend below, which so follows Eq. 9.",
        ((sp.Add(*(MOBILITY[x] * after for x, after in REACTED.items())), level * kappa[i]),),
        "proved",
        partial(_prove_stationary, model, healthy),
    )
    threshold = Step(
        "graph_threshold",
        "The threshold on a graph for D_S > 0: the rho at which this has a solution z > 0",
        "",
        w[i] * z[i] + D_I * (arrivals(z[i]) - z[i]),
        sp.S.Zero,
        "it is the stationary equation to first order in I, with z = I + h J.",
        ((w[i], margin(model)), (N[i], healthy.rhs)),
        "proved",
        partial(_prove_threshold, model, healthy),
    )
    continuous = Step(
        "continuous_time",
        "The continuous-time limit",
        "",
        sp.Derivative(I[i], t),
        rates[I[i]],
        "it is the change over a step as h -> 0, with the chances of travel scaled "
        "like the rates. The order of reaction and travel then does not matter.",
        ((sp.Derivative(S[i], t), rates[S[i]]),),
        "proved",
        partial(_prove_continuous, model),
    )
    return [healthy, stationary, threshold, *_symmetric_steps(healthy, threshold), continuous]
