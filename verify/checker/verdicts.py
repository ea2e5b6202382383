"""From a claim to its verdict: look for a counterexample, try to prove, then look everywhere."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from epiderive.derive.parsing import ParseError
from epiderive.errors import InputError
from epiderive.verify.checker import proofs
from epiderive.verify.checker.algebra import factored
from epiderive.verify.checker.claims import Claim, Result, Undecided
from epiderive.verify.checker.domain import ZERO, Domain, Signs
from epiderive.verify.checker.search import Search
from epiderive.verify.checker.statements import Case, Goal, cases, used_definitions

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
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def decide(claim: Claim, seconds: float) -> Result:
    """The verdict, with the definitions that the claim uses. Call it in the main thread."""
    try:
        define = {} if claim.unchecked else used_definitions(claim)
        try:
            result = _decided(claim, seconds)
        except Undecided as error:
            result = Result("undecided", str(error))
    except ParseError as error:
        raise InputError(str(error)) from None
    return replace(result, define=define)


def _decided(claim: Claim, seconds: float) -> Result:
    if claim.unchecked:
        raise Undecided(claim.unchecked)
    if claim.definition:
        if claim.derived is None:
            return Result("definition", "it defines the model or a name")
        claim = replace(claim, equations=())
    every_case = list(cases(claim))
    if not every_case:
        raise InputError("`for` gives no case")
    steps: list[str] = []
    searches: list[tuple[Search, bool]] = []
    for case in every_case:
        for goal in _distinct(case.goals):
            search, proof = Search(goal, case), None
            if (found := _first_look(search, seconds)) is None:
                with _within(_PROOF * seconds):
                    proof = _proof(goal, case.domain, search)
                if proof is None or proofs.GRUNTZ in proof:
                    found = _full_search(search, seconds)
                    searches.append((search, proof is not None))
            if found is not None:
                return _with_counterpart(found, claim, case, seconds)
            steps += [goal.remark, *(proof or [])]
    evidence = [search.evidence() for search, _ in searches]
    derived = f"; it equals the derived {claim.derived.step}" if claim.derived else ""
    if not all(proved for _, proved in searches):
        digits, points = map(min, zip(*evidence, strict=True))
        where = f" at {points} points spread over the domain" if points > 1 else ""
        reason = f"the sides agree to {digits} digits{where}{_scope(claim)}; this is no proof"
        return Result("numeric", reason, digits=digits)
    if claim.definition:
        return Result("definition", f"it defines the model or a name{derived}")
    return Result("proved", "; ".join(dict.fromkeys(filter(None, steps))) + _scope(claim) + derived)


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


def _first_look(search: Search, seconds: float) -> Result | None:
    with _within(_FIRST_LOOK * seconds):
        try:
            return search.first_look()
        except Undecided:
            if not search.tried:
                raise
    return None


def _full_search(search: Search, seconds: float) -> Result | None:
    with _within(_SEARCH * seconds):
        try:
            if (found := search.finish()) is not None:
                return found
        except Undecided as error:
            search.doubt = str(error)
    if search.complete and not search.doubt and not search.goal.residual.has(sp.Integral, sp.Sum):
        with _within(_DISPLAY * seconds), suppress(Undecided, ZeroDivisionError):
            residual = proofs.normal_form(search.goal.residual, search.case.domain)
            return search.look_through(factored(residual))
    return search.fallback()


def _proof(goal: Goal, domain: Domain, search: Search) -> list[str] | None:
    if search.fallback() is not None or search.ambiguous or not search.tried:
        return None
    if search.poles == len(search.tried) and goal.residual != 0:
        return None
    if search.is_certain():
        return ["interval arithmetic"]
    try:
        if goal.signs == ZERO:
            return proofs.prove(goal.residual, domain)
        if domain.sign(proofs.simplified(goal.residual, domain)) <= goal.signs:
            return ["each factor of the difference has a proved sign"]
    except (ArithmeticError, ValueError, TypeError, NotImplementedError, sp.PolynomialError):
        pass  # SymPy gives up in these ways, which leaves the claim to the search
    return None


def _with_counterpart(result: Result, claim: Claim, case: Case, seconds: float) -> Result:
    if claim.derived is None:
        return result
    result = replace(result, derived=f"{claim.derived.text}  ({claim.derived.step})")
    with _within(_DISPLAY * seconds):
        for goal in case.comparison:
            entry = goal.place.partition(", ")[2]
            place = f" in {entry}" if entry else ""
            result = replace(result, derived_difference=f"{goal.residual}{place}")
            shorter = factored(proofs.simplified(goal.residual, case.domain))
            if shorter != 0:
                text = min(str(goal.residual), str(shorter), key=len)
                return replace(result, derived_difference=text + place)
        return replace(result, derived_difference="0")
    return result
