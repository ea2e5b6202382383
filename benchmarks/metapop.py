"""`solve` against SciPy, and the generated first order against `lambdify` of Eq. 17."""

from collections.abc import Callable
from functools import partial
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


def scipy_solvers(net: ed.Network, seed: Any) -> dict[str, Callable[..., Any]]:
    """SciPy's methods on the infected shares, with the faster of a dense and a sparse matrix."""
    people, n = net.populations, len(net)
    linear = sparse.diags_array(1 / people) @ net.flows.T
    linear += sparse.diags_array(BETA - GAMMA - net.flows.sum(axis=1) / people)
    forms = {"dense": linear.toarray(), "sparse": sparse.csr_array(linear)}
    start = seed / people
    speeds = best_times({name: partial(m.dot, start) for name, m in forms.items()}, 0.2)
    matrix = forms[min(speeds, key=speeds.__getitem__)]

    def rate(_: float, x: Any) -> Any:
        return matrix @ x - BETA * x * x

    def jacobian(_: float, x: Any) -> Any:
        result = forms["dense"].copy()
        result.flat[:: n + 1] -= 2 * BETA * x
        return result

    def lsoda(tol: float, floor: float) -> Any:
        return odeint(
            rate, start, TIMES, Dfun=jacobian, tfirst=True, rtol=tol, atol=tol * floor, mxstep=10**6
        )

    def runge_kutta(method: str, tol: float, floor: float, **options: Any) -> Any:
        return solve_ivp(
            rate, (0, TIMES[-1]), start, method, TIMES, rtol=tol, atol=tol * floor, **options
        ).y.T

    return {"odeint": lsoda} | {name: partial(runge_kutta, name) for name in ("RK45", "DOP853")}


def compare_solve(name: str, net: ed.Network) -> None:
    seed = np.where(np.arange(len(net)) == net.populations.argmax(), 100.0, 0.0)
    peers = scipy_solvers(net, seed)
    exact = peers["DOP853"](3e-14, 1e-10, max_step=0.25 / (net.fastest_rate + BETA))

    def ours(tol: float) -> Any:
        return ed.metapop.solve(net, BETA, GAMMA, seed, TIMES, tol).infected

    def error(shares: Any) -> float:
        return float(abs(shares - exact).max()) if shares.shape == exact.shape else np.inf

    tuned = loosest(lambda tol: error(ours(tol) / net.populations), TARGET) or TARGET
    runs = {"solve, tuned": partial(ours, tuned), "solve, tol=1e-8": partial(ours, TARGET)}
    errors = {label: error(run() / net.populations) for label, run in runs.items()}
    for method, solver in peers.items():
        # The absolute tolerance is tuned too, as a share of the relative one.
        options = {}
        for floor in (1e-2, 1e-4, 1e-6, 1e-8):
            if tol := loosest(lambda tol, s=solver, f=floor: error(s(tol, f)), TARGET):
                options[f"{floor}"] = partial(solver, tol, floor)
        speeds = best_times(options, 0.5)
        runs[method] = options[min(speeds, key=speeds.__getitem__)]
        errors[method] = error(runs[method]())
    seconds = best_times(runs)
    fastest = min(seconds[method] for method in peers)
    print(f"{name}: {len(net)} nodes, {net.flows.nnz} flows")
    for label in runs:
        print(
            f"  {label:<24}{seconds[label] * 1e3:8.2f} ms  error {errors[label]:.1e}  "
            f"ratio {fastest / seconds[label]:5.1f}"
        )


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

    def generated(module: Any) -> Any:
        return module.first_order_solution(TIMES, chi[0], endemic, V, net.travel_rates)

    runs = {
        "lambdify of Eq. 17": partial(plain_eq_17(), chi[0], endemic, V, links, gather),
        "generated, Numba": partial(generated, metapop_numba),
        "generated, NumPy": partial(generated, metapop_numpy),
    }
    plain, seconds = runs["lambdify of Eq. 17"](), best_times(runs)
    for label, run in runs.items():
        gap = abs((run() - plain) / net.populations).max()
        ratio = seconds["lambdify of Eq. 17"] / seconds[label]
        print(f"  {label:<24}{seconds[label] * 1e3:8.2f} ms  apart {gap:.1e}  ratio {ratio:5.1f}")


if __name__ == "__main__":
    for dataset in FILES:
        network = public_network(dataset)
        compare_solve(dataset, network)
        compare_first_order(network)
