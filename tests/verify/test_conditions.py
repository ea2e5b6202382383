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
        (r"\frac{\zeta(1-p)}{\zeta(1-q)} = \frac{1-p}{1-q}", ["0 < p, q < 1"]),
        ("diff(beta/(a + mu), a) = 0", ["beta = c*sqrt(a)", "c, mu > 0", "mu = a"]),
        ("dJ/dt = -diff(S, t, 2)", [*SIR, "dS/dt = -J"]),
        ("dlambda/dt = beta*dI/dt", [*SIR, "dS/dt = -lambda*S"]),
        ("diff(Rt, t) = -beta*I*Rt", [*SIR, "dI/dt = gamma*(Rt - 1)*I"]),
        ("dr/dt = -beta^2*S*I", [*SIR, "dI/dt = r*I"]),
        ("dr/dt = -beta^2*S*I", [*SIR, "diff(ln(I), t) = r"]),
        (
            "diff(beta*S*I/N, I) = beta*S*(N - I)/N^2",
            ["N = S + I + R", "R = gamma*I/mu", "S, I, mu > 0"],
        ),
        (
            "diff(beta*S*I - gamma*I, I) = beta*S - beta*I - gamma",
            ["S = 1 - I - R", "R = gamma*I/mu"],
        ),
    ],
)
def test_what_is_true_as_it_was_meant_is_not_refuted(claim, assume):
    assert verdict(claim, assume) in ("proved", "undecided", "refused")


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("de/dt = -sigma*e", ["dE/dt = -sigma*E", "e = E/N"]),
        ("de/dt = 0", ["dE/dt = -sigma*E", "E = N*e"]),
        ("de/dt = 0", ["e = A*exp(-sigma*t)"]),
        ("E > N", ["e = E/N", "N > 0"]),
        ("E > N", ["E = N*e", "N > 0"]),
        ("dpi/dt = 0", ["pi = exp(-a*t)"]),
        ("pi > 1", ["pi > 0"]),
    ],
)
def test_a_share_that_is_called_e_or_pi_is_not_taken_for_the_number(claim, assume):
    assert verdict(claim, assume) == "refused"


def test_the_numbers_e_and_pi_still_serve():
    assert verdict("sin(x) = 0", ["x = pi"]) == verdict("x + 1 > e", ["x > e"]) == "proved"
    assert verdict("diff(e, t, 2) = s^2*e", ["de/dt = -s*e"]) == "proved"


def test_an_optimum_of_an_arbitrary_function_is_no_identity():
    assume = ["R0 = beta(alpha)/(alpha + mu)", "diff(R0, alpha) = 0"]
    with pytest.raises(ed.InputError, match="at an optimum"):
        ed.check("diff(R0, alpha, 2) = 0", assume, functions=["beta"])


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        (r"\lambda(t+T) > \lambda(t-T)", [r"\lambda = b e^{-rt}", "b, r, T > 0"]),
        ("C(t + T) = 2*C", ["C = exp(r*t)", "T = ln(2)/r"]),
        ("y(t - s) > 0", ["dy/dt = -y", "y > 0"]),
        ("G(1 - T + T*x) = exp(c*T*(x - 1))", ["G = exp(c*(x - 1))"]),
    ],
)
def test_a_shifted_function_is_no_product(claim, assume):
    assert verdict(claim, assume) == "refused"


def test_two_shapes_of_a_letter_in_the_assumptions_are_two_names():
    assume = [*SIR, r"\frac{dR}{dt} = \gamma I", r"\mathcal{R} = \beta S/\gamma"]
    assert verdict(r"\frac{d\mathcal{R}}{dt} = -\beta I\mathcal{R}", assume) != "refuted"
    assert verdict(r"\frac{d\mathcal{R}}{dt} = \gamma I", assume) != "proved"
    start = ["S_0 + I_0 + R_0 = 1", r"\mathcal{R}_0 = \beta/\gamma"]
    assert verdict(r"S_0 + I_0 = 1 - \beta/\gamma", start) != "proved"
    squared = [r"\frac{d\phi}{dt} = -\phi", r"\varphi = \phi^2"]
    assert verdict(r"\frac{d\varphi}{dt} = -2\varphi", squared) != "refuted"
    assert verdict(r"\mathcal{R}_0 > 0", ["R_0 > 1"]) == "proved"


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("diff(ln(I), t, 2) = 0", ["dI/dt = gamma*(R_t - 1)*I", "I > 0"]),
        ("diff(ln(S), a, 2) = 0", ["dS/da = -lambda_a*S", "S > 0"]),
        ("Derivative(ln(I), t, 2) = 0", ["Derivative(I, t) = gamma*(R_t - 1)*I", "I > 0"]),
        ("R_0^{HV} = R_0^{VH}", ()),
        (r"\frac{d}{dt}(I^{tot} t) = I^{tot}", ()),
    ],
)
def test_a_label_that_may_mean_more_is_refused(claim, assume):
    assert verdict(claim, assume) == "refused"


def test_a_rate_with_a_label_can_be_declared_constant():
    assert verdict("diff(I, t, 2) = r_t^2*I", ["dI/dt = r_t*I", "r_t constant"]) == "proved"


SIS = ["dI/dt = beta*I*(1 - I) - gamma*I", "0 < I < 1", "beta, gamma > 0"]
GROWTH = ["dE/dt = beta*I - sigma*E", "dI/dt = sigma*E - gamma*I", "dI/dt = r*I", "E, I > 0"]


@pytest.mark.parametrize("label", ["c", "crit", "thr", "start", "target"])
def test_a_plain_name_freezes_no_compartment_however_it_is_spelt(label):
    assert verdict("dS/dt = 0", [*SIR, f"S = S_{label}"]) == "refuted"
    assert verdict("dS/dt = 0", [*SIR, f"S_{label} = S"]) == "refuted"
    assert verdict("dS/dt < 0", [*SIR, f"S = S_{label}"]) == "proved"
    for model in (SIR, SIS):
        assert verdict("dI/dt = 0", [*model, f"I = I_{label}"]) == "refuted"


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("dS/dt = 0", [*SIR, "S = S_star"]),
        ("dS/dt = 0", [*SIR, "S = S_t"]),
        ("dS/dt = 0", [*SIR, "S = 2*K_thr"]),
        ("dS/dt = 0", [*SIS, "S + I = 1", "S = S_thr"]),
        ("dS/dt = 0", [*SIS, "S + I = 1", "S = K_I"]),
        ("dS/dt + diff(x^2, x) = 2*x", [*SIR, "S = x"]),
    ],
)
def test_a_value_without_time_is_no_course(claim, assume):
    assert verdict(claim, assume) in ("refuted", "undecided", "refused")


@pytest.mark.parametrize(
    "claim",
    [r"\beta_{1,2} > 0", r"\beta_{12} > 0", r"\sum_{i=1}^2\sum_{j=1}^2 \beta_{i,j} > 0"],
)
def test_a_bound_with_commas_between_its_indices_reaches_the_entries(claim):
    assert verdict(claim, [r"\beta_{i,j} > 0"]) == "proved"
    assert verdict(claim.replace("> 0", "> 1"), [r"\beta_{i,j} > 0"]) == "refuted"


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        *(("dI/dt = 0", [*SIR, x]) for x in ("I = I_max", "I_peak = I", r"I = I_{\max}")),
        *(("dI/dt = 0", [*SIS, f"I = I_{x}"]) for x in ("eq", "ss", "inf", "star")),
        ("S = gamma/beta", [*SIR, "I = I_max"]),
        ("c_{1,2} = c_{2,1}", ["c_{i,j} = c_{j,i}"]),
        ("c_{1,2} > 0", ["c_{a,b} > 0"]),
        ("c_{2,1} > 0", ["c_{i,1} > 0"]),
        ("S_0 + I_0 = N", ["S_t + I_t = N"]),
        ("a + b = N", ["S_t + I_t = N", "S_0 = a", "I_0 = b"]),
        ("I_0 > 0", ["I_t > 0"]),
        ("I_{h,0} > 0", ["I_{h,t} > 0"]),
        ("R_0 = beta/gamma", ["R_t = beta*S_t/gamma", "S_0 = 1"]),
        ("S_1 + I_1 = N_1", ["S_a + I_a = N_a"]),
        ("S_1 + I_1 = N_1", ["S_g + I_g = N_g"]),
        ("S_h + I_h = N_h", ["S_i + I_i = N_i"]),
        ("beta1 + beta2 > 0", ["beta_i > 0"]),
        ("(r + sigma)*(r + gamma) = sigma*beta", GROWTH),
        ("beta - sigma*c = c*(sigma*c - gamma)", [*GROWTH[:2], "E = c*I", "I > 0"]),
    ],
)
def test_an_assumption_that_may_say_more_refutes_nothing(claim, assume):
    assert verdict(claim, assume) in ("undecided", "refused")


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("beta_v > 0", ["beta_h > 0"]),
        ("dE/dt = 0", [*GROWTH[:2], "dI/dt = 0"]),
        ("r = beta - gamma", [*SIR, "dI/dt = r*I"]),
        ("beta_a > beta_s", ["beta_a, beta_s > 0"]),
        ("beta_1 > beta_2", ["beta_i > 0"]),
        ("R_t > R_0", ["R_t = R_0*S", "0 < S < 1", "R_t > 0"]),
        ("R_t = R_0", ["R_t = beta*S/gamma", "R_0 = beta/gamma"]),
        ("diff(I_a + I_s, t) = 0", ["dI_a/dt = -g_a*I_a", "dI_s/dt = b - g_s*I_s"]),
        ("dI/dt > 0", ["dI/dt = r*I*(1 - I/I_max)", "r, I, I_max > 0"]),
    ],
)
def test_labels_that_are_told_apart_still_refute(claim, assume):
    assert verdict(claim, assume) == "refuted"


def test_a_second_ode_still_proves_what_one_instant_shows():
    assert verdict("sigma*E = (r + gamma)*I", GROWTH) == "proved"


RATES = "r, beta, gamma, sigma > 0"
EULER_LOTKA = "(r + sigma)*(r + gamma) = beta*sigma"
FINAL_SIZE = ["z = 1 - exp(-R0*z)", "0 < z < 1", "R0 > 1"]


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("diff(R0, r) > 0", ["R0 = beta/gamma", EULER_LOTKA, RATES]),
        ("diff(R0, r) = 0", ["R0 = beta/gamma", EULER_LOTKA, RATES]),
        ("diff(R0, r) > 0", ["R0*gamma = beta", EULER_LOTKA, RATES]),
        ("diff(R0, r) = 0", ["R0*gamma = beta", EULER_LOTKA, RATES]),
        ("diff(R0, r) = 1/gamma", ["R0 = beta/gamma", "r + gamma - beta = 0", RATES]),
        ("diff(R0, r) = 1/gamma", ["R0 = beta/gamma", "beta/(r + gamma) = 1", RATES]),
        ("diff(R0, Td) < 0", ["R0 = beta/gamma", "(beta - gamma)*Td = ln(2)", RATES]),
        ("diff(beta/gamma, r) > 0", [EULER_LOTKA, RATES]),
        ("diff(a, r) = 1/2", ["a + b - r = 0", "a - b = 0"]),
        ("diff(a*r, r) = a", ["a + b - r = 0", "a - b = 0"]),
        ("diff(1 - exp(-R0*z), R0) = z*exp(-R0*z)", FINAL_SIZE),
        ("diff(1 - exp(-R0*z), R0) = z*(1 - z)/(1 - R0*(1 - z))", FINAL_SIZE),
    ],
)
def test_a_name_that_an_equation_ties_to_the_variable_is_not_held(claim, assume):
    assert verdict(claim, assume) in ("undecided", "refused")


@pytest.mark.parametrize(
    ("claim", "assume", "expected"),
    [
        ("diff(R0, r) = 1/gamma", ["R0 = beta/gamma", "beta = r + gamma", RATES], "proved"),
        ("diff(beta, r) > 0", [EULER_LOTKA, RATES, "gamma, sigma constant"], "proved"),
        ("diff(r^2, r) = r", [EULER_LOTKA, RATES], "refuted"),
        ("diff(gamma*r, r) = r", [EULER_LOTKA, RATES, "gamma constant"], "refuted"),
        (r"\partial_{R_0} (R_0 z) = z", ["z = 1 - exp(-R_0*z)", "0 < z < 1"], "proved"),
        ("diff(beta*S*I - gamma*I, I) = 0", ["beta*S*I - gamma*I = 0", "I > 0"], "proved"),
    ],
)
def test_a_derivative_beside_an_equation_is_still_decided(claim, assume, expected):
    assert verdict(claim, assume) == expected


@pytest.mark.parametrize(
    ("assume", "expected"),
    [
        (["a > 1", "a < 0"], "undecided"),
        (["a + b = 1", "a, b > 1"], "undecided"),
        (["a = 1", "a = 2"], "undecided"),
        (["a > 1", "a < 0 or a > 2"], "refuted"),
        (["a + b = 1", "a, b > 0"], "refuted"),
        (FINAL_SIZE, "refuted"),
    ],
)
def test_a_counterexample_meets_the_assumptions_on_other_names(assume, expected):
    assert verdict("x^2 = x", assume) == expected


@pytest.mark.parametrize(
    ("claim", "when"), [("dI/dt = 0", "t = t_max"), ("dI/dt > 0", "t < t_peak")]
)
def test_the_time_of_a_peak_is_not_any_time(claim, when):
    assert verdict(claim, ["dI/dt = (beta*S - gamma)*I", "dS/dt = -beta*S*I", when]) == "undecided"
