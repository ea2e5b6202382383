import base64
import json
from html.parser import HTMLParser
from pathlib import Path

from epiderive import generated
from epiderive.derive import derivation
from epiderive.verify import Outcome, ledger, metapop
from epiderive.verify.checker import Result
from epiderive.verify.checker.files import read_claims
from epiderive.verify.checks import Convergence
from epiderive.verify.report import convergence, page, sections, write_report

HOSTILE = '</td><script>alert("x")</script> & $a$'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def test_a_topics_report_is_whole_and_needs_no_network(run, tmp_path):
    result = run("verify", "contacts", "--json", "--report", tmp_path / "report.html")
    assert result.exit_code == 0
    report = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    for outcome in json.loads(result.stdout):
        assert f"{outcome['module']}.{outcome['function']}" in report.text
    equations = sum(len(step.latex_equations()) for step in derivation("contacts"))
    assert sum(x["display"] == "block" for x in report.all("math")) == equations
    assert "\\" not in report.text, "LaTeX was left untypeset"
    ids = {attributes.get("id") for attributes in report.all("details")}
    assert {f"zhukov-{claim.id}" for claim in read_claims(ledger.path("zhukov"))} <= ids
    assert "read as" in report.text and "Checked: " in report.text
    links = [x[key] for _, x in report.tags for key in ("src", "href") if key in x]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert not report.all("script") and not report.all("link")


def test_a_refuted_claim_is_shown_with_its_correction_and_its_kind_of_fault():
    corrected = Result("proved", "by algebra", equations=("x = x",))
    claim = Result("refuted", "", equations=("x = 2*x",), correction=corrected, fault="wording")
    text = Page(sections.ledger("claims", [claim])).text
    assert "corrected" in text and "x = x" in text and "loose wording" in text


def test_a_series_is_plotted_from_its_measured_errors():
    check = next(x for x in metapop.checks("metapop") if isinstance(x, Convergence))
    outcome = Outcome("metapop", check.function, "numpy", check.case, True, slopes=[1, 2])
    (figure,) = convergence.plots([outcome], Path(generated.__file__).parent)
    picture = base64.b64decode(Page(figure).all("img")[0]["src"].partition(",")[2]).decode()
    assert "largest error" in picture and "order 1" in picture


def test_users_text_stays_text(tmp_path):
    outcome = Outcome(HOSTILE, HOSTILE, "numpy", HOSTILE, False, slopes=[1, 1.5], problem=HOSTILE)
    write_report(tmp_path / "report.html", [outcome], tmp_path)
    claim = Result("refuted", HOSTILE, HOSTILE, HOSTILE, (HOSTILE,), note=HOSTILE)
    of_claims = page({"claims": (HOSTILE, sections.ledger("claims", [claim]))})
    for html in ((tmp_path / "report.html").read_text(encoding="utf-8"), of_claims):
        report = Page(html)
        assert HOSTILE in report.text and not report.all("script")


def test_a_missing_folder_is_refused_before_the_work(run, tmp_path):
    result = run("verify", "--report", tmp_path / "absent" / "report.html")
    assert result.exit_code == 2 and "does not exist" in result.output
