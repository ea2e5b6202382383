import numpy as np
import pytest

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
