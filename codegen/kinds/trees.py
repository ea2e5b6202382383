"""A sum over rooted trees: one function of coefficients for each tree, and a table of its words."""

import sympy as sp

from epiderive.codegen.expressions import FUNCTIONS, python
from epiderive.codegen.functions import docstring, sources
from epiderive.codegen.ir import GenerationError
from epiderive.codegen.loop_printer import indented
from epiderive.derive.hyperlog.algebra import TIME
from epiderive.derive.hyperlog.dilogarithms import Dilog
from epiderive.derive.metapop.own_rates import DampedIntegral
from epiderive.derive.metapop.tree_spec import TreeSum, TreeTerms
from epiderive.derive.steps import as_text
from epiderive.derive.symbols import i, j

FUNCTIONS[Dilog] = ("_dilog",) * 3
FUNCTIONS[DampedIntegral] = ("_damped_integral",) * 3

_NOTATION = f"""A term is (coefficient, (a, m), word). Its function of time is x_a^m times the word,
where x_a = 1 / (1 + V_a u) and u = exp(-chi t); x_{TIME} stands for u. A word is an iterated
integral from t = 0, outermost letter first: the letter a is (1 - x_a) chi dt, {TIME} is chi dt."""


@sources.register
def _tree_sources(spec: TreeSum, backends: tuple[str, ...]) -> dict[str, str]:
    if "numba" in backends:
        raise GenerationError("sums over trees have NumPy and mpmath back ends only")
    return {backend: _source(spec, backend) for backend in backends}


def _source(spec: TreeSum, backend: str) -> str:
    exact = backend == "mpmath"
    if not exact and any(len(word) > 2 for tree in spec.trees for *_, word in tree.terms):
        raise GenerationError("float64 has closed forms for words of up to two letters")
    helpers = [spec.outer] if exact else [spec.outer, spec.letters, spec.pairs, spec.scaled]
    references = {
        entry: "links.weights"
        if len(entry.indices) == 2
        else f"{entry.base}[links.{ {i: 'rows', j: 'columns'}[entry.indices[0]] }]"
        for entry in spec.link_rate.atoms(sp.Indexed)
    }
    names = [f"_tree_{number}" for number in range(1, len(spec.trees) + 1)]
    table = ", ".join(
        f"_Tree({name}, {tree.parents}, {_poles(tree, spec.labels)})"
        for name, tree in zip(names, spec.trees, strict=True)
    )
    text = docstring(
        [
            spec.summary,
            f"A link's rate is {as_text(spec.link_rate)}. " + f"Trees: {len(spec.trees)}; terms: "
            f"{sum(len(tree.terms) for tree in spec.trees)}.",
            _NOTATION,
            "t: a sequence of times.\nchi: one number.\nI_inf, V: one number, or one a node.\n"
            "omega: a square matrix, dense or sparse. [i, j] is to node i from node j.",
            "Requires t >= 0, chi > 0, I_inf > 0, V > -1, omega >= 0 off the diagonal, and zero "
            "net flux of I_inf under omega.\nReturns [time, node].",
        ]
    )
    forms = "" if exact else ", _letters, _pairs, _scaled"
    body = [
        *text,
        't, chi, links = _times("t", t), _number("chi", chi), _links(omega)',
        "_, (I_inf, V) = _nodes(links.n_nodes, I_inf=I_inf, V=V)",
        '_require(I_inf > 0, "I_inf > 0")',
        '_require(links.least >= 0, "omega >= 0 off the diagonal")',
        '_require_zero_net_flux(links, I_inf, "omega", "I_inf")',
        "factor = _outer(t, chi, I_inf, V)",
        f"rates = {python(spec.link_rate, backend, references)}",
        f"trees = [{table}]",
        f"total = _tree_sum(trees, chi * t, V, links, rates{forms})",
        f'return _finite("{spec.name}", factor * total)',
    ]
    arguments = "t: Numbers, chi: Numbers, I_inf: Numbers, V: Numbers, omega: Matrix"
    parts = [
        "\n".join([f"def {spec.name}({arguments}) -> Any:", *indented(body)]),
        *(
            _kernel(name, tree, spec.labels, backend)
            for name, tree in zip(names, spec.trees, strict=True)
        ),
        *(sources(helper, (backend,))[backend] for helper in helpers),
    ]
    return "\n\n".join(parts)


def _poles(tree: TreeTerms, labels: tuple[sp.Symbol, ...]) -> tuple[tuple[int, ...], ...]:
    """The pairs of labels whose difference is a denominator."""
    factors = {factor for term, *_ in tree.terms for factor in sp.Mul.make_args(term)}
    below = {factor.base for factor in factors if factor.is_Pow and factor.exp < 0}
    pairs = {tuple(sorted(map(labels.index, base.free_symbols))) for base in below}
    return tuple(sorted(pair for pair in pairs if len(pair) == 2))


def _kernel(name: str, tree: TreeTerms, labels: tuple[sp.Symbol, ...], backend: str) -> str:
    """The coefficients come factored, so naming each factor shares all that is worth sharing."""
    factors: dict[sp.Expr, str] = {}
    rows = []
    for coefficient, basis, word in tree.terms:
        numbers, powers = sp.sift(sp.Mul.make_args(coefficient), lambda x: x.is_Rational, True)
        number = sp.Mul(*numbers)
        top = [python(number, backend)] * (abs(number) != 1)
        bottom: list[str] = []
        for base, power in (factor.as_base_exp() for factor in powers):
            stem = factors.setdefault(base, f"f{len(factors) + 1}") if base.is_Add else base.name
            (top if power > 0 else bottom).append(stem + f"**{abs(power.p)}" * (abs(power) != 1))
        below = f"/({'*'.join(bottom)})" if bottom[1:] else "".join(f"/{x}" for x in bottom)
        text = "-" * (number == -1) + ("*".join(top) or "1") + below
        rows.append(f"({text}, {basis}, {word})")
    links = ", ".join(f"{child} to {parent}" for child, parent in enumerate(tree.parents, 1))
    body = [
        f'"""The tree with travel from {links}."""',
        *(f"{symbol} = {python(factor, backend)}" for factor, symbol in factors.items()),
        f"return [{', '.join(rows)}]",
    ]
    arguments = ", ".join(f"{label}: Any" for label in labels)
    return "\n".join([f"def {name}({arguments}) -> list[_Term]:", *indented(body)])
