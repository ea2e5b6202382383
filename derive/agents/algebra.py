"""The operators of single agents, and their normal order.

An agent's operators are words in sigma^+ and sigma^-. The relations reduce every word to the
basis 1, sigma^+, sigma^- and n = sigma^+ sigma^-. Operators of different agents commute.
"""

from collections import defaultdict
from functools import cache
from itertools import product

import sympy as sp

from epiderive.derive.steps import DerivationError

ONE, RAISE, LOWER, NUMBER = "", "+", "-", "+-"
_NAMES = {RAISE: "sigma^+", LOWER: "sigma^-", NUMBER: "n"}
_WORDS = {name: word for word, name in _NAMES.items()}
# Eqs. 3 and 4, and {sigma^+, sigma^-} = 1.
_RELATIONS: dict[str, dict[str, int]] = {"++": {}, "--": {}, "-+": {ONE: 1, NUMBER: -1}}

Words = tuple[str, ...]


def operator(word: str, agent: sp.Symbol) -> sp.Expr:
    """A basis word acting on one agent."""
    return sp.Symbol(f"{_NAMES[word]}_{agent}", commutative=False) if word else sp.S.One


def sigma_z(agent: sp.Symbol) -> sp.Expr:
    return 2 * operator(NUMBER, agent) - 1


@cache
def reduced(word: str) -> dict[str, int]:
    """A word as a combination of the basis."""
    for pattern, replacement in _RELATIONS.items():
        before, found, after = word.partition(pattern)
        if found:
            total: dict[str, int] = defaultdict(int)
            for middle, factor in replacement.items():
                for basis, count in reduced(before + middle + after).items():
                    total[basis] += factor * count
            return {basis: count for basis, count in total.items() if count}
    return {word: 1}


def terms(expr: sp.Expr, *agents: sp.Symbol) -> dict[Words, sp.Expr]:
    """The coefficient of each product of basis words, with one word for each distinct agent."""
    total: dict[Words, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(sp.expand(expr)):
        numbers, factors = term.args_cnc()
        words = dict.fromkeys(map(str, agents), ONE)
        for base, power in (factor.as_base_exp() for factor in factors):
            name, _, agent = str(base).rpartition("_")
            if name not in _WORDS or agent not in words:
                raise DerivationError(f"{base} is not an operator of the agents {agents}")
            words[agent] += _WORDS[name] * int(power)
        for choice in product(*(reduced(word).items() for word in words.values())):
            total[tuple(word for word, _ in choice)] += sp.Mul(*numbers, *(c for _, c in choice))
    factored = {words: sp.factor(value) for words, value in sorted(total.items())}
    return {words: value for words, value in factored.items() if value != 0}


def from_terms(coefficients: dict[Words, sp.Expr], *agents: sp.Symbol) -> sp.Expr:
    return sp.Add(
        *(value * sp.Mul(*map(operator, words, agents)) for words, value in coefficients.items())
    )


def normal_order(expr: sp.Expr, *agents: sp.Symbol) -> sp.Expr:
    return from_terms(terms(expr, *agents), *agents)


def transpose(expr: sp.Expr, *agents: sp.Symbol) -> sp.Expr:
    """The transpose reverses each word, and exchanges raising with lowering."""
    exchange = str.maketrans("+-", "-+")
    mirrored = {
        tuple(word[::-1].translate(exchange) for word in words): value
        for words, value in terms(expr, *agents).items()
    }
    return from_terms(mirrored, *agents)


def element(word: str, after: int, before: int) -> int:
    """<after| word |before> for one agent; 1 is infected, and 0 susceptible."""
    for letter in reversed(word):
        before += 1 if letter == RAISE else -1
        if before not in (0, 1):
            return 0
    return int(after == before)
