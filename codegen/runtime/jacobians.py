"""The sparse Jacobian of a recurrence, in a few passes however many nodes there are.

Nodes meet only in products with the links. With those cut out, each pass gives one derivative in
all nodes at once, and the chain rule puts the links back.
"""

import math
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import sparse

from epiderive.codegen.runtime.interface import _copy_at_least, _in_place, _routine
from epiderive.codegen.runtime.typedefs import Array


@_in_place
def _spread_tape(scratch: Array, first: int, count: int, links: Any, room: Array) -> None:
    """In place of products, note the rows and give others. `room[0]` is the place on the tape."""
    n = scratch.shape[1]
    for row in range(first, first + count):
        at = 1 + int(room[0])
        _copy_at_least(room[at : at + n], scratch[row], -math.inf)
        _copy_at_least(scratch[row], room[at + n : at + 2 * n], -math.inf)
        room[0] += 2 * n


@cache
def _no_packing() -> Any:
    return np.zeros((0, 0)), *(np.zeros(0, x) for x in (np.uint32, np.int64, np.uint32, float))


class _Derivatives:
    """`places[state, node]` numbers the Jacobian's rows and columns."""

    def __init__(self, run: Any, places: Array) -> None:
        links, n, crossings = run.links, run.links.n_nodes, run.kernel.crossings
        self.run, self.places = run, places
        self.ends = [0, *accumulate(rows for rows, _ in crossings)]
        self.room = np.zeros(1 + 4 * self.ends[-1] * n)
        # [order, row, what was given or what is returned, node]
        self.tape = self.room[1:].reshape(2, -1, 2, n)
        ahead = sparse.csr_array((links.weights, (links.rows, links.columns)), (n, n))
        self.products = [ahead.T.tocsr() if is_back else ahead for _, is_back in crossings]
        each = [
            x for x, (rows, _) in zip(self.products, crossings, strict=True) for _ in range(rows)
        ]
        self.links: Any = each[0] if len(each) == 1 else each and sparse.block_diag(each, "csr")

    def _local(self, series: Array, clock: Any) -> dict[tuple[bool, bool], Any]:
        """The derivatives within nodes, by whether they are of, and by, what crosses the links."""
        run, tape, n_states, n = self.run, self.tape, *self.places.shape
        given = list(run.arguments(series, clock, 0))
        routine = _routine(_spread_tape, (run.scratch, 0, 0, _no_packing(), self.room))
        given[6:9] = self.room, _no_packing(), (*run.routines[:2], routine if tape.size else 0)
        given[11:] = [_no_packing()] * len(given[11:])

        def slopes() -> Array:
            self.room[0] = 0
            run.kernel.steps(*given)
            return np.concatenate([series[:n_states, 1, 1], tape[1, :, 0]])

        series[:n_states, 0, 1] = tape[:] = 0
        for product, first, last in zip(self.products, self.ends, self.ends[1:], strict=False):
            slopes()
            tape[0, first:last, 1] = (product @ tape[0, first:last, 0].T).T
        # A series in a small parameter has terms of its own at order 1, which are no derivatives.
        sources, large = slopes(), 2.0**100
        numbers = np.concatenate([self.places, np.arange(len(tape[0]) * n).reshape(-1, n)])
        entries: dict[tuple[bool, bool], list[Any]] = {(False, False): []}
        for by, direction in enumerate([*series[:n_states, 0, 1], *tape[1, :, 1]]):
            direction[:] = large
            found = (slopes() - sources) / large
            direction[:] = 0
            for of in np.flatnonzero(found.any(axis=1)):
                key = bool(of >= n_states), by >= n_states
                entries.setdefault(key, []).append((found[of], numbers[of], numbers[by]))
        sizes, blocks = (n_states * n, len(tape[0]) * n), {}
        for key, own in entries.items():
            values, *at = map(np.concatenate, zip(*own, strict=True)) if own else ([], [], [])
            blocks[key] = sparse.csr_array((values, at), (sizes[key[0]], sizes[key[1]]), float)
        return blocks

    def matrix(self, series: Array, clock: Any, most: float = math.inf) -> Any:
        """Paths over several links are left out if they would make over `most` entries."""
        local = self._local(series, clock)
        whole = local[False, False]
        if (False, True) in local and (True, False) in local:
            onward = local[True, False]
            for _ in self.products:
                arriving = self.links @ onward
                whole = whole + local[False, True] @ arriving
                if (True, True) not in local:
                    break
                onward = local[True, True] @ arriving
                if np.diff(onward.indptr)[self.links.indices].sum(dtype=float) > most:
                    break
        return whole


def _jacobian(run: Any, series: Array, clock: Any) -> Any:
    if run.derivatives is None:
        places = np.arange(run.n_states * run.links.n_nodes).reshape(run.n_states, -1)
        run.derivatives = _Derivatives(run, places)
    return run.derivatives.matrix(series, clock).tocsc()
