"""`Model.solve` for SEIR against SciPy, and the time from a new model file to verified code."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from common import best_times, loosest, public_network
from scipy import sparse
from scipy.integrate import odeint, solve_ivp

import epiderive as ed
from epiderive.models.model import EXAMPLES

BETA, SIGMA, GAMMA, TARGET = 0.3, 0.2, 0.1, 1e-8
TIMES = np.linspace(0, 365, 200)


def scipy_solvers(net: ed.Network, seed: Any) -> dict[str, Callable[..., Any]]:
    """SciPy's methods on shares, with the fastest of several forms of the rate.

    The problem is not stiff, so BDF and Radau are left out.
    """
    people, n = net.populations, len(net)
    travel = sparse.diags_array(1 / people) @ net.flows.T
    travel = sparse.csr_array(travel - sparse.diags_array(net.flows.sum(axis=1) / people))
    passages = [[0, 0, 0, 0], [0, -SIGMA, 0, 0], [0, SIGMA, -GAMMA, 0], [0, 0, GAMMA, 0]]
    within = np.array(passages).T.copy()
    whole = sparse.csr_array(sparse.kron(travel, np.eye(4)) + sparse.kron(np.eye(n), passages))
    whole.eliminate_zeros()
    start = np.zeros((n, 4))
    start[:, 0], start[:, 2] = 1 - seed / people, seed / people
    start = start.ravel()

    def side_by_side(matrix: Any, y: Any) -> Any:
        x = y.reshape(n, 4)
        return (matrix @ x + x @ within).ravel()

    forms = {"one matrix": whole.dot, "sparse": partial(side_by_side, travel)}
    forms["dense"] = partial(side_by_side, travel.toarray())
    speeds = best_times({name: partial(form, start) for name, form in forms.items()}, 0.2)
    linear = forms[min(speeds, key=speeds.__getitem__)]

    def rate(_: float, y: Any) -> Any:
        change, infections = linear(y), BETA * y[0::4] * y[2::4]
        change[0::4] -= infections
        change[1::4] += infections
        return change

    def lsoda(tol: float, floor: float) -> Any:
        return odeint(rate, start, TIMES, tfirst=True, rtol=tol, atol=tol * floor, mxstep=10**6)

    def runge_kutta(method: str, tol: float, floor: float, **options: Any) -> Any:
        return solve_ivp(
            rate, (0, TIMES[-1]), start, method, TIMES, rtol=tol, atol=tol * floor, **options
        ).y.T

    return {"odeint": lsoda} | {name: partial(runge_kutta, name) for name in ("RK45", "DOP853")}


def compare_solve(net: ed.Network) -> None:
    seed = np.where(np.arange(len(net)) == net.populations.argmax(), 100.0, 0.0)
    model, peers = ed.Model.example("seir"), scipy_solvers(net, seed)
    exact = peers["DOP853"](3e-14, 1e-10, max_step=0.25)
    parameters = {"beta": BETA, "sigma": SIGMA, "gamma": GAMMA}
    ours = partial(model.solve, net, parameters, {"I": seed}, TIMES)

    def error(result: Any) -> float:
        if not isinstance(result, np.ndarray):
            shares = np.stack([x / net.populations for x in result.values()], axis=-1)
            result = shares.reshape(len(TIMES), -1)
        return float(abs(result - exact).max()) if result.shape == exact.shape else np.inf

    print(f"SEIR on {len(net)} nodes with {net.flows.nnz} flows")
    tuned = loosest(lambda tol: error(ours(tol)), TARGET) or TARGET
    runs = {"solve, tuned": partial(ours, tuned), "solve, tol=1e-8": partial(ours, TARGET)}
    ladder = [TARGET * 10 ** (-step / 4) for step in range(-4, 12)]
    for method, solver in peers.items():
        # The absolute tolerance is tuned too, as a share of the relative one.
        options = {}
        for floor in (1e-2, 1e-4, 1e-6):
            if tol := loosest(lambda tol, s=solver, f=floor: error(s(tol, f)), TARGET, ladder):
                options[f"{floor}"] = partial(solver, tol, floor)
        speeds = best_times(options, 0.1)
        runs[method] = options[min(speeds, key=speeds.__getitem__)]
    seconds = best_times(runs, 2)
    fastest = min(seconds[method] for method in peers)
    for label, run in runs.items():
        print(
            f"  {label:<24}{seconds[label] * 1e3:8.2f} ms  error {error(run()):.1e}  "
            f"ratio {fastest / seconds[label]:5.1f}"
        )


def time_pipeline(example: str) -> None:
    def seconds(*words: Any) -> float:
        start = perf_counter()
        subprocess.run([sys.executable, "-m", "epiderive", *words], check=True, capture_output=True)
        return perf_counter() - start

    with tempfile.TemporaryDirectory() as folder:
        file = Path(EXAMPLES, f"{example}.toml")
        generating = seconds("generate", "--model", file, "--order", "3", "--out", folder)
        first, second = seconds("verify", folder), seconds("verify", folder)
    print(f"{example}: generate {generating:.1f} s, verify {first:.1f} s, again {second:.1f} s")


if __name__ == "__main__":
    if examples := sys.argv[1:]:
        for name in examples:
            time_pipeline(name)
    else:
        compare_solve(public_network("china_cities"))
