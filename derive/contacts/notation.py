"""The topic's model and symbols, for a reader."""

import sympy as sp

from epiderive.derive.contacts.model import Rates
from epiderive.derive.notation import Notation
from epiderive.derive.symbols import t

_SYMBOLS = {
    "i, j, M": "nodes, and their number. A sum without limits runs over all nodes",
    "t": "time",
    "s[i], x[i], r[i]": "the chances that node i is susceptible, infected and recovered",
    "x_0[i]": "the chance that it is infected at t = 0",
    "A[i, j]": "the weight with which node j infects node i",
    "beta[i], gamma[i]": "the rates of infection and recovery; without an index they are equal in "
    "all nodes",
    "m, lambda_m": "a mode, and its eigenvalue of A; lambda_1 is the largest",
    "v[i, m], u[i, m], a_m": "its right and left eigenvectors, and its amplitude; without m they "
    "are those of lambda_1",
    "beta_c, R_0": "the threshold of beta, and the basic reproduction number",
    "p[i], q[i]": "the force of a node's neighbours, and the same over lambda_1",
    "epsilon, k, l": "the distance R_0 - 1 from the threshold, and orders in it",
    "x[i]^(k), g[i]^(k)": "the term of order k, and its source from lower orders",
    "c_k, y[i]^(k), z[i]^(k)": "the part of that term along v, the rest of it, and the rest of q",
    "E[i]": "the exposure of node i over the whole outbreak",
    "T, w, tau": "the chance that an edge ever transmits, its contacts a step, and the steps of "
    "infection",
}


def notation(sir: Rates) -> Notation:
    return Notation(
        title="SI, SIS and SIR on a contact graph",
        source="L. E. Zhukov, Epidemics on networks, lecture slides (2013).",
        is_numbered=False,
        about="Each of M nodes is one person, whose chances are taken as independent. SIR is:",
        model=tuple((sp.Derivative(state, t), rate) for state, rate in sir.items()),
        remark="In SIS the recovered are susceptible again, and in SI nobody recovers.",
        symbols=_SYMBOLS,
        borrowed={r"order_\d+": (r"order_\d+",)},
        links=("A",),
    )
