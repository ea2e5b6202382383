"""SIS in nodes joined by travel: Eqs. 4 and 5 of Sanders et al., Phys. Rev. E 88, 032713 (2013).

These are the only equations of the topic that are typed in. Travel is added as for any model.
"""

import sympy as sp

from epiderive.derive.models.definition import Definition, Rates, net_arrivals, omega

__all__ = ["I", "N", "Rates", "S", "beta", "definition", "gamma", "net_arrivals", "omega", "sis"]

S, I, N, beta, gamma = (sp.IndexedBase(name) for name in ("S", "I", "N", "beta", "gamma"))


def definition() -> Definition:
    """The rates within one node."""
    S, I, N, beta, gamma = sp.symbols("S I N beta gamma")
    infections, recoveries = beta / N * S * I, gamma * I
    local = {S: recoveries - infections, I: infections - recoveries}
    return Definition("sis", (beta, gamma), local, infected=(I,))


def sis() -> Rates:
    """The rate of change of each compartment."""
    return definition().rates()
