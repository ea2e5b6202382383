import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import epiderive as ed

NZ = ed.examples.new_zealand()
TIMES = np.linspace(0, 400, 201)


def test_reference_terms(reference):
    cases = [case for case in reference("metapop")["cases"] if "terms" in case]
    assert len(cases) == 4
    for case in cases:
        expected, beta, gamma = (np.array(case[key], float) for key in ("terms", "beta", "gamma"))
        net = ed.Network(case["populations"], case["flows"])
        terms = ed.metapop.terms(
            net, beta, gamma, case["infected"], case["times"], len(expected) - 1
        )
        assert (
            abs(terms - expected).max(axis=(1, 2)) < 1e-9 * abs(expected).max(axis=(1, 2))
        ).all()


def test_many_terms_add_up_to_the_solution(random_network):
    net = random_network(1, rate=0.002)
    problem = net, [0.15, 0.2, 0.1, 0.05, 0.3, 0.15], 0.1, 0.02 * net.populations, [0, 10, 60]
    exact = ed.metapop.solve(*problem, tol=1e-12).infected
    assert np.allclose(ed.metapop.terms(*problem, order=20).sum(axis=0), exact, 1e-10, 0)


def test_first_order_into_an_uninfected_node():
    # Early on it is the inflow, grown at the common rate.
    terms = ed.metapop.terms(NZ, 0.15, 0.1, [1e-6, 0], [10], order=1)
    assert terms[:, 0, 1] == pytest.approx([0, 5.5e-3 * 1e-6 * 10 * np.exp(0.5)], rel=1e-9)


def test_series_need_constant_populations():
    net = ed.Network([10, 10], [[0, 1], [0, 0]], balance="keep")
    for method in (ed.metapop.terms, ed.metapop.stitched):
        with pytest.raises(ed.InputError, match="constant populations"):
            method(net, 0.2, 0.1, [1, 1], [1])


def error(result, net, seed):
    exact = ed.metapop.solve(net, 0.15, 0.1, seed, result.times).infected
    return (abs(result.infected - exact) / net.populations).max()


def test_two_node_new_zealand():
    zeroth, first = (ed.metapop.stitched(NZ, 0.15, 0.1, {"AK": 100}, TIMES, k) for k in (0, 1))
    assert first.short_time_limit == pytest.approx(191.9, abs=0.05)
    assert first.stitch_time == pytest.approx(130.25, abs=0.005)
    assert first.validity[0] == pytest.approx(2, abs=1e-8)
    assert error(zeroth, NZ, [100, 0]) == pytest.approx(2e-2, rel=0.25)
    assert error(first, NZ, [100, 0]) == pytest.approx(1e-2, rel=0.25)


def test_no_linear_stage_when_all_are_infected_alike():
    seed = NZ.populations * [0.02, 0.01]
    result = ed.metapop.stitched(NZ, 0.15, 0.1, seed, TIMES)
    assert result.stitch_time == 0
    assert np.allclose(
        result.infected, ed.metapop.terms(NZ, 0.15, 0.1, seed, TIMES, 1).sum(0), 1e-12
    )


def test_an_isolated_node_does_not_block_the_stitch():
    net = ed.Network([*NZ.populations, 1e6], np.pad(NZ.flows.toarray(), (0, 1)))
    result = ed.metapop.stitched(net, 0.15, 0.1, [100, 0, 0], TIMES)
    expected = ed.metapop.stitched(NZ, 0.15, 0.1, [100, 0], TIMES).infected
    assert np.allclose(result.infected, np.pad(expected, ((0, 0), (0, 1))), 1e-9, 0)


@pytest.mark.parametrize("seed", [100, 90000])
def test_slow_chain_has_no_valid_stitch(seed):
    net = ed.Network(np.full(30, 1e5), 10 * (np.eye(30, k=1) + np.eye(30, k=-1)))
    with pytest.warns(ed.ValidityWarning, match="no valid stitch time"):
        result = ed.metapop.stitched(net, 0.15, 0.1, {0: seed}, TIMES)
    assert np.isfinite(result.infected).all()


def test_stitched_needs_growth():
    with pytest.raises(ed.InputError, match="beta above gamma"):
        ed.metapop.stitched(NZ, 0.1, 0.1, [1, 1], TIMES)


def chain(n=30):
    return ed.Network(np.full(n, 1e5), 10 * (np.eye(n, k=1) + np.eye(n, k=-1)))


@pytest.mark.parametrize(
    ("net", "beta", "seed", "end", "target"),
    [
        (NZ, 0.15, {"AK": 100}, 1000, 1e-6),
        (chain(), 0.15, {0: 100}, 3000, 1e-5),
        (chain(6), [0.3, 0.05, 0.1, 0.2, 0.15, 0.12], {0: 1e-7}, 900, 1e-5),
        (ed.Network([1e4, 1e6], [[0, 5e3], [5e3, 0]]), [0.3, 0.12], {0: 9000}, 300, 1e-6),
    ],
)
def test_the_error_falls_with_the_order_and_is_estimated(net, beta, seed, end, target):
    times = np.linspace(0, end, 301)
    exact = ed.metapop.solve(net, beta, 0.1, seed, times, 1e-12).infected
    errors = []
    for order in (2, 4, 6, 8):
        result = ed.metapop.stitched(net, beta, 0.1, seed, times, order)
        errors.append((abs(result.infected - exact) / net.populations).max())
        assert errors[-1] <= result.error_estimate <= 2 * errors[-1] + 2e-12
    assert (np.diff(np.log10(errors)) < -1).all()
    assert errors[-1] < target


def test_one_stitch_from_the_linear_stage_does_not_converge():
    result = ed.metapop.stitched(NZ, 0.15, 0.1, [100, 0], TIMES, 8, repeat=False)
    assert result.stitch_times.tolist() == [result.stitch_time]
    assert error(result, NZ, [100, 0]) == pytest.approx(6e-3, rel=0.1)
    assert result.error_estimate == pytest.approx(6e-3, rel=0.1)


def test_the_papers_method_with_own_rates():
    equal = ed.metapop.stitched(NZ, 0.15, 0.1, [100, 0], TIMES)
    near = ed.metapop.stitched(NZ, [0.15, 0.15 + 1e-9], 0.1, [100, 0], TIMES)
    assert near.short_time_limit == pytest.approx(equal.short_time_limit, rel=1e-6)
    assert np.allclose(near.infected, equal.infected, 1e-5)
    beta = np.array([0.15, 0.16])
    result = ed.metapop.stitched(NZ, beta, 0.1, [100, 0], [20])
    omega = NZ.travel_rates.toarray()
    generator = omega + np.diag(beta - 0.1 - omega.sum(axis=0))
    assert np.allclose(result.infected, expm(20 * generator) @ [100, 0], 1e-12)


def test_births_and_deaths():
    def rate(_, y):
        S, I = y
        return [
            0.02 * (S + I - S) - 0.3 * S * I / 1000 + 0.1 * I,
            (0.3 * S / 1000 - 0.1 - 0.02) * I,
        ]

    exact = solve_ivp(rate, (0, 40), [995, 5], rtol=1e-12, atol=1e-12).y[1, -1]
    problem = ed.Network([1000], [[0]]), 0.3, 0.1, [5], [40]
    assert ed.metapop.solve(*problem, mu=0.02).infected == pytest.approx(exact)
    assert ed.metapop.stitched(*problem, 8, mu=0.02).infected == pytest.approx(exact)
    assert ed.metapop.terms(*problem, 2, "closed", mu=0.02).sum() == pytest.approx(exact)


def test_a_stitch_of_the_users_choice():
    problem = ed.examples.new_zealand(2), 0.15, 0.1, [100, 0], np.linspace(0, 400, 41)
    usual = ed.metapop.stitched(*problem)
    same = ed.metapop.stitched(*problem, stitch_time=usual.stitch_time)
    assert same.infected == pytest.approx(usual.infected, rel=1e-10)
    sooner = ed.metapop.stitched(*problem, order=2, cutoff=4)
    assert sooner.validity[0] == pytest.approx(4) and sooner.stitch_time < usual.stitch_time
    assert len(sooner.stitch_times) == 1
    repeated = ed.metapop.stitched(*problem, order=6, stitch_time=100)
    assert repeated.stitch_time == 100 and repeated.error_estimate < 1e-6
    for order in (1, 4):
        with pytest.warns(ed.ValidityWarning, match="off by about"):
            ed.metapop.stitched(*problem, order=order, stitch_time=260)
    with pytest.raises(ed.InputError, match="leave out repeat and stitch_time"):
        ed.metapop.stitched(*problem, stitch_time=100, cutoff=2)
