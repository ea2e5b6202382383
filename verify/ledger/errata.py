"""The manual's page of errata: `python -m epiderive.verify.ledger.errata docs/errata.md`."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from textwrap import fill

from epiderive.verify import ledger
from epiderive.verify.checker import Result, check_file
from epiderive.verify.checker.claims import FAULTS

_HEADINGS = {
    "error": "Errors",
    "conversion": "Likely faults of our copy",
    "wording": "Loose wording, where what is meant is true",
    "convention": "Other conventions",
}

_HEAD = f"""# Errata

{fill(ledger.CAVEAT, 100)}

`epiderive check --paper NAME` gives each entry's counterexample, and the verdict on every other
equation. The names in the formulas are defined in `verify/ledger/NAME.toml`, and the notation is in
[checking.md](checking.md). This page is written from the ledgers by
`python -m epiderive.verify.ledger.errata docs/errata.md`.
"""


def page(ledgers: Mapping[str, Sequence[Result]]) -> str:
    return "\n".join([_HEAD, *(section(name, results) for name, results in ledgers.items())])


def section(paper: str, results: Sequence[Result]) -> str:
    lines = [f"## {ledger.PAPERS[paper].citation}: `{paper}`", ""]
    refuted = [result for result in results if result.verdict == "refuted"]
    lines += ["Nothing in it is refuted.", ""] * (not refuted)
    for fault in FAULTS:
        if entries := [line for x in refuted if x.fault == fault for line in _fault(x)]:
            lines += [f"### {_HEADINGS[fault]}", "", *entries]
    if conditional := [result for result in results if result.condition]:
        lines += ["### Right under a condition that the source states or implies", ""]
        lines.append("| Claim | Subject | Condition |")
        lines.append("|---|---|---|")
        lines += [f"| `{x.id}` | {x.title} | `{'; '.join(x.condition)}` |" for x in conditional]
        lines.append("")
    return "\n".join(lines)


def _fault(result: Result) -> Iterator[str]:
    yield from (f"**`{result.id}`**: {result.title}. {result.note}".rstrip(), "")
    if result.correction is not None:
        yield from (f"    refuted:   {line}" for line in result.changes(result.correction))
        yield from (f"    corrected: {line}" for line in result.correction.changes(result))
        yield ""


if __name__ == "__main__":
    results = {name: check_file(ledger.path(name)) for name in ledger.PAPERS}
    Path(sys.argv[1]).write_text(page(results), encoding="utf-8")
