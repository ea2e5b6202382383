"""References for `contacts`, from the slides' equations alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpmath import mp

from epiderive.verify.references import ode
from epiderive.verify.references.ode import Vector


@dataclass(frozen=True)
class Case:
    """`A[i][j]` is the weight with which j infects i."""

    label: str
    A: Sequence[Sequence[float]]
    beta: Sequence[Any]
    gamma: Sequence[Any]
    infected: Sequence[float]
    times: Sequence[float]


def _force(case: Case, x: Vector) -> Vector:
    return [b * mp.fdot(row, x) for b, row in zip(case.beta, case.A, strict=True)]


def infected_rate(case: Case, x: Vector, linear: bool = False) -> Vector:
    return [
        (1 if linear else 1 - own) * force - gamma * own
        for own, force, gamma in zip(x, _force(case, x), case.gamma, strict=True)
    ]


def sis(case: Case, linear: bool = False) -> list[Vector]:
    """x as [time][node]."""
    return ode.solve(lambda x: infected_rate(case, x, linear), case.infected, case.times)


def sis_rates(case: Case, state: Vector) -> Vector:
    """Those of s and then x."""
    n = len(case.A)
    gained = sir_rates(case, state)[n : 2 * n]
    return [-a for a in gained] + gained


def sir_rates(case: Case, state: Vector) -> Vector:
    """Those of s, then x, and then r if the state has it."""
    n = len(case.A)
    s, x = state[:n], state[n : 2 * n]
    new = [own * force for own, force in zip(s, _force(case, x), strict=True)]
    cured = [gamma * own for gamma, own in zip(case.gamma, x, strict=True)]
    gained = [a - b for a, b in zip(new, cured, strict=True)]
    return [*(-a for a in new), *gained, *cured][: len(state)]


def sir(case: Case) -> list[list[Vector]]:
    """s and x as [state][time][node]."""
    n = len(case.A)
    start = [1 - mp.mpf(x) for x in case.infected] + list(case.infected)
    states = ode.solve(lambda state: sir_rates(case, state), start, case.times)
    return [[state[:n] for state in states], [state[n:] for state in states]]


def steady_state(case: Case, guess: Vector | None = None) -> Vector:
    """The root of dx/dt in SIS."""
    start = guess or [1] * len(case.A)
    return list(mp.findroot(lambda *x: infected_rate(case, list(x)), start, maxsteps=100))


def final_size(case: Case) -> Vector:
    """r when x has gone."""
    n = len(case.A)

    # With the integral y of x as the state, x = dy/dt = 1 - s - gamma y, and ds = -s beta A dy.
    def infected(*y: Any) -> Vector:
        parts = zip(case.infected, _force(case, list(y)), case.gamma, y, strict=True)
        return [1 - (1 - mp.mpf(x)) * mp.exp(-force) - g * own for x, force, g, own in parts]

    with mp.extradps(20):
        y = mp.findroot(infected, [1 / mp.mpf(g) for g in case.gamma], maxsteps=100)
    return [case.gamma[node] * y[node] for node in range(n)]


def leading_mode(A: Sequence[Sequence[float]]) -> tuple[Any, Vector]:
    """The largest eigenvalue and its eigenvector."""
    values, vectors = mp.eig(mp.matrix(A))
    top = max(range(len(A)), key=lambda m: mp.re(values[m]))
    return mp.re(values[top]), [
        mp.re(vectors[node, top] / vectors[0, top]) for node in range(len(A))
    ]


def critical_ratio(A: Sequence[Sequence[float]]) -> Any:
    """The beta / gamma below 1 at which SIS, linear in x, has a state of rest but 0."""
    matrix, unit = mp.matrix(A), mp.eye(len(A))
    return mp.findroot(lambda ratio: mp.det(ratio * matrix - unit), (0, 1), solver="anderson")


def balance_terms(x: Sequence[float], q: Sequence[float]) -> Vector:
    """The Taylor terms of dx/dt at one node, with beta = 1 + epsilon, gamma = 1 and A x = q."""

    def rate(epsilon: Any) -> Any:
        own, others = (mp.polyval(list(terms)[::-1], epsilon) for terms in (x, q))
        return (1 + epsilon) * (1 - own) * others - own

    return list(mp.taylor(rate, 0, len(x) - 1))


def transmissibility(beta: float, weight: int, steps: int) -> Any:
    """The chances that each contact in turn is the first to infect, added up."""
    return mp.fsum(beta * (1 - mp.mpf(beta)) ** before for before in range(weight * steps))


def resting(beta: float, gamma: float, pressure: Any) -> Any:
    """The root of one node's dx/dt in SIS, with A x held at `pressure`."""
    return mp.findroot(lambda x: beta * (1 - x) * pressure - gamma * x, 0.5)


def infection_rate(beta: float, infected: float, time: float) -> Any:
    """-ds/dt of one node, after `time` with A x held at 1."""
    ((s,),) = ode.solve(lambda state: [-beta * state[0]], [1 - infected], [time])
    return beta * s


def infectious_time(gamma: float) -> Any:
    """The integral of x over all time, for a lone infected node."""
    return mp.quad(lambda time: mp.exp(-gamma * time), [0, 10, mp.inf])
