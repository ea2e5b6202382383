"""What is kept of a curve when the curve itself is not."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from epiderive.core import Floats, Result


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Result):
    """Each is `[set, node]`, and is read off the output times.

    `peak` and `final` are in people. `arrival_time` is when the share of the node's population at
    that time first reaches the sweep's `arrival`, and infinite if it never does. An own model's
    population is its constant N.
    """

    peak: Annotated[Floats, "set", "node"]
    peak_time: Annotated[Floats, "set", "node"]
    arrival_time: Annotated[Floats, "set", "node"]
    final: Annotated[Floats, "set", "node"]
    names: Sequence[Hashable] = ()
    parameters: Mapping[str, Floats] | None = None
    _main = ("peak", "arrival_time", "final")


def with_early_times(times: Floats) -> Floats:
    """With times from 0 to the first after it, where an empty node's logarithm cannot be drawn."""
    first = times[np.argmax(times > 0)]
    return np.union1d(times, [0, *first * 0.5 ** (np.arange(1, 28) / 3)])


def summarize(curves: Floats, times: Floats, levels: Floats, asked: NDArray[np.bool_]) -> Floats:
    """The fields of `Summary` along the first axis, for curves and levels `[time, ..., node]`.

    The peak is taken among the times that were `asked` for.
    """

    def at(index: NDArray[np.intp], values: Floats = curves) -> Floats:
        return np.take_along_axis(np.broadcast_to(values, curves.shape), index[None], 0).squeeze(0)

    highest = np.flatnonzero(asked)[curves[asked].argmax(axis=0)]
    peak = at(highest)
    after = (curves >= levels).argmax(axis=0)
    before = np.maximum(after - 1, 0)
    with np.errstate(all="ignore"):
        low, high = (at(index) / at(index, levels) for index in (before, after))
        # An outbreak arrives in exponential growth, so its logarithm is what is interpolated.
        part = np.where(low > 0, -np.log(low) / np.log(high / low), 1 / high)
        crossing = times[before] + np.where(after > 0, part, 0) * (times[after] - times[before])
    arrives = at(after) >= at(after, levels)
    return np.stack([peak, times[highest], np.where(arrives, crossing, np.inf), curves[-1]])
