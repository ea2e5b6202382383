"""A user's model as a job for a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np

from epiderive.core import Floats
from epiderive.network import Network

_resident: dict[str, Any] = {}
_loading = Lock()


@dataclass(frozen=True, eq=False)
class ModelJob:
    """`model` is the `Model`, and `state` its compartments at time 0."""

    model: Any
    state: list[Floats]
    tol: float

    @property
    def compartments(self) -> Sequence[str]:
        return list(self.model.compartments)

    def identity(self) -> list[Any]:
        return [repr(self.model._definition), *self.state, self.tol]

    def solve(
        self, net: Network, times: Floats, values: Mapping[str, Floats], lanes: int
    ) -> tuple[Floats, str]:
        people, state = np.repeat(net.populations, lanes), np.repeat(self.state, lanes, axis=1)
        with _loading:  # a worker gets a new copy with each batch, and loads the kernels only once
            model = _resident.setdefault(repr(self.model._definition), self.model)
            links = net._links(model._kernels.Links)
        constants = (values[name] for name in model.parameters)
        arguments = times, *state, *constants, people, links.repeated(lanes)
        solved: tuple[Floats, str] = model._solved(arguments, people, self.tol, net.fastest_rate)
        return solved
