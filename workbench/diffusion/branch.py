"""The endemic states of one part at all densities, for mobilities above 0.

At rest, the blend of those who leave a node is a level c times its kappa. For a given c, the
infected obey one logistic equation with travel. It has one positive solution if c is above D_S
times the threshold, and Newton's method falls to it from above. So the states form one curve in c,
on which the folds of the density are no obstacle. As c = D_S rho_S + D_I rho_I, the states of a
density rho lie between c = D_S rho and c = D_I rho, and the density can fall only if D_S < D_I.
Even then it rises no faster than c, as the infected rise faster, which bounds it between points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from epiderive.core import Floats, InputError
from epiderive.diffusion.arguments import TINY, Rates
from epiderive.diffusion.structure import Part
from epiderive.generated import diffusion_numpy as formulas

_MOST_POINTS = 2000
# A slope of log density against log c is known to this.
_FLAT = 1e-8
# Two folds whose densities differ by less than this share can be missed.
_RESOLUTION = 1e-6
# The susceptible are solved for where they are fewer than this share of the infected everywhere.
_FEW = 1e-3
_LOST = "the stationary state cannot be found: rates or weights are too uneven"

_Three = tuple[Any, Any, Any]


class Crossing(NamedTuple):
    """S and I at a density, and whether the density rises with the infected there."""

    state: Floats
    rising: bool


class _Linear(NamedTuple):
    """With its derivatives by the compartment that is eliminated, and by the one solved for."""

    value: Floats
    by_local: Floats
    by_solved: Floats


@dataclass(eq=False)
class _Point:
    level: float
    density: float
    state: Floats
    slope: float | None = None


class Branch:
    """The curve, worked out where it is asked for. `report` gets the share of a scan done."""

    def __init__(
        self, part: Part, rates: Rates, critical: float, report: Callable[[float], None]
    ) -> None:
        self.part, self.rates, self.report = part, rates, report
        self.onset = _Point(rates.d_s * critical, critical, np.outer([critical, 0], part.kappa))
        # Within this share of the onset, rounding hides the infected, and they are interpolated.
        self.blur = 1e-12 * rates.beta / (rates.beta - rates.mu)
        self.points = {self.onset.level: self.onset}

    def crossings(self, density: float) -> list[Crossing]:
        """All endemic states of a density, the most infected first."""
        low, high = sorted((self.rates.d_s * density, self.rates.d_i * density))
        ends = low * (1 - 1e-9), high * (1 + 1e-9)
        points = self._scan(*ends, lambda least, most: least <= density <= most)
        return [
            Crossing(state, above.density > below.density)
            for above, below in pairwise(points)
            if (above.density < density) != (below.density < density)
            and (state := self._between(below, above, density))[1].any()
        ]

    def lowest_density(self) -> float:
        def lowest() -> float:
            return min(point.density for point in self.points.values())

        self._scan(0, self.rates.d_i * self.onset.density, lambda least, _: least < lowest())
        return lowest()

    def _scan(self, low: float, high: float, wanted: Callable[..., bool]) -> list[_Point]:
        """Points from `high` down to `low`, with no fold between two whose bounds are `wanted`."""
        done, low = [self._at(high)], max(low, self.onset.level)
        if self.rates.d_s >= self.rates.d_i or high <= low:
            return [*done, self._at(low)]
        waiting = [low]
        while waiting:
            above = done[-1]
            if waiting[-1] < above.level / 3:
                waiting.append(above.level / 2)
            below = self._at(waiting[-1])
            ratio = above.level / below.level
            if wanted(above.density / ratio, below.density * ratio):
                if not self._is_resolved(below, above):
                    waiting.append(below.level * ratio**0.5)
                    continue
                if below is not self.onset and self._slope(below) * self._slope(above) < 0:
                    done.append(self._at(self._root(self._slope, below, above)))
            done.append(below)
            self.report(math.log(high / waiting.pop()) / math.log(high / low))
        return done

    def _is_resolved(self, below: _Point, above: _Point) -> bool:
        """Whether the slopes at the ends explain the rise, and so leave no room for two folds."""
        width = math.log(above.level / below.level)
        if width < max(1e-7, 4 * self.blur):
            return True
        secant, last = math.log(above.density / below.density) / width, self._slope(above)
        first = secant if below is self.onset else self._slope(below)
        slack = min((abs(first) + abs(last)) / 40, _RESOLUTION / width)
        return abs(secant - (first + last) / 2) <= slack + _FLAT + 1e-14 / width

    def _between(self, below: _Point, above: _Point, density: float) -> Floats:
        """The state of a density, from two points so close that the curve is straight."""
        if above.level > below.level * (1 + 3e-9) or not below.density < density < above.density:
            self._root(lambda x: x.density - density, below, above)
        inside = (self.points[x] for x in sorted(self.points) if below.level <= x <= above.level)
        a, b = min(
            (x for x in pairwise(inside) if (x[0].density < density) != (x[1].density < density)),
            key=lambda pair: pair[1].level - pair[0].level,
        )
        mixed = (b.density - density) * a.state + (density - a.density) * b.state
        return mixed / (b.density - a.density)

    def _root(self, function: Callable[[_Point], float], below: _Point, above: _Point) -> float:
        """The level of a root, to nine digits of its distance from the onset."""
        start = self.onset.level

        def value(excess: float) -> float:
            return function(ends.get(excess) or self._at(start + excess))

        ends = {x.level - start: x for x in (below, above)}
        return start + float(brentq(value, *ends, xtol=self.blur * start, rtol=1e-9, maxiter=500))

    def _at(self, level: float, tries: int = 12) -> _Point:
        if level <= self.onset.level:
            return self.onset
        if self.blur > 1:
            raise InputError("beta is within 1e-12 of gamma, so rounding hides the endemic states")
        level = max(level, self.onset.level * (1 + self.blur))
        if level in self.points:
            return self.points[level]
        if len(self.points) > _MOST_POINTS or not tries:
            raise InputError(_LOST)
        # Both starts are above the solution: no node passes the share of an endless city.
        if higher := min((x for x in self.points if x > level), default=0):
            state = self._settled(level, self.points[higher].state * (level / higher))
        else:
            shares = np.array(formulas.city_shares(self.rates.beta, self.rates.mu))
            people = level / (shares @ (self.rates.d_s, self.rates.d_i)) * self.part.kappa
            state = self._settled(level, np.outer(shares, people))
        if state is None:  # steps that overshoot can mislead the method; start nearer
            self._at(level**0.5 * higher**0.5 if higher else 16 * level, tries - 1)
            return self._at(level, tries - 1)
        self.points[level] = _Point(level, float(self.part.p @ state.sum(axis=0)), state)
        return self.points[level]

    def _settled(self, level: float, state: Floats) -> Floats | None:
        """Newton's method, until each entry has its own digits."""
        noise, previous = max(1e-6, self.blur * level / (level - self.onset.level) / 20), math.inf
        for _ in range(200):
            reaction = formulas.reaction(state[0], state[1], self.rates.beta, self.rates.mu)
            try:
                change = self._correction(state, reaction, (state[0], state[1], reaction[0]), level)
            except (RuntimeError, FloatingPointError, np.linalg.LinAlgError):
                return None
            least = np.maximum(state * [[0.1], [1e-6]], TINY)
            state, before = np.maximum(state + change, least), state
            if state[1].max() <= TINY:
                return None
            step = float(abs(state / before - 1).max())
            if step < 1e-8 or 0.9 * previous <= step < noise:
                return state
            previous = step
        return None

    def _slope(self, point: _Point) -> float:
        """d log density / d log c. It would be 1 if J grew in proportion to the people."""
        if point.slope is None:
            S, I = point.state
            J, by_S, by_I = reaction = formulas.reaction(S, I, self.rates.beta, self.rates.mu)
            change = self._correction(point.state, reaction, (0, 0, by_S * S + by_I * I - J), 0)
            point.slope = float(self.part.p @ (point.state + change).sum(axis=0)) / point.density
        return point.slope

    def _correction(self, state: Floats, reaction: _Three, source: _Three, level: float) -> Floats:
        """The change of S and I that cancels the residual of `source`, an (S, I, J)."""
        d_s, d_i, h = self.rates.d_s, self.rates.d_i, self.rates.h
        parts = formulas.stationary_parts(*source, *reaction[1:], d_s, d_i, h)
        blend, own, moving = (_Linear(*parts[at : at + 3]) for at in (0, 3, 6))
        if (state[0] >= _FEW * min(1, d_i / d_s) * state[1]).any():
            return self._eliminated(blend, own, moving, level, state[1])
        # Rounding in the flows of the infected would swamp the susceptible, so use their equation.
        changes = source, (0, 1, reaction[2]), (1, 0, reaction[1])
        gain, _, leaving, _ = zip(
            *(formulas.change_parts(S, I, J, d_s, d_i, h) for S, I, J in changes), strict=True
        )
        blend = _Linear(blend.value, blend.by_solved, blend.by_local)
        return self._eliminated(blend, _Linear(*gain), _Linear(*leaving), level, state[0])[::-1]

    def _eliminated(
        self, blend: _Linear, own: _Linear, moving: _Linear, level: float, scale: Floats
    ) -> Floats:
        """The blend's equation gives one compartment's change in each node from the other's."""
        travel = self.part.travel
        offset = (level * self.part.kappa - blend.value) / blend.by_local
        slope = -blend.by_solved / blend.by_local
        kept = -(own.by_solved + own.by_local * slope)[:, None, None]
        sent = (moving.by_solved + moving.by_local * slope)[:, None, None]
        net = travel.departures(moving.value + moving.by_local * offset)
        right = own.value + own.by_local * offset - net
        solved = travel.solve(kept, sent, right[:, None], scale)[:, 0]
        return np.array([offset + slope * solved, solved])
