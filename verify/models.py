"""The checks of the functions that are generated for a user's model."""

import operator
import random
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp

from epiderive.core.errors import InputError
from epiderive.derive.models import single
from epiderive.derive.models.definition import Definition
from epiderive.derive.models.functions import source_name
from epiderive.derive.models.reading import define, tables_in
from epiderive.derive.models.threshold import Threshold, threshold
from epiderive.derive.steps import DerivationError
from epiderive.readers.text import read_text
from epiderive.verify.checks import Agreement, Check
from epiderive.verify.metapop_orders import order_checks
from epiderive.verify.references import models as reference
from epiderive.verify.references.models import Case, Local

Function = Callable[..., Any]

_LEAST_ORDER, _MOST_ORDER = 3, 8
# Unequal both ways, and with a missing link, so that a transposed matrix cannot pass.
_OMEGA = ((0, 0.5, 0.125), (0.25, 0, 0.375), (0.625, 0, 0))
_LABEL = "three nodes, own parameters"


def checks_in(folder: Path, module: str) -> list[Check] | None:
    """The checks of a module, if the model that it was generated from lies beside it."""
    path = folder / source_name(module)
    if not path.is_file():
        whole, _, k = module.rpartition("_order")
        if not (k.isdecimal() and (folder / source_name(whole)).is_file()):
            return None
        return order_checks(int(k))
    text = read_text(path)
    asked = re.search(r"--order (\d{1,9})", text.partition("\n")[0])
    order = min(max(_LEAST_ORDER, int(asked[1]) if asked else 0), _MOST_ORDER)
    try:
        return checks(define(tables_in(text)), order)
    except DerivationError as error:
        raise InputError(f"{path}: {error}") from None


def checks(model: Definition, order: int = _LEAST_ORDER) -> list[Check]:
    case = sample_case(model)
    found = _integrators(model, case, order)
    with suppress(DerivationError):
        found += _threshold(model, case, threshold(model))
    return found + (_single(model, case) if len(model.local) == 1 else [])


def evaluator(model: Definition, exprs: Iterable[sp.Expr]) -> Local:
    """Expressions as a function of mpmath's numbers, made by walking them and printing nothing."""

    def built(expr: sp.Expr) -> Callable[[Any, Any], Any]:
        if expr in model.local:
            at = model.compartments.index(expr)
            return lambda state, _: state[at]
        if expr.is_Symbol:
            at = model.constants.index(expr)
            return lambda _, constants: constants[at]
        if expr.is_Rational:
            p, q = expr.p, expr.q
            return (lambda *_: p) if q == 1 else lambda *_: mp.mpf(p) / q
        if expr is sp.E:
            return lambda *_: +mp.e
        parts = [built(part) for part in expr.args]
        if expr.is_Add or expr.is_Mul:
            join = operator.add if expr.is_Add else operator.mul
            return lambda x, c: reduce(join, [part(x, c) for part in parts])
        function = {sp.Pow: mp.power, sp.exp: mp.exp, sp.log: mp.log}[expr.func]
        return lambda x, c: _real(function(*[part(x, c) for part in parts]))

    functions = [built(expr) for expr in exprs]
    return lambda state, constants: [function(state, constants) for function in functions]


def _real(value: Any) -> Any:
    if isinstance(value, mp.mpc):
        raise ArithmeticError("a rate is not real")
    return value


def _rows(rng: random.Random, count: int, scale: float) -> list[list[float]]:
    """Numbers from a quarter of `scale` to all of it, and exact in binary."""
    return [[scale * rng.randrange(256, 1024) / 1024 for _ in _OMEGA] for _ in range(count)]


def sample_case(model: Definition) -> Case:
    """A small network on which the rates are defined, and a time in which the state moves.

    A model gives no values, so these are drawn, at ever other scales until the rates are real.
    """
    rng, size = random.Random(0), len(model.local)
    local = evaluator(model, model.local.values())
    mobility = evaluator(model, map(model.mobility, model.compartments))
    for attempt in range(400):
        people = 4.0 * 2 ** (0 if attempt < 20 else rng.randrange(-10, 30))
        scales = [2.0 ** (rng.randint(-3, 3) if attempt else 0) for _ in model.parameters]
        constants = [*(_rows(rng, 1, scale)[0] for scale in scales), *_rows(rng, 1, people)]
        start = _rows(rng, size, people / 2 ** (size.bit_length() + 1))
        case = Case(local, mobility, start, constants, _OMEGA, ())
        with suppress(ArithmeticError, ValueError):
            speed, moving = _fastest(case)
            if 1e-100 < speed < 1e100:
                unit = 2.0 ** -mp.mag(speed)
                case = replace(case, times=(unit / 8,))
                case = case.with_travel([2.0 ** -mp.mag(moving or 1) / unit] * len(_OMEGA))
                if len(model.local) > 1 or _has_real_closed_form(model, case):
                    return case
    raise DerivationError("no values were found at which the rates are real, to check them at")


def _has_real_closed_form(model: Definition, case: Case) -> bool:
    if form := single.closed_form(model):
        for constants in case.by_node(case.constants):
            evaluator(model, [form.offset, form.slope])([], constants)
    return True


def _fastest(case: Case) -> tuple[Any, Any]:
    """The fastest relative change within a node, and the largest factor on travel."""
    speeds: list[Any] = []
    factors: list[Any] = []
    for state, constants in zip(*map(case.by_node, (case.start, case.constants)), strict=True):
        rates = case.local(state, constants)
        speeds += [abs(rate / x) for rate, x in zip(rates, state, strict=True)]
        speeds.append(mp.mnorm(reference.jacobian(case.local, state, constants, range(len(state)))))
        factors += map(abs, case.mobility(state, constants))
    return max(speeds) or mp.one, max(factors)


def _integrators(model: Definition, case: Case, order: int) -> list[Check]:
    arguments = (case.times, *case.start, *case.constants, case.omega)
    shape = (len(case.start), -1, len(case.times), len(_OMEGA))

    def by_order(*more: Any) -> Callable[[Function], Any]:
        return lambda f: np.reshape(f(*arguments, *more), shape).swapaxes(0, 1)

    found: list[Check] = [
        Agreement(
            "solution", _LABEL, lambda f: by_order()(f)[0], partial(reference.solution, case)
        ),
        Agreement(
            "orders",
            f"orders 0 to {order}, {_LABEL}",
            by_order(order),
            partial(reference.orders, case, order),
            pooled=3,
        ),
    ]
    names, still = [*map(str, model.parameters), "travel"], [0] * len(_OMEGA)
    for name in names:
        *moves, faster = [[1, 0.5, 0.75] if other == name else still for other in names]
        found.append(
            Agreement(
                "sensitivity",
                f"to {name}",
                by_order(*moves, faster),
                partial(reference.sensitivity, case, [*moves, still, faster]),
                pooled=3,
            )
        )
    return found


def _by_node(results: Any) -> Any:
    """A formula's results as [node][result]; those that are the same in all nodes come once."""
    results = results if isinstance(results, tuple) else (results,)
    return np.array([np.broadcast_to(x, len(_OMEGA)) for x in results], dtype=object).T


def _threshold(model: Definition, case: Case, found: Threshold) -> list[Check]:
    infected = [model.compartments.index(x) for x in model.infected]
    free = evaluator(model, (found.state[x] for x in model.compartments))
    new = evaluator(model, (found.infections.get(x, sp.S.Zero) for x in model.compartments))
    clean = [[0] * len(row) if at in infected else row for at, row in enumerate(case.start)]

    def matrices(state: Sequence[Any], constants: Sequence[Any]) -> tuple[Any, Any]:
        gains, whole = (
            reference.jacobian(rates, [*map(mp.mpf, state)], [*constants], infected)
            for rates in (new, case.local)
        )
        return gains, gains - whole

    def next_generation(state: list[Any], constants: list[Any]) -> list[Any]:
        factors = case.mobility(state, constants)
        entries = (x for matrix in matrices(state, constants) for x in np.ravel(matrix.tolist()))
        return [*entries, *(factors[at] for at in infected)]

    def after_a_step(constants: list[Any]) -> Any:
        state = [*map(mp.mpf, free([], constants))]
        return np.add(state, np.multiply(case.times[-1], case.local(state, constants)))

    def each(function: Callable[[list[Any]], Any]) -> Callable[[], Any]:
        return lambda: [function(constants) for constants in case.by_node(case.constants)]

    healthy = [row for at, row in enumerate(case.start) if at not in infected]
    listed: list[Check] = [
        Agreement(
            "disease_free",
            "it is stationary",
            lambda f: _by_node(f(*case.constants)),
            each(after_a_step),
            pooled=1,
        ),
        Agreement(
            "next_generation",
            _LABEL,
            lambda f: _by_node(f(*healthy, *case.constants)),
            lambda: [*map(next_generation, case.by_node(clean), case.by_node(case.constants))],
            pooled=1,
        ),
    ]
    if found.r0 is not None and found.r0 != sp.oo:
        radius = each(lambda c: [reference.spectral_radius(*matrices(free([], c), c))])
        listed.append(Agreement("r0", _LABEL, lambda f: _by_node(f(*case.constants)), radius))
    return listed


def _single(model: Definition, case: Case) -> list[Check]:
    def logistic(state: list[Any], constants: list[Any]) -> list[Any]:
        chi = reference.jacobian(case.local, [mp.zero], constants, [0])[0, 0]
        (x,), (rate,) = state, case.local(state, constants)
        level = x / (1 - rate / (chi * x))
        return [chi, level, level / x - 1]

    found: list[Check] = []
    if single.closed_form(model):
        found.append(
            Agreement(
                "zeroth_order",
                _LABEL,
                lambda f: [
                    np.broadcast_to(x, (len(case.times), len(_OMEGA)))
                    for x in f(case.times, *case.start, *case.constants)
                ],
                partial(reference.zeroth_order, case),
                pooled=2,
            )
        )
    if single.logistic_constants(model):
        found.append(
            Agreement(
                "logistic_constants",
                _LABEL,
                lambda f: _by_node(f(*case.start, *case.constants)),
                lambda: [*map(logistic, case.by_node(case.start), case.by_node(case.constants))],
            )
        )
    return found
