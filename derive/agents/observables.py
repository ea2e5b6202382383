"""From the blocks to single agents, single configurations and the time to extinction.

Here `start` agents are infected at first, and sector n has the total spin N/2 - n.
"""

from functools import partial

import sympy as sp

from epiderive.derive.agents.configurations import all_sectors, basis_vector
from epiderive.derive.agents.model import N
from epiderive.derive.agents.sector_proofs import SIZES, block, m, over_levels, s
from epiderive.derive.proofs import prove_zero, require
from epiderive.derive.steps import Printed, Step

start, sector, count, shared, overlap, n = sp.symbols(
    "start sector count shared overlap n", integer=True, nonnegative=True
)
mean, lead, initial, other = sp.symbols("n_mean lead p_initial p_other")
lowest, factor, T, tail = map(sp.IndexedBase, ("f", "F", "T", "tail"))


def agent_chances() -> Step:
    equations = [start * initial + (N - start) * other - mean, initial - other - lead]
    found = sp.solve(equations, [initial, other])
    return Step(
        "agent_chances",
        "The chance that an agent is infected, if it was at first and if it was not",
        "",
        initial,
        found[initial],
        "n_mean is the mean number infected, from sector 0, and lead is the sum of the amplitudes "
        f"of sector 1. {SIZES}",
        ((other, found[other]),),
        "checked",
        _check_chances,
    )


def _check_chances(printed: Printed) -> None:
    """Both sides are linear in the amplitudes, so each basis vector is taken alone."""
    chances = printed[initial], printed[other]
    for chance in chances:
        prove_zero(chance - mean * chance.diff(mean) - lead * chance.diff(lead), "its linearity")
    for size, first, own in all_sectors():
        for level in range(own, size - own + 1) if 0 < first < size else ():
            values = {N: size, start: first, mean: level * (own == 0), lead: int(own == 1)}
            vector = basis_vector(size, first, own, level)
            for agent, chance in zip((0, size - 1), chances, strict=True):
                true = sum(value for infected, value in vector.items() if agent in infected)
                require(sp.expand(chance.subs(values)) == true, f"it holds for {size} agents")


def overlap_factor() -> Step:
    """At a sector's lowest level S^- annihilates it, and powers of S^+ then sum over subsets."""
    # To a configuration one below that level, with overlap - 1 initial agents, one agent is added.
    ways_initial = start - (overlap - 1)
    ways_other = (N - start) - (sector - overlap)
    annihilated = ways_initial * lowest[overlap] + ways_other * lowest[overlap - 1]
    (lower,) = sp.solve(annihilated, lowest[overlap - 1])
    subsets = sp.binomial(shared, overlap) * sp.binomial(count - shared, sector - overlap)
    total = sp.Sum(subsets * lowest[overlap], (overlap, 0, sector))
    return Step(
        "overlap_factor",
        "A sector's basis vector at one configuration, of which `shared` infected are initial ones",
        "",
        factor[sector],
        total / sp.binomial(start, sector),
        f"times the vector's squared length it is the vector's entry there. {SIZES}",
        ((lowest[overlap - 1], sp.factor(lower)), (lowest[sector], sp.S.One)),
        "checked",
        _check_overlap,
    )


def _check_overlap(printed: Printed) -> None:
    formula, lower, top = (
        printed[x] for x in (factor[sector], lowest[overlap - 1], lowest[sector])
    )
    for size, first, own in all_sectors():
        sizes = {N: sp.Integer(size), start: sp.Integer(first), sector: sp.Integer(own)}
        known = {lowest[own]: top.xreplace(sizes)}
        for at in map(sp.Integer, range(own, 0, -1)):
            known[lowest[at - 1]] = lower.xreplace(sizes | {overlap: at}).xreplace(known)
        for level in range(own, size - own + 1):
            vector = basis_vector(size, first, own, level)
            length = sum(value**2 for value in vector.values())
            for common, true in {len(x & set(range(first))): y for x, y in vector.items()}.items():
                values = sizes | {count: sp.Integer(level), shared: sp.Integer(common)}
                value = over_levels(formula.xreplace(values)).xreplace(known)
                require(sp.expand(value * length - true) == 0, f"it holds for {size} agents")


def _top_sector(elements: Step, step: int, source: sp.Expr) -> sp.Expr:
    """The generator's element from `source` infected to `step` more."""
    return elements.value(block[m + step, m]).xreplace({s: N / 2, m: source - N / 2})


def sojourn_times(elements: Step) -> Step:
    down, up = (sp.factor(-_top_sector(elements, *x)) for x in ((-1, n), (1, n - 1)))
    return Step(
        "sojourn_times",
        "The mean time spent with n infected; tail is the chance to start at n or above",
        "",
        T[n],
        (up * T[n - 1] + tail[n]) / down,
        "H T is then the initial distribution at each n from 1 to N. T[1] needs no T[0].",
        basis="proved",
        test=partial(_prove_sojourns, elements),
    )


def _prove_sojourns(elements: Step, printed: Printed) -> None:
    time = printed[T[n]]
    require(not time.has(T[n], T[n + 1]), "it is a recurrence")
    require(not time.xreplace({n: sp.S.One}).has(T), "it starts at 1")
    row = sp.Add(*(_top_sector(elements, step, n - step) * T[n - step] for step in (-1, 0, 1)))
    row = row.xreplace({T[n + 1]: time.xreplace({n: n + 1})})
    prove_zero(row.xreplace({T[n]: time}) - tail[n] + tail[n + 1], "a row of H T")
    # Above N there is no state, and no chance to start.
    last = time.xreplace({n: N + 1}).xreplace({tail[N + 1]: sp.S.Zero})
    prove_zero(last, "the last row")
