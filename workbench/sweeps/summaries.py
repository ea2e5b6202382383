"""What is kept of a curve when the curve itself is not."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epiderive.inputs import Floats


@dataclass(frozen=True, eq=False)
class Summary:
    """Each is `[set, node]`, and is read off the output times.

    `peak` and `final` are in people. `arrival_time` is when the node's share first reaches the
    sweep's `arrival`, and infinite if it never does.
    """

    peak: Floats
    peak_time: Floats
    arrival_time: Floats
    final: Floats


def summarize(curves: Floats, times: Floats, levels: Floats) -> Floats:
    """The fields of `Summary` along the first axis, for curves `[time, ..., node]`."""

    def at(index: NDArray[np.intp]) -> Floats:
        return np.take_along_axis(curves, index[None], axis=0).squeeze(0)

    highest = curves.argmax(axis=0)
    peak = at(highest)
    after = (curves >= levels).argmax(axis=0)
    before = np.maximum(after - 1, 0)
    low, high = at(before), at(after)
    with np.errstate(all="ignore"):
        # An outbreak arrives in exponential growth, so its logarithm is what is interpolated.
        part = np.where(low > 0, np.log(levels / low) / np.log(high / low), levels / high)
        crossing = times[before] + np.where(after > 0, part, 0) * (times[after] - times[before])
    return np.stack([peak, times[highest], np.where(peak >= levels, crossing, np.inf), curves[-1]])
