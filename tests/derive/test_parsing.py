import pytest
import sympy as sp

from epiderive.derive.parsing import ParseError, parse

x, y, t, I, S, N, beta = sp.symbols("x y t I S N beta", real=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2**-x^y", -(x**2) + 2 ** -(x**y)),
        ("0.1 + 1e-20", sp.Rational(1, 10) + sp.Rational(1, 10**20)),
        ("β S I/N − 2x²", beta * S * I / N - 2 * x**2),
        ("I (1 - I) + beta(1 - x)^2", I * (1 - I) + beta * (1 - x) ** 2),
        ("x/y/t*2", 2 * x / (y * t)),
        ("ln x + sin^2 x + |x - |y||", sp.log(x) + sp.sin(x) ** 2 + abs(x - abs(y))),
        ("diff(x^3 y, x, 2) + diff(x y^2, x, y)", 6 * x * y + 2 * y),
        ("sum(x^k/k!, (k, 0, 2))", 1 + x + x**2 / 2),
        ("₂F₁(1, 2; 3; x) + Li₂(x)", sp.hyper((1, 2), (3,), x) + sp.polylog(2, x)),
        (r"\frac{\beta SI}{N} - I (1-I)", beta * S * I / N - I * (1 - I)),
        (r"\frac12 e^{-xt}\left[1 + \sqrt[3]{y}\right]", sp.exp(-x * t) * (1 + sp.cbrt(y)) / 2),
        (r"\frac{d^2}{dt^2} t^3 + \partial_t \ln t", 6 * t + 1 / t),
        (r"{}_2F_1(1,2;3;x) \mathrm{Li}_2(x)", sp.hyper((1, 2), (3,), x) * sp.polylog(2, x)),
        (r"\sum_{k=1}^{3} k x + 1", 6 * x + 1),
        (r"\int_0^t x s \, ds + \int_1^{2} \frac{du}{u}", x * t**2 / 2 + sp.log(2)),
        (r"\lim_{x \to 0^+} \frac{|x|}{x} + \lim_{x \to 0^{-}} \frac{|x|}{x}", 0),
        (r"I_{\infty,j}", sp.Symbol("I_inf_j", real=True)),
    ],
)
def test_reads_formulas_as_people_write_them(text, expected):
    value = parse(text)
    assert (value.doit() if value.has(sp.Integral, sp.Limit) else value) == expected


@pytest.mark.parametrize(
    ("text", "position"),
    [
        ("x + * y", 4),
        ("(x + y", 6),
        (r"\frac{x}{y} +", 13),
        ("1/2x", 3),
        ("2 3", 2),
        ("1 + f(x)", 4),
        ("x.real", 1),
        ("__import__('os')", 0),
        ("x/(y - y)", 1),
        ("x = y", 2),
    ],
)
def test_an_error_points_at_its_place(text, position):
    with pytest.raises(ParseError) as caught:
        parse(text)
    assert caught.value.position == position
    assert str(caught.value).endswith("\n    " + " " * position + "^")


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9^9",
        "1e999999999",
        "(10^900)^900",
        "((x^999)^999)",
        "1000000!",
        "(" * 500 + "x" + ")" * 500,
        "-" * 5000 + "x",
        "x+" * 20000 + "x",
        "sum(k, (k, 1, 10^9))",
        "diff(x, x, 1000)",
    ],
    ids=lambda text: text[:20],
)
def test_refuses_what_is_too_large(text):
    with pytest.raises(ParseError):
        parse(text)


def test_given_names_are_the_only_names():
    rate = sp.IndexedBase("b")[sp.Symbol("i")]
    assert parse("β*e + sum", {"β": rate, "e": x, "sum": y}) == rate * x + y
    with pytest.raises(ParseError, match="unknown name 'gama'"):
        parse("gama*x", {"x": x, "gamma": y})
