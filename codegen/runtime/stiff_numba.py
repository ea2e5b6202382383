"""When to take implicit steps, and with which factors.

Work is counted, not timed, so that a run gives the same numbers every time. Its unit is about a
nanosecond.
"""

import math
import warnings
from typing import Any

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from epiderive.codegen.runtime.advancing import _TINY, _move
from epiderive.codegen.runtime.arguments import _aligned
from epiderive.codegen.runtime.compiled import _record, _routine
from epiderive.codegen.runtime.jacobians import _Derivatives
from epiderive.codegen.runtime.pacing_numba import _radau_steps
from epiderive.codegen.runtime.radau_numba import _collocate, _radau_tables
from epiderive.codegen.runtime.shifted_numba import _OMEGA, _ONE, _solve
from epiderive.codegen.runtime.stepping import _PATIENCE
from epiderive.codegen.runtime.typedefs import Array

# Up to so many unknowns, the Jacobian is dense.
_DENSE = 110
_EXAMINED = 30
# Each triangle of the factors may have so many entries for each of the Jacobian, and so many more.
_FILL = 3
_FREE_FILL = 1e6
# What `pace` holds beside its settings.
_COUNTED = (
    *("now", "step", "planned", "last", "factored", "age", "is_waiting", "iterations", "excess"),
    *(
        "is_seen",
        "motion",
        "taken",
        "total",
        "noise",
        "noisiest",
        "stiffness",
        "rounding",
        "source",
    ),
    *("work", "cost", "gain", "credit", "per_time", "per_solve", "per_factor"),
)


def _node_order(links: Any) -> Array:
    """One that keeps the factors' envelope small."""
    if links.order is None:
        pattern = sparse.csr_array(
            (np.ones(len(links.rows)), (links.rows, links.columns)), (links.n_nodes,) * 2
        )
        links.order = reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True)
    return np.asarray(links.order)


class _Stiff:
    """Implicit steps for a run, for as long as they cost less than its Taylor steps did.

    `credit` is the work that they may still lose, and `gain` what they have saved. The Jacobian
    has served `age` steps, and is due if that is negative. `taken` counts the steps since Taylor
    steps were left, and `total` all. `per_rate` and its like are costs, and `per_time` is that of
    Taylor steps for a unit of time.
    """

    def __init__(self, run: Any) -> None:
        (_, degree, n_orders, n), n_states, control = run.series.shape, run.n_states, run.control
        self.run, self.size, self.losses, self.is_on = run, n_states * n, 0, False
        size, is_dense = self.size, self.size <= _DENSE
        nodes = np.arange(n) if is_dense else _node_order(run.links)
        self.where = where = np.empty((size, 3), np.int64)
        where[:, 0], where[:, 1] = np.arange(size) % n_states, np.repeat(nodes, n_states)
        where[:, 2] = 2 * n_orders * n * where[:, 0] + where[:, 1]
        rows, links = sum(rows for rows, _ in run.kernel.crossings), len(run.links.weights)
        is_packed = len(run.links.packed[0]) or run.links.spread or rows > 2
        per_slot = n * (run.kernel.slots[0] + run.kernel.slots[1])
        per_rate = n_orders * (60 + (0.15 if is_packed else 0.35) * rows * links + 0.5 * per_slot)
        per_explicit = 1000 + degree * (per_rate + 0.03 * degree * n_orders**2 * per_slot)
        self.pace = _record(
            **dict.fromkeys(_COUNTED, 0),
            tol=control.tol / 4,
            within=(control.tol / 4) ** (0.7 if control.own and n_orders == 1 else 1),
            own=control.own,
            lost=0 if control.hold > 0 else 4 * max(-control.hold, _TINY),
            is_dense=is_dense,
            is_whole=is_dense,
            is_guarded=run.kernel.is_guarded,
            per_rate=per_rate + 8 * size * n_orders,
            per_explicit=per_explicit,
        )
        stages, rates = _aligned((3, n_orders, 8 * size)), _aligned((2, 8 * size))
        start, sizes, lanes = np.zeros((n_orders, size)), np.zeros((5, size)), np.arange(8)
        self.arrays = (
            where,
            start,
            stages,
            rates,
            sizes,
            _radau_tables()[1].copy(),
            lanes,
            self.pace,
        )
        self.scalars, self.moment = np.zeros(_OMEGA + 8), np.array([run.clock])[0]
        self.scalars[:8], self.scalars[_ONE : _ONE + 4] = _radau_tables()[0], 1
        self.probes = run.probe(n_orders), run.probe(2)
        self.kernel = _routine(run.kernel.steps, run.arguments(run.series, run.clock, 0))
        self.whole_cost = math.inf
        self.routines: Any = None
        self.derivatives: Any = None
        self.system: Any = None
        full = size if is_dense else 0
        columns = np.tile(np.arange(full, dtype=np.uint32), full)
        self._lay_out(full * np.arange(size + 1), columns, np.zeros(full**2), np.zeros(size, int))

    def _lay_out(self, starts: Array, columns: Array, values: Array, first: Array) -> None:
        """`first` is the envelope of whole factors. Others keep to each node's own block."""
        places, n_states = np.arange(self.size), self.run.n_states
        if not self.pace.is_whole:
            first = places - places % n_states
        widths = places - first
        count = int(widths.sum())
        if self.system is not None and np.array_equal(first, self.system[1][0]):
            factors = self.system[1]
        else:
            triangles = _aligned((8 * count,)), _aligned((8 * count,)), _aligned((8 * self.size,))
            factors = first, np.cumsum(widths) - places, *triangles
        work = _aligned((7, 0 if self.pace.is_whole else 8 * self.size))
        self.system = (starts, columns, values, np.zeros(len(values))), factors, self.scalars, work
        self.pace.per_factor, self.pace.per_solve = self._costs(
            first, len(values), self.pace.is_whole
        )

    def _costs(self, first: Array, entries: int, is_whole: bool) -> tuple[float, float]:
        """Those of a factorization and of one solve, or of one round of one."""
        widths = np.arange(self.size, dtype=float) - first
        before = np.cumsum(widths) - widths
        products = np.minimum(widths**2, 2 * (before - before[first]))
        per_product = 0.5 if widths.max() < _DENSE else 1.3  # as wide factors leave the cache
        solving = 2 * widths.sum() + 10 * self.size + (0 if is_whole else entries + 30 * self.size)
        return 3 * entries + (per_product * products + 10 * widths).sum() + 20 * self.size, solving

    def _refresh(self) -> None:
        """A new sparse Jacobian, at the state that the steps have put into the second probe."""
        run, pace, size = self.run, self.pace, self.size
        if self.derivatives is None:
            places = np.zeros((run.n_states, run.links.n_nodes), np.int32)
            places[self.where[:, 0], self.where[:, 1]] = np.arange(size)
            self.derivatives = _Derivatives(run, places)
        most = 10 * (run.n_states * len(run.links.weights) + _FREE_FILL)
        matrix = self.derivatives.matrix(self.probes[1], self.moment, most)
        rows, first = np.repeat(np.arange(size), np.diff(matrix.indptr)), np.arange(size)
        np.minimum.at(first, np.maximum(rows, matrix.indices), np.minimum(rows, matrix.indices))
        factoring, solving = self._costs(first, matrix.nnz, True)
        fits = (np.arange(size) - first).sum() <= _FILL * matrix.nnz + _FREE_FILL
        self.whole_cost = factoring + 5 * solving if fits else math.inf
        rounds = 40 * (matrix.nnz + 40 * size)
        self.pace.is_whole = self.whole_cost < (
            math.inf if self.pace.is_whole else max(rounds, pace.cost)
        )
        starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
        self._lay_out(starts, columns, matrix.data, first)
        passes = run.n_states + self.derivatives.ends[-1]
        pace.work += 5e5 + 30 * matrix.nnz + passes * (2 * pace.per_rate + 3e4 + 20 * size)
        pace.age, pace.is_waiting = 0, 0

    def begin(self) -> float:
        """Take over from Taylor steps. The result is the patience of those that may follow."""
        pace, clock = self.pace, self.run.clock
        self.is_on, self.explicit = True, clock.step
        # A step of modest length first lets any mode that grows show itself.
        pace.planned = pace.step = min(max(clock.smooth / 3, 3 * clock.step), 30 * clock.step)
        pace.per_time = pace.per_explicit / clock.step
        pace.last, pace.age, pace.taken, pace.gain = 0, -1, 0, 0
        steps = 100 * 1.5**self.losses
        pace.credit = steps * pace.per_explicit + 4 * pace.per_factor + 2e6 * (not pace.is_dense)
        return _PATIENCE

    def take(self) -> bool:
        """Take some steps, unless it is the turn of Taylor steps."""
        if not self.is_on:
            return False
        run, pace, clock = self.run, self.pace, self.run.clock
        if clock.now == 0:  # a new leg, with other rates or states
            pace.last, pace.age = 0, -1
        # To raise values to a level after each step would be a jump, so an inflow holds them there.
        if pace.source * min(pace.step, self.explicit) < 100 * run.control.hold:
            pace.source, pace.taken = 1e4 * run.control.hold / min(pace.step, self.explicit), 0
        self.moment.origin = clock.origin
        probing = (run.arguments(probe, self.moment, 0) for probe in self.probes)
        calls = run.arguments(run.series, clock, -1), *probing
        self._steps(calls, 1000 if pace.is_dense else 1)
        if pace.is_waiting:
            self._refresh()
            self._steps(calls, 1)
        if not self.pace.is_whole and pace.cost > 2 * self.whole_cost:
            pace.age = -1
        clock.step = self.explicit
        if pace.credit < 0 or clock.now + pace.step == clock.now:
            self.is_on, self.losses = False, 0 if pace.gain > 0 else self.losses + 1
            clock.patience = _PATIENCE * 3.0**self.losses
        return True

    def _steps(self, calls: tuple[Any, ...], count: int) -> None:
        series, _, _, times, clock, shared, *_ = calls[0]
        kernel = self.kernel or self.run.kernel.steps
        if self.routines is None:
            solving = _routine(_solve, (self.system, self.scalars, 0.0, 0.0, self.pace), ())
            self.routines = (
                _routine(_collocate, (kernel, calls[1], self.arrays, self.system, solving, 0)),
                solving,
                _routine(_move, (series, times, clock, shared, 0.0), ()),
            )
        try:
            _radau_steps(kernel, calls, self.arrays, self.system, self.routines, count)
        except numba.TypingError:  # a call through an address cannot be built
            if not self.kernel:
                raise
            self.kernel = self.routines = None
            self._steps(calls, count)

    def _damped_growth(self) -> float:
        """What rounding would have grown to in the last step, in a small system.

        The pivots show a mode that grows steadily, but not one that swings.
        """
        alive = self.arrays[1][0] != 0
        if not (self.pace.is_dense and 1 < self.size <= _EXAMINED):
            return 0.0
        matrix = self.system[0][2].reshape(self.size, -1)[alive][:, alive]
        if not np.isfinite(matrix).all():
            return 0.0
        modes = np.linalg.eigvals(matrix) * self.pace.last
        return math.exp(min(modes.real[abs(modes.imag) > 10].max(initial=-1e3) - 36, 0))

    def finish(self) -> None:
        control, rounding = self.run.control, float(self.pace.rounding + self.pace.noisiest)
        rounding += self._damped_growth() if self.is_on else 0
        if control.on_rounding is not None:
            control.on_rounding(rounding)
        elif rounding > max(control.tol, 1e-8):
            message = f"with rates so fast for so long a time, rounding can reach {rounding:.1e}"
            warnings.warn(message, RuntimeWarning, stacklevel=4)


def _stiff_path(run: Any) -> Any:
    return _Stiff(run)
