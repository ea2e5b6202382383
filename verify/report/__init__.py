"""One HTML page, which needs no network: outcomes, convergence, ledgers and derivations."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from epiderive.core.output import replacing
from epiderive.derive import TOPICS, derivation
from epiderive.verify import ledger
from epiderive.verify.checker import check_file
from epiderive.verify.harness import Outcome
from epiderive.verify.report import convergence, sections
from epiderive.verify.report.markup import Markup, tag

# The page can load and run nothing, whatever text finds its way in.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def write_report(
    path: Path,
    outcomes: Sequence[Outcome],
    folder: Path,
    progress: Callable[[float], None] = lambda share: None,
) -> None:
    """The page covers the topics of the modules in `outcomes`, which were read from `folder`."""
    topics = [x for x in TOPICS if any(o.module.partition("_")[0] == x for o in outcomes)]
    papers = {name: paper for name, paper in ledger.PAPERS.items() if paper.topic in topics}
    parts = {"digits": ("Generated functions", sections.digits(outcomes))}
    if plots := convergence.plots(outcomes, folder):
        parts["convergence"] = ("Convergence", tag("div", *plots, class_="plots"))
    for done, (name, paper) in enumerate(papers.items(), start=1):
        progress(done / (len(papers) + 1))
        parts[name] = (
            f"Ledger: {paper.citation}",
            sections.ledger(name, check_file(ledger.path(name))),
        )
    for topic in topics:
        parts[topic] = (f"Derivation: {topic}", sections.derivation(derivation(topic)))
    with replacing(path) as draft:
        draft.write_text(page(parts), encoding="utf-8", errors="backslashreplace")


def page(parts: dict[str, tuple[str, Markup]]) -> str:
    title = "Verification report"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"epiderive: {title}"),
        tag("style", Markup(Path(__file__).with_name("report.css").read_text(encoding="utf-8"))),
    )
    links = (tag("li", tag("a", heading, href=f"#{key}")) for key, (heading, _) in parts.items())
    body = tag(
        "body",
        tag("h1", title),
        tag(
            "p", f"Everything here was computed by epiderive {version('epiderive')} for this page."
        ),
        tag("nav", tag("ul", *links)),
        *(tag("section", tag("h2", h), content, id=key) for key, (h, content) in parts.items()),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
