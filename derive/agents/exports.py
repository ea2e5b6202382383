"""The results of the topic that become generated functions."""

import sympy as sp

from epiderive.derive.agents import general, sectors
from epiderive.derive.agents.chain import derivation
from epiderive.derive.agents.flips import Flips, one_agent
from epiderive.derive.agents.model import Gamma, GraphOperator, N, sis
from epiderive.derive.agents.sectors import m, m_0, s
from epiderive.derive.specs import Formula, Module, Spec
from epiderive.derive.steps import Step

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
        *_blocks(H),
        _mean_field(steps["bethe_peierls"]),
    )
    return [Module("agents", "epiderive generate agents", SUMMARY, functions)]


def _in_rates(expr: sp.Expr) -> sp.Expr:
    """From units of one link's rate to rates, and from spins to counts."""
    return sp.factor((beta * expr).xreplace(_COUNTS | {Gamma: gamma / beta}))


def _operator(name: str, summary: str, operator: GraphOperator) -> Flips:
    rows = one_agent(operator).applyfunc(_in_rates).tolist()
    return Flips(name, summary, tuple(map(tuple, rows)), (beta, gamma))


def _blocks(H: GraphOperator) -> list[Formula]:
    found = sectors.elements(H)
    diagonal, beside = sectors.orthonormal(H.symmetric_part())
    plain, root = sp.sift(sp.Mul.make_args(beside), lambda x: x.is_polynomial(), binary=True)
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
            {"ratio": in_counts(sectors.from_sector_to_next(sectors.multiplicity()))},
            (2 * sector + 2 <= N,),
        ),
        Formula(
            "norm_ratio",
            "The weight in |P|^2 of a squared amplitude at n + 1 over that at n.",
            (N, sector, n),
            {"ratio": in_counts(sectors.norm_ratio())},
            (n >= sector, n < N - sector),
        ),
        Formula(
            "weight_ratio",
            "That weight at the next sector's lowest n over that at this one's; sector 0's is 1."
            " The amplitudes begin as 1 at n = start.",
            (N, sector, start),
            {"ratio": in_counts(sectors.from_sector_to_next(sectors.edge_weight()))},
            (start > sector, start < N - sector),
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
    )
