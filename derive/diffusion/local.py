"""One population: its net infections, its stationary state, and the rates that it can bear."""

from functools import partial

import sympy as sp

from epiderive.derive.diffusion.model import I, S, Update, beta, mu, rho_x
from epiderive.derive.proofs import prove_zero, require, vanishes
from epiderive.derive.steps import DerivationError, Printed, Step
from epiderive.derive.symbols import i

J, N = sp.IndexedBase("J"), sp.IndexedBase("N")
beta_max, N_c = sp.symbols("beta_max N_c")
_share, _root = sp.symbols("share root", positive=True)


def only_root(equation: sp.Expr, unknown: sp.Expr, what: str) -> sp.Expr:
    """The one solution of `equation` = 0, proved by putting it back."""
    x = sp.Dummy()
    roots = sp.solve(sp.together(equation.xreplace({unknown: x})).as_numer_denom()[0], x)
    if len(roots) != 1:
        raise DerivationError(f"{what} has {len(roots)} solutions for this model, not one")
    prove_zero(equation.xreplace({unknown: roots[0]}), what)
    return roots[0]


def net_infections(model: Update) -> sp.Expr:
    gain = model[I[i]] - I[i]
    prove_zero(model[S[i]] - S[i] + gain, "the conservation of people")
    return gain


def growth(model: Update) -> sp.Expr:
    """The net infections for each infected person."""
    return sp.Add(*(term / I[i] for term in sp.Add.make_args(net_infections(model))))


def early_growth(model: Update) -> sp.Expr:
    """The same in a population N with hardly any infected."""
    return growth(model).xreplace({I[i]: sp.S.Zero, S[i]: N[i]})


def endemic_level(model: Update) -> sp.Expr:
    return only_root(growth(model).xreplace({S[i]: N[i] - I[i]}), I[i], "the stationary state")


def critical_population(model: Update) -> sp.Expr:
    return only_root(endemic_level(model), N[i], "the threshold of one population")


def _left_susceptible(model: Update) -> sp.Expr:
    """The share that stays susceptible in an endless population with `_share` infected."""
    size = sp.Dummy(positive=True)
    state = {S[i]: size * (1 - _share), I[i]: size * _share, mu: _root**2}
    return sp.limit(model[S[i]].xreplace(state) / size, size, sp.oo)


def largest_beta(model: Update) -> sp.Expr:
    """The beta beyond which the reaction makes S negative in a large enough population."""
    bound = only_root(_left_susceptible(model), beta, "the beta that empties S")
    turns = [x for x in sp.solve(bound.diff(_share), _share) if 0 < x.subs(_root, sp.S.Half) < 1]
    if len(turns) != 1:
        raise DerivationError("the model has no single worst state for the susceptible")
    return sp.factor(bound.xreplace({_share: turns[0]})).xreplace({_root: sp.sqrt(mu)})


def _prove_largest_beta(model: Update, printed: Printed) -> None:
    left = _left_susceptible(model)
    at_edge = left.xreplace({beta: printed[beta_max].xreplace({mu: _root**2})})
    a, b, c = map(sp.factor, sp.Poly(at_edge, _share).all_coeffs())
    prove_zero(b**2 - 4 * a * c, "the square")
    worst = sp.factor(-b / (2 * a))
    is_inside = worst.is_positive and sp.factor(1 - worst).is_positive
    require(a.is_positive and is_inside, "the square is 0 at a share between 0 and 1")
    require(sp.factor(left.diff(beta).subs(_share, worst)).is_negative, "a larger beta empties S")
    signs = {x: sp.Dummy(positive=True) for x in (S[i], I[i], beta, rho_x)}
    endless = (S[i] + I[i]) * left.xreplace({_share: I[i] / (S[i] + I[i])})
    spared = sp.factor((model[S[i]].xreplace({mu: _root**2}) - endless).xreplace(signs))
    require(spared.is_nonnegative, "a finite population keeps more susceptible")


def _prove_net(model: Update, printed: Printed) -> None:
    net = printed[J[i]]
    prove_zero(model[I[i]] - I[i] - net, "the gain of I")
    prove_zero(model[S[i]] - S[i] + net, "the loss of S")


def _prove_level(model: Update, printed: Printed) -> None:
    level = printed[I[i]]
    require(not (vanishes(level) or level.has(I, S)), "it is a state with infected")
    after = model[I[i]].xreplace({I[i]: level, S[i]: N[i] - level})
    prove_zero(after - level, "the stationary state")


def _prove_onset(model: Update, printed: Printed) -> None:
    factor = model[I[i]].diff(I[i]).xreplace({I[i]: sp.S.Zero, S[i]: printed[N_c]})
    prove_zero(factor - 1, "the onset of growth")


def steps(model: Update) -> list[Step]:
    return [
        Step(
            "net_infections",
            "The reaction moves J people from S to I",
            "Eq. 3",
            J[i],
            net_infections(model),
            "S loses what I gains.",
            basis="proved",
            test=partial(_prove_net, model),
        ),
        Step(
            "largest_beta",
            "The largest beta for which no population turns negative, given mu <= 1",
            "",
            beta_max,
            largest_beta(model),
            "in an endless population it leaves a square susceptible, which touches 0. A finite "
            "one keeps more.",
            basis="proved",
            test=partial(_prove_largest_beta, model),
        ),
        Step(
            "single_population",
            "The stationary state of one population",
            "Eq. 6",
            I[i],
            endemic_level(model),
            "the reaction leaves it as it is. It holds where it is positive.",
            basis="proved",
            test=partial(_prove_level, model),
        ),
        Step(
            "single_threshold",
            "The threshold of one population",
            "Eq. 7",
            N_c,
            critical_population(model),
            "a small I neither grows nor fades there.",
            basis="proved",
            test=partial(_prove_onset, model),
        ),
    ]
