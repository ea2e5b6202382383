"""One population: its net infections, its stationary state, and the rates that it can bear."""

import sympy as sp

from epiderive.derive.diffusion.model import I, S, Update, beta, mu
from epiderive.derive.proofs import prove_zero
from epiderive.derive.steps import DerivationError, Step
from epiderive.derive.symbols import i

J, N = sp.IndexedBase("J"), sp.IndexedBase("N")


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
    population = only_root(endemic_level(model), N[i], "the threshold of one population")
    prove_zero(early_growth(model).xreplace({N[i]: population}), "the onset of growth")
    return population


def largest_beta(model: Update) -> sp.Expr:
    """The beta beyond which the reaction makes S negative in a large enough population."""
    size, share, root = sp.symbols("size share root", positive=True)
    state = {S[i]: size * (1 - share), I[i]: size * share, mu: root**2}
    left = sp.limit(model[S[i]].xreplace(state) / size, size, sp.oo)
    bound = only_root(left, beta, "the beta that empties S")
    turns = [x for x in sp.solve(bound.diff(share), share) if 0 < x.subs(root, sp.S.Half) < 1]
    if len(turns) != 1:
        raise DerivationError("the model has no single worst state for the susceptible")
    least = sp.factor(bound.xreplace({share: turns[0]}))
    excess = sp.factor((bound - least) * share * (1 - share))
    if not excess.is_nonnegative:
        raise DerivationError(f"the proof of the largest beta failed: {excess} may be negative")
    return least.xreplace({root: sp.sqrt(mu)})


def steps(model: Update) -> list[Step]:
    return [
        Step(
            "net_infections",
            "The reaction moves J people from S to I",
            "Eq. 3",
            J[i],
            net_infections(model),
            "Proved: S loses what I gains.",
        ),
        Step(
            "largest_beta",
            "The largest beta for which no population turns negative, given mu <= 1",
            "",
            sp.Symbol("beta_max"),
            largest_beta(model),
            "Proved: in a large population, the beta that empties S exceeds this by a square.",
        ),
        Step(
            "single_population",
            "The stationary state of one population",
            "Eq. 6",
            I[i],
            endemic_level(model),
            "Proved: it makes J zero. It holds where it is positive.",
        ),
        Step(
            "single_threshold",
            "The threshold of one population",
            "Eq. 7",
            sp.Symbol("N_c"),
            critical_population(model),
            "Proved: both the stationary I and the growth of a small I are 0 there.",
        ),
    ]
