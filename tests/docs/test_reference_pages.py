"""Every built-in method, variance and design has a complete entry in the manual."""

import re

import pytest
from helpers import ROOT

from simstudy.config.catalogue import options
from simstudy.estimators.registry import AUTO, BUILT_IN
from simstudy.estimators.variances.bootstrap import BOOTSTRAP

DOCS = ROOT / "docs"
VARIANCES = [BOOTSTRAP, *dict.fromkeys(variance for method in BUILT_IN for variance in method.variances)]
# A name may stand for both a method and a variance, so each kind is sought on its own pages.
KINDS = {
    "method": ([AUTO, *(method.name for method in BUILT_IN)], [DOCS / "estimators.md", *DOCS.glob("methods/*.md")]),
    "variance": ([variance.name for variance in VARIANCES], [DOCS / "variances.md"]),
    "design": (options("design", None), [DOCS / "designs.md"]),
}
PARTS = ["Assumptions", "When to use it", "Source", "In R"]


def entries(kind):
    """Each name that a heading holds in backticks, with the text up to the next heading."""
    for page in KINDS[kind][1]:
        for section in re.split(r"^#{2,} ", page.read_text(encoding="utf-8"), flags=re.MULTILINE)[1:]:
            heading, _, text = section.partition("\n")
            for name in re.findall(r"`(\w+)`", heading):
                yield name, text


@pytest.mark.parametrize("kind", KINDS)
def test_the_entries_are_those_on_offer(kind):
    assert sorted(name for name, _ in entries(kind)) == sorted(set(KINDS[kind][0]))


@pytest.mark.parametrize("kind", KINDS)
def test_each_entry_has_a_formula_and_its_four_parts(kind):
    for name, text in entries(kind):
        assert re.search(r"^\$\$\n.+?\n\$\$$", text, re.MULTILINE | re.DOTALL), f"{name} has no formula"
        assert re.findall(r"^\*\*(.+?)\.\*\*\s\S", text, re.MULTILINE) == PARTS, name


def test_each_method_and_variance_has_a_description():
    assert not [each.name for each in (*BUILT_IN, *VARIANCES) if not each.description]
