import pytest
import sympy as sp

from epiderive.derive import DerivationError
from epiderive.derive.diffusion import cases, derivation, local
from epiderive.derive.diffusion.model import I, S, beta, mu, reaction, rho_x
from epiderive.derive.diffusion.network import rho
from epiderive.derive.symbols import i


def test_the_papers_results():
    steps, ratio = derivation(), beta / mu
    for name, printed in {
        "single_population": local.N[i] * (1 - (1 + rho_x / local.N[i]) / ratio),
        "immobile_state": rho * (1 - 1 / ratio) - rho_x / ratio,
        "immobile_threshold": rho_x / (ratio - 1),
        "mobile_state": rho - 1 / (ratio * cases.B),
        "village_limit": rho - rho_x / ratio / cases.second_moment,
        "city_limit": rho * (1 - 1 / ratio),
        "village_threshold": rho_x / ratio / cases.second_moment,
    }.items():
        assert sp.cancel(steps[name].rhs - printed) == 0, name
    # Eq. 22a as printed, rho - rho_c, lacks this factor.
    assert sp.cancel(steps["immobile_state"].rhs.diff(rho) - (1 - 1 / ratio)) == 0
    assert r"\kappa" in steps.latex()


def test_another_reaction_gives_other_formulas():
    doubled = {x: after.xreplace({rho_x: 2 * rho_x}) for x, after in reaction().items()}
    critical = derivation(model=doubled)["immobile_threshold"].rhs
    assert sp.cancel(critical - 2 * mu * rho_x / (beta - mu)) == 0


def test_a_reaction_that_loses_people_is_refused():
    with pytest.raises(DerivationError, match="conservation"):
        derivation(model={**reaction(), S[i]: reaction()[S[i]] - mu * I[i]})
