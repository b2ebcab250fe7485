"""The bibliography agrees with what the project cites, and CITATION.cff with the package."""

import re
import runpy

import pytest
import yaml
from helpers import ROOT

import simstudy
from simstudy.config.bibliography import Source, citations, cited_in, sources

CITING = ("README.md", "docs/**/*.md", "simstudy/**/*.py", "simstudy/**/*.jinja", "scenarios/*.py", "conf/*/*.yaml")


@pytest.fixture(scope="module")
def cited():
    """Each citation in the project, with a file that has it."""
    paths = [path for pattern in CITING for path in ROOT.glob(pattern) if path.stem != "bibliography"]
    # A citation may run over two lines of a comment or of a string.
    texts = {path: re.sub(r'\n *#|"\n *f?"', " ", path.read_text(encoding="utf-8")) for path in paths}
    return {citation: str(path.relative_to(ROOT)) for path, text in texts.items() for citation in citations(text)}


def test_every_citation_has_an_entry(cited):
    assert {citation: path for citation, path in cited.items() if citation not in sources()} == {}


def test_every_entry_is_cited(cited):
    assert [citation for citation in sources() if citation not in cited] == []


def test_the_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "write_bibliography.py"))
    assert script["PATH"].read_text(encoding="utf-8") == script["page"](), "run scripts/write_bibliography.py"


def test_entries_are_well_formed():
    for citation, source in sources().items():
        assert citation.endswith(f" ({source.year})")
        assert source.doi is None or re.fullmatch(r"10\.\d{4,5}/[\w./()-]+\w", source.doi), citation
        assert source.arxiv is None or re.fullmatch(r"\d\d(0[1-9]|1[0-2])\.\d{4,5}(v\d+)?", source.arxiv), citation


def test_keys_name_the_authors_in_order():
    for citation in sources().keys() - {"FDA (2023)"}:
        names = re.split(", | and ", citation.rpartition(" (")[0].removesuffix(" et al."))
        assert re.match(r"\b.*".join(names), sources()[citation].authors), citation


def test_no_two_entries_have_one_identifier():
    identifiers = [each.lower() for source in sources().values() for each in (source.doi, source.arxiv) if each]
    assert len(identifiers) == len(set(identifiers))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Lin's (2013) estimator (Lin, 2013), after Fisher (1935)", ["Lin (2013)", "Fisher (1935)"]),
        ("Zeng et al.'s (2021) variance (Ge et al., 2011, section 2)", ["Zeng et al. (2021)", "Ge et al. (2011)"]),
        ("(Zhao, Ding\n    and Li, 2024; Efron, 1979)", ["Zhao, Ding and Li (2024)", "Efron (1979)"]),
        ("However, Li and Ding (2020) and Cox (1972)", ["Li and Ding (2020)", "Cox (1972)"]),
        ("Rücker and Schwarzer (2014)", ["Rücker and Schwarzer (2014)"]),
        ("Other and Lin (2013), McLin (2013), Other-Lin (2013), Lin (2014), Lin (20130)", []),
    ],
)
def test_citations_are_found_in_each_form(text, expected):
    assert [source.citation for source in cited_in(text)] == expected


@pytest.mark.parametrize(
    ("identifiers", "link"),
    [
        ({}, None),
        ({"doi": "10.1000/a(1)"}, "https://doi.org/10.1000/a%281%29"),
        ({"arxiv": "2001.00001"}, "https://arxiv.org/abs/2001.00001"),
        ({"doi": "10.1000/a", "arxiv": "2001.00001"}, "https://doi.org/10.1000/a"),
        ({"doi": "10.1000/a", "arxiv": "2001.00001v1"}, "https://arxiv.org/abs/2001.00001v1"),
    ],
)
def test_a_link_prefers_a_named_version_and_then_the_doi(identifiers, link):
    source = Source("Author (2020)", "Author, A.", 2020, "Why?", "Journal 1, 2–3", **identifiers)
    assert (source.reference, source.link) == ("Author, A. (2020). Why? Journal 1, 2–3.", link)


def test_the_citation_file_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == simstudy.__version__
