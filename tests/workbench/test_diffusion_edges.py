"""Slow susceptible, deep dips, and the assumptions of the generated functions.

The values come from iterating Eqs. 3 and 8 in plain NumPy, or from integrating them in log I.
"""

from importlib import import_module

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epiderive as ed
from epiderive import diffusion

HUB_FILLS = nx.star_graph(4), 2, 1
EMPTY_HUB = np.array([0.01, 0.6, 0.6, 0.6, 0.6])


@pytest.mark.parametrize(
    ("graph", "beta", "mu", "density", "true"),
    [
        (nx.star_graph(50), 1, 0.9, 8.18957, 0.021430886005784),
        (nx.wheel_graph(30), 0.2, 0.1, 0.742818, 0.002133783465),
    ],
)
def test_slow_susceptible_above_the_threshold(graph, beta, mu, density, true):
    assert diffusion.prevalence(graph, beta, mu, density, 0.001, 0.3) == pytest.approx(true, 1e-9)


@pytest.mark.parametrize(
    ("structure", "d_i", "factor", "true"),
    [
        (nx.star_graph(50), 0.3, 0.95, 0.01458419),
        (diffusion.power_law(2.5, 2, 100), 0.5, 0.99, 0.00703664995),
    ],
)
def test_an_endemic_state_below_the_threshold(structure, d_i, factor, true):
    density = factor * diffusion.threshold(structure, 1, 0.9, 0.001, d_i)
    with pytest.warns(ed.ValidityWarning, match="the start decides") as caught:
        found = diffusion.prevalence(structure, 1, 0.9, density, 0.001, d_i)
    assert found == pytest.approx(true, rel=1e-6) and caught[0].filename == __file__


@pytest.mark.parametrize("unit", [1, 1e-80, 1e80])
def test_an_infection_returns_from_1e_minus_666(unit):
    start = unit * EMPTY_HUB, unit * 1e-3
    run = diffusion.solve(*HUB_FILLS, *start, [5e3, 3e4], 1e-4, 1e-4, crossover=unit)
    assert not run.infected[0].any()
    assert run.infected[1, 0] / unit == pytest.approx(0.1021536734, abs=1e-8)


DEGREES, ROW = {4: 0.2, 1: 0.8}, {4: 0.5, 1: 0.5}


@pytest.mark.parametrize("structure", [DEGREES, diffusion.correlated(DEGREES, {4: ROW, 1: ROW})])
def test_it_returns_from_1e_minus_1316_between_classes(structure):
    run = diffusion.solve(structure, 2, 1, [0.01, 0.6], 1e-3, [3e4, 6e4], 1e-4, 1e-4)
    assert_allclose(run.infected, [[0, 0], [0.10221037741, 2.3861915e-6]], rtol=1e-7)


def test_it_does_not_return_early():
    """The infected are 1e-760 at this time."""
    assert not diffusion.solve(DEGREES, 2, 1, [0.01, 0.6], 1e-3, [4e4], 1e-4, 1e-4).infected.any()


def test_a_return_that_cannot_be_followed_is_warned_of():
    """The infection of another component lasts, so no smaller unit suits all nodes."""
    graph = nx.disjoint_union(HUB_FILLS[0], nx.path_graph(2))
    with pytest.warns(ed.ValidityWarning, match="could have come back"):
        diffusion.solve(graph, 2, 1, [*EMPTY_HUB, 5, 5], 1e-3, [3e4], 1e-4, 1e-4)


def test_steps_warn_of_a_return():
    with pytest.warns(ed.ValidityWarning, match="could have come back"):
        diffusion.simulate(HUB_FILLS[0], 1.98, 0.99, EMPTY_HUB, 1e-3, 9000, 2e-4, 2e-4, every=9000)


def test_nodes_that_nobody_infects_stay_healthy():
    graph = nx.disjoint_union(nx.path_graph(2), nx.path_graph(2))
    run = diffusion.solve(graph, 2, 1, [0.1, 0.1, 5, 5], {0: 0.1}, [2000])
    assert not run.infected.any()


def test_the_susceptible_keep_their_digits_when_nearly_all_are_infected():
    graph, mu = nx.star_graph(7), 1e-12
    state = diffusion.stationary_state(graph, 0.5, mu, 2, 0.01, 0.3)
    S, I = state.susceptible, state.infected
    T = nx.to_numpy_array(graph) / [k for _, k in graph.degree]
    reacted = S + mu * I - 0.5 * S * I / (1 + S + I)
    assert_allclose(reacted + 0.01 * (T @ reacted - reacted), S, rtol=1e-12)


STEP = {"S": 1, "I": 1, "beta": 0.2, "mu": 0.1, "rho_x": 1, "D_S": 1, "D_I": 1}
PAIR = np.array([[0.0, 1], [1, 0]])


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        *(("next_state", STEP | {"T": PAIR, x: -1}, f"{x} >") for x in STEP),
        *(("next_state", STEP | {"T": PAIR, x: 1.5}, f"{x} <= 1") for x in ("mu", "D_S", "D_I")),
        ("next_state", STEP | {"T": PAIR, "beta": 1.8}, "beta <="),
        ("next_state", STEP | {"T": -PAIR}, "T >= 0"),
        ("continuous", STEP | {"t": [1], "T": PAIR, "D_I": -1}, "D_I >= 0"),
        ("continuous", STEP | {"t": [1], "T": -PAIR}, "T >= 0"),
        ("class_next_state", STEP | {"kappa": [1, 1], "p": [2, -1]}, "p >= 0"),
        ("next_state", STEP | {"T": PAIR / 2}, "that each column of T"),
        ("continuous", STEP | {"t": [1], "T": [[0.5, 0.5], [1, 0]]}, "that each column of T"),
        ("class_next_state", STEP | {"kappa": [1, 1], "p": [1, 1]}, "that p adds up"),
        ("class_next_state", STEP | {"kappa": [1, 2], "p": [0.5, 0.5]}, r"that kappa\*p adds up"),
        ("resting_susceptible", {"I": 1, "beta": 0.1, "mu": 0.2}, "beta > mu"),
        ("city_shares", {"beta": 0.1, "mu": 0.2}, "beta > mu"),
        ("threshold_term", {"kappa": 1, "w": 0.5, "D_I": 0.3}, "w < D_I"),
        ("margin", {"N": 1, "beta": 1, "mu": 2, "h": 1}, r"h\*mu <= 1"),
    ],
)
def test_generated_functions_check_their_assumptions(backend, name, arguments, message):
    function = getattr(import_module(f"epiderive.generated.diffusion_{backend}"), name)
    with pytest.raises(ValueError, match=f"requires {message}"):
        function(**arguments)


def test_the_largest_beta_passes_the_check_of_the_step():
    largest = import_module("epiderive.generated.diffusion_numpy").largest_beta
    for mu in np.random.default_rng(0).random(200):
        diffusion.simulate({1: 1}, largest(mu), mu, 1, 1, 1)


@pytest.mark.parametrize("d_i", [0, 0.05])
@pytest.mark.slow
def test_a_long_power_law_keeps_its_hubs(d_i):
    k = np.arange(2, 10**5 + 1)
    listed = dict(zip(k.tolist(), k**-2.5 / (k**-2.5).sum(), strict=True))
    law = diffusion.power_law(2.5, 2, 10**5)
    threshold = diffusion.threshold(listed, 0.2, 0.1, d_i=d_i)
    assert diffusion.threshold(law, 0.2, 0.1, d_i=d_i) == pytest.approx(threshold, rel=1e-9)
    found, true = (diffusion.prevalence(x, 0.2, 0.1, 2 * threshold, d_i=d_i) for x in (law, listed))
    assert found == pytest.approx(true, rel=1e-4)


def test_a_steep_law_without_end_is_stable():
    assert diffusion.stationary_state(diffusion.power_law(8), 0.2, 0.1, 2, d_i=0.5).stable


@pytest.mark.parametrize("scale", [1e308, 1e-320])
def test_the_scale_of_the_weights_cancels(scale):
    star = nx.to_numpy_array(nx.star_graph(3))
    expected = diffusion.threshold(star, 0.2, 0.1)
    assert diffusion.threshold(star * scale, 0.2, 0.1) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda g: diffusion.persistence_threshold(g, 0.1 + 0.2, 0.3, 0.1, 0.5), "within 1e-12"),
        (lambda g: diffusion.prevalence(g, 0.2, 0.1, 1e200, 0.1, 0.5), "too large"),
        (lambda g: diffusion.threshold(g, 0.2, 0.1, weight=["a"]), "one attribute"),
        (lambda g: diffusion.power_law(2.5, 10**41), "at most"),
        (lambda g: diffusion.power_law(0, 2, 10**400), "at most"),
    ],
)
def test_what_floats_cannot_hold_is_refused(call, cause):
    with pytest.raises(ed.InputError, match=cause):
        call(nx.star_graph(3))


def test_a_degree_without_nodes_is_named():
    with pytest.warns(UserWarning, match="degree 2 has probability 0"):
        diffusion.stationary_state({1: 0.5, 2: 0, 3: 0.5}, 0.4, 0.1, 2, 0.5, 0.5)


@pytest.mark.parametrize("d_s", [1e-9, 1e-11, 1e-12])
def test_changes_as_slow_as_rounding_are_not_called_stable(d_s):
    # In 50 digits, the Jacobian has an eigenvalue above 0 for each.
    path = np.diag([3.6, 0.096, 3.5], 1)
    with pytest.warns(ed.ValidityWarning, match="stable"):
        found = diffusion.stationary_state(
            path + path.T, 1.035, 1, 28.56968, d_s, 3.6, continuous=True
        )
    assert not found.stable


@pytest.mark.parametrize("empty", [np.nan, np.inf])
def test_an_empty_cell_is_no_route_without_weights(empty):
    star = nx.to_numpy_array(nx.star_graph(4), nonedge=empty)
    with pytest.raises(ed.InputError, match="must be finite"):
        diffusion.threshold(star, 0.2, 0.1, weight=None)


def test_a_sparse_frame_that_is_filled_with_na():
    frame = pd.DataFrame([[0.0, 1], [1, 0]]).astype(pd.SparseDtype(float, pd.NA))
    assert diffusion.threshold(frame, 0.2, 0.1) == pytest.approx(1)


def test_a_swap_of_the_susceptible_alone_is_warned_of():
    with pytest.warns(ed.ValidityWarning, match="still oscillate"):
        run = diffusion.simulate(nx.star_graph(20), 0.2, 0.1, 0.699, 0.001, 3000, d_i=0.5)
    assert run.prevalence[-1] == pytest.approx(4.677e-16, rel=1e-3, abs=0)


def test_a_dictionary_of_keys_is_a_matrix():
    triangle = nx.to_scipy_sparse_array(nx.complete_graph(3), format="dok")
    assert diffusion.threshold(triangle, 0.2, 0.1) == pytest.approx(1)
