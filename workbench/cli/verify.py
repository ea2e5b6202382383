"""The `verify` command."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path

import click

from epiderive import codegen
from epiderive.cli.pipeline import SHIPPED
from epiderive.core import InputError
from epiderive.core.progress import progress
from epiderive.derive import TOPICS
from epiderive.verify import Outcome, verify_folder, verify_topic
from epiderive.verify.harness import REQUIRED


@click.command()
@click.argument("target", metavar="[TOPIC | DIR]", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print the outcomes as JSON.")
@click.option(
    "--report",
    "page",
    metavar="FILE.html",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    help="Also write a page with the derivations, the papers' ledgers and these outcomes.",
)
def verify(target: str | None, as_json: bool, page: Path | None) -> None:
    """Check generated functions against mpmath, and print their digits of agreement."""
    if page and not page.resolve().parent.is_dir():
        raise InputError(f"cannot write {page}: its folder does not exist")
    topic = target if target in TOPICS else None
    if not (folder := Path(SHIPPED if topic or target is None else target)).is_dir():
        raise InputError(f"{target!r} is neither a folder nor a topic ({', '.join(TOPICS)})")
    with progress("verifying") as report:
        outcomes = verify_topic(topic, report) if topic else verify_folder(folder, report)
    click.echo(json.dumps([asdict(x) for x in outcomes], indent=2) if as_json else table(outcomes))
    if page:
        from epiderive.verify.report import write_report

        with progress("writing the report") as report:
            write_report(page, outcomes, folder, report)
    if not all(outcome.passed for outcome in outcomes):
        raise SystemExit(1)


def table(outcomes: Sequence[Outcome]) -> str:
    """One line a check, with a column for each back end."""
    rows = [["digits of agreement", *codegen.BACKENDS, "", ""]]
    rows.append(["required", *(str(REQUIRED[backend]) for backend in codegen.BACKENDS), "", ""])
    for (module, function, case), group in groupby(
        outcomes, lambda x: (x.module, x.function, x.case)
    ):
        by_backend = {outcome.backend: outcome for outcome in group}
        cells = [_cell(by_backend.get(backend)) for backend in codegen.BACKENDS]
        shown = next((x for x in by_backend.values() if not x.passed), [*by_backend.values()][-1])
        slopes = (
            "slopes by order " + " ".join(f"{s:.2f}" for s in shown.slopes) if shown.slopes else ""
        )
        notes = "; ".join(filter(None, [case, slopes, shown.problem]))
        rows.append([f"{module}.{function}", *cells, "ok" if shown.passed else "FAILED", notes])
    width = max(len(row[0]) for row in rows)
    lines = [
        f"{name:<{width}} {''.join(cell.rjust(7) for cell in cells)}  {verdict:<6} {notes}".rstrip()
        for name, *cells, verdict, notes in rows
    ]
    failed = sum(not outcome.passed for outcome in outcomes)
    return "\n".join([*lines, f"{len(outcomes) - failed} of {len(outcomes)} checks hold."])


def _cell(outcome: Outcome | None) -> str:
    if outcome is None or outcome.digits is not None:
        return f"{outcome.digits:.1f}" if outcome else ""
    return "ok" if outcome.passed else "fails"
