"""Operators on all configurations of two-state agents, applied without their matrix."""

import sympy as sp

from epiderive.codegen.expressions import python
from epiderive.codegen.functions import docstring, sources
from epiderive.codegen.ir import GenerationError, Names
from epiderive.codegen.loop_printer import indented
from epiderive.derive.agents.flips import Flips, exposure
from epiderive.derive.steps import as_text

_STATES = ("susceptible", "infected")
_USE = """links[i, j] is the weight with which agent j acts on agent i; agent i is bit i of a
configuration's number, and its exposure is the summed weight from infected agents.
Returns the operator, with `apply(vector)`, `diagonal` and `rows(configurations)`."""


@sources.register
def _flips_sources(spec: Flips, backends: tuple[str, ...]) -> dict[str, str]:
    return {backend: "\n".join(_function(spec, backend)) for backend in backends}


def _linear(element: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    slope = sp.expand(element.diff(exposure))
    if slope.has(exposure):
        raise GenerationError(f"{element} is not linear in the exposure")
    return element.subs(exposure, 0), slope


def _function(spec: Flips, backend: str) -> list[str]:
    taken = Names(["elements"])
    names = {parameter: taken.new(parameter.name) for parameter in spec.parameters}
    listed = ", ".join(map(str, names.values()))
    formulas, rows = [], []
    for after, row in zip(_STATES, spec.elements, strict=True):
        for before, element in zip(_STATES, row, strict=True):
            formulas.append(f"<{after}|.|{before}> = {as_text(element)}")
            parts = (python(part.xreplace(names), backend) for part in _linear(element))
            rows.append(f"({', '.join(parts)})")
    given = ", ".join(f"{name}={name}" for name in names.values())
    kinds = f"{listed}: one number, or one an agent."
    body = [
        *docstring([spec.summary, "\n".join(formulas), kinds, _USE]),
        "links = _links(links)",
        f"_, ({listed},) = _nodes(links.n_nodes, {given})",
        f"return _Flips(links, ({', '.join(rows)}))",
    ]
    signature = ", ".join(f"{name}: Numbers" for name in names.values())
    return [f"def {spec.name}(links: Matrix, {signature}) -> _Flips:", *indented(body)]
