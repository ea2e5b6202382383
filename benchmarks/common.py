"""Timing, tuning to equal error, and the public networks that the benchmarks share."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from time import process_time
from typing import Any

import scipy.linalg  # noqa: F401  (so that its threads are limited too)
from threadpoolctl import threadpool_limits

import epiderive as ed

threadpool_limits(1)

DATA = Path(os.environ.get("EPIDERIVE_DATA", Path(__file__).parents[2] / "shared" / "data"))
FILES = {
    "us_states": ("mobility_2011-2015_statelevel.csv", "geodata_2019_statelevel.csv", 1),
    "china_cities": ("Mobility.csv", "pop.csv", 14),
    "us_counties": ("commute_data_2011-2015.gz.parquet", "us_county_census_2019.parquet", 1),
}


def public_network(name: str) -> ed.Network:
    flows, populations, per = FILES[name]
    if not (DATA / name).is_dir():
        sys.exit(f"{DATA / name} is missing; docs/performance.md says where to get it")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ed.InputWarning)
        return ed.read_network(DATA / name / flows, DATA / name / populations, per=per)


def best_times(
    runs: Mapping[str, Callable[[], Any]], seconds: float = 3.0, least: int = 3
) -> dict[str, float]:
    """Each run's shortest CPU time, with one thread for linear algebra.

    They take turns for at `least` so many rounds, so that a busy spell slows all alike.
    """
    best = dict.fromkeys(runs, float("inf"))
    deadline, rounds = process_time() + seconds, 0
    while rounds < least or process_time() < deadline:
        for name, run in runs.items():
            for _ in range(1 + (best[name] < 0.1)):  # the second finds its data in the cache
                start = process_time()
                run()
                best[name] = min(best[name], process_time() - start)
        rounds += 1
    return best


def loosest(
    error: Callable[[float], float], target: float, tols: Iterable[float] | None = None
) -> float | None:
    """The loosest tolerance whose achieved error meets the target."""
    ladder = tols or (10 ** (-step / 4) for step in range(8, 53))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a peer may diverge at a loose tolerance
        return next((tol for tol in ladder if error(tol) <= target), None)
