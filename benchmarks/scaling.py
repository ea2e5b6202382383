"""Time and memory at 30,000 and 300,000 nodes. A cost in nodes² would show as a ratio of 100.

Run `python benchmarks/scaling.py [TASK]...`. Each task and size gets a process of its own, so that
its peak memory is its own. Times are CPU seconds, after a small run that compiles the kernels.
"""

import os
import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from multiprocessing import get_context
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
from scipy import sparse

import epiderive as ed
from epiderive.core.output import write_table

SIZES = (30_000, 300_000)
TIMES = np.linspace(0, 100, 11)
SIR = """
name = "sir"
parameters = ["beta", "gamma"]
[local]
S = "-beta*S*I/N"
I = "beta*S*I/N - gamma*I"
R = "gamma*I"
"""


@dataclass
class Case:
    """A ring with random chords: about six edges leave each node."""

    nodes: int
    folder: Path

    @cached_property
    def graph(self) -> Any:
        rng, ring = np.random.default_rng(0), np.arange(self.nodes)
        u = np.tile(ring, 3)
        v = np.r_[np.roll(ring, 1), rng.permutation(ring), rng.permutation(ring)]
        half = sparse.csr_array((rng.uniform(0.5, 1.5, len(u)), (u, v)), (self.nodes,) * 2)
        return half + half.T

    @cached_property
    def people(self) -> Any:
        return np.random.default_rng(1).integers(2_000, 20_000, self.nodes)

    @cached_property
    def outbreak(self) -> tuple[Any, ...]:
        return ed.Network(self.people, self.graph), 0.15, 0.1, self.people / 1000, TIMES

    def file(self, name: str, header: str, rows: Any) -> Path:
        with (self.folder / name).open("w") as stream:
            stream.write(header)
            stream.writelines(rows)
        return self.folder / name

    def edges(self) -> Path:
        flows = self.graph.tocoo()
        rows = zip(flows.row, flows.col, flows.data, strict=True)
        return self.file(
            "flows.csv", "from,to,weight\n", (f"{u},{v},{w:.4f}\n" for u, v, w in rows)
        )

    def populations(self) -> Path:
        rows = (f"{node:06},{size}\n" for node, size in enumerate(self.people))
        return self.file("people.csv", "id,population\n", rows)


def _own_model(case: Case) -> Callable[[], Any]:
    model, seed = ed.Model.from_file(case.file("sir.toml", SIR, ())), case.people / 1000
    initial = {"S": case.people - seed, "I": seed, "R": 0 * seed}
    return partial(model.solve, case.outbreak[0], {"beta": 0.15, "gamma": 0.1}, initial, TIMES)


def _write(case: Case) -> Callable[[], Any]:
    values = np.random.default_rng(2).random((len(TIMES), case.nodes))

    def write() -> None:
        with open(os.devnull, "w") as stream:
            write_table(stream, range(case.nodes), [values])

    return write


TASKS: dict[str, Callable[[Case], Callable[[], Any]]] = {
    "read_network": lambda c: partial(ed.read_network, c.edges(), c.populations()),
    "read_contacts": lambda c: partial(ed.read_contacts, c.edges()),
    "Network": lambda c: partial(ed.Network, c.people, c.graph),
    "metapop.solve": lambda c: partial(ed.metapop.solve, *c.outbreak),
    "metapop.stitched": lambda c: partial(ed.metapop.stitched, *c.outbreak),
    "metapop.terms": lambda c: partial(ed.metapop.terms, *c.outbreak),
    "Model.solve": _own_model,
    "contacts.solve": lambda c: partial(
        ed.contacts.solve, c.graph, "SIS", 0.03, 0.1, np.full(c.nodes, 1e-3), TIMES
    ),
    "contacts.threshold": lambda c: partial(ed.contacts.threshold, c.graph),
    "contacts.steady_state": lambda c: partial(ed.contacts.steady_state, c.graph, 0.03, 0.1),
    "diffusion.threshold": lambda c: partial(ed.diffusion.threshold, c.graph, 0.3, 0.1),
    "diffusion.prevalence": lambda c: partial(ed.diffusion.prevalence, c.graph, 0.3, 0.1, 5),
    "write_table": _write,
}


def measure(task: str, nodes: int) -> tuple[float, float]:
    """CPU seconds, and the process's peak memory in MiB."""
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as folder:
        TASKS[task](Case(3000, Path(folder)))()
        run = TASKS[task](Case(nodes, Path(folder)))
        start = process_time()
        run()
        seconds = process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / 2 ** (20 if sys.platform == "darwin" else 10)


def in_own_process(task: str, nodes: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, task, nodes).result()


def main() -> None:
    print("| Task | " + " | ".join(f"{nodes:,} nodes" for nodes in SIZES) + " | Ratio of times |")
    print("|---|---|---|---|")
    for task in sys.argv[1:] or TASKS:
        small, large = (in_own_process(task, nodes) for nodes in SIZES)
        cells = " | ".join(f"{time:.2f} s, {peak:,.0f} MiB" for time, peak in (small, large))
        print(f"| `{task}` | {cells} | {large[0] / small[0]:.0f} |", flush=True)


if __name__ == "__main__":
    main()
