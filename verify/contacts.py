"""The checks of the generated `contacts` functions. Inputs are exact in binary."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from mpmath import mp

from epiderive.verify.checks import Agreement, Check, optional
from epiderive.verify.odes import ode_check
from epiderive.verify.references import contacts as reference
from epiderive.verify.references.contacts import Case

Function = Callable[..., Any]

DIRECTED = Case(
    "directed, weighted, own rates",
    ((0, 1, 0.5), (2, 0, 0), (0.25, 1.5, 0)),
    (1, 0.75, 1.25),
    (0.5, 1, 0.75),
    (0.5, 0, 0.125),
    (0.25, 2),
)
SEEDED = replace(DIRECTED, label="one small seed", infected=(0, 2.0**-30, 0))
NO_RECOVERY = replace(DIRECTED, gamma=(0, 0, 0))
EQUAL = replace(DIRECTED, label="equal rates", beta=(0.75,) * 3, gamma=(0.5,) * 3)

_X, _Q = (0.25, 1.5, -2, 0.75, 3, -1), (0.5, 1.25, 4, -0.5, 2, 7)
_CONTACTS = ((0.25, 1, 4), (2.0**-40, 3, 2), (0.875, 2, 5))


def checks(module: str) -> list[Check]:
    """All checks of one generated module."""
    if module != "contacts":
        return []
    return [
        *_integrators(),
        *_odes(),
        *_early_stage(),
        *_end_states(),
        *optional([*_multiples(), *_every_state(), _mode_growth()]),
    ]


def _sis(case: Case, function: Function) -> Any:
    return function(case.times, case.infected, case.beta, case.gamma, case.A)


def _sir(case: Case, function: Function) -> Any:
    susceptible = [1 - x for x in case.infected]
    return function(case.times, susceptible, case.infected, case.beta, case.gamma, case.A)


def _integrators() -> list[Check]:
    case = DIRECTED
    return [
        Agreement(
            "si",
            case.label,
            lambda f: f(case.times, case.infected, case.beta, case.A),
            partial(reference.sis, NO_RECOVERY),
        ),
        *(
            Agreement(name, each.label, partial(call, each), partial(solution, each))
            for name, call, solution in (("sis", _sis, reference.sis), ("sir", _sir, reference.sir))
            for each in (DIRECTED, SEEDED)
        ),
        Agreement(
            "linear_stage", case.label, partial(_sis, case), partial(reference.sis, case, True)
        ),
    ]


def _odes() -> list[Check]:
    case, s, x = DIRECTED, (0.25, 0.75, 0.5), (0.5, 0.125, 0.25)
    given, sir = (case.beta, case.gamma, case.A), partial(reference.sir_rates, case)
    rate, label = reference.infected_rate, case.label
    return [
        ode_check("si", label, given[::2], x, partial(rate, NO_RECOVERY)),
        ode_check("sis", label, given, x, partial(rate, case)),
        ode_check("linear_stage", label, given, x, partial(rate, case, linear=True)),
        ode_check("sis_states", label, given, s + x, partial(reference.sis_rates, case)),
        ode_check("sir", label, given, s + x, sir),
        ode_check("sir_states", label, given, (*s, *x, 0.25, 0.125, 0.25), sir),
    ]


def _early_stage() -> list[Check]:
    case = EQUAL
    beta, gamma = case.beta[0], case.gamma[0]

    def largest() -> Any:
        return reference.leading_mode(case.A)[0]

    def along_mode() -> list[Any]:
        start = replace(case, infected=reference.leading_mode(case.A)[1])
        return [state[0] for state in reference.sis(start, linear=True)]

    return [
        Agreement(
            "mode_amplitude",
            "a start on the leading mode",
            lambda f: f(case.times, 1, largest(), beta, gamma),
            along_mode,
        ),
        Agreement(
            "threshold",
            case.label,
            lambda f: f(largest()),
            partial(reference.critical_ratio, case.A),
        ),
        Agreement(
            "reproduction_number",
            case.label,
            lambda f: f(largest(), beta, gamma),
            lambda: beta / reference.critical_ratio(case.A) / gamma,
        ),
    ]


def _spread(case: Case, values: Sequence[Any]) -> list[Any]:
    return [mp.fdot(row, values) for row in case.A]


def _end_states() -> list[Check]:
    case = DIRECTED
    pressures = (0.25, 2.0**-30, 3)

    def at_steady_state(function: Function) -> Any:
        return function(_spread(case, reference.steady_state(case)), case.beta, case.gamma)[0]

    def at_final_size(each: Case, function: Function) -> Any:
        spent = [r / g for r, g in zip(reference.final_size(each), each.gamma, strict=True)]
        return function(_spread(each, spent), each.beta, each.infected)[0]

    fading = replace(SEEDED, label="a small seed below the threshold", gamma=(4, 8, 4))
    return [
        Agreement("steady_map", case.label, at_steady_state, partial(reference.steady_state, case)),
        Agreement(
            "steady_map",
            "the slope",
            lambda f: f(pressures, 0.75, 0.5)[1],
            lambda: [mp.diff(partial(reference.resting, 0.75, 0.5), p) for p in pressures],
        ),
        Agreement(
            "steady_balance",
            "orders 0 to 5",
            lambda f: f([[x] for x in _X], [[q] for q in _Q])[:, 0],
            partial(reference.balance_terms, _X, _Q),
        ),
        *(
            Agreement(
                "final_size_map",
                each.label,
                partial(at_final_size, each),
                partial(reference.final_size, each),
            )
            for each in (case, fading)
        ),
        Agreement(
            "final_size_map",
            "the slope",
            lambda f: f(pressures, 0.75, 0.125)[1],
            lambda: [reference.infection_rate(0.75, 0.125, time) for time in pressures],
        ),
        Agreement(
            "infectious_time",
            case.label,
            lambda f: f(case.gamma),
            lambda: [reference.infectious_time(gamma) for gamma in case.gamma],
        ),
        Agreement(
            "transmissibility",
            "ordinary and tiny chances",
            lambda f: [f(*point) for point in _CONTACTS],
            lambda: [reference.transmissibility(*point) for point in _CONTACTS],
        ),
    ]


def _every_state() -> list[Agreement]:
    case = SEEDED
    start, rates = ([1 - x for x in case.infected], case.infected), (case.beta, case.gamma, case.A)

    def with_rest(*states: Any) -> list[Any]:
        return [*states, 1 - sum(map(np.array, states))]

    return [
        Agreement(
            "sis_states",
            case.label,
            lambda f: f(case.times, *start, *rates)[::-1],
            lambda: with_rest(reference.sis(case)),
        ),
        Agreement(
            "sir_states",
            DIRECTED.label,
            lambda f: f(case.times, [0.5, 1, 0.875], DIRECTED.infected, 0, *rates),
            lambda: with_rest(*reference.sir(DIRECTED)),
        ),
    ]


def _mode_growth() -> Agreement:
    """On a directed triangle, the cube roots of 1 are a mode."""
    case = replace(EQUAL, A=((0, 1, 0), (0, 0, 1), (1, 0, 0)), times=(0.25,))

    def measured() -> list[Any]:
        mode = mp.unitroots(3)
        a, b = (
            reference.sis(replace(case, infected=[*map(part, mode)]), linear=True)[0][0]
            for part in (mp.re, mp.im)
        )
        rate = mp.log(mp.mpc(a, b)) / case.times[0]
        return [rate.real, rate.imag]

    return Agreement(
        "mode_growth",
        "a complex mode",
        lambda f: f(-0.5, mp.sqrt(3) / 2, case.beta[0], case.gamma[0]),
        measured,
    )


def _multiples() -> list[Agreement]:
    v, c_1 = 0.75, 2.5

    def balance(order: int, *multiples: Any) -> Any:
        """One order of the balance, if each order below is a multiple of the mode."""
        terms = [0, *(c * v for c in multiples), 0]
        return reference.balance_terms(terms, terms)[order]

    def first() -> list[Any]:
        """Order 2 is c (above - c below)."""
        up, down = balance(2, 1), balance(2, -1)
        return [(up - down) / 2, -(up + down) / 2]

    def later() -> list[Any]:
        lower = [(c_1,), (c_1, 0.5), (c_1, 0.5, -3)]
        return [balance(len(x) + 2, *x, 0) - balance(len(x) + 2, *x, 1) for x in lower]

    return [
        Agreement("first_multiple", "one node", lambda f: f(v), first),
        Agreement("later_multiple", "orders 2 to 4", lambda f: [f(v, c_1)] * 3, later),
    ]
