"""Eqs. 3, 8, 13 and 14 of Lund, Lizana and Simonsen, "Effects of City-Size..." (2013).

These are the only equations of the topic that are typed in. `T[i, j]` is the share of those who
leave node j that go to node i, and `rho_x` is the crossover population of each node. The paper's
capacity omega is printed as Omega, since omega is a rate of travel in `metapop`.
"""

from collections.abc import Mapping

import sympy as sp

from epiderive.derive.symbols import at_neighbour, i, j, over_nodes

S, I, T, W, omega = (sp.IndexedBase(name) for name in ("S", "I", "T", "W", "Omega"))
beta, mu, rho_x, D_S, D_I = sp.symbols("beta mu rho_x D_S D_I")

Update = Mapping[sp.Indexed, sp.Expr]

MOBILITY = {S[i]: D_S, I[i]: D_I}
TRANSFER = W[i, j] / omega[j]

# Between classes of degree: the chance that a link leads to class j, without correlations (Eq. 14).
p, degree, mean_degree = sp.IndexedBase("p"), sp.IndexedBase("k"), sp.Symbol("k_mean")
NEIGHBOUR = p[j] * degree[j] / mean_degree
# The same with them: P[i, j] is the paper's p(k'|k), for a link from class i.
P = sp.IndexedBase("P")


def reaction() -> Update:
    """Each compartment after the reaction in its node (Eq. 3)."""
    infections = beta * S[i] * I[i] / (rho_x + S[i] + I[i])
    return {S[i]: S[i] + mu * I[i] - infections, I[i]: I[i] - mu * I[i] + infections}


def migration(people: sp.Expr, mobility: sp.Expr) -> sp.Expr:
    """A compartment after travel (Eq. 8a)."""
    return (1 - mobility) * people + mobility * over_nodes(T[i, j] * at_neighbour(people))


def class_migration(people: sp.Expr, mobility: sp.Expr) -> sp.Expr:
    """The people in each node of a class after travel (Eq. 13)."""
    leaving = mobility * people
    return people - leaving + degree[i] * over_nodes(P[i, j] * at_neighbour(leaving / degree[i]))
