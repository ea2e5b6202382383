import csv
import io
import math
import os
import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from mpmath import mp
from scipy import sparse

import epiderive as ed
from epiderive.models.model import EXAMPLES
from epiderive.verify.references import ode

PAIR = ed.Network([1e6, 2e5], [[0, 4000], [4000, 0]], ["a", "b"])
ALONE = ed.Network([1.0], [[0]])
SIR = {"beta": 0.5, "gamma": 0.2}


# The examples written out again, so that the reference depends on no parser or derivation:
# the rates, the parameters, and each compartment's factor on travel.
WRITTEN_OUT = {
    "si": (lambda S, I, N, beta: [-beta * S * I / N, beta * S * I / N], {"beta": 0.3}, [1, 1]),
    "sir": (
        lambda S, I, R, N, beta, gamma: [-beta * S * I / N, (beta * S / N - gamma) * I, gamma * I],
        SIR,
        [1, 0.5, 1],
    ),
    "sirs": (
        lambda S, I, R, N, beta, gamma, xi: [
            xi * R - beta * S * I / N,
            (beta * S / N - gamma) * I,
            gamma * I - xi * R,
        ],
        SIR | {"xi": 0.05},
        [1, 1, 1],
    ),
    "seir": (
        lambda S, E, I, R, N, beta, sigma, gamma: [
            -beta * S * I / N,
            beta * S * I / N - sigma * E,
            sigma * E - gamma * I,
            gamma * I,
        ],
        {"beta": 0.9, "sigma": 0.4, "gamma": 0.2},
        [1, 1, 1, 1],
    ),
    "sis_births": (
        lambda S, I, N, beta, gamma, mu: [
            mu * (N - S) - (beta * S / N - gamma) * I,
            (beta * S / N - gamma - mu) * I,
        ],
        SIR | {"mu": 0.02},
        [1, 1],
    ),
    "levins": (lambda P, N, c, e: [c * P * (1 - P / N) - e * P], {"c": 0.5, "e": 0.2}, [1]),
    "crossover": (
        lambda S, I, N, beta, mu, rho_x, D_S, D_I: [
            (mu - beta * S / (rho_x + S + I)) * I,
            (beta * S / (rho_x + S + I) - mu) * I,
        ],
        {"beta": 0.6, "mu": 0.2, "rho_x": 1e5, "D_S": 0.25, "D_I": 2.0},
        [0.25, 2],
    ),
}
example = cache(ed.Model.example)


def test_every_example_is_written_out_here_or_held_against_its_r0():
    published = {"ross_macdonald", "measles", "age_seir", "erlang", "lockdown", "commuters"}
    assert {*WRITTEN_OUT, *published} == {path.stem for path in EXAMPLES.glob("*.toml")}


@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_solve_meets_1e_10_against_mpmath(name):
    model, (local, given, mobility) = example(name), WRITTEN_OUT[name]
    parameters = given | {model.parameters[0]: np.multiply(given[model.parameters[0]], [1, 1.5])}
    seeded, times = model.infected[-1], [0, 20, 45, 80]
    result = model.solve(PAIR, parameters, {seeded: {"a": 10}}, times, tol=1e-10)
    assert result[seeded][0].tolist() == [10, 0]

    def rate(state):
        rates = []
        for node, other in ((0, 1), (1, 0)):
            own = {key: np.broadcast_to(x, 2)[node].item() for key, x in parameters.items()}
            here, there, N = state[node::2], state[other::2], PAIR.populations.tolist()
            parts = zip(local(*here, N[node], **own), mobility, here, there, strict=True)
            rates.append([f + 4000 * d * (y / N[other] - x / N[node]) for f, d, x, y in parts])
        return [x for pair in zip(*rates, strict=True) for x in pair]

    with mp.workdps(17):
        exact = ode.solve(rate, [x for values in result.values() for x in values[0]], times)
    exact = np.array(exact, dtype=float).reshape(len(times), -1, 2).swapaxes(0, 1)
    assert abs((np.array([*result.values()]) - exact) / PAIR.populations).max() < 1e-10
    assert (result[seeded] / PAIR.populations).max() > 0.05


@pytest.mark.parametrize(("n", "density"), [(11, 0.2), (11, 0.9), (70, 0.05)])
def test_sis_as_an_own_model_is_the_built_in_one(n, density):
    rng = np.random.default_rng(n)
    flows = 100 * sparse.random_array((n, n), density=density, rng=rng)
    net = ed.Network(rng.uniform(1e4, 1e5, n), flows + flows.T)
    beta, seed, times = rng.uniform(0.1, 0.3, n), rng.uniform(0, 100, n), [5, 60]
    arguments = net, {"beta": beta, "gamma": 0.1, "mu": 0}, {"I": seed}, times
    built_in = net, beta, 0.1, seed, times
    model = example("sis_births")
    solution = ed.metapop.solve(*built_in, tol=1e-12).infected
    assert np.allclose(model.solve(*arguments, tol=1e-12)["I"], solution, 0, 2e-7)
    assert np.allclose(model.terms(*arguments)["I"], ed.metapop.terms(*built_in), 1e-9, 1e-9)


def test_many_compartments_on_a_sparse_network():
    stages = {f"x{n}": f"x{n - 1} - x{n}" if n else "-x0" for n in range(6)}
    ring = sparse.diags_array([np.ones(19)], offsets=[1])
    net = ed.Network(np.ones(20), ring + ring.T)
    start = np.arange(20.0)
    result = ed.Model(stages).solve(net, {}, {"x0": start}, [2], 1e-10)
    values, vectors = np.linalg.eigh((net.flows - sparse.diags_array(net.flows.sum(0))).toarray())
    spread = vectors @ (np.exp(2 * values) * (vectors.T @ start))
    for n in range(6):
        assert np.allclose(
            result[f"x{n}"], spread * math.exp(-2) * 2**n / math.factorial(n), 0, 1e-10
        )


def test_a_resurgence_from_next_to_nothing_keeps_its_time():
    parameters, times = {"beta": 1.0, "gamma": 0.5, "xi": 5e-4}, np.linspace(0, 5000, 400)
    rough, fine = (
        example("sirs").solve(ALONE, parameters, {"I": 1e-3}, times, tol)["I"]
        for tol in (1e-4, 1e-10)
    )
    assert fine.min() < 1e-40 and fine[fine.argmin() :].max() > 1e-3
    assert abs(rough - fine).max() < 1e-4


def test_magnified_errors_are_met_with_tighter_steps_or_a_warning():
    lorenz = ed.Model(
        {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"}, counters=["x", "y"]
    )
    start = dict.fromkeys("xyz", 1)
    with mp.workdps(17):
        (exact,) = ode.solve(
            lambda v: [10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 * v[2] / 3],
            [1, 1, 1],
            [22],
        )
    assert abs(lorenz.solve(ALONE, {}, start, [22], 1e-5)["x"].item() - exact[0]) < 1e-5
    with pytest.warns(ed.ValidityWarning, match="cannot be promised"):
        lorenz.solve(ALONE, {}, start, [80], 1e-5)


def test_a_blow_up_is_reported_with_its_time():
    with pytest.raises(ed.InputError, match=r"blows up.* t = 0\.25$"):
        ed.Model({"x": "x^2"}).solve(ALONE, {}, {"x": 4}, [0.1, 1], 1e-3)


def test_a_root_is_not_followed_through_zero():
    draining = ed.Model({"x": "-sqrt(x)"})
    assert draining.solve(ALONE, {}, {"x": 1}, [1.5])["x"].item() == pytest.approx(1 / 16)
    with pytest.raises(ed.InputError, match=r"undefined, at t = (2|1\.9999|2\.0000)"):
        draining.solve(ALONE, {}, {"x": 1}, [3])
    with pytest.raises(ed.InputError, match="start such a compartment above 0"):
        draining.solve(ALONE, {}, {"x": 0}, [3])


def test_keywords_and_the_generators_own_names_give_right_results():
    local = {"in": "-lambda*in", "series": "np*in - order*series", "t": "-epsilon*omega*t"}
    parameters = {"lambda": 1, "np": 3, "order": 2, "epsilon": 0.5, "omega": 4}
    result = ed.Model(local, [*parameters]).solve(ALONE, parameters, {"in": 1, "t": 1}, [1])
    expected = [math.exp(-1), 3 * (math.exp(-1) - math.exp(-2)), math.exp(-2)]
    assert [x.item() for x in result.values()] == pytest.approx(expected, abs=1e-8)


def test_sensitivities_are_the_slopes_of_solve():
    model, step, problem = example("sir"), 1e-5, ({"I": {"a": 10}}, [30, 50])

    def slope(solve):
        return (solve(step) - solve(-step)) / (2 * step)

    def solved(net=PAIR, **changed):
        return model.solve(net, SIR | changed, *problem, tol=1e-12)["R"]

    found = model.sensitivities(PAIR, SIR, *problem)
    in_b = model.sensitivities(PAIR, SIR, *problem, to="gamma", nodes=["b"])
    assert (list(found), list(in_b)) == (["beta", "gamma", "travel"], ["gamma"])
    for derivative, solve in (
        (found["beta"], lambda h: solved(beta=0.5 + h)),
        (in_b["gamma"], lambda h: solved(gamma=[0.2, 0.2 + h])),
        (found["travel"], lambda h: solved(ed.Network([1e6, 2e5], PAIR.flows * (1 + h), "ab"))),
    ):
        assert np.allclose(derivative["R"], slope(solve), 1e-5, 0)


@pytest.mark.parametrize("start", [[1e4, 3e3], [1e4, 5e5]])
def test_closed_forms_of_a_logistic_model_are_its_recursion(start):
    model = ed.Model({"P": "c*P*(1 - P/N) - e*P"}, ["c", "e"], {"P": 0.5})
    problem = PAIR, {"c": 0.5, "e": 0.2}, {"P": start}, [3, 20], 2
    assert np.allclose(model.terms(*problem, "closed")["P"], model.terms(*problem)["P"], 1e-9, 0)
    with pytest.raises(ed.InputError, match="balance at the endemic levels"):
        model.terms(PAIR, {"c": [0.5, 0.7], "e": 0.2}, *problem[2:], "closed")


@pytest.mark.parametrize("n", [3, 600])
def test_r0_of_a_network(n):
    rng = np.random.default_rng(0)
    flows = 1e3 * sparse.random_array((n, n), density=min(1, 5 / n), rng=rng)
    net, beta = ed.Network(rng.uniform(1e4, 1e5, n), flows + flows.T), rng.uniform(0.1, 0.5, n)
    parameters = {"beta": beta, "sigma": 0.3, "gamma": 0.2}
    r0 = example("seir").r0(net, parameters)
    travel = net.travel_rates.toarray()
    travel -= np.diag(travel.sum(axis=0))
    staying = [np.linalg.inv(rate * np.eye(n) - travel) for rate in (0.2, 0.3)]
    expected = np.linalg.eigvals(beta[:, None] * 0.3 * staying[0] @ staying[1]).real.max()
    assert r0 == pytest.approx(expected, rel=1e-10)


def test_travel_moves_the_disease_free_state():
    local = {"S": "L - mu*S - b*S*I", "I": "b*S*I - mu*I"}
    model = ed.Model(local, ["L", "mu", "b"], infected=["I"])
    state = model.disease_free(PAIR, {"L": [1e4, 9e3], "mu": 0.01, "b": 0})
    expected = np.linalg.solve([[0.014, -0.02], [-0.004, 0.03]], [1e4, 9e3])
    assert np.allclose(state["S"], expected, 1e-10, 0)
    assert example("si").r0(PAIR, {"beta": 1}) == math.inf
    with pytest.raises(ed.InputError, match="never recover"):
        example("sir").r0(PAIR, {"beta": 1, "gamma": 0})


@pytest.mark.parametrize(
    ("parameters", "initial", "message"),
    [
        ({"beta": 1}, {"I": 1}, "no value for 'gamma'"),
        (SIR | {"gama": 1}, {"I": 1}, "unknown name 'gama'; did you mean 'gamma'"),
        (SIR | {"β": 1}, {"I": 1}, "'beta' twice"),
        (SIR | {"beta": [1, 2, 3]}, {"I": 1}, "beta has shape"),
        (SIR | {"beta": math.nan}, {"I": 1}, "beta must be"),
        ([1, 2], {"I": 1}, "must map the names beta, gamma"),
        (SIR, {"J": 1}, "unknown name 'J'"),
        (SIR, {"I": {"c": 1}}, "no node 'c'"),
        (SIR, {"I": 3e5}, "node 'b'.*none for S"),
        (SIR, {}, "gives none"),
    ],
)
def test_bad_arguments_are_named(parameters, initial, message):
    with pytest.raises(ed.InputError, match=message):
        example("sir").solve(PAIR, parameters, initial, [1])


def test_travel_cannot_run_backwards():
    model = ed.Model({"x": "-x"}, ["q"], {"x": "1 - q"})
    with pytest.raises(ed.InputError, match=r"factor in \[travel\] is negative"):
        model.solve(PAIR, {"q": [0.5, 2]}, {"x": 1}, [1])


def test_a_constant_n_on_drifting_flows_is_pointed_out():
    net = ed.Network([1e3, 1e3], [[0, 10], [0, 0]], balance="keep")
    with pytest.warns(ed.InputWarning, match="N stays"):
        example("sir").solve(net, SIR, {"I": 1}, [1])


def test_a_second_run_reuses_the_compiled_kernels():
    model = example("sir")
    model.solve(PAIR, SIR, {"I": 1}, [1])
    script = (
        "import pickle, sys, epiderive as ed\n"
        "model = pickle.load(sys.stdin.buffer)\n"
        f"model.solve(ed.Network([9], [[0]]), {SIR}, {{'I': 1}}, [1])\n"
        "module = model._kernels.module()\n"
        "for kernel in (module._solution_steps, module._advance):\n"
        "    print(len(kernel.stats.cache_hits), len(kernel.stats.cache_misses))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(model))
    assert printed.split() == [b"1", b"0"] * 2


def test_an_unusable_cache_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setitem(os.environ, "EPIDERIVE_CACHE", str(tmp_path / "file"))
    assert ed.Model.example("sir").r0(PAIR, SIR) == pytest.approx(2.5)


@pytest.fixture
def solve(tmp_path, run):
    (tmp_path / "f.csv").write_text("from,to,flow\na,b,4000\nb,a,4000\n")
    (tmp_path / "p.csv").write_text("name,population\na,1e6\nb,2e5\n")
    files = "--flows", tmp_path / "f.csv", "--populations", tmp_path / "p.csv"
    return lambda *more: run("solve", *files, "--until", 50, "--points", 3, *more)


def test_the_solve_command(solve, tmp_path):
    words = "--model", EXAMPLES / "sir.toml", "--gamma", 0.2, "--parameter", "beta=0.5"
    words += "--parameter", "beta:b=0.7", "--infected", "a=10", "--initial", "R:b=100"
    expected = example("sir").solve(
        PAIR, SIR | {"beta": [0.5, 0.7]}, {"I": [10, 0], "R": [0, 100]}, [50]
    )
    header, *rows = csv.reader(io.StringIO(solve(*words, "--plot", tmp_path / "a.png").stdout))
    assert header == ["time", "S:a", "S:b", "I:a", "I:b", "R:a", "R:b"]
    assert np.allclose(np.array(rows[-1][1:], dtype=float), np.ravel([*expected.values()]))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert solve(*words, "--compartment", "I").stdout.startswith("time,a,b\n0.0,10.0,0.0\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--beta", 1, "--infected", "a=1"], "SIS needs --gamma"),
        (["--parameter", "beta=1"], "--parameter needs --model"),
        (["--model", "sir.toml", "--beta", 1, "--infected", "a=1"], "no value for 'gamma'"),
        (["--model", "sir.toml", "--order", 1], "--order is for SIS"),
        (["--model", "sir.toml", "--compartment", "E"], "there is no 'E'"),
        (["--model", "sir.toml", "--out", "sir.toml"], "already an input"),
        (["--model", "none.toml"], "none.toml"),
    ],
)
def test_the_solve_command_names_what_is_wrong(solve, tmp_path, monkeypatch, words, message):
    (tmp_path / "sir.toml").write_bytes((EXAMPLES / "sir.toml").read_bytes())
    monkeypatch.chdir(tmp_path)
    result = solve(*words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-(T - 200)^2)", np.sqrt(np.pi)),
        ("1/(1 + (T - 200)^20)", np.pi / 10 / np.sin(np.pi / 20)),
        ("1/(1 + exp(3*(200 - T))) - 1/(1 + exp(3*(202 - T)))", 2),
    ],
)
def test_a_pulse_is_not_stepped_over(pulse, area):
    model = ed.Model({"x": pulse, "T": "1"})
    found = model.solve(ALONE, {}, {"x": 1}, [365])["x"].item()
    assert found == pytest.approx(1 + area, abs=1e-8)


@pytest.mark.parametrize(
    ("hazard", "rate"),
    [
        ("(T/200)^2", lambda t: (t / 200) ** 2),
        ("T^6/(T^6 + 100^6)", lambda t: t**6 / (t**6 + 100**6)),
        ("T^20/(T^20 + 100^20)", lambda t: t**20 / (t**20 + 100**20)),
        ("(4*T*(365 - T)/365^2)^40", lambda t: (4 * t * (365 - t) / 365**2) ** 40),
    ],
)
def test_a_power_of_a_clock_is_not_stepped_over(hazard, rate):
    model = ed.Model({"x": f"-x/25000 - x/100*{hazard}", "T": "1"})
    area = float(mp.quad(rate, mp.linspace(0, 365, 21)))
    for tol in (1e-4, 1e-6, 1e-8, 1e-10):
        found = model.solve(ALONE, {}, {"x": 1}, [365], tol=tol)["x"].item()
        assert found == pytest.approx(np.exp(-365 / 25000 - area / 100), rel=tol)


def test_a_number_beyond_float64_is_named():
    with pytest.raises(ed.InputError, match="beyond float64"):
        ed.Model({"x": "-x*(T/365)^200", "T": "1"}).solve(ALONE, {}, {"x": 1}, [365])


def test_a_derivative_by_a_small_chance():
    model = ed.Model({"I": "0.3*(N - I)*(1 - (1 - c)^(I/N/c)) - I/10"}, ["c"])
    found = model.sensitivities(ed.Network([1e4], [[0]]), {"c": 1e-7}, {"I": 10}, [40], to="c")
    assert found["c"]["I"].item() == pytest.approx(5398.974708, abs=1e-4)
