"""The agent-level solvers beside their peers: python benchmarks/agents.py [PART]...

The parts are million, lsoda, ring, large and quspin; the last needs the package quspin.
"""

import resource
import subprocess
import sys
from functools import partial
from itertools import islice
from time import perf_counter

import networkx as nx
import numpy as np
from common import loosest
from scipy import sparse
from scipy.integrate import odeint
from scipy.sparse.linalg import eigsh, expm_multiply

import epiderive as ed

TIMES = np.linspace(0, 50, 50)


def timed(run, repeats=1):
    best = np.inf
    for _ in range(repeats):
        start = perf_counter()
        result = run()
        best = min(best, perf_counter() - start)
    return best, result


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def million():
    seconds, _ = timed(lambda: ed.agents.evolve(10**6, 1e-6, 0.3, 1, TIMES).distribution)
    print(f"complete graph of 1e6, 50 distributions: {seconds:.1f} s, {peak_gigabytes():.2f} GB")


def lsoda(size=10**4, target=1e-8):
    n = np.arange(size + 1.0)
    up, down = n * (size - n) / size, 0.3 * n
    bands = np.array([down, -up - down, up])
    matrix = sparse.dia_array((bands, (1, 0, -1)), (size + 1,) * 2)

    def peer(tol):
        return odeint(
            lambda x, _: matrix @ x,
            1.0 * (n == 1),
            TIMES,
            Dfun=lambda *_: bands,
            ml=1,
            mu=1,
            rtol=tol,
            atol=tol * 1e-4,  # with 1e-2 it needs a tighter rtol and is slower
            mxstep=10**6,
        )

    def ours(tol):
        return ed.agents.evolve(size, 1 / size, 0.3, 1, TIMES, tol=tol).distribution

    truth, found = ours(1e-12), {}

    def error(values):
        return abs(values - truth).sum(axis=1).max()

    def peer_error(tol):
        seconds, values = timed(lambda: peer(tol))
        found[tol] = seconds, error(values)
        return error(values)

    theirs, their_error = found[loosest(peer_error, target, (3e-9, 1e-9, 3e-10, 1e-10))]
    tol = loosest(lambda tol: error(ours(tol)), their_error)
    seconds, values = timed(lambda: ours(tol), 5)
    usual, _ = timed(lambda: ours(1e-10), 5)
    print(f"complete graph of 1e4: banded LSODA {theirs:.2f} s at an L1 error of {their_error:.0e}")
    print(f"  ours {seconds:.3f} s at {error(values):.0e}: {theirs / seconds:.0f} times faster")
    print(f"  ours at the default tol {usual:.3f} s: {theirs / usual:.0f} times faster")


def ring(size=18, beta=0.5, gamma=0.3):
    def peer():
        states = np.arange(2**size, dtype=np.int32)
        bits = [states >> agent & 1 for agent in range(size)]
        rates = [
            np.where(bits[k], gamma, beta * (bits[k - 1] + bits[(k + 1) % size]))
            for k in range(size)
        ]
        rows = np.concatenate([states, *(states ^ 1 << agent for agent in range(size))])
        entries = np.concatenate([-sum(rates), *rates]), (rows, np.tile(states, size + 1))
        matrix = sparse.csr_array(entries)
        matrix.eliminate_zeros()
        return expm_multiply(matrix, 1.0 * (states == 1), 0, TIMES[-1], len(TIMES)) @ sum(bits)

    def ours(method):
        return ed.agents.evolve(nx.cycle_graph(size), beta, gamma, [0], TIMES, method=method)

    seconds, result = timed(lambda: ours("general"), 3)
    theirs, mean = timed(peer)
    print(f"ring of {size}: expm_multiply {theirs:.1f} s, the general path {seconds:.2f} s")
    print(f"  {theirs / seconds:.0f} times faster; means {abs(mean - result.mean).max():.0e} apart")
    print(f"  |P|² on request: {timed(lambda: result.norm2)[0]:.2f} s more")
    print(f"  by the block of momentum 0: {timed(lambda: ours('ring'), 3)[0]:.2f} s")


def large(size=24):
    graph = nx.gnm_random_graph(size, 2 * size, seed=0)
    times = np.linspace(0, 1, 6)
    seconds, result = timed(lambda: ed.agents.evolve(graph, 0.5, 0.3, [0], times))
    print(f"random graph of {size} to t = 1: {seconds:.0f} s, {peak_gigabytes():.2f} GB")
    seconds, _ = timed(lambda: result.norm2)
    print(f"  |P|² on request: {seconds:.0f} s more, {peak_gigabytes():.2f} GB")


def quspin(size=20, beta=0.5, gamma=0.3, k=2):
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    # With n = z + 1/2, and as few terms as can be, since each costs QuSpin a pass.
    own = {"I": (gamma + beta) / 2, "z": gamma, "x": -gamma - beta}
    linked = {"zz": -2 * beta, "xz": -beta, "zx": -beta}
    terms = [[word, [[value, a] for a in range(size)]] for word, value in own.items()]
    terms += [[word, [[x, a, (a + 1) % size] for a in range(size)]] for word, x in linked.items()]
    unchecked = {"check_herm": False, "check_symm": False, "check_pcon": False}

    def their_block(momentum):
        basis = spin_basis_1d(size, pauli=0, kblock=momentum)
        kind = np.complex128 if 2 * momentum % size else np.float64
        return hamiltonian(terms, [], basis=basis, dtype=kind, **unchecked).tocsr()

    def lowest(blocks):
        return np.array([eigsh(block, k, which="SA", tol=1e-10)[0] for block in blocks])

    # One real block and one complex one; the others are like them. Ours pays for its whole setup.
    graph = nx.cycle_graph(size)
    theirs, their_blocks = timed(lambda: [their_block(0), their_block(1)])
    ours, blocks = timed(lambda: list(islice(ed.agents.momentum_blocks(graph, beta, gamma), 2)))
    print(
        f"momenta 0 and 1 of a ring of {size}: QuSpin builds in {theirs:.1f} s, we in {ours:.2f} s"
    )
    (theirs, expected), (ours, found) = (timed(partial(lowest, x)) for x in (their_blocks, blocks))
    apart = abs(np.sort(expected) - np.sort(found)).max()
    print(f"  the lowest {k} of each: {theirs:.1f} s and {ours:.1f} s more; {apart:.0e} apart")


PARTS = {part.__name__: part for part in (million, lsoda, ring, large, quspin)}

if __name__ == "__main__":
    names = sys.argv[1:] or list(PARTS)
    if not set(names) <= set(PARTS):
        sys.exit(__doc__)
    if len(names) > 1:  # each in its own process, so that its peak memory is its own
        for name in names:
            subprocess.run([sys.executable, __file__, name], check=True)
    else:
        ed.agents.evolve(nx.path_graph(6), 1, 1, [0], [1])  # compiles
        ed.agents.evolve(5000, 1e-3, 1, 1, [50])
        PARTS[names[0]]()
