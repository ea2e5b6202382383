"""An operator that flips one agent at a time, on vectors over all 2^N configurations."""

from functools import cached_property
from typing import Any

import numpy as np

from epiderive.codegen.runtime.arguments import Links
from epiderive.codegen.runtime.interface import _array, _empty, _flip_product, _zeros
from epiderive.codegen.runtime.typedefs import Array


def _flip_bits(configurations: Array, n_agents: int) -> Array:
    """The agents' states as [configuration, agent]."""
    return np.asarray(configurations[:, None] >> np.arange(n_agents) & 1)


def _flip_exposures(weights: Array) -> Array:
    """Every agent's exposure to each configuration of some, given their columns of weights."""
    count = weights.shape[1]
    return np.asarray(_flip_bits(np.arange(2**count), count) @ weights.T)


def _flip_rows(flips: Any, vector: Array, out: Array, shift: Any, scale: Any) -> None:
    for first in range(0, len(vector), 4096):
        here = np.arange(first, min(first + 4096, len(vector)))
        diagonal, elements = flips.rows(here)
        beside = vector[here[:, None] ^ 1 << np.arange(flips.n_agents)]
        out[here] = ((diagonal - shift) * vector[here] + (elements * beside).sum(axis=1)) * scale


class _Flips:
    """A sum over agents of 2 x 2 matrices whose elements are linear in the agent's exposure.

    `elements` holds their (constant, slope), row by row. Self-loops are ignored.
    """

    def __init__(self, links: Links, elements: tuple[tuple[Any, Any], ...]) -> None:
        self.n_agents = n = links.n_nodes
        self.weights = _zeros((n, n))
        np.add.at(self.weights, (links.rows, links.columns), links.weights)
        np.fill_diagonal(self.weights, 0)
        table = np.array([[_zeros((n,)) + part for part in pair] for pair in elements])
        # Both are [state after, constant or slope, agent].
        self.stay, self.flip = table[[0, 3]], table[[1, 2]]
        self.tables: tuple[Array, ...] = ()

    def rows(self, configurations: Any) -> tuple[Array, Array]:
        """Some rows of the matrix: their diagonal, and [row, agent] where that agent differs."""
        numbers = np.asarray(configurations)
        if numbers.ndim != 1 or (numbers.size and (numbers >> self.n_agents).any()):
            raise ValueError(f"configurations must list numbers from 0 to 2^{self.n_agents} - 1")
        bits = _flip_bits(numbers, self.n_agents)
        exposure = bits @ self.weights.T
        stay, flip = (
            np.where(bits, part[1, 0] + part[1, 1] * exposure, part[0, 0] + part[0, 1] * exposure)
            for part in (self.stay, self.flip)
        )
        return stay.sum(axis=1), flip

    @cached_property
    def diagonal(self) -> Array:
        """The diagonal has a low rank as a matrix over the states of two halves of the agents."""
        halves = slice(self.n_agents // 2), slice(self.n_agents // 2, None)
        factors = []
        for own, other in (halves, halves[::-1]):
            exposure = _flip_exposures(self.weights[:, own])
            bits = _flip_bits(np.arange(len(exposure)), len(self.weights[own]))
            constant, slope = (
                np.where(bits, self.stay[1, part, own], self.stay[0, part, own]) for part in (0, 1)
            )
            alone = (constant + slope * exposure[:, own]).sum(axis=1, keepdims=True)
            factors.append(((alone, slope), (0 * alone + 1, exposure[:, other])))
        low, high = factors
        return np.asarray((np.hstack(high[0] + high[1]) @ np.hstack(low[1] + low[0]).T).ravel())

    def apply(self, vector: Any, out: Array | None = None, shift: Any = 0, scale: Any = 1) -> Array:
        """scale * (operator - shift) times a vector, written to `out` if that is given."""
        vector = np.ascontiguousarray(_array(vector))
        if vector.shape != (2**self.n_agents,):
            raise ValueError(f"the vector has shape {vector.shape}, not ({2**self.n_agents},)")
        out = _empty(vector.shape) if out is None else out
        alike = (out.shape, out.dtype, out.flags.carray) == (vector.shape, vector.dtype, True)
        if not alike or np.may_share_memory(out, vector):
            raise ValueError("out must be a contiguous array like the vector, and apart from it")
        _flip_product(self, vector, out, shift, scale)
        return out
