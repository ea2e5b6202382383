"""The verdict on one reading: look for a counterexample, try to prove, then look everywhere."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp
from flint import fmpq

from epiderive.core.errors import InputError
from epiderive.derive.rings import factored
from epiderive.verify.checker import proofs
from epiderive.verify.checker.claims import Claim, Result, Undecided
from epiderive.verify.checker.closed import GIVING_UP, Piece, closed_forms
from epiderive.verify.checker.domain import ZERO, Domain, Signs
from epiderive.verify.checker.goals import Case, Goal
from epiderive.verify.checker.identities import normal_form, simplified
from epiderive.verify.checker.sampling import Sampler
from epiderive.verify.checker.search import NO_POINT, Search
from epiderive.verify.checker.statements import DERIVED

# The shares of a claim's time limit that each stage may take.
_FIRST_LOOK, _PROOF, _SEARCH, _DISPLAY = 0.15, 0.2, 0.45, 0.1


class _OutOfTime(BaseException):
    """Not an Exception, since SymPy catches those in places."""


@contextmanager
def _within(seconds: float) -> Iterator[None]:
    """Leave the block after this much processor time, where the system has such a timer."""

    def interrupt(*_: Any) -> None:
        raise _OutOfTime

    if not hasattr(signal, "setitimer"):
        yield
        return
    signal.signal(signal.SIGVTALRM, interrupt)
    with suppress(_OutOfTime):
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
            yield
        except SystemError:  # so the interruption comes out of Arb's quadrature
            if signal.getitimer(signal.ITIMER_VIRTUAL)[0]:
                raise
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def verdict_on(claim: Claim, groups: list[list[Case]], seconds: float) -> Result:
    """Raises `Undecided`. Each group of cases must have a point, though a single case need not."""
    if not groups:
        raise InputError("`for` gives no case")
    trial = _Trial(seconds)
    for cases in groups:
        trial.has_point = False
        for case in cases:
            for goal in _distinct(case.goals):
                if (found := trial.counterexample(goal, case)) is None:
                    continue
                if case.doubt:
                    raise Undecided(f"it is not proved, and no counterexample counts: {case.doubt}")
                if _has_room(case, seconds):
                    return _with_counterpart(found, claim, case, seconds)
                trial.doubts.append(NO_POINT)
                break
        if not trial.has_point:
            trial.doubts.append(NO_POINT)
    if trial.doubts:
        raise Undecided(trial.doubts[0])
    if trial.unproved:
        evidence = [search.evidence() for search in trial.unproved]
        digits, points = map(min, zip(*evidence, strict=True))
        where = f" at {points} points spread over the domain" if points > 1 else ""
        reason = f"the sides agree to {digits} digits{where}{_scope(claim)}; this is no proof"
        return Result("numeric", reason, digits=digits)
    derived = f"; it equals the derived {claim.derived.step}" if claim.derived else ""
    if claim.definition:
        return Result("definition", f"it defines the model or a name{derived}")
    steps = dict.fromkeys(filter(None, trial.steps))
    return Result("proved", "; ".join(steps) + _scope(claim) + derived)


@dataclass
class _Trial:
    seconds: float
    steps: list[str] = field(default_factory=list)
    unproved: list[Search] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    has_point: bool = False

    def counterexample(self, goal: Goal, case: Case, is_piece: bool = False) -> Result | None:
        """If there is none, the proof or the evidence is kept."""
        search, proof = Search(goal, case), None
        if (found := self._first_look(search)) is not None:
            return found
        self.has_point |= bool(search.tried)
        with _within(_PROOF * self.seconds):
            proof = _proof(goal, case.domain, search)
        if proof is not None:
            self.steps += [goal.remark, *proof]
            return None
        pieces = [] if is_piece else self._pieces(goal, case.domain)
        if len(pieces) > 1 or any(piece.steps or piece.diverges for piece in pieces):
            return self._in_pieces(goal, case, pieces)
        self.unproved.append(search)
        found = self._full_search(search)
        return self._at_suspects(goal, search) if found is None else found

    def _pieces(self, goal: Goal, domain: Domain) -> list[Piece]:
        sides = sp.Tuple(goal.lhs, goal.rhs)
        if sides.has(sp.Limit, sp.Integral):
            with _within(_PROOF * self.seconds):
                return list(closed_forms(sides, domain, sp.Limit, sp.Integral))
        return []

    def _in_pieces(self, goal: Goal, case: Case, pieces: list[Piece]) -> Result | None:
        for piece in pieces:
            part = replace(case, domain=piece.domain)
            if piece.diverges:
                self.doubts.append("an integral or a limit may diverge within the assumptions")
            elif (found := self.counterexample(goal.changed(piece.of), part, True)) is not None:
                return found
            self.steps += piece.steps
        return None

    def _at_suspects(self, goal: Goal, search: Search) -> Result | None:
        """An estimate refutes nothing, but at single values an exact form may be found."""
        points = [{x: v for x, v in p.items() if not x.is_Dummy} for p in search.suspects]
        points = [p for p in points if all(isinstance(value, fmpq) for value in p.values())]
        for point in sorted(points, key=lambda p: sum(value.q for value in p.values()))[:3]:
            exact = {x: sp.Rational(int(v.p), int(v.q)) for x, v in point.items()}
            trial = _Trial(self.seconds / 4)
            pieces = [x for x in trial._pieces(goal, Domain([], exact)) if x.steps]
            if (found := trial._in_pieces(goal, search.case, pieces)) is not None:
                return found
        return None

    def _first_look(self, search: Search) -> Result | None:
        with _within(_FIRST_LOOK * self.seconds):
            try:
                return search.first_look()
            except Undecided:
                if not search.tried:
                    raise
        return None

    def _full_search(self, search: Search) -> Result | None:
        with _within(_SEARCH * self.seconds):
            try:
                if (found := search.finish()) is not None:
                    return found
            except Undecided as error:
                search.doubt = str(error)
        residual = search.goal.residual
        if search.complete and not search.doubt and not residual.has(sp.Integral, sp.Sum):
            with _within(_DISPLAY * self.seconds), suppress(Undecided, ZeroDivisionError):
                tails = residual.replace(sp.erf, lambda x: 1 - sp.erfc(x))
                return search.look_through(factored(normal_form(tails, search.case.domain)))
        return search.fallback()


def _has_room(case: Case, seconds: float) -> bool:
    """A counterexample must meet the assumptions on names that the claim does not use, too."""
    if not case.aside:
        return True
    with _within(_PROOF * seconds):
        for domain in Domain(case.aside).branches():
            if list(Sampler(sp.Tuple(), domain, case.families, reach=20).points(1)):
                return True
    return False


def _distinct(goals: list[Goal]) -> list[Goal]:
    first: dict[tuple[sp.Expr, Signs], Goal] = {}
    for goal in goals:
        first.setdefault((goal.residual, goal.signs), goal)
    return list(first.values())


def _scope(claim: Claim) -> str:
    ranges = ({"N": claim.spins} if claim.spins else {}) | dict(claim.cases)
    parts = [
        f"{k} = {v if isinstance(v, str) else ', '.join(map(str, v))}" for k, v in ranges.items()
    ]
    return f" (for {' and '.join(parts)})" if parts else ""


def _proof(goal: Goal, domain: Domain, search: Search) -> list[str] | None:
    if search.fallback() is not None or search.ambiguous:
        return None
    if search.tried and search.poles == len(search.tried) and goal.residual != 0:
        return None
    if search.is_certain():
        return ["interval arithmetic"]
    with suppress(*GIVING_UP):  # which leaves the claim to the search
        if goal.signs == ZERO:
            return proofs.prove(goal.residual, domain)
        if domain.sign(simplified(goal.residual, domain)) <= goal.signs:
            return ["each factor of the difference has a proved sign"]
    return None


def _with_counterpart(result: Result, claim: Claim, case: Case, seconds: float) -> Result:
    if claim.derived is None:
        return result
    result = replace(result, derived=f"{claim.derived.text}  ({claim.derived.step})")
    with _within(_DISPLAY * seconds):
        for goal in (x for x in case.goals if x.place.startswith(DERIVED)):
            entry = goal.place.partition(", ")[2]
            place = f" in {entry}" if entry else ""
            result = replace(result, derived_difference=f"{goal.residual}{place}")
            shorter = factored(simplified(goal.residual, case.domain))
            if shorter != 0:
                text = min(str(goal.residual), str(shorter), key=len)
                return replace(result, derived_difference=text + place)
        return replace(result, derived_difference="0")
    return result
