"""Steps of length dt, with the transition matrix T."""

from functools import cache, partial

import sympy as sp

from epiderive.derive.agents.matrices import link_and_own
from epiderive.derive.agents.model import Gamma, N, named
from epiderive.derive.agents.observables import lead, mean, other, start
from epiderive.derive.agents.sector_proofs import block, m, s
from epiderive.derive.proofs import prove_zero, require
from epiderive.derive.steps import Printed, Step
from epiderive.derive.symbols import epsilon

dt, time = sp.symbols("dt time", nonnegative=True)
chance = sp.IndexedBase("T_s")
_MOVES = (1, -1, 0)
_MOST = 4


def transition(whole: Step, elements: Step) -> Step:
    return Step(
        "transition",
        "The transition matrix of a step dt, and its block T_s of total spin s",
        "Eq. 5",
        named("T"),
        1 - dt * whole.rhs,
        "(1 - T)/dt is the generator. T holds probabilities only while its diagonal is not "
        "negative.",
        tuple(
            (chance[m + move, m], int(move == 0) - dt * elements.value(block[m + move, m]))
            for move in _MOVES
        ),
        "proved",
        partial(_prove_transition, whole, elements),
    )


def _prove_transition(whole: Step, elements: Step, printed: Printed) -> None:
    prove_zero(link_and_own((1 - printed[named("T")]) / dt) - link_and_own(whole.rhs), "T")
    for move in _MOVES:
        rate = (sp.KroneckerDelta(move, 0) - printed[chance[m + move, m]]) / dt
        prove_zero(rate - elements.value(block[m + move, m]), "a block of T")


def stays_infected(elements: Step) -> sp.Expr:
    """The chance that a lone agent does not recover in one step."""
    return 1 - dt * elements.value(block[m, m]).subs({N: 1, s: sp.S.Half, m: sp.S.Half})


def weak_chance(elements: Step, chances: Step) -> Step:
    """Where little infection has happened, the two terms of the exact chance cancel."""
    along_a_link = -elements.value(block[m + 1, m]).subs({N: 2, s: 1, m: 0})
    # An agent is infected in one of the steps, and has a step less than its source to recover in.
    in_one_step = start * along_a_link * dt * lead / stays_infected(elements)
    return Step(
        "weak_chance",
        "The chance of an agent that was not infected at first, to first order in the links",
        "",
        sp.Symbol("p_weak"),
        in_one_step * time / dt,
        f"it is the first term of p_other for up to {_MOST} agents and {_MOST} steps of any "
        "length. dt = 0 is continuous time.",
        basis="checked",
        test=partial(_check_weak, elements, chances),
    )


@cache
def _after_steps(elements: Step, size: int, first: int, sector: int, steps: int) -> list[sp.Expr]:
    """A sector's amplitudes from its lowest level up, with epsilon as each link's weight."""
    levels = range(sector, size - sector + 1)
    if not steps:
        return [sp.Integer(level == first) for level in levels]
    before, half = _after_steps(elements, size, first, sector, steps - 1), sp.Rational(size, 2)
    after = list(before)
    for at, level in enumerate(levels):
        for move in (move for move in _MOVES if level + move in levels):
            rate = elements.value(block[m + move, m]).subs(
                {N: size, s: half - sector, m: level - half}
            )
            after[at + move] -= dt * (rate + (epsilon - 1) * rate.subs(Gamma, 0)) * before[at]
    return [sp.expand(value).subs(epsilon**2, 0) for value in after]


def _check_weak(elements: Step, chances: Step, printed: Printed) -> None:
    formula = printed[sp.Symbol("p_weak")]
    for size, first in ((2, 1), (3, 1), (3, 2), (_MOST, 2)):
        for steps in range(1, _MOST + 1):
            top, second = (_after_steps(elements, size, first, x, steps) for x in (0, 1))
            values = {N: size, start: first, time: steps * dt, lead: sum(second)}
            values[mean] = sum(count * value for count, value in enumerate(top))
            weak = epsilon * formula.subs(values).subs(epsilon, 0)
            rest = sp.cancel(chances.value(other).subs(values) - weak)
            require(rest.subs(epsilon**2, 0) == 0, f"it holds for {size} agents")
