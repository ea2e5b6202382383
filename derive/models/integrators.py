"""A model's equations as they are integrated: whole, as a series, or with their derivatives."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from epiderive.derive.calls import AcrossNodes, Extreme, inflow, omega, step
from epiderive.derive.cancelling import logarithm
from epiderive.derive.models.definition import Definition, substituted
from epiderive.derive.specs import Dynamics
from epiderive.derive.symbols import epsilon, i, j, t

_Change = Callable[[sp.Expr], sp.Expr]


def _mapped(dynamics: Dynamics, change: _Change, of_times: _Change | None = None) -> Dynamics:
    """With a change made to each rate and each amount, and another to the events' times."""
    events = tuple(
        (tuple(map(of_times or change, times)), {x: change(jump) for x, jump in jumps.items()})
        for times, jumps in dynamics.events
    )
    return replace(dynamics, rates={x: change(y) for x, y in dynamics.rates.items()}, events=events)


def _at_full_strength(dynamics: Dynamics) -> Dynamics:
    return _mapped(dynamics, lambda expr: expr.xreplace({epsilon: sp.S.One}))


def orders(model: Definition, speed: sp.Expr = sp.S.One) -> Dynamics:
    events = tuple(
        (
            tuple(map(model.at_node, event.times)),
            {model.placed(x): model.on_network(jump, speed) for x, jump in event.jumps.items()},
        )
        for event in model.events
    )
    return Dynamics(
        "orders",
        "The terms of the series in the travel rates, to any order.",
        dict(model.rates(speed)),
        (*map(model.placed, model.constants), omega[i, j]),
        epsilon,
        requires=(omega[i, j] >= 0,),
        ranges=dict(model.ranges),
        events=events,
        is_changeable=True,
    )


def solution(model: Definition) -> Dynamics:
    whole = _at_full_strength(orders(model))
    return replace(whole, name="solution", summary="The solution.", small=None)


def in_parameter(model: Definition, small: sp.Symbol, to_read: bool = False) -> Dynamics:
    """With a factor epsilon on one parameter. `to_read` writes travel as `inflow`."""
    whole, base = _at_full_strength(orders(model)), model.placed(small).base
    if to_read:
        local = {
            x: model.on_network(y).xreplace({epsilon: sp.S.One}) for x, y in model.local.items()
        }
        moving = {x: model.at_node(model.mobility(x)) * model.placed(x) for x in model.local}
        whole = replace(whole, rates={model.placed(x): local[x] + inflow(moving[x]) for x in local})

    def scaled(x: sp.Expr) -> sp.Expr | None:
        return epsilon * x if x.is_Indexed and x.base == base else None

    return _mapped(whole, lambda expr: substituted(expr, scaled))


def parameter_orders(model: Definition, small: sp.Symbol) -> Dynamics:
    summary = f"The terms of the series in {model.labels[small]}, to any order."
    return replace(in_parameter(model, small), name="parameter_orders", summary=summary)


def sensitivity(model: Definition) -> Dynamics:
    """Each parameter p moves by epsilon d_p, and the first order in epsilon is the derivative."""
    moves = {
        model.placed(p).base: sp.IndexedBase(model.new_name(f"d_{model.labels[p]}"))
        for p in model.parameters
    }
    speed, faster = sp.IndexedBase(sp.Dummy()), sp.IndexedBase(model.new_name("d_travel"))

    def moved(expr: sp.Expr, by: sp.Expr, base: sp.IndexedBase) -> sp.Expr:
        def entry(x: sp.Expr) -> sp.Expr | None:
            is_moved = x.is_Indexed and x.base == base
            return x + by * moves.get(base, faster)[x.indices] if is_moved else None

        return substituted(expr, entry)

    def as_given(expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({speed[i]: sp.S.One, speed[j]: sp.S.One})

    def to_first_order(expr: sp.Expr) -> sp.Expr:
        h, change = sp.Dummy(), sp.S.Zero
        for base in (x for x in (*moves, speed) if expr.has(x)):
            slope = substituted(moved(expr, h, base).diff(h), {h: sp.S.Zero}.get)
            change += sp.powsimp(slope).replace(sp.log, logarithm)
        return as_given(expr + epsilon * change)

    def in_constants(expr: sp.Expr) -> sp.Expr:
        """The series engine does the rest, so the code does not grow with the parameters."""
        if not expr.has(*varying):
            return to_first_order(expr) if expr.has(*moves, speed) else expr
        if expr.is_Pow and not expr.base.has(*varying):
            return sp.exp(in_constants(expr.exp * logarithm(expr.base)), evaluate=False)
        if expr.is_Add or expr.is_Mul:
            fixed, rest = sp.sift(expr.args, lambda x: not x.has(*varying), binary=True)
            return expr.func(in_constants(expr.func(*fixed)), *map(in_constants, rest))
        return (
            expr.func(*map(in_constants, expr.args)) if expr.args and not expr.is_Indexed else expr
        )

    whole = _at_full_strength(orders(model, speed[i]))
    varying = (*(x.base for x in whole.rates), t, omega, step, Extreme, AcrossNodes)
    directions = (moves[x.base][x.indices] for x in map(model.placed, model.parameters))
    return replace(
        _mapped(whole, to_first_order if model.is_plain else in_constants),
        name="sensitivity",
        summary="The solution (order 0) and its derivative (order 1) as each parameter p changes "
        "at the rate d_p,\nand the travel out of each node grows at the relative rate d_travel.",
        parameters=(*whole.parameters, *directions, faster[i]),
        order=1,
    )


INTEGRATORS = (solution, orders, sensitivity)
