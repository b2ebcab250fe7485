"""The works that the package and its manual cite, from conf/bibliography.yaml."""

import re
from dataclasses import dataclass
from functools import cache
from urllib.parse import quote

from simstudy.config.catalogue import BUILT_IN, read_yaml

NAME = r"(?:L')?[A-Z][^\W\d_]+(?:(?:-| de )[^\W\d_]+)*"
AUTHORS = rf"{NAME}(?: et al\.|(?:, {NAME})* and {NAME})?"
CITATION = re.compile(rf"\b({AUTHORS})(?:(?:['’]s?)? \(|, )((?:19|20)\d\d)[),;]")


@dataclass(frozen=True)
class Source:
    """A cited work. `citation` is how a text names it, such as "Lin (2013)", and `source` is where it appeared."""

    citation: str
    authors: str
    year: int
    title: str
    source: str
    doi: str | None = None
    arxiv: str | None = None
    note: str | None = None

    @property
    def reference(self) -> str:
        """The full reference, as plain text."""
        parts = (f"{self.authors} ({self.year})", self.title, self.source, self.note)
        return " ".join(part if part.endswith((".", "?")) else f"{part}." for part in parts if part)

    @property
    def link(self) -> str | None:
        """The address of the work. An arXiv number with a version wins over a DOI, since we rely on that very text."""
        if self.arxiv and (not self.doi or "v" in self.arxiv):
            return f"https://arxiv.org/abs/{self.arxiv}"
        return f"https://doi.org/{quote(self.doi)}" if self.doi else None


@cache
def sources() -> dict[str, Source]:
    """Every source by its citation."""
    return {key: Source(key, **entry) for key, entry in read_yaml(BUILT_IN / "bibliography.yaml").items()}


def cited_in(text: str) -> list[Source]:
    """The sources that a text cites, in order of first mention."""
    return [sources()[citation] for citation in citations(text) if citation in sources()]


def citations(text: str) -> list[str]:
    """What a text cites as "Lin (2013)", "Lin's (2013)" or "(Lin, 2013)", each in the first of these forms."""
    found = []
    for names, year in CITATION.findall(" ".join(text.split())):
        # In "However, Li and Ding (2020)", the word before the comma is no author.
        whole, shorter = f"{names} ({year})", f"{names.partition(', ')[2]} ({year})"
        found.append(shorter if whole not in sources() and shorter in sources() else whole)
    return list(dict.fromkeys(found))
