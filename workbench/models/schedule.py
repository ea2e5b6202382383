"""A parameter that varies in time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from epiderive.core import InputError, Numbers
from epiderive.core.arguments import as_choice, as_times

KINDS = ("step", "linear")


class Schedule:
    """A parameter's values from given times on. The last one holds for ever.

    Args:
        times: Rising times, of which the first is 0.
        values: One for each time, in any form that the parameter takes: a number, one a node, and
            so on.
        kind: "step" keeps each value until the next time, and "linear" draws a line to the next.

    Raises:
        InputError: If the times do not start at 0 or do not rise, or the counts differ.

    Example:
        >>> lockdown = ed.Schedule([0, 30], [0.3, 0.05])
        >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
        >>> sir.solve(net, {"beta": lockdown, "gamma": 0.1}, {"I": 1}, [500])["R"].round()
        array([[485.]])
    """

    def __init__(self, times: Numbers, values: Iterable[Any], kind: str = "step") -> None:
        self.kind, self.times = as_choice("kind", kind, KINDS), as_times(times)
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError("a Schedule's values are a list, with one for each time")
        rows = (row for _, row in values.iterrows()) if hasattr(values, "iterrows") else values
        self.values = list(rows)
        if len(self.values) != len(self.times):
            raise InputError(
                f"a Schedule has {len(self.times)} times, but {len(self.values)} values"
            )
        if self.times[0]:
            raise InputError(
                f"a Schedule starts at time 0, not {self.times[0]:g}; give that value too"
            )
        if (same := np.diff(self.times) == 0).any():
            raise InputError(f"a Schedule has the time {self.times[same.argmax()]:g} twice")

    def __repr__(self) -> str:
        return f"<Schedule of {len(self.times)} values up to t = {self.times[-1]:g}, {self.kind}>"
