"""References for `diffusion`, from Eqs. 3, 8 and 13 alone. The crossover population is 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpmath import mp

from epiderive.verify.references import ode
from epiderive.verify.references.ode import Vector


@dataclass(frozen=True)
class Case:
    """Nodes or classes of nodes, with shares `p`. `h` = 0 stands for continuous time."""

    label: str
    T: Sequence[Sequence[float]]
    p: Sequence[float]
    kappa: Sequence[float]
    beta: Any
    mu: Any
    d_s: Any
    d_i: Any
    h: int = 1


def react(S: Any, I: Any, beta: Any, mu: Any) -> tuple[Any, Any]:
    infections = beta * mp.mpf(S) * I / (1 + S + I)
    return S + mu * I - infections, I - mu * I + infections


def _travel(case: Case, people: Sequence[Any], mobility: Any) -> Vector:
    return [
        own + mobility * (mp.fdot(row, people) - own)
        for own, row in zip(people, case.T, strict=True)
    ]


def step(case: Case, state: Sequence[Any]) -> Vector:
    """S and then I, after one step."""
    n = len(case.T)
    S, I = zip(*(react(state[a], state[n + a], case.beta, case.mu) for a in range(n)), strict=True)
    return _travel(case, S, case.d_s) + _travel(case, I, case.d_i)


def change(case: Case, state: Sequence[Any]) -> Vector:
    """The change in one step; in continuous time, over a step too short to tell from 0."""
    h = case.h or +mp.eps  # without the sign it would follow the precision
    with mp.extraprec(0 if case.h else mp.prec + 10):
        rates = {name: h * getattr(case, name) for name in ("beta", "mu", "d_s", "d_i")}
        after = step(replace(case, **rates), state)
        return [(new - old) / h for new, old in zip(after, state, strict=True)]


def continuous(case: Case, state: Sequence[Any], times: Sequence[Any]) -> list[list[Vector]]:
    """S and I as [state][time][node]."""
    n = len(case.T)
    states = ode.solve(lambda now: change(replace(case, h=0), now), state, times)
    return [[now[:n] for now in states], [now[n:] for now in states]]


def stationary(case: Case, density: float) -> tuple[Vector, Vector]:
    """S and I in the endemic state."""
    n = len(case.T)

    def equations(*state: Any) -> Vector:
        return [*change(case, state)[1:], mp.fdot([*case.p, *case.p], state) - density]

    start = [mp.mpf(density) * kappa * share for share in (0.5, 0.5) for kappa in case.kappa]
    root = list(mp.findroot(equations, start, maxsteps=100))
    return root[:n], root[n:]


def early_change(case: Case, density: Any) -> Any:
    """The matrix that gives the change of a few infected."""
    n, healthy = len(case.T), [density * kappa for kappa in case.kappa]
    few = mp.eps**2
    columns = [
        change(case, healthy + [few * (node == source) for node in range(n)])[n:]
        for source in range(n)
    ]
    return mp.matrix(columns).T / few


def threshold(case: Case) -> Any:
    """The density at which a few infected neither grow nor fade."""

    def leading(density: Any) -> Any:
        return max(mp.re(value) for value in mp.eig(early_change(case, density))[0])

    return mp.findroot(leading, (0.3, 0.4))


def onset_slope(case: Case) -> Any:
    """The change of the density with the mean infected, from two states with very few."""
    n, few = len(case.T), +mp.eps

    def density(mean: Any) -> Any:
        def equations(*state: Any) -> Vector:
            rates = change(case, [*state[:n], *(mean * share for share in state[n:])])
            return [*rates[1:n], *(x / mean for x in rates[n:]), mp.fdot(case.p, state[n:]) - 1]

        root = mp.findroot(equations, [*(start * kappa for kappa in case.kappa), *case.kappa])
        return mp.fdot(case.p, root[:n]) + mean

    start = threshold(case)
    with mp.extraprec(2 * mp.prec):
        return (density(2 * few) - density(few)) / few


def class_travel(degrees: Vector, neighbours: Sequence[Vector], people: Vector) -> Vector:
    """The people in each node of a degree after all have travelled (Eq. 13)."""
    each_link = [mp.mpf(x) / k for x, k in zip(people, degrees, strict=True)]
    return [k * mp.fdot(row, each_link) for k, row in zip(degrees, neighbours, strict=True)]


def largest_beta(mu: float) -> Any:
    """The beta at which the least share left susceptible, in a huge population, is 0."""
    huge = 1 / mp.eps**2

    def left(share: Any, beta: Any) -> Any:
        return react(huge * (1 - share), huge * share, beta, mu)[0] / huge

    def touches(share: Any, beta: Any) -> Vector:
        return [left(share, beta), mp.diff(lambda x: left(x, beta), share)]

    return mp.findroot(touches, (0.7, 2))[1]
