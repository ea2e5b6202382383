"""The topic's model and symbols, and the abbreviations that its steps share."""

import sympy as sp

from epiderive.derive.diffusion.model import (
    MOBILITY,
    TRANSFER,
    T,
    Update,
    migration,
    omega,
    p,
)
from epiderive.derive.notation import Notation
from epiderive.derive.steps import Derivation
from epiderive.derive.symbols import M, at_neighbour, i, j, over_nodes

_SYMBOLS = {
    "i, j, M": "nodes, or classes of nodes with one degree, and their number. A sum without limits "
    "runs over them all",
    "S[i], I[i], N[i]": "the susceptible, the infected and all people in a node",
    "S_next[i], I_next[i]": "the same after a step",
    "beta, mu, rho_x": "infection, the chance to recover, and the population at which a village "
    "turns into a city",
    "D_S, D_I": "the shares of the susceptible and the infected that leave a node in a step",
    "h, t": "the length of a step, and time",
    "W[i, j], T[i, j]": "the weight of a route, and the share of those leaving j that goes to i",
    "Omega[i], Omega_mean, kappa[i]": "a node's capacity, the mean capacity, and their ratio",
    "J[i], Gamma[i], Gamma_mean": "net infections, infections over beta, and their mean",
    "rho, rho_S, rho_I": "the mean numbers of people, susceptible and infected in a node",
    "beta_max, N_c, rho_c": "the largest beta, and the thresholds of N and rho",
    "w[i], z[i], phi[i]": "a node's growth rate, the leading mode, and that over the capacity",
    "k[i], p[i], P[i, j]": "a class's degree, its share of the nodes, and the chance that a link "
    "leads from class i to class j",
    "y[i], a, b, c": "the unknown of a class's quadratic, and its coefficients; on a graph c is "
    "any constant",
    "U[i], V[i], slope": "parts of the second order at the threshold, and the slope from them",
    "B, kappa2_mean": "a sum that fixes the state if all travel, and the mean of kappa^2",
}


def notation(model: Update, steps: Derivation) -> Notation:
    """Steps on a graph share its kappa and T. Among classes of degree, kappa is given."""
    on_graph = (
        (T[i, j], TRANSFER),
        (sp.Symbol("Omega_mean"), over_nodes(omega[j]) / M),
        *steps["healthy_state"].where,
    )
    (infections, rate), *_ = (x for x in steps["degree_update"].where if x[0].base.name == "Gamma")
    mean = sp.Symbol("Gamma_mean"), over_nodes(p[j] * at_neighbour(infections))
    growth = steps["graph_threshold"].where
    reaction = [(sp.IndexedBase(f"{x.base}prime")[i], after) for x, after in model.items()]
    travel = [
        (sp.IndexedBase(f"{x.base}_next")[i], migration(after, MOBILITY[x]))
        for x, (after, _) in zip(model, reaction, strict=True)
    ]
    return Notation(
        title="Reaction and diffusion among populations of many sizes",
        source="H. Lund, L. Lizana and I. Simonsen, Effects of city-size heterogeneity on epidemic "
        "spreading in a metapopulation, J. Stat. Phys. 151, 367 (2013).",
        about="In each step, people react within their node (Eq. 3), and then travel (Eq. 8):",
        model=(*reaction, *travel, on_graph[0]),
        remark="A prime marks the state between the two.",
        symbols=_SYMBOLS,
        borrowed={
            "healthy_state|graph_.*|travel_as_flows|threshold_balance|continuous_time": on_graph,
            "graph_stationary": ("net_infections",),
            "threshold_balance|degree_threshold": growth,
            "threshold_balance": ("travel_as_flows",),
            "degree_(update|stationary|continuous)": ((infections, rate), mean),
            "degree_(update|stationary)": tuple(
                (sp.Symbol(f"rho_{x.base}"), over_nodes(p[j] * at_neighbour(x))) for x in model
            ),
            "village_threshold": steps["village_limit"].where,
        },
        links=("W",),
        is_symmetric=True,
    )
