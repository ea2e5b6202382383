"""`solve` for many pairs of rates."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from epiderive import sweeps
from epiderive.core import Floats, InputError, Numbers, PerNode, Result
from epiderive.core.arguments import as_tol, formerly
from epiderive.core.results import Axes
from epiderive.metapop.arguments import Outbreak
from epiderive.metapop.solver import rounding_doubt, solution_of
from epiderive.network import Network


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """`infected[set, time, node]`, or only its `summary`, as `keep` asked."""

    times: Floats
    names: list[Hashable]
    _results: sweeps.Results
    parameters: Mapping[str, Floats] | None = None

    @property
    def infected(self) -> Annotated[Floats, "set", "time", "node"]:
        if not self._results.curves:
            raise InputError("this sweep kept summaries only; use keep='curves' for the infected")
        return self._results.curves["infected"]

    @property
    def summary(self) -> sweeps.Summary:
        if not self._results.summaries:
            raise InputError("this sweep kept curves; use keep='summaries' for the summary")
        return self._results.summaries["infected"]

    def _own_axes(self) -> Axes:
        return super()._own_axes() if self._results.curves else self.summary._own_axes()

    def _own_array(self, name: str) -> Any:
        return getattr(self if self._results.curves else self.summary, name)

    def _drawn(self) -> Sequence[str]:
        return super()._drawn() if self._results.curves else self.summary._drawn()


@dataclass(frozen=True, eq=False)
class _Sis:
    infected: Floats
    tol: float
    compartments = ("infected",)

    def identity(self) -> list[Any]:
        return ["SIS", self.infected, self.tol]

    def solve(
        self, net: Network, times: Floats, values: Mapping[str, Floats], lanes: int
    ) -> tuple[Floats, str]:
        seed, recovery = np.repeat(self.infected, lanes), values["gamma"] + values.get("mu", 0)
        outbreak = Outbreak(net, values["beta"], recovery, seed, times, lanes)
        solution, message = solution_of(outbreak, self.tol)
        curves = solution.infected[None]
        if (solution.populations[-1] != outbreak.people).any():
            curves = np.stack([solution.infected, solution.populations])
        return curves, message or rounding_doubt(outbreak, self.tol)


def sweep_plan(
    net: Network,
    rates: Mapping[str, Any],
    infected: PerNode,
    times: Numbers,
    tol: float,
    keep: str,
    arrival: float,
) -> sweeps.Plan:
    outbreak = Outbreak.checked(net, 0.0, 0.0, infected, times)
    sets = sweeps.per_set(rates, net.names)
    return sweeps.Plan(
        _Sis(outbreak.infected, as_tol(tol)), net, outbreak.times, sets, keep, arrival
    )


@formerly(betas="beta", gammas="gamma")
def sweep(
    net: Network,
    beta: Numbers,
    gamma: Numbers,
    infected: PerNode,
    times: Numbers,
    tol: float = 1e-8,
    executor: Any = None,
    *,
    keep: str = "curves",
    arrival: float = 1e-3,
    resume: str | os.PathLike[str] | None = None,
    mu: Numbers | None = None,
) -> Sweep:
    """Solve SIS for many sets of rates. Values are paired in order, not combined into a grid.

    Args:
        net, infected, times, tol: As for `solve`.
        beta, gamma, mu: The rates of `solve`, per unit time. Each is one number, one a set, or
            `[set, node]`. The first two may also be given as `betas` and `gammas`.
        executor: A `concurrent.futures.Executor` or a Dask client; by default, threads on all
            cores.
        keep: "curves", or "summaries" for each node's peak, arrival and final level alone.
        arrival: The infected share of a node's population that counts as arrival there.
        resume: A folder that keeps finished batches, so that a second call goes on from them.

    Returns:
        `.infected` as [set, time, node] in people, or else `.summary`; and `.parameters`.

    Raises:
        InputError: As `solve` does, or if the rates have unequal numbers of sets.

    Example:
        >>> ed.metapop.sweep(ed.examples.new_zealand(), [0.2, 0.3], 0.1, {"AK": 100}, [50, 90])
        <Sweep (set: 2, time: 2, node: 2) of infected, beta, gamma>
    """
    rates = {"beta": beta, "gamma": gamma} | ({} if mu is None else {"mu": mu})
    plan = sweep_plan(net, rates, infected, times, tol, keep, arrival)
    return Sweep(plan.times, net.names, sweeps.run(plan, executor, resume), plan.parameters)
