"""One equation of a derivation, written out at each node."""

import re
from collections.abc import Mapping
from numbers import Integral, Rational
from typing import TYPE_CHECKING, Any

import sympy as sp

from epiderive.core.errors import InputError, notice
from epiderive.derive.explicit.expansion import Expansion, head, is_like, places
from epiderive.derive.explicit.networks import MOST_NODES, numbers_of
from epiderive.derive.notation import Notation
from epiderive.derive.symbols import Line, Orders, distinct_parts

if TYPE_CHECKING:
    from epiderive.derive.steps import Derivation, Step


def definitions(derivation: "Derivation", step: "Step", part: int) -> list[Line]:
    """The equations that give this one's abbreviations, the narrowest of each name first."""
    notation, asked = derivation.notation, step.equations[part][0]
    found = list(step.equations[1:])
    if not _holds(step.equations[0][1], asked):
        found.append(step.equations[0])
    for pattern, sources in notation.borrowed.items():
        for source in sources if re.fullmatch(pattern, step.name) else ():
            if isinstance(source, str):
                lenders = (x for x in derivation if re.fullmatch(source, x.name) and x is not step)
                found += [line for x in lenders for line in x.equations]
    stated = _stated(notation, step.name)
    usable = [line for line in stated + found if _defines(line, notation.kept) and line[0] != asked]
    return sorted(usable, key=lambda line: _breadth(line[0]))


def _stated(notation: Notation, name: str) -> list[Line]:
    """The equations that a topic gives for a step. They come before the step's own."""
    lists = (x for pattern, x in notation.borrowed.items() if re.fullmatch(pattern, name))
    return [source for sources in lists for source in sources if not isinstance(source, str)]


def _holds(expr: sp.Expr, name: sp.Expr) -> bool:
    return head(name) is not None and bool(expr.has(name))


def _defines(line: Line, kept: frozenset[str]) -> bool:
    lhs, rhs = line
    if head(lhs) is None:
        return lhs.func in (sp.sin, sp.cos)
    return head(lhs) not in kept and not _holds(rhs, lhs)


def _breadth(name: sp.Expr) -> tuple[int, int]:
    """J(0) comes before J(m chi), and that before J(a); f[n] before f[n - 1]."""
    free = {x for place in places(name) for x in place.free_symbols}
    is_any = name.is_Function and any(x.is_Symbol for x in name.args)
    return bool(free) + is_any, sum(place.is_Add for place in places(name))


def explicit(
    derivation: "Derivation",
    name: str,
    nodes: Any,
    network: Any,
    part: Any,
    indices: Mapping[str, Any],
) -> list[Any]:
    step, notation = derivation[name], derivation.notation
    if not isinstance(part, Integral) or not 0 <= int(part) < len(step.equations):
        raise InputError(f"the step {name} has parts 0 to {len(step.equations) - 1}, not {part!r}")
    lhs, rhs = step.equations[int(part)]
    rhs = dict(_stated(notation, name)).get(lhs, rhs) if part else rhs
    if rhs == sp.Symbol("unknown"):
        raise InputError(f"the step {name} has no result. {step.proof}")
    if rhs.has(sp.Derivative):
        raise InputError(f"part {part} of {name} is a rule for derivatives, and has no value")
    known, nodes = numbers_of(network, notation, nodes) if network is not None else ({}, nodes)
    if nodes is not None and (
        isinstance(nodes, bool)
        or not isinstance(nodes, Integral)
        or not 0 < int(nodes) <= MOST_NODES
    ):
        hint = "" if isinstance(nodes, int | float | str) else "; give a network with network="
        raise InputError(
            f"nodes must be a whole number from 1 to {MOST_NODES}, not {nodes!r}{hint}"
        )
    usable = definitions(derivation, step, int(part))
    chosen = _chosen(indices, sp.Tuple(*step.equations), {"i", "j", notation.size})
    expansion = Expansion(notation, usable, None if nodes is None else int(nodes), known, chosen)

    for total in sp.Tuple(*step.equations).atoms(sp.Sum):
        for index, *ends in (limit for limit in total.limits if limit[0].name in chosen):
            first, last = (expansion.written(end, chosen) for end in ends)
            if (chosen[index.name] - first).is_negative or (last - chosen[index.name]).is_negative:
                raise InputError(f"{index} runs from {first} to {last}")

    def at(**ends: int) -> Any:
        values = chosen | {index: sp.Integer(n + 1) for index, n in ends.items()}
        result = expansion.written(rhs, values)
        if _is_relation(lhs):
            result = sp.Eq(expansion.written(lhs, values), result, evaluate=False)
        if {sp.nan, sp.zoo} & distinct_parts(result):
            raise InputError(
                f"{name} divides by 0 here, as at a node without links or an index of 0"
            )
        return sp.ImmutableMatrix(result) if result.is_Matrix else result

    free = _node_indices(lhs, rhs, notation.vectors)
    every = range(expansion.nodes if free else 1)
    if len(free) == 2:
        found = [sp.ImmutableMatrix([[at(i=i, j=j) for j in every]]) for i in every]
    else:
        found = [at(**dict.fromkeys(free, n)) for n in every]
    if network is not None and expansion.nodes > 1 and not expansion.has_read_network:
        notice(f"{name} holds no weight of a link, so the network gives only the number of nodes")
    return found


def _is_relation(lhs: sp.Expr) -> bool:
    """Whether the left side is a formula, and no name for the right one."""
    is_series = all(
        x.is_Indexed and isinstance(x.base, Orders) and is_like(x, lhs.args[0]) for x in lhs.args
    )
    return bool(lhs.has(sp.Sum) or (lhs.is_Add and lhs.is_commutative and not is_series))


def _node_indices(lhs: sp.Expr, rhs: sp.Expr, vectors: frozenset[sp.Expr]) -> list[str]:
    names = {x.name for x in sp.Tuple(lhs, rhs).free_symbols if x.is_Symbol and not x.is_Indexed}
    names |= {x.name.rpartition("_")[2] for x in lhs.free_symbols if x.is_Symbol}
    return ["i"] if lhs in vectors else sorted(names & {"i", "j"})


def _chosen(indices: Mapping[str, Any], sides: sp.Basic, taken: set[str]) -> dict[str, sp.Expr]:
    labels = {base.label for base in sides.atoms(sp.IndexedBase)}
    free = {x.name: x for x in sides.free_symbols & sides.atoms(sp.Symbol) - labels}
    spots = [x for entry in sides.atoms(sp.Indexed) for x in entry.indices]
    spots += [limit for total in sides.atoms(sp.Sum) for limit in total.limits]
    placed = sp.Tuple(*spots).free_symbols
    free = {n: x for n, x in free.items() if n not in taken and (x in placed or x.is_integer)}
    chosen = {}
    for name, value in indices.items():
        if name not in free:
            raise InputError(f"{name} is no free index of this step; for other values, use subs")
        if isinstance(value, bool) or not isinstance(value, Rational):
            raise InputError(f"{name} must be a whole number or a Fraction, not {value!r}")
        chosen[name] = sp.Rational(int(value.numerator), int(value.denominator))
        for kind in ("integer", "positive", "nonnegative"):
            if getattr(free[name], f"is_{kind}") and not getattr(chosen[name], f"is_{kind}"):
                raise InputError(f"this step holds for {kind} {name}, and not for {value}")
    return chosen
