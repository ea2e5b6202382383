"""A model's derivation, step by step."""

import sympy as sp

from epiderive.derive.metapop import logistic
from epiderive.derive.metapop.model import I, omega
from epiderive.derive.metapop.trees import tree_steps
from epiderive.derive.models import single
from epiderive.derive.models.definition import Definition
from epiderive.derive.models.functions import USUAL_ORDER, initial_value, module_name
from epiderive.derive.models.orders import order_equations
from epiderive.derive.models.threshold import threshold
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import Derivation, DerivationError, Step
from epiderive.derive.symbols import Orders, at_neighbour, i, j, k, t

# The equation of order k holds for any k; substituting higher orders back only takes long.
_SUBSTITUTED = 3
_NONE = sp.Symbol("unknown")


def derivation(model: Definition, order: int = USUAL_ORDER) -> Derivation:
    """All that follows from a model. A step that has no result says why."""
    steps = [*_equations(model), *order_equations(model, _SUBSTITUTED), *_threshold(model)]
    if len(model.local) == 1:
        steps += [*_single(model), *_every_order(model, order)]
    return Derivation(module_name(model), tuple(steps))


def _equations(model: Definition) -> list[Step]:
    renamed = [f"{x} is written {label}." for x, label in model.labels.items() if x.name != label]
    note = " ".join(["Given: the local rate, and travel of strength epsilon.", *renamed])
    return [
        Step(f"equation_{x}", f"The equation of {x}", "", sp.Derivative(state, t), rate, note)
        for x, (state, rate) in zip(model.compartments, model.rates().items(), strict=True)
    ]


def _threshold(model: Definition) -> list[Step]:
    r0, F, V = (sp.Symbol(model.new_name(name)) for name in ("R_0", "F", "V"))
    try:
        found = threshold(model)
    except DerivationError as error:
        return [Step("r0", "R0 is not derived", "", r0, _NONE, f"Not derived: {error}.")]
    new = [
        (sp.Symbol(model.new_name(f"new_{model.labels[x]}")), model.at_node(rate))
        for x, rate in found.infections.items()
    ]
    gains, losses = (
        model.at_node(sp.ImmutableMatrix(matrix.xreplace(found.state).applyfunc(sp.factor)))
        for matrix in (found.gains, found.losses)
    )
    if found.r0 is None:
        result, proof = _NONE, "No closed form was found; Model.r0 gives the number."
    elif found.r0 == sp.oo:
        result, proof = sp.oo, "V is singular: some of the infected stay so for ever."
    else:
        result, proof = model.at_node(found.r0), "Proved: it is an eigenvalue of F V^-1."
    return [
        Step(
            "disease_free",
            "The disease-free state of a node without travel",
            "",
            model.at_node(sp.Tuple(*found.state)),
            model.at_node(sp.Tuple(*found.state.values())),
            "Proved: every local rate is 0 there.",
        ),
        Step(
            "r0",
            "R0 of a node without travel, by the next-generation matrix",
            "",
            r0,
            result,
            f"{proof} F is the Jacobian of the new infections, and F - V that of the rates of "
            f"{', '.join(map(str, model.infected))}.",
            (*new, (F, gains), (V, losses)),
        ),
    ]


def _single(model: Definition) -> list[Step]:
    ((x, local),) = model.local.items()
    first, terms = initial_value(model), Orders(model.labels[x])
    y, s = (sp.Symbol(model.new_name(name)) for name in "ys")
    B = sp.IndexedBase(model.new_name("B"))[i]
    if form := single.closed_form(model):
        variable, speed, solution, exponent = (
            model.at_node(single.plainly(part), {single.start: first})
            for part in (form.variable, form.offset, form.solution, form.exponent)
        )
        speed += model.at_node(form.slope) * y
        steps = [
            Step(
                "zeroth_order",
                f"Zeroth order, from {first.base} at t = 0",
                "",
                terms[i, 0],
                solution,
                "Proved: the equation of y is linear, and its solution was substituted into it.",
                ((y, variable), (sp.Derivative(y, t), speed)),
            ),
            Step(
                "integrating_factor",
                "The integrating factor",
                "",
                sp.exp(B),
                sp.exp(exponent, evaluate=False),
                "Proved: a small change of y grows as y's own equation says, and exp(B) undoes it.",
                ((B, exponent),),
            ),
        ]
    else:
        rate = model.at_node(local, {x: y})
        slope = rate.diff(y).xreplace({y: terms[i, 0]})
        steps = [
            Step(
                "zeroth_order",
                "Zeroth order: no closed form was found",
                "",
                t,
                sp.Integral(1 / rate, (y, first, terms[i, 0])),
                "The equation is not of linear, Bernoulli, Riccati, Gompertz or exponential "
                "type, so the recursion serves: the function `orders` integrates every order.",
            ),
            Step(
                "integrating_factor",
                "The integrating factor: no closed form was found",
                "",
                sp.Derivative(B, t),
                -slope,
                "By definition, with B = 0 at t = 0.",
            ),
        ]
    return [*steps, _recursion(terms, B, s, sp.Function(model.new_name("g")))]


def _recursion(terms: Orders, B: sp.Indexed, s: sp.Symbol, source: sp.Function) -> Step:
    exponent = sp.Function(str(B.base))
    solution = sp.exp(-exponent(t)) * sp.Integral(sp.exp(exponent(s)) * source(s), (s, 0, t))
    prove_zero(solution.diff(t) + exponent(t).diff(t) * solution - source(t), "the recursion")
    return Step(
        "recursion",
        "Order k from the orders below it",
        "",
        terms[i, k],
        solution,
        f"Proved: substituted into the equation of order k, of which {source} is the part that "
        "holds lower orders only.",
    )


def _every_order(model: Definition, order: int) -> list[Step]:
    ((x, local),) = model.local.items()
    state, terms = model.at_node(x), Orders(model.labels[x])
    if (constants := single.logistic_constants(model)) is None:
        title = "Orders 1 and above: no closed form was found"
        reason = "The rate is not logistic, so the recursion serves."
        return [Step("every_order", title, "", terms[i, k], _NONE, reason)]
    chi, level = map(model.at_node, constants)
    prove_zero(model.at_node(local) - chi * state * (1 - state / level), "the logistic form")
    mobility = at_neighbour(model.at_node(model.mobility(x)))
    links = "" if mobility == 1 else f" There {omega[i, j]} stands for {mobility * omega[i, j]}."
    rescaling = Step(
        "every_order",
        "The rate is logistic, so every order has a closed form",
        "",
        model.at_node(local),
        logistic.chi[i] * I[i] * (1 - I[i] / logistic.I_inf[i]),
        "Proved: by expanding. This is the SIS of the topic metapop, whose letters and equation "
        "numbers are used below. They need one chi for all nodes, and zero net flux of I_inf."
        + links,
        (
            (I[i], state),
            (logistic.chi[i], chi),
            (logistic.I_inf[i], level),
            (logistic.V[i], level / initial_value(model) - 1),
        ),
    )
    return [rescaling, *tree_steps(order)]
