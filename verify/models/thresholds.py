"""The checks of a model's disease-free state and R0.

Where the model does not name its new infections, the reference does not take the inferred ones if
it can help it: it finds them as the gains that are gone when the infected have nobody to meet.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp

from epiderive.derive.models.definition import Flow
from epiderive.derive.models.threshold import Threshold
from epiderive.derive.symbols import t
from epiderive.verify.checks import Agreement, Check
from epiderive.verify.models.system import WrittenOut
from epiderive.verify.references import models as reference
from epiderive.verify.references.models import Case, Point


def by_node(results: Any, nodes: int) -> Any:
    """A formula's results as [node][result]; those that are the same in all nodes come once."""
    results = results if isinstance(results, tuple) else (results,)
    return np.array([np.broadcast_to(x, nodes) for x in results], dtype=object).T


def _rows(matrix: Any, chosen: Sequence[int]) -> Any:
    return mp.matrix([matrix.tolist()[row] for row in chosen])


def _is_by_contact(written: WrittenOut, point: Point, infected: Sequence[int]) -> bool:
    """Whether the susceptible are compartments, and all that meeting does is to infect them."""
    model = written.model
    brackets = (x for y in model.infected for x in model.local[y].atoms(sp.Add) - {model.local[y]})
    taken = (x for total in brackets for x in total.args if x.could_extract_minus_sign())
    if model.infections or any(
        -x in model.people or (-x * model.constants[-1]) in model.people for x in taken
    ):
        return False
    people = [written.states[x] for x in model.people]
    try:
        with mp.workdps(30):
            change = reference.by_contact(written.system.flows, point, 0, infected)
    except ArithmeticError:
        return False
    size, moved = mp.mnorm(_rows(change, infected)), mp.ones(1, len(people)) * _rows(change, people)
    return bool(size > 1e-20 and mp.mnorm(moved) < 1e-20 * size)


def checks(written: WrittenOut, case: Case, found: Threshold) -> list[Check]:
    model, flows = written.model, written.system.flows
    is_timed = model.formulas.has(t) or sp.Tuple(*found.state.values()).has(t)
    case = replace(case.with_travel([0] * len(case.omega)), origin=case.origin + 0.375 * is_timed)
    constants, nodes = (*case.constants, *[case.origin] * is_timed), case.nodes
    infected = [written.states[x] for x in model.infected]
    healthy = [written.states[x] for x in model.people if x not in model.infected]
    clean = [row if at in healthy else [0] * len(row) for at, row in enumerate(case.start)]
    named = written.transfers(Flow(None, x, rate) for x, rate in found.infections.items())
    is_by_contact = _is_by_contact(written, replace(case, start=clean).first, infected)
    origin = "found by contact" if is_by_contact else "named" if model.infections else "inferred"
    label = f"three nodes, new infections as {origin}"

    def free() -> Point:
        formulas = [written.formula(found.state[x]) for x in model.compartments]
        return replace(case, start=[[f(case.first, i) for i in nodes] for f in formulas]).first

    def matrices(point: Point, node: int) -> tuple[Any, Any]:
        own = (reference.by_contact, flows) if is_by_contact else (reference.jacobian, named)
        gains = _rows(own[0](own[1], point, node, infected), infected)
        return gains, gains - _rows(reference.jacobian(flows, point, node, infected), infected)

    def next_generation(node: int) -> list[Any]:
        point = replace(case, start=clean).first
        entries = (x for matrix in matrices(point, node) for x in np.ravel(matrix.tolist()))
        return [*entries, *(written.system.mobility[at](point, node) for at in infected)]

    def after_a_step(node: int) -> list[Any]:
        point = free()
        rows = zip(model.compartments, point.state, reference.balance(flows, point), strict=True)
        return [x[node] + dx[node] / 8 * (name in model.people) for name, x, dx in rows]

    def radius(node: int) -> list[Any]:
        return [reference.spectral_radius(*matrices(free(), node))]

    def check(name: str, label: str, right: Callable[[int], Any], *state: Any) -> Agreement:
        def call(function: Callable[..., Any]) -> Any:
            return by_node(function(*state, *constants), len(nodes))

        return Agreement(name, label, call, lambda: [*map(right, nodes)], pooled=1)

    listed: list[Check] = [
        check("disease_free", "it is stationary", after_a_step),
        check("next_generation", label, next_generation, *(case.start[at] for at in healthy)),
    ]
    has_r0 = found.r0 is not None and found.r0 != sp.oo
    return listed + [check("r0", label, radius)] * has_r0
