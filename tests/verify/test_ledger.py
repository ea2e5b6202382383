import json
import re
from functools import cache
from pathlib import Path

import pytest

from epiderive.verify import ledger
from epiderive.verify.checker import check_file
from epiderive.verify.checker.files import read_claims
from epiderive.verify.ledger import errata

ERRATA = Path(__file__).parents[2] / "docs" / "errata.md"
FAULTS = {
    "sanders": {"integrating-factor", "two-node-i1", "table-1"},
    "nakamura": {"eq-12", "eq-13", "eq-16", "ring-degree", "block-entries"},
    "lund": {"eq-22a", "eq-25", "trivial-solution"},
    "zhukov": set(),
}
# True as their authors meant them, though a strict reading of the words would refute them.
AS_MEANT = {
    "sanders": {"gershgorin"},
    "nakamura": {"eq-10-sufficient", "cure-times-infect"},
    "lund": set(),
    "zhukov": {"sis-weak", "sis-growth", "si-leading-mode", "si-nonsingular", "sis-critical-state"},
}
COLUMNS = ("proved", "numeric", "refuted", "definition", "undecided")


@cache
def results(paper):
    return check_file(ledger.path(paper), timeout=60)


@pytest.mark.parametrize("paper", ledger.PAPERS)
@pytest.mark.slow
def test_every_claim_is_settled_and_the_errata_list_the_faults(paper):
    for claim, result in zip(read_claims(ledger.path(paper)), results(paper), strict=True):
        if claim.unchecked:
            assert (result.verdict, result.reason) == ("undecided", claim.unchecked)
        elif claim.definition:
            assert result.verdict == "definition", claim.id
        elif claim.correction:
            assert result.verdict == "refuted" and result.correction, claim.id
            assert result.fault and result.note, claim.id
        else:
            assert result, claim.id
        assert result.reading, claim.id
        if claim.condition:
            assert result.without_condition.verdict == "refuted", claim.id
    assert FAULTS[paper] <= {x.id for x in results(paper) if x.verdict == "refuted"}
    assert AS_MEANT[paper] <= {x.id for x in results(paper) if x.verdict == "proved"}
    counts = [sum(x.verdict == verdict for x in results(paper)) for verdict in COLUMNS]
    row = f"| `{paper}` | {' | '.join(map(str, counts))} |"
    assert row in ERRATA.with_name("checking.md").read_text(encoding="utf-8")
    page = ERRATA.read_text(encoding="utf-8")
    sections = [f"## {text}".strip() for text in re.split(r"^## ", page, flags=re.M)[1:]]
    assert len(sections) == len(ledger.PAPERS)
    assert errata.section(paper, results(paper)).strip() in sections


@pytest.mark.parametrize("paper", ["sanders", "nakamura", "lund"])
def test_every_numbered_equation_is_in_the_ledger(paper, shared):
    text = shared(f"papers/{paper}.txt").read_text(encoding="utf-8")
    numbers = re.findall(r"(?:\\tag\{|\\quad \((?:\\text\{)?)(A?\d+[a-d]?)[})]", text)
    assert len(numbers) > 20
    ids = {claim.id for claim in read_claims(ledger.path(paper))}
    assert {f"eq-{number}" for number in numbers} <= ids


def test_the_tables_hold_the_papers_numbers(shared):
    text = shared("papers/sanders.txt").read_text(encoding="utf-8")
    cells = [cell.replace(" ", "") for line in text.splitlines() for cell in line.split("\t")[1:]]
    claims = {claim.id: claim for claim in read_claims(ledger.path("sanders"))}
    sums = " ".join(claims["table-1"].equations + claims["table-2"].equations)
    sums = sums.replace("Kaipara", claims["table-1"].define["Kaipara"])
    assert sorted(re.findall(r"\d+", sums)) == sorted(filter(str.isdigit, cells))


def test_the_command_prints_ids_and_verdicts(run):
    result = run("check", "--paper", "lund", "--json")
    verdicts = {claim["id"]: claim["verdict"] for claim in json.loads(result.stdout)}
    assert result.exit_code == 1
    assert (verdicts["eq-21"], verdicts["eq-22a"]) == ("proved", "refuted")
