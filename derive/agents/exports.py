"""The results of the topic that become generated functions."""

import sympy as sp

from epiderive.derive.agents import balance, discrete, ensembles, general, observables
from epiderive.derive.agents.chain import derivation
from epiderive.derive.agents.flips import Flips, one_agent
from epiderive.derive.agents.model import Gamma, GraphOperator, N, sis
from epiderive.derive.agents.sector_proofs import block, m, m_0, s, unit, x
from epiderive.derive.proofs import summand_of
from epiderive.derive.specs import Formula, Module, Spec
from epiderive.derive.steps import Derivation, Step

SUMMARY = """The exact master equation of SIS on a contact graph, dP/dt = -H P.

Equation numbers are those of Nakamura, Monteiro, Cardoso and Martinez. beta is the infection rate
of one link, and gamma the recovery rate. On the complete graph of N agents, a sector has the total
spin N/2 - sector, and holds the numbers infected n = sector, ..., N - sector."""

beta, gamma, sector, n, start = sp.symbols("beta gamma sector n start", nonnegative=True)
_COUNTS = {s: N / 2 - sector, m: n - N / 2, m_0: start - N / 2}


def modules(order: int = 1, model: sp.Expr | None = None) -> list[Module]:
    """The topic's operators and blocks, for the code generator."""
    model = sis() if model is None else model
    steps = derivation(order, model)
    H = GraphOperator.of(model)
    functions: tuple[Spec, ...] = (
        _operator("generator", "The generator H on any graph (Eq. 5).", H),
        _operator("symmetric_part", "(H + H^T)/2 (Eqs. 11, 12 and 17).", H.symmetric_part()),
        *_blocks(steps),
        *_observables(steps),
        _mean_field(steps["bethe_peierls"]),
        *_in_steps(steps),
        *_averages(steps["ensemble_average"]),
        _balance(steps["balance_change"]),
    )
    return [Module("agents", "epiderive generate agents", SUMMARY, functions)]


def _in_rates(expr: sp.Expr) -> sp.Expr:
    """From units of one link's rate to rates, and from spins to counts."""
    return sp.factor((beta * expr).xreplace(_COUNTS | {Gamma: gamma / beta}))


def _operator(name: str, summary: str, operator: GraphOperator) -> Flips:
    rows = one_agent(operator).applyfunc(_in_rates).tolist()
    summary += "\n\nSigns are not checked: it is linear, so links of any sign give a change of H."
    return Flips(name, summary, tuple(map(tuple, rows)), (beta, gamma))


def _blocks(steps: Derivation) -> list[Formula]:
    found = {step: steps["sector_elements"].value(block[m + step, m]) for step in (-1, 0, 1)}
    diagonal, beside = (steps["symmetric_elements"].value(unit[m + step, m]) for step in (0, 1))
    weight = summand_of(steps["squared_norm"].rhs, sp.Tuple(m, -s, s)) / x[m] ** 2
    plain, root = sp.sift(sp.Mul.make_args(beside), lambda y: y.is_polynomial(), binary=True)
    under_root = sp.factor((sp.Mul(*root) ** 2).xreplace(_COUNTS))
    inside = (n >= sector, n <= N - sector)

    def in_counts(expr: sp.Expr) -> sp.Expr:
        return sp.factor(expr.xreplace(_COUNTS))

    return [
        Formula(
            "sector_rates",
            "A block of H as a chain: the rates from n to n + 1, to n - 1, and out of the chain.",
            (N, sector, n, beta, gamma),
            {
                "up": _in_rates(-found[1]),
                "down": _in_rates(-found[-1]),
                "loss": _in_rates(sum(found.values())),
            },
            inside,
        ),
        Formula(
            "symmetric_block",
            "A block of (H + H^T)/2: the diagonal, and the element between n and n + 1 (Eq. 13).",
            (N, sector, n, beta, gamma),
            {
                "diagonal": _by_rate(_in_rates(diagonal)),
                "beside": _in_rates(sp.Mul(*plain)) * sp.sqrt(under_root),
            },
            inside,
        ),
        Formula(
            "multiplicity_ratio",
            "The number of copies of the next sector over that of this one; sector 0 has one.",
            (N, sector),
            {"ratio": in_counts(_ratio(steps["multiplicity"].rhs, s, -1))},
            (2 * sector + 2 <= N,),
        ),
        Formula(
            "norm_ratio",
            "The weight in |P|^2 of a squared amplitude at n + 1 over that at n.",
            (N, sector, n),
            {"ratio": in_counts(_ratio(weight, m, 1))},
            (n >= sector, n < N - sector),
        ),
        Formula(
            "weight_ratio",
            "That weight at the next sector's lowest n over that at this one's; sector 0's is 1."
            " The amplitudes begin as 1 at n = start.",
            (N, sector, start),
            {"ratio": in_counts(_ratio(weight.xreplace({m: -s}), s, -1))},
            (start > sector, start < N - sector),
        ),
    ]


def _ratio(quantity: sp.Expr, index: sp.Symbol, step: int) -> sp.Expr:
    """The quantity one step on, over itself. It is rational, where the quantity would overflow."""
    ratio = (quantity.subs(index, index + step) / quantity).rewrite(sp.gamma)
    return sp.factor(sp.gammasimp(ratio))


def _observables(steps: Derivation) -> list[Formula]:
    own = sp.Tuple(*(part for step in steps for line in step.lines for part in line)).atoms(
        sp.Symbol
    )
    names = ("start", "sector", "count", "shared", "overlap", "n")
    plain = {y: sp.Symbol(y.name, nonnegative=True) for y in own if y.name in names}
    count, shared, overlap = (plain[getattr(observables, name)] for name in names[2:5])
    chances, factor = steps["agent_chances"], steps["overlap_factor"]
    (_, lower), _ = factor.where
    term = summand_of(factor.rhs, sp.Tuple(observables.overlap, 0, observables.sector))
    lowest = observables.lowest[observables.overlap]
    subsets = (term / lowest).xreplace(plain)
    # By Vandermonde's identity, the subsets of any overlap are as many as if all were shared.
    total = subsets.xreplace({shared: count, overlap: sector})
    time = steps["sojourn_times"].rhs
    before, chance = observables.T[observables.n - 1], observables.tail[observables.n]
    down = 1 / time.diff(chance)

    def whole_numbers(name: str, ratio: sp.Expr) -> dict[str, sp.Expr]:
        above, below = sp.factor(ratio.xreplace(plain)).as_numer_denom()
        return {f"{name}_above": above, f"{name}_below": below}

    return [
        Formula(
            "agent_chances",
            "The chance to be infected, of an agent that was at first and of one that was not.",
            (N, start, observables.mean, observables.lead),
            {str(name): value.xreplace(plain) for name, value in chances.lines},
            (start <= N,),
        ),
        Formula(
            "overlap_ratios",
            "In the sum for one configuration, the ratios at overlap - 1 to overlap, as quotients "
            "of whole numbers:\nof the sector's lowest vector, and of the number of subsets.",
            (N, sector, start, count, shared, overlap),
            whole_numbers("lowest", lower / lowest)
            | whole_numbers("subsets", _ratio(subsets, overlap, -1)),
            (
                *(start >= sector, start <= N - sector, count >= sector, count <= N),
                *(shared <= start, shared <= count, shared >= start + count - N),
                *(overlap >= 1, overlap <= sector),
            ),
        ),
        Formula(
            "subsets_ratio",
            "The total weight of the subsets in the next sector over that in this one, as a "
            "quotient of whole numbers.",
            (sector, start, count),
            whole_numbers("total", _ratio(total, sector, 1)),
            (sector < start, sector <= count),
        ),
        Formula(
            "sojourn_rates",
            "The mean times before extinction obey now T[n] = before T[n - 1] + the chance to "
            "start at n or above.",
            (N, n, beta, gamma),
            {
                "now": _in_rates(down.xreplace(plain)),
                "before": _in_rates((down * time.diff(before)).xreplace(plain)),
            },
            (n >= 1, n <= N),
        ),
    ]


def _by_rate(expr: sp.Expr) -> sp.Expr:
    """One factored term for each rate, so that large terms do not cancel."""
    return sp.collect(sp.expand(expr), (beta, gamma), sp.factor)


def _mean_field(step: Step) -> Formula:
    where = dict(step.where)
    degree = sp.Symbol("degree", nonnegative=True)
    density = sp.Symbol("density", nonnegative=True)
    rate = sp.Dummy(positive=True)
    names = {general.kappa: degree, general.n_bar: density, Gamma: gamma / rate}

    def in_rates(expr: sp.Expr) -> sp.Expr:
        return sp.factor(rate * expr.xreplace(names) / 2).xreplace({rate: beta})

    length = where[general.Omega]
    return Formula(
        "bethe_peierls",
        "One agent in a mean field (Eq. 19): centre + z sigma^z - x sigma^x, with the eigenvalues "
        "centre - radius and centre + radius.",
        (degree, density, beta, gamma),
        {
            "centre": in_rates(where[general.offset]),
            "radius": in_rates(length),
            "z": in_rates(length * where[sp.cos(general.theta)]),
            "x": in_rates(length * where[sp.sin(general.theta)]),
        },
        (density <= 1,),
    )


def _in_steps(steps: Derivation) -> list[Formula]:
    dt, time = discrete.dt, discrete.time
    scaled = {Gamma: gamma / beta, dt: beta * dt, time: beta * time, observables.start: start}
    up, down, stay = (
        steps["transition"].value(discrete.chance[m + move, m]).xreplace(_COUNTS | scaled)
        for move in (1, -1, 0)
    )
    return [
        Formula(
            "sector_steps",
            "A block of T for a step dt (Eq. 5): the chances to go from n to n + 1, to n - 1, and "
            "to stay.\nA negative chance to stay means that dt is too long.",
            (N, sector, n, beta, gamma, dt),
            {
                "up": sp.factor(up),
                "down": sp.factor(down),
                "stay": 1 - dt * _by_rate((1 - stay) / dt),
            },
            (n >= sector, n <= N - sector),
        ),
        Formula(
            "weak_chance",
            "p_other of agent_chances, to first order in beta N time; dt = 0 is continuous time.",
            (start, observables.lead, time, beta, gamma, dt),
            {"chance": steps["weak_chance"].rhs.xreplace(scaled)},
            (discrete.stays_infected(steps["sector_elements"]).xreplace(scaled) > 0,),
        ),
    ]


def _averages(step: Step) -> list[Formula]:
    M, a, Q = ensembles.M, ensembles.a, ensembles.Q
    before, value = sp.symbols("before value", real=True)
    spread, gap = sp.symbols("spread gap", nonnegative=True)
    growth = (step.value(Q[M]) - Q[M - 1]).xreplace({ensembles.x[M]: a[M - 1] + gap})
    error = step.value(ensembles.error).xreplace({Q[M]: spread**2})
    return [
        Formula(
            "running_average",
            "The average of M values, from that of those before; and the departure, whose square "
            "the last\nvalue adds to the sum of all squared departures from the average.",
            (M, before, value),
            {
                "average": step.rhs.xreplace({a[M - 1]: before, ensembles.x[M]: value}),
                "departure": sp.sqrt(growth).xreplace({gap: value - before}),
            },
            (sp.Ge(M, 1, evaluate=False),),  # or SymPy would turn it into True
        ),
        Formula(
            "standard_error",
            "That average's standard error; spread is the root of that sum.",
            (M, spread),
            {"error": error},
            (M >= 2,),
        ),
    ]


def _balance(step: Step) -> Formula:
    vectors = balance.P, balance.R, balance.P_1, balance.R_1
    plain = {vector[balance.mu]: sp.Symbol(vector.name, real=True) for vector in vectors}
    return Formula(
        "balance_change",
        "One state's term in the first order of <P|H|P> (Eq. 18). R is H P, and P_1 and R_1 are "
        "their\nfirst orders.",
        tuple(plain.values()),
        {"term": summand_of(step.rhs, balance.STATES).xreplace(plain)},
    )
