"""Writes docs/api.md from the signatures and docstrings of the public API, as `help` shows them."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, fields, is_dataclass
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

from docstring_parser import Docstring, DocstringParam
from docstring_parser.numpydoc import NumpydocParser, ParamSection, Section

import simstudy
from simstudy.config.bibliography import cited_in
from simstudy.config.settings import DESIGNS
from simstudy.models.fit import ModelFit
from simstudy.planning.assignment_files import Assignment
from simstudy.planning.power import SampleSize
from simstudy.random.r_random import DRAWS

PATH = Path(__file__).parents[1] / "docs" / "api.md"
INTRODUCTION = """# Python API

<!-- Written by scripts/write_api.py from the docstrings: edit those, and run it. -->

This page lists everything that `import simstudy` offers. `help(simstudy.run)` shows the same text in Python, and
`simstudy COMMAND --help` explains the command line.
"""
TASKS = {
    "Running a study": ["Study", "study", "run", "replay", "Population", "Trial", "Estimator", "batched"],
    "Fitting models": ["models.ols", "models.glm", "models.cox", "ModelFit"],
    "Reproducing a paper": ["RStream", "RRandom", "check"],
    "Summarising results": ["load", "performance", "differences", "table", "export"],
    "Drawing figures": [f"plot.{name}" for name in simstudy.plot.__all__],
    "Planning a trial": ["Pilot", "sample_size", "SampleSize", "assign", "Assignment"],
    "Analysing a trial": ["estimate"],
    "Checking an estimator": ["testing.check_estimator"],
    "Designs": [f"designs.{name}" for name in (*DESIGNS, "Randomization")],
    "Asymptotic theory": ["theory.limits", "theory.gains", "theory.RerandomizedLimit"],
    "Errors and warnings": ["InputError", "RunError", "AnalysisWarning"],
}
# These classes are only returned, so they have no public name and no constructor to explain.
RETURNED = {"SampleSize": SampleSize, "Assignment": Assignment, "ModelFit": ModelFit}
METHODS = {
    "RRandom": [*DRAWS, "next_stream", "next_substream", "switched"],
    "Estimator": ["__call__"],
    "ModelFit": ["interval", "predict"],
    "Pilot": ["__call__", "truth"],
    "Assignment": ["save"],
    "theory.RerandomizedLimit": ["pdf", "cdf", "ppf", "var"],
}
HEADINGS = {"param": "Parameters", "other_param": "Other Parameters", "attribute": "Attributes"}
WIDTH = 80


def public(name: str) -> Any:
    """The object behind a name such as "designs.Blocks" or "Assignment.save"."""
    first, _, rest = name.partition(".")
    found = RETURNED.get(first) or getattr(simstudy, first)
    return attrgetter(rest)(found) if rest else found


def with_methods(name: str) -> list[str]:
    return [name, *(f"{name}.{method}" for method in METHODS.get(name, ()))]


class Entries(ParamSection):
    """Keeps each type as it is written, with its default, where the parser would guess that from the prose."""

    def _parse_item(self, key: str, value: str) -> DocstringParam:
        entry = super()._parse_item(key, value)
        entry.type_name = key.partition(" : ")[2]
        return entry


def docstring(name: str) -> Docstring:
    parser = NumpydocParser()
    parser.add_section(Section("Examples", "examples"))  # as one text, which keeps its prose and its blank lines
    for key, title in HEADINGS.items():
        parser.add_section(Entries(title, key))
    return parser.parse(inspect.getdoc(public(name)) or "")


def parameters(name: str) -> list[inspect.Parameter] | None:
    """None for a class that users do not construct."""
    if name in RETURNED or (inspect.isclass(found := public(name)) and issubclass(found, Exception)):
        return None
    return [each for each in inspect.signature(found).parameters.values() if each.name != "self"]


def signature(name: str, listed: list[inspect.Parameter]) -> str:
    """Without annotations, whose text varies with the version of Python; the docstring gives the types."""
    found = public(name)
    factories = {each.name: each.default_factory for each in fields(found)} if is_dataclass(found) else {}
    plain = []
    for each in listed:
        factory = factories.get(each.name, MISSING)
        plain.append(each.replace(annotation=each.empty, default=each.default if factory is MISSING else factory()))
    is_method = any(name in with_methods(owner)[1:] for owner in METHODS)
    called = ".".join(name.split(".")[-2:]) if is_method else f"simstudy.{name}"
    text = str(inspect.Signature(plain)).replace("'", '"')
    if len(called + text) <= WIDTH:
        return called + text
    lines = [""]
    for part in re.split(r"(?<=,) (?![^(]*\))", text[1:-1]):  # between parameters, and not within a default
        if len(lines[-1] + part) > WIDTH:
            lines.append("")
        lines[-1] += f" {part}"
    return "\n   ".join([f"{called}(", *lines]) + "\n)"


def item(term: str, description: str | None) -> str:
    return f"- {term}: {textwrap.indent(description or '', '    ').lstrip()}"


def parameter_item(entry: DocstringParam) -> str:
    names = ", ".join(f"**`{name}`**" for name in entry.arg_name.split(", "))
    return item(f"{names} (*{entry.type_name}*)" if entry.type_name else names, entry.description)


def examples(text: str) -> Iterator[str]:
    for paragraph in text.split("\n\n"):
        lines = paragraph.replace("<BLANKLINE>", "")
        yield f"```pycon\n{lines}\n```" if paragraph.startswith(">>>") else paragraph


def references(text: str) -> str:
    """With each citation linked to its work, where that has a link."""
    text = " ".join(text.split())
    for source in cited_in(text):
        text = text.replace(source.citation, f"[{source.citation}]({source.link or 'bibliography.md'})")
    return textwrap.fill(text, 120, break_long_words=False, break_on_hyphens=False)


def sections(doc: Docstring, explained: Iterable[tuple[str, str | None]]) -> Iterator[str]:
    for kind, group in groupby(doc.meta, lambda entry: entry.args[0]):
        entries: list[Any] = list(group)
        yield f"**{HEADINGS.get(kind, kind.replace('_', ' ').capitalize())}**"
        if kind in HEADINGS:
            repeated = [entry for entry in entries if (entry.arg_name, entry.description) in explained]
            items = [parameter_item(entry) for entry in entries if entry not in repeated]
            if repeated:
                items.append(item(", ".join(f"`{entry.arg_name}`" for entry in repeated), "As for every plot, above."))
            yield "\n".join(items)
        elif kind in ("returns", "raises"):
            yield "\n".join(item(f"`{entry.type_name}`", entry.description) for entry in entries)
        elif kind == "examples":
            yield from examples(entries[0].description)
        else:
            yield references(entries[0].description) if kind == "references" else entries[0].description


def entry_of(name: str, explained: list[tuple[str, str | None]]) -> Iterator[str]:
    doc = docstring(name)
    if (listed := parameters(name)) is not None:
        yield f"```py\n{signature(name, listed)}\n```"
    yield from filter(None, [doc.short_description, doc.long_description])
    yield from sections(doc, explained)


def common_to_plots() -> list[DocstringParam]:
    """The parameters that most plots explain in the same words, which the page gives once."""
    docs = [docstring(f"plot.{name}") for name in simstudy.plot.__all__]
    entries = [((entry.arg_name, entry.description), entry) for doc in docs for entry in doc.params]
    keys = [key for key, _ in entries]
    return list({key: entry for key, entry in entries if keys.count(key) > len(docs) / 2}.values())


def link(name: str) -> str:
    # Names that differ only in case, as Study and study do, have the same anchor, so the later one is numbered.
    anchors = {each: re.sub(r"\W", "", each.lower()) for names in TASKS.values() for each in names}
    rank = [each for each in anchors if anchors[each] == anchors[name]].index(name)
    return f"[`{name}`](#{anchors[name]}{f'-{rank}' * bool(rank)})"


def page() -> str:
    rows = [f"| {task} | {', '.join(map(link, names))} |" for task, names in TASKS.items()]
    parts = [INTRODUCTION.strip(), "\n".join(["| task | names |", "|---|---|", *rows])]
    for task, names in TASKS.items():
        parts.append(f"## {task}")
        module, is_in_module, _ = names[0].partition(".")
        if is_in_module:
            parts.append(inspect.getdoc(public(module)) or "")
        common = common_to_plots() if module == "plot" else []
        if common:
            parts.append("These parameters mean the same in every plot whose signature has them.")
            parts.append("\n".join(map(parameter_item, common)))
        for name in names:
            parts += [f"### `{name}`", *entry_of(name, [(entry.arg_name, entry.description) for entry in common])]
            for method in with_methods(name)[1:]:
                parts += [f"#### `{'.'.join(method.split('.')[-2:])}`", *entry_of(method, [])]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PATH.write_text(page(), encoding="utf-8")
