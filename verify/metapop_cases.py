"""The small networks on which `metapop` is verified.

Inputs are exact in binary, so that a function and its reference are given the same numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from epiderive.verify.references.metapop import Case

Function = Callable[..., Any]

_N = (2.0**20, 2.0**18, 2.0**16)


def _rates(flows: Sequence[Sequence[float]]) -> list[list[float]]:
    return [[flows[j][i] / _N[j] for j in range(3)] for i in range(3)]


# Every node has zero net flux, but no pair has equal flows both ways.
CYCLE = Case(
    "equal rates, zero net flux",
    _N,
    _rates([[0, 900, 200], [400, 0, 700], [700, 200, 0]]),
    (0.125,) * 3,
    (0.0625,) * 3,
    (2.0**14, 2.0**10, 2.0**16),
    (0.5, 16, 64),
)
OWN_RATES = replace(
    CYCLE,
    label="own rates, one node below threshold",
    beta=(0.125, 0.1875, 0.046875),
    gamma=(0.0625, 0.09375, 0.0625),
    times=(0.5, 32),
)
SEEDED = replace(OWN_RATES, label="own rates, one small seed", infected=(0, 2.0**-20, 0))
DRIFTING = replace(
    OWN_RATES, label="drifting populations", omega=_rates([[0, 900, 0], [0, 0, 700], [2000, 0, 0]])
)
