"""Splits a sweep into batches, runs them, and gathers their results.

The batches depend on the sweep alone, so every executor gives the same numbers.
"""

import os
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from epiderive.core import Floats, InputError, check_output_size, doubt
from epiderive.core.arguments import as_choice, as_floats, as_number, check_values, per_node
from epiderive.core.names import positions_in
from epiderive.core.progress import progress, silenced
from epiderive.graphs import is_default
from epiderive.network import BALANCED, Network
from epiderive.sweeps.checkpoints import Checkpoints
from epiderive.sweeps.summaries import Summary, summarize, with_early_times

# The generated kernels multiply this many sets at once.
_LANES = 32
# Past this many numbers in a batch's curves, its memory would outweigh its speed.
_LARGEST_BATCH = 2**25
_IN_FLIGHT = 64
_CACHED = 2**14
# Part of every checkpoint's name. To change it is to discard the batches that users have kept.
_METHOD = "0.1.0"


class Job(Protocol):
    """A model with its start and tolerance. It is pickled for other processes."""

    @property
    def compartments(self) -> Sequence[str]: ...

    def identity(self) -> list[Any]:
        """Numbers and texts that tell this job from any other."""

    def solve(
        self, net: Network, times: Floats, values: Mapping[str, Floats], lanes: int
    ) -> tuple[Floats, str]:
        """The curves `[compartment, time, node × lane]`, and any doubt about them.

        `values` holds each parameter as `[node × lane]`. Where populations drift, they follow the
        compartments as one more curve.
        """


@dataclass(frozen=True, eq=False)
class Plan:
    """`sets` holds each parameter as `[set, 1]` or `[set, node]`."""

    job: Job
    net: Network
    times: Floats
    sets: dict[str, Floats]
    keep: str
    arrival: float

    @property
    def parameters(self) -> dict[str, Floats]:
        """Each as `[set]`, or as `[set, node]` if the nodes have their own."""
        return {x: np.array(y if y.shape[1] > 1 else y[:, 0]) for x, y in self.sets.items()}


@dataclass(frozen=True, eq=False)
class Results:
    """By compartment: `[set, time, node]` if curves are kept, else a `Summary`."""

    curves: dict[str, Floats]
    summaries: dict[str, Summary]
    checkpoints: Checkpoints | None


def per_set(given: Mapping[str, Any], names: Sequence[Hashable]) -> dict[str, Floats]:
    """Parameters that are each one number, one a set, or `[set, node]`, for equally many sets."""
    arrays = {}
    for name, values in given.items():
        if isinstance(values, list | tuple) and any(hasattr(row, "items") for row in values):
            values = [per_node(f"{name} of set {at}", row, names) for at, row in enumerate(values)]
        array = as_floats(name, values)
        if hasattr(values, "columns") and _by_label(values.columns, names):
            places = positions_in(f"the columns of {name}", values.columns, names)
            if len(places) < len(names):
                raise InputError(f"the columns of {name} name {len(places)} of {len(names)} nodes")
            array = array[:, np.argsort(places)]
        elif hasattr(values, "items") and array.ndim == 1 and _names_nodes(values.index, names):
            raise InputError(
                f"{name} is indexed by nodes, but one row of values means one a set; give a frame "
                "with a row a set and a column a node, or .to_numpy() for sets"
            )
        array = array.reshape(-1, 1) if array.ndim < 2 else array
        if array.ndim > 2 or not array.size or array.shape[1] not in (1, len(names)):
            raise InputError(
                f"{name} must be one number, one a set, or [set, node] for {len(names)} nodes"
            )
        for column in array.T:
            check_values(column, lambda at: f"{name} of set {at} is")  # noqa: B023
        arrays[name] = array
    count = max(map(len, arrays.values()), default=1)
    if odd := [name for name, array in arrays.items() if len(array) not in (1, count)]:
        raise InputError(
            f"{odd[0]} has {len(arrays[odd[0]])} values for {count} sets; values are paired in "
            "order, so make a grid with numpy.meshgrid and ravel it"
        )
    return {name: np.broadcast_to(array, (count, array.shape[1])) for name, array in arrays.items()}


def _by_label(columns: Any, names: Sequence[Hashable]) -> bool:
    """Default columns only count, and a lone column is for all nodes unless it names one."""
    if is_default(columns):
        return set(columns) == set(names)
    return len(columns) > 1 or columns[0] in names


def _names_nodes(index: Any, names: Sequence[Hashable]) -> bool:
    """Numbers may count the sets that a filter left, unless they are all the nodes."""
    is_named = any(isinstance(label, str) for label in index) and set(index) <= set(names)
    return not is_default(index) and (is_named or set(index) == set(names))


def _batch(plan: Plan, lanes: int) -> dict[str, Any]:
    """Solve a plan of at most `lanes` sets; the last set fills any lanes that are left."""
    n, count = len(plan.net), max(map(len, plan.sets.values()), default=1)
    chosen = np.minimum(np.arange(lanes), count - 1)
    values = {
        x: np.broadcast_to(rows[chosen], (lanes, n)).T.ravel() for x, rows in plan.sets.items()
    }
    times = plan.times if plan.keep == "curves" else with_early_times(plan.times)
    with silenced():
        flat, message = plan.job.solve(plan.net, times, values, lanes)
    curves = flat.reshape(len(flat), len(times), n, lanes)[..., :count]
    curves, people = np.split(curves, [len(plan.job.compartments)])
    if plan.keep == "curves":
        return {"values": curves.transpose(0, 3, 1, 2), "doubt": message}
    share = plan.arrival * (1 - 1e-15)  # a seed of just that share has arrived, however it rounds
    levels = share * (people[0][:, None] if len(people) else plan.net.populations[:, None])
    fields = summarize(np.moveaxis(curves, 1, 0), times, levels, np.isin(times, plan.times))
    return {"values": fields.transpose(1, 3, 0, 2), "doubt": message, "early_times": True}


@contextmanager
def _submitter(executor: Any) -> Iterator[Callable[..., Future[Any]]]:
    if executor is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with ThreadPoolExecutor(cores) as threads:
            yield threads.submit
    elif isinstance(executor, Executor):
        yield executor.submit
    elif hasattr(executor, "get_executor"):  # Dask's client, which reruns a dead worker's batches
        yield executor.get_executor(pure=False).submit
    else:
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}"
        )


def run(plan: Plan, executor: Any = None, resume: str | os.PathLike[str] | None = None) -> Results:
    """`resume` is a folder in which finished batches are kept, and looked for."""
    as_choice("keep", plan.keep, ("curves", "summaries"))
    if not isinstance(plan.arrival, Real):  # a number keeps its type, which names the checkpoints
        plan = replace(plan, arrival=as_number("arrival", plan.arrival))
    if not 0 < as_number("arrival", plan.arrival) <= 1:
        raise InputError(
            f"arrival is a share of a population, above 0 and up to 1, not {plan.arrival}"
        )
    names, n = plan.job.compartments, len(plan.net)
    count = max(map(len, plan.sets.values()), default=1)
    shape = len(names), count, len(plan.times) if plan.keep == "curves" else 4, n
    check_output_size(
        "the curves (keep='summaries' needs less)" if plan.keep == "curves" else "the summaries",
        *shape,
    )
    batch_size = _LANES * (len(names) * (len(plan.times) + 100) * n + 2 * plan.net.flows.nnz)
    lanes = _LANES if count >= _LANES // 4 and batch_size <= _LARGEST_BATCH else 1
    saved = None if resume is None else Checkpoints(Path(resume), _identity(plan))
    values, doubts = np.empty(shape), set()
    with progress("sweeping") as report:
        for done, (start, result) in enumerate(_finished(plan, count, lanes, executor, saved), 1):
            # The lanes lie side by side, and are taken apart in pieces that stay in the cache.
            for first in range(0, shape[2], piece := 1 + _CACHED // (lanes * n)):
                times = slice(first, first + piece)
                values[:, start : start + lanes, times] = result["values"][:, :, times]
            doubts.add(str(result["doubt"]))
            report(min(done * lanes / count, 1))
    doubt(max(doubts) and f"for some sets, {max(doubts)}")
    if plan.keep == "curves":
        return Results(dict(zip(names, values, strict=True)), {}, saved)
    labels: Any = {"names": plan.net.names, "parameters": plan.parameters}
    summaries = (Summary(*np.moveaxis(fields, 1, 0), **labels) for fields in values)
    return Results({}, dict(zip(names, summaries, strict=True)), saved)


def _identity(plan: Plan) -> list[Any]:
    flows = plan.net.flows
    network = plan.net.populations, flows.data, flows.indices, flows.indptr
    settings = _METHOD, plan.times, plan.keep, plan.arrival
    return [*plan.job.identity(), *network, *settings, *plan.sets, *plan.sets.values()]


def _is_sound(plan: Plan, batch: dict[str, Any]) -> bool:
    """The first release misjudged arrivals up to the first output time, and as people drift."""
    if plan.keep == "curves" or "early_times" in batch:
        return True
    arrivals, first = batch["values"][:, :, 2], plan.times[np.argmax(plan.times > 0)]
    return plan.net.imbalance <= BALANCED and not ((arrivals > 0) & (arrivals <= first)).any()


def _finished(
    plan: Plan, count: int, lanes: int, executor: Any, saved: Checkpoints | None
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each batch's first set and result. Only a few are under way at once, to keep memory flat."""
    pending: dict[Future[Any], int] = {}

    def collect(at_most: int) -> Iterator[tuple[int, dict[str, Any]]]:
        while len(pending) > at_most:
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                start = pending.pop(future)
                try:
                    result = future.result()
                except InputError as error:
                    last = min(start + lanes, count) - 1
                    raise InputError(f"among the sets {start} to {last}: {error}") from None
                if saved:
                    saved.store(start, result)
                yield start, result

    with _submitter(executor) as submit:
        try:
            for start in range(0, count, lanes):
                if saved and (result := saved.load(start)) and _is_sound(plan, result):
                    yield start, result
                    continue
                sets = {name: rows[start : start + lanes] for name, rows in plan.sets.items()}
                pending[submit(_batch, replace(plan, sets=sets), lanes)] = start
                yield from collect(_IN_FLIGHT)
            yield from collect(0)
        finally:
            for future in pending:
                future.cancel()
