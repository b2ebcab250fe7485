"""Runs the manual's commands and examples, the notebooks and the docstrings."""

import doctest
import importlib
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from functools import cache
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from helpers import ROOT
from markdown_it import MarkdownIt
from nbclient import NotebookClient
from write_examples import ENVIRONMENT, PAGES, run_examples

pytestmark = pytest.mark.slow

SOURCES = sorted([*(ROOT / "simstudy").rglob("*.py"), *(ROOT / "scenarios").glob("*.py")])


def test_the_package_installs(folder):
    """Builds a wheel from a copy of the project, and runs a study from it in an empty folder."""
    source = folder / "source"
    for name in ("simstudy", "scenarios", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder / "site", source], check=True
    )
    shipped = {path.relative_to(folder / "site") for path in (folder / "site").rglob("*")}
    for name, home in (("simstudy", ""), ("scenarios", "simstudy"), ("conf", "simstudy")):
        assert {home / path.relative_to(source) for path in (source / name).rglob("*.*")} <= shipped
    script = (
        "import simstudy.config.catalogue as catalogue, simstudy; simstudy.study('sincos'); print(catalogue.BUILT_IN)"
    )
    assert subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": str(folder / "site")}, text=True
    ).startswith(str(folder / "site"))


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name)
def test_the_pages_examples_run_and_print_what_it_shows(page):
    results, remedy = run_examples(page), f"run scripts/write_examples.py {page.relative_to(ROOT)}"
    for output in results.outputs:
        assert output.is_current, f"{remedy}. The page shows\n{output.shown}but the example prints\n{output.printed}"
    assert all(path.exists() for path in results.images), remedy


@cache
def parsed(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def anchors(page):
    """The anchors that GitHub gives to a page's headings. It numbers those that repeat."""
    tokens, seen = parsed(page), Counter()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children if child.type in ("text", "code_inline"))
            slug = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def broken_links(page):
    for child in (child for token in parsed(page) for child in token.children or ()):
        link = unquote(child.attrs.get("href") or child.attrs.get("src") or "")
        if link and not (url := urlsplit(link)).scheme:
            path = page.parent / (url.path or page.name)
            if not path.exists() or (url.fragment and url.fragment not in anchors(path)):
                yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_pages_links_lead_somewhere(page):
    assert not list(broken_links(page))


def test_broken_links_are_found(tmp_path):
    (tmp_path / "top.md").write_text("# The `mp_lin` method: Lin's (2013)\n## Use\n## Use\n```sh\n# comment\n```\n")
    good = ["../top.md#the-mp_lin-method-lins-2013", "../top.md#use-1", "#here", '../top.md "title"', "https://a.b/#c"]
    bad = ["top.md", "../top.md#the", "../top.md#use-2", "../top.md#comment", "#there"]
    (page := tmp_path / "sub" / "page.md").parent.mkdir()
    page.write_text("# Here\n" + " ".join(f"[link]({link})" for link in good + bad) + ' ![image](lost.png "made.png")')
    assert list(broken_links(page)) == [*bad, "lost.png"]


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_the_notebook_runs_and_shows_a_figure(path, folder, monkeypatch):
    monkeypatch.setenv("PATH", ENVIRONMENT["PATH"])
    executed = NotebookClient(nbformat.read(path, 4), timeout=300).execute()
    assert any("image/png" in output.get("data", {}) for cell in executed.cells for output in cell.get("outputs", []))


class WithoutTrailingSpaces(doctest.OutputChecker):
    """pandas pads the line that names an index, and the formatter strips that from a docstring."""

    def check_output(self, want, got, optionflags):
        return super().check_output(want, re.sub(r"(?m) +$", "", got), optionflags)


@pytest.mark.parametrize("path", [path for path in SOURCES if ">>>" in path.read_text()], ids=lambda path: path.stem)
def test_docstring_examples_hold(path, folder):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
    module = importlib.import_module(name if name.startswith("simstudy") else f"simstudy.{name}")
    runner = doctest.DocTestRunner(WithoutTrailingSpaces(), verbose=False)
    for examples in doctest.DocTestFinder().find(module):
        runner.run(examples)
    result = runner.summarize()
    assert result.attempted
    assert not result.failed
