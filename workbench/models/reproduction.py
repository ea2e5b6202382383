"""The reproduction number of a whole network, and the checks that it must pass."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from epiderive.core import Floats, InputError
from epiderive.derive.models.definition import Table
from epiderive.models.evaluation import Evaluation
from epiderive.numerics.linear import factors_of
from epiderive.numerics.spectral import leading_pair, spectral_radius

_DENSE = 500
_NAME_THEM = (
    "check the parameters, or name the new infections with => in [flows], or in [infections]"
)


class NoRecovery(InputError):
    """Some of the infected stay so for ever."""


def reproduction_number(at: Evaluation, infections: Table, is_disease_free: bool) -> float:
    """The spectral radius of F / V, with travel."""
    model = at.model
    infected, per_head = model.infected, any(at.values[x].any() for x in model.infected)
    gains = at.jacobian(infections, infected, per_head)
    losses = at.jacobian({x: infections[x] - model.local[x] for x in infected}, infected, per_head)
    if not (np.isfinite(gains.data).all() and np.isfinite(losses.data).all()):
        raise InputError("the rates have no derivative at this state, so it has no R0")
    noise = 1e-13 * max(abs(gains).max(), abs(losses).max())
    passages = sparse.diags_array(losses.diagonal()) - losses
    if min(gains.min(), passages.min()) < -noise:
        raise InputError(
            "R0 needs new infections and passages between infected compartments that are 0 or "
            f"more; {_NAME_THEM}"
        )
    if is_disease_free:
        _check_complete(at)
    return _radius(
        sparse.csr_array(gains.maximum(0)), sparse.csc_array(losses - at.travel(infected))
    )


def _check_complete(at: Evaluation) -> None:
    """Without infected, none may arise, also not from a change in the other compartments."""
    model = at.model
    rates = {x: model.local[x] for x in model.infected}
    for x in (x for x in model.people if x not in model.infected):
        if at.jacobian(rates, [x]).count_nonzero():
            raise InputError(
                f"people of {x} become infected by themselves; list it as infected, or give r0 a "
                "state"
            )
    if at.stacked(rates).any():
        raise InputError(
            "infections arise without any infected, so there is no disease-free state; give r0 a "
            "state"
        )


def _radius(gains: Any, losses: Any) -> float:
    size = losses.shape[0]
    try:
        factors = factors_of(losses)
        stays = factors.solve(np.ones(size))
    except RuntimeError:
        stays = np.zeros(1)
    if not (stays.min() > 0 and stays.max() * losses.diagonal().max() < 1e12):
        raise NoRecovery("R0 is not defined: with these parameters some infected never recover")
    # Only those who receive new infections give eigenvalues other than 0.
    receiving = np.flatnonzero(gains.sum(axis=1))

    def infected(new: Floats) -> Any:
        padded = np.zeros((size, *new.shape[1:]))
        padded[receiving] = new
        return factors.solve(padded)

    def generation(new: Floats) -> Any:
        return (gains @ infected(new))[receiving]

    matrix = LinearOperator((len(receiving),) * 2, generation, matmat=generation, dtype=float)
    if not len(receiving):
        return 0.0
    if size <= _DENSE:
        r0, growth = (
            spectral_radius(matrix),
            np.linalg.eigvals((gains - losses).toarray()).real.max(),
        )
    else:
        r0, new = leading_pair(matrix)
        growth = ((gains - losses) @ infected(new)).sum()
    if abs(r0 - 1) > 1e-4 and growth * (r0 - 1) < 0:
        raise InputError(f"R0 = {r0:.6g} was found, but the growth rate has the other sign")
    return r0
