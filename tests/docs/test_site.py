"""The manual builds as a site that works offline, and shows what GitHub shows."""

import re
import subprocess
import sys
from collections import Counter
from unittest.mock import Mock

import markdown
import pytest
import site_hooks
from helpers import ROOT
from markdown_it import MarkdownIt
from write_examples import PAGES


def structure(html):
    return Counter(re.findall(r"<(h[1-6]|ul|ol|li|table|tr|pre|img)\b", html))


@pytest.mark.slow
def test_the_site_builds_strictly_with_every_formula_converted(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    formulas = 0
    for page in PAGES:
        path = tmp_path / page.relative_to(ROOT).with_name(f"{page.stem.replace('README', 'index')}.html")
        whole, as_on_github = path.read_text(), MarkdownIt().enable("table").render(page.read_text())
        (article,) = re.findall(r"(?s)<article.*</article>", whole)
        prose = re.sub(r"(?s)<code\b.*?</code>", "", as_on_github)
        assert article.count("<math ") == len(re.findall(r"\$\$?[^$]+\$\$?", prose)), page.name
        formulas += article.count("<math ")
        # MkDocs needs a blank line above a list, and four spaces before what is nested in one.
        assert structure(article) == structure(as_on_github), page.name
        for address in re.findall(r'<(?:script|link|img)\b[^>]* (?:src|href)="([^"]*)"', whole):
            assert (path.parent / address).is_file(), (page.name, address)
    assert formulas


@pytest.mark.parametrize(
    ("text", "is_faulty"),
    [
        (r"$\arg\min_a \binom{n}{n_{1}}^{-1} < 1$ and `${seed}`", False),
        (r"$\nosuchcommand x$", True),
        (r"$x + y $", True),
        (r"$\binom n k^2$", True),
    ],
)
def test_a_formula_that_is_not_converted_fails_the_build(text, is_faulty, monkeypatch):
    monkeypatch.setattr(site_hooks, "log", log := Mock())
    options = {"pymdownx.arithmatex": {"generic": True}}
    site_hooks.on_page_content(markdown.markdown(text, extensions=list(options), extension_configs=options), Mock())
    assert log.warning.called == is_faulty
