"""Steps written out in SymPy agree with the solvers, and can be computed with."""

import pickle
import re
from dataclasses import replace
from fractions import Fraction
from functools import cache

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from mpmath import mp

import epiderive as ed
from epiderive.derive.hyperlog.words import H

t, chi = sp.symbols("t chi")
# Zero net flux without detailed balance.
NET = ed.Network([1000, 2000, 500], [[0, 3, 1], [1, 0, 3], [3, 1, 0]], balance="keep")
BETA, GAMMA, START = Fraction(3, 10), Fraction(1, 10), [10, 1900, 30]
ORDERS = [1, 2, pytest.param(3, marks=pytest.mark.slow)]


@cache
def steps(topic="metapop"):
    if topic in ed.derive.TOPICS:
        return ed.derivation(topic, 3 if topic == "metapop" else None)
    return ed.Model.example(topic).derivation()


@cache
def order(k):
    return steps().explicit(f"order_{k}", nodes=3)


def point(time=7):
    values = {"t": time, "chi": BETA - GAMMA}
    for n, people in enumerate(map(int, NET.populations)):
        level = (1 - GAMMA / BETA) * people
        values |= {f"I_inf_{n + 1}": level, f"V_{n + 1}": level / START[n] - 1}
        for to in range(3):
            values[f"omega_{to + 1}_{n + 1}"] = Fraction(int(NET.flows[n, to]), people)
    return {sp.Symbol(name): sp.Rational(value) for name, value in values.items()}


def at(expressions, values):
    with mp.workdps(40):
        numbers = [mp.mpf(x.p) / x.q for x in map(sp.S, values.values())]
        return np.array(sp.lambdify(list(values), expressions, "mpmath")(*numbers))


@pytest.mark.parametrize("k", [0, 1, 2, 3])
def test_an_order_is_the_solvers_term(k):
    terms = ed.metapop.terms(NET, float(BETA), float(GAMMA), START, [7], 3)
    assert at(order(k), point()).astype(float) == pytest.approx(terms[k][0], rel=1e-12, abs=0)


@pytest.mark.parametrize("k", ORDERS)
def test_its_derivative_satisfies_eq_9(k):
    values, terms = point(), [at(order(n), point()) for n in range(k + 1)]
    slopes = at([x.diff(t) for x in order(k)], values)
    with mp.workdps(40):
        people, flows = np.array([mp.mpf(x) for x in NET.populations]), NET.flows.toarray()
        leaving = terms[k - 1] / people
        square = sum(terms[n] * terms[k - n] for n in range(k + 1))
        rate = terms[k] / 5 - 3 * square / (10 * people) + leaving @ flows - leaving * flows.sum(1)
        assert max(abs(slopes / rate - 1)) < 1e-30


def test_a_network_puts_its_numbers_in():
    found = steps().explicit("order_2", network=NET)
    assert not any(x.name.startswith("omega") for x in found[0].free_symbols)
    assert at(found, point()).astype(float) == pytest.approx(at(order(2), point()).astype(float))
    graph = nx.DiGraph([("a", "b", {"weight": 0.1})])
    x_1, x_2, beta_2 = sp.symbols("x_1 x_2 beta_2")
    found = steps("contacts").explicit("si_equation", network=graph)
    assert found == [0, beta_2 * x_1 * (1 - x_2) / 10]


@pytest.mark.slow
def test_a_series_in_time_starts_with_the_travel_itself():
    values = {x: y for x, y in point().items() if x != t}
    first = steps().explicit("order_2", nodes=2)[0].subs(values).series(t, 0, 3).removeO()
    x = [1 / (1 + values[sp.Symbol(f"V_{n}")]) for n in (1, 2)]
    levels = [values[sp.Symbol(f"I_inf_{n}")] for n in (1, 2)]
    there = values[sp.Symbol("omega_1_2")] * levels[1] / levels[0]
    back = values[sp.Symbol("omega_2_1")] * levels[0] / levels[1]
    assert first == levels[0] * there * (there + back) * (x[0] - x[1]) * t**2 / 2


def letter(V, time=t):
    return sp.log((1 + V) / (1 + V * sp.exp(-time)))


def test_a_word_is_its_iterated_integral():
    with mp.workdps(30):
        inner = sp.lambdify(t, t**2 / 2 * letter(-sp.S(9) / 10).diff(t), "mpmath")
        exact = mp.quad(inner, [0, 1, 3, 9])
        value = H(letter(-sp.S(9) / 10), t, t).subs(t, 9).evalf(30)
        assert abs(value / exact - 1) < 1e-27
    assert abs(H(*[sp.Integer(200)] * 3).evalf(30) * 6 / 200**3 - 1) < 1e-28


@pytest.mark.parametrize("by", ["t", "V"])
def test_a_words_derivative_and_series(by):
    V, by = sp.Symbol("V"), sp.Symbol(by)
    word, values = H(letter(V), letter(V), t, letter(sp.S(3))), {t: sp.S(2), V: sp.S(1) / 2}
    with mp.workdps(30):
        function = sp.lambdify(
            by, word.subs({x: y for x, y in values.items() if x != by}), "mpmath"
        )
        assert abs(mp.diff(function, values[by].evalf(30)) - at(word.diff(by), values)) < 1e-25
    short = H(letter(V), t, letter(V)).subs({x: y for x, y in values.items() if x != by})
    near = short.series(by, 0, 4).removeO().subs(by, sp.S(10) ** -6)
    assert float(near.evalf(30) / short.subs(by, sp.S(10) ** -6).evalf(30)) == pytest.approx(
        1, 1e-5
    )


def test_the_linear_stage_is_a_matrix_exponential():
    state = steps().explicit("short_time_own_rates", nodes=2)
    rates = steps().explicit("linear_stage", nodes=2)
    names = sorted(sp.Tuple(*state).free_symbols, key=str)
    values = {x: sp.Rational(n + 1, 7) for n, x in enumerate(names)}
    rate = rates[0].subs(zip(sp.symbols("I_1 I_2"), state, strict=True))
    assert abs(at(state[0].diff(t) - rate, values)) < 1e-35
    assert state[1].subs(t, 0) == sp.Symbol("F_0_2")
    by = sp.Symbol("omega_1_2")
    ends = [state[0].subs(values | {by: values[by] + h / sp.S(10) ** 9}).evalf(40) for h in (1, -1)]
    assert abs((ends[0] - ends[1]) * 10**9 / 2 - state[0].diff(by).subs(values).evalf(30)) < 1e-15


def test_a_nodes_own_integral_is_the_resonant_one():
    own = steps().explicit("q_own_rates", nodes=1)[0][0].subs(sp.Symbol("chi_1"), chi)
    equal = steps().explicit("q_integral", nodes=1)[0][0]
    assert abs(at(own - equal, point() | {sp.Symbol("V_1"): sp.S.Half})) < 1e-30


def test_the_agents_generator_is_the_solvers():
    graph = nx.from_numpy_array(
        np.array([[0, 2, 0], [0, 0, 1], [1, 0, 0]]), create_using=nx.DiGraph
    )
    (generator,) = steps("agents").explicit("generator", network=graph)
    chances = mp.expm(-mp.matrix(generator.subs("Gamma", sp.S.Half).tolist()))[:, 1]
    run = ed.agents.evolve(graph, 1, 0.5, [0], [1.0])
    infected = [sum(chances[x] for x in range(8) if x >> n & 1) for n in range(3)]
    assert np.array(infected, float) == pytest.approx(run.infected[0], rel=1e-7)


def test_an_own_models_travel_factor_reaches_its_closed_forms():
    model = ed.Model({"P": "c*P*(1 - P/N) - e*P"}, ["c", "e"], travel={"P": "1/4"})
    quarter, whole = (x.explicit("order_1", nodes=3) for x in (model.derivation(), steps()))
    assert (4 * at(quarter, point())).astype(float) == pytest.approx(
        at(whole, point()).astype(float)
    )


INDICES = {"k": 2, "m": 1, "s": 1, "M": 3, "n": 2, "sector": 1, "D": 2, "mu": 1, "overlap": 1}


@pytest.mark.parametrize("topic", [*ed.derive.TOPICS, "levins", "crossover"])
def test_every_equation_is_written_out_in_plain_symbols(topic):
    for step in steps(topic):
        for part in range(len(step.lines)) if not re.search(r"r_3|l_3", step.name) else ():
            chosen, found = {}, None
            while found is None and (step.name, part) != ("words", 4):
                try:
                    found = sp.Tuple(*steps(topic).explicit(step.name, 2, part=part, **chosen))
                except ed.InputError as error:
                    wanted = re.findall(r"(\w+)=", str(error))
                    assert wanted and not set(wanted) & set(chosen), error
                    chosen |= {name: INDICES[name] for name in wanted}
            if found is not None:
                assert not found.has(sp.Sum, sp.Indexed, sp.nan, sp.zoo), step.name
                assert all(
                    x == sp.Symbol(x.name) and x.name.isidentifier() for x in found.free_symbols
                )


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("order_1", {}, "give nodes="),
        ("order_1", {"nodes": 0}, "from 1 to 200"),
        ("order_1", {"nodes": NET}, "network="),
        ("order_1", {"network": nx.path_graph(2)}, "takes a `Network`"),
        ("order_1", {"nodes": 2, "k": 1}, "k is no free index"),
        ("order_1", {"nodes": 2, "V_1": 3}, "use subs"),
        ("order_1", {"nodes": 2, "part": 5}, "parts 0 to 1"),
        ("order_3", {"nodes": 100}, "more than 300,000 terms"),
        ("order_equation", {"nodes": 2}, "choose it with k="),
        ("order_equation", {"nodes": 2, "k": 0}, "positive k"),
    ],
)
def test_what_is_missing_is_named(name, given, message):
    with pytest.raises(ed.InputError, match=message):
        steps().explicit(name, **given)


@pytest.mark.parametrize(
    ("topic", "name", "part", "by"),
    [
        ("metapop", "kernel_1_1", 0, "tau"),
        ("metapop", "kernel_2_1", 0, "V_1"),
        ("metapop", "order_2", 0, "t"),
        ("diffusion", "onset_slope", 1, "beta"),
        ("diffusion", "mobile_state", 0, "rho"),
        ("diffusion", "mobile_state", 0, "rho_x"),
        ("diffusion", "onset_slope", 0, "D_I"),
        ("metapop", "q_own_rates", 0, "t"),
        ("metapop", "order_0", 0, "chi"),
        ("metapop", "order_1", 0, "u"),
        ("agents", "shortcuts", 0, "p"),
    ],
)
def test_an_abbreviation_refuses_an_incomplete_derivative(topic, name, part, by):
    rhs = steps(topic)[name].lines[part][1]
    variable, *_ = (x for x in rhs.free_symbols if x.name == by)
    for side in (rhs, pickle.loads(pickle.dumps(rhs)), rhs.expand()):
        with pytest.raises(ed.InputError, match="explicit"):
            side.diff(variable)


def test_a_guarded_side_can_be_used_as_before():
    step = steps()["kernel_1_1"]
    V_0, V_1, L_1 = sp.symbols("V_0 V_1 L_1")
    (tau,) = (x for x in step.rhs.free_symbols if x.name == "tau")
    for side in (step.rhs.subs(L_1, 0), step.rhs.xreplace({L_1: 0})):
        assert side == tau * (V_0 - V_1)
    assert step.rhs.diff(V_0).subs(L_1, 0) == tau and step.accepts(step.rhs)
    assert replace(step, title="Mine").accepts(step.rhs)


@pytest.mark.parametrize(
    ("topic", "name", "given", "message"),
    [
        (
            "diffusion",
            "continuous_time",
            {"network": np.diag([1, 0], 1) + np.diag([1, 0], -1)},
            "by 0",
        ),
        ("agents", "sojourn_times", {"nodes": 3, "n": 0}, "by 0"),
        ("agents", "multiplicity", {"nodes": 3, "s": 0}, "the spin s is"),
        ("contacts", "modal_solution", {"nodes": 2, "part": 1, "m": 5}, "from 1 to 2"),
    ],
)
def test_a_place_without_a_value_is_refused(topic, name, given, message):
    with pytest.raises(ed.InputError, match=message):
        steps(topic).explicit(name, **given)


def test_a_links_rate_has_the_models_travel_factor():
    model = ed.Model({"x": "r*x*(1 - x/K)"}, ["r", "K"], travel={"x": 2})
    twice, once = (
        x.explicit("rescaled_equation", 2, part=2) for x in (model.derivation(), steps())
    )
    assert twice[0] == 2 * once[0]


@pytest.mark.parametrize(
    ("topic", "name", "by"),
    [
        ("levins", "recursion", "c[i]"),
        ("metapop", "recursion", "beta[i]"),
        ("metapop", "short_time_own_rates", "chi[i]"),
    ],
)
def test_a_function_or_a_matrix_is_guarded_too(topic, name, by):
    sides = sp.Tuple(*steps(topic)["zeroth_order"].equations)
    (variable,) = (x for x in sides.atoms(sp.Indexed) if str(x) == by)
    with pytest.raises(ed.InputError, match="explicit"):
        steps(topic)[name].rhs.diff(variable)


@pytest.mark.parametrize("topic", ["contacts", "diffusion", "levins"])
def test_numbers_can_be_put_into_every_guarded_side(topic):
    for rhs in (rhs for step in steps(topic) for _, rhs in step.lines):
        labels = {base.label for base in rhs.atoms(sp.IndexedBase)}
        for label in sorted(labels, key=str):
            assert isinstance(rhs.subs(label, sp.Symbol("other")), sp.Basic | sp.MatrixBase)


def test_a_network_that_gives_only_its_size_is_noticed():
    with pytest.warns(ed.InputWarning, match="only the number of nodes"):
        steps("agents").explicit("collective_generator", network=nx.path_graph(3))


def test_the_checker_takes_no_abbreviation_for_a_constant():
    rhs = steps()["order_0"].rhs
    with pytest.raises(ed.InputError, match="explicit"):
        ed.check(sp.Eq(sp.Derivative(rhs, t), 0, evaluate=False))
    decay = steps()["words"].where[2][1]
    with pytest.raises(ed.InputError, match="explicit"):
        decay.diff(*(x for x in decay.free_symbols if x.name == "t"))
