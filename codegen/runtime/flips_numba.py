"""The product with a flip operator in vector instructions, 32 configurations at a time.

An exposure is a sum over agents, so it is read from three small tables: for the lowest five agents,
which vary within a group, and for each half of the others.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from epiderive.codegen.runtime.arguments import Array, _in_place
from epiderive.codegen.runtime.flips_shared import _flip_bits, _flip_exposures, _flip_rows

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


def _emit_flip_group(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    """One group of the product. Numba would keep neither its sums in registers nor its shuffles."""
    out, vector, diagonal, elements, slopes, varies, middle, top = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(
            signature.args[0], cgutils.unpack_tuple(builder, given[0]), strict=True
        )
    )
    group, n_agents, shift, scale = given[1:]
    wide, word = ir.VectorType(ir.DoubleType(), _FLIP_GROUP), ir.IntType(64)

    def place(array: Any, row: Any) -> Any:
        return builder.gep(builder.bitcast(array, wide.as_pointer()), [row])

    def load(array: Any, row: Any) -> Any:
        return builder.load(place(array, row), align=8)

    def shuffled(values: Any, order: list[int]) -> Any:
        mask = ir.VectorType(ir.IntType(32), _FLIP_GROUP)(order)
        return builder.shuffle_vector(values, wide(ir.Undefined), mask)

    def spread(value: Any) -> Any:
        first = builder.insert_element(wide(ir.Undefined), value, word(0))
        return shuffled(first, [0] * _FLIP_GROUP)

    def plus_product(total: Any, a: Any, b: Any) -> Any:
        return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])

    def exposure(agent: Any) -> Any:
        return builder.fadd(*(builder.load(builder.gep(row, [agent])) for row in (middle, top)))

    here = load(vector, group)
    total = builder.fmul(builder.fsub(load(diagonal, group), spread(shift)), here)
    for low in range(_FLIP_LOW):
        constant, slope = load(elements, word(2 * low)), load(elements, word(2 * low + 1))
        element = plus_product(constant, slope, spread(exposure(word(low))))
        beside = shuffled(here, [member ^ 1 << low for member in range(_FLIP_GROUP)])
        total = plus_product(total, element, beside)
    sums = cgutils.alloca_once_value(builder, total)
    with cgutils.for_range_slice(builder, word(_FLIP_LOW), n_agents, word(1)) as (agent, _):
        bit = builder.sub(agent, word(_FLIP_LOW))
        row = builder.add(
            builder.add(agent, agent), builder.and_(builder.lshr(group, bit), word(1))
        )
        outside = builder.fmul(builder.load(builder.gep(slopes, [row])), exposure(agent))
        partner = builder.xor(group, builder.shl(word(1), bit))

        def add(element: Any) -> None:
            builder.store(plus_product(builder.load(sums), element, load(vector, partner)), sums)

        # Loads limit this loop, and an element that is the same for the whole group saves half.
        is_varied = builder.icmp_signed("!=", builder.load(builder.gep(varies, [agent])), word(0))
        with builder.if_else(is_varied) as (varied, uniform):
            with varied:
                add(builder.fadd(load(elements, row), spread(outside)))
            with uniform:
                first = builder.gep(elements, [builder.mul(row, word(_FLIP_GROUP))])
                add(spread(builder.fadd(builder.load(first), outside)))
    builder.store(builder.fmul(builder.load(sums), spread(scale)), place(out, group), align=8)
    return context.get_dummy_value()


def _type_flip_group(_: Any, arrays: Any, group: Any, n_agents: Any, shift: Any, scale: Any) -> Any:
    return numba.void(arrays, numba.int64, numba.int64, shift, scale), _emit_flip_group


_flip_group = intrinsic(_type_flip_group)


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
