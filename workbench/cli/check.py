"""The `check` command."""

import json
from collections import Counter
from collections.abc import Sequence
from textwrap import indent

import click

from epiderive.core import InputError
from epiderive.core.progress import progress
from epiderive.verify import checker, ledger


# Unknown options are let through, since a claim may begin with a minus sign.
@click.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("claim", metavar='["LHS = RHS" | FILE.toml]', required=False)
@click.option("--assume", metavar="COND", multiple=True, help="Such as 'V > 0' or 'n integer'.")
@click.option("--function", metavar="NAME", multiple=True, help="An arbitrary smooth function.")
@click.option("--paper", type=click.Choice(list(ledger.PAPERS)), help="Check a paper's ledger.")
@click.option("--timeout", default=checker.TIME_LIMIT, help="Seconds a claim.")
@click.option("--json", "as_json", is_flag=True, help="Print the verdicts as JSON.")
def check(
    claim: str | None,
    assume: tuple[str, ...],
    function: tuple[str, ...],
    paper: str | None,
    timeout: float,
    as_json: bool,
) -> None:
    """Decide whether a formula, a file of claims or a paper's equations are true.

    Exit codes: 0 proved or numeric, 1 refuted, 2 bad input, 3 undecided.
    """
    if claim == "-h":  # as an option, it would swallow the h of a claim such as -h*x = -x*h
        click.echo(click.get_current_context().get_help())
        return
    if (claim is None) == (paper is None):
        raise InputError("give one of a claim, a claim file and --paper")
    if claim is not None and not claim.lower().endswith(".toml"):
        results = [checker.check(claim, assume, functions=function, timeout=timeout)]
        click.echo(json.dumps(results[0].as_dict(), indent=2) if as_json else results[0])
    else:
        if assume or function:
            raise InputError("--assume and --function go with one claim; a claim file has its own")
        with progress("checking") as report:
            path = claim or ledger.path(str(paper))
            results = checker.check_file(path, timeout=timeout, progress=report)
        if as_json:
            click.echo(json.dumps([result.as_dict() for result in results], indent=2))
        else:
            click.echo(listing(results) + (f"\n{ledger.CAVEAT}" if paper else ""))
    verdicts = {result.verdict for result in results}
    raise SystemExit(1 if "refuted" in verdicts else 3 if "undecided" in verdicts else 0)


def listing(results: Sequence[checker.Result]) -> str:
    blocks = [f"{x.id}  {x.title}".rstrip() + "\n" + indent(str(x), "  ") for x in results]
    counts = Counter(result.verdict for result in results)
    return "\n".join([*blocks, ", ".join(f"{n} {verdict}" for verdict, n in counts.most_common())])
