"""What new orders cost: deriving them from a cold start, and evaluating order 2 on `us_states`.

Arguments name the orders to derive; they are 2, 3 and 4 by default.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from time import perf_counter

import numpy as np
from common import best_times, public_network

import epiderive as ed

KERNELS_ONLY = """
import sys
from epiderive.derive.metapop import kernels, logistic, model, rescaled
equation = rescaled.rescale(logistic.reduce(model.sis()))
found = [kernels.kernels(equation, k) for k in range(1, int(sys.argv[1]) + 1)][-1]
print(len(found), "trees,", sum(len(kernel.scaled) for kernel in found), "terms")
"""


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
    for order in orders:
        seconds, size = cold("-c", KERNELS_ONLY, str(order))
        print(
            f"order {order}: {size.strip()}; derived and proved in {seconds:.1f} s",
            end="",
            flush=True,
        )
        if order <= 4:
            seconds, text = cold("-m", "epiderive", "derive", "metapop", "--order", str(order))
            print(f"; the whole command {seconds:.1f} s, {len(text) / 1e3:.0f} kB", end="")
        print()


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
    derivations([int(word) for word in sys.argv[1:]] or [2, 3, 4])
    second_order()
