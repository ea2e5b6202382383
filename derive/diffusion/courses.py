"""Classes of degree over time: with correlations (Eq. 13), and in continuous time."""

from functools import partial

import sympy as sp

from epiderive.derive.diffusion import degrees, network
from epiderive.derive.diffusion.degrees import MEANS, NEXT
from epiderive.derive.diffusion.local import J, N
from epiderive.derive.diffusion.model import (
    MOBILITY,
    TRANSFER,
    P,
    T,
    Update,
    W,
    class_migration,
    degree,
    migration,
    omega,
    p,
)
from epiderive.derive.diffusion.network import h
from epiderive.derive.proofs import prove_zero, taylor_terms
from epiderive.derive.steps import Derivation, Printed, Step
from epiderive.derive.sums import split_sum
from epiderive.derive.symbols import at_both_ends, i, j, t

_D = sp.Symbol("D")


def correlated_update(model: Update) -> Update:
    """Eq. 13 after Eq. 3."""
    return {x: class_migration(sp.collect(model[x], x), MOBILITY[x]) for x in model}


def correlated_rates(model: Update) -> Update:
    """Its change with all rates times h, over h, as h -> 0."""
    after = {x: network.shorter(class_migration(model[x], MOBILITY[x])) for x in model}
    return {x: value.diff(h).xreplace({h: sp.S.Zero}) for x, value in after.items()}


def _prove_correlated(printed: Printed) -> None:
    weight, capacity = printed[W[i, j]], printed[omega[i]]
    prove_zero(weight - capacity * P[i, j], "Eq. 8c, as each row of P adds up to 1")
    transfer = TRANSFER.xreplace({W[i, j]: weight} | at_both_ends({omega[i]: capacity}))
    on_graph = migration(p[i] * N[i], _D).xreplace({T[i, j]: transfer})
    prove_zero(on_graph - p[i] * class_migration(N[i], _D), "Eq. 13 as Eq. 8")
    prove_zero(capacity - p[i] * degree[i], "the count of a class's links")


def _prove_rates(update: Step, printed: Printed) -> None:
    for x, name in NEXT.items():
        rate = taylor_terms(network.shorter(update.value(name)) - x, {}, h, 1)[1]
        prove_zero(printed[sp.Derivative(x, t)] - rate, f"the rate of {x}")
        prove_zero(printed[sp.Derivative(MEANS[x], t)] - degrees.mean(rate), f"the mean of {x}")


def steps(model: Update, before: Derivation) -> list[Step]:
    capacity = p[i] * degree[i]
    transfer = split_sum(p[i] * class_migration(N[i] / p[i], sp.S.One))[1] / N[j]
    correlated = Step(
        "correlated_degrees",
        "With correlations P[i, j] = p(k[j] | k[i]), the classes are the nodes of a graph",
        "Eq. 13",
        W[i, j],
        transfer * capacity.xreplace({i: j}),
        "Eq. 13 times p[i] is Eq. 8 for all the people of a class, with these weights. Detailed "
        "balance says that W is symmetric, so the results for graphs hold, for kappa = k / k_mean.",
        ((omega[i], capacity),),
        "proved",
        _prove_correlated,
    )
    limit = {h: sp.S.Zero, J[i]: degrees.net_in_kernel(model)}
    rates = {x: degrees.uncorrelated(y.xreplace(limit)) for x, y in network.change().items()}
    rates |= {MEANS[x]: degrees.mean(rate) for x, rate in rates.items()}
    (lhs, rhs), *others = ((sp.Derivative(x, t), rate) for x, rate in rates.items())
    continuous = Step(
        "degree_continuous",
        "Uncorrelated degrees in continuous time",
        "",
        lhs,
        rhs,
        "it is the change in Eq. 16 with all rates times h, over h, as h -> 0; and its mean.",
        tuple(others),
        "proved",
        partial(_prove_rates, before["degree_update"]),
    )
    return [correlated, continuous]
