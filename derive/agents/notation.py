"""The topic's model and symbols, and its operators as matrices on a given number of agents."""

from typing import Any

import sympy as sp

from epiderive.core.errors import InputError
from epiderive.derive.agents.matrices import as_matrix
from epiderive.derive.agents.model import N, j, k, named
from epiderive.derive.explicit.expansion import Expansion, Values
from epiderive.derive.notation import Notation
from epiderive.derive.steps import Derivation

_MOST_AGENTS = 6
_COLLECTIVE = {"S^+": ("sigma^+", 1), "S^-": ("sigma^-", 1), "S^z": ("sigma^z", 2)}

_SYMBOLS = {
    "j, k, N": "agents, and their number",
    "A[j, k], G[j, k]": "the weight with which agent k infects agent j, and a change of it",
    "Gamma": "the rate of recovery, in units of one link's rate of infection",
    "delta[j, k]": "1 if j = k, and otherwise 0",
    "n_j, sigma[j]^+, sigma[j]^-": "1 if agent j is infected; its infection; its recovery",
    "sigma[j]^x, sigma[j]^z": "Pauli's matrices of agent j",
    "P, P[mu], D": "the chances of all configurations, that of one, and their number",
    "H, H_sym, V": "the generator, its symmetric part, and a perturbation",
    "S^+, S^-, S^z, S^2": "the collective spin of all agents",
    "s, m, m_0": "the total spin, the value of S^z, and its first value",
    "d[s], Q[s], x[m]": "a sector's number of blocks, its part of |P|^2, and its amplitudes",
    "T, T_s, dt, t_c": "the transition matrix, its block, its step, and the time of least |P|^2",
    "M, x[M], a[M], Q[M]": "in an ensemble: the graphs so far, a result, their average, and the "
    "sum of squared departures; error is that of the average",
    "start, count, shared": "the agents infected at first, those infected now, and those in both",
    "sector, overlap, f, F": "the number N/2 - s of a sector, an index, and its vector's factors",
    "n_mean, lead, time": "the mean number infected, the amplitudes of sector 1 added up, and time",
    "p_initial, p_other, p_weak": "an agent's chances to be infected",
    "n, T[n], tail[n]": "a number of infected, the mean time spent with it, and the chance to "
    "start with n or more",
    "p, q, H_P, H_0, H_1": "the chance of a shortcut, its odds, the mean generator and its parts",
    "Lambda[mu], g[mu], B": "an eigenvalue, the amplitude of its vector, and <P|H|P>. The "
    "subscript 1 marks a first order, and nu is a second index",
    "R[mu]": "an entry of H P",
    "kappa_j, nbar, H_BP": "the weight of the links into agent j, the mean of n, and the generator "
    "with that mean",
    "E_j, Omega_j, theta_j, R_j": "its constant, frequency, angle and rotation for one agent",
}


def notation(model: sp.Expr, steps: Derivation) -> Notation:
    return Notation(
        title="SIS among single agents, as a spin system",
        source="G. M. Nakamura, A. C. P. Monteiro, G. C. Cardoso and A. S. Martinez, Fast "
        "computation method for comprehensive agent-level epidemic dissemination in networks.",
        about="The chances P of the 2^N configurations of N agents obey dP/dt = -H P (Eq. 5):",
        model=((named("H"), sp.Sum(model, (j, 1, N), (k, 1, N))),),
        symbols=_SYMBOLS,
        borrowed={
            "shortcuts": steps["collective_perturbation"].lines,
            "rotation": steps["bethe_peierls"].where[:2],
        },
        size="N",
        links=("A", "G"),
        special=_special,
    )


def _special(expr: sp.Expr, at: Values, expansion: Expansion) -> Any:
    """An operator's matrix. The agent numbered 1 is the lowest bit of a configuration's number."""
    if expr.is_Symbol and expr.name == "s" and "s" in at:
        sector = sp.S.Half * expansion.nodes - at["s"]
        if not sector.is_Integer or sector < 0 or at["s"] < 0:
            raise InputError(f"the spin s is N/2, N/2 - 1 and so on down to 0, and not {at['s']}")
    if not expr.is_Symbol or expr.is_commutative or not expr.name.startswith(("n_", "sigma", "S^")):
        return None
    if expansion.nodes > _MOST_AGENTS:
        raise InputError(f"operators are written out for up to {_MOST_AGENTS} agents")
    places = {str(n + 1): n for n in range(expansion.nodes)}
    if expr.name in _COLLECTIVE:
        name, share = _COLLECTIVE[expr.name]
        total = sp.Add(*(named(f"{name}_{agent}") for agent in places)) / share
    else:
        name, _, agent = expr.name.rpartition("_")
        total = named(f"{name}_{at[agent]}")
    return sp.ImmutableSparseMatrix(as_matrix(total, places))
