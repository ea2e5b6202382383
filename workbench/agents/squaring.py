"""exp(-H t) as a dense matrix that is squared again and again, for any number of slow modes.

Every product is of matrices without a negative element, so small elements keep their digits. Each
square is scaled to conserve probability, or rounding would double with the time and outgrow the
slow rates.
"""

import math

import numpy as np

from epiderive.agents.loops import TINY
from epiderive.agents.uniformization import Jump, observed
from epiderive.core import Floats, memory
from epiderive.core.progress import progress

PRODUCT_ROUNDING = 1e-14  # what a squaring may add to the summed error
_FIRST = 0.25  # the mean number of jumps in the first matrix; 12 powers give it in full
# Its series has too few powers to reach every configuration, unless many such matrices share them.
_FEWEST = 64


def _first_exponential(U: Floats) -> Floats:
    """The series of exp(_FIRST U) to the 12th power, as a polynomial in the 4th."""
    square = U @ U
    powers, fourth = np.array([np.eye(len(U)), U, square, square @ U]), square @ square
    terms = np.array([_FIRST**k / math.factorial(k) for k in range(13)])
    low, middle, high = np.tensordot(terms[:12].reshape(3, 4), powers, 1)
    return np.asarray(low + fourth @ (middle + fourth @ (high + terms[12] * fourth)))


def squared(jump: Jump, state: Floats, jumps: Floats, reach: int, discrete: bool) -> Floats:
    """The state after each of these mean numbers of jumps, as [time, configuration]."""
    length = len(state)
    memory.require(8 * length * (12 * length + 3 * len(jumps)), "the dense exponential")
    matrix = np.empty((length, length))  # as [from, to]
    for row, unit in zip(matrix, np.eye(length), strict=True):
        jump(unit, row)
    if discrete:
        counts, states = jumps.round(), np.tile(state, (len(jumps), 1))
    else:
        matrix, counts = _first_exponential(matrix), np.floor(jumps / _FIRST)
        counts[counts < _FEWEST] = 0
        states = observed(jump, 1, state, jumps - _FIRST * counts, reach, np.copy)
    bits = int(counts[-1]).bit_length()
    with progress("squaring") as report:
        for bit in range(bits):
            if bit:
                matrix = matrix @ matrix
            matrix /= matrix.sum(axis=1, keepdims=True)
            matrix[matrix < TINY] = 0
            counts, odd = np.divmod(counts, 2)
            if len(taken := np.flatnonzero(odd)):
                states[taken] = states[taken] @ matrix
            report(bit / bits)
    return states
