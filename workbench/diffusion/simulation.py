"""The process over time: in steps with real or whole numbers, and in continuous time."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from epiderive.core import Floats, InputError, Numbers, PerNode, Result, check_output_size, doubt
from epiderive.core.arguments import (
    as_count,
    as_number,
    as_times,
    as_tol,
    formerly,
    per_node,
)
from epiderive.core.progress import progress
from epiderive.core.results import ByTime, ByTimeAndNode
from epiderive.diffusion.arguments import Rates
from epiderive.diffusion.individuals import Individuals
from epiderive.diffusion.structure import Layout, as_layout
from epiderive.diffusion.underflow import Bracket
from epiderive.generated import diffusion_numba as kernels
from epiderive.numerics.integration import Infected, follow
from epiderive.numerics.linear import scaled


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Result):
    """The people in each node, or in each node of a degree, as [time, node].

    `shares` is each degree's share of all nodes, or None on a graph.
    """

    susceptible: ByTimeAndNode
    infected: ByTimeAndNode
    times: Floats
    names: list[Hashable]
    shares: Floats | None = None
    _main = ("infected", "prevalence")

    @property
    def prevalence(self) -> ByTime:
        """The infected share of all people, at each time."""
        S, I = (np.average(x, 1, self.shares) for x in (self.susceptible, self.infected))
        return np.asarray(I / (S + I))


@formerly(mu="gamma", graph="structure")
def simulate(
    structure: Any,
    beta: float,
    gamma: float,
    susceptible: PerNode,
    infected: PerNode,
    steps: int,
    d_s: float = 1,
    d_i: float = 1,
    *,
    crossover: float = 1.0,
    stochastic: bool = False,
    seed: int | None = None,
    every: int = 1,
    weight: str | None = "weight",
) -> Trajectory:
    """Take `steps` of reaction and then travel; keep the start, every `every`th step and the last.

    Args:
        structure: An undirected graph; or degrees, as {degree: probability} (Eq. 16) or
            `correlated`. It may also be given as `graph`.
        beta, gamma, d_s, d_i, weight: As in `threshold`.
        susceptible: The people at the start in each node, or in each node of a degree: one number,
            a sequence or a mapping.
        infected: The same; a mapping may leave nodes out.
        steps: The last step.
        crossover: ρ× in the units of the populations.
        stochastic: Whole people on a graph, who each react and travel by chance.
        seed: The same one gives the same stochastic run.
        every: The steps between two that are kept.

    Returns:
        The trajectory. Infected below 1e-300 count as 0, with a warning if they would come back.

    Raises:
        InputError: If a rate could make a population negative, or the start does not fit.

    Example:
        >>> run = ed.diffusion.simulate({2: 0.9, 20: 0.1}, 0.4, 0.2, 1.9, 0.1, steps=500)
        >>> run.infected.shape, round(float(run.prevalence[-1]), 3)
        ((501, 2), 0.309)
    """
    rates = Rates.checked(beta, gamma, d_s, d_i, continuous=False)
    layout = as_layout(structure, weight)
    names, transfer, state = layout.names, _transfer(layout), _start(layout, susceptible, infected)
    steps, every, crossover = as_count("steps", steps), as_count("every", every), _size(crossover)
    if not every:
        raise InputError("every must be 1 or more")
    check_output_size("the trajectory", 2, steps // every + 2, len(names))
    advance: Callable[..., Any]
    if stochastic and not layout.is_graph:
        raise InputError("stochastic=True needs a graph; degrees do not say who travels where")
    if stochastic:
        advance = Individuals(transfer, names, state, rates, crossover, seed).step
    elif seed is not None:
        raise InputError("seed needs stochastic=True: the real-valued process has no chance in it")
    else:
        advance = _real_step(layout, transfer, rates, crossover)
    times = np.unique(np.append(np.arange(0, steps, every), steps))
    kept = np.empty((2, len(times), len(names)))
    kept[:, 0] = state
    run = Bracket(advance, state)
    with progress("simulating") as report:
        for row in range(1, len(times)):
            for step in range(times[row - 1], times[row]):
                run.step()
                report(step / steps)
            kept[:, row] = run.checked_state(times[row])
    if transfer is not None:
        _warn_of_oscillation(transfer, rates, kept[:, -1] * layout.p)
    return _trajectory(layout, kept, times.astype(float))


def _real_step(layout: Layout, transfer: Any, rates: Rates, crossover: float) -> Callable[..., Any]:
    fixed = rates.beta, rates.mu, crossover, rates.d_s, rates.d_i
    if transfer is None:
        kappa = _kappa(layout)
        return lambda S, I: kernels.class_next_state(S, I, *fixed, kappa, layout.p)
    if not layout.is_graph:
        classes = layout.sizes, kernels.Links(_neighbours(layout))
        return lambda S, I: kernels.correlated_next_state(S, I, *fixed, *classes)
    links = kernels.Links(transfer)
    return lambda S, I: kernels.next_state(S, I, *fixed, links)


@formerly(mu="gamma", graph="structure")
def solve(
    structure: Any,
    beta: float,
    gamma: float,
    susceptible: PerNode,
    infected: PerNode,
    times: Numbers,
    d_s: float = 1,
    d_i: float = 1,
    tol: float = 1e-8,
    *,
    crossover: float = 1.0,
    weight: str | None = "weight",
) -> Trajectory:
    """The continuous-time limit, in which `beta`, `gamma`, `d_s` and `d_i` are rates of any size.

    Args:
        structure, susceptible, infected, crossover, weight: As in `simulate`.
        beta, gamma, d_s, d_i: As there, but rates per unit time.
        times: Sorted times, from 0 on.
        tol: The error allowed, as a share of each node's population. Small values are also right
            to 1e-4 of themselves; those too small to be followed, from about 1e-220 down, are 0.

    Returns:
        The trajectory at `times`, with a warning if values that were lost could have come back.

    Raises:
        InputError: If the start does not fit, or the states change too fast for so long.

    Example:
        >>> round(float(ed.diffusion.solve({1: 1}, 2, 1, 2.9, 0.1, [100]).infected[0, 0]), 6)
        1.0
    """
    rates = Rates.checked(beta, gamma, d_s, d_i, continuous=True)
    layout, times, tol = as_layout(structure, weight), as_times(times), as_tol(tol)
    state, n = _start(layout, susceptible, infected), len(layout.names)
    check_output_size("the trajectory", 2, len(times), n)
    if layout.weights is None:  # the means are one more node, the hub of a star
        state = np.column_stack([state, state @ layout.p])
    # What counts as few infected must be few beside the people, in whatever unit those are given.
    unit = min(1.0, math.ldexp(1, math.frexp(state.max())[1]))
    (S, I), crossover = state / unit, min(_size(crossover) / unit, 1e300)
    given = times, S, I, rates.beta, rates.mu, crossover, rates.d_s, rates.d_i
    # Travel conserves the infected, so only reactions change their total.
    few = Infected(1, max(rates.beta - rates.mu, rates.mu))
    limits = 2, tol, S + I, few
    control: Any = {"tol": tol / 100, "growth": max(rates.beta - rates.mu, 0.0), "least": 0.0}
    if layout.weights is None:
        column, row = sparse.coo_array(_kappa(layout)[:, None]), sparse.coo_array(layout.p[None])
        star = np.append(np.ones(n), 0), sparse.block_array([[None, column], [row, None]])
        found, message = follow(kernels.class_continuous, (*given, *star), *limits, **control)
    elif layout.is_graph:
        found, message = follow(kernels.continuous, (*given, _transfer(layout)), *limits, **control)
    else:
        mixing = (*given, layout.sizes, _neighbours(layout))
        found, message = follow(kernels.correlated_continuous, mixing, *limits, **control)
    doubt(message)
    return _trajectory(layout, unit * found[..., :n], times)


def _trajectory(layout: Layout, states: Floats, times: Floats) -> Trajectory:
    shares = None if layout.is_graph else layout.p
    return Trajectory(states[0], states[1], times, layout.names, shares)


def _size(crossover: float) -> float:
    if not (size := as_number("crossover", crossover)):
        raise InputError("crossover must be above 0; a tiny one makes every node a city")
    return size


def _start(layout: Layout, susceptible: PerNode, infected: PerNode) -> Floats:
    names = layout.names
    state = np.array(
        [per_node("susceptible", susceptible, names), per_node("infected", infected, names, 0.0)]
    )
    if not (state[:, layout.p > 0].any() and state.max() < 1e100):
        raise InputError("susceptible and infected must hold some people, and fewer than 1e100")
    if not layout.is_graph and state[:, layout.sizes == 0].any():
        raise InputError("nodes of degree 0 must start empty: Eq. 13 has no way for people to stay")
    return state


def _kappa(layout: Layout) -> Floats:
    return np.asarray(layout.sizes / (layout.p @ layout.sizes))


def _transfer(layout: Layout) -> Any:
    """T, or None for uncorrelated degrees. Whoever leaves a node without routes stays there."""
    if layout.weights is None:
        return None
    matrix = (layout.weights + sparse.diags_array(1.0 * (layout.sizes == 0))).tocsr()
    p = layout.p / layout.p.max()
    return scaled(matrix, 1 / p, p / matrix.sum(axis=1))


def _neighbours(layout: Layout) -> Any:
    """p(k'|k) of correlated degrees, as [k, k']."""
    return scaled(layout.weights, 1 / layout.weights.sum(axis=1), np.ones(len(layout.p)))


def _warn_of_oscillation(transfer: Any, rates: Rates, state: Floats) -> None:
    """When all travel, the sides of a bipartite graph swap people; `state` is the last one."""
    if rates.d_s < 1:
        return
    # In the double cover, a node is cut off from its copy just if its component is bipartite.
    cover = sparse.block_array([[None, transfer], [transfer, None]])
    count, labels = csgraph.connected_components(cover, directed=False)
    side, other = labels.reshape(2, -1)
    people = np.bincount(side, state.sum(axis=0), count)
    gap = abs(people[side] - people[other])
    if rates.d_i == 1 and (gap > 1e-9 * people[side]).any():
        doubt(
            "the graph has a bipartite component with unequal sides, and d_s = d_i = 1, so its "
            "populations oscillate for ever; lower either to reach the stationary state"
        )
    elif (gap > 0.05 * people[side]).any():
        doubt(
            "the graph has a bipartite component, and d_s = 1, so its populations still oscillate "
            "at the end; `threshold` is for populations at rest, which a lower d_s gives"
        )
