"""The functions that are generated for a model."""

import keyword
import re
from contextlib import suppress

import sympy as sp

from epiderive.derive.cancelling import logarithm
from epiderive.derive.metapop.trees import tree_modules
from epiderive.derive.models import single
from epiderive.derive.models.definition import Definition, net_arrivals, omega
from epiderive.derive.models.single import initial_value
from epiderive.derive.models.single_numbers import for_numbers
from epiderive.derive.models.single_steps import single_steps
from epiderive.derive.models.threshold import Threshold, threshold
from epiderive.derive.specs import Dynamics, Formula, Module, Spec
from epiderive.derive.steps import DerivationError
from epiderive.derive.symbols import epsilon, i, j, over_nodes, t

USUAL_ORDER = 1

_TRAVEL = (omega[i, j] >= 0,)

_SUMMARY = """A model in nodes joined by travel; `{source}` holds its definition.

omega[i, j] is the rate at which a person in node j travels to node i, so it runs opposite to
flows[origin, destination]. N is a node's population as it is given, and does not change."""


def module_name(model: Definition) -> str:
    """The model's name, cut down to what is safe in a file name and in code."""
    name = "_".join(re.findall("[a-z0-9]+", model.name.lower()))[:40].rstrip("_")
    return (
        name if name[:1].isalpha() and not keyword.iskeyword(name) else f"model_{name}".strip("_")
    )


def source_name(module: str) -> str:
    """The model file that is written beside the modules."""
    return f"{module}_model.toml"


def command(model: Definition, order: int) -> str:
    return f"epiderive generate --model {source_name(module_name(model))} --order {order} --out ."


def module(model: Definition, functions: list[Spec], order: int = USUAL_ORDER) -> Module:
    name = module_name(model)
    summary = _SUMMARY.format(source=source_name(name))
    return Module(name, command(model, order), summary, tuple(functions))


def modules(model: Definition, order: int = USUAL_ORDER) -> list[Module]:
    """All that can be generated; `order` limits the closed forms, and not the recursion."""
    functions: list[Spec] = [*integrators(model)]
    with suppress(DerivationError):  # the derivation says why there is none
        functions += threshold_formulas(model, threshold(model))
    if len(model.local) > 1:
        return [module(model, functions, order)]
    main = module(model, [*functions, *single_formulas(model)], order)
    logistic = single.logistic_constants(model)
    return [main, *(tree_modules(order, main.name, main.command) if logistic else [])]


def _at_nodes(model: Definition, symbols: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, ...]:
    return tuple(map(model.at_node, symbols))


def integrators(model: Definition) -> list[Dynamics]:
    """`solution`, `orders` and `sensitivity`."""
    rates, constants = model.rates(), (*_at_nodes(model, model.constants), omega[i, j])
    full = {state: rate.xreplace({epsilon: sp.S.One}) for state, rate in rates.items()}
    return [
        Dynamics("solution", "The solution.", full, constants, requires=_TRAVEL),
        Dynamics(
            "orders",
            "The terms of the series in the travel rates, to any order.",
            dict(rates),
            constants,
            epsilon,
            requires=_TRAVEL,
        ),
        _sensitivity(model, constants),
    ]


def _sensitivity(model: Definition, constants: tuple[sp.Expr, ...]) -> Dynamics:
    """Each parameter p moves by epsilon d_p, and the first order in epsilon is the derivative."""
    names = [*(model.labels[p] for p in model.parameters), "travel"]
    *moves, faster = directions = [sp.IndexedBase(model.new_name(f"d_{x}"))[i] for x in names]

    def change(expr: sp.Expr) -> sp.Expr:
        pairs = zip(model.parameters, moves, strict=True)
        return sp.Add(*(model.at_node(_derivative(expr, p)) * move for p, move in pairs))

    rates = {}
    for x, local in model.local.items():
        state, mobility = model.at_node(x), model.at_node(model.mobility(x))
        moving = mobility * state + epsilon * state * (
            change(model.mobility(x)) + faster * mobility
        )
        travel = over_nodes(net_arrivals(moving)) if moving != 0 else 0
        rates[state] = model.at_node(local) + epsilon * change(local) + travel
    summary = (
        "The solution (order 0) and its derivative (order 1) as each parameter p changes at the "
        "rate d_p,\nand the travel out of each node grows at the relative rate d_travel."
    )
    return Dynamics("sensitivity", summary, rates, (*constants, *directions), epsilon, 1, _TRAVEL)


def _derivative(expr: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
    return sp.powsimp(expr.diff(parameter)).replace(sp.log, logarithm)


def threshold_formulas(model: Definition, found: Threshold) -> list[Formula]:
    """`disease_free`, `next_generation` and, where it has a closed form, `r0`."""
    constants, size = _at_nodes(model, model.constants), len(model.infected)
    healthy = tuple(x for x in model.compartments if x not in model.infected)
    entries = {
        f"{name}_{row}_{column}": matrix[row, column]
        for name, matrix in (("F", found.gains), ("V", found.losses))
        for row in range(size)
        for column in range(size)
    }
    entries |= {f"travel_{row}": model.mobility(x) for row, x in enumerate(model.infected)}
    formulas = [
        Formula(
            "disease_free",
            "The disease-free state of each node without travel.",
            constants,
            {f"free_{model.labels[x]}": model.at_node(value) for x, value in found.state.items()},
        ),
        Formula(
            "next_generation",
            "F and V, row by row, at a state without infected; then their factors on travel.",
            (*_at_nodes(model, healthy), *constants),
            {name: model.at_node(value) for name, value in entries.items()},
        ),
    ]
    if found.r0 is not None and found.r0 != sp.oo:
        results = {"R0": model.at_node(found.r0)}
        formulas.append(Formula("r0", "R0 of each node without travel.", constants, results))
    return formulas


def single_formulas(model: Definition) -> list[Formula]:
    """`zeroth_order` and `logistic_constants`, where they exist."""
    first = initial_value(model)
    arguments = (first, *_at_nodes(model, model.constants))
    formulas = []
    if form := single.closed_form(model):
        single_steps(model)  # which tests it
        # B is always worked out too: past a blow-up it has no value, where the solution seems to.
        results = {
            name: model.at_node(x, {single.start: first})
            for name, x in zip(("state", "B"), for_numbers(model, form), strict=True)
        }
        summary = "The solution without travel, and the logarithm B of the integrating factor."
        formulas.append(Formula("zeroth_order", summary, (t, *arguments), results))
    if constants := single.logistic_constants(model):
        chi, level = map(model.at_node, constants)
        formulas.append(
            Formula(
                "logistic_constants",
                "chi, I_inf and V, which the closed forms of every order take.\n"
                "Those need one chi, omega times the factor on travel, and zero net flux of I_inf.",
                arguments,
                {"chi": chi, "I_inf": level, "V": level / first - 1},
            )
        )
    return formulas


def rescaling(model: Definition) -> Formula:
    """What turns a logistic model into SIS."""
    constants = single.logistic_constants(model) if len(model.local) == 1 else None
    if constants is None:
        raise DerivationError(
            "closed forms of every order need one compartment with a logistic rate; "
            "method='recursion' serves every model"
        )
    values = map(model.at_node, (*constants, model.mobility(model.compartments[0])))
    results = dict(zip(("chi", "I_inf", "mobility"), values, strict=True))
    summary = "The growth rate, the endemic level and the factor on travel."
    return Formula("rescaling", summary, _at_nodes(model, model.constants), results)


def doubtful_mobilities(model: Definition) -> list[Formula]:
    """The factors on travel that some parameters can make negative, such as 1 - q."""
    signs = {x: sp.Dummy(nonnegative=True) for x in model.parameters}
    results = {
        f"of_{model.labels[x]}": model.at_node(factor)
        for x, factor in model.travel.items()
        if factor.free_symbols and not factor.xreplace(model.positive() | signs).is_nonnegative
    }
    constants = _at_nodes(model, model.constants)
    return [Formula("mobilities", "Factors on travel.", constants, results)] if results else []
