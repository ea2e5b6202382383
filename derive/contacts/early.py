"""The early stage: the linear equation, its modes, the threshold and R_0."""

import sympy as sp

from epiderive.derive.contacts.model import Rates, beta, contact, gamma, r, s, x
from epiderive.derive.proofs import prove_solution, prove_zero
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.symbols import M, epsilon, i, j, over_nodes, t

# The sum over neighbours, as one quantity of the node.
p = sp.IndexedBase("p")
u, v = sp.IndexedBase("u"), sp.IndexedBase("v")
eigenvalue, lambda_1, a_0 = sp.symbols("lambda_m lambda_1 a_m")
common_beta, common_gamma = sp.symbols("beta gamma")
EQUAL_RATES = {beta[i]: common_beta, gamma[i]: common_gamma}


def infected_rate(model: Rates) -> sp.Expr:
    """dx/dt without s, which the other states fix."""
    prove_zero(sp.Add(*model.values()), "the conservation of probability")
    others = sp.Add(*(state for state in model if state != s[i]))
    return model[x[i]].xreplace({s[i]: 1 - others})


def local_rate(model: Rates) -> sp.Expr:
    """The same, with p for the sum over neighbours."""
    return infected_rate(model).xreplace({contact: p[i]})


def linear_rate(model: Rates) -> sp.Expr:
    """dx/dt to first order about the state in which all are susceptible."""
    scaled = local_rate(model).xreplace({y: epsilon * y for y in (x[i], r[i], p[i])})
    if scaled.xreplace({epsilon: sp.S.Zero}) != 0:
        raise DerivationError("the model has no state without infection")
    return scaled.diff(epsilon).xreplace({epsilon: sp.S.Zero})


def growth_rate(model: Rates) -> sp.Expr:
    """The rate at which a mode grows: on an eigenvector, p is the eigenvalue times x."""
    return sp.cancel(linear_rate(model).xreplace({p[i]: eigenvalue * x[i]} | EQUAL_RATES) / x[i])


def reduced_equation(name: str, model: Rates) -> Step:
    return Step(
        f"{name.lower()}_equation",
        f"{name} without the susceptible",
        "",
        sp.Derivative(x[i], t),
        infected_rate(model),
        "Proved: the rates of all states add up to 0, so the states add up to 1.",
    )


def linear_equation(models: dict[str, Rates]) -> Step:
    linear = linear_rate(models["SIS"])
    prove_zero(linear_rate(models["SIR"]) - linear, "the early stage of SIR")
    prove_zero(linear_rate(models["SI"]) - linear.xreplace({gamma[i]: 0}), "the early stage of SI")
    return Step(
        "linear_equation",
        "The early stage, while x is small",
        "",
        sp.Derivative(x[i], t),
        linear.xreplace({p[i]: contact}),
        "Proved: SIS and SIR have this same first order in x, and SI has it with gamma = 0.",
    )


def amplitude(model: Rates) -> sp.Expr:
    """The amplitude of one mode over time."""
    solution = a_0 * sp.exp(growth_rate(model) * t)
    mode = {x[i]: solution * v[i], p[i]: solution * eigenvalue * v[i]}
    rate = linear_rate(model).xreplace(mode | EQUAL_RATES)
    prove_solution(solution * v[i], rate, a_0 * v[i], "the growth of a mode")
    return solution


def modal_solution(model: Rates) -> Step:
    m, x_0 = sp.Symbol("m", integer=True), sp.IndexedBase("x_0")
    return Step(
        "modal_solution",
        "The early stage as a sum of modes, for equal rates",
        "",
        x[i],
        sp.Sum(amplitude(model) * v[i, m], (m, 1, M)),
        "Proved: each term solves the linear equation, where v and u are the right and left "
        "eigenvectors of A with u . v = 1. Assumed: A has a full set, as it has if symmetric.",
        ((a_0, over_nodes(u[j, m] * x_0[j])),),
    )


def critical_beta(model: Rates) -> sp.Expr:
    """The infection rate at which the leading mode neither grows nor decays."""
    growth = growth_rate(model).xreplace({eigenvalue: lambda_1})
    roots = sp.solve(growth, common_beta)
    if len(roots) != 1:
        raise DerivationError(f"the growth rate {growth} gives no single threshold")
    prove_zero(growth.xreplace({common_beta: roots[0]}), "the threshold")
    return roots[0]


def threshold(model: Rates) -> Step:
    return Step(
        "threshold",
        "The epidemic threshold",
        "",
        sp.Symbol("beta_c") / common_gamma,
        sp.cancel(critical_beta(model) / common_gamma),
        "Proved: the mode of the largest eigenvalue has growth rate 0 there.",
    )


def reproduction_number(model: Rates) -> Step:
    growth = growth_rate(model).xreplace({eigenvalue: lambda_1})
    loss = -growth.xreplace({lambda_1: sp.S.Zero})
    ratio = sp.cancel((growth + loss) / loss)
    prove_zero(ratio.xreplace({common_beta: critical_beta(model)}) - 1, "R_0 = 1 at the threshold")
    return Step(
        "reproduction_number",
        "The basic reproduction number: infections over recoveries in the leading mode",
        "",
        sp.Symbol("R_0"),
        ratio,
        "Proved: it is 1 at the threshold. The slides give the name R_0 to the threshold itself.",
    )
