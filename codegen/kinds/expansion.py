"""The printer for an `Expansion`: the series engine's rules, run on whole arrays."""

import sympy as sp

from epiderive.codegen.expressions import python
from epiderive.codegen.functions import docstring, sources
from epiderive.codegen.ir import GenerationError, Names
from epiderive.codegen.loop_printer import indented
from epiderive.derive.expansion import Expansion
from epiderive.derive.recurrence import Cauchy, Recurrence, Rule, Shifted, recurrence, unit
from epiderive.derive.steps import as_text


@sources.register
def _expansion_sources(spec: Expansion, backends: tuple[str, ...]) -> dict[str, str]:
    if not spec.value.is_polynomial(*spec.variables, spec.small) or (
        spec.value.xreplace(dict.fromkeys((*spec.variables, spec.small), sp.S.One)).free_symbols
    ):
        raise GenerationError(f"{spec.value} is not a polynomial in its series alone")
    rates = dict.fromkeys(spec.variables, spec.value)
    found = recurrence(rates, spec.small)
    return {backend: "\n".join(_function(spec, found, backend)) for backend in backends}


def _function(spec: Expansion, recurrence: Recurrence, backend: str) -> list[str]:
    names = Names(["terms"])
    rules = (*recurrence.rules, Rule(sp.Dummy("result"), recurrence.rates[0]))
    named = {x: names.new(x.name) for x in (*recurrence.states, *(rule.series for rule in rules))}
    given = [str(named[state]) for state in recurrence.states]

    def code(value: sp.Expr) -> str:
        if isinstance(value, Cauchy):
            a, b = (named[factor] for factor in value.args[:2])
            return f"({a}[: order + 1] * {b}[order::-1]).sum(axis=0)"
        if isinstance(value, Shifted):
            return f"{named[value.args[0]]}[order - 1] if order else 0"
        references = {symbol: f"{name}[order]" for symbol, name in named.items()}
        return python(value, backend, references | {unit: "int(order == 0)"})

    text = [
        spec.summary,
        f"result = {as_text(spec.value)}",
        f"{', '.join(given)} and the result: terms in {spec.small}, as [order, node].",
    ]
    body = [
        *docstring(text),
        *(f'{name} = _checked("{name}", {name})' for name in given),
        *(f'_require({x}.shape == {given[0]}.shape, "equal shapes")' for x in given[1:]),
        *(f"{named[rule.series]} = np.zeros_like({given[0]})" for rule in rules),
        f"for order in range(len({given[0]})):",
        *indented([f"{named[rule.series]}[order] = {code(rule.value)}" for rule in rules]),
        f'return _finite("{spec.name}", {named[rules[-1].series]})',
    ]
    signature = ", ".join(f"{name}: Numbers" for name in given)
    return [f"def {spec.name}({signature}) -> Any:", *indented(body)]
