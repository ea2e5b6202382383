"""The checks of closed forms beyond the paper's: higher orders, and each node's own rates."""

from dataclasses import replace
from functools import partial
from typing import Any

from mpmath import mp

from epiderive.verify.checks import Agreement, Check
from epiderive.verify.metapop_cases import CYCLE, OWN_RATES, Function
from epiderive.verify.references import metapop as reference
from epiderive.verify.references.metapop import Case, constants


def _with_contrasts(label: str, V: tuple[float, ...], times: tuple[float, ...]) -> Case:
    infected = [N / 2 / (1 + value) for N, value in zip(CYCLE.N, V, strict=True)]
    return replace(CYCLE, label=label, infected=infected, times=times)


def _term(case: Case, order: int) -> Any:
    """Order k is as small as t^k at first, so an early time is solved with faster travel."""
    terms = []
    for time in case.times:
        speed = max(1, 2 ** -mp.mag(time / 256))
        faster = replace(case, omega=[[speed * x for x in row] for row in case.omega], times=[time])
        terms.append([x / speed**order for x in reference.orders(faster, order)[order][0]])
    return terms


def _equal_rates(case: Case, function: Function) -> Any:
    chi, endemic, contrast = constants(case)
    return function(case.times, chi[0], endemic, contrast, case.omega)


def order_checks(order: int) -> list[Check]:
    """The checks of the function `order_<order>`."""
    cases = (
        _with_contrasts("zero net flux", (3, 0.6, -0.5), (32,)),
        _with_contrasts("V = 0, and two equal V", (0, 7, 7), (12,)),
        _with_contrasts("V near 0 and 1e8, t near 0", (2.0**-30, 1e8, 1), (2.0**-12, 8)),
    )
    return [
        Agreement(
            f"order_{order}",
            case.label,
            partial(_equal_rates, case),
            partial(_term, case, order),
            pooled=1,
        )
        for case in cases
    ]


def _own_rates(case: Case, function: Function) -> Any:
    return function(case.times, *constants(case), case.omega)


def own_rate_checks() -> list[Check]:
    """chi is 1/16 in the first node; the labels give the others' ratios to it."""
    growing = partial(replace, OWN_RATES, gamma=(0.0625,) * 3, times=(2.0**-12, 8, 48))
    cases = (
        growing(label="chi ratios 0.75 and 2.5", beta=(0.125, 0.109375, 0.21875)),
        growing(label="chi ratios 2 and 1 + 1e-9", beta=(0.125, 0.1875, 0.125 + 2.0**-34)),
        growing(
            label="V = 0 and 1e8", beta=(0.125, 0.1875, 0.25), infected=(2.0**19, 2.0**-9, 2.0**12)
        ),
    )
    return [
        Agreement(
            "first_order", case.label, partial(_own_rates, case), partial(_term, case, 1), pooled=1
        )
        for case in cases
    ]
