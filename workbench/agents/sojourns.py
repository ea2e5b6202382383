"""The complete graph's times before extinction, in logarithms and without subtractions."""

import math

import numpy as np

from epiderive.agents.loops import SMALLEST
from epiderive.core import Floats, InputError
from epiderive.core.progress import progress
from epiderive.generated import agents_numpy as formulas

_SETTLED = 1e-14
_MOST_ROUNDS = 500


class Sojourns:
    """The mean times spent with 1, 2, ... infected before extinction.

    Their derived recurrence is solved by dividing by the balanced weights, which obey it without
    its last term.
    """

    def __init__(self, size: int, beta: float, gamma: float) -> None:
        now, before = formulas.sojourn_rates(size, np.arange(1, size + 1), beta, gamma)
        self.log_now = np.log(now)
        # Without infection, any vanishing rate up gives the same times.
        with np.errstate(divide="ignore"):
            steps = np.maximum(np.log(before[1:]) - self.log_now[1:], -2000.0)
        # Summed outwards from the peak, the weights keep their digits where they matter.
        self.peak = peak = int(np.append(0, np.cumsum(steps)).argmax())
        below, above = -np.cumsum(steps[:peak][::-1])[::-1], np.cumsum(steps[peak:])
        self.log_balanced = np.concatenate([below, [0], above])

    def from_tails(self, tails: Floats) -> tuple[Floats, float]:
        """Their shares and the logarithm of their sum, given the chances to start at n or above."""
        with np.errstate(divide="ignore", under="ignore"):
            sums = np.logaddexp.accumulate(np.log(tails) - self.log_now - self.log_balanced)
            logs = (sums - sums[self.peak]) + self.log_balanced
            shares = np.exp(logs - logs.max())
        total = shares.sum()
        return shares / total, float(sums[self.peak] + logs.max() + math.log(total))

    def slowest_mode(self) -> tuple[Floats, float]:
        """The quasi-stationary shares and the logarithm of their lifetime, by inverse iteration."""
        shares = np.eye(1, len(self.log_now))[0]
        with progress("iterating") as report:
            for _ in range(_MOST_ROUNDS):
                before = shares
                shares, log_time = self.from_tails(np.cumsum(before[::-1])[::-1])
                change = float(abs(shares - before).sum())
                # The far tail settles last.
                steady = np.allclose(shares, before, rtol=1e-8, atol=1e-8 * SMALLEST)
                if steady and change < _SETTLED * math.sqrt(len(shares)):
                    return shares, log_time
                report(max(math.log(change + SMALLEST) / math.log(_SETTLED), 0))
        raise InputError(f"the quasi-stationary state still changes by {change:.1g} a round")
