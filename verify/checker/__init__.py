"""A verdict on a formula: proved, refuted, numeric or undecided."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from epiderive.core.errors import InputError
from epiderive.derive import TOPICS, WITH_SERIES, Derivation, derivation
from epiderive.verify.checker.claims import Claim, Counterpart, Result
from epiderive.verify.checker.expressions import Translation, is_sympy
from epiderive.verify.checker.files import as_lines, as_table, read_claims
from epiderive.verify.checker.worker import decide_within

__all__ = ["Result", "check", "check_file"]

TIME_LIMIT = 20.0


def check(
    claim: Any,
    assume: Any = (),
    *,
    define: Mapping[Any, Any] | None = None,
    functions: str | Sequence[str] = (),
    timeout: float = TIME_LIMIT,
) -> Result:
    """Decide a formula for all real values that satisfy the assumptions.

    Args:
        claim: A relation such as `"lhs = rhs"`, in plain text or LaTeX. Or SymPy's relation,
            or its expression that is to be 0.
        assume: Bounds, equations, ODEs and declarations, such as `"V > 0"` or `"n integer"`,
            as text or from SymPy. The assumptions of SymPy's symbols count too.
        define: Formulas for names, or for heads such as `"I(t)"`.
        functions: Names of arbitrary smooth functions.
        timeout: The seconds after which the verdict is `undecided`.

    Returns:
        The `verdict`, its `reason`, and the `reading` of the claim that it is about.

    Raises:
        InputError: If the text is no formula, or has two readings whose verdicts differ.

    Example:
        >>> ed.check("dS/dt < 0", ["dS/dt = -beta*S*I", "beta, S, I > 0"]).verdict
        'proved'
    """
    if isinstance(claim, bool) or claim is sp.true or claim is sp.false:
        raise InputError(
            f"the claim is {claim} before it is checked; write Eq(lhs, rhs, evaluate=False)"
        )
    if not isinstance(claim, str) and not is_sympy(claim):
        raise InputError(
            f"claim must be text such as 'lhs = rhs', or SymPy's, not {type(claim).__name__}"
        )
    listed = (
        list(assume) if isinstance(assume, list | tuple | set) else [assume] * (assume is not None)
    )
    table = [x for pair in define.items() for x in pair] if isinstance(define, Mapping) else []
    if any(map(is_sympy, given := [claim, *listed, *table])):
        is_text = any(isinstance(x, str) for x in given) or bool(functions)
        return _from_sympy(
            Translation(is_text, listed, table[::2]),
            claim,
            listed,
            define or {},
            functions,
            timeout,
        )
    assumptions = as_lines(listed, "assume")
    names = as_table({} if define is None else define, "define")
    unknown = as_lines(functions, "functions")
    stated = Claim(equations=(claim,), assume=assumptions, define=names, functions=unknown)
    return _run(stated, timeout, refuse=True)


def _from_sympy(
    words: Translation, claim: Any, assume: list[Any], define: Any, functions: Any, timeout: float
) -> Result:
    equations = [claim] if isinstance(claim, str) else words.claims(claim)
    assumptions = list(words.assumptions(assume))
    is_table = isinstance(define, Mapping) and all(
        is_sympy(x) or type(x) in (str, int, float) for pair in define.items() for x in pair
    )
    names = {words.written(x): words.written(y) for x, y in define.items()} if is_table else define
    defined = {head.partition("(")[0] for head in as_table(names, "define")}
    stated = Claim(
        equations=tuple(equations),
        assume=(*assumptions, *words.implied),
        define=names,
        functions=(*as_lines(functions, "functions"), *sorted(words.functions - defined)),
    )
    try:
        for relation, ranges, refusal in words.obligations:
            first = replace(stated, equations=(relation,), assume=stated.assume + ranges)
            if _run(first, timeout, refuse=True).verdict != "proved":
                raise InputError(refusal)
        result: Result = words.restored(_run(stated, timeout, refuse=True))
    except InputError as error:
        raise InputError(words.restored(str(error))) from None
    return result


def check_file(
    path: str | PathLike[str],
    *,
    timeout: float = TIME_LIMIT,
    progress: Callable[[float], None] | None = None,
) -> list[Result]:
    """Decide each claim of a claim file, and its correction if it has one.

    Args:
        path: A TOML file with a `[[claim]]` table for each.
        timeout: The seconds for one claim, after which it is `undecided`.
        progress: Is called after each claim with the share that is done.

    Returns:
        A result for each claim, in order, as `check` gives it.

    Raises:
        InputError: If the file is no claim file, or a claim is no formula.

    Example:
        >>> _ = Path("one.toml").write_text('[[claim]]\\nid = "a"\\nequation = "x + x = 2*x"')
        >>> [result.verdict for result in ed.check_file("one.toml")]
        ['proved']
    """
    claims, results = read_claims(Path(path)), []
    for claim in claims:
        try:
            results.append(_run(claim, timeout))
        except InputError as error:
            raise InputError(f"{path}: claim {claim.id!r}: {error}") from None
        if progress:
            progress(len(results) / len(claims))
    return results


def _run(claim: Claim, timeout: float, refuse: bool = False) -> Result:
    """Unless it is refused, a claim with two readings is undecided, and spoils no other."""
    if (
        isinstance(timeout, bool)
        or not isinstance(timeout, int | float)
        or not 0 < timeout <= 86400
    ):
        raise InputError(f"timeout must be a number of seconds, up to a day, not {timeout!r}")
    if claim.derived:
        claim = replace(claim, derived=replace(claim.derived, text=_derived_text(claim.derived)))
    bare = replace(claim, condition=(), correction=None)
    return replace(
        decide_within(claim, timeout, refuse),
        id=claim.id,
        title=claim.title,
        equations=claim.equations,
        assume=claim.assume,
        condition=claim.condition,
        without_condition=_run(bare, timeout) if claim.condition else None,
        note=claim.note,
        fault=claim.fault,
        correction=_run(claim.correction, timeout) if claim.correction else None,
    )


@cache
def _derivation(topic: str, order: int | None) -> Derivation:
    return derivation(topic, order if topic in WITH_SERIES else None)


def _derived_text(counterpart: Counterpart) -> str:
    topic, _, name = counterpart.step.partition(".")
    if topic not in TOPICS:
        raise InputError(f"a step is named topic.name, and the topics are {', '.join(TOPICS)}")
    # Higher orders take far longer to derive, and few claims need them.
    order = 1 if any(step.name == name for step in _derivation(topic, 1)) else None
    try:
        step = _derivation(topic, order)[name]
    except KeyError as error:
        raise InputError(error.args[0]) from None
    parts = [rhs for _, rhs in step.equations]
    if not 0 <= counterpart.part < len(parts):
        raise InputError(f"the step {counterpart.step} has parts 0 to {len(parts) - 1}")
    # In an operator's name, such as S^+, the caret is no power.
    text = str(parts[counterpart.part])
    return text.replace("^+", "_plus").replace("^-", "_minus").replace("^", "_")
