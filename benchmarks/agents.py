"""The agent-level solvers beside their peers: python benchmarks/agents.py [PART]...

The parts are million, lsoda, ring, late, extinction, large and quspin; the last needs the package
quspin. Times are those of the processor, with one thread.
"""

import resource
import subprocess
import sys
from functools import partial
from itertools import islice
from time import process_time

import networkx as nx
import numpy as np
from common import loosest
from scipy import sparse
from scipy.integrate import odeint
from scipy.linalg import expm
from scipy.sparse.linalg import eigs, eigsh, splu
from scipy.stats import poisson
from threadpoolctl import threadpool_limits

import epiderive as ed

TIMES = np.linspace(0, 50, 50)


def timed(run, repeats=1):
    best = np.inf
    for _ in range(repeats):
        start = process_time()
        result = run()
        best = min(best, process_time() - start)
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


def rate_matrix(graph, beta, gamma):
    """The sparse -H, and the number infected in each configuration."""
    size = len(graph)
    states = np.arange(2**size, dtype=np.int32)
    bits = [states >> agent & 1 for agent in range(size)]
    rates = [np.where(bits[k], gamma, beta * sum(bits[j] for j in graph[k])) for k in range(size)]
    rows = np.concatenate([states, *(states ^ 1 << agent for agent in range(size))])
    entries = np.concatenate([-sum(rates), *rates]), (rows, np.tile(states, size + 1))
    matrix = sparse.csr_array(entries)
    matrix.eliminate_zeros()
    return matrix, sum(bits)


def race(title, ours, peers, repeats, target=2e-10):
    """Each run gives distributions. The ratio is to the fastest peer within `target` of ours."""
    seconds, values = timed(ours, max(repeats, 3))
    print(f"{title}: ours {seconds:.3g} s")
    right = []
    for name, peer in peers.items():
        with np.errstate(all="ignore"):
            theirs, found = timed(peer, repeats)
            apart = abs(found - values).sum(axis=-1).max()
        print(f"  {name}: {theirs:.3g} s, {apart:.0e} apart")
        right += [theirs] * bool(apart <= target)
    print(
        f"  the fastest takes {min(right) / seconds:.1f} times our time"
        if right
        else "  no peer is right"
    )


def ring(size=18, beta=0.5, gamma=0.3):
    """RK45 and expm_multiply on the same matrix take several times as long as this peer."""
    graph = nx.cycle_graph(size)

    def uniformization():
        matrix, counts = rate_matrix(graph, beta, gamma)
        rate, state, seen = -matrix.diagonal().min(), np.eye(1, 2**size, 1)[0], []
        jump = sparse.eye_array(2**size, format="csr") + matrix / rate
        for _ in range(int(poisson.isf(5e-11, rate * TIMES[-1])) + 1):
            seen.append(np.bincount(counts, state))
            state = jump @ state
        return poisson.pmf(np.arange(len(seen)), rate * TIMES[:, None]) @ seen

    def ours(method):
        return ed.agents.evolve(graph, beta, gamma, [0], TIMES, method=method)

    peers = {"uniformization in SciPy": uniformization}
    race(f"ring of {size}, general path", lambda: ours("general").distribution, peers, 1)
    result = ours("general")
    print(f"  |P|² on request: {timed(lambda: result.norm2)[0]:.2f} s more")
    print(f"  by the block of momentum 0: {timed(lambda: ours('ring'), 3)[0]:.2f} s")


def late(beta=2, gamma=0.3, time=1e6):
    """The peers that use one mode take it on trust that no other is left."""

    def exponential(graph):
        matrix, counts = rate_matrix(graph, beta, gamma)
        return np.bincount(counts, expm(time * matrix.toarray())[:, 1])

    def arnoldi(alive):
        start = np.ones(alive.shape[0])
        alive = alive + sparse.eye_array(len(start))  # ARPACK can miss an eigenvalue near 0
        return [eigs(x, 1, which="LR", v0=start, tol=1e-11)[1][:, 0].real for x in (alive, alive.T)]

    def inverse_iteration(alive):
        factors = splu(alive.tocsc(), "MMD_AT_PLUS_A")
        right = left = np.ones(alive.shape[0])
        for _ in range(3):
            right, left = factors.solve(right), factors.solve(left, "T")
        return right, left

    def one_mode(graph, vectors):
        matrix, counts = rate_matrix(graph, beta, gamma)
        right, left = vectors(matrix[1:, 1:])
        decay = gamma * right[counts[1:] == 1].sum() / right.sum()
        state = right * left[0] / (left @ right) * np.exp(-decay * time)
        return np.bincount(counts, np.append(1 - state.sum(), state))

    def ours(graph):
        return ed.agents.evolve(graph, beta, gamma, [0], [time]).distribution

    star, cycle = nx.star_graph(7), nx.cycle_graph(16)
    peers = {
        "dense expm": partial(exponential, star),
        "one mode by eigs": partial(one_mode, star, arnoldi),
        "one mode by splu": partial(one_mode, star, inverse_iteration),
    }
    race(f"star of 8 at t = {time:g}", partial(ours, star), peers, 20)
    peers = {"one mode by eigs": partial(one_mode, cycle, arnoldi)}
    race(f"ring of 16 at t = {time:g}", partial(ours, cycle), peers, 2)


def extinction(size=500):
    time = 10 ** ed.agents.log10_extinction_time(size, 2 / size, 1, size)
    n = np.arange(size + 1.0)
    up = 2 * n * (size - n) / size
    matrix = np.diag(up[:-1], -1) - np.diag(up + n) + np.diag(n[1:], 1)

    def squaring():
        count = int(np.log2(time * (up + n).max())) + 1
        power = expm(matrix * (time / 2.0**count)).clip(0)
        for _ in range(count):
            power[power < 1e-150] = 0  # underflow is slow
            power = power @ power
            power /= power.sum(axis=0)
        return power[:, -1]

    race(
        f"complete graph of {size} at its mean time of extinction, {time:.0e}",
        lambda: ed.agents.evolve(size, 2 / size, 1, size, [time]).distribution,
        {"dense expm": lambda: expm(matrix * time)[:, -1], "expm, rescaled squares": squaring},
        2,
    )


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


PARTS = {part.__name__: part for part in (million, lsoda, ring, late, extinction, large, quspin)}

if __name__ == "__main__":
    names = sys.argv[1:] or list(PARTS)
    if not set(names) <= set(PARTS):
        sys.exit(__doc__)
    if len(names) > 1:  # each in its own process, so that its peak memory is its own
        for name in names:
            subprocess.run([sys.executable, __file__, name], check=True)
    else:
        ed.agents.evolve(nx.path_graph(6), 1, 1, [0], [1, 1e12])  # compiles
        ed.agents.evolve(5000, 1e-3, 1, 1, [50])
        with threadpool_limits(1):
            PARTS[names[0]]()
