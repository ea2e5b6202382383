"""The checks of the generated `diffusion` functions. Inputs are exact in binary."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from mpmath import mp

from epiderive.verify.checks import Agreement, Check, optional
from epiderive.verify.odes import ode_check
from epiderive.verify.references import diffusion as reference
from epiderive.verify.references.diffusion import Case

Function = Callable[..., Any]

# The weights 1, 1 and 3 on a triangle.
GRAPH = Case(
    "a weighted graph",
    ((0, 0.25, 0.25), (0.5, 0, 0.75), (0.5, 0.75, 0)),
    (1, 1, 1),
    (1, 2, 2),
    *(0.375, 0.125, 0.25, 0.75),
)
_P, _KAPPA = (0.5, 0.375, 0.125), (0.5, 1, 3)
CLASSES = Case(
    "three degrees",
    [[kappa * p for p in _P] for kappa in _KAPPA],
    _P,
    _KAPPA,
    *(0.375, 0.125, 0.25, 0.75),
)
CONTINUOUS = replace(CLASSES, label="three degrees, continuous time", h=0, d_i=1.5)
LONE = replace(CLASSES, label="one population", T=((1,),), p=(1,), kappa=(1,))

_S, _I, _TIMES = (2, 0.5, 8), (0.25, 0, 2.0**-20), (0.25, 1)
_DENSITY = 2


def checks(module: str) -> list[Check]:
    """All checks of one generated module."""
    if module != "diffusion":
        return []
    return [
        *_process(),
        *_one_node(),
        *_classes(CLASSES),
        *_classes(CONTINUOUS),
        *optional([*_graph(), *_class_courses(), *_any_step(CLASSES), *_any_step(CONTINUOUS)]),
    ]


def _ode(name: str, case: Case, parameters: Sequence[Any], maps: Any = None) -> Agreement:
    """`maps` add nodes to each compartment, and take them away again."""
    onto, back = (np.kron(np.eye(2), x) for x in maps or (np.eye(3),) * 2)
    rate = partial(reference.change, replace(case, h=0))
    return ode_check(name, case.label, parameters, _S + _I, rate, maps=(4 * onto, back / 4))


def _process() -> list[Check]:
    case = GRAPH
    # With a crossover population of 4, four times the people behave alike.
    state = [4 * x for x in _S], [4 * x for x in _I]
    parameters = case.beta, case.mu, 4, case.d_s, case.d_i, case.T
    return [
        Agreement(
            "next_state",
            case.label,
            lambda f: np.concatenate(f(*state, *parameters)) / 4,
            partial(reference.step, case, _S + _I),
        ),
        Agreement(
            "continuous",
            case.label,
            lambda f: f(_TIMES, *state, *parameters) / 4,
            partial(reference.continuous, case, _S + _I, _TIMES),
        ),
        _ode("continuous", case, parameters),
        Agreement(
            "infection_chance",
            case.label,
            lambda f: f(*state, case.beta, 4),
            lambda: [
                (reference.react(S, I, case.beta, 0)[1] - I) / S
                for S, I in zip(_S, _I, strict=True)
            ],
        ),
    ]


def _one_node() -> list[Check]:
    beta, mu, label = LONE.beta, LONE.mu, LONE.label

    def net(S: Any, I: Any) -> Any:
        return reference.react(S, I, beta, mu)[1] - I

    def state() -> tuple[Any, Any]:
        return reference.stationary(LONE, _DENSITY)

    return [
        Agreement(
            "largest_beta", label, lambda f: f(0.375), partial(reference.largest_beta, 0.375)
        ),
        Agreement(
            "reaction",
            label,
            lambda f: np.ravel(f(3, 0.5, beta, mu)),
            lambda: [mp.diff(net, (3, 0.5), orders) for orders in ((0, 0), (1, 0), (0, 1))],
        ),
        Agreement("endemic_level", label, lambda f: f(_DENSITY, beta, mu), lambda: state()[1]),
        Agreement(
            "critical_population", label, lambda f: f(beta, mu), partial(reference.threshold, LONE)
        ),
        Agreement(
            "resting_susceptible", label, lambda f: f(state()[1], beta, mu), lambda: state()[0]
        ),
        Agreement("resting_infected", label, lambda f: f(state()[0], beta, mu), lambda: state()[1]),
    ]


def _margins(case: Case, density: Any) -> list[Any]:
    lone = replace(LONE, h=case.h)
    growth = [reference.early_change(lone, density * kappa)[0, 0] for kappa in case.kappa]
    return [rate / (1 + case.h * rate) for rate in growth]


def _classes(case: Case) -> list[Check]:
    rates, travel = (case.beta, case.mu), (case.d_s, case.d_i, case.h)

    margins = partial(_margins, case)

    def threshold(function: Function) -> Any:
        """One step of Newton's method from the true threshold must stay there."""
        true, nudge = reference.threshold(case), mp.mpf(2) ** -10
        at, beside = (
            mp.fdot(case.p, function(case.kappa, margins(density), case.d_i))
            for density in (true, true + nudge)
        )
        return true - at * nudge / (beside - at)

    def solution() -> tuple[list[Any], Any, Any]:
        """The true y, rho_S and rho_I."""
        S, I = reference.stationary(case, _DENSITY)
        net = [reference.react(s, i, *rates)[1] - i for s, i in zip(S, I, strict=True)]
        return [J / case.d_s / case.d_i for J in net], mp.fdot(case.p, S), mp.fdot(case.p, I)

    def rising_root(function: Function) -> list[Any]:
        rows = np.broadcast(*function(case.kappa, *solution()[1:], *rates, *travel))
        return [-2 * c / (b + mp.sqrt(mp.mpf(b) ** 2 - 4 * mp.mpf(a) * c)) for a, b, c in rows]

    def state(function: Function) -> Any:
        y, rho_S, rho_I = solution()
        return function(y, case.kappa, rho_S, rho_I, *travel)

    return [
        Agreement(
            "margin",
            case.label,
            lambda f: f([_DENSITY * kappa for kappa in case.kappa], *rates, case.h),
            partial(margins, _DENSITY),
        ),
        Agreement("threshold_term", case.label, threshold, partial(reference.threshold, case)),
        Agreement("class_quadratic", case.label, rising_root, lambda: solution()[0], pooled=1),
        Agreement("class_state", case.label, state, partial(reference.stationary, case, _DENSITY)),
    ]


def _graph() -> list[Agreement]:
    case, label = GRAPH, GRAPH.label
    capacity = np.array([2.0, 4, 4])
    weights, phi = np.array(case.T) * capacity, np.array([0.5, 3, 1.25])
    people, margins = capacity * phi, np.array([-0.25, 0.5, 0.125])

    def departures() -> list[Any]:
        return [x - mp.fdot(row, people) for x, row in zip(people, case.T, strict=True)]

    def reacted(S: Any, I: Any) -> list[Any]:
        """What leaves a node in all, what the reaction adds to I, and the I that leaves."""
        after = reference.react(S, I, case.beta, case.mu)
        return [case.d_s * after[0] + case.d_i * after[1], after[1] - I, case.d_i * after[1]]

    def with_slopes(part: int) -> list[Any]:
        orders = ((0, 0), (1, 0), (0, 1))
        return [mp.diff(lambda *state: reacted(*state)[part], (3, 0.5), n) for n in orders]

    def similar() -> Any:
        roots = mp.diag([mp.sqrt(x) for x in capacity])
        return (case.d_i * roots**-1 * mp.matrix(case.T) * roots).tolist()

    def city() -> list[Any]:
        huge = 1 / mp.eps**2
        share = mp.findroot(lambda x: reacted(huge * (1 - x), huge * x)[1] / huge / x, 0.5)
        return [1 - share, share]

    return [
        Agreement("city_shares", label, lambda f: f(case.beta, case.mu), city),
        Agreement(
            "stationary_parts",
            label,
            lambda f: f(3, 0.5, *with_slopes(1), case.d_s, case.d_i, case.h),
            lambda: [value for part in range(3) for value in with_slopes(part)],
        ),
        Agreement(
            "link_flow", label, lambda f: f(weights, phi[:, None], phi).sum(axis=1), departures
        ),
        Agreement(
            "mode_gain", label, lambda f: f(margins, capacity, phi), lambda: phi * margins * people
        ),
        Agreement(
            "mode_loss",
            label,
            lambda f: f(weights, phi[:, None], phi, case.d_i).sum(),
            lambda: case.d_i * mp.fdot(phi, departures()),
        ),
        Agreement(
            "symmetric_travel",
            label,
            lambda f: f(weights, capacity[:, None], capacity, case.d_i),
            similar,
            pooled=2,
        ),
    ]


def _class_courses() -> list[Agreement]:
    case, state = CLASSES, 4 * np.array([_S, _I])
    parameters = case.beta, case.mu, 4, case.d_s, case.d_i
    star = [*([0, 0, 0, kappa] for kappa in _KAPPA), [*_P, 0]]
    with_means = np.column_stack([state, state @ _P])
    degrees, people = [1, 2, 6], [3, 0.5, 8]
    neighbours = [[0.25, 0.375, 0.375], [0.25, 0.5, 0.25], [0.25, 0.25, 0.5]]
    powers = [1, 2, 8]  # their ratios are exact in binary
    transfer = (np.c_[powers] * np.array(neighbours) / powers).tolist()
    correlated = replace(case, label="three degrees with correlations", T=transfer)

    def travel(function: Function) -> list[Any]:
        """Eq. 8 for all the people of each class, with the generated weights."""
        W = function(np.c_[list(_P)], np.c_[degrees], neighbours)
        leaving = W.T / W.sum(axis=1) * _P * people
        return list(leaving.sum(axis=1) / _P)

    return [
        Agreement(
            "class_next_state",
            case.label,
            lambda f: np.concatenate(f(*state, *parameters, _KAPPA, _P)) / 4,
            partial(reference.step, case, _S + _I),
        ),
        Agreement(
            "class_continuous",
            case.label,
            lambda f: f(_TIMES, *with_means, *parameters, [1, 1, 1, 0], star)[..., :3] / 4,
            partial(reference.continuous, case, _S + _I, _TIMES),
        ),
        _ode(
            "class_continuous",
            case,
            (*parameters, [1, 1, 1, 0], star),
            (np.vstack([np.eye(3), _P]), np.eye(3, 4)),
        ),
        _ode("correlated_continuous", correlated, (*parameters, powers, neighbours)),
        Agreement(
            "correlated_next_state",
            correlated.label,
            lambda f: np.concatenate(f(*state, *parameters, powers, neighbours)) / 4,
            partial(reference.step, correlated, _S + _I),
        ),
        Agreement(
            "correlated_continuous",
            correlated.label,
            lambda f: f(_TIMES, *state, *parameters, powers, neighbours) / 4,
            partial(reference.continuous, correlated, _S + _I, _TIMES),
        ),
        Agreement(
            "class_link",
            correlated.label,
            travel,
            partial(reference.class_travel, degrees, neighbours, people),
        ),
    ]


def _any_step(case: Case) -> list[Agreement]:
    travel = case.d_s, case.d_i, case.h

    def change(function: Function) -> Any:
        net = [
            reference.react(S, I, case.beta, case.mu)[1] - I for S, I in zip(_S, _I, strict=True)
        ]
        gains, leaving = np.split(np.array(function(_S, _I, net, *travel)), 2)
        return np.ravel(gains + leaving @ np.transpose(case.T) - leaving)

    def slope(function: Function) -> Any:
        density = reference.threshold(case)
        U, V = function(case.kappa, _margins(case, density), density, case.beta, *travel)
        return -mp.fdot(case.p, U) / mp.fdot(case.p, V)

    return [
        Agreement("change_parts", case.label, change, partial(reference.change, case, _S + _I)),
        Agreement("onset_terms", case.label, slope, partial(reference.onset_slope, case)),
    ]
