import json

import pytest

import epiderive as ed
from epiderive.verify.checker import check_file

CLAIMS = """
version = 1
assume = ["V[i] > -1", "chi[i] > 0", "t > 0"]

[define]
"y(t)" = "1/(1 + V[1]*exp(-chi[1]*t))"

[[claim]]
id = "ode"
solution = "z(t) = y(t)"
ode = "dz/dt = chi[1]*z*(1 - z)"
initial = "z(0) = 1/(1 + V[1])"

[[claim]]
id = "wrong-start"
solution = "z(t) = y(t)"
ode = "diff(z, t) = chi[1]*z*(1 - z)"
initial = "z(0) = 1/V[1]"
correction.initial = "z(0) = 1/(1 + V[1])"

[[claim]]
id = "spins"
spins = [1, 2]
equation = "commutator(sigma_x[N], sigma_y[N])^2 = -4"

[[claim]]
id = "wrong-from-three-spins"
spins = [2, 3]
equation = "sum(sigma_z[k], (k, 1, N))^2 = N + 2*sigma_z[1]*sigma_z[2]"

[[claim]]
id = "conditional"
condition = "x >= 0"
equation = "|x| = x"

[[claim]]
id = "any-function"
functions = "f"
equation = "integrate(diff(f(s), s), (s, 0, t)) = f(t)"

[[claim]]
id = "derived"
for = { i = 1 }
derived = { step = "metapop.zeroth_order", formula = "I_inf[1]*y(t)" }

[[claim]]
id = "not-as-derived"
for = { i = 1 }
derived = { step = "metapop.zeroth_order", formula = "I_inf[1]*y(t) + 3*t" }

[[claim]]
id = "model"
definition = true
equation = "R0 = beta/gamma"
"""


@pytest.fixture
def write(tmp_path):
    def save(text):
        (tmp_path / "claims.toml").write_text(text, encoding="utf-8")
        return tmp_path / "claims.toml"

    return save


def test_each_kind_of_claim(write):
    results = {result.id: result for result in check_file(write(CLAIMS))}
    assert {name: result.verdict for name, result in results.items()} == {
        "ode": "proved",
        "wrong-start": "refuted",
        "spins": "proved",
        "wrong-from-three-spins": "refuted",
        "conditional": "proved",
        "any-function": "refuted",
        "derived": "proved",
        "not-as-derived": "refuted",
        "model": "definition",
    }
    assert results["wrong-start"].correction.verdict == "proved"
    assert results["wrong-from-three-spins"].counterexample == {"N": 3}
    assert results["conditional"].without_condition.verdict == "refuted"
    assert "I_inf[i]" in results["not-as-derived"].derived
    assert results["not-as-derived"].derived_difference == "3*t"


def test_the_command_lists_every_claim(write, run):
    path = write('[[claim]]\nequation = "1 = 1"\n[[claim]]\nequation = "1 = 2"')
    result = run("check", path, "--json")
    assert result.exit_code == 1
    verdicts = [(x["id"], x["verdict"]) for x in json.loads(result.stdout)]
    assert verdicts == [("claim-1", "proved"), ("claim-2", "refuted")]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "no \\[\\[claim"),
        ("[[claim", "not TOML"),
        ("version = 2", "version 2"),
        ("[[claim]]\nequaton = 'x = x'", "unknown key 'equaton'"),
        ("[[claim]]\nid = 'a'", "states nothing"),
        ("[[claim]]\nequation = 3", "equation must be text"),
        ("[[claim]]\nid = 'a'\nequation = 'x=x'\n" * 2, "two claims"),
        ("[[claim]]\nid = 'a'\nequation = 'x = ('", "claim 'a': expected"),
        ("[[claim]]\ndefinition = true\nequation = 'x = ('", "column 6"),
        ("[[claim]]\node = 'diff(y, t) = y'", "go together"),
        ("[[claim]]\nequation = 'a = 1'\ndefine = {a = 'b', b = 'a'}", "through itself"),
        ("[[claim]]\nequation = 'a = 1'\ndefine = {a = 0.1}", "in quotes"),
        ("[[claim]]\nequation = 'x = x'\nfor = {n = '2..1'}", "no case"),
        ("[[claim]]\nequation = 'x = x'\nspins = 40", "spins must be"),
        ("[[claim]]\nequation = 'sigma_x[3] = 0'\nspins = 2", "from 1 to 2"),
        ("[[claim]]\nequation = '[1, 2] = [1, 2, 3]'", "shape"),
        ("[[claim]]\nderived = {step = 'os.system', formula = 'x'}", "the topics are"),
        ("[[claim]]\nderived = {step = 'metapop.none', formula = 'x'}", "no step 'none'"),
    ],
)
def test_bad_files(write, text, said):
    with pytest.raises(ed.InputError, match=said) as caught:
        check_file(write(text))
    assert "claims.toml" in str(caught.value)
