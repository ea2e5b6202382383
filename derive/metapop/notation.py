"""The topic's symbols, and what writing its steps out needs beyond their printed equations."""

from functools import partial
from typing import Any

import sympy as sp

from epiderive.derive.explicit.expansion import Expansion, Values
from epiderive.derive.explicit.exponential import expm
from epiderive.derive.metapop.logistic import Logistic
from epiderive.derive.metapop.short_time import seed, state
from epiderive.derive.metapop.tree_notation import TREE_SYMBOLS, tree_abbreviations, trees_written
from epiderive.derive.notation import Notation

SOURCE = (
    "L. P. Sanders, B. Söderberg, D. Brockmann and T. Ambjörnsson, Perturbative solution to "
    "susceptible-infected-susceptible epidemics on networks, Phys. Rev. E 88, 032713 (2013)."
)
KEPT = frozenset({"chi", "I_inf", "V"})

_SYMBOLS = {
    "i, j, M": "nodes, and their number. A sum without limits runs over all nodes",
    "t, s": "time, and the time within an integral",
    "S[i], I[i], N[i]": "the susceptible, the infected and all people in node i",
    "beta[i], gamma[i]": "the rates of infection and recovery; without an index they are equal in "
    "all nodes",
    "omega[i, j]": "the rate at which a person in node j travels to node i",
    "epsilon": "a factor on all travel, in which the series is taken; in the end it is 1",
    "I[i]^(k), k, l": "the term of order k in epsilon; orders",
    "I_0[i], I_inf[i]": "the infected at t = 0, and their endemic level without travel",
    "chi[i], V[i]": "the growth rate, and how far the node starts from its endemic level",
    "B[i], g[i]": "the exponent of the integrating factor, and the source from lower orders",
    "Q[i, j], J(a)": "the integral for one link, and its part with the rate in its argument",
    "m, n": "whole numbers",
    "C[i]": "the validity indicator: the first order is trusted while it is small",
    "I, F_0": "the infected of all nodes, and their seed, as vectors",
    "Omega, G": "the matrix of travel, and the same with each node's growth rate added",
    "lambda, r[i]": "an eigenvalue of Omega, and its eigenvector",
    "F_tot, N_tot, t_s": "the whole seed, all people, and the end of the linear stage",
    "A[i]^(k)": "the term of order k in the seed's amplitude",
    "mu[i], gamma_eff[i]": "the rate of births and deaths, and the recovery rate that includes it",
}


def notation(logistic: Logistic, order: int) -> Notation:
    return Notation(
        title="SIS on a travel network",
        source=SOURCE,
        about="People infect each other within each of M nodes, and travel between the nodes.",
        symbols=_SYMBOLS | (TREE_SYMBOLS if order else {}),
        borrowed={
            "q_own_rates": ("q_resonant",),
            "q_resonant": ("q_own_rates",),
            **tree_abbreviations(logistic),
        },
        kept=KEPT,
        links=("omega",),
        vectors=frozenset({state}),
        special=partial(_special, logistic),
    )


def _special(logistic: Logistic, expr: sp.Expr, at: Values, expansion: Expansion) -> Any:
    if expr.is_Mul and seed in expr.args:
        return _grown_seed(expr / seed, at, expansion)
    return trees_written(logistic, expr, at, expansion)


def _grown_seed(growth: sp.Expr, at: Values, expansion: Expansion) -> sp.Expr:
    """A node's entry of a matrix exponential times the seed. The step prints the matrix's work."""
    ((applied, action),) = expansion.definitions
    name = str(applied.base)[1:].split()[0]
    (power,) = (x for x in growth.atoms(sp.exp) if x.has(sp.Symbol(name)))
    time, nodes = (
        expansion.written(power.args[0] / sp.Symbol(name), at),
        range(1, expansion.nodes + 1),
    )
    rates = sp.Matrix([expansion.written(action, {"i": sp.Integer(n)}) for n in nodes])
    matrix = time * rates.jacobian([expansion.symbol(state.name, [n]) for n in nodes])
    expansion.spend(len(nodes) ** 3)
    terms = (expm(at["i"], n, *matrix) * expansion.symbol(seed.name, [n]) for n in nodes)
    return expansion.written(growth / power, at) * sp.Add(*terms)
