"""An own model's symbols, and the abbreviations that its steps share."""

from functools import partial

import sympy as sp

from epiderive.derive.metapop import notation as sis_notation
from epiderive.derive.metapop.logistic import reduce
from epiderive.derive.metapop.model import sis
from epiderive.derive.metapop.tree_notation import TREE_SYMBOLS, tree_abbreviations, trees_written
from epiderive.derive.models.definition import Definition
from epiderive.derive.models.single import initial_value
from epiderive.derive.notation import Notation
from epiderive.derive.writing.names import look_alikes


def notation(model: Definition, mobility: sp.Expr | None) -> Notation:
    """A logistic model has a `mobility` at node j, and the closed forms of SIS."""
    name, first = model.new_name, model.labels[model.compartments[0]]
    symbols = {
        "i, j, M": "nodes, and their number. A sum without limits runs over all nodes",
        "t": "time",
        **{f"{model.labels[x]}[i]": "a compartment, in node i" for x in model.compartments},
        **{f"{model.labels[x]}[i]": "a parameter, in node i" for x in model.parameters},
        "N[i]": "the population of node i",
        "omega[i, j]": "the rate at which a person in node j travels to node i",
        "epsilon": "a factor on all travel, in which the series is taken; in the end it is 1",
        f"{first}[i]^(k), k, l": "a compartment's term of order k in epsilon; orders",
        f"{name('R_0')}, {name('F')}, {name('V')}": "the basic reproduction number, and the "
        "matrices of new infections and of all other changes of the infected",
        f"{name('new_X')}": "the new infections that enter a compartment X",
    }
    if not all(rate.is_polynomial(*model.compartments) for rate in model.local.values()):
        symbols["u_n, w_n"] = "parts of the rates with series of their own, as a step defines them"
    if len(model.local) == 1:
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
        return common(symbols=symbols, borrowed=borrowed)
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
