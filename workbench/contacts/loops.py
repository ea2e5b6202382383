"""The compiled loop of the step-by-step simulations."""

from typing import Any

import numpy as np

from epiderive.numerics.jit import jit

_SUSCEPTIBLE, _RECOVERED = -1, -2


@jit
def run(
    rng: Any, edges: Any, periods: Any, start: Any, immune: bool, counts: Any, ever: Any
) -> int:
    """One epidemic. Fills `counts[state, step]`, adds to `ever[node]`, and returns its size.

    With immunity the epidemic goes on past the last step until it is over.
    """
    starts, targets, chances = edges
    n, steps = len(start), counts.shape[1]
    # The step at which an infected node recovers, or its state if it is not infected.
    ends, seen = np.full(n, _SUSCEPTIBLE), np.zeros(n, np.bool_)
    infected, count, recovered, step = np.empty(n, np.int64), 0, 0, 0
    for node in range(n):
        if start[node] > 0 and rng.random() < start[node]:
            ends[node], infected[count], seen[node] = periods[node], node, True
            count += 1
    while step < steps or (immune and count):
        if step < steps:
            counts[0, step], counts[1, step] = count, recovered
        step += 1
        if step == steps and not immune:
            break
        total = count
        for node in infected[:count]:
            for edge in range(starts[node], starts[node + 1]):
                other = targets[edge]
                if ends[other] == _SUSCEPTIBLE and rng.random() < chances[edge]:
                    ends[other], infected[total], seen[other] = step + periods[other], other, True
                    total += 1
        count = 0
        for node in infected[:total]:
            if ends[node] > step:
                infected[count] = node
                count += 1
            else:
                ends[node] = _RECOVERED if immune else _SUSCEPTIBLE
                recovered += immune
    for node in range(n):
        ever[node] += seen[node]
    return int(seen.sum())
