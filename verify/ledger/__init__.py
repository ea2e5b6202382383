"""The four papers as claim files. Their verdicts are computed on each run."""

from dataclasses import dataclass
from pathlib import Path

from epiderive.core.errors import InputError


@dataclass(frozen=True)
class Paper:
    citation: str
    topic: str


PAPERS = {
    "sanders": Paper("Sanders, Söderberg, Brockmann and Ambjörnsson (2013)", "metapop"),
    "nakamura": Paper("Nakamura, Monteiro, Cardoso and Martinez", "agents"),
    "lund": Paper("Lund, Lizana and Simonsen (2013)", "diffusion"),
    "zhukov": Paper("Zhukov, lecture slides (2013)", "contacts"),
}
CAVEAT = (
    "A refuted claim fails as it stands in our copies, which are converted text and may differ "
    "from print. Each says whether that is an error, or loose wording, a convention or the "
    "conversion."
)


def path(paper: str) -> Path:
    """A paper's claim file."""
    if paper not in PAPERS:
        raise InputError(f"unknown paper {paper!r}; the papers are {', '.join(PAPERS)}")
    return Path(__file__).with_name(f"{paper}.toml")
