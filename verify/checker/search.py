"""The search for a counterexample, and the evidence that is left if there is none."""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from math import log10
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq
from sympy.core.function import AppliedUndef

from epiderive.derive.parsing.functions import bits
from epiderive.verify.checker.balls import NoValue, Point, ball
from epiderive.verify.checker.claims import Result, Undecided
from epiderive.verify.checker.domain import NONZERO, ZERO
from epiderive.verify.checker.goals import Case, Goal
from epiderive.verify.checker.sampling import Sampler, inner_kinks, sign_at

MIN_DIGITS = 30
MAX_DIGITS = 1000
MAX_KINKS = 150
FIRST_LOOK = 5
NO_POINT = "no point within the assumptions was found; do they contradict each other?"


@dataclass(frozen=True)
class Effort:
    points: int
    reach: int
    precision: int


def _effort(expr: sp.Expr) -> Effort:
    """As much as the dearest function allows, and more bits for a claim with long numbers."""
    extra = 2 * bits(expr)
    if expr.has(sp.Integral):
        return Effort(26, 4, 180 + extra)
    if expr.has(sp.Limit, sp.polylog, sp.hyper, sp.zeta, sp.CRootOf):
        return Effort(50, 7, 320 + extra)
    return Effort(100, 20, 4096 + extra)


class Search:
    """Evaluates one goal at more and more points."""

    def __init__(self, goal: Goal, case: Case) -> None:
        self.stand_ins = _stand_ins(sp.Tuple(goal.lhs, goal.rhs))
        self.goal = goal = goal.changed(self._with_stand_ins)
        self.case = case
        self.effort = _effort(goal.residual)
        sides = sp.Tuple(goal.lhs, goal.rhs)
        self.sampler = Sampler(sides, case.domain, case.families, self.effort.reach)
        self._points = self.sampler.points(self.effort.points)
        self.tried: list[Point] = []
        self.digits: list[int] = []  # at each point where the goal holds
        self.poles = 0
        self.doubt = ""  # why agreement elsewhere is not enough
        self.suspects: list[Point] = []  # where the goal fails if an estimate is right
        self.ambiguous = False
        self.complete = False
        self._complex: Result | None = None

    def _with_stand_ins(self, expr: sp.Expr) -> sp.Expr:
        for function, example in self.stand_ins.items():
            expr = expr.replace(function, example)
        if not self.stand_ins:
            return expr
        return expr.replace(
            lambda x: isinstance(x, sp.Derivative | sp.Subs), lambda x: x.doit(deep=False)
        )

    def first_look(self) -> Result | None:
        precision = min(self.effort.precision, 256 + 2 * bits(self.goal.residual))
        for point in islice(self._points, FIRST_LOOK):
            if (found := self._visit(point, precision)) is not None:
                return found
        return None

    def look_through(self, residual: sp.Expr) -> Result | None:
        """Try another form of the residual, in which large terms have cancelled exactly."""
        other = Search(replace(self.goal, residual=residual), self.case)
        return None if self.stand_ins or residual.has(sp.Limit) else other.first_look()

    def finish(self) -> Result | None:
        """Every point at full precision. A counterexample with real sides is preferred."""
        points, self.tried, self.digits = self.tried, [], []
        self.poles, self.doubt, self.suspects = 0, "", []
        points += self._points
        kinks, hidden = self.sampler.around_kinks(points)
        for number, point in enumerate([*points[:1], *kinks[:MAX_KINKS], *points[1:]]):
            # One point at far more bits shows an error that is tiny everywhere.
            boost = 1 if number else 3 if self.goal.residual.has(sp.Integral) else 8
            if (found := self._visit(point, boost * self.effort.precision)) is not None:
                return found
        if not self.doubt and (hidden or len(kinks) > MAX_KINKS):
            self.doubt = f"the sides may part where {(hidden or ['a term'])[0]} is 0"
        self.complete = True
        return self.fallback()

    def fallback(self) -> Result | None:
        return self._complex

    def _visit(self, point: Point, precision: int) -> Result | None:
        self.tried.append(point)
        try:
            for working in (precision, 3 * precision):
                point.on_cut = point.odd_root = point.estimated = point.backwards = False
                value = ball(self.goal.residual, point, working)
                if self._violates(value) and point.backwards:
                    raise NoValue("the sides differ if a sum that runs downwards is empty")
                if self._violates(value) and point.estimated:
                    self.suspects.append(point)
                    raise NoValue("the sides seem to differ, but by an estimate that is no proof")
                if self._violates(value):
                    return self._confirmed(point, working)
                if digits := self._agreement(value, point, working):
                    self.digits.append(digits)
                    return None
            if not value.is_finite():
                self.poles += 1
        except ZeroDivisionError:
            self.poles += 1
        except NoValue as error:
            self.doubt = self.doubt or f"{error}{_at(point)}"
        return None

    def _violates(self, value: Any) -> bool:
        signs, x = self.goal.signs, value.real
        if not value.is_finite():
            return False
        if not value.imag.contains(0):
            return signs == ZERO
        return (
            (x > 0 and 1 not in signs)
            or (x < 0 and -1 not in signs)
            or (value.is_zero() and 0 not in signs)
        )

    def _agreement(self, value: Any, point: Point, precision: int) -> int:
        """The digits that agree, counted on the smallest term, so that none is hidden."""
        if not value.is_finite():
            return 0
        if self.goal.signs != ZERO:
            decided = value.imag.is_zero() and (value.is_zero() or not value.real.contains(0))
            return MAX_DIGITS * (decided or (self.goal.signs == NONZERO and not value.contains(0)))
        if value.is_zero():
            return MAX_DIGITS
        terms, is_estimate = sp.Add.make_args(self.goal.residual), point.estimated
        sizes = [
            ball(term, point, 64 if term.has(sp.Integral) else precision).abs_lower()
            for term in terms
        ]
        if is_estimate and not any(size > 0 for size in sizes):
            return 0  # an estimate that misses all of a function is 0 too
        scale = min((size for size in sizes if size > 0), default=arb(1))
        digits = min(MAX_DIGITS, float((scale / value.abs_upper()).log_base(10).mid()))
        return int(digits) if digits >= MIN_DIGITS else 0

    def _confirmed(self, point: Point, precision: int) -> Result | None:
        goal = self.goal
        if not self._violates(ball(goal.residual, point, 2 * precision)) or point.estimated:
            return None
        on_cut, odd_root = point.on_cut, point.odd_root
        lhs, rhs, difference = (
            ball(x, point, 2 * precision) for x in (goal.lhs, goal.rhs, goal.lhs - goal.rhs)
        )
        if not (lhs.is_finite() and rhs.is_finite()):
            return None
        unreal = [not side.imag.contains(0) for side in (lhs, rhs)]
        if odd_root or (on_cut and all(unreal)):
            self.ambiguous = True
            self.doubt = (
                f"the sides differ on a branch cut{_at(point)}, where that depends on the branch; "
                "add assumptions that keep both real"
            )
            return None
        reason = "the sides differ" if goal.signs == ZERO or goal.remark else "the relation fails"
        reason += f" in {goal.place}" if goal.place else ""
        digits = int(precision * log10(2))
        reason += f", confirmed at {digits} and {2 * digits} digits"
        reason += "".join(f", with {f} = {g}" for f, g in self.stand_ins.items())
        reason += "; a side is not real there" * any(unreal)
        counts = [k for k, v in _shown(point).items() if k in ("k", "m", "n") and v != int(v)]
        reason += "".join(f"; {name} is not assumed to be an integer" for name in counts[:1])
        shown = _digits_to_tell(lhs, difference)
        result = Result(
            "refuted",
            reason,
            counterexample={**self.case.values, **_shown(point)},
            lhs=_text(lhs, shown),
            rhs=_text(rhs, shown),
            difference=_text(difference, 6),
        )
        if any(unreal):
            self._complex = result if self._complex is None else self._complex
            return None
        return result

    def is_certain(self) -> bool:
        """Whether a relation between constants is settled by their enclosures."""
        residual = self.goal.residual
        if residual.free_symbols or self.stand_ins or residual.has(sp.Limit, sp.Integral):
            return False
        return self.goal.signs != ZERO and (
            bool(self.digits) or sign_at(residual, Point()) in self.goal.signs
        )

    def evidence(self) -> tuple[int, int]:
        """The digits and the number of points of a numeric verdict."""
        if self.doubt:
            raise Undecided(self.doubt)
        if not self.tried:
            raise Undecided(NO_POINT)
        if equations := self.case.domain.equations:
            raise Undecided(f"it is not proved, and samples may miss a root of {equations[0]} = 0")
        if self.stand_ins:
            raise Undecided("it is not proved, and examples cannot show it for every function")
        if self.goal.signs != ZERO and self.goal.residual.free_symbols:
            raise Undecided("it is not proved, and samples cannot show an inequality")
        if not self.complete:
            raise Undecided("it is not proved, and too slow to evaluate at enough points")
        settled, tried = len(self.digits), len(self.tried)
        for kink, is_straight in inner_kinks(self.goal.residual):
            if not is_straight or settled < tried - self.poles:
                raise Undecided(f"it is not proved, and the sides may part where {kink} is 0")
        if not settled or 4 * settled < 3 * (tried - self.poles) or 2 * self.poles > tried:
            raise Undecided(f"it is not proved, and has a value at {settled} of {tried} points")
        return min(self.digits), len(self.digits)


def _stand_ins(expr: sp.Basic) -> dict[Any, sp.Lambda]:
    """An example of each arbitrary function. It can refute a claim, but never support one."""
    examples: dict[Any, sp.Lambda] = {}
    for number, call in enumerate(sorted(expr.atoms(AppliedUndef), key=str), start=2):
        xs = sp.symbols(f"x1:{len(call.args) + 1}", real=True)
        body = number + sum(sp.sin(x / (number + k)) for k, x in enumerate(xs))
        examples.setdefault(call.func, sp.Lambda(xs, body))
    return examples


def _number(value: Any) -> int | float | Fraction:
    if not isinstance(value, fmpq):
        return float(acb(value).real)
    fraction = Fraction(int(value.p), int(value.q))
    if fraction.denominator == 1:
        return fraction.numerator
    short = abs(fraction) < 1e15 and Fraction(repr(float(fraction))) == fraction == float(fraction)
    return float(fraction) if short else fraction


def _shown(point: Point) -> dict[str, int | float | Fraction]:
    return {str(k): _number(point[k]) for k in sorted(point, key=str) if not k.is_Dummy}


def _at(point: Point) -> str:
    values = ", ".join(f"{name} = {value}" for name, value in _shown(point).items())
    return f" at {values}" if values else ""


def _digits_to_tell(side: Any, difference: Any) -> int:
    if side.contains(0) or difference.contains(0):
        return 12
    return int(min(60, max(12, 4 + float((abs(side) / abs(difference)).log_base(10).mid()))))


def _text(value: Any, digits: int) -> str:
    def part(x: Any) -> str:
        if x.contains(0):
            return "0"
        mantissa, e, exponent = str(x.mid().str(digits, radius=False)).partition("e")
        return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + e + exponent

    if value.imag.contains(0):
        return part(value.real)
    return f"{part(value.real)} {'+' if value.imag > 0 else '-'} {part(abs(value.imag))}i"
