"""Steps that tell when infected who were too few for a float would have come back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epiderive.core import Floats, doubt
from epiderive.diffusion.arguments import TINY


class Bracket:
    """A run that rounds such numbers down to 0, and once there are any, one that rounds up."""

    def __init__(self, advance: Callable[..., Any], state: Floats) -> None:
        self.advance, self.lower, self.warned = advance, state, False
        self.upper: Floats | None = None

    def step(self) -> None:
        self.lower, lost = self._after(self.lower)
        if self.upper is not None:
            self.upper, raised = self._after(self.upper)
            self.upper[1, raised] = TINY
        elif lost.any() and not self.warned:
            self.upper = self.lower.copy()
            self.upper[1, lost] = TINY

    def checked_state(self, step: int) -> Floats:
        """S and I, with a warning the first time that the two runs disagree."""
        if self.upper is not None and not np.allclose(self.lower[1], self.upper[1], 1e-6, 1e-200):
            self.upper, self.warned = None, True
            doubt(
                f"the infected fell below {TINY:g} somewhere, and count as 0 there, but could have "
                f"come back: from step {step} on, the result may have too few"
            )
        return self.lower

    def _after(self, state: Floats) -> tuple[Floats, Any]:
        state = np.maximum(self.advance(*state), 0)
        lost = (state[1] > 0) & (state[1] < TINY)
        state[1, lost] = 0
        return state, lost
