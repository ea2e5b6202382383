"""The disease-free state and R0 of a whole network."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from epiderive.core import Floats, InputError
from epiderive.network import Network
from epiderive.numerics.spectral import spectral_radius

_DOUBLINGS = 24


def _travel(net: Network) -> Any:
    return net.travel_rates - sparse.diags_array(net.travel_rates.sum(axis=0))


def settled(net: Network, state: Floats, advance: Callable[[Floats, float], Floats]) -> Floats:
    """Where `advance(state, time)` leads each node's own stationary state, given travel."""
    if not net.fastest_rate:
        return state
    slowest = net.travel_rates.sum(axis=0)
    time, enough, moved = 1 / net.fastest_rate, 1 / slowest[slowest > 0].min(), False
    for _ in range(_DOUBLINGS):
        before, state = state, advance(state, time)
        change = (abs(state - before) / net.populations).max()
        # Once it has moved, it can pause until the slowest travel has had its time.
        if change < 1e-11 and (time > enough or not moved):
            return state
        time, moved = 2 * time, True
    raise InputError(f"without infected the model has not settled by t = {time:.3g}")


def network_r0(net: Network, entries: Sequence[Any], size: int) -> float:
    """From each node's F, V and factors on travel, for `size` infected compartments."""
    rows = [sparse.diags_array(np.broadcast_to(x, len(net)).astype(float)) for x in entries]
    gains, losses = (
        sparse.block_array([rows[at : at + size] for at in range(first, first + size**2, size)])
        for first in (0, size**2)
    )
    losses = losses - sparse.block_diag([_travel(net) @ factor for factor in rows[-size:]])
    gains = sparse.csr_array(gains)
    if gains.min() < 0 or (losses - sparse.diags_array(losses.diagonal())).max() > 0:
        raise InputError(
            "R0 needs new infections and passages between infected compartments that are 0 or "
            "more; check the parameters, or name the new infections in [infections]"
        )
    try:
        factors = splu(sparse.csc_array(losses))
        stays = factors.solve(np.ones(losses.shape[0]))
    except RuntimeError:
        stays = np.zeros(1)
    if not (stays.min() > 0 and stays.max() * losses.diagonal().max() < 1e12):
        raise InputError("R0 is not defined: with these parameters some infected never recover")
    # Only those who receive new infections give eigenvalues other than 0.
    receiving = np.flatnonzero(gains.sum(axis=1))

    def generation(infected: Floats) -> Any:
        padded = np.zeros((losses.shape[0], *infected.shape[1:]))
        padded[receiving] = infected
        return (gains @ factors.solve(padded))[receiving]

    shape = (len(receiving),) * 2
    return spectral_radius(LinearOperator(shape, generation, matmat=generation, dtype=float))
