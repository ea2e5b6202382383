"""The results of the topic that become generated functions."""

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from epiderive.derive.contacts import early, outbreak, steady
from epiderive.derive.contacts.chain import derivation
from epiderive.derive.contacts.early import a_0, common_beta, common_gamma, lambda_1, m, p, u, v
from epiderive.derive.contacts.model import A, Rates, beta, contact, gamma, models, s, x
from epiderive.derive.contacts.outbreak import chance, exposure, period, weight, x_0
from epiderive.derive.expansion import Expansion
from epiderive.derive.proofs import summand_of
from epiderive.derive.specs import Dynamics, Formula, Module, Spec, mode_growth, nonnegative
from epiderive.derive.steps import Derivation
from epiderive.derive.symbols import M, epsilon, i, j, t

SUMMARY = """SI, SIS and SIR on a contact graph, after Zhukov, "Epidemics on networks" (2013).

s, x and r are the chances that a node is susceptible, infected and recovered, and A[i, j] is the
weight with which node j infects node i."""


def modules(order: int = 2, given: dict[str, Rates] | None = None) -> list[Module]:
    """The topic's closed forms and integrators. They serve every order, whatever `order` is."""
    given = given or models()
    steps = derivation(max(order, 2), given)
    functions = (
        *_dynamics(given, steps),
        *_early_stage(steps),
        *_steady_state(given["SIS"], steps),
        *_outbreak(given["SIR"], steps),
    )
    return [Module("contacts", "epiderive generate contacts", SUMMARY, functions)]


def _dynamics(given: dict[str, Rates], steps: Derivation) -> list[Spec]:
    rates = (beta[i], gamma[i], A[i, j])
    sir = {state: given["SIR"][state] for state in (s[i], x[i])}
    # Multiplied out, 1 - x needs no series of its own, which saves a third of the memory.
    si, sis = (
        sp.expand(early.local_rate(given[name])).xreplace({p[i]: contact}) for name in ("SI", "SIS")
    )

    def model(name: str, summary: str, states: Rates, given: tuple[sp.Expr, ...] = rates) -> Spec:
        in_range = (*nonnegative(*states, *given), sp.Add(*states) <= 1)
        return Dynamics(name, summary, dict(states), given, requires=in_range)

    whole = "with every state, so that each keeps its digits where it is small."
    return [
        model("si", "The SI model.", {x[i]: si}, rates[::2]),
        model("sis", "The SIS model.", {x[i]: sis}),
        model("sir", "The SIR model; the recovered are the rest.", sir),
        model("sis_states", f"The SIS model {whole}", given["SIS"]),
        model("sir_states", f"The SIR model {whole}", given["SIR"]),
        Dynamics(
            "linear_stage",
            "The early stage: the sum of all modes, also where A has no full set of them.",
            {x[i]: steps["linear_equation"].rhs},
            rates,
            requires=nonnegative(*rates),
        ),
    ]


def _early_stage(steps: Derivation) -> list[Spec]:
    amplitude = summand_of(steps["modal_solution"].rhs, sp.Tuple(m, 1, M)) / v[i, m]
    rates = (common_beta, common_gamma)
    return [
        mode_growth(sp.cancel(amplitude.diff(t) / amplitude), early.eigenvalue, rates),
        Formula(
            "mode_amplitude",
            "The amplitude of one mode of the early stage.",
            (t, a_0, early.eigenvalue, common_beta, common_gamma),
            {"amplitude": amplitude},
            nonnegative(*rates),
        ),
        Formula(
            "threshold",
            "The beta / gamma above which an infection grows.",
            (lambda_1,),
            {"ratio": steps["threshold"].rhs},
            (lambda_1 > 0,),
        ),
        Formula(
            "reproduction_number",
            "R_0, which is 1 at the threshold.",
            (lambda_1, common_beta, common_gamma),
            {"R_0": steps["reproduction_number"].rhs},
            (lambda_1 >= 0, common_beta >= 0, common_gamma > 0),
        ),
    ]


def _steady_state(sis: Rates, steps: Derivation) -> list[Spec]:
    resting = steps["steady_state"].rhs
    return [
        Formula(
            "steady_map",
            "A node's SIS steady state, given p = A x, and its derivative by p.",
            (p[i], beta[i], gamma[i]),
            {"x": resting, "slope": sp.factor(resting.diff(p[i]))},
            nonnegative(p[i], beta[i], gamma[i]),
        ),
        Expansion(
            "steady_balance",
            "What vanishes in the SIS steady state at R_0 = 1 + epsilon, given q = A x / lambda_1.",
            steady.balance(sis),
            (x[i], steady.q[i]),
            epsilon,
        ),
        *_solvability(steps),
    ]


def _solvability(steps: Derivation) -> list[Spec]:
    """The sums in the printed c_1 and c_2, less their factor u. Only order 1 enters the second."""
    c_1, c_2 = steady.multiple(1), steady.multiple(2)

    def summands(quotient: sp.Expr) -> list[sp.Expr]:
        parts = (summand_of(part) / u[j] for part in quotient.as_numer_denom())
        return [part.xreplace({v[j]: sp.Symbol("v")}) for part in parts]

    above, below = summands(steps["order_1"].value(c_1))
    return [
        Formula(
            "first_multiple",
            "c_1 is (u . above) / (u . below), for the left eigenvector u and the right one v.",
            (sp.Symbol("v"),),
            {"above": above, "below": below},
        ),
        Formula(
            "later_multiple",
            "A later c_k is (u . g) / (u . below), with g order k + 1 of the balance at c_k = 0.",
            (sp.Symbol("v"), c_1),
            {"below": summands(steps["order_2"].value(c_2))[1]},
        ),
    ]


def _with_expm1(expr: sp.Expr) -> sp.Expr:
    """Each exp as 1 + expm1, so that the ones cancel here rather than in floating point."""
    (power,) = expr.atoms(sp.exp)
    rest = sp.Dummy()
    collected = sp.collect(sp.expand(expr.xreplace({power: 1 + rest})), rest)
    return collected.xreplace({rest: expm1(power.args[0])})


def _outbreak(sir: Rates, steps: Derivation) -> list[Spec]:
    size = steps["final_size"].rhs
    total = sp.powdenest(steps["transmissibility"].rhs, force=True).replace(
        lambda part: part.is_Pow and part.exp.has(period),
        lambda power: sp.exp(power.exp * log1p(power.base - 1)),
    )
    return [
        Formula(
            "infectious_time",
            "The mean time for which a node stays infected in SIR.",
            (gamma[i],),
            {"duration": outbreak.infectious_time(sir)},
            (gamma[i] > 0,),
        ),
        Formula(
            "final_size_map",
            "A node's SIR final size, given E = A (infectious_time r), and its derivative by E.",
            (exposure[i], beta[i], x_0[i]),
            {"r": _with_expm1(size), "slope": size.diff(exposure[i])},
            (*nonnegative(exposure[i], beta[i], x_0[i]), x_0[i] <= 1),
        ),
        Formula(
            "transmissibility",
            "The chance that an edge of weight w transmits within tau steps.",
            (chance, weight, period),
            {"T": _with_expm1(total)},
            (chance <= 1,),
        ),
    ]
