"""Each derived operator against explicit 2^N matrices, in exact arithmetic."""

from functools import cache, reduce
from itertools import product

import pytest
import sympy as sp
from sympy import Rational as Q

from epiderive import codegen
from epiderive.derive import DerivationError, agents
from epiderive.derive.agents.algebra import LOWER, NUMBER, RAISE, operator
from epiderive.derive.agents.general import G, kappa, n_bar, p, theta
from epiderive.derive.agents.model import A, Gamma, N, delta, j, k, named, sis
from epiderive.derive.agents.sectors import m, m_0, s

GAMMA = Q(7, 3)
LOCAL = {
    "sigma^+": sp.Matrix([[0, 0], [1, 0]]),
    "sigma^-": sp.Matrix([[0, 1], [0, 0]]),
    "sigma^x": sp.Matrix([[0, 1], [1, 0]]),
    "sigma^z": sp.diag(-1, 1),
    "n": sp.diag(0, 1),
}
LINKS = sp.Matrix([[0, 2, 0], [Q(1, 2), 0, 3], [1, 0, 0]])
steps = cache(agents.derivation)


@cache
def local(name, agent, size):
    factors = [LOCAL[name] if at == agent else sp.eye(2) for at in reversed(range(size))]
    return sp.SparseMatrix(reduce(sp.kronecker_product, factors))


def spins(size):
    def total(name):
        return sum((local(name, agent, size) for agent in range(size)), sp.zeros(2**size))

    return {"S^+": total("sigma^+"), "S^-": total("sigma^-"), "S^z": total("sigma^z") / 2}


def explicit(expr, size, numbers=lambda at: {}, known=None, at=None):
    """A written operator as a matrix; `numbers(at)` gives the scalars inside a sum."""
    at = at or {}
    if isinstance(expr, sp.Sum):
        indices = [str(limit[0]) for limit in expr.limits]
        choices = product(range(size), repeat=len(indices))
        places = (dict(zip(indices, choice, strict=True)) for choice in choices)
        parts = (explicit(expr.function, size, numbers, known, place) for place in places)
        return sum(parts, sp.zeros(2**size))
    if expr.is_commutative:
        return expr.xreplace({N: size, Gamma: GAMMA} | numbers(at)) * sp.eye(2**size)
    if expr.is_Symbol:
        name, _, index = expr.name.rpartition("_")
        return local(name, at[index], size) if name in LOCAL else known[expr.name]
    if expr.is_Pow:
        return explicit(expr.base, size, numbers, known, at) ** expr.exp
    parts = [explicit(part, size, numbers, known, at) for part in expr.args]
    return reduce(lambda a, b: a + b if expr.is_Add else a * b, parts)


def weights(symbol, matrix):
    return lambda at: {symbol[j, k]: matrix[at["j"], at["k"]]} if "k" in at else {}


def from_transitions(links, gamma=GAMMA):
    size = links.rows
    H = sp.zeros(2**size)
    for state, agent in product(range(2**size), range(size)):
        exposure = sum(links[agent, other] for other in range(size) if state >> other & 1)
        rate = gamma if state >> agent & 1 else exposure
        H[state, state] += rate
        H[state ^ 1 << agent, state] -= rate
    return H


def symmetric(H):
    return (H + H.T) / 2


def complete(size):
    return sp.ones(size) - sp.eye(size)


def test_the_generator_and_its_symmetric_part_on_a_weighted_digraph():
    H = from_transitions(LINKS)
    assert explicit(steps()["generator"].rhs, 3, weights(A, LINKS)) == H
    assert explicit(steps()["symmetric_part"].rhs, 3, weights(A, LINKS)) == symmetric(H)


def test_the_perturbation_is_the_whole_change():
    change = sp.Matrix([[0, -1, 4], [Q(1, 5), 0, 0], [-1, 2, 0]])
    difference = symmetric(from_transitions(LINKS + change) - from_transitions(LINKS))
    assert explicit(steps()["perturbation"].rhs, 3, weights(G, change)) == difference


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_collective_forms_and_their_commutators(size):
    H = from_transitions(complete(size))
    V = symmetric(from_transitions(complete(size), 0))
    for name, matrix in (("generator", H), ("symmetric_part", symmetric(H)), ("perturbation", V)):
        assert explicit(steps()[f"collective_{name}"].rhs, size, known=spins(size)) == matrix
        square = explicit(steps()[f"conserved_by_{name}"].where[0][1], size, known=spins(size))
        assert square[0, 0] == Q(size, 2) * (Q(size, 2) + 1)
        assert square * matrix == matrix * square


def test_eq_14_is_right_as_printed_and_eq_13_has_a_wrong_sign():
    known, one = spins(3), sp.eye(8)
    z, x, half = known["S^z"], (known["S^+"] + known["S^-"]) / 2, Q(3, 2)
    V = half**2 * one - z**2 - x - (z * x + x * z) / 2
    printed = half * (half - GAMMA) * one - z * (z - GAMMA * one) - (z * x + x * z) / 2
    printed -= x * (1 + GAMMA)
    assert explicit(steps()["collective_perturbation"].rhs, 3, known=known) == V
    derived = explicit(steps()["collective_symmetric_part"].rhs, 3, known=known)
    assert derived - printed == 3 * GAMMA * one


@pytest.mark.parametrize("size", [3, 4])
def test_every_sector(size):
    known, H = spins(size), from_transitions(complete(size))
    V = symmetric(from_transitions(complete(size), 0))
    block, unit = steps()["sector_elements"], steps()["symmetric_elements"]
    for sector in range(size // 2 + 1):
        spin = Q(size, 2) - sector
        level = known["S^z"] + spin * sp.eye(2**size)
        lowest = sp.Matrix.vstack(known["S^-"], level).nullspace()
        values = {N: size, Gamma: GAMMA, s: spin}
        assert len(lowest) == steps()["multiplicity"].rhs.subs(values)
        basis = [lowest[-1]]
        while len(basis) <= 2 * spin:
            basis.append(known["S^+"] * basis[-1] / (2 * spin + 1 - len(basis)))
        basis.append(0 * basis[0])  # beyond either end
        for at, vector in enumerate(basis[:-1]):
            values[m] = at - spin
            stay, up, down = (x.subs(values) for x in (block.rhs, *dict(block.where).values()))
            assert H * vector == stay * vector + up * basis[at + 1] + down * basis[at - 1]
            here, above = vector / vector.norm(), basis[at + 1] / (basis[at + 1].norm() or 1)
            found = [end.dot(X * here) for X in (symmetric(H), V) for end in (here, above)]
            derived = (unit.rhs, *dict(unit.where).values())
            assert [x.subs(values) for x in derived] == found


@pytest.mark.parametrize("start", [1, 2])
def test_the_sectors_add_up_to_the_squared_norm(start):
    """For any polynomial in H; here one step of Euler's method, twice."""
    size, block, total = 4, steps()["sector_elements"], 0
    elements = dict(zip((0, 1, -1), (block.rhs, *dict(block.where).values()), strict=True))
    for sector in range(start + 1):
        values = {N: size, Gamma: GAMMA, s: 2 - sector, m_0: start - 2}
        levels = range(sector - 2, 3 - sector)
        matrix = sp.Matrix(
            [
                [elements.get(a - b, sp.S.Zero).subs(values).subs(m, b) for b in levels]
                for a in levels
            ]
        )
        x = ((sp.eye(len(levels)) - matrix / 9) ** 2)[:, start - sector]
        share = steps()["squared_norm"].rhs.subs(values).doit()
        total += share.subs({sp.IndexedBase("x")[a]: x[at] for at, a in enumerate(levels)})
    state = ((sp.eye(16) - from_transitions(complete(size)) / 9) ** 2)[:, 2**start - 1]
    assert total == state.dot(state)


def test_shortcuts_average_the_generator_over_all_graphs():
    ring = sp.Matrix(4, 4, lambda a, b: (a - b) % 2)
    chance, mean = Q(1, 5), sp.zeros(16)
    for first, second in product((0, 1), repeat=2):
        links = ring.copy()
        links[0, 2] = links[2, 0] = first
        links[1, 3] = links[3, 1] = second
        count = first + second
        mean += chance**count * (1 - chance) ** (2 - count) * symmetric(from_transitions(links))
    step = steps()["shortcuts"]
    (odds, value), *parts = step.where
    known = {str(name): explicit(part, 4, weights(A, ring)) for name, part in parts}
    known["V"] = symmetric(from_transitions(complete(4), 0))
    derived = explicit(step.rhs.subs(odds, value).subs(p, chance), 4, known=known)
    assert derived == mean / (1 - chance)
    printed = named("H_0") + named("H_1") + Q(1, 4) * (named("V") - named("H_1"))
    assert explicit(printed, 4, known=known) != derived


def test_bethe_peierls_and_its_rotation():
    # These exposures make the angles rational.
    density, degrees = Q(1, 3), [21 * GAMMA, 3 * GAMMA / 7]
    step, rotation = steps()["bethe_peierls"], steps()["rotation"]

    def numbers(at):
        given = {kappa: degrees[at["j"]], n_bar: density, Gamma: GAMMA}
        return {name: value.subs(given) for name, value in step.where}

    H = sp.zeros(4)
    for agent, degree in enumerate(degrees):
        n, up, down = (local(name, agent, 2) for name in ("n", "sigma^+", "sigma^-"))
        H += density * degree * (sp.eye(4) - n - up) + GAMMA * (n - down)
    assert explicit(step.rhs, 2, numbers) == 2 * symmetric(H)

    def half_angle(at):
        cosine = numbers(at)[sp.cos(theta)]
        squares = {sp.cos(theta / 2): (1 + cosine) / 2, sp.sin(theta / 2): (1 - cosine) / 2}
        return {name: sp.sqrt(square) for name, square in squares.items()}

    first, second = (explicit(rotation.where[0][1], 2, half_angle, at={"j": a}) for a in (0, 1))
    R = first * second
    assert (2 * R.T * symmetric(H) * R).expand() == explicit(rotation.rhs, 2, numbers)


def test_another_model_gives_other_code():
    faster = sis() + Gamma * delta * (1 - operator(LOWER, j)) * operator(NUMBER, k)
    text = codegen.render(agents.modules(model=faster))["agents_numpy.py"]
    assert "<susceptible|.|infected> = -2*gamma" in text
    assert "down = 2*gamma*(n - sector)" in text


def test_a_model_that_loses_probability_is_refused():
    with pytest.raises(DerivationError, match="conservation"):
        agents.derivation(model=sis() + A[j, k] * operator(RAISE, j) * operator(NUMBER, k))
