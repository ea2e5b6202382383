"""An early outbreak as a sum of modes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiderive.core import Floats, InputError, Result, check_output_size, doubt
from epiderive.numerics.spectral import reached

_MOST_NODES = 5000
_ROUNDING = 1e-15
_ALLOWED = 1e-6
_MATTERS = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Eigenmodes(Result):
    """The infected at [time, node] are `amplitudes @ right`. The fastest mode comes first.

    `right` and `left` are the eigenvectors as [mode, node], with `left @ right.T` the identity.
    `amplitudes` is [time, mode], and each grows at its `growth_rates`. All are complex if some
    `eigenvalues` are. `errors` estimates each vector's error, as a share of its length.
    Of the modes that share an eigenvalue, the first holds all of the start that they hold together.
    """

    eigenvalues: Annotated[NDArray[Any], "mode"]
    growth_rates: Annotated[NDArray[Any], "mode"]
    amplitudes: Annotated[NDArray[Any], "time", "mode"]
    right: Annotated[NDArray[Any], "mode", "node"]
    left: Annotated[NDArray[Any], "mode", "node"]
    errors: Annotated[Floats, "mode"]
    times: Floats
    names: list[Hashable]
    _main = ("amplitudes",)


def decomposed(
    matrix: Any,
    start: Floats,
    times: Floats,
    names: list[Hashable],
    growth: Callable[[Floats, Floats], tuple[Floats, Floats]],
    norm: int,
    scales: Floats | None = None,
) -> Eigenmodes:
    """The modes of a sparse matrix; each right one has a `norm` of 1, and a positive peak.

    `growth` gives a mode's growth and frequency from the parts of its eigenvalue. In units of
    `scales` the matrix may be symmetric, which makes its modes well conditioned.
    """
    if len(names) > _MOST_NODES:
        raise InputError(
            f"all modes of {len(names):,} nodes need dense matrices; the limit is {_MOST_NODES:,}"
        )
    check_output_size("the amplitudes", 2, len(times), len(names))
    scales = np.ones(len(names)) if scales is None else scales
    values, right, left, errors = _modes(
        matrix.toarray() * scales / scales[:, None], start / scales
    )
    right, left = right * scales, left / scales
    peaks = np.take_along_axis(right, abs(right).argmax(axis=1)[:, None], axis=1)
    units = peaks / abs(peaks) * np.linalg.norm(right, norm, axis=1, keepdims=True)
    right, left = right / units, left * units
    rates, frequencies = growth(values.real, values.imag)
    rates = rates + 1j * frequencies if np.iscomplexobj(values) else rates
    first, sizes = left @ start, np.linalg.norm(left * scales, axis=1)
    # An amplitude that is only rounding would grow like a true one.
    noise = errors * sizes * np.linalg.norm(start / scales)
    first[abs(first) <= noise] = 0
    with np.errstate(all="ignore"):
        amplitudes = np.where(first == 0, 0, first * np.exp(rates * times[:, None]))
    if not np.isfinite(amplitudes).all():
        raise InputError(f"the fastest mode overflows before t = {times[-1]:g}")
    # A mode that the outbreak cannot reach is truly absent.
    is_met = np.linalg.norm((left * scales)[:, reached(matrix, start > 0)], axis=1) > errors * sizes
    with np.errstate(all="ignore"):
        logs = np.log(noise * is_met) + rates.real * times[-1]
        if (outgrown := logs > np.log(_MATTERS * abs(amplitudes[-1]).max())).any():
            doubt(
                f"the start holds so little of mode {outgrown.argmax()} that rounding hides or "
                "spoils its amplitude, yet it grows to matter; the solvers follow it"
            )
    if (unsure := np.flatnonzero(errors > _ALLOWED)).size:
        doubt(
            f"{len(unsure)} modes, of which the first is mode {unsure[0]}, have eigenvalues so "
            f"close that rounding mixes them by up to {errors.max():.1g}; see .errors"
        )
    return Eigenmodes(values, rates, amplitudes, right, left, errors, times, names)


def _modes(matrix: Floats, start: Floats) -> tuple[Any, Any, Any, Floats]:
    """Eigenvalues, right and left vectors by row, and each vector's error."""
    size = abs(matrix).sum(axis=1).max(initial=0) or 1.0
    if abs(matrix - matrix.T).max() <= _ROUNDING * size:
        values, right = np.linalg.eigh(matrix)
        left = right.copy()
    else:
        values, right = np.linalg.eig(matrix)
        if np.linalg.cond(right) > _ALLOWED / _ROUNDING / 100:
            raise InputError(
                "the matrix has no full set of modes, or too nearly so for float64, as is common "
                "where links run one way; the solvers do not need them"
            )
        left = np.linalg.inv(right).T
    order = np.lexsort((-values.imag, -values.real))
    values, right, left = values[order], right.T[order], left.T[order]
    conditions = np.linalg.norm(left, axis=1)
    noise = _ROUNDING * size * conditions
    gaps = abs(values[:, None] - values)
    tied = gaps <= 10 * (noise[:, None] + noise)
    count, groups = sparse.csgraph.connected_components(sparse.csr_array(tied), directed=False)
    for members in (np.flatnonzero(groups == group) for group in range(count)):
        if len(members) > 1:
            turn = np.linalg.qr((left[members] @ start)[:, None], "complete")[0]
            right[members], left[members] = turn.T @ right[members], turn.conj().T @ left[members]
            values[members] = values[members].mean()
    values[abs(values) <= noise] = 0
    gaps[groups[:, None] == groups] = np.inf
    return values, right, left, np.maximum((noise / gaps).max(axis=1), _ROUNDING * conditions)
