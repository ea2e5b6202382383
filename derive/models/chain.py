"""A model's derivation, step by step."""

import re
from functools import partial

import sympy as sp

from epiderive.derive.metapop import logistic
from epiderive.derive.metapop.model import I, omega
from epiderive.derive.metapop.trees import tree_steps
from epiderive.derive.models import proofs as tests
from epiderive.derive.models import single
from epiderive.derive.models.definition import Definition, Table
from epiderive.derive.models.functions import USUAL_ORDER, module_name
from epiderive.derive.models.notation import notation
from epiderive.derive.models.orders import order_equations
from epiderive.derive.models.single import initial_value
from epiderive.derive.models.single_steps import single_steps
from epiderive.derive.models.threshold import alone, threshold
from epiderive.derive.proofs import is_given
from epiderive.derive.steps import Basis, Derivation, DerivationError, Printed, Step
from epiderive.derive.symbols import Line, Orders, at_neighbour, i, j, k, t

# The equation of order k holds for any k; substituting higher orders back only takes long.
_SUBSTITUTED = 3


def derivation(
    model: Definition, order: int = USUAL_ORDER, small: sp.Symbol | None = None
) -> Derivation:
    """All that follows from a model. A step that has no result says why."""
    steps = [*_equations(model), *_events(model), *order_equations(model, _SUBSTITUTED, small)]
    steps += _threshold(alone(model))
    if single.applies(model) and small is None:
        steps += [*single_steps(model), *_every_order(model, order)]
    is_logistic = any(step.name == "every_order" and step.where for step in steps)
    mobility = _mobility(model) if is_logistic else None
    return Derivation(module_name(model), tuple(steps), notation(model, mobility, small))


def _mobility(model: Definition) -> sp.Expr:
    """The factor on the travel of the one compartment, at the node that is left."""
    factor = model.mobility(model.compartments[0])
    return at_neighbour(model.at_node(factor, single.apart_from_sis(model)))


def _are_given(lines: tuple[Line, ...], printed: Printed) -> None:
    for line in lines:
        is_given(*line, printed)


def _given(name: str, title: str, lines: list[Line], note: str) -> Step:
    test = partial(_are_given, tuple(lines))
    return Step(name, title, "", *lines[0], note, tuple(lines[1:]), "given", test)


def _equations(model: Definition) -> list[Step]:
    notes = ["the local rate, and travel of strength epsilon."]
    rates = model.rates()
    if model.away is not None:
        notes = [f"the model's rate, where commuters are away for {model.away} of the day."]
        rates = {model.placed(x): model.at_node(rate) for x, rate in model.local.items()}
    notes += [f"{x} is written {label}." for x, label in model.labels.items() if x.name != label]
    return [
        _given(
            f"equation_{x}",
            f"The equation of {x}",
            [(sp.Derivative(state, t), rate)],
            " ".join(notes),
        )
        for x, (state, rate) in zip(model.compartments, rates.items(), strict=True)
    ]


def _named(model: Definition, stem: str, table: Table) -> list[Line]:
    """A line for each compartment's entry, with a name such as new_I."""
    lines = []
    for x, value in table.items():
        name, own = model.new_name(f"{stem}_{model.labels[x]}"), model.placed(x)
        lhs = sp.IndexedBase(name)[own.indices] if model.shapes else sp.Symbol(name)
        lines.append((lhs, model.at_node(value)))
    return lines


def _events(model: Definition) -> list[Step]:
    return [
        _given(
            f"event_{number}",
            f"The event at t = {', '.join(map(str, event.times))}",
            _named(model, "Delta", event.jumps),
            "what it adds to each compartment, from the values just before it.",
        )
        for number, event in enumerate(model.events, start=1)
    ]


def _without_result(name: str, title: str, lhs: sp.Expr, reason: str) -> Step:
    return Step(
        name, title, "", lhs, tests.UNKNOWN, reason, test=partial(is_given, lhs, tests.UNKNOWN)
    )


def _threshold(model: Definition) -> list[Step]:
    r0, F, V = (sp.Symbol(model.new_name(name)) for name in ("R_0", "F", "V"))
    try:
        found = threshold(model)
    except DerivationError as error:
        note, steps = "as the model marks them.", []
        if model.shapes and model.infections:
            lines = _named(model, "new", model.infections)
            steps = [_given("new_infections", "The new infections without travel", lines, note)]
        reason = " ".join(str(error).split())
        return [*steps, _without_result("r0", "R0 is not derived", r0, f"{reason}.")]
    new = _named(model, "new", found.infections)
    gains, losses = (
        model.at_node(sp.ImmutableMatrix(matrix.xreplace(found.state).applyfunc(sp.factor)))
        for matrix in (found.gains, found.losses)
    )
    open_ends = list(tests.settling(model, found.state))
    chosen = ", ".join(map(str, model.disease_free))
    healthy = Step(
        "disease_free",
        "The disease-free state of a node without travel",
        "",
        model.at_node(sp.Tuple(*found.state)),
        model.at_node(sp.Tuple(*found.state.values())),
        "every local rate is 0 there."
        + f" The rates leave it open, so it is assumed that {' and that '.join(open_ends)}."
        * bool(open_ends)
        + f" The model gives the value of {chosen}." * bool(chosen)
        + f" This needs {' and '.join(f'{x} > 0' for x in found.positive)}." * bool(found.positive),
        basis="argued" if open_ends else "given" if chosen else "proved",
        test=partial(tests.prove_disease_free, model),
    )
    basis: Basis = "proved"
    if found.r0 is None:
        result, basis = tests.UNKNOWN, "argued"
        proof = "no closed form was found; Model.r0 gives the number."
    elif found.r0 == sp.oo:
        result, proof = (
            sp.oo,
            "V is singular: some of the infected stay so for ever, and spread it.",
        )
    elif found.r0 == 0:
        result, proof = found.r0, "every eigenvalue of F V^-1 is 0."
    elif tests.has_one_route(gains):
        result, proof = model.at_node(found.r0), "it is the one eigenvalue of F V^-1 that is not 0."
    else:
        count = len(tests.meaningful_points(gains, losses))
        result, basis = model.at_node(found.r0), "checked" if count else "argued"
        proof = f"it is an eigenvalue of F V^-1, and was found to be the largest at {count} points."
    if found.r0 not in (None, sp.oo):
        proof += " It is R0 for the parameters at which F and V^-1 have no negative entry."
        if not tests.meaningful_points(gains, losses):
            basis, proof = "argued", f"{proof} No such parameters were found."
    if model.is_timed:
        proof += " The rates are frozen at one time, so it need not tell whether an outbreak grows."
    if healthy.basis != "proved":
        proof += " The disease-free state above is assumed."
    origin = (
        "as the model lists them" if model.infections else "as they were inferred from the rates"
    )
    proof += f" F is the Jacobian of the new infections {origin}, and F - V that of the rates of"
    proof = re.sub(r"\b[FV]\b", lambda name: {"F": F, "V": V}[name[0]].name, proof)
    number = Step(
        "r0",
        "R0 of a node without travel, by the next-generation matrix",
        "",
        r0,
        result,
        f"{proof} {', '.join(map(str, model.infected))}.",
        (*new, (F, gains), (V, losses)),
        basis,
        partial(tests.prove_r0, model, healthy, found.r0 is not None),
    )
    return [healthy, number]


def _every_order(model: Definition, order: int) -> list[Step]:
    ((x, local),) = model.local.items()
    terms, apart = Orders(model.labels[x]), single.apart_from_sis(model)
    if (constants := single.logistic_constants(model)) is None:
        title = "Orders 1 and above: no closed form was found"
        reason = "the rate is not logistic, so the recursion serves."
        return [_without_result("every_order", title, terms[i, k], reason)]
    placed = partial(model.at_node, more=apart)
    chi, level = map(placed, constants)
    mobility = _mobility(model)
    links = "" if mobility == 1 else f" There {omega[i, j]} stands for {mobility * omega[i, j]}."
    links += "".join(f" The model's {old} is written {new.base}." for old, new in apart.items())
    rescaling = Step(
        "every_order",
        "The rate is logistic, so every order has a closed form",
        "",
        placed(local),
        logistic.chi[i] * I[i] * (1 - I[i] / logistic.I_inf[i]),
        "by expanding. This is the SIS of the topic metapop, whose letters and equation "
        "numbers are used below. They need one chi for all nodes, and zero net flux of I_inf."
        + links,
        (
            (I[i], placed(x)),
            (logistic.chi[i], chi),
            (logistic.I_inf[i], level),
            (logistic.V[i], level / initial_value(model) - 1),
        ),
        "proved",
        partial(tests.prove_logistic, model),
    )
    return [rescaling, *tree_steps(order)]
