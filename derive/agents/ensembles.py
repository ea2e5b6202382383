"""The average of a result over M graphs, taken one graph at a time, and its standard error."""

import sympy as sp

from epiderive.derive.proofs import prove_zero, require
from epiderive.derive.steps import Printed, Step

M = sp.Symbol("M", integer=True, positive=True)
x, a, Q = map(sp.IndexedBase, ("x", "a", "Q"))
error = sp.Symbol("error")


def ensemble_average() -> Step:
    total, squares = (M - 1) * a[M - 1], Q[M - 1] + (M - 1) * a[M - 1] ** 2
    average = (total + x[M]) / M
    growth = sp.factor(squares + x[M] ** 2 - M * average**2 - Q[M - 1])
    return Step(
        "ensemble_average",
        "The average a[M] of the results x of M graphs, and the sum Q of their squared departures",
        "Sec. I",
        a[M],
        average,
        "each is its definition with one more graph. For independent graphs, error^2 has the "
        "variance of a[M] as its expectation.",
        ((Q[M], Q[M - 1] + growth), (error, sp.sqrt(Q[M] / (M * (M - 1))))),
        "proved",
        _prove_average,
    )


def _prove_average(printed: Printed) -> None:
    total, squares, centre, variance = sp.symbols("S_1 S_2 c v", positive=True, cls=sp.Dummy)
    before = {a[M - 1]: total / (M - 1), Q[M - 1]: squares - total**2 / (M - 1)}
    prove_zero(printed[a[M]].xreplace(before) - (total + x[M]) / M, "the average")
    after = squares + x[M] ** 2 - (total + x[M]) ** 2 / M
    prove_zero(printed[Q[M]].xreplace(before) - after, "the departures")
    # The variances of independent results add up.
    expected = M * (variance + centre**2) - (M * variance + (M * centre) ** 2) / M
    found = printed[error]
    require(found.xreplace({Q[M]: variance, M: 2}).is_positive, "it is positive")
    prove_zero((found**2).xreplace({Q[M]: expected}) - variance / M, "the standard error")
