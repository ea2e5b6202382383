"""The complete graph, through the blocks of total spin N/2 - sector."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

from epiderive.agents.arguments import Integers
from epiderive.agents.chains import Chain, Run, Steps, Window
from epiderive.agents.general import General, Snapshot, shown
from epiderive.agents.loops import SMALLEST, TINY
from epiderive.agents.sojourns import Sojourns
from epiderive.agents.uniformization import jump_rate
from epiderive.core import Floats, InputError, check_output_size
from epiderive.core.progress import progress
from epiderive.generated import agents_numpy as formulas

# Uniformization is used while it updates no more elements than this, at once or on request.
_CHEAP, _AFFORDABLE = 2e8, 2e9
_MANY_SECTORS = 8
_LARGEST_LOG_WEIGHT = 1280  # amplitudes below TINY must not matter
_DEEPEST = 1e-205  # how far Padé steps follow a dying outbreak
_RAREST = 1e-140  # an outbreak that ends more rarely has its far tails cut
_WEAK = 1e-6  # below this beta N t, the first order has more digits than the exact form


def sector_chain(size: int, sector: int, beta: float, gamma: float) -> Chain:
    counts = np.arange(sector, size - sector + 1)
    up, down, loss = formulas.sector_rates(size, sector, counts, beta, gamma)
    if sector or not gamma:
        return Chain(up, down, loss, absorbs=not sector)
    return Chain(up, down, loss, True, lambda: Sojourns(size, beta, gamma).slowest_mode())


def log_weights(size: int, start: int) -> Iterator[Floats]:
    """For each sector of a configuration, the logarithms of its amplitudes' weights in |P|^2."""
    sectors = np.arange(min(start, size - start))
    edges = np.append(0, np.cumsum(np.log(formulas.weight_ratio(size, sectors, start))))
    if edges.max() > _LARGEST_LOG_WEIGHT:
        raise InputError(
            f"with {start} of {size} agents infected, the sectors' weights in |P|² and in single "
            "configurations pass the range of floating point; the limit is about 1,800 infected"
        )
    for sector, edge in enumerate(edges):
        # The weights are the same from both ends, and largest there, so are summed from there.
        steps = np.log(formulas.norm_ratio(size, sector, np.arange(sector, size // 2)))
        half = edge + np.append(0, np.cumsum(steps))
        yield np.append(half, half[::-1][1 - size % 2 :])


def weighted(log_weight: Floats, amplitudes: Floats) -> Floats:
    """The amplitudes of unit vectors."""
    return np.asarray(np.exp(log_weight / 2) * amplitudes)


def agents_chances(
    engine: "Complete", times: Floats, mean: Floats, lead: Floats, lead_for_weak: Floats
) -> Floats:
    """[time, agent]. The initially infected lead the others by the sum of sector 1's amplitudes."""
    size, start, beta = engine.population.size, engine.start, engine.beta
    initial, other = formulas.agent_chances(size, len(start), mean, lead)
    if 0 < len(start) < size and (weak := beta * size * times < _WEAK).any():
        rates = beta, engine.gamma, engine.dt
        other[weak] = formulas.weak_chance(len(start), lead_for_weak[weak], times[weak], *rates)
    chances = np.repeat(other[:, None], size, axis=1)
    chances[:, start] = initial[:, None]
    return chances


def _quotients(above: Any, below: Any) -> Iterator[Fraction]:
    """The generated whole numbers as exact ratios, since the terms that they make cancel."""
    return (Fraction(int(a), int(b)) for a, b in np.broadcast(above, below))


def _overlap_factor(size: int, sector: int, start: int, count: int, shared: int) -> Fraction:
    """A sector's part of a configuration with `count` infected, `shared` of them initial ones.

    It is a mean of the sector's lowest vector over subsets, times their total weight.
    """
    overlaps = np.arange(sector, 0, -1)
    ratios = formulas.overlap_ratios(size, sector, start, count, shared, overlaps)
    lowest = list(accumulate(_quotients(*ratios[:2]), mul, initial=Fraction(1)))
    # No subset has more of the initial agents than the configuration has.
    first = max(sector - shared, 0)
    steps = _quotients(*(np.broadcast_to(x, overlaps.shape)[first:] for x in ratios[2:]))
    subsets = list(accumulate(steps, mul, initial=Fraction(1)))
    total = math.prod(_quotients(*formulas.subsets_ratio(np.arange(sector), start, count)))
    return total * sum(map(mul, subsets, lowest[first:]), Fraction(0)) / sum(subsets)


@dataclass(frozen=True)
class Complete(General):
    """The number infected needs sector 0 alone, and the agents' own chances sector 1 as well."""

    beta: float
    gamma: float
    tol: float

    def _chain(self, sector: int) -> Chain:
        return sector_chain(self.population.size, sector, self.beta, self.gamma)

    def _run(self, sector: int, tol: float, floor: float, gain: float | None = None) -> Run:
        chain, size, at = self._chain(sector), self.population.size, len(self.start) - sector
        if not self.dt:
            return Run(chain, at, tol, floor, gain)
        counts = np.arange(sector, size - sector + 1)
        chances = formulas.sector_steps(size, sector, counts, self.beta, self.gamma, self.dt)
        return Steps(chain, at, tol, chances, self.dt)

    @cached_property
    def _can_die(self) -> bool:
        """Whether an established outbreak ends often enough for its far tails to be followed."""
        return self._chain(0).barrier < -math.log(_RAREST)

    def _floor(self, tol: float) -> float:
        """The least probability that Padé steps follow. Far tails cost ten times the work."""
        return _DEEPEST if self._can_die else tol / 10 / self.population.size

    def _follow(self, sector: int, times: Floats, tol: float) -> Iterator[Snapshot]:
        top = self._chain(0)
        if self.dt:
            jump_rate(float(top.exit.max()), self.dt)  # refuses a step that is too long
        exact = self.dt > 0 or top.uniformizing_cost(times, tol) <= _CHEAP
        run = self._run(sector, tol, SMALLEST if exact else self._floor(tol))
        with progress("evolving") as report:
            for first, values, absorbed in run.follow(times, exact, report):
                yield Snapshot(first, values.clip(0), max(absorbed, 0), run.rounding, run.floor)

    def snapshots(self, times: Floats) -> Iterator[Snapshot]:
        return self._follow(0, times, self.tol)

    def infected(self, times: Floats) -> Floats:
        size, start = self.population.size, len(self.start)
        check_output_size("each agent's probability at each time", len(times), size)
        mean, lead, floor = np.zeros((3, len(times)))
        tol = min(self.tol, _WEAK * 1e-4)  # the two may cancel down to _WEAK of their size
        for at, top in enumerate(self._follow(0, times, tol)):
            mean[at], floor[at] = (np.arange(len(top.counts)) + top.first) @ top.counts, top.floor
        if 0 < start < size:
            lead[:] = [second.counts.sum() for second in self._follow(1, times, tol)]
        return shown(agents_chances(self, times, mean, lead, lead), floor[:, None])

    def _is_exact(self, times: Floats) -> bool:
        sectors = 1 + min(len(self.start), self.population.size - len(self.start))
        # With many sectors |P|^2 gets far smaller than tol, so its own digits are worth more work.
        budget = _AFFORDABLE * (10 if sectors > _MANY_SECTORS else 1)
        return self.dt > 0 or sectors * self._chain(0).uniformizing_cost(times, self.tol) <= budget

    def _sectors(self, times: Floats) -> Iterator[tuple[Run, Floats, Iterator[Window]]]:
        size, start, exact = self.population.size, len(self.start), self._is_exact(times)
        count = 1 + min(start, size - start)
        in_full = count <= _MANY_SECTORS and self._can_die
        with progress("summing sectors") as report:
            for sector, log_weight in enumerate(log_weights(size, start)):
                gain = max(math.exp(log_weight[0] / 2), 1) if sector and not in_full else None
                run = self._run(sector, self.tol, self._floor(self.tol), gain)
                windows = run.follow(
                    times,
                    exact,
                    lambda share, done=sector: report((done + share) / count),  # type: ignore[misc]
                )
                yield run, log_weight, windows

    def norms(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        norm2, fall, outflow = np.zeros((3, len(times)))
        for run, log_weight, windows in self._sectors(times):
            for at, (first, values, absorbed) in enumerate(windows):
                here = slice(first, first + len(values))
                part = run.chain.part(here.start, here.stop)
                change = part.exit * values
                change[1:] -= (part.up * values)[:-1]
                change[:-1] -= (part.down * values)[1:]
                unit = weighted(log_weight[here], values)
                norm2[at] += unit @ unit + absorbed**2
                fall[at] += unit @ weighted(log_weight[here], change)
                outflow[at] += unit @ (unit * part.exit)
                if first == 1 and len(values):
                    fall[at] -= absorbed * part.down[0] * values[0]
        if self._is_exact(times):
            return norm2, fall, 1e-12 * outflow + 1e20 * TINY
        rate = outflow / np.maximum(norm2, TINY) + self.gamma + self.beta * self.population.size
        return shown(norm2, self.tol**2), fall, self.tol * rate * (np.sqrt(norm2) + self.tol)

    def probability(self, times: Floats, agents: Integers) -> Floats:
        size, start, count = self.population.size, len(self.start), len(agents)
        shared = len(np.intersect1d(agents, self.start))
        total, doubt = np.zeros((2, len(times)))
        exact = self._is_exact(times)
        needed = range(1 + min(count, size - count))
        for sector, (run, log_weight, windows) in zip(needed, self._sectors(times), strict=False):
            factor = _overlap_factor(size, sector, start, count, shared)
            if not factor:
                continue
            sign, state = (1 if factor > 0 else -1), count - sector
            log_factor = math.log(abs(factor.numerator)) - math.log(factor.denominator)
            scale = math.exp((log_factor + log_weight[state]) / 2)
            for at, (first, values, absorbed) in enumerate(windows):
                inside = first <= state < first + len(values)
                amplitude = values[state - first] if inside else 0 if count else absorbed
                total[at] += sign * scale * amplitude * scale
                doubt[at] += scale * run.doubt(amplitude, exact) * scale
        total[times == 0] = shared == start == count  # here the sectors cancel most
        return shown(total, doubt + SMALLEST)
