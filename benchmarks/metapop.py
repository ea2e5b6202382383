"""`solve` and `sweep` against SciPy and heyoka, and the first order against `lambdify` of Eq. 17.

Arguments choose among the networks' names, `heyoka` and `sweep`; by default all run.
"""

import sys
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import sympy as sp
from common import FILES, best_times, loosest, public_network
from scipy import sparse
from scipy.integrate import odeint, solve_ivp

import epiderive as ed
from epiderive.generated import metapop_numba, metapop_numpy

BETA, GAMMA, TARGET = 0.15, 0.1, 1e-8
TIMES = np.linspace(0, 600, 200)


def seed_of(net: ed.Network) -> Any:
    return np.where(np.arange(len(net)) == net.populations.argmax(), 100.0, 0.0)


def travel_matrix(net: ed.Network) -> Any:
    """Travel as it acts on the infected shares."""
    people = net.populations
    leaving = sparse.diags_array(net.flows.sum(axis=1) / people)
    return sparse.csr_array(sparse.diags_array(1 / people) @ net.flows.T - leaving)


def scipy_solvers(net: ed.Network) -> dict[str, Callable[..., Any]]:
    """SciPy's methods on the infected shares, with the faster of a dense and a sparse matrix."""
    n, start, travel = len(net), seed_of(net) / net.populations, travel_matrix(net)
    forms = {"dense": travel.toarray(), "sparse": travel}
    speeds = best_times({name: partial(m.dot, start) for name, m in forms.items()}, 0.2)
    dense = speeds["dense"] < speeds["sparse"]

    def system(beta: float, gamma: float) -> tuple[Callable[..., Any], Callable[..., Any]]:
        matrix = (
            forms["dense"] + (beta - gamma) * np.eye(n)
            if dense
            else travel + (beta - gamma) * sparse.eye_array(n)
        )

        def jacobian(_: float, x: Any) -> Any:
            result = forms["dense"].copy()
            result.flat[:: n + 1] += beta - gamma - 2 * beta * x
            return result

        return lambda _, x: matrix @ x - beta * x * x, jacobian

    def lsoda(tol: float, floor: float, rates: tuple[float, float] = (BETA, GAMMA)) -> Any:
        rate, jacobian = system(*rates)
        return odeint(
            rate, start, TIMES, Dfun=jacobian, tfirst=True, rtol=tol, atol=tol * floor, mxstep=10**6
        )

    def runge_kutta(
        method: str,
        tol: float,
        floor: float,
        rates: tuple[float, float] = (BETA, GAMMA),
        **options: Any,
    ) -> Any:
        rate, _ = system(*rates)
        return solve_ivp(
            rate, (0, TIMES[-1]), start, method, TIMES, rtol=tol, atol=tol * floor, **options
        ).y.T

    solvers = {name: partial(runge_kutta, name) for name in ("RK45", "DOP853")}
    # With thousands of nodes, one factorization of odeint's dense Jacobian outlasts a whole run.
    return solvers if n > 1000 else {"odeint": lsoda} | solvers


def reference(net: ed.Network, rates: tuple[float, float] = (BETA, GAMMA)) -> Any:
    """DOP853's dense output needs a cap on the step where stability limits it."""
    longest = 1 / (net.fastest_rate + 10 * rates[0])
    return scipy_solvers(net)["DOP853"](3e-14, 1e-10, rates, max_step=longest)


def gap(exact: Any, shares: Any) -> float:
    return float(abs(shares - exact).max()) if shares.shape == exact.shape else np.inf


def tuned(
    solver: Callable[..., Any], error: Callable[[Any], float], quick: bool
) -> Callable[[], Any]:
    """A SciPy method at its fastest tolerances; the absolute one is a share of the relative one."""
    options = {}
    for floor in (1e-6,) if quick else (1e-2, 1e-4, 1e-6, 1e-8):
        ladder = [10 ** (-step / 2) for step in range(12, 27)] if quick else None
        if tol := loosest(lambda tol, f=floor: error(solver(tol, f)), TARGET, ladder):
            options[f"{floor}"] = partial(solver, tol, floor)
    speeds = best_times(options, 0.3) if len(options) > 1 else dict.fromkeys(options, 0.0)
    return options[min(speeds, key=speeds.__getitem__)]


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


def compare_solve(net: ed.Network, with_heyoka: bool) -> None:
    seed, error = seed_of(net), partial(gap, reference(net))

    def ours(tol: float) -> Any:
        return ed.metapop.solve(net, BETA, GAMMA, seed, TIMES, tol).infected

    began = perf_counter()
    ours(TARGET)
    print(f"  compiling or loading the kernel, once, takes {perf_counter() - began:.1f} s")
    quick = len(net) > 1000
    ladder = [10.0**-digits for digits in range(2, 9)] if quick else None
    tol = loosest(lambda tol: error(ours(tol) / net.populations), TARGET, ladder) or TARGET
    runs = {"solve, equal error": partial(ours, tol), "solve, tol=1e-8": partial(ours, TARGET)}
    errors = {label: error(run() / net.populations) for label, run in runs.items()}
    peers = {name: tuned(solver, error, quick) for name, solver in scipy_solvers(net).items()}
    others = {"heyoka": heyoka_solver(net, error)} if with_heyoka and not quick else {}
    errors |= {label: error(run()) for label, run in (peers | others).items()}
    seconds = best_times(runs | peers | others)
    fastest = min(seconds[method] for method in peers)
    for label, time in seconds.items():
        ratios = f"  SciPy's best / this {fastest / time:.1f}" if label in runs else ""
        ratios += f", heyoka / this {seconds['heyoka'] / time:.1f}" if ratios and others else ""
        print(f"  {label:<24}{time * 1e3:8.2f} ms  error {errors[label]:.1e}{ratios}")


def compare_sweep(net: ed.Network) -> None:
    """1,000 sets on a grid. Both sides are tuned to meet the target at its corners and middle."""
    grid = np.meshgrid(np.linspace(0.13, 0.2, 40), np.linspace(0.08, 0.12, 25), indexing="ij")
    betas, gammas = (values.ravel() for values in grid)
    probes = [0, 24, 512, 975, 999]
    exact = np.array([reference(net, (betas[at], gammas[at])) for at in probes])

    def ours(tol: float) -> Any:
        return ed.metapop.sweep(net, betas, gammas, seed_of(net), TIMES, tol).infected

    def loop(solver: Callable[..., Any], sets: Any, tol: float, floor: float) -> Any:
        return np.array([solver(tol, floor, (betas[at], gammas[at])) for at in sets])

    ladder = [10.0**-digits for digits in range(2, 9)]
    tol = (
        loosest(lambda tol: gap(exact, ours(tol)[probes] / net.populations), TARGET, ladder)
        or TARGET
    )
    # odeint is the fastest of SciPy's on this network, as the comparison of `solve` shows.
    lsoda = scipy_solvers(net)["odeint"]
    settings = tuned(partial(loop, lsoda, probes), partial(gap, exact), quick=False).args[-2:]
    began = perf_counter()
    loop(lsoda, range(len(betas)), *settings)
    peer = perf_counter() - began
    print(f"sweep of {len(betas)} sets on us_states: a loop over odeint takes {peer:.2f} s")
    runs = {"sweep, equal error": partial(ours, tol), "sweep, tol=1e-8": partial(ours, TARGET)}
    for label, time in best_times(runs).items():
        print(f"  {label:<24}{time * 1e3:8.2f} ms  ratio {peer / time:.1f}")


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
    plain, seconds = runs["lambdify of Eq. 17"](), best_times(runs)
    for label, run in runs.items():
        gap = abs((run() - plain) / net.populations).max()
        ratio = seconds["lambdify of Eq. 17"] / seconds[label]
        print(f"  {label:<24}{seconds[label] * 1e3:8.2f} ms  apart {gap:.1e}  ratio {ratio:5.1f}")


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*FILES, "heyoka", "sweep"]
    for dataset in (name for name in FILES if name in chosen):
        network = public_network(dataset)
        print(f"{dataset}: {len(network)} nodes, {network.flows.nnz} flows")
        compare_solve(network, "heyoka" in chosen)
        compare_first_order(network)
    if "sweep" in chosen:
        compare_sweep(public_network("us_states"))
