"""The steps for a model of one compartment: its zeroth order, and the recursion."""

from collections.abc import Callable
from functools import partial

import sympy as sp

from epiderive.derive.models import proofs as tests
from epiderive.derive.models import single
from epiderive.derive.models.definition import Definition
from epiderive.derive.models.single import initial_value
from epiderive.derive.proofs import check_zero, prove_zero
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.symbols import Line, Orders, i, k, t


def _proved_or_checked(
    name: str,
    title: str,
    line: Line,
    proof: str,
    where: tuple[Line, ...],
    test: Callable[..., None],
) -> Step:
    """A step that is checked at points where its roots and powers keep a proof from closing."""
    try:
        return Step(name, title, "", *line, proof, where, "proved", partial(test, prove_zero))
    except DerivationError:
        proof += " This was done to 30 digits, at five points."
        return Step(name, title, "", *line, proof, where, "checked", partial(test, check_zero))


def single_steps(model: Definition) -> list[Step]:
    ((x, local),) = model.local.items()
    first, terms = initial_value(model), Orders(model.labels[x])
    y, s = (sp.Symbol(model.new_name(name)) for name in "ys")
    B = sp.IndexedBase(model.new_name("B"))[i]
    node = tests.OneNode(model.at_node(local), model.at_node(x), first, terms, y, B)
    if form := single.closed_form(model):
        variable, speed, solution, exponent = (
            model.at_node(single.plainly(part), {single.start: first})
            for part in (form.variable, form.offset, form.solution, form.exponent)
        )
        speed += model.at_node(form.slope) * y
        zeroth = _proved_or_checked(
            "zeroth_order",
            f"Zeroth order, from {first.base} at t = 0",
            (terms[i, 0], solution),
            "substituted into the equation without travel. The equation of y is linear.",
            ((y, variable), (sp.Derivative(y, t), speed)),
            test=node.prove_solution,
        )
        factor = _proved_or_checked(
            "integrating_factor",
            "The integrating factor",
            (sp.exp(B), sp.exp(exponent, evaluate=False)),
            "the derivative of B cancels the slope of the rate along the zeroth order; 0 at t = 0.",
            ((B, exponent),),
            test=partial(node.prove_factor, zeroth),
        )
    else:
        rate = model.at_node(local, {x: y})
        zeroth = Step(
            "zeroth_order",
            "Zeroth order: no closed form was found",
            "",
            t,
            sp.Integral(1 / rate, (y, first, terms[i, 0])),
            "by differentiating. None of the known substitutions was found to work, so the "
            "recursion serves: the function `orders` integrates every order.",
            basis="proved",
            test=node.prove_quadrature,
        )
        factor = Step(
            "integrating_factor",
            "The integrating factor: no closed form was found",
            "",
            sp.Derivative(B, t),
            -rate.diff(y).xreplace({y: terms[i, 0]}),
            "with B = 0 at t = 0.",
            basis="defined",
            test=node.prove_slope,
        )
    exponent, source = sp.Function(str(B.base)), sp.Function(model.new_name("g"))
    recursion = Step(
        "recursion",
        "Order k from the orders below it",
        "",
        terms[i, k],
        sp.exp(-exponent(t)) * sp.Integral(sp.exp(exponent(s)) * source(s), (s, 0, t)),
        f"substituted into the equation of order k, of which {source} is the part that "
        "holds lower orders only; 0 at t = 0.",
        basis="proved",
        test=partial(node.prove_recursion, exponent(t), source(t)),
    )
    return [zeroth, factor, recursion]
