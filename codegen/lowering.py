"""From formulas to the intermediate form: sums become sparse products, and work is hoisted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from epiderive.codegen.ir import (
    COLUMNS,
    LINK,
    NODE,
    REDUCTIONS,
    ROWS,
    SCALAR,
    TIME,
    Argument,
    Assign,
    AtEnd,
    Axes,
    Block,
    GenerationError,
    Kind,
    LinkProduct,
    LinkSum,
    Names,
    Total,
)
from epiderive.codegen.naming import intermediate_names
from epiderive.codegen.stabilize import Grouped, stabilize
from epiderive.derive.specs import Formula
from epiderive.derive.sums import links_in, separate
from epiderive.derive.symbols import M, i, j, t

_AXES = {Kind.NUMBER: SCALAR, Kind.TIMES: TIME, Kind.NODES: NODE, Kind.LINKS: LINK, Kind.ANY: NODE}
_LOOPS = (SCALAR, TIME, NODE, LINK, NODE | TIME, LINK | TIME)  # cheapest first
_STRUCTURAL = (AtEnd, *REDUCTIONS)


def lower_formula(formula: Formula) -> Block:
    elementwise = not any(isinstance(argument, sp.Indexed) for argument in formula.arguments)
    bounds = tuple(x for x in formula.requires if x.is_Relational and not links_in(x))
    results = {name: stabilize(x, bounds) for name, x in formula.results.items()}
    return Lowering(formula.arguments, Names(), elementwise, formula.notation).block(
        [*results.items()]
    )


def _kind(argument: sp.Expr, elementwise: bool) -> Kind:
    if elementwise:
        return Kind.ANY
    if isinstance(argument, sp.Indexed):
        kinds = {(i,): Kind.NODES, (i, j): Kind.LINKS}
        if argument.indices not in kinds:
            raise GenerationError(f"the argument {argument} must be indexed [i] or [i, j]")
        return kinds[argument.indices]
    return Kind.TIMES if argument == t else Kind.NUMBER


class Lowering:
    def __init__(
        self,
        arguments: Sequence[sp.Expr],
        names: Names,
        elementwise: bool = False,
        notation: Mapping[str, sp.Expr] | None = None,
    ) -> None:
        self.names, self.notation = names, notation or {}
        self.given = {x: names.new(str(getattr(x, "base", x))) for x in arguments}
        self.arguments = tuple(Argument(self.given[x], _kind(x, elementwise)) for x in arguments)
        if sum(argument.kind is Kind.LINKS for argument in self.arguments) > 1:
            raise GenerationError("a function takes at most one matrix of links")
        self.axes = {argument.symbol: _AXES[argument.kind] for argument in self.arguments}
        self.statements: dict[sp.Expr, Assign] = {}

    def block(self, results: Sequence[tuple[str, sp.Expr]], at_least: Axes = SCALAR) -> Block:
        targets = [self.names.new(name) for name, _ in results]
        values = [self.on_nodes(sp.S(value)) for _, value in results]
        shared, values = sp.cse(values, symbols=sp.numbered_symbols(cls=sp.Dummy))
        known: dict[sp.Symbol, sp.Symbol] = {}
        for symbol, value in shared:
            known[symbol] = self.shared(self.hoisted(value.xreplace(known)))
        final = [self.hoisted(value.xreplace(known)) for value in values]
        if self.arguments and self.arguments[0].kind is Kind.ANY:
            at_least = NODE
        for target, value in zip(targets, final, strict=True):
            self.axes[target] = self.axes_of(value) | at_least
        statements = [*self.statements.values(), *map(Assign, targets, final)]
        return self.scheduled(Block(self.arguments, tuple(statements), tuple(targets), self.axes))

    def on_nodes(self, expr: sp.Expr) -> sp.Expr:
        """An expression for node i, in terms of arguments and array operations."""
        if expr in self.given:
            return self.given[expr]
        if isinstance(expr, sp.Sum):
            if expr.limits != ((j, 1, M),):
                raise GenerationError(f"cannot generate {expr}: only sums over all nodes j")
            terms = separate(expr.function, lambda part: bool(part.has(t)))
            return sp.Add(
                *(self.on_nodes(x.own) * self.summed(x.weight, x.source, x.mixed) for x in terms)
            )
        if not all(isinstance(part, sp.Expr) for part in expr.args):
            raise GenerationError(f"the back ends cannot evaluate {expr}")
        if isinstance(expr, sp.Symbol | sp.Indexed):
            raise GenerationError(f"{expr} is not among the arguments")
        return expr.func(*map(self.on_nodes, expr.args)) if expr.args else expr

    def summed(self, weight: sp.Expr, source: sp.Expr, mixed: sp.Expr) -> sp.Expr:
        summand = weight * source * mixed
        links = links_in(summand)
        if not links and summand.has(j) and not summand.has(i):
            return Total(self.on_nodes(summand.xreplace({j: i})))
        if len(links) != 1 or (summand / links[0]).has(links[0]):
            raise GenerationError(f"the sum of {summand} is not sparse: it needs one link weight")
        ends = dict(zip(links[0].indices, (ROWS, COLUMNS), strict=True))
        if mixed == 1 and source != 1:
            at_source = self.on_nodes(source.xreplace({j: i}))
            return LinkProduct(self.on_links(weight, ends), at_source, ends[i])
        return LinkSum(self.on_links(summand, ends), ends[i])

    def on_links(self, expr: sp.Expr, ends: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """An expression for each link, with all that depends on one end worked out on nodes."""
        indices = [index for index in (i, j) if expr.has(index)]
        if not indices:
            return self.on_nodes(expr)
        if len(indices) == 1:
            number, rest = expr.as_coeff_Mul()
            return number * AtEnd(self.on_nodes(rest.xreplace({j: i})), ends[indices[0]])
        if isinstance(expr, sp.Indexed):
            return self.on_nodes(expr.base[i, j])
        if isinstance(expr, sp.Sum):
            raise GenerationError(f"cannot generate the nested sum {expr}")
        parts = expr.args
        if expr.is_Add or expr.is_Mul:
            by_end = sp.sift(parts, lambda part: (part.has(i), part.has(j)))
            tied = by_end.pop((True, True), [])
            parts = [*tied, *(expr.func(*group) for group in by_end.values())]
        return expr.func(*(self.on_links(part, ends) for part in parts))

    def axes_of(self, expr: sp.Expr) -> Axes:
        if isinstance(expr, sp.Symbol):
            return self.axes[expr]
        axes = SCALAR.union(*map(self.axes_of, expr.args))
        if isinstance(expr, _STRUCTURAL):
            along = LINK if isinstance(expr, AtEnd) else SCALAR if isinstance(expr, Total) else NODE
            return (axes & TIME) | along
        return axes

    def named(self, value: sp.Expr) -> sp.Expr:
        """A symbol that holds the value."""
        if value.is_Atom:
            return value
        if value not in self.statements:
            target = sp.Symbol(f"_{len(self.statements)}")
            self.axes[target] = self.axes_of(value)
            self.statements[value] = Assign(target, value)
        return self.statements[value].target

    def shared(self, value: sp.Expr) -> sp.Expr:
        """The same, except that a change of sign is not worth a name."""
        return value if (-value).is_Atom else self.named(value)

    def hoisted(self, expr: sp.Expr) -> sp.Expr:
        """Name each part that has fewer axes than the whole, so that it is worked out once."""
        if expr.is_Atom:
            return expr
        if isinstance(expr, Grouped):
            return self.named(self.hoisted(expr.args[0]))
        if isinstance(expr, _STRUCTURAL):
            return self.named(expr.func(*(self.named(self.hoisted(x)) for x in expr.args)))
        axes = self.axes_of(expr)
        parts = list(expr.args)
        if expr.is_Add or expr.is_Mul:
            groups = sp.sift(parts, self.axes_of)
            parts = groups.pop(axes, [])
            # Scalars join another group, if there is one, rather than the inner loop.
            others = sorted(groups.keys() - {SCALAR}, key=sorted)
            if others:
                groups[others[0]] += groups.pop(SCALAR, [])
            parts += [expr.func(*groups[key]) for key in sorted(groups, key=sorted)]
        return expr.func(
            *(
                self.hoisted(x) if self.axes_of(x) == axes else self.shared(self.hoisted(x))
                for x in parts
            )
        )

    def scheduled(self, block: Block) -> Block:
        """Put statements with the same axes side by side, so that they share a loop; name them."""
        waiting = list(block.statements)
        done = {argument.symbol for argument in block.arguments}
        order: list[Assign] = []
        while waiting:
            ready = [statement for statement in waiting if statement.value.free_symbols <= done]
            chosen = min(ready, key=lambda s: _LOOPS.index(loop_axes(s, block)))
            waiting.remove(chosen)
            order.append(chosen)
            done.add(chosen.target)
        names = intermediate_names(order, block.results, self.given, self.notation, self.names)
        return replace(
            block,
            statements=tuple(
                Assign(names.get(s.target, s.target), s.value.xreplace(names)) for s in order
            ),
            axes={names.get(symbol, symbol): axes for symbol, axes in block.axes.items()},
        )


def loop_axes(statement: Assign, block: Block) -> Axes:
    """The axes that a statement runs over."""
    value = statement.value
    if isinstance(value, REDUCTIONS):
        along = NODE if isinstance(value, Total) else LINK
        return along | (block.axes[statement.target] & TIME)
    return block.axes[statement.target]
