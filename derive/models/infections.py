"""Which terms of a model's rates are new infections, where the model does not say.

Terms are taken as they are written. What is not certain is refused, with the lines to add.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import Literal

import sympy as sp

from epiderive.derive.calls import Extreme, at_home, step
from epiderive.derive.models.definition import Definition, Table, emptied
from epiderive.derive.models.files import printed
from epiderive.derive.proofs import vanishes
from epiderive.derive.rings import factored
from epiderive.derive.steps import DerivationError

_Kind = Literal["contact", "crowded", "gain", "passage", "loss", "unclear", "second order"]

UNDECIDED = sp.Symbol("...")


@dataclass(frozen=True)
class _Term:
    """A term in the rate of `home`, and its derivative by each infected compartment at 0."""

    home: sp.Symbol
    value: sp.Expr
    slopes: dict[sp.Symbol, sp.Expr]
    kind: _Kind


def new_infections(model: Definition) -> Table:
    """Those that enter each infected compartment."""
    if not model.infected:
        raise DerivationError('name the infected compartments, as in infected = ["I"]')
    if model.infections:
        return {x: model.infections.get(x, sp.S.Zero) for x in model.infected}
    if any(flow.source is not None for flow in model.flows):
        raise DerivationError('mark the flows that are new infections with =>, as in "S => I"')
    return _Inference(model).infections()


def multiplies(expr: sp.Expr, symbol: sp.Symbol) -> bool:
    """Whether the symbol stands anywhere but in a divisor."""
    if expr.is_Pow and expr.exp.is_negative:
        return False
    return expr == symbol or any(multiplies(part, symbol) for part in expr.args)


def monomials(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """The terms, with all brackets but divisors multiplied out."""
    marks = {x: sp.Dummy() for x in expr.atoms(sp.Pow, sp.Function) if not x.is_polynomial()}
    back = {mark: x for x, mark in marks.items()}
    return tuple(x.xreplace(back) for x in sp.Add.make_args(sp.expand(expr.xreplace(marks))))


class _Inference:
    def __init__(self, model: Definition) -> None:
        self.model = model
        self.healthy = [x for x in model.people if x not in model.infected]

    def infections(self) -> Table:
        model = self.model
        if model.shapes:
            likely = {x: self._likely(x) for x in model.infected}
            raise self._refusal(
                "new infections are not inferred for a model with groups", likely, likely
            )
        terms = [
            y for x in model.infected for term in self._written(x) for y in self._sorted(x, term)
        ]
        of_kind = sp.sift(terms, lambda term: term.kind)
        new, doubtful = of_kind["contact"], of_kind["unclear"]
        # Beside infection by contact, logistic growth may as well be that of a reservoir.
        for term in of_kind["crowded"]:
            is_growth = list(term.slopes) == [term.home] and any(x.kind == "contact" for x in new)
            (doubtful if is_growth else new).append(term)
        own, passing = sp.sift(of_kind["gain"], lambda x: x.home in x.slopes, binary=True)
        (doubtful if new else new).extend(own)
        for source in model.infected:
            if not self._is_passed_on(source, terms):
                doubtful += [term for term in passing if source in term.slopes]
        for loss in of_kind["loss"]:
            if alike := [term for term in new if self._resembles(loss, term)]:
                is_part = self._partners(loss.value) and any(
                    self._is_multiple(loss, x) for x in alike
                )
                (new if is_part else doubtful).append(loss)
        if doubtful:
            named = " or ".join(f"{printed(x.value)} in {x.home}" for x in doubtful[:3])
            cause = f"the rates do not show whether {named} is part of the new infections"
            raise self._refusal(cause, self._table(new), self._table(new + doubtful))
        if not new:
            raise self._refusal("no term looks like a new infection", {}, {})
        return self._table(new + [x for x in of_kind["second order"] if self._is_rest(x, new)])

    def _is_rest(self, term: _Term, new: list[_Term]) -> bool:
        """Whether it is the -b I^2 of b (P - I) I. That counts at a state, though not in R0."""
        parameters = set(self.model.parameters)
        own = [x.value for x in new if x.home == term.home and x.value.has(*parameters)]
        is_taken = term.value.could_extract_minus_sign() and term.value.has(*self.model.infected)
        return is_taken and any(
            not sp.numer(term.value / x).has(*parameters)
            and x.free_symbols & parameters <= term.value.free_symbols
            for x in own
        )

    def _table(self, terms: list[_Term]) -> Table:
        infected = self.model.infected
        return {x: sp.Add(*(y.value for y in terms if y.home == x)) for x in infected}

    def _refusal(self, cause: str, sure: Table, possible: Table) -> DerivationError:
        """A line that differs between the two readings is left open, so that one is chosen."""

        def line(x: sp.Symbol, value: sp.Expr) -> str:
            return f'"{self.model.member(x)}" = "{printed(value)}"'

        lines = [line(x, y) for x, y in sure.items() if y != 0 and y == possible[x]]
        for x in (x for x in sure if sure[x] != possible[x]):
            lines += [
                f"{line(x, UNDECIDED)}  # {printed(possible[x])} if so, and else {printed(sure[x])}"
            ]
        lines = lines or [line(self.model.infected[0], UNDECIDED)]
        return DerivationError(
            f"{cause}. Write the model as [flows], or check and add these lines:\n"
            + "\n".join(["[infections]", *lines])
        )

    def _likely(self, home: sp.Symbol) -> sp.Expr:
        terms = (x for x in self._written(home) if not x.could_extract_minus_sign())
        return sp.Add(*(x for x in terms if self._partners(x) and not x.has(sp.KroneckerDelta)))

    def _written(self, compartment: sp.Symbol) -> tuple[sp.Expr, ...]:
        return tuple(sp.Add.make_args(self.model.local[compartment]))

    def _partners(self, term: sp.Expr) -> list[sp.Symbol]:
        return [x for x in self.healthy if multiplies(term, x)]

    def _is_mirrored(self, term: sp.Expr, others: list[sp.Symbol]) -> bool:
        """Whether one of these compartments has the same term with the other sign."""
        alike = (y for x in others for y in self._written(x) if y.free_symbols == term.free_symbols)
        return any(vanishes(other + term) for other in alike)

    def _takes_all(self, rate: sp.Expr, healthy: list[sp.Symbol]) -> bool:
        """Whether a rate for each head applies to one of these compartments as well."""
        return any(set(monomials(rate * x)) <= set(monomials(self.model.local[x])) for x in healthy)

    def _slopes(self, term: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        alone, infected = at_home(term), self.model.infected
        slopes = {x: emptied(sp.powsimp(alone.diff(x)), infected) for x in infected}
        if any(power.base == 0 for slope in slopes.values() for power in slope.atoms(sp.Pow)):
            raise DerivationError(f"{printed(term)} has no derivative without infected")
        return {x: slope for x, slope in slopes.items() if slope != 0 and not vanishes(slope)}

    def _sorted(self, home: sp.Symbol, term: sp.Expr) -> Iterator[_Term]:
        """The term or its parts, each with its kind."""
        if not (slopes := self._slopes(term)):
            yield _Term(home, term, slopes, "second order")
            return
        signs = {self._sign(slope) or self._sign(factored(slope)) for slope in slopes.values()}
        sign, partners = signs.pop() if len(signs) == 1 else 0, self._partners(term)
        others = [x for x in self.model.infected if x != home]
        kind: _Kind | None = None
        is_crowded = any(map(self._is_rest_of_people, sp.Mul.make_args(term)))
        if list(slopes) == [home] and not is_crowded and self._takes_all(slopes[home], partners):
            return  # deaths from crowding, whatever the sign of each part
        if sign >= 0 and self._is_mirrored(term, partners):
            kind = "contact"
        elif sign >= 0 and not partners and home not in slopes and self._is_mirrored(term, others):
            kind = "passage"
        elif parts := self._parts(term, sign):
            if not sign and not partners and list(slopes) == [home]:
                kind = "loss" if self._is_mirrored(term, others + self.healthy) else None
            if kind is None:
                yield from (y for part in parts for y in self._sorted(home, part))
                return
        elif sign > 0:
            kind = "crowded" if is_crowded else "contact" if partners else "gain"
        elif list(slopes) == [home] and (sign or self._is_mirrored(term, others + self.healthy)):
            kind = "loss"
        elif sign < 0 and partners and home not in slopes:
            kind = "contact"  # nobody can pass from here at a rate that is another's
        yield _Term(home, term, slopes, kind or "unclear")

    def _parts(self, term: sp.Expr, sign: int) -> list[sp.Expr]:
        """The term multiplied out over one bracket whose parts may be of different kinds."""
        for bracket in (x for x in sp.Mul.make_args(term) if x.is_Add):
            if self._partners(term) and not bracket.has(*self.model.people):
                continue  # a difference of rates is one rate
            is_rest = self._is_rest_of_people(bracket) or self._is_rest_of_people(-bracket)
            is_mixed = len({bool(self._partners(part)) for part in bracket.args}) > 1
            if (sign <= 0 if is_rest else is_mixed) or not (sign or self._sign(bracket)):
                return [part * (term / bracket) for part in bracket.args]
        return []

    def _is_rest_of_people(self, bracket: sp.Expr) -> bool:
        """Whether it is a whole less some compartments, as N - I - R is."""
        people = self.model.people
        taken, whole = sp.sift(sp.Add.make_args(bracket), lambda x: x.has(*people), binary=True)
        return bool(taken and whole) and all(
            self._sign(part) == sign and not any(x.has(*people) for x in part.atoms(sp.exp))
            for parts, sign in ((taken, -1), (whole, 1))
            for part in parts
        )

    def _sign(self, expr: sp.Expr) -> int:
        """1 or -1 as a reader takes it, and else 0. A bracket such as 1 - p counts as positive."""
        if expr.is_number:
            return bool(expr.is_positive) - bool(expr.is_negative)
        if expr.is_Symbol or isinstance(expr, sp.exp | step):
            return 1
        if expr.is_Mul:
            return prod(map(self._sign, expr.args))
        if expr.is_Pow:
            sign = self._sign(expr.base)
            return int(sign ** abs(expr.exp)) if expr.exp.is_Integer else int(sign > 0)
        if isinstance(expr, sp.log):
            return int(self._sign(expr.args[0] - 1) > 0)
        if isinstance(expr, sp.sin | sp.cos):
            return 0
        signs = {self._sign(part) for part in expr.args if part != 0}
        if isinstance(expr, Extreme) and expr.sign > 0 and 0 in expr.args:
            return 1
        if len(signs) == 1 or not expr.is_Add:
            return signs.pop() if len(signs) == 1 else 0
        rests = (x for x in (1, -1) if x in expr.args or self._is_rest_of_people(x * expr))
        return next(rests, 0)

    def _is_passed_on(self, source: sp.Symbol, terms: list[_Term]) -> bool:
        """Whether what other infected gain from a compartment is a share of what it loses."""
        own = [x for x in terms if source in x.slopes and x.kind in ("gain", "passage", "loss")]
        gains = [x.slopes[source] for x in own if x.kind == "gain" and x.home != source]
        left = -sp.Add(*(x.slopes[source] for x in own if x.kind == "loss" or x.home != source))
        if any(gain.is_number for gain in gains):  # numbers do not show which loss they belong to
            received = (y for x in self.healthy for y in self._written(x) if not self._partners(y))
            left -= sp.Add(*(self._slopes(term).get(source, 0) for term in received))
        parts = monomials(sp.numer(sp.together(left)))
        short, spare = sp.sift(parts, lambda x: x.could_extract_minus_sign(), binary=True)
        return all(any(is_share(-x / y) for y in spare if y != 0) for x in short)

    def _resembles(self, loss: _Term, new: _Term) -> bool:
        """Whether a loss could be a part of this infection that was multiplied out."""
        if loss.home != new.home or loss.home not in new.slopes:
            return False
        if self._partners(loss.value):
            ratio = factored(loss.slopes[loss.home] / new.slopes[new.home])
            return new.kind != "contact" or not ratio.has(*self.healthy)
        return self._is_multiple(loss, new)

    def _is_multiple(self, loss: _Term, new: _Term) -> bool:
        """Whether it has all the parameters of the infection as factors."""
        slope = new.slopes[new.home]
        ratio = factored(loss.slopes[loss.home] / slope)
        return bool(slope.has(*self.model.parameters) and sp.denom(ratio).is_number)


def is_share(ratio: sp.Expr) -> bool:
    """Whether it may be a share: a product of parameters, and a number up to 1."""
    number, rest = ratio.as_coeff_Mul()
    return bool(number <= 1 and sp.denom(rest) == 1)
