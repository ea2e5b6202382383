"""The early stage: the linear equation, its modes, the threshold and R_0."""

from functools import partial

import sympy as sp

from epiderive.derive.contacts.model import Rates, beta, contact, gamma, r, s, x
from epiderive.derive.proofs import prove_solution, prove_zero, require, summand_of, taylor_terms
from epiderive.derive.steps import DerivationError, Printed, Step
from epiderive.derive.symbols import M, at_both_ends, epsilon, i, j, over_nodes, t

# The sum over neighbours, as one quantity of the node.
p = sp.IndexedBase("p")
u, v = sp.IndexedBase("u"), sp.IndexedBase("v")
eigenvalue, lambda_1, a_0 = sp.symbols("lambda_m lambda_1 a_m")
common_beta, common_gamma = sp.symbols("beta gamma")
beta_c, R_0 = sp.symbols("beta_c R_0")
x_0, m = sp.IndexedBase("x_0"), sp.Symbol("m", integer=True)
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
        "the rates of all states add up to 0, so the states add up to 1.",
        basis="proved",
        test=partial(_prove_reduced, model),
    )


def _prove_reduced(model: Rates, printed: Printed) -> None:
    prove_zero(sp.Add(*model.values()), "the conservation of probability")
    rate = printed[sp.Derivative(x[i], t)]
    require(not rate.has(s), "the susceptible are gone")
    whole = {x[i]: 1 - sp.Add(*(state for state in model if state != x[i]))}
    prove_zero((rate - model[x[i]]).xreplace(whole), "the equation without s")


def linear_equation(models: dict[str, Rates]) -> Step:
    return Step(
        "linear_equation",
        "The early stage, while x is small",
        "",
        sp.Derivative(x[i], t),
        linear_rate(models["SIS"]).xreplace({p[i]: contact}),
        "SIS and SIR have this same first order in x, and SI has it with gamma = 0.",
        basis="proved",
        test=partial(_prove_linear, models),
    )


def _prove_linear(models: dict[str, Rates], printed: Printed) -> None:
    rate = printed[sp.Derivative(x[i], t)]
    few = {x[i]: epsilon * x[i], r[i]: epsilon * r[i], s[i]: 1 - epsilon * (x[i] + r[i])}
    for name, model in models.items():
        healthy, linear = taylor_terms(model[x[i]], at_both_ends(few), epsilon, 1)
        own = rate.xreplace({gamma[i]: sp.S.Zero}) if name == "SI" else rate
        prove_zero(healthy + epsilon * (linear - own), f"the early stage of {name}")


def _on_mode(linear: Step, mode: sp.Expr, value: sp.Expr) -> sp.Expr:
    """The printed linear rate, for equal rates, of an eigenvector with this eigenvalue."""
    return linear.rhs.xreplace({contact: value * mode, x[i]: mode} | EQUAL_RATES)


def amplitude(model: Rates) -> sp.Expr:
    """The amplitude of one mode over time."""
    return a_0 * sp.exp(growth_rate(model) * t)


def modal_solution(model: Rates, linear: Step) -> Step:
    return Step(
        "modal_solution",
        "The early stage as a sum of modes, for equal rates",
        "",
        x[i],
        sp.Sum(amplitude(model) * v[i, m], (m, 1, M)),
        "each term solves the linear equation, where v and u are the right and left "
        "eigenvectors of A with u . v = 1. Assumed: A has a full set, as it has if symmetric.",
        ((a_0, over_nodes(u[j, m] * x_0[j])),),
        "proved",
        partial(_prove_modes, linear),
    )


def _prove_modes(linear: Step, printed: Printed) -> None:
    mode = summand_of(printed[x[i]], sp.Tuple(m, 1, M))
    require(not sp.cancel(mode / v[i, m]).has(i), "each term is a multiple of its eigenvector")
    prove_solution(mode, _on_mode(linear, mode, eigenvalue), a_0 * v[i, m], "the growth of a mode")
    other = v[j, sp.Dummy()]  # of which u picks out its own mode alone
    share = printed[a_0].xreplace({x_0[j]: other})
    prove_zero(share - over_nodes(u[j, m] * other), "the share of a mode")


def critical_beta(model: Rates) -> sp.Expr:
    """The infection rate at which the leading mode neither grows nor decays."""
    growth = growth_rate(model).xreplace({eigenvalue: lambda_1})
    roots = sp.solve(growth, common_beta)
    if len(roots) != 1:
        raise DerivationError(f"the growth rate {growth} gives no single threshold")
    return roots[0]


def threshold(model: Rates, linear: Step) -> Step:
    return Step(
        "threshold",
        "The epidemic threshold",
        "",
        beta_c / common_gamma,
        sp.cancel(critical_beta(model) / common_gamma),
        "the mode of the largest eigenvalue has growth rate 0 there.",
        basis="proved",
        test=partial(_prove_threshold, linear),
    )


def _prove_threshold(linear: Step, printed: Printed) -> None:
    critical = common_gamma * printed[beta_c / common_gamma]
    require(not critical.has(common_beta), "the threshold is free of beta")
    growth = _on_mode(linear, sp.S.One, lambda_1)
    prove_zero(growth.xreplace({common_beta: critical}), "the threshold")


def reproduction_number(model: Rates, linear: Step) -> Step:
    growth = growth_rate(model).xreplace({eigenvalue: lambda_1})
    loss = -growth.xreplace({lambda_1: sp.S.Zero})
    return Step(
        "reproduction_number",
        "The basic reproduction number: infections over recoveries in the leading mode",
        "",
        R_0,
        sp.cancel((growth + loss) / loss),
        "the leading mode grows at R_0 - 1 times the rate of recovery. The slides give the name "
        "R_0 to the threshold itself.",
        basis="proved",
        test=partial(_prove_reproduction, linear),
    )


def _prove_reproduction(linear: Step, printed: Printed) -> None:
    growth, alone = (_on_mode(linear, sp.S.One, value) for value in (lambda_1, sp.S.Zero))
    prove_zero(growth + (printed[R_0] - 1) * alone, "the reproduction number")
