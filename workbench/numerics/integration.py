"""Running generated integrators: so that small values keep their digits, or their loss is known."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVarTuple

import numpy as np

from epiderive.core import Floats, InputError, doubt, memory
from epiderive.core.arguments import FAINTEST, as_choice, as_count
from epiderive.core.progress import each, progress, silenced

# The promise for each value, as a share of itself; and what the steps aim at to keep it.
_OWN_DIGITS, _AIM = 1e-4, 1e-5
# The integrators lose values below the first. The second leaves room for many, unequal nodes.
_TINY, _LOST = 1e-250, 1e-240
# A value that has grown from the first to the second shows whether that cut has any effect.
_CUT, _ARRIVED = 1e-230, 1e-100
# Between two rescalings the infected change by e^90 at most. From 2^-200 they so stay far from
# being lost, and far too few to be anything but linear.
_STAGE, _LIFTED = 90, -200
_MOST_STAGES = 100_000
_USUAL_TOL = 1e-8
HIGHEST_ORDER = 60

Given = TypeVarTuple("Given")


def integrate(
    integrator: Callable[[*Given, Any], Floats], *arguments: *Given, **control: Any
) -> Floats:
    """Run a generated integrator, with progress, and with its failures as input errors."""
    return integrate_any(integrator, arguments, control)


def rounding_doubt(rounding: float, tol: float) -> str:
    """For what rounding may have added in implicit steps."""
    if rounding <= tol:
        return ""
    return (
        f"with rates so fast for so long a time, rounding can reach {rounding:.1e} of a value, "
        f"which is above tol = {tol:g}"
    )


def integrate_any(integrator: Callable[..., Floats], arguments: Any, control: Any) -> Floats:
    """The same where the arguments are known only at run time, as a user's model's are."""
    options = sys.modules[integrator.__module__].Control
    control = {"on_rounding": lambda size: doubt(rounding_doubt(size, _USUAL_TOL))} | control
    try:
        with progress("integrating") as report:
            return integrator(*arguments, options(progress=report, **control))
    except FloatingPointError as error:
        raise InputError(str(error)) from None


def as_order(order: Any, method: str, series: int, nodes: int) -> int:
    """An order that the method can reach, for equations that keep so many series in time."""
    order = as_count("order", order, HIGHEST_ORDER)
    if as_choice("method", method, ("recursion", "closed")) == "recursion":
        # Each order keeps some order + 25 Taylor coefficients of each.
        size = 8 * series * (order + 25) * (order + 1) * nodes
        memory.require(size, f"the recursion to order {order}")
    return int(order)


@dataclass(frozen=True)
class Infected:
    """The one state that can grow from a trace, linearly at first, and its fastest rate."""

    state: int
    fastest: float


def follow(
    integrator: Callable[[Floats, *Given, Any], Floats],
    arguments: tuple[Floats, *Given],
    count: int,
    promised: float,
    sizes: Floats | float,
    infected: Infected | None = None,
    is_compared: bool = False,
    is_rough: bool = False,
    **control: Any,
) -> tuple[Floats, str]:
    """The states as [state, time, node], and any doubt about them.

    The integrator's `arguments` are the times, `count` states, and its constants.
    Each value is right to 1e-4 of itself, or is too small to be followed and is given as 0.
    Each node may in any case be off by the `promised` share of its size. If a run `is_compared`
    with one of another `tol`, a loose one loosens the small values too, or the two would take the
    same steps. One that `is_rough` serves for nothing else, and its lost values are not examined.
    """
    aim = max(_AIM, control["tol"]) if is_compared else _AIM
    losses: list[int] = []
    roundings = [0.0]
    control |= {"own": aim, "on_rounding": roundings.append}
    given: Sequence[Any] = arguments
    times, states, constants = given[0], given[1 : 1 + count], given[1 + count :]

    def run(times: Floats, states: Sequence[Floats], **more: Any) -> Floats:
        if more.get("hold", 0) > 0:
            states = [np.where((x > 0) & (x < _TINY), _TINY, x) for x in states]
        result = integrate_any(integrator, (times, *states, *constants), control | more)
        return result.reshape(len(states), len(times), -1)

    result = run(times, states, on_loss=losses.extend)
    message = rounding_doubt(roundings[-1], promised)
    if not losses or is_rough:
        return result, message
    growing = result[infected.state][None] if infected else result
    can_grow = infected is None or infected.state in losses
    if can_grow and _could_show(growing, times, control.get("growth", math.inf)):
        try:
            alive = run(times, states, hold=_TINY)
        except InputError:  # what comes back may blow up
            alive = np.where((times > 0)[:, None], np.inf, result)
        # A state that outgrows its population keeps its relative error alone.
        allowed = np.maximum(np.maximum(promised * sizes, FAINTEST), control["tol"] * abs(result))
        if infected and _needs_stages(result, alive, infected, times[-1]):
            staged = partial(_in_stages, run, times, states, infected, control["tol"])
            result, alive = staged(0), staged(_TINY)
        elif _is_overtaken(np.array(states), result, alive, allowed):
            # Holding values puts 1e-250 far ahead of a front. As the front gets there, a cut that
            # drops more than was lost shows whether the lost ones had any part in that.
            cut, grown = run(times, states, hold=-_CUT), abs(result) > _ARRIVED
            if np.allclose(cut[grown], result[grown], _OWN_DIGITS, 0):
                alive = cut
        message = _compare(result, alive, times, allowed) or message
    result[(abs(result) < FAINTEST) & (times > 0)[:, None]] = 0
    return result, message


def _could_show(result: Floats, times: Floats, growth: float) -> bool:
    """Whether what was lost could have grown enough to matter to the least value at some time."""
    least = np.maximum(abs(result).min(axis=(0, 2)), FAINTEST)[times > 0]
    return bool((growth * times[times > 0] > np.log(least * _AIM) - math.log(_LOST)).any())


def _needs_stages(result: Floats, alive: Floats, infected: Infected, end: float) -> bool:
    """Whether even the most infected node depends on lost values, and stages are affordable."""
    low, high = (x[infected.state].max(axis=1) for x in (result, alive))
    is_lost = ((high > FAINTEST) & (abs(high - low) > _OWN_DIGITS * low)).any()
    return bool(is_lost) and infected.fastest * end < _STAGE * _MOST_STAGES


def _is_overtaken(start: Floats, result: Floats, alive: Floats, allowed: Floats | float) -> bool:
    """Whether held values come back, but only where followed ones arrive by the end.

    A node in which a state has died out is not ahead of a front, whichever state shows its return.
    """
    is_back = abs(alive - result) > allowed
    arrives = np.logical_or.accumulate(abs(result[:, ::-1]) > _ARRIVED, axis=1)[:, ::-1]
    was_there = np.logical_or.accumulate(abs(result) > _ARRIVED, axis=1)
    was_there |= abs(start.reshape(len(start), 1, -1)) > _ARRIVED
    has_died = (was_there & (abs(result) < FAINTEST)).any(axis=0)
    return bool(is_back.any() and arrives[is_back].all() and not (is_back & has_died).any())


def _compare(result: Floats, alive: Floats, times: Floats, allowed: Floats | float) -> str:
    """Clear the small values that depend on lost ones. If large ones do too, say so."""
    gap = abs(alive - result)
    unsure = gap > _OWN_DIGITS * abs(result)
    large = np.maximum(abs(result), abs(alive)) > allowed
    result[unsure & ~large] = 0
    if not (wrong := ((gap > allowed) | (unsure & large)).any(axis=(0, 2))).any():
        return ""
    return (
        "some values were below 1e-250, where they cannot be followed, and could have come back: "
        f"from t = {times[wrong.argmax()]:g} on, the result may be wrong"
    )


def _in_stages(
    run: Callable[..., Floats],
    times: Floats,
    states: Sequence[Floats],
    infected: Infected,
    tol: float,
    hold: float,
) -> Floats:
    """While the infected are few in every node, they are counted in a smaller unit."""
    count = math.ceil(infected.fastest * times[-1] / _STAGE)
    ends = np.linspace(0, times[-1], count + 1)
    state, few, lift, parts = np.array(states), infected.state, 0, []
    control = {"tol": max(tol / count, 1e-16), "growth": math.inf, "hold": hold}
    for done, inside in enumerate(each(np.split(times, np.searchsorted(times, ends[1:-1])))):
        change = max(_LIFTED - math.frexp(state[few].max())[1], -lift)
        state[few], lift = np.ldexp(state[few], change), lift + change
        with silenced():
            part = run(np.append(inside, ends[done + 1]) - ends[done], state, **control)
        state = part[:, -1].copy()
        part[few] = np.ldexp(part[few], -lift)
        parts.append(part[:, :-1])
    return np.concatenate(parts, axis=1)
