"""`solve` for many pairs of rates."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiderive import sweeps
from epiderive.errors import InputError
from epiderive.inputs import Floats, PerNode, as_tol
from epiderive.metapop.outbreak import Outbreak
from epiderive.metapop.solver import rounding_doubt, solution_of
from epiderive.network import Network


@dataclass(frozen=True, eq=False)
class Sweep:
    """`infected[set, time, node]`, or only its `summary`, as `keep` asked."""

    times: Floats
    names: list[Hashable]
    _results: sweeps.Results

    @property
    def infected(self) -> Floats:
        if not self._results.curves:
            raise InputError("this sweep kept summaries only; use keep='curves' for the infected")
        return self._results.curves["infected"]

    @property
    def summary(self) -> sweeps.Summary:
        if not self._results.summaries:
            raise InputError("this sweep kept curves; use keep='summaries' for the summary")
        return self._results.summaries["infected"]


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
        seed = np.repeat(self.infected, lanes)
        outbreak = Outbreak(net, values["beta"], values["gamma"], seed, times, lanes)
        solution, message = solution_of(outbreak, self.tol)
        curves = solution.infected[None]
        if (solution.populations[-1] != outbreak.people).any():
            curves = np.stack([solution.infected, solution.populations])
        return curves, message or rounding_doubt(outbreak, self.tol)


def sweep_plan(
    net: Network,
    rates: Mapping[str, Any],
    infected: PerNode,
    times: ArrayLike,
    tol: float,
    keep: str,
    arrival: float,
) -> sweeps.Plan:
    outbreak = Outbreak.checked(net, 0.0, 0.0, infected, times)
    sets = sweeps.per_set(rates, net.names)
    return sweeps.Plan(
        _Sis(outbreak.infected, as_tol(tol)), net, outbreak.times, sets, keep, arrival
    )


def sweep(
    net: Network,
    betas: ArrayLike,
    gammas: ArrayLike,
    infected: PerNode,
    times: ArrayLike,
    tol: float = 1e-8,
    executor: Any = None,
    *,
    keep: str = "curves",
    arrival: float = 1e-3,
    resume: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Solve for each pair `(betas[set], gammas[set])`, to `tol`.

    `keep="summaries"` keeps each node's peak, final level, and the time at which its infected
    share reaches `arrival`. `executor` is a `concurrent.futures.Executor` or a Dask client; by
    default threads use all cores. `resume` is a folder that keeps finished batches for a rerun.
    """
    plan = sweep_plan(net, {"beta": betas, "gamma": gammas}, infected, times, tol, keep, arrival)
    return Sweep(plan.times, net.names, sweeps.run(plan, executor, resume))
