"""The linear stage as a sum of the modes of travel (Eq. 21)."""

import numpy as np
from scipy import sparse

from epiderive.core import Numbers, PerNode
from epiderive.core.arguments import as_number
from epiderive.generated import metapop_numpy as formulas
from epiderive.metapop.arguments import Outbreak
from epiderive.network import Network
from epiderive.numerics.eigenmodes import Eigenmodes, decomposed


def eigenmodes(
    net: Network, beta: float, gamma: float, infected: PerNode, times: Numbers, *, mu: float = 0.0
) -> Eigenmodes:
    """The modes of the travel matrix Ω, and their amplitudes while few are infected.

    Args:
        net, infected, times: As for `solve`; up to 5,000 nodes.
        beta, gamma, mu: As for `solve`, but each one number for all nodes.

    Returns:
        The `.eigenvalues` λ of Ω, the `.growth_rates` β - γ - μ + λ, the vectors `.right` and
        `.left`, and `.amplitudes`. The sizes of a right vector's entries add up to 1, so for
        balanced flows the first is each node's share of the people, and its amplitude the total.

    Raises:
        InputError: If an argument is out of range, or Ω has no full set of modes.

    Example:
        >>> net = ed.Network([300, 100], [[0, 3], [3, 0]])
        >>> modes = ed.metapop.eigenmodes(net, 0.2, 0.1, [1, 0], [0])
        >>> modes.eigenvalues.round(9), modes.right[0].round(9)
        (array([ 0.  , -0.04]), array([0.75, 0.25]))
    """
    given = {"beta": beta, "gamma": gamma, "mu": mu}
    beta, gamma, mu = (as_number(name, value) for name, value in given.items())
    outbreak = Outbreak.checked(net, beta, gamma, infected, times, mu)
    travel = net.travel_rates + sparse.diags_array(formulas.travel_diagonal(net.travel_rates))
    return decomposed(
        *(travel, outbreak.infected, outbreak.times, net.names),
        lambda real, imaginary: formulas.mode_growth(real, imaginary, beta, outbreak.gamma[0]),
        norm=1,
        scales=np.sqrt(net.populations),
    )
