"""The product with a flip operator in vector instructions, 32 configurations at a time.

An exposure is a sum over agents, so it is read from three small tables: for the lowest five agents,
which vary within a group, and for each half of the others.
"""

from typing import Any

import numpy as np

from epiderive.codegen.runtime.compiled import _accelerated, _in_place
from epiderive.codegen.runtime.flips_shared import _flip_bits, _flip_exposures, _flip_rows
from epiderive.codegen.runtime.instructions import _Instructions
from epiderive.codegen.runtime.typedefs import Array

_FLIP_LOW = 5
_FLIP_GROUP = 2**_FLIP_LOW


def _flip_tables(flips: Any) -> tuple[Array, ...]:
    """Elements within a group, their slopes, and the exposures to the middle and top agents.

    The elements are [agent, state, member]. A low agent's state is fixed by the member, so its
    second row holds its slopes instead. `varies` marks the agents that are exposed to low ones.
    """
    weights, flip = flips.weights, flips.flip.transpose(1, 2, 0)
    split = (flips.n_agents + _FLIP_LOW) // 2
    low, middle, top = map(_flip_exposures, np.hsplit(weights, [_FLIP_LOW, split]))
    elements = flip[0, :, :, None] + flip[1, :, :, None] * low.T[:, None, :]
    members = np.arange(_FLIP_GROUP)
    for agent, state in enumerate(_flip_bits(members, _FLIP_LOW).T):
        elements[agent] = elements[agent, state, members], flip[1, agent, state]
    varies = low.any(axis=0).astype(np.int64)
    return tuple(map(np.ascontiguousarray, (elements, flip[1], varies, middle, top)))


def _emit_flip_group(
    code: _Instructions, arrays: Any, group: Any, n_agents: Any, shift: Any, scale: Any
) -> None:
    """Numba would keep neither the sums in registers nor the shuffles."""
    out, vector, diagonal, elements, slopes, varies, middle, top = code.unpacked(*arrays)
    builder, word = code.builder, code.word

    def load(array: Any, row: Any) -> Any:
        return array.load(code.index(row, _FLIP_GROUP), code.vector(_FLIP_GROUP))

    def spread(value: Any) -> Any:
        return code.repeated(value, _FLIP_GROUP)

    def exposure(agent: Any) -> Any:
        return builder.fadd(middle.load(agent), top.load(agent))

    here = load(vector, group)
    total = builder.fmul(builder.fsub(load(diagonal, group), spread(shift)), here)
    for low in range(_FLIP_LOW):
        constant, slope = load(elements, word(2 * low)), load(elements, word(2 * low + 1))
        element = code.plus_product(constant, slope, spread(exposure(word(low))))
        beside = code.shuffled(here, [member ^ 1 << low for member in range(_FLIP_GROUP)])
        total = code.plus_product(total, element, beside)
    sums = code.variable(total)
    with code.loop(word(_FLIP_LOW), n_agents) as (agent, _):
        bit = builder.sub(agent, word(_FLIP_LOW))
        row = builder.add(code.index(agent, 2), builder.and_(builder.lshr(group, bit), word(1)))
        outside = builder.fmul(slopes.load(row), exposure(agent))
        partner = builder.xor(group, builder.shl(word(1), bit))
        # Loads limit this loop, and an element that is the same for the whole group saves half.
        is_varied = builder.icmp_signed("!=", varies.load(agent), word(0))
        with builder.if_else(is_varied) as (varied, uniform):
            with varied:
                element = builder.fadd(load(elements, row), spread(outside))
                code.add_product(sums, element, load(vector, partner))
            with uniform:
                first = elements.load(code.index(row, _FLIP_GROUP))
                code.add_product(sums, spread(builder.fadd(first, outside)), load(vector, partner))
    out.store(code.index(group, _FLIP_GROUP), builder.fmul(builder.load(sums), spread(scale)))


@_accelerated(_emit_flip_group)
def _flip_group(arrays: Any, group: int, n_agents: int, shift: float, scale: float) -> None:
    """One group of the product."""
    out, vector, diagonal, elements, slopes, varies, middle, top = arrays
    for member in range(_FLIP_GROUP):
        here = group * _FLIP_GROUP + member
        total = (diagonal[here] - shift) * vector[here]
        for agent in range(n_agents):
            exposure, state = middle[agent] + top[agent], here >> agent & 1
            if agent < _FLIP_LOW:
                element = elements[agent, 0, member] + elements[agent, 1, member] * exposure
            else:
                element = elements[agent, state, member * varies[agent]]
                element += slopes[agent, state] * exposure
            total += element * vector[here ^ 1 << agent]
        out[here] = total * scale


@_in_place
def _flip_groups(
    out: Array, vector: Array, diagonal: Array, tables: Any, shift: float, scale: float
) -> None:
    elements, slopes, varies, middle, top = tables
    for upper in range(len(top)):
        for lower in range(len(middle)):
            arrays = out, vector, diagonal, elements, slopes, varies, middle[lower], top[upper]
            _flip_group(arrays, upper * len(middle) + lower, len(elements), shift, scale)


def _flip_product(flips: Any, vector: Array, out: Array, shift: Any, scale: Any) -> None:
    if flips.n_agents < _FLIP_LOW:
        _flip_rows(flips, vector, out, shift, scale)
        return
    flips.tables = flips.tables or _flip_tables(flips)
    _flip_groups(out, vector, flips.diagonal, flips.tables, float(shift), float(scale))
