"""`contacts.solve` against EoN and sparse `solve_ivp` at equal error, and its memory.

    python benchmarks/contacts.py [eon] [scipy] [memory] [steady]

SIS on Barabási–Albert graphs with m = 3, beta = 2 / λ₁, gamma = 1, 1% infected at each node,
and 20 times up to t = 20.
"""

import resource
import subprocess
import sys
import tempfile
from bisect import bisect_left
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from time import perf_counter
from typing import Any

import networkx as nx
import numpy as np
from common import best_times
from scipy import sparse
from scipy.integrate import solve_ivp

import epiderive as ed

TIMES = np.linspace(1, 20, 20)


def matrix_of(n: int, m: int = 3) -> Any:
    """A Barabási–Albert graph, built without NetworkX so that a million nodes stay quick."""
    draws = np.random.default_rng(1)
    ends = [node for leaf in range(1, m + 1) for node in (0, leaf)]
    for node, tries in enumerate(draws.random((n - m - 1, m)).tolist(), start=m + 1):
        targets = {ends[int(share * len(ends))] for share in tries}
        while len(targets) < m:
            targets.add(ends[draws.integers(len(ends))])
        for target in targets:
            ends += (node, target)
    pairs = np.array(ends, np.int32)
    half = sparse.csr_array((np.ones(len(ends) // 2), (pairs[::2], pairs[1::2])), (n, n))
    return (half + half.T).tocsr()


def ours(graph: Any, beta: float, start: Any, tol: float) -> Any:
    return ed.contacts.solve(graph, "SIS", beta, 1.0, start, TIMES, tol).infected


def scipy_solution(
    matrix: Any, beta: float, start: Any, method: str, ratio: float, tol: float
) -> Any:
    def rate(_: float, x: Any) -> Any:
        return beta * (1 - x) * (matrix @ x) - x

    return solve_ivp(rate, (0, 20), start, method, TIMES, rtol=tol, atol=tol * ratio).y.T


def tuned(
    solver: Callable[[float], Any], exact: Any, target: float, loose: float
) -> tuple[Callable[[], Any], float]:
    """The solver at the loosest tolerance up to `loose` that meets the target, and its error."""
    error = cache(lambda tol: abs(solver(tol) - exact).max())
    ladder = [loose * 10 ** (-step / 3) for step in range(7)]
    tol = ladder[bisect_left(ladder, True, hi=6, key=lambda tol: bool(error(tol) <= target))]
    return partial(solver, tol), error(tol)


def against_scipy(n: int = 100_000, target: float = 1e-8) -> None:
    """The implicit methods are left out: their factors of this matrix fill in."""
    matrix, start = matrix_of(n), np.full(n, 0.01)
    beta = 2 * ed.contacts.threshold(matrix)
    exact, solver = ours(matrix, beta, start, 1e-12), partial(ours, matrix, beta, start)
    runs = {"epiderive": tuned(solver, exact, target, 1e-5)}
    runs["epiderive, tol = target"] = partial(solver, target), abs(solver(target) - exact).max()
    for method, loose in (("RK45", 1e-8), ("DOP853", 1e-10)):
        peer = partial(scipy_solution, matrix, beta, start, method, 1e-2)
        runs[method] = tuned(peer, exact, target, loose)
    best = best_times({name: run for name, (run, _) in runs.items()}, 0)
    fastest = min(best["DOP853"], best["RK45"])
    print(f"{n:,} nodes, error {target:g}")
    for name, (_, error) in runs.items():
        print(f"  {name:24} {best[name]:.2f} s  error {error:.1e}  {fastest / best[name]:.2f}x")


def against_eon(n: int = 10_000) -> None:
    """EoN has no tolerance to set, so its error is the target. Both get the NetworkX graph."""
    import EoN

    graph = nx.from_scipy_sparse_array(matrix_of(n))
    beta, start = 2 * ed.contacts.threshold(graph), np.full(n, 0.01)
    exact = ours(graph, beta, start, 1e-13)
    began = perf_counter()
    theirs = EoN.SIS_individual_based(
        graph, beta, 1.0, nodelist=range(n), Y0=start, tmax=20, tcount=21, return_full_data=True
    )[-1].T[1:]
    seconds, target = perf_counter() - began, abs(theirs - exact).max()
    run = partial(ours, graph, beta, start, target)
    best = best_times({"ours": run}, 1)["ours"]
    print(f"{n:,} nodes: EoN {seconds:.1f} s, error {target:.1e}; epiderive {best:.3f} s, ", end="")
    print(f"error {abs(run() - exact).max():.1e}: {seconds / best:.0f}x")


def memory(n: int = 1_000_000) -> None:
    """Each model in a process of its own, which loads the matrix and solves."""
    matrix = matrix_of(n)
    beta = 2 * ed.contacts.threshold(matrix)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.npz")
        sparse.save_npz(path, matrix, compressed=False)
        for model in ("SIS", "SIR"):
            subprocess.run(
                [sys.executable, __file__, "--child", path, model, str(beta)], check=True
            )


def solve_from_file(path: str, model: str, beta: str) -> None:
    matrix, began = sparse.load_npz(path), perf_counter()
    ed.contacts.solve(matrix, model, float(beta), 1.0, 0.01, TIMES)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(
        f"{matrix.shape[0]:,} nodes, {model}: {perf_counter() - began:.1f} s, {peak / 1e9:.2f} GB"
    )


def near_threshold(n: int = 100_000) -> None:
    matrix = matrix_of(n)
    critical, terms = ed.contacts.threshold(matrix), ed.contacts.steady_series(matrix, 3)
    for epsilon in (1.0, 1e-6, 1e-10):
        began = perf_counter()
        x = ed.contacts.steady_state(matrix, (1 + epsilon) * critical, 1.0)
        line = f"{n:,} nodes, steady state at R_0 = 1 + {epsilon:g}: {perf_counter() - began:.2f} s"
        gap = abs(x - np.polynomial.polynomial.polyval(epsilon, terms)).max() / x.max()
        print(line + (f", {gap:.0e} from the series" if epsilon < 1 else ""))


if __name__ == "__main__":
    parts = {"eon": against_eon, "scipy": against_scipy, "memory": memory, "steady": near_threshold}
    if sys.argv[1:2] == ["--child"]:
        solve_from_file(*sys.argv[2:])
    else:
        for part in sys.argv[1:] or parts:
            parts[part]()
