"""Small networks to check a model on. A model gives no values, so these are drawn."""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import sympy as sp
from mpmath import mp

from epiderive.derive.models import single
from epiderive.derive.steps import DerivationError
from epiderive.verify.models.system import WrittenOut
from epiderive.verify.references import models as reference
from epiderive.verify.references.models import Case, Formula

# Unequal both ways, and with a missing link, so that a transposed matrix cannot pass.
OMEGA = ((0, 0.5, 0.125), (0.25, 0, 0.375), (0.625, 0, 0))
_MOST_STOPS = 6


def _rows(rng: random.Random, count: int, scale: float) -> list[list[float]]:
    """Numbers from a quarter of `scale` to all of it, and exact in binary."""
    return [[scale * rng.randrange(256, 1024) / 1024 for _ in OMEGA] for _ in range(count)]


def _drawn(written: WrittenOut) -> Iterator[Case]:
    """At ever other scales. Each has a time in which the state moves a little."""
    rng, size = random.Random(0), len(written.states)
    for attempt in range(400):
        people = 4.0 * 2 ** (0 if attempt < 20 else rng.randrange(-10, 30))
        scales = [2.0 ** (rng.randint(-3, 3) if attempt else 0) for _ in written.constants][:-1]
        constants = [*(_rows(rng, 1, scale)[0] for scale in scales), *_rows(rng, 1, people)]
        start = _rows(rng, size, people / 2 ** (size.bit_length() + 1))
        with suppress(ArithmeticError, ValueError):
            yield _timed(written, Case(written.system, start, constants, OMEGA, ()))


def _timed(written: WrittenOut, case: Case) -> Case:
    """With travel as fast as the fastest change within a node, and a time that suits both."""
    point, system = replace(case, omega=OMEGA).first, case.system
    pairs = zip(reference.balance(system.flows, point), point.state, strict=True)
    speeds = [abs(rate / x) for rows in pairs for rate, x in zip(*rows, strict=True)]
    columns = range(0, len(case.start), 1 + len(case.start) // 12)
    speeds += [mp.mnorm(reference.jacobian(system.flows, point, i, columns)) for i in case.nodes]
    if not 1e-100 < (speed := max(speeds) or mp.one) < 1e100:
        raise ArithmeticError("the rates are out of range")
    unit = 2.0 ** -mp.mag(speed)
    if written.model.is_timed:
        unit = min(unit, 1.0)
    moving = max(abs(factor(point, i)) for factor in system.mobility for i in case.nodes)
    factor = 2.0 ** -mp.mag(moving) / unit if moving else 1.0
    return replace(point.case, times=(case.origin + unit / 8,)).with_travel([factor] * len(OMEGA))


def _is_smooth(case: Case) -> bool:
    """Whether no event comes, and no switch comes near."""
    point, span = case.first, case.times[-1] - case.origin
    times = (at(point, i) for at, _ in case.system.events for i in case.nodes)
    sides = (reference.sides_at(_stepped(case, x * span).first) for x in (0, 1, 2))
    is_steady = not case.system.switches or len({tuple(x.values()) for x in sides}) == 1
    return is_steady and not any(time <= case.times[-1] and time >= case.origin for time in times)


def _stepped(case: Case, span: Any) -> Case:
    """After one Euler step, in numbers that are exact in binary."""
    pairs = zip(case.start, reference.rates(case.first), strict=True)
    start = [[float(x + span * dx) for x, dx in zip(*rows, strict=True)] for rows in pairs]
    return replace(case, start=start, origin=float(case.origin + span))


def sample_case(written: WrittenOut, nonnegative: Sequence[sp.Expr] = ()) -> Case:
    """One on which the rates are real and smooth, and these formulas are 0 or more."""
    model = written.model
    form = single.closed_form(model) if single.applies(model) else None
    for case in _drawn(written):
        with suppress(ArithmeticError, ValueError):
            if any(written.formula(x)(case.first, i) < 0 for x in nonnegative for i in case.nodes):
                continue
            for part in (form.offset, form.slope) if form else ():
                [written.formula(part)(case.first, node) for node in case.nodes]
            for origin in (0, 0.25) if not model.is_plain else (0,):
                later = replace(case, origin=origin, times=(origin + case.times[0],))
                if model.is_plain or _is_smooth(later):
                    return later
    raise DerivationError("no values were found at which the rates are real, to check them at")


def _between(a: Case, b: Case, share: float) -> Case:
    def mixed(first: Any, second: Any) -> Any:
        if isinstance(first, list):
            return [mixed(*pair) for pair in zip(first, second, strict=True)]
        return first + share * (second - first)

    names = "start", "constants", "origin"
    return replace(a, **{x: mixed(getattr(a, x), getattr(b, x)) for x in names})


def _at_switch(written: WrittenOut, case: Case, argument: Formula) -> Iterator[Case]:
    """Cases on the edge of a switch in the first node, between this one and others."""
    side = argument(case.first, 0) >= 0
    later = (replace(case, origin=0.01 * 1.3**n) for n in range(55))
    scaled = (
        replace(case, start=[[x * 8.0**n for x in row] for row in case.start])
        for n in (-1, 1, -2, 2, -4, 4, -8, 8)
    )
    drawn = (replace(x, origin=case.origin) for x in islice(_drawn(written), 60))
    for other in chain(later, scaled, drawn):
        if (argument(other.first, 0) >= 0) != side:
            low, high = 0.0, 1.0
            for _ in range(60):
                is_same = (argument(_between(case, other, (low + high) / 2).first, 0) >= 0) == side
                low, high = ((low + high) / 2, high) if is_same else (low, (low + high) / 2)
            yield _between(case, other, low)


def _is_brisk(edge: Case, argument: Formula) -> bool:
    """Whether a switch passes its edge so fast that rounding the states hardly moves its time."""
    grown = replace(edge, start=[[x * (1 + 1e-7) for x in row] for row in edge.start])
    here, later, larger = (
        argument(x.first, 0) for x in (edge, _stepped(edge, edge.times[0] - edge.origin), grown)
    )
    return bool(abs(larger - here) / 1e-7 < 300 * abs(later - here))


def _across(edge: Case) -> Case:
    """From a little before this one's start to a little after it."""
    span = edge.times[0] - edge.origin
    before = _stepped(edge, -min(span / 3, edge.origin))
    reference.solution(case := replace(before, times=(before.origin + span,)))
    return case


def stop_cases(written: WrittenOut, case: Case) -> Iterator[tuple[str, Case]]:
    """For the first few events and switches, a case that runs past it, if one is found."""
    for number, (at, _) in enumerate(case.system.events[:_MOST_STOPS], start=1):
        with suppress(ArithmeticError, ValueError):
            edge = _timed(written, replace(case, origin=float(at(case.first, 0))))
            yield f"past event {number}", _across(edge)
    later = replace(case, origin=case.origin or 0.25)
    for number, (argument, _) in enumerate(case.system.switches[:_MOST_STOPS], start=1):
        for edge in islice(_at_switch(written, later, argument), 12):
            with suppress(ArithmeticError, ValueError):
                if _is_brisk(edge := _timed(written, edge), argument):
                    yield f"past switch {number}", _across(edge)
                    break
