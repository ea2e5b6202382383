"""SIS in nodes joined by travel: Eqs. 4 and 5 of Sanders et al., Phys. Rev. E 88, 032713 (2013).

These are the only equations of the topic that are typed in.
"""

from collections.abc import Mapping

import sympy as sp

from epiderive.derive.symbols import at_neighbour, epsilon, i, j, over_nodes

S, I, N, beta, gamma, omega = (
    sp.IndexedBase(name) for name in ("S", "I", "N", "beta", "gamma", "omega")
)

Rates = Mapping[sp.Indexed, sp.Expr]


def net_arrivals(people: sp.Expr) -> sp.Expr:
    """Arrivals at node i from node j, less departures the other way."""
    return omega[i, j] * at_neighbour(people) - omega[j, i] * people


def sis() -> Rates:
    """The rate of change of each compartment."""
    infections = beta[i] / N[i] * S[i] * I[i]
    recoveries = gamma[i] * I[i]
    return {
        S[i]: -infections + recoveries + epsilon * over_nodes(net_arrivals(S[i])),
        I[i]: infections - recoveries + epsilon * over_nodes(net_arrivals(I[i])),
    }
