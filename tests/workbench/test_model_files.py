import ast

import pytest
import sympy as sp

import epiderive as ed

SIR = """name = "sir"
parameters = ["beta", "gamma"]

[local]
S = "-beta*S*I/N"
I = "beta*S*I/N - gamma*I"
R = "gamma*I"

[travel]
I = 0.5
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"gamma*I"', '"gama*I"', r"\[local\] R: unknown name 'gama'"),
        ('"gamma*I"', '"e*I"', "unknown name 'e'"),
        ('"gamma*I"', '"tan(I)"', r"tan\(I\) is not supported"),
        ('"gamma*I"', '"oo*I"', "not supported"),
        ('"gamma*I"', '"gamma*I +"', "column"),
        ('"gamma*I"', "true", "formula or a number"),
        ('"gamma*I"', "nan", "finite"),
        ("[travel]", "[travle]", "unknown key 'travle'; did you mean 'travel'"),
        ("I = 0.5", "J = 0.5", "'J' is not one of its compartments"),
        ("I = 0.5", "I = -0.5", "0 or more"),
        ("I = 0.5", 'I = "S/N"', "but not S"),
        ("I = 0.5", 'infected = ["I"]', "move it above"),
        ("I = 0.5", "I = 0.5\nI = 1", "not valid TOML.*line 11"),
        ('"gamma"]', '"gamma", "β"]', "'beta' is declared twice"),
        ('"gamma"]', '"gamma", "S"]', "'S' is declared twice"),
        ('"gamma"]', '"gamma", "N"]', "'N' cannot be declared"),
        ('"gamma"]', '"gamma", "a b"]', "'a b' cannot be a name"),
        ('"gamma"]', '"gamma", 3]', "3 cannot be a name"),
        ('["beta", "gamma"]', '"beta"', "list of names"),
        ('name = "sir"', 'infected = ["X"]', "'X' is not one"),
        ('name = "sir"', "format = 2", "format 2 is unknown"),
        ('name = "sir"', "name = 1", "name must be text"),
        (SIR, "", r"needs a \[local\]"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(SIR.replace(old, new), encoding="utf-8")
    with pytest.raises(ed.InputError, match=f"mine.toml: .*{message}"):
        ed.Model.from_file(tmp_path / "mine.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows(tmp_path, encoding):
    text = SIR.replace("beta", "β").replace("\n", "\r\n")
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    assert ed.Model.from_file(tmp_path / "m.toml").parameters == ["beta", "gamma"]


def test_sympy_expressions_give_the_same_code():
    S, I, R, N = sp.symbols("S I R N")
    beta, gamma = sp.symbols("beta gamma", positive=True)
    local = {S: -beta * S * I / N, I: beta * S * I / N - 1.0 * gamma * I, R: gamma * I}
    model = ed.Model(local, [beta, gamma], {I: 0.5}, [I], name="sir")
    assert model.code() == ed.Model.example("sir").code()
    with pytest.raises(ed.InputError, match="SymPy's constant I"):
        ed.Model({S: -beta * S * sp.I}, [beta])


def test_text_is_never_executed(tmp_path):
    mark = tmp_path / "ran"
    with pytest.raises(ed.InputError):
        ed.Model({"x": f"__import__('pathlib').Path({str(mark)!r}).touch()"})
    assert not mark.exists()


@pytest.mark.parametrize(
    ("name", "stem"),
    [
        ('../x"""\nraise SystemExit  # coding: utf-7', "x_raise_systemexit_coding_utf_7"),
        ("import", "model_import"),
        ("", "model"),
    ],
)
def test_a_name_cannot_become_code_or_a_path(name, stem):
    texts = ed.Model({"x": "-x"}, name=name).code()
    harmless = ed.Model({"x": "-x"}, name="harmless").code()
    assert {f"{stem}_numpy.py", f"{stem}_model.toml"} < set(texts)
    kinds = [
        [type(node) for node in ast.walk(ast.parse(text))]
        for text in (texts[f"{stem}_numpy.py"], harmless["harmless_numpy.py"])
    ]
    assert kinds[0] == kinds[1]
