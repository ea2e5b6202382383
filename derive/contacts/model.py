"""SI, SIS and SIR on a contact graph, as in Zhukov's lecture "Epidemics on networks" (2013).

These are the only equations of the topic that are typed in. `s`, `x` and `r` are the chances that
a node is susceptible, infected and recovered; `A[i, j]` is the weight with which j infects i.
"""

from collections.abc import Mapping

import sympy as sp

from epiderive.derive.symbols import i, j, over_nodes

s, x, r, beta, gamma, A = (sp.IndexedBase(name) for name in ("s", "x", "r", "beta", "gamma", "A"))

Rates = Mapping[sp.Indexed, sp.Expr]

contact = over_nodes(A[i, j] * x[j])

# Step by step, an edge of weight w is w contacts a step, and each infects with the chance beta.
chance, weight = sp.symbols("beta w", nonnegative=True)
escape = (1 - chance) ** weight


def models() -> dict[str, Rates]:
    """The rate of change of each state, in each model."""
    infections = beta[i] * s[i] * contact
    recoveries = gamma[i] * x[i]
    return {
        "SI": {s[i]: -infections, x[i]: infections},
        "SIS": {s[i]: recoveries - infections, x[i]: infections - recoveries},
        "SIR": {s[i]: -infections, x[i]: infections - recoveries, r[i]: recoveries},
    }
