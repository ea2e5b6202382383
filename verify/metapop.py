"""The checks of the generated `metapop` functions."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from mpmath import mp

from epiderive.verify.checks import Agreement, Check, Convergence, optional
from epiderive.verify.metapop_cases import CYCLE, DRIFTING, OWN_RATES, SEEDED, Function
from epiderive.verify.metapop_orders import order_checks, own_rate_checks
from epiderive.verify.odes import ode_check
from epiderive.verify.references import metapop as reference
from epiderive.verify.references.metapop import Case, constants

# (chi t, V_i, V_j): the removable singularities, their neighbourhoods, and the ends of the range.
_EXTREMES = (
    (3, 5, 0),
    (3, 5, 2.0**-40),
    (3, 5, 5),
    (3, 5, 5 + 2.0**-40),
    (2.0**-30, 5, 2),
    (1, 1, 1e8),
    (20, 1e8, 3),
    (2, -0.5, -0.9375),
    (600, 3, 40),
)


def checks(module: str) -> list[Check]:
    """All checks of one generated module."""
    if module == "metapop_own_rates":
        return own_rate_checks()
    if (order := module.removeprefix("metapop_order")).isdecimal():
        return order_checks(int(order))
    if module != "metapop":
        return []
    return [*_closed_forms(), *_integrators(), *_odes(), *optional(_modes())]


def _first_order(function: Function) -> Any:
    chi, endemic, contrast = constants(CYCLE)
    return function(CYCLE.times, chi[0], endemic, contrast, CYCLE.omega)


def _first_order_of_pairs(function: Function) -> Any:
    omega = [[0, 0.25], [0.25, 0]]
    points = (*_EXTREMES, (1000, 3, 40))
    return [function([2 * x], 0.5, 1, [V_i, V_j], omega)[0, 0] for x, V_i, V_j in points]


def _closed_forms() -> list[Check]:
    case, label = CYCLE, CYCLE.label
    growing = replace(OWN_RATES, label="own rates", beta=(0.125, 0.1875, 0.078125))
    return [
        Agreement(
            "logistic_constants",
            growing.label,
            lambda f: f(growing.beta, growing.gamma, growing.N, growing.infected),
            partial(constants, growing),
        ),
        Agreement(
            "zeroth_order",
            growing.label,
            lambda f: f(growing.times, *constants(growing)),
            partial(reference.infected, growing, epsilon=0),
        ),
        Agreement(
            "log_integrating_factor",
            growing.label,
            lambda f: f(growing.times, *constants(growing)[::2]),
            partial(reference.log_integrating_factor, growing),
        ),
        Agreement(
            "q_integral",
            "singular and extreme points",
            lambda f: [f(2 * x, 0.5, 3, V_i, V_j) for x, V_i, V_j in _EXTREMES],
            lambda: [reference.q_integral(2 * x, 0.5, 3, V_i, V_j) for x, V_i, V_j in _EXTREMES],
        ),
        Agreement(
            "first_order", label, _first_order, lambda: reference.orders(case, 1)[1], pooled=1
        ),
        Agreement(
            "first_order_solution",
            label,
            _first_order,
            lambda: np.sum(reference.orders(case, 1), axis=0),
        ),
        Agreement(
            "first_order",
            "singular and extreme points",
            _first_order_of_pairs,
            lambda: [
                reference.first_order_of_pair(2 * x, 0.5, 0.25, V_i, V_j)
                for x, V_i, V_j in (*_EXTREMES, (1000, 3, 40))
            ],
        ),
        Agreement(
            "validity_indicator",
            label,
            lambda f: f(constants(case)[0][0], constants(case)[2], case.omega),
            partial(reference.validity_indicator, case),
        ),
        Agreement(
            "short_time_limit",
            label,
            lambda f: f(mp.mpf(case.beta[0]) - case.gamma[0], case.beta[0], case.N, case.infected),
            partial(reference.short_time_limit, case),
        ),
    ]


def _modes() -> list[Agreement]:
    """Around a one-way triangle of equal nodes, the cube roots of 1 are a mode."""
    case = replace(CYCLE, omega=((0, 1, 0), (0, 0, 1), (1, 0, 0)), times=(0.25,))

    def measured() -> list[Any]:
        a, b = (
            reference.infected(replace(case, infected=[*map(part, mp.unitroots(3))]), linear=True)
            for part in (mp.re, mp.im)
        )
        rate = mp.log(mp.mpc(a[0][0], b[0][0])) / case.times[0]
        return [rate.real, rate.imag]

    return [
        Agreement(
            "mode_growth",
            "a complex mode",
            lambda f: f(-1.5, mp.sqrt(3) / 2, case.beta[0], case.gamma[0]),
            measured,
        ),
        Agreement(
            "travel_diagonal",
            "nobody is lost in travel",
            lambda f: f(DRIFTING.omega),
            lambda: [-mp.fsum(column) for column in zip(*DRIFTING.omega, strict=True)],
        ),
    ]


def _arguments(case: Case) -> tuple[Any, ...]:
    return case.times, case.infected, case.beta, case.gamma, case.N, case.omega


def _compartments(function: Function) -> Any:
    case = DRIFTING
    susceptible = [N - I for N, I in zip(case.N, case.infected, strict=True)]
    return function(case.times, susceptible, case.infected, case.beta, case.gamma, case.omega)


def _integrators() -> list[Check]:
    return [
        *(
            Agreement(
                "infected",
                case.label,
                lambda f, case=case: f(*_arguments(case)),  # type: ignore[misc]
                partial(reference.infected, case),
            )
            for case in (CYCLE, SEEDED)
        ),
        Agreement(
            "compartments", DRIFTING.label, _compartments, partial(reference.compartments, DRIFTING)
        ),
        Agreement(
            "linear_stage",
            SEEDED.label,
            lambda f: f(SEEDED.times, SEEDED.infected, SEEDED.beta, SEEDED.gamma, SEEDED.omega),
            partial(reference.infected, SEEDED, linear=True),
        ),
        Agreement(
            "orders",
            f"orders 0 to 3, {OWN_RATES.label}",
            lambda f: f(*_arguments(OWN_RATES), 3),
            partial(reference.orders, OWN_RATES, 3),
            pooled=1,
        ),
        Agreement(
            "amplitude_orders",
            f"orders 0 to 2, {OWN_RATES.label}",
            lambda f: f(*_arguments(OWN_RATES), 2),
            partial(reference.amplitude_orders, OWN_RATES, 2),
        ),
        Convergence(
            "orders",
            f"error against epsilon, {OWN_RATES.label}",
            lambda f: f(*_arguments(OWN_RATES), 3),
            partial(reference.infected, OWN_RATES),
            (1 / 8, 1 / 16),
        ),
    ]


def _odes() -> list[Check]:
    case, start = OWN_RATES, OWN_RATES.infected
    rates, omega, label = (case.beta, case.gamma), case.omega, case.label
    return [
        ode_check("infected", label, (*rates, case.N, omega), start, reference.infected_rate(case)),
        ode_check(
            "linear_stage", label, (*rates, omega), start, reference.infected_rate(case, 1, True)
        ),
        ode_check(
            "compartments",
            DRIFTING.label,
            (*rates, DRIFTING.omega),
            (*case.N, *start),
            reference.compartment_rates(DRIFTING),
        ),
    ]
