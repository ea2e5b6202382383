"""The results of the topic that become generated functions."""

from dataclasses import replace

import sympy as sp

from epiderive.derive.integrals import termwise_integral
from epiderive.derive.metapop import first_order
from epiderive.derive.metapop.chain import derivation
from epiderive.derive.metapop.first_order import with_equal_rates
from epiderive.derive.metapop.ground import common_chi
from epiderive.derive.metapop.logistic import I_0, I_inf, Logistic, V, chi, reduce
from epiderive.derive.metapop.model import I, N, Rates, S, omega, sis
from epiderive.derive.metapop.own_rates import OwnRates
from epiderive.derive.metapop.short_time import F_0, amplitude_rate, eigenvalue, eta, linear_rate, r
from epiderive.derive.metapop.trees import check_order, tree_modules
from epiderive.derive.proofs import prove_solution, summand_of
from epiderive.derive.specs import (
    Dynamics,
    Formula,
    Module,
    Spec,
    ZeroNetFlux,
    mode_growth,
    nonnegative,
)
from epiderive.derive.steps import Derivation
from epiderive.derive.symbols import epsilon, i, j, over_nodes, t

SUMMARY = """SIS in nodes joined by travel.

Equation numbers are those of Sanders et al., Phys. Rev. E 88, 032713 (2013). Time counts from the
given state, and omega[i, j] is the rate at which a person in node j travels to node i. So
omega runs opposite to flows[origin, destination]: it is flows.T over the origins' populations."""

_TRAVEL = omega[i, j] >= 0
_BALANCED = (I_inf[i] >= 0, V[i] > -1, _TRAVEL, ZeroNetFlux(omega[i, j], I_inf[i]))


def modules(order: int = 2, model: Rates | None = None) -> list[Module]:
    """The topic's closed forms and integrators, for the code generator."""
    check_order(order)
    model = model or sis()
    logistic = reduce(model)
    steps = derivation(1, model)
    functions: tuple[Spec, ...] = (
        *(_with_notation(x, steps) for x in _single_node(logistic, steps)),
        *(_with_notation(x, steps) for x in _equal_rates(logistic, steps)),
        *_modes(logistic, steps),
        *_dynamics(model, logistic),
    )
    command = "epiderive generate metapop"
    higher = tree_modules(order, "metapop", command + " --order {order}", logistic, 2)
    own = Module(
        "metapop_own_rates", command, SUMMARY, (_own_rates(logistic, steps),), ("numba", "mpmath")
    )
    return [Module("metapop", command, SUMMARY, functions), own, *higher]


def _with_notation(formula: Formula, steps: Derivation) -> Formula:
    """The names that the kernels of all orders use, in a formula's own arguments."""
    given = {str(getattr(x, "base", x)).removesuffix("_j"): x for x in formula.arguments}
    if not {"t", "chi", "V"} <= given.keys():
        return formula
    known = {"V_a": given["V"], "chi": given["chi"]}
    lines = {str(a): b for name in ("rescaled_equation", "words") for a, b in steps[name].lines}
    titles = {"tau": "tau", "u": "decay", "x_a": "x", "L_a": "L"}
    for name in titles:
        known[name] = lines[name].xreplace(
            {x: known.get(x.name, x) for x in lines[name].free_symbols}
        )
    return replace(formula, notation={title: known[name] for name, title in titles.items()})


def _rates(*exprs: sp.Expr) -> tuple[sp.Expr, ...]:
    """The model's own parameters, in alphabetical order."""
    found = {entry for expr in exprs for entry in expr.atoms(sp.Indexed) if entry.indices == (i,)}
    return tuple(sorted(found - {S[i], I[i], N[i]}, key=str))


def _single_node(logistic: Logistic, steps: Derivation) -> list[Formula]:
    in_range, rates = (V[i] > -1,), _rates(logistic.growth, logistic.crowding)
    return [
        Formula(
            "logistic_constants",
            "The growth rate, the endemic level and V, which the closed forms take (Eq. 3).",
            (*rates, N[i], I_0[i]),
            {str(name.base): logistic.in_parameters(name) for name in logistic.constants},
            (*nonnegative(*rates), N[i] > 0, I_0[i] > 0),
        ),
        Formula(
            "zeroth_order",
            "The infected of each node without travel (Eq. 8).",
            (t, chi[i], I_inf[i], V[i]),
            {"infected": steps["zeroth_order"].rhs},
            in_range,
        ),
        Formula(
            "log_integrating_factor",
            "The logarithm of the integrating factor of Eq. 9.",
            (t, chi[i], V[i]),
            {"B": steps["integrating_factor"].where[0][1]},
            in_range,
        ),
    ]


def _equal_rates(logistic: Logistic, steps: Derivation) -> list[Formula]:
    equation = first_order.first_order_equation(
        logistic, steps["zeroth_order"].rhs, steps["integrating_factor"].rhs
    )
    integrand = first_order.q_integrand(equation)
    q = termwise_integral(integrand, common_chi, V[i])
    prove_solution(q, integrand, sp.S.Zero, "Q as it is evaluated")
    one_link = {
        entry: sp.Symbol(f"{entry.base}_{entry.indices[0]}") for entry in q.atoms(sp.Indexed)
    }
    V_i, V_j = one_link[V[i]], one_link[V[j]]
    correction = first_order.for_evaluation(equation)
    limit = steps["short_time_limit"]
    crowding = (with_equal_rates(rate, logistic) for rate in _rates(logistic.crowding))
    return [
        Formula(
            "q_integral",
            "Q_ij for equal rates (Eq. 14). It grows as exp(chi t).",
            (t, common_chi, one_link[I_inf[j]], V_i, V_j),
            {"Q": q.xreplace(one_link)},
            (V_i > -1, V_j > -1),
        ),
        Formula(
            "first_order",
            "The first order for equal rates and zero net flux (Eq. 15, and so Eq. 16).",
            (t, common_chi, I_inf[i], V[i], omega[i, j]),
            {"correction": correction},
            _BALANCED,
        ),
        Formula(
            "first_order_solution",
            "The sum of orders 0 and 1 for equal rates and zero net flux (Eq. 17).",
            (t, common_chi, I_inf[i], V[i], omega[i, j]),
            {"infected": equation.zeroth + correction},
            _BALANCED,
        ),
        Formula(
            "validity_indicator",
            "C_i (Eq. 18): the first order can be trusted where this is about 1 or less.",
            (common_chi, V[i], omega[i, j]),
            {"C": steps["validity_indicator"].rhs},
            (_TRAVEL,),
        ),
        Formula(
            "short_time_limit",
            "The time t_s at which the linear stage from the seed F_0 ends (Eq. 22).",
            (common_chi, *crowding, N[i], F_0[i]),
            {"t_s": limit.rhs.xreplace(dict(limit.where))},
            (N[i] > 0, F_0[i] >= 0),
        ),
    ]


def _modes(logistic: Logistic, steps: Derivation) -> list[Formula]:
    """The parts of Eq. 21."""
    mode, rates = steps["eigenmode"], _rates(logistic.growth)
    common = {x: sp.Symbol(str(x.base)) for x in rates}
    growth = sp.cancel(mode.rhs.diff(t) / mode.rhs)
    growth = growth.xreplace({common_chi: logistic.growth.xreplace(common)})
    staying = summand_of(mode.where[0][1]).xreplace({r[i]: sp.S.One, r[j]: sp.S.Zero})
    return [
        mode_growth(growth, eigenvalue, tuple(common.values())),
        Formula(
            "travel_diagonal",
            "The diagonal of the travel matrix Omega of Eq. 20, which is omega elsewhere.",
            (omega[i, j],),
            {"diagonal": over_nodes(staying)},
            (_TRAVEL,),
        ),
    ]


def _own_rates(logistic: Logistic, steps: Derivation) -> Formula:
    own = OwnRates(logistic, steps["zeroth_order"].rhs, steps["integrating_factor"].rhs)
    return Formula(
        "first_order",
        "The first order with each node's own rates (Eqs. 12 and 13).",
        (t, chi[i], I_inf[i], V[i], omega[i, j]),
        {"correction": own.for_evaluation()},
        (I_inf[i] >= 0, V[i] > -1, _TRAVEL),
    )


def _dynamics(model: Rates, logistic: Logistic) -> list[Dynamics]:
    full_travel = {epsilon: sp.S.One}
    rate = logistic.in_parameters(logistic.rate)
    drifting = {x: model[x].xreplace(full_travel | {N[i]: S[i] + I[i]}) for x in model}
    parameters = (*_rates(rate), N[i], omega[i, j])
    constant = (*nonnegative(*_rates(rate)), N[i] > 0, _TRAVEL, ZeroNetFlux(omega[i, j], N[i]))
    constant += (I[i] >= 0,)
    return [
        Dynamics(
            "infected",
            "The solution of Eq. 5 for constant populations.",
            {I[i]: rate.xreplace(full_travel)},
            parameters,
            requires=constant,
        ),
        Dynamics(
            "compartments",
            "The solution of Eqs. 4 and 5, for flows that make the populations drift.",
            drifting,
            (*_rates(*drifting.values()), omega[i, j]),
            requires=nonnegative(*drifting, *_rates(*drifting.values()), omega[i, j]),
        ),
        Dynamics(
            "orders",
            "The terms of the series in the travel rates (Eqs. 9 to 11), to any order.",
            {I[i]: rate},
            parameters,
            epsilon,
            requires=constant,
        ),
        Dynamics(
            "amplitude_orders",
            "The terms of the series in the seed's amplitude; the first is the linear stage.",
            {I[i]: logistic.in_parameters(amplitude_rate(logistic))},
            parameters,
            eta,
            requires=constant,
        ),
        Dynamics(
            "linear_stage",
            "The short-time solution (Eqs. 19 and 20).",
            {I[i]: logistic.in_parameters(linear_rate(logistic))},
            (*_rates(logistic.growth), omega[i, j]),
            requires=nonnegative(*_rates(logistic.growth), omega[i, j]),
        ),
    ]
