"""An own model's symbols, and the abbreviations that its steps share."""

from functools import partial
from typing import Any

import sympy as sp

from epiderive.derive.calls import (
    contrast,
    in_steps,
    inflow,
    maximum,
    minimum,
    present,
    step,
    visited,
    with_commuting,
)
from epiderive.derive.metapop import notation as sis_notation
from epiderive.derive.metapop.logistic import reduce
from epiderive.derive.metapop.model import sis
from epiderive.derive.metapop.tree_notation import TREE_SYMBOLS, tree_abbreviations, trees_written
from epiderive.derive.models import single
from epiderive.derive.models.definition import Definition
from epiderive.derive.models.single import initial_value
from epiderive.derive.notation import Notation
from epiderive.derive.symbols import epsilon, i, j
from epiderive.derive.writing.names import look_alikes

_COMMUTING = {
    "omega[i, j]": "the share of node j's people who commute to node i",
    "inflow(x)": "the sum over j of omega[i, j] x[j] - omega[j, i] x[i]",
    "contrast(x)": "the sum over j of omega[j, i] (x[j] - x[i])",
    "present(x)": "x + epsilon inflow(away x), where away is the share of the day spent away",
    "visited(x)": "x + epsilon away contrast(x)",
}


def _written(model: Definition, expr: sp.Expr, at: Any, expansion: Any) -> Any:
    """The maps across nodes as sums, and switches as SymPy's own functions."""
    if isinstance(expr, present | visited):
        return expansion.written(with_commuting(expr, epsilon, model.at_node(model.away)), at)
    if isinstance(expr, inflow | contrast):
        value, total = sp.IndexedBase(sp.Dummy()), sp.S.Zero
        nodes = [sp.Integer(n + 1) for n in range(expansion.nodes)]
        values = {value[n]: expansion.written(expr.args[0], {**at, "i": n}) for n in nodes}
        expansion.spend(len(nodes))
        for node in nodes:
            term = expr.as_sum(value[i]).function.xreplace({i: at["i"], j: node})
            links = {x: expansion.written(x, at) for x in term.atoms(sp.Indexed) - values.keys()}
            total += term.xreplace(links | values)
        return total
    own = {step: lambda x: sp.Heaviside(x, 1), minimum: sp.Min, maximum: sp.Max}.get(type(expr))
    return own and own(*(expansion.written(part, at) for part in expr.args))


def notation(model: Definition, mobility: sp.Expr | None, small: sp.Symbol | None) -> Notation:
    """A logistic model has a `mobility` at node j, and the closed forms of SIS."""
    name, first = model.new_name, model.labels[model.compartments[0]]
    symbols = {
        "i, j, M": "nodes, and their number. A sum without limits runs over all nodes",
        "t": "time",
        **{str(model.placed(x)): "a compartment, in node i" for x in model.compartments},
        **{str(model.placed(x)): "a parameter, in node i" for x in model.parameters},
        "N[i]": "the population of node i",
        "omega[i, j]": "the rate at which a person in node j travels to node i",
        "epsilon": "a factor on all travel, in which the series is taken; in the end it is 1",
        f"{first}[i]^(k), k, l": "a compartment's term of order k in epsilon; orders",
        f"{name('R_0')}, {name('F')}, {name('V')}": "the basic reproduction number, and the "
        "matrices of new infections and of all other changes of the infected",
        f"{name('new_X')}": "the new infections that enter a compartment X",
    }
    if small:
        symbols["epsilon"] = (
            f"a factor on travel in the model's equations, and on {model.labels[small]} in its "
            "series; in the end it is 1"
        )
    for index, (first_value, last) in model.ranges:
        symbols[index.name] = f"a member of a group, from {first_value} to {last}"
    if model.shapes:
        symbols["delta[a, b]"] = "1 if its indices are equal, and else 0"
    if in_steps(model.formulas).has(step):
        symbols["step(x)"] = "1 from x = 0 on, and 0 before"
    if model.events:
        symbols[name("Delta_X")] = "what an event adds to a compartment X"
    if model.away is not None:
        symbols |= _COMMUTING
    rates = model.local.values()
    if not (model.is_plain and all(rate.is_polynomial(*model.compartments) for rate in rates)):
        symbols["u_n, w_n"] = "parts of the rates with series of their own, as a step defines them"
    if single.applies(model):
        symbols[f"{initial_value(model).base}[i]"] = "the compartment at t = 0"
        symbols[f"{name('y')}, {name('s')}"] = "a new variable, and the time within an integral"
        symbols[f"{name('B')}[i], {name('g')}"] = (
            "the exponent of the integrating factor, and the source from lower orders"
        )
    borrowed = {"order_equation_.*": ("order_equation_.*",), "recursion": ("integrating_factor",)}
    common = partial(
        Notation,
        title=f"The model {model.name} on a travel network",
        about="The model acts within each of M nodes, and people travel between the nodes.",
        links=("omega",),
        as_typed=look_alikes(set(model.labels.values())),
    )
    if mobility is None:
        return common(symbols=symbols, borrowed=borrowed, special=partial(_written, model))
    logistic = reduce(sis())
    symbols["I[i], I_inf[i], chi[i], V[i]"] = (
        "in the closed forms: the compartment, its endemic level, its growth rate, and how far it "
        "starts from that level"
    )
    return common(
        source=sis_notation.SOURCE,
        symbols=symbols | TREE_SYMBOLS,
        borrowed={**borrowed, **tree_abbreviations(logistic, mobility)},
        kept=sis_notation.KEPT,
        special=partial(trees_written, logistic),
    )
