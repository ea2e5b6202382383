"""The steps of the topic, in the order of the paper."""

from functools import cache, partial

import sympy as sp

from epiderive.derive.metapop import births, first_order, logistic, perturbation, short_time
from epiderive.derive.metapop.model import Rates, sis
from epiderive.derive.metapop.notation import notation
from epiderive.derive.metapop.own_rates import OwnRates
from epiderive.derive.metapop.trees import check_order, tree_steps
from epiderive.derive.proofs import is_given
from epiderive.derive.steps import Derivation, Step
from epiderive.derive.symbols import t


def derivation(order: int = 2, model: Rates | None = None) -> Derivation:
    """Derive and prove every step from the model's two equations."""
    check_order(order)
    return _derived(order, tuple((model or sis()).items()))


@cache
def _derived(order: int, rates: tuple[tuple[sp.Indexed, sp.Expr], ...]) -> Derivation:
    model = dict(rates)
    given = [
        Step(
            f"model_{x.base}",
            f"The rate of {x.base}",
            source,
            sp.Derivative(x, t),
            rate,
            "an equation of the model.",
            basis="given",
            test=partial(is_given, sp.Derivative(x, t), rate),
        )
        for (x, rate), source in zip(model.items(), ("Eq. 4", "Eq. 5"), strict=True)
    ]
    reduced = logistic.reduce(model)
    zeroth = logistic.zeroth_order(reduced)
    factor = perturbation.integrating_factor(reduced, zeroth.rhs)
    steps = [
        *given,
        logistic.constant_population(model),
        zeroth,
        perturbation.order_equation(reduced),
        factor,
        perturbation.recursion(reduced, factor.rhs),
    ]
    if order >= 1:
        equation = first_order.first_order_equation(reduced, zeroth.rhs, factor.rhs)
        balanced = first_order.detailed_balance(equation)
        own = OwnRates(reduced, zeroth.rhs, factor.rhs)
        steps += [
            first_order.q_integral(equation),
            first_order.zero_net_flux(equation),
            balanced,
            first_order.first_order_solution(equation, balanced.rhs),
            first_order.validity_indicator(reduced, equation, balanced.rhs),
            q_own := own.q_step(),
            own.resonant_step(q_own),
        ]
    steps += [
        short_time.linear_stage(reduced),
        short_time.short_time_solution(reduced),
        short_time.eigenmode(reduced),
        short_time.short_time_limit(reduced),
        short_time.short_time_own_rates(reduced),
        short_time.amplitude_equation(reduced),
        births.equivalent_recovery(model),
        *tree_steps(order, reduced),
    ]
    return Derivation("metapop", tuple(steps), notation(reduced, order))
