"""The agent-level solvers beside their peers: python benchmarks/agents.py [PART]...

The parts are million, lsoda, ring, large and quspin; the last needs the package quspin.
"""

import resource
import subprocess
import sys
from time import perf_counter

import networkx as nx
import numpy as np
from common import loosest
from scipy import sparse
from scipy.integrate import odeint
from scipy.sparse.linalg import eigsh, expm_multiply

import epiderive as ed

TIMES = np.linspace(0, 50, 50)
LADDER = [10 ** (-step / 2) for step in range(16, 25)]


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
    seconds, result = timed(lambda: ed.agents.evolve(10**6, 1e-6, 0.3, 1, TIMES))
    print(f"complete graph of 1e6, 50 times: {seconds:.1f} s, {peak_gigabytes():.2f} GB")
    seconds, _ = timed(lambda: result.distribution)
    print(f"  its whole distribution: {seconds:.1f} s more, {peak_gigabytes():.2f} GB")


def lsoda(size=10**4, target=1e-8):
    n = np.arange(size + 1.0)
    up, down = n * (size - n) / size, 0.3 * n
    bands = np.array([down, -up - down, up])
    matrix = sparse.dia_array((bands, (1, 0, -1)), (size + 1,) * 2)

    def peer(tol, floor):
        return odeint(
            lambda x, _: matrix @ x,
            1.0 * (n == 1),
            TIMES,
            Dfun=lambda *_: bands,
            ml=1,
            mu=1,
            rtol=tol,
            atol=tol * floor,
            mxstep=10**6,
        )

    def ours(tol):
        return ed.agents.evolve(size, 1 / size, 0.3, 1, TIMES, tol=tol).distribution

    truth, found = ours(1e-12), {}

    def error(values):
        return abs(values - truth).sum(axis=1).max()

    def peer_error(tol, floor):
        seconds, values = timed(lambda: peer(tol, floor))
        found[tol, floor] = seconds, error(values)
        return error(values)

    tuned = [
        found[tol, floor]
        for floor in (1e-2, 1e-4)
        if (tol := loosest(lambda tol, floor=floor: peer_error(tol, floor), target, LADDER))
    ]
    theirs, their_error = min(tuned)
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


def quspin(size=20, beta=0.5, gamma=0.3, k=5):
    from quspin.basis import boson_basis_1d
    from quspin.operators import hamiltonian

    pairs = [(a, (a + step) % size) for a in range(size) for step in (1, -1)]
    own = {"n": gamma + 2 * beta, "+": -gamma / 2, "-": -gamma / 2}
    linked = {"nn": -beta, "+n": -beta / 2, "-n": -beta / 2}
    terms = [[word, [[value, a] for a in range(size)]] for word, value in own.items()]
    terms += [[word, [[value, *pair] for pair in pairs]] for word, value in linked.items()]
    unchecked = {"check_herm": False, "check_symm": False, "check_pcon": False}

    def their_block(momentum):
        basis = boson_basis_1d(size, sps=2, kblock=momentum)
        kind = np.complex128 if 2 * momentum % size else np.float64
        return hamiltonian(terms, [], basis=basis, dtype=kind, **unchecked).tocsr()

    # The blocks of q and -q have the same spectrum, so both sides need half of them.
    momenta = range(size // 2 + 1)
    graph = nx.cycle_graph(size)
    building, blocks = timed(lambda: [their_block(momentum) for momentum in momenta])
    seconds, _ = timed(
        lambda: list(zip(momenta, ed.agents.momentum_blocks(graph, beta, gamma), strict=False))
    )
    print(
        f"{len(momenta)} blocks of a ring of {size}: QuSpin {building:.1f} s, ours {seconds:.2f} s"
    )

    def their_spectrum():
        values = []
        for momentum, block in enumerate(blocks):
            copies = 2 if 2 * momentum % size else 1
            found = eigsh(block, -(-k // copies), which="SA", tol=1e-10, return_eigenvectors=False)
            values += list(found) * copies
        return np.sort(values)[:k]

    solving, theirs = timed(their_spectrum)
    seconds, ours = timed(lambda: ed.agents.spectrum(graph, beta, gamma, k))
    print(
        f"  with the lowest {k} levels: QuSpin {building + solving:.1f} s, ours {seconds:.1f} s;"
        f" {abs(ours - theirs).max():.0e} apart"
    )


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
