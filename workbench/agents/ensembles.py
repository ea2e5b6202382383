"""The epidemic averaged over graphs that each stay fixed."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Annotated, Any

import numpy as np

from epiderive.agents.arguments import Population, as_agents, as_population
from epiderive.agents.solver import Evolution, as_step, check_rounding, solved
from epiderive.core import Floats, InputError, Numbers, Result
from epiderive.core.arguments import as_times, as_tol
from epiderive.core.names import listed
from epiderive.core.progress import each, silenced
from epiderive.core.results import ByTime, ByTimeAndNode
from epiderive.generated import agents_numpy as formulas

_AVERAGED = ("mean", "p_extinct", "p_all", "distribution", "infected")


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """What `Evolution` has under the same names, when the graph is one of `count` at random.

    `standard_error` holds each one's error by name, for graphs that are an independent sample.
    `mean_matrix` is the paper's approximation: the epidemic on the graphs' mean adjacency matrix.
    """

    times: Floats
    names: Sequence[Hashable]
    count: int
    mean: ByTime
    std: ByTime
    p_extinct: ByTime
    p_all: ByTime
    distribution: Annotated[Floats, "time", "count"]
    infected: ByTimeAndNode
    standard_error: dict[str, Floats]
    mean_matrix: Evolution
    _main = ("mean", "std", "p_extinct")


class _Average:
    """A running average, with the root of the summed squared departures from it."""

    def __init__(self) -> None:
        self.count, self.value, self.spread = 0, np.zeros(1), np.zeros(1)

    def add(self, value: Floats) -> None:
        self.count += 1
        self.value, departure = formulas.running_average(self.count, self.value, value)
        self.spread = np.hypot(self.spread, departure)  # the squares could underflow

    def error(self) -> Floats:
        return np.asarray(formulas.standard_error(self.count, self.spread))


def _as_graphs(graphs: Any) -> list[Any]:
    several = isinstance(graphs, Iterable) and not hasattr(graphs, "is_directed")
    members = list(graphs) if several and getattr(graphs, "ndim", 3) == 3 else []
    if len(members) < 2 or any(isinstance(graph, Real) for graph in members):
        raise InputError("graphs must list two or more graphs or matrices; for one, use evolve")
    return members


def _member(first: Population, graph: Any, number: int, weight: str | None) -> Population:
    """The first graph's agents, with this graph's links."""
    own = as_population(graph, first.beta.max(), 0, weight)
    if apart := set(own.names) ^ set(first.names):
        nodes = listed(sorted(apart, key=str))
        raise InputError(
            f"graphs[0] and graphs[{number}] must have the same nodes, but see {nodes}"
        )
    positions = {node: at for at, node in enumerate(own.names)}
    order = [positions[node] for node in first.names]
    return replace(first, links=own.links[order][:, order])


def _pooled(moments: list[tuple[Floats, Floats]], centre: Floats) -> tuple[Floats, Floats]:
    """The deviation over all graphs, and its error to first order, from each graph's moments."""
    variance = _Average()
    for mean, std in moments:
        variance.add(std**2 + (mean - centre) ** 2)
    pooled = np.sqrt(variance.value)
    return pooled, variance.error() / np.where(pooled > 0, 2 * pooled, 1)


def ensemble(
    graphs: Iterable[Any],
    beta: Any,
    gamma: Any,
    infected: Any,
    times: Numbers,
    *,
    tol: float = 1e-10,
    weight: str | None = "weight",
    dt: float | None = None,
) -> Ensemble:
    """Solve the master equation on each graph, and average the results.

    Args:
        graphs: Two or more graphs or matrices on the same nodes. The first sets their order.
        beta, gamma, infected, times, tol, weight, dt: As for `evolve`.

    Returns:
        The averages, their standard errors, and the result for the mean adjacency matrix.

    Raises:
        InputError: If the graphs differ in their nodes, and where `evolve` raises it.

    Example:
        >>> linked, apart = [[0, 1], [1, 0]], [[0, 0], [0, 0]]
        >>> found = ed.agents.ensemble([linked, apart], 1, 0, [0], [2], dt=1)
        >>> found.p_all.tolist(), found.mean_matrix.p_all.tolist()
        ([0.5], [0.75])
    """
    graphs = _as_graphs(graphs)
    first = as_population(graphs[0], beta, gamma, weight)
    start, times, tol = as_agents("infected", infected, first), as_times(times), as_tol(tol)
    problem = start, times, tol, "auto", as_step(dt, times)
    members = [_member(first, graph, number, weight) for number, graph in enumerate(graphs)]
    links = sum(member.links for member in members) / len(members)
    mean_matrix, worst = solved(replace(first, links=links), *problem)
    averages, moments = {name: _Average() for name in _AVERAGED}, []
    for member in each(members, "averaging"):
        with silenced():
            run, rounding = solved(member, *problem)
            for name, average in averages.items():
                average.add(getattr(run, name))
        moments.append((run.mean, run.std))
        worst = max(worst, rounding)
    check_rounding(worst, tol)
    values = {name: average.value for name, average in averages.items()}
    errors = {name: average.error() for name, average in averages.items()}
    values["std"], errors["std"] = _pooled(moments, values["mean"])
    return Ensemble(
        times, first.names, len(members), **values, standard_error=errors, mean_matrix=mean_matrix
    )
