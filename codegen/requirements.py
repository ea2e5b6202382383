"""What a derivation assumed, as a sentence in a docstring and as lines that check it."""

from collections.abc import Container, Iterable, Iterator, Mapping

import sympy as sp

from epiderive.codegen.expressions import python
from epiderive.codegen.ir import Argument, Kind
from epiderive.derive.specs import AddsUpTo, ZeroNetFlux
from epiderive.derive.sums import links_in


def signs(names: Mapping[sp.Expr, Argument]) -> Iterator[sp.Basic]:
    """The signs that the arguments' own symbols assume."""
    for given, argument in names.items():
        if argument.kind is not Kind.LINKS and given.is_nonnegative:
            yield (sp.Gt if given.is_positive else sp.Ge)(given, 0, evaluate=False)


def requirements(
    conditions: Iterable[sp.Basic],
    names: Mapping[sp.Expr, Argument],
    backend: str,
    states: Container[sp.Expr] = (),
) -> tuple[str, list[str]]:
    """The sentence and the lines. `names` gives the argument that each symbol has become.

    The `states` may come from an earlier run, and so may pass their bounds by its error.
    """
    symbols = {given: argument.symbol for given, argument in names.items()}
    texts, lines = [], []
    for condition in conditions:
        left, right = (python(side.xreplace(symbols), backend) for side in condition.args)
        if isinstance(condition, ZeroNetFlux):
            texts.append(f"zero net flux of {right} under {left}")
            lines.append(f'_require_zero_net_flux(links, {right}, "{left}", "{right}")')
            continue
        if isinstance(condition, AddsUpTo):
            sums, text = f"np.sum({left})", f"that {left} adds up to {right}"
            if links_in(condition):
                sums = "links.column_sums"
                text = f"that each column of {left}, from one node, adds up to {right}"
            texts.append(text)
            lines.append(f'_require(abs({sums} - {right}) <= 1e-6, "{text}")')
            continue
        text = test = f"{left} {condition.rel_op} {right}"
        if links_in(condition):
            text, test = f"{text} off the diagonal", f"links.least {condition.rel_op} {right}"
        elif all(term in states for term in sp.Add.make_args(condition.lhs)):
            sign = "+" if condition.gts == condition.lhs else "-"
            test = f"{left} {sign} _slack({left}) {condition.rel_op} {right}"
        texts.append(text)
        lines.append(f'_require({test}, "{text}")')
    return f"Requires {', '.join(texts)}." if texts else "", lines
