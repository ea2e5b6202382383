"""`Model.solve` for SEIR against SciPy, and the time from a new model file to verified code."""

import os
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
from threadpoolctl import threadpool_limits

import epiderive as ed
from epiderive.models.model import EXAMPLES

BETA, SIGMA, GAMMA, TARGET = 0.3, 0.2, 0.1, 1e-8
TIMES = np.linspace(0, 365, 200)


def _travel(net: ed.Network) -> Any:
    """The matrix of travel, for shares of each node's people."""
    arriving = sparse.diags_array(1 / net.populations) @ net.flows.T
    return sparse.csr_array(arriving - sparse.diags_array(net.flows.sum(axis=1) / net.populations))


def scipy_solvers(net: ed.Network, seed: Any) -> dict[str, Callable[..., Any]]:
    """SciPy's methods on shares, with the fastest of several forms of the rate.

    The problem is not stiff, so BDF and Radau are left out.
    """
    people, n = net.populations, len(net)
    travel = _travel(net)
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

    return _peers(rate, start)


def _peers(rate: Callable[..., Any], start: Any) -> dict[str, Callable[..., Any]]:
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
    parameters = {"beta": BETA, "sigma": SIGMA, "gamma": GAMMA}
    ours = partial(model.solve, net, parameters, {"I": seed}, TIMES)
    print(f"SEIR on {len(net)} nodes with {net.flows.nnz} flows")
    _compare(net, ours, peers)


def _compare(
    net: ed.Network, ours: Callable[..., Any], peers: dict[str, Callable[..., Any]]
) -> None:
    exact = peers["DOP853"](3e-14, 1e-10, max_step=0.25)

    def error(result: Any) -> float:
        if not isinstance(result, np.ndarray):
            shares = np.stack([x / net.populations for x in result.values()], axis=1)
            result = np.moveaxis(shares, -1, 1).reshape(len(TIMES), -1)
        return float(abs(result - exact).max()) if result.shape == exact.shape else np.inf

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


def compare_ages(net: ed.Network, ages: int = 16) -> None:
    """SEIR with age groups: from the file to a solution, R0, and `solve` against SciPy."""
    rng, people, n = np.random.default_rng(0), net.populations, len(net)
    share, contacts = rng.dirichlet(np.full(ages, 20)), rng.uniform(0.2, 1, (ages, ages))
    contacts = (contacts + contacts.T + 4 * np.eye(ages)) / share[:, None] / ages
    beta = BETA / abs(np.linalg.eigvals(contacts)).max()
    seed = np.outer(np.arange(ages) == 5, np.arange(n) == people.argmax()) * 100.0
    parameters = {"beta": beta, "sigma": SIGMA, "gamma": GAMMA, "C": contacts, "share": share}
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EPIDERIVE_CACHE"] = folder
        text = (EXAMPLES / "age_seir.toml").read_text(encoding="utf-8")
        file = Path(folder, "ages.toml")
        file.write_text(text.replace('["child", "adult", "old"]', str(ages)), encoding="utf-8")
        start = perf_counter()
        ours = partial(
            (model := ed.Model.from_file(file)).solve, net, parameters, {"I": seed}, TIMES
        )
        ours()
        first, r0 = perf_counter() - start, model.r0(net, parameters)
        print(f"SEIR with {ages} age groups: from the file to a solution {first:.1f} s, ", end="")
        print(f"R0 = {r0:.6f} in {perf_counter() - start - first:.1f} s")
        # Shares as [node, compartment, age], so that travel is one product.
        travel = _travel(net)
        mixing = (beta * contacts / share).T.copy()
        state = np.zeros((n, 4, ages))
        state[:, 0], state[:, 2] = share - seed.T / people[:, None], seed.T / people[:, None]

        def rate(matrix: Any, _: float, y: Any) -> Any:
            x = y.reshape(n, 4, ages)
            change = (matrix @ y.reshape(n, -1)).reshape(x.shape)
            for at, flow in enumerate(
                (x[:, 0] * (x[:, 2] @ mixing), SIGMA * x[:, 1], GAMMA * x[:, 2])
            ):
                change[:, at] -= flow
                change[:, at + 1] += flow
            return change.ravel()

        forms = {"sparse": partial(rate, travel), "dense": partial(rate, travel.toarray())}
        speeds = best_times({x: partial(f, 0, state.ravel()) for x, f in forms.items()}, 0.2)
        peers = _peers(forms[min(speeds, key=speeds.__getitem__)], state.ravel())
        del peers["odeint"]  # it sets aside a dense matrix of all 24,000 states
        with threadpool_limits(1):  # one core each
            _compare(net, ours, peers)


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
        compare_solve(china := public_network("china_cities"))
        compare_ages(china)
