"""What new orders cost, each from a cold start, and evaluating order 2 on `us_states`.

Arguments name the orders; they are 2, 3 and 4 by default. Order 6 takes an hour or more.
"""

import os
import re
import subprocess
import sys
import tempfile
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np
from common import best_times, public_network

import epiderive as ed

TWO_NODES = ed.Network([1000, 1000], [[0, 2], [2, 0]]), 0.2, 0.1, [250, 400], [5]


def kernels_alone(order: int) -> None:
    """Derive and prove an order's kernels, and hold their sum against the recursion."""
    from mpmath import mp

    from epiderive.derive.metapop import kernels, logistic, model, rescaled
    from epiderive.generated import metapop_order2_mpmath as support

    start, equation = perf_counter(), rescaled.rescale(logistic.reduce(model.sis()))
    found = [kernels.kernels(equation, k) for k in range(1, order + 1)][-1]
    terms = sum(len(kernel.scaled) for kernel in found)
    print(
        f"{len(found)} trees, {terms:,} terms, derived and proved in {perf_counter() - start:.1f} s"
    )
    net, beta, gamma, infected, times = TWO_NODES
    chi, level = beta - gamma, (1 - gamma / beta) * net.populations[0]
    V, tau = np.array([mp.mpf(level) / x - 1 for x in infected]), np.array([mp.mpf(chi * times[0])])
    trees = [support._Tree(partial(values, x.scaled), x.parents, poles(x.scaled)) for x in found]
    links, u = support._links(net.travel_rates), mp.exp(-tau[0])
    total = support._tree_sum(trees, tau, V, links, links.weights / chi)[0]
    closed = (level * u / (1 + V * u) ** 2 * total).astype(float)
    apart = abs(closed / ed.metapop.terms(*TWO_NODES, order)[order][0] - 1).max()
    print(f"  apart from the recursion by {apart:.0e}", flush=True)


def values(kernel: Any, *V: Any) -> list[Any]:
    """A kernel's terms at these V's, with no module generated."""
    from flint import fmpq
    from mpmath import mp
    from mpmath.libmp import to_rational

    exact = [fmpq(*map(int, to_rational(x._mpf_))) for x in V]
    ring = next(iter(kernel.values())).top.context()
    polynomial = type(ring.constant(1))

    @cache
    def power(text: str, exponent: int) -> Any:
        if exponent != 1:
            return power(text, 1) ** exponent
        value = polynomial(text, ring)(*exact)
        return mp.mpf(int(value.p)) / int(value.q)

    return [
        (mp.fprod(power(*factor) for factor in [(str(x.top), 1), *x.powers.items()]), *key)
        for key, x in kernel.items()
    ]


def poles(kernel: Any) -> tuple[tuple[int, ...], ...]:
    below = {name for x in kernel.values() for name, power in x.powers.items() if power < 0}
    labels = (tuple(map(int, re.findall(r"V(\d)", name))) for name in below)
    return tuple(sorted(pair for pair in labels if len(pair) == 2))


def cold(*arguments: str) -> tuple[float, str]:
    """A new process with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        start = perf_counter()
        environment = os.environ | {"EPIDERIVE_CACHE": cache}
        done = subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, check=True
        )
        return perf_counter() - start, done.stdout.decode()


def derivations(orders: list[int]) -> None:
    for order in map(str, orders):
        print(f"order {order}: {cold(__file__, '--kernels', order)[1]}", end="", flush=True)
        seconds, text = cold("-m", "epiderive", "derive", "metapop", "--order", order)
        print(f"  derive: {seconds:.1f} s, {len(text) / 1e3:,.0f} kB", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            commands = ["generate", "metapop", "--order", order, "--out"], ["verify"]
            for command in commands if order != "6" else ():
                print(
                    f"  {command[0]}: {cold('-m', 'epiderive', *command, folder)[0]:.1f} s",
                    flush=True,
                )


def second_order() -> None:
    net = public_network("us_states")
    infected = net.populations * np.random.default_rng(0).uniform(0.005, 0.02, len(net))
    problem = net, 0.15, 0.1, infected, np.linspace(0, 600, 200), 2
    runs = {
        method: partial(ed.metapop.terms, *problem, method) for method in ("closed", "recursion")
    }
    closed, recursion = (run()[2] for run in runs.values())
    print(
        f"order 2 on us_states, apart by {abs(closed - recursion).max() / abs(closed).max():.1e}:"
    )
    for method, seconds in best_times(runs).items():
        print(f"  {method:<10}{seconds:8.3f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--kernels"]:
        kernels_alone(int(sys.argv[2]))
    else:
        derivations([int(word) for word in sys.argv[1:]] or [2, 3, 4])
        second_order()
