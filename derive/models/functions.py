"""The functions that are generated for a model."""

import keyword
import re
from contextlib import suppress
from functools import partial

import sympy as sp

from epiderive.derive.metapop.trees import tree_modules
from epiderive.derive.models import single
from epiderive.derive.models.definition import Definition
from epiderive.derive.models.integrators import INTEGRATORS, parameter_orders
from epiderive.derive.models.single import initial_value
from epiderive.derive.models.single_numbers import for_numbers
from epiderive.derive.models.single_steps import single_steps
from epiderive.derive.models.threshold import Threshold, threshold
from epiderive.derive.specs import Formula, Module, Spec
from epiderive.derive.steps import DerivationError
from epiderive.derive.symbols import t

USUAL_ORDER = 1

_SUMMARY = """A model in nodes joined by travel; `{source}` holds its definition.

omega[i, j] is the rate at which a person in node j travels to node i, so it runs opposite to
flows[origin, destination]. N is a node's population as it is given, and does not change."""

_COMMUTING = """
Here people commute: omega[i, j] is the share of node j's people who do so to node i. inflow(x) is
the sum over j of omega[i, j] x[j] - omega[j, i] x[i], and contrast(x) is that of
omega[j, i] (x[j] - x[i])."""


def module_name(model: Definition) -> str:
    """The model's name, cut down to what is safe in a file name and in code."""
    name = "_".join(re.findall("[a-z0-9]+", model.name.lower()))[:40].rstrip("_")
    return (
        name if name[:1].isalpha() and not keyword.iskeyword(name) else f"model_{name}".strip("_")
    )


def source_name(module: str) -> str:
    """The model file that is written beside the modules."""
    return f"{module}_model.toml"


def command(model: Definition, order: int, small: sp.Symbol | None = None) -> str:
    options = f"--order {order}" + (f" --small {small}" if small else "")
    return f"epiderive generate --model {source_name(module_name(model))} {options} --out ."


def module(model: Definition, functions: list[Spec], written_by: str = "") -> Module:
    name = module_name(model)
    summary = _SUMMARY.format(source=source_name(name)) + _COMMUTING * (model.away is not None)
    return Module(name, written_by or command(model, USUAL_ORDER), summary, tuple(functions))


def modules(
    model: Definition, order: int = USUAL_ORDER, small: sp.Symbol | None = None
) -> list[Module]:
    """All that can be generated; `order` limits the closed forms, and not the recursion."""
    functions: list[Spec] = [*(make(model) for make in INTEGRATORS)]
    functions += [parameter_orders(model, small)] if small else []
    with suppress(DerivationError):  # the derivation says why there is none
        functions += threshold_formulas(model, threshold(model))
    written_by = command(model, order, small)
    if not single.applies(model):
        return [module(model, functions, written_by)]
    main = module(model, [*functions, *single_formulas(model)], written_by)
    logistic = single.logistic_constants(model)
    return [main, *(tree_modules(order, main.name, main.command) if logistic else [])]


def _at_nodes(model: Definition, symbols: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, ...]:
    return tuple(map(model.placed, symbols))


def threshold_formulas(model: Definition, found: Threshold) -> list[Formula]:
    """`disease_free`, `next_generation` and, where it has a closed form, `r0`."""
    frozen = (
        {t: sp.Symbol("t")}
        if model.formulas.has(t) or sp.Tuple(*found.state.values()).has(t)
        else {}
    )
    constants, size = (*_at_nodes(model, model.constants), *frozen.values()), len(model.infected)
    healthy = tuple(x for x in model.people if x not in model.infected)
    placed = partial(model.at_node, more=frozen)
    requires = tuple(sp.Gt(placed(x), 0, evaluate=False) for x in found.positive)
    requires += tuple(sp.Ge(placed(x), 0, evaluate=False) for x in found.nonnegative)
    when = " The rates are frozen at the time t." * bool(frozen)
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
            "The disease-free state of each node without travel." + when,
            constants,
            {f"free_{model.labels[x]}": placed(value) for x, value in found.state.items()},
            requires,
        ),
        Formula(
            "next_generation",
            "F and V, row by row, at a state without infected; then their factors on travel."
            + when,
            (*_at_nodes(model, healthy), *constants),
            {name: placed(value) for name, value in entries.items()},
        ),
    ]
    if found.r0 is not None and found.r0 != sp.oo:
        results = {"R0": placed(found.r0)}
        summary = "R0 of each node without travel." + when
        formulas.append(Formula("r0", summary, constants, results, requires))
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
    constants = single.logistic_constants(model) if single.applies(model) else None
    if constants is None:
        raise DerivationError(
            "closed forms of every order need one compartment with a logistic rate; "
            "method='recursion' serves every model"
        )
    values = map(model.at_node, (*constants, model.mobility(model.compartments[0])))
    results = dict(zip(("chi", "I_inf", "mobility"), values, strict=True))
    summary = "The growth rate, the endemic level and the factor on travel."
    return Formula("rescaling", summary, _at_nodes(model, model.constants), results)
