"""`Model.solve` for SEIR against SciPy, and the time from a new model file to verified code."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from common import best_times, public_network
from peers import Problem, race
from scipy import sparse

import epiderive as ed
from epiderive.models.model import EXAMPLES

BETA, SIGMA, GAMMA = 0.3, 0.2, 0.1
SEIR = {"beta": BETA, "sigma": SIGMA, "gamma": GAMMA}
TIMES = np.linspace(0, 365, 200)


def _travel(net: ed.Network) -> Any:
    """The matrix of travel, for shares of each node's people."""
    arriving = sparse.diags_array(1 / net.populations) @ net.flows.T
    return sparse.csr_array(arriving - sparse.diags_array(net.flows.sum(axis=1) / net.populations))


def seir_problem(net: ed.Network, seed: Any, times: Any = TIMES) -> Problem:
    """On shares as [node, compartment], with the fastest of several forms of the rate."""
    people, n = net.populations, len(net)
    travel = _travel(net)
    passages = [[0, 0, 0, 0], [0, -SIGMA, 0, 0], [0, SIGMA, -GAMMA, 0], [0, 0, GAMMA, 0]]
    within = np.array(passages).T.copy()
    whole = sparse.csr_array(sparse.kron(travel, np.eye(4)) + sparse.kron(np.eye(n), passages))
    whole.eliminate_zeros()
    start, dense, S = np.zeros((n, 4)), whole.toarray(), 4 * np.arange(n)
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

    def jacobian(_: float, y: Any) -> Any:
        result = dense.copy()
        for columns, slope in ((S, BETA * y[2::4]), (S + 2, BETA * y[0::4])):
            result[S, columns] -= slope
            result[S + 1, columns] += slope
        return result

    return Problem(rate, start, times, jacobian)


def shares_of(net: ed.Network, result: Any) -> Any:
    """A solution as SciPy's are laid out."""
    shares = np.stack([x / net.populations for x in result.values()], axis=1)
    return np.moveaxis(shares, -1, 1).reshape(len(shares), -1)


def compare_solve(net: ed.Network) -> None:
    seed = np.where(np.arange(len(net)) == net.populations.argmax(), 100.0, 0.0)
    ours = partial(ed.Model.example("seir").solve, net, SEIR, {"I": seed}, TIMES)
    _compare("SEIR", net, ours, seir_problem(net, seed), "odeint", "RK45", "DOP853")


def _compare(title: str, net: ed.Network, ours: Any, problem: Problem, *methods: str) -> None:
    """These problems are not stiff, so BDF and Radau are left out."""
    exact, view = problem.solve("DOP853", 3e-14, 1e-10, max_step=0.25), partial(shares_of, net)
    race(f"{title} on {len(net)} nodes", ours, problem, exact, methods, view, seconds=3, loosest=6)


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
        problem = Problem(forms[min(speeds, key=speeds.__getitem__)], state.ravel(), TIMES)
        # odeint would set aside a dense matrix of all 24,000 states.
        _compare(f"SEIR with {ages} age groups", net, ours, problem, "DOP853", "RK45")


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
        time_pipeline("seir")
