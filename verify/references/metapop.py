"""Sanders et al. in mpmath: Eqs. 4, 5 and 9 integrated, and the definitions 13, 18 and 22."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mpmath import mp

from epiderive.verify.references.ode import Vector, solve


@dataclass(frozen=True)
class Case:
    """A small network. `omega[i][j]` is the rate of travel from j to i."""

    label: str
    N: Sequence[float]
    omega: Sequence[Sequence[float]]
    beta: Sequence[float]
    gamma: Sequence[float]
    infected: Sequence[float]
    times: Sequence[float]


class _Equations:
    def __init__(self, case: Case, epsilon: Any = 1) -> None:
        self.nodes = range(len(case.N))
        self.N, self.beta, self.gamma = (
            [mp.mpf(x) for x in xs] for xs in (case.N, case.beta, case.gamma)
        )
        self.arriving = [[epsilon * mp.mpf(rate) for rate in row] for row in case.omega]
        self.leaving = [mp.fsum(column) for column in zip(*self.arriving, strict=True)]

    def travel(self, x: Vector) -> Vector:
        return [mp.fdot(self.arriving[i], x) - self.leaving[i] * x[i] for i in self.nodes]

    def sickening(self, S: Vector, I: Vector, N: Vector) -> Vector:
        return [(self.beta[i] * S[i] / N[i] - self.gamma[i]) * I[i] for i in self.nodes]


def _added(a: Vector, b: Vector, sign: int = 1) -> Vector:
    return [x + y if sign > 0 else x - y for x, y in zip(a, b, strict=True)]


def infected_rate(case: Case, epsilon: Any = 1, linear: bool = False) -> Callable[[Vector], Vector]:
    """Eq. 5 with constant populations; `linear` keeps everyone susceptible."""
    model = _Equations(case, epsilon)

    def rate(I: Vector) -> Vector:
        S = model.N if linear else _added(model.N, I, -1)
        return _added(model.sickening(S, I, model.N), model.travel(I))

    return rate


def infected(case: Case, epsilon: Any = 1, linear: bool = False) -> list[Vector]:
    """Its solution, as [time][node]."""
    return solve(infected_rate(case, epsilon, linear), case.infected, case.times)


def compartment_rates(case: Case) -> Callable[[Vector], Vector]:
    """Eqs. 4 and 5, for S and then I."""
    model, n = _Equations(case), len(case.N)

    def rate(state: Vector) -> Vector:
        S, I = state[:n], state[n:]
        sickening = model.sickening(S, I, _added(S, I))
        return _added(model.travel(S), sickening, -1) + _added(model.travel(I), sickening)

    return rate


def compartments(case: Case) -> list[list[Vector]]:
    """Their solution, as [S or I][time][node]."""
    start, n = _added([*map(mp.mpf, case.N)], list(case.infected), -1), len(case.N)
    states = solve(compartment_rates(case), [*start, *case.infected], case.times)
    return [[state[:n] for state in states], [state[n:] for state in states]]


def orders(case: Case, order: int) -> list[list[Vector]]:
    """Eq. 9, as [order][time][node]."""
    model, n = _Equations(case), len(case.N)
    chi = _added(model.beta, model.gamma, -1)
    crowding = [model.beta[i] / model.N[i] for i in model.nodes]

    def rate(state: Vector) -> Vector:
        rates: Vector = []
        for k in range(order + 1):
            local = []
            for i in model.nodes:
                terms = state[i : (k + 1) * n : n]
                local.append(chi[i] * terms[k] - crowding[i] * mp.fdot(terms, terms[::-1]))
            rates += _added(local, model.travel(state[(k - 1) * n : k * n])) if k else local
        return rates

    return _by_order(rate, case, order)


def amplitude_orders(case: Case, order: int) -> list[list[Vector]]:
    """Eq. 5 by powers of the seed, from the first on, as [order][time][node]."""
    model, n = _Equations(case), len(case.N)

    def rate(state: Vector) -> Vector:
        rates: Vector = []
        for k in range(order + 1):
            term = state[k * n : (k + 1) * n]
            linear = _added(model.sickening(model.N, term, model.N), model.travel(term))
            lower = [state[i : k * n : n] for i in model.nodes]
            square = [model.beta[i] / model.N[i] * mp.fdot(x, x[::-1]) for i, x in enumerate(lower)]
            rates += _added(linear, square, -1)
        return rates

    return _by_order(rate, case, order)


def _by_order(rate: Callable[[Vector], Vector], case: Case, order: int) -> list[list[Vector]]:
    n = len(case.N)
    states = solve(rate, [*case.infected, *[0] * (order * n)], case.times)
    return [[state[k * n : (k + 1) * n] for state in states] for k in range(order + 1)]


def log_integrating_factor(case: Case) -> list[Vector]:
    """B_i, the integral of minus the factor of I^(k) in Eq. 9, as [time][node]."""
    model, n = _Equations(case), len(case.N)

    def rate(state: Vector) -> Vector:
        I = state[:n]
        damping = [
            model.gamma[i] - model.beta[i] * (1 - 2 * I[i] / model.N[i]) for i in model.nodes
        ]
        return model.sickening(_added(model.N, I, -1), I, model.N) + damping

    return [state[n:] for state in solve(rate, [*case.infected, *[0] * n], case.times)]


def constants(case: Case) -> list[Vector]:
    """chi, I_inf and V: the slope of Eq. 2 at 0, its other root, and that root over I_0, less 1."""
    model = _Equations(case)
    chi = _added(model.beta, model.gamma, -1)
    endemic = [model.N[i] * (1 - model.gamma[i] / model.beta[i]) for i in model.nodes]
    return [chi, endemic, [endemic[i] / case.infected[i] - 1 for i in model.nodes]]


def _integral(integrand: Any, end: Any) -> Any:
    """Quadrature to relative accuracy, in pieces short enough for a logistic curve."""
    points = [mp.zero, *(x for x in (1e-3, 0.1, *range(2, 44, 4)) if x < end), end]
    scale = max(abs(integrand(x)) for x in points) * end or 1
    return scale * mp.quad(lambda x: integrand(x) / scale, points, method="gauss-legendre")


def q_integral(t: float, chi: float, endemic: float, V_i: float, V_j: float) -> Any:
    """Eq. 13 for equal rates, by quadrature."""

    def integrand(x: Any) -> Any:
        return mp.exp(x) * (1 + V_i * mp.exp(-x)) ** 2 / (1 + V_j * mp.exp(-x))

    return endemic * _integral(integrand, mp.mpf(chi) * t) / chi


def first_order_of_pair(t: float, chi: float, rate: float, V_i: float, V_j: float) -> Any:
    """Eq. 11 by quadrature, for node i of two with endemic levels 1 and one rate of travel."""

    def integrand(x: Any) -> Any:
        # The two zeroth orders agree to as many bits as exp(-x) is small.
        with mp.extraprec(int(2 * x) + 60):
            own, other = (1 / (1 + V * mp.exp(-x)) for V in (V_i, V_j))
            return mp.exp(x) / own**2 * rate * (other - own)

    end = mp.mpf(chi) * t
    return _integral(integrand, end) / chi * mp.exp(-end) / (1 + V_i * mp.exp(-end)) ** 2


def validity_indicator(case: Case) -> Vector:
    """Eq. 18, in its second form."""
    ratio = [mp.mpf(N) / I for N, I in zip(case.N, case.infected, strict=True)]
    nodes = range(len(ratio))
    return [
        mp.fsum(case.omega[j][i] * abs(ratio[i] - ratio[j]) for j in nodes) / case.beta[i]
        for i in nodes
    ]


def short_time_limit(case: Case) -> Any:
    """The time at which the well-mixed linear stage reaches the endemic share."""
    beta, gamma = mp.mpf(case.beta[0]), mp.mpf(case.gamma[0])
    share = mp.fsum(case.infected) / mp.fsum(case.N)
    return mp.findroot(lambda t: mp.log(share * mp.exp((beta - gamma) * t) / (1 - gamma / beta)), 1)
