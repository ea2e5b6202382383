"""From a claim to its verdict: each reading is decided, and they must agree."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from epiderive.core.errors import InputError
from epiderive.derive.parsing.choices import Choices, Fork
from epiderive.derive.parsing.tokens import Ambiguous, ParseError
from epiderive.verify.checker.claims import Claim, Result, Undecided
from epiderive.verify.checker.statements import Statement
from epiderive.verify.checker.trial import verdict_on

_MOST_FORKS = 12


def decide(
    claim: Claim,
    seconds: float,
    refuse: bool = True,
    tell: Callable[[str], None] = lambda reading: None,
) -> Result:
    """The verdict, with its reading, which goes to `tell` first. Call it in the main thread.

    Unless it is to `refuse` them, a claim with two readings is undecided.
    """
    if claim.unchecked:
        return Result("undecided", claim.unchecked, reading="it is not read")
    try:
        statement = Statement(claim, Choices())
        result = _decided(statement, seconds, tell)
        if result.verdict in ("proved", "numeric", "refuted"):
            _require_agreement(statement, result, seconds)
    except ParseError as error:
        if refuse or not isinstance(error, Ambiguous):
            raise InputError(str(error)) from None
        return Result("undecided", str(error), reading="it has no single reading")
    return replace(result, define=statement.used_definitions())


def _decided(statement: Statement, seconds: float, tell: Callable[[str], None]) -> Result:
    claim, reading = statement.claim, statement.reading()
    tell(reading)
    if claim.definition and claim.derived is None:
        return Result("definition", "it defines the model or a name", reading=reading)
    if claim.definition:
        statement = Statement(replace(claim, equations=()), statement.choices)
    try:
        groups = list(statement.cases())
        tell(statement.reading())
        result = verdict_on(claim, groups, seconds)
    except Undecided as error:
        result = Result("undecided", str(error))
    return replace(result, reading=reading if claim.definition else statement.reading())


def _require_agreement(statement: Statement, result: Result, seconds: float) -> None:
    """A claim that holds as custom reads it stands. A refutation must survive every reading."""
    texts = {"", *(tree.text for tree in statement.wording.trees)}
    forks = [
        fork
        for fork in statement.choices.met
        if (fork.even or not result) and (fork.text in texts or _is_assumed(fork, statement.claim))
    ]
    for turned in _other_readings(forks):
        try:
            other = _decided(Statement(statement.claim, Choices(turned)), seconds, lambda _: None)
        except Ambiguous as error:
            other = Result("undecided", "", reading=str(error).splitlines()[0])
        except (ParseError, InputError):
            continue  # this reading makes no sense
        if other.verdict == "undecided" or bool(other) != bool(result):
            readings = "".join(f"\n    {x.verdict} as: {x.reading}" for x in (result, other))
            raise Ambiguous(
                f"the claim has two readings, as it is unclear {turned[0].question}:{readings}\n"
                "Add * or brackets, or an assumption such as 'N constant', to settle it."
            )


def _is_assumed(fork: Fork, claim: Claim) -> bool:
    return any(fork.text in line for line in claim.assume + claim.condition)


def _other_readings(forks: list[Fork]) -> Iterator[tuple[Fork, ...]]:
    """Each fork alone, those of one kind together, and all together."""
    questions = dict.fromkeys(fork.question for fork in forks)
    alike = [tuple(x for x in forks if x.question == question) for question in questions]
    alone = [(fork,) for fork in forks[:_MOST_FORKS]]
    yield from filter(None, dict.fromkeys([*alike, *alone, tuple(forks)]))
