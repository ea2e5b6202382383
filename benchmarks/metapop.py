"""`solve` and `sweep` against SciPy and heyoka, and the first order against `lambdify` of Eq. 17.

Arguments choose among the networks' names, `heyoka` and `sweep`; by default all run.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import sympy as sp
from common import FILES, best_times, public_network
from peers import TARGET, Problem, faster_form, gap, race
from scipy import sparse

import epiderive as ed
from epiderive.generated import metapop_numba, metapop_numpy

BETA, GAMMA = 0.15, 0.1
TIMES = np.linspace(0, 600, 200)


def seed_of(net: ed.Network) -> Any:
    return np.where(np.arange(len(net)) == net.populations.argmax(), 100.0, 0.0)


def travel_matrix(net: ed.Network) -> Any:
    """Travel as it acts on the infected shares."""
    people = net.populations
    leaving = sparse.diags_array(net.flows.sum(axis=1) / people)
    return sparse.csr_array(sparse.diags_array(1 / people) @ net.flows.T - leaving)


def sis_problem(net: ed.Network, times: Any, beta: float = BETA, gamma: float = GAMMA) -> Problem:
    """On the infected shares."""
    n, start = len(net), seed_of(net) / net.populations
    linear = sparse.csr_array(travel_matrix(net) + (beta - gamma) * sparse.eye_array(n))
    matrix, whole = faster_form(linear, start), linear.toarray()

    def dense(_: float, x: Any) -> Any:
        result = whole.copy()
        result.flat[:: n + 1] -= 2 * beta * x
        return result

    def scattered(_: float, x: Any) -> Any:
        return (linear - sparse.diags_array(2 * beta * x)).tocsc()

    return Problem(
        lambda _, x: matrix @ x - beta * x * x, start, times, dense, scattered if n > 1000 else None
    )


def reference(net: ed.Network, rates: tuple[float, float] = (BETA, GAMMA)) -> Any:
    """DOP853's dense output needs a cap on the step where stability limits it."""
    longest = 1 / (net.fastest_rate + 10 * rates[0])
    return sis_problem(net, TIMES, *rates).solve("DOP853", 3e-14, 1e-10, max_step=longest)


def heyoka_solver(net: ed.Network, error: Callable[[Any], float]) -> Callable[[], Any]:
    import heyoka

    x, matrix = heyoka.make_vars(*(f"x{node}" for node in range(len(net)))), travel_matrix(net)
    system = []
    for node, (first, last) in enumerate(zip(matrix.indptr, matrix.indptr[1:], strict=False)):
        links = zip(matrix.data[first:last], matrix.indices[first:last], strict=True)
        local = (BETA - GAMMA) * x[node] - BETA * x[node] ** 2
        system.append((x[node], heyoka.sum([local, *(w * x[other] for w, other in links)])))
    start = seed_of(net) / net.populations

    def run(integrator: Any) -> Any:
        integrator.time, integrator.state[:] = 0.0, start
        return integrator.propagate_grid(TIMES)[-1]

    for tol in (10.0**-digits for digits in range(7, 17)):
        began = perf_counter()
        integrator = heyoka.taylor_adaptive(
            system, start, tol=tol, compact_mode=True, fast_math=True
        )
        if error(run(integrator)) <= TARGET:
            break
    print(f"  heyoka compiles this network in {perf_counter() - began:.1f} s, which is not counted")
    return partial(run, integrator)


def compare_solve(name: str, net: ed.Network, with_heyoka: bool) -> None:
    seed, exact, is_large = seed_of(net), reference(net), len(net) > 1000
    others = {}
    if with_heyoka and not is_large:
        others["heyoka"] = heyoka_solver(net, partial(gap, exact))
    race(
        f"solve, {name}",
        lambda: ed.metapop.solve(net, BETA, GAMMA, seed, TIMES).infected,
        sis_problem(net, TIMES),
        exact,
        ("RK45", "DOP853", "RK23", "odeint") if is_large else ("odeint", "RK45", "DOP853"),
        lambda infected: infected / net.populations,
        others,
        seconds=3,
        **({"floors": (1e-4, 1e-6), "loosest": 6} if is_large else {}),
    )


def compare_sweep(net: ed.Network) -> None:
    """1,000 sets, with each side on one core. SciPy is tuned on a part with all the corners."""
    grid = np.meshgrid(np.linspace(0.13, 0.2, 40), np.linspace(0.08, 0.12, 25), indexing="ij")
    betas, gammas = (values.ravel() for values in grid)
    probes = [0, 24, 512, 975, 999]
    exact = np.array([reference(net, (betas[at], gammas[at])) for at in probes])
    travel, start = travel_matrix(net).toarray().T.copy(), seed_of(net) / net.populations

    def stacked(sets: Any) -> Problem:
        beta, chi = betas[sets, None], (betas - gammas)[sets, None]

        def rate(_: float, y: Any) -> Any:
            x = y.reshape(len(sets), -1)
            return (x @ travel + (chi - beta * x) * x).ravel()

        return Problem(rate, np.tile(start, len(sets)), TIMES)

    def error(values: Any) -> float:
        if len(values) < len(TIMES):
            return np.inf
        return gap(exact, values.reshape(len(TIMES), -1, len(net))[:, :5].swapaxes(0, 1))

    def each(problems: list[Problem], *settings: Any) -> Any:
        return [problem.solve(*settings) for problem in problems]

    ours = partial(ed.metapop.sweep, net, betas, gammas, seed_of(net), TIMES)
    runs: dict[str, Callable[[], Any]] = {"sweep": partial(ours, executor=ThreadPoolExecutor(1))}
    runs["sweep on all cores"] = ours
    for count in (100, 250, 500):
        part = stacked(np.append(probes, np.linspace(0, 999, count - 5).astype(int)))
        problems = [stacked(sets) for sets in np.arange(1000).reshape(-1, count)]
        for method in ("RK45", "DOP853"):
            if found := part.tuned(method, error, 5, (1e-4, 1e-6), 6):
                runs[f"{method}, {count} sets stacked"] = partial(each, problems, *found[1].args)
    seconds = best_times(runs, 0, 2)
    own_error = gap(exact, ours().infected[probes] / net.populations)
    print(f"sweep of {len(betas)} sets on us_states, error {own_error:.0e}")
    for label, time in seconds.items():
        print(f"  {label:<28}{time * 1e3:8.0f} ms  ratio {time / seconds['sweep']:.1f}")


def plain_eq_17() -> Callable[..., Any]:
    """Eq. 17 as it is printed: the summand for each link and time, summed by a sparse product."""
    t, chi, I_inf, V_i, V_j, omega, total = sp.symbols("t chi I_inf V_i V_j omega total")
    u = sp.exp(-chi * t)
    bracket = chi * t - (V_i - V_j) / V_j * sp.log((1 + V_j * u) / (1 + V_j))
    summand = sp.lambdify((t, chi, V_i, V_j, omega), omega / chi * (V_i - V_j) * bracket)
    outer = sp.lambdify(
        (t, chi, I_inf, V_i, total), I_inf / (1 + V_i * u) * (1 + u / (1 + V_i * u) * total)
    )

    def evaluate(rate: float, endemic: Any, V: Any, links: Any, gather: Any) -> Any:
        own, other = V[links.col, None], V[links.row, None]
        sums = gather @ summand(TIMES, rate, own, other, links.data[:, None])
        return outer(TIMES, rate, endemic[:, None], V[:, None], sums).T

    return evaluate


def compare_first_order(net: ed.Network) -> None:
    infected = net.populations * np.random.default_rng(0).uniform(0.005, 0.02, len(net))
    chi, endemic, V = metapop_numpy.logistic_constants(BETA, GAMMA, net.populations, infected)
    links = net.travel_rates.tocoo()
    gather = sparse.csr_array(
        (np.ones(links.nnz), (links.col, np.arange(links.nnz))), (len(net), links.nnz)
    )

    def generated(module: Any) -> Callable[[], Any]:
        prepared = module.Links(net.travel_rates)  # as the peer's links are
        return partial(module.first_order_solution, TIMES, chi[0], endemic, V, prepared)

    runs = {
        "lambdify of Eq. 17": partial(plain_eq_17(), chi[0], endemic, V, links, gather),
        "generated, Numba": generated(metapop_numba),
        "generated, NumPy": generated(metapop_numpy),
    }
    plain, seconds = runs["lambdify of Eq. 17"](), best_times(runs, 1)
    for label, run in runs.items():
        apart = abs((run() - plain) / net.populations).max()
        ratio = seconds["lambdify of Eq. 17"] / seconds[label]
        print(f"  {label:<24}{seconds[label] * 1e3:8.2f} ms  apart {apart:.1e}  ratio {ratio:5.1f}")


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*FILES, "heyoka", "sweep"]
    for dataset in (name for name in FILES if name in chosen):
        network = public_network(dataset)
        print(f"{dataset}: {len(network)} nodes, {network.flows.nnz} flows")
        compare_solve(dataset, network, "heyoka" in chosen)
        compare_first_order(network)
    if "sweep" in chosen:
        compare_sweep(public_network("us_states"))
