"""Sums over trees at any precision, with as many more bits as their terms cancel."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from mpmath import mp

from epiderive.codegen.runtime.arguments import Links
from epiderive.codegen.runtime.multiprecision import _zeros
from epiderive.codegen.runtime.trees_shared import _TIME, _placements, _Tree
from epiderive.codegen.runtime.typedefs import Array

_Word: TypeAlias = tuple[int, ...]


def _fixed(values: Iterable[Any], bits: int) -> Array:
    """Fixed-point integers, which are many times faster than mpf."""
    return np.array([int(mp.ldexp(value, bits)) for value in values], dtype=object)


def _word_values(
    words: Iterable[_Word], V: list[Any], tau: Array, bits: int
) -> list[dict[_Word, Any]]:
    """Iterated integrals at each tau, to 2^-bits, by Taylor steps along their triangular ODE."""
    ordered = sorted(
        {(), *(word[at:] for word in words for at in range(len(word)))}, key=lambda w: (len(w), w)
    )
    index = {word: at for at, word in enumerate(ordered)}
    inner = np.array([index[word[1:]] for word in ordered])
    letter = np.array([word[0] if word else _TIME for word in ordered])
    state, now = _fixed((not word for word in ordered), bits), mp.zero
    found: dict[Any, Array] = {}
    waiting = sorted(set(tau))
    while waiting:
        u = mp.exp(-now)
        if waiting[-1] > now + 8 and 4 * u * max(map(abs, V), default=0) < 1:
            g = _fixed([*(value * u for value in V), 0], bits)[letter]
            late = _late_values(ordered, inner, g, state, [time - now for time in waiting], bits)
            found |= dict(zip(waiting, late, strict=True))
            break
        # With u (1 - z) in place of u, each letter is g dz / (1 - g z).
        slopes = [*(value * u / (1 + value * u) for value in V), mp.one]
        reach = 1 / (2 * max(map(abs, slopes)))
        then = min(now - mp.log1p(-reach), waiting[-1])
        reach = -mp.expm1(now - then)
        inside = [time for time in waiting if time < then]
        points = _fixed((-mp.expm1(now - time) / reach for time in inside), bits)
        g = _fixed((slope * reach for slope in slopes), bits)[letter]
        g[0] = 0
        term, slope, power, values, n = (
            state,
            0 * state,
            points,
            np.tile(state, (len(inside), 1)),
            0,
        )
        while (n := n + 1) == 1 or abs(slope).max() > 4:
            slope = g * (term[inner] + slope) >> bits
            term = slope // n
            state = state + term
            values += np.outer(power, term) >> bits
            power = power * points >> bits
        found |= dict(zip(inside, values, strict=True)) | {then: state}
        now, waiting = then, [time for time in waiting if time > then]
    return [
        {w: mp.ldexp(x, -bits) for w, x in zip(ordered, found[time], strict=True)} for time in tau
    ]


def _late_values(
    words: list[_Word], inner: Array, g: Array, state: Array, spans: list[Any], bits: int
) -> list[Array]:
    """All the rest of time in one step: each word is a sum of s^p exp(-n s), once |V u| < 1/4."""
    longest, count = len(words[-1]), bits // 2 + 8
    series = np.zeros((count, longest + 1, len(words)), dtype=object)
    series[0, 0, 0] = state[0]
    n = np.arange(1, count).astype(object)[:, None]
    for length in range(1, longest + 1):
        at = [position for position, word in enumerate(words) if len(word) == length]
        below = series[:, :, inner[at]]
        slope = np.zeros_like(below)
        for row in range(1, count):
            slope[row] = g[at] * (below[row - 1] - slope[row - 1]) >> bits
        slope = np.where([words[position][0] == _TIME for position in at], below, slope)
        result = np.zeros_like(below)
        for p in range(length - 1, -1, -1):
            result[0, p + 1] = slope[0, p] // (p + 1)
            result[1:, p] = ((p + 1) * result[1:, p + 1] - slope[1:, p]) // n
        result[0, 0] = state[at] - result[1:, 0].sum(axis=0)
        series[:, :, at] = result
    values = []
    for span in spans:
        decays = _fixed((mp.exp(-row * span) for row in range(count)), bits)
        powers = _fixed((span**p for p in range(longest + 1)), bits)
        values.append(powers @ np.tensordot(decays, series, 1) >> 2 * bits)
    return values


def _coefficients(
    trees: list[_Tree], V: Array, links: Links, rates: Array, nudge: Any
) -> tuple[Any, ...]:
    """The distinct V's, and the summed coefficient and size of each (root, basis, word) in them.

    A V that meets a removable singularity is moved off it by `nudge`.
    """
    letters: dict[Any, int] = {}
    sums: dict[Any, Any] = defaultdict(int)
    sizes: dict[Any, Any] = defaultdict(int)
    for tree in trees:
        ways: dict[Any, Any] = defaultdict(int)
        nodes, products = _placements(tree, V, links, rates)
        for way, product in zip(nodes.T, products, strict=True):
            ways[way[0], *(value or nudge for value in V[way])] += product
        for (root, *values), product in ways.items():
            while meeting := [b for a, b in tree.poles if values[a] == values[b]]:
                values[meeting[0]] += (1 + values[meeting[0]]) * nudge * meeting[0]
            names = [*(letters.setdefault(value, len(letters)) for value in values), _TIME]
            for coefficient, (label, power), word in tree.terms(*values):
                key = root, (names[label], power), tuple(names[letter] for letter in word)
                sums[key] += (term := coefficient * product)
                sizes[key] += abs(term)
    return list(letters), sums, sizes


def _tree_sum(trees: list[_Tree], tau: Array, V: Array, links: Links, rates: Array) -> Array:
    order, wanted = len(trees[0].parents), mp.prec + 10
    total, later = _zeros((len(tau), links.n_nodes)), np.flatnonzero(tau > 0)
    if not len(later):
        return total
    levels = sorted({*V, mp.zero})
    gap = min([mp.one, *((b - a) / (1 + b) for a, b in pairwise(levels))])
    nudge = mp.ldexp(1, mp.mag(gap) - wanted - 10)
    spare, exact = 40 + order * max(0, -mp.mag(min(tau[later]))), 0
    # A sum that is 0 by symmetry never shows its digits; after four rounds it is 0 to hundreds.
    for _ in range(4):
        if exact < (needed := (2 * order + 2) * (wanted - mp.mag(nudge)) + 2 * spare):
            with mp.workprec(exact := needed):
                values, sums, sizes = _coefficients(trees, V, links, rates, nudge)
        if not sums:
            return total
        scale = max(abs(rates)) ** order
        bits = wanted + spare + max(0, mp.mag(max(sizes.values()) / scale))
        with mp.workprec(bits + 20):
            size = _zeros(total.shape)
            total = size.copy()
            words = _word_values((word for *_, word in sums), values, tau[later], bits + 20)
            for when, known in zip(later, words, strict=True):
                u = mp.exp(-tau[when])
                shares = [*(1 / (1 + value * u) for value in values), u]
                bases = {basis: shares[basis[0]] ** basis[1] for basis in {key[1] for key in sums}}
                for (root, basis, word), coefficient in sums.items():
                    total[when, root] += coefficient * bases[basis] * known[word]
                    size[when, root] += sizes[root, basis, word] * bases[basis]
                size[when] *= (1 + tau[when]) ** order
        lost = [
            mp.mag(s / x) if x else bits for s, x in zip(size.flat, total.flat, strict=True) if s
        ]
        if bits - max(lost) >= wanted:
            break
        spare += max(lost) + wanted + 20 - bits
    return total
