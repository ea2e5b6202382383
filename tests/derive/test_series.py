import pytest
import sympy as sp

from epiderive.derive import DerivationError
from epiderive.derive.recurrence import recurrence
from epiderive.derive.series import coefficient
from epiderive.derive.symbols import Orders, epsilon, i, j, k, over_nodes

x, y = sp.IndexedBase("x"), sp.IndexedBase("y")
SERIES = {x: Orders("x"), y: Orders("y")}


@pytest.mark.parametrize("order", [1, 2, 4])
def test_coefficient_matches_expansion(order):
    expr = 3 * x[i] ** 2 * y[i] - epsilon * y[i] + x[i] + 7
    sums = {b[i]: sum(epsilon**n * s[i, n] for n in range(order + 1)) for b, s in SERIES.items()}
    expected = sp.expand(expr.xreplace(sums)).coeff(epsilon, order)
    assert sp.expand(coefficient(expr, SERIES, epsilon, k).subs(k, order).doit() - expected) == 0


def test_what_has_no_rule_is_refused():
    with pytest.raises(DerivationError, match="not a polynomial"):
        coefficient(1 / x[i], SERIES, epsilon, k)
    with pytest.raises(DerivationError, match="no series rule"):
        recurrence({x[i]: sp.tan(x[i])})
    with pytest.raises(DerivationError, match="link weight"):
        recurrence({x[i]: over_nodes(x[j])})
