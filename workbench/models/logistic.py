"""Closed forms of every order, for a model that is SIS in other letters."""

import numpy as np
from scipy import sparse

from epiderive.core import Floats, InputError
from epiderive.network import BALANCED, Network


def closed_terms(
    net: Network, rescaling: tuple[Floats, ...], start: Floats, times: Floats, order: int
) -> Floats:
    """The terms as `[k, time, node]`; `rescaling` is chi, the level and the factor on travel."""
    from epiderive import metapop  # a derivation need not wait for Numba

    chi, level, mobility = (np.broadcast_to(x, len(net)).astype(float) for x in rescaling)
    other = "method='recursion' has no such limit"
    if (flat := (chi <= 0) | (level <= 0)).any():
        raise InputError(
            f"closed forms need growth towards a level above 0, unlike node "
            f"{net.names[flat.argmax()]!r}; {other}"
        )
    # SIS holds no more infected than people, so it gets this many people for each of the level.
    room = 2.0 ** np.ceil(np.log2(max(1.0, (start / level).max())))
    people = room * level
    flows = sparse.diags_array(people * mobility) @ net.travel_rates.T
    same = Network(people, flows, net.names, balance="keep")
    if same.imbalance > BALANCED:
        raise InputError(
            f"closed forms need arrivals and departures that balance at the endemic levels; {other}"
        )
    return metapop.terms(same, room * chi, (room - 1) * chi, start, times, order, "closed")
