"""A condition at one instant is no ODE, and notation with a second meaning refutes nothing."""

import pytest

import epiderive as ed

SIR = ["dS/dt = -beta*S*I", "dI/dt = beta*S*I - gamma*I", "S, I, beta, gamma > 0"]
BIRTHS = ["dS/dt = b*N - beta*S*I - mu*S", "dI/dt = beta*S*I - mu*I", "S + I = N", "dN/dt = r*N"]


def verdict(claim, assume):
    try:
        return ed.check(claim, assume).verdict
    except ed.InputError:
        return "refused"


def test_the_peak_of_incidence_has_its_curvature():
    peak = [*SIR, "diff(S*I, t) = 0"]
    assert verdict("diff(S*I, t, 2) = -beta^2*S*I^2*(S + I)", peak) == "proved"
    assert verdict("diff(S*I, t, 2) = 0", peak) == "refuted"
    assert verdict("diff(I/S, t, 2) = 0", [*SIR, "diff(I/S, t) = 0"]) == "refuted"


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("r = beta - gamma", ["dI/dt = (beta - gamma)*I", "I(t) = exp(r*t)"]),
        ("r = b - mu", [*BIRTHS, "N > 0"]),
        (r"\frac{d}{dt}(S - S^{\mathrm{eq}} \ln S) = (1 - S^{\mathrm{eq}}/S) \frac{dS}{dt}", SIR),
        (r"\beta (1 - e) > 0", "beta > 0"),
        (r"1/\gamma = 5\text{ days}", "gamma = 0.2"),
        (r"2\frac12 = 2.5", ()),
        ("R_0S_0 = S_0R_0", ()),
    ],
)
def test_what_is_true_as_it_was_meant_is_not_refuted(claim, assume):
    assert verdict(claim, assume) in ("proved", "undecided", "refused")
