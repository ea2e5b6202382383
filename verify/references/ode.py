"""An ODE solver for references: the midpoint rule with polynomial extrapolation.

It is another method than the Taylor steps that it checks. `mpmath.odefun` will not do, as its
tolerance is absolute and so loses a small seed.
"""

from collections.abc import Callable, Sequence
from typing import Any

from mpmath import mp

Vector = list[Any]


def solve(
    rate: Callable[[Vector], Vector], start: Sequence[Any], times: Sequence[Any]
) -> list[Vector]:
    """The state at each time, with every component accurate to near the working precision."""
    tol = mp.eps * 1000
    stages = max(8, mp.dps // 2)
    with mp.extradps(stages // 2):  # extrapolation magnifies rounding
        state, now = [mp.mpf(x) for x in start], mp.zero
        step, states = mp.mpf(max(times)), []
        for time in map(mp.mpf, times):
            while now < time:
                size = min(step, time - now)
                result = _step(rate, state, size, stages, tol)
                if result is None:
                    step = size / 2
                    if step < time * mp.eps:
                        raise ArithmeticError(f"the reference cannot pass t = {mp.nstr(now, 8)}")
                    continue
                state, used = result
                now = time if size == time - now else now + size
                if size == step and used < stages - 2:
                    step *= 1.5
            states.append(state)
    return states


def _step(
    rate: Callable[[Vector], Vector], state: Vector, size: Any, stages: int, tol: Any
) -> tuple[Vector, int] | None:
    """The state after one step and the stages that it took, or None if the step is too long."""
    slope = rate(state)
    previous: list[Vector] = []
    last_error = mp.inf
    for stage in range(1, stages + 1):
        h = size / stage
        before, current = state, [x + h / 2 * dx for x, dx in zip(state, slope, strict=True)]
        for _ in range(2 * stage - 1):
            moved = [x + h * dx for x, dx in zip(before, rate(current), strict=True)]
            before, current = current, moved
        row = [current]
        for depth, above in enumerate(previous, start=1):
            weight = 1 / ((mp.mpf(stage) / (stage - depth)) ** 2 - 1)
            row.append([x + (x - y) * weight for x, y in zip(row[-1], above, strict=True)])
        previous = row
        if stage > 2:
            # A component that is 0 but for rounding is measured against the largest.
            noise = max(map(abs, row[-1])) * mp.eps / tol * 100
            error = max(
                abs(x - y) / (abs(x) + abs(old) + noise or 1)
                for x, y, old in zip(row[-1], row[-2], state, strict=True)
            )
            if error < tol:
                return row[-1], stage
            if (
                stage > stages // 3 + 2
                and error * (error / last_error) ** (stages - stage) > 1000 * tol
            ):
                return None
            last_error = error
    return None


def jacobian(rate: Callable[[Vector], Vector], state: Vector) -> list[Vector]:
    """By central differences, at three times the precision."""
    h, columns = +mp.eps, []
    with mp.extraprec(2 * mp.prec):
        for at, value in enumerate(state):
            step = h * (abs(value) or 1)
            ahead, behind = (
                rate([*state[:at], value + x, *state[at + 1 :]]) for x in (step, -step)
            )
            columns.append([(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)])
    return [[+x for x in row] for row in zip(*columns, strict=True)]
