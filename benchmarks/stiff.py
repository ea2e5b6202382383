"""Fast rates and long times against SciPy's best: python benchmarks/stiff.py [PART]...

The parts are grid, counties, star, diffusion, robertson and seir. The references are SciPy's too,
at a tolerance of 1e-13 or so.
"""

import sys
from functools import partial
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
from common import public_network
from metapop import BETA, GAMMA, seed_of, sis_problem
from models import SEIR, seir_problem, shares_of
from peers import Problem, race
from scipy import sparse

import epiderive as ed


def with_travel(net: ed.Network, fastest: float) -> ed.Network:
    return ed.Network(net.populations, net.flows * (fastest / net.fastest_rate))


def sis(
    name: str, base: ed.Network, rate: float, days: float, *methods: str, **tuning: Any
) -> float:
    net, times = with_travel(base, rate), np.linspace(0, days, 200)
    problem, seed = sis_problem(net, times), seed_of(net)
    ours = partial(ed.metapop.solve, net, BETA, GAMMA, seed, times)
    # On the counties a second run by SciPy would take minutes, and the peer's error checks ours.
    exact = (
        ours(1e-10).infected / net.populations if tuning else problem.solve("odeint", 1e-13, 1e-8)
    )
    title = f"{name}, travel {rate:g} a day, {days:g} days"
    return race(
        title, ours, problem, exact, methods, lambda x: x.infected / net.populations, **tuning
    )


def grid() -> None:
    """The rate of travel is that out of the fastest node."""
    for name, rates in (
        ("us_states", (1e-4, 1e-2, 1, 10, 100, 1e4)),
        ("china_cities", (1e-4, 1, 100, 1e4)),
    ):
        base, methods = public_network(name), ("odeint", "RK45", "DOP853", "BDF", "Radau")
        ratios = [sis(name, base, *x, *methods) for x in product(rates, (10, 600, 36500))]
        print(f"{name}: the worst ratio is {min(ratios):.2f}, and the best {max(ratios):.1f}")


def counties() -> None:
    """odeint, with its dense Jacobian, is faster here than BDF, whose sparse factors fill in."""
    sis(
        "us_counties", public_network("us_counties"), 1e3, 600, "odeint", floors=(1e-5,), loosest=10
    )


def star(leaves: int = 5000) -> None:
    A = sparse.csr_array(nx.to_scipy_sparse_array(nx.star_graph(leaves), dtype=float))
    for times in ([365.0], np.linspace(0, 365, 200)):
        problem = Problem(
            lambda _, x: (1 - x) * (A @ x) - x,
            np.full(leaves + 1, 0.01),
            times,
            sparse=lambda _, x: (
                sparse.diags_array(1 - x) @ A - sparse.diags_array(A @ x + 1)
            ).tocsc(),
        )
        race(
            f"contact SIS on a star, {len(times)} times",
            lambda times=times: ed.contacts.solve(A, "SIS", 1, 1, 0.01, times).infected,
            problem,
            problem.solve("Radau", 1e-12, 1e-2),
            ("BDF", "Radau"),
            floors=(1,),
        )


def diffusion(rate: float = 1e3, beta: float = 0.3, mu: float = 0.1) -> None:
    """The error is a share of the ten people that each node starts with."""
    A = nx.to_numpy_array(nx.barabasi_albert_graph(50, 3, seed=1))
    n, times = len(A), np.linspace(0, 300, 200)
    travel, seed = rate * (A / A.sum(axis=0) - np.eye(n)), np.eye(n)[0]
    whole, at = np.kron(np.eye(2), travel), np.arange(n)

    def rates(_: float, y: Any) -> Any:
        S, I = state = y.reshape(2, n)
        change, net = state @ travel.T, (beta * S / (0.1 + S + I) - mu) * I
        change[0] -= net
        change[1] += net
        return change.ravel()

    def jacobian(_: float, y: Any) -> Any:
        (S, I), result = y.reshape(2, n), whole.copy()
        factor = beta / (0.1 + S + I) ** 2
        for columns, slope in ((at, factor * I * (0.1 + I)), (n + at, factor * S * (0.1 + S) - mu)):
            result[at, columns] -= slope
            result[n + at, columns] += slope
        return result

    problem = Problem(rates, np.append(np.ones(n), seed / 10), times, jacobian)
    race(
        f"diffusion on {n} nodes, D = {rate:g}",
        partial(ed.diffusion.solve, A, beta, mu, 10, seed, times, d_s=rate, d_i=rate),
        problem,
        problem.solve("odeint", 1e-13, 1e-3),
        ("odeint", "BDF", "Radau"),
        lambda x: np.hstack([x.susceptible, x.infected]) / 10,
    )


def robertson() -> None:
    local = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    model, net = ed.Model(local, name="robertson"), ed.Network([1], [[0]])

    def rates(_: float, y: Any) -> Any:
        a, b, c = y.tolist()
        return -0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b

    def jacobian(_: float, y: Any) -> Any:
        _, b, c = y.tolist()
        return (-0.04, 1e4 * c, 1e4 * b), (0.04, -1e4 * c - 6e7 * b, -1e4 * b), (0, 6e7 * b, 0)

    problem = Problem(rates, [1.0, 0, 0], [4e4], jacobian)
    race(
        "Robertson's problem",
        partial(model.solve, net, {}, {"a": 1}, problem.times),
        problem,
        problem.solve("odeint", 1e-13, 1e-6),
        ("odeint", "LSODA", "Radau"),
        partial(shares_of, net),
    )


def seir() -> None:
    """Over 100 years the infected fall below 1e-220, and only `solve` follows them that far."""
    model, base = ed.Model.example("seir"), public_network("us_states")
    for rate, days in product((1, 1e3), (365, 36500)):
        net, times = with_travel(base, rate), np.linspace(0, days, 200)
        problem = seir_problem(net, seed_of(net), times)
        race(
            f"SEIR, us_states, travel {rate:g}, {days} days",
            partial(model.solve, net, SEIR, {"I": seed_of(net)}, times),
            problem,
            problem.solve("odeint", 1e-13, 1e-6),
            ("odeint", "RK45", "BDF"),
            partial(shares_of, net),
            loosest=7,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (grid, counties, star, diffusion, robertson, seir)}
    for name in sys.argv[1:] or parts:
        parts[name]()
