"""The report's tables, ledgers and typeset derivations."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from latex2mathml.converter import convert

from epiderive.codegen import BACKENDS
from epiderive.derive import Derivation
from epiderive.derive.writing import drawings, prose
from epiderive.derive.writing.dialects import Text
from epiderive.verify.checker import Result
from epiderive.verify.harness import REQUIRED, Outcome
from epiderive.verify.ledger import CAVEAT
from epiderive.verify.report.markup import Markup, tag

_MOST_LINES = 12


def digits(outcomes: Sequence[Outcome]) -> Markup:
    held = sum(outcome.passed for outcome in outcomes)
    required = ", ".join(f"{REQUIRED[backend]} for {backend}" for backend in BACKENDS)
    rows = [tag("tr", *(tag("th", x) for x in ("Function", "Case", *BACKENDS)))]
    checks: dict[tuple[str, str, str], dict[str, Outcome]] = {}
    for x in outcomes:
        checks.setdefault((x.module, x.function, x.case), {})[x.backend] = x
    for (module, function, case), group in checks.items():
        problems = dict.fromkeys(x.problem for x in group.values() if x.problem)
        cells = [_cell(group.get(backend)) for backend in BACKENDS]
        notes = tag("td", case, *(tag("div", text, class_="failed") for text in problems))
        rows.append(tag("tr", tag("td", tag("code", f"{module}.{function}")), notes, *cells))
    return tag(
        "div",
        tag(
            "p",
            f"{held} of {len(outcomes)} checks hold.",
            class_="held" if held == len(outcomes) else "failed",
        ),
        tag(
            "p",
            f"Digits of agreement with an independent mpmath reference; required are {required}. "
            "A series is judged by its slopes instead.",
        ),
        tag("div", tag("table", *rows), class_="wide"),
    )


def _cell(outcome: Outcome | None) -> Markup:
    if outcome is None:
        return tag("td")
    text = "" if outcome.digits is None else f"{outcome.digits:.1f}"
    text = (text or "ok") if outcome.passed else f"{text} failed".strip()
    return tag("td", text, class_="number " + ("held" if outcome.passed else "failed"))


def ledger(paper: str, results: Sequence[Result]) -> Markup:
    counts = Counter(result.verdict for result in results)
    summary = ", ".join(f"{n} {verdict}" for verdict, n in counts.most_common())
    claims = (_claim(paper, result) for result in results)
    return tag("div", tag("p", f"{summary}. {CAVEAT} Click a claim for its statement."), *claims)


def _claim(paper: str, result: Result) -> Markup:
    unfolded = {"open": ""} if result.verdict == "refuted" else {}
    lines = [("claim", _code(result.equations))]
    if result.define:
        names = _code(f"{name} := {text}" for name, text in result.define.items())
        lines.append(("with", names))
    lines.append(("assuming", tag("span", "; ".join(result.assume))))
    lines = lines if result.equations else []
    lines += [(k, tag("span", v)) for k, v in [("because", result.reason), *result.details()]]
    if (correction := result.correction) is not None:
        verdict = tag("span", _badge(correction.verdict), " ", correction.reason)
        lines.append(("corrected", tag("div", _code(correction.changes(result)), verdict)))
    conditional = " (under a condition)" if result.condition else ""
    return tag(
        "details",
        tag(
            "summary",
            _badge(result.verdict),
            tag("code", result.id),
            f" {result.title}{conditional}",
        ),
        tag("dl", *(part for label, x in lines for part in (tag("dt", label), tag("dd", x)))),
        id=f"{paper}-{result.id}",
        class_="claim",
        **unfolded,
    )


def _badge(verdict: str) -> Markup:
    return tag("span", verdict, class_=f"badge {verdict}")


def _code(lines: Iterable[str]) -> Markup:
    return tag("pre", "\n".join(lines))


def derivation(steps: Derivation) -> Markup:
    blocks = []
    for step in steps:
        equations = step.page.on_screen()
        typeset = [_equation(lines) for lines in equations]
        if sum(map(len, equations)) > _MOST_LINES:
            typeset = [tag("details", tag("summary", "A long formula"), *typeset)]
        tree = [tag("pre", "\n".join(drawings.as_text(step.look.tree)), class_="tree")]
        heading, proof = (
            _sentence(text, step.page.in_latex) for text in (step.heading, step.proof)
        )
        body = *tree * bool(step.look.tree), *typeset, tag("p", *proof, class_="proof")
        blocks.append(tag("article", tag("h3", *heading), *body))
    return tag("div", *blocks)


def _equation(lines: list[str]) -> Markup:
    # A bracket that spans lines has no partner in its own, and is not to grow with it.
    plain = (re.sub(r"\\Big[lr]", "", line) for line in lines)
    return tag("div", *(Markup(convert(x, display="block")) for x in plain), class_="wide")


def _sentence(text: str, dialect: Text) -> list[str]:
    parts = prose.segments(text)
    return [
        Markup(convert(prose.mathematics(x, dialect))) if is_math else x for is_math, x in parts
    ]
