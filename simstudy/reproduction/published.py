"""What a paper says about one study: a YAML file of claims and measures, and a CSV file of numbers."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields
from decimal import Decimal, InvalidOperation
from itertools import product
from pathlib import Path
from typing import TypeVar

import numpy as np

from simstudy.arrays import as_list
from simstudy.config.catalogue import Config
from simstudy.errors import InputError, check_choice, is_number, whole_number
from simstudy.io.data.decoding import decoded

PAPER, OURS = "paper", "ours"
EXPRESSIONS = ("ours", "their_se", "scale", "holds", "margin")
TEXTS = ("paper", "title", "citation", "link", "version", "source", "quantity", "finding", "error")
WEB_ADDRESS = re.compile(r"https?://[^\s/]\S*", re.IGNORECASE)
DECIMAL_COMMA = re.compile(r"^([+-]?\d+),(\d+(?:[eE][+-]?\d+)?)$")
Record = TypeVar("Record", "Measure", "Claim", "Published")


@dataclass
class Measure:
    """How to compute a kind of published number.

    as_published: by estimator, the expression that repeats an error in the paper; `error` says what that is.
    digits_from: runs on the authors' own data. The first that has a number's condition is compared digit for digit.
    their_se: the paper's Monte Carlo SE, where it can be had from the number itself.
    scale: what a tolerance must be small against. By default it is the published value, or for a bias, the SD.
    if_differs: what is known of why it may not match. unavailable: why it cannot be checked at all.
    finding: a sentence that the report shows only if all these numbers are reproduced, with no error repeated.
    """

    ours: str = ""
    run: str = ""
    as_published: dict[str, str] = field(default_factory=dict)
    error: dict[str, str] = field(default_factory=dict)
    their_se: str = ""
    digits_from: list[str] = field(default_factory=list)
    scale: str = ""
    note: str = ""
    if_differs: str = ""
    unavailable: str = ""
    finding: str = ""


@dataclass
class Claim:
    """`holds` is a comparison, or a chain of them, tested at each combination of the values in `each`.

    source: the section or theorem in which the paper makes the claim.
    any_of, most_of: further combinations of values, of which the claim needs only one, or more than half.
    margin: how far a comparison with ==, <= or >= may miss and yet count as true; a number or an expression.
    quantity: in words, what the first side that comes from the run measures.
    finding: a sentence that the report shows only if the claim is reproduced at every combination.
    error: the paper's error, which the report states only if the claim differs.
    corrected: the item of the claim or check that tests the formula without that error.
    """

    item: str
    holds: str
    margin: float | str | None = None
    each: dict[str, object] = field(default_factory=dict)
    run: str = ""
    note: str = ""
    if_differs: str = ""
    quantity: str = ""
    finding: str = ""
    error: str = ""
    corrected: str = ""
    source: str = ""
    any_of: dict[str, object] = field(default_factory=dict)
    most_of: dict[str, object] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.source}, {self.item}" if self.source else self.item

    @property
    def conditions(self) -> dict[str, object]:
        """Those that get one verdict together."""
        return self.any_of or self.most_of


@dataclass
class Number:
    """`text` is the number as printed, which gives its rounding. `where` has the CSV's other columns."""

    table: str
    measure: str
    text: str
    where: dict[str, str]
    if_differs: str

    @property
    def rounding(self) -> float:
        return 0.5 * 10.0 ** int(Decimal(self.text).as_tuple().exponent)


@dataclass
class Published:
    """title, citation, link: the paper's. If none is given, they come from the bibliography, if it has `paper`.
    version: which text of the paper was read.
    reps: the paper's count of replicates; 0 if it is that of the study's own file.
    scenario: whether the study's scenario is the paper's or ours.
    runs: by name, the overrides of further runs that some items are judged on. `our_runs` change the paper's scenario.
    define: names for parts of expressions.
    checks: claims that are ours, and not the paper's.
    misprints: errors that the paper's own text shows, so that they need no run.
    captions: by the name of a figure of the study. One such as `run/figure` has a further run draw that figure too.
    """

    paper: str
    about: str = ""
    scenario: str = PAPER
    runs: dict[str, list[str]] = field(default_factory=dict)
    our_runs: list[str] = field(default_factory=list)
    define: dict[str, object] = field(default_factory=dict)
    measures: dict[str, Measure] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)
    checks: list[Claim] = field(default_factory=list)
    numbers: list[Number] = field(default_factory=list)
    title: str = ""
    citation: str = ""
    link: str = ""
    misprints: list[str] = field(default_factory=list)
    captions: dict[str, str] = field(default_factory=dict)
    version: str = ""
    reps: int = 0

    def scenario_of(self, run: str) -> str:
        return OURS if run in self.our_runs else self.scenario

    def draws(self, run: str) -> bool:
        return not run or any(str(name).startswith(f"{run}/") for name in self.captions)


def combinations(values: Mapping[str, object]) -> Iterator[dict[str, object]]:
    """Of lists of values, or single ones, by name."""
    lists = (np.atleast_1d(as_list(listed)).tolist() for listed in values.values())
    return (dict(zip(values, chosen)) for chosen in product(*lists))


def read_published(content: Config, path: Path) -> Published:
    """`content` is that of the YAML file at `path`. The CSV file has the same name."""
    published = _record(Published, content, path)
    published.measures = {name: _record(Measure, stated, path) for name, stated in published.measures.items()}
    published.claims = [_record(Claim, stated, path) for stated in published.claims]
    published.checks = [_record(Claim, stated, path) for stated in published.checks]
    check_choice(f"scenario in {path.name}:", published.scenario, (PAPER, OURS))
    for misprint in published.misprints:
        if not isinstance(misprint, str):
            raise InputError(f"misprints in {path.name} must list sentences, not {misprint!r}: put each in quotes")
    if published.link and not WEB_ADDRESS.fullmatch(published.link):
        raise InputError(
            f"link in {path.name} is {published.link!r}: give an address that starts with https:// or http://"
        )
    claims = (*published.claims, *published.checks)
    if content.get("reps") is not None:
        published.reps = whole_number(f"reps in {path.name}", published.reps, 1)
    for claim in claims:
        if claim.any_of and claim.most_of:
            raise InputError(f"{claim.item!r} in {path.name} has both any_of and most_of: keep one")
        for name, values in (*claim.each.items(), *claim.conditions.items()):
            if name in claim.each and name in claim.conditions:
                raise InputError(f"{claim.item!r} in {path.name} lists {name} under two keys: keep one")
            if not as_list(values):
                raise InputError(f"{claim.item!r} in {path.name} lists no value of {name}: give one, or leave it out")
    for corrected in (claim.corrected for claim in claims if claim.corrected):
        check_choice(f"corrected item in {path.name}:", corrected, dict.fromkeys(claim.item for claim in claims))
    named = [*published.our_runs, *(claim.run for claim in claims)]
    for measure in published.measures.values():
        named += [measure.run, *measure.digits_from]
    for run in named:
        check_choice(f"run in {path.name}:", run, ("", *published.runs))
    if (table := path.with_suffix(".csv")).exists():
        published.numbers = [number_from(row, published.measures, table) for row in read_rows(table)]
    return published


def read_rows(path: Path) -> list[dict[str, str]]:
    """As a spreadsheet may have saved them: with any separator and encoding, and perhaps with decimal commas."""
    lines = decoded(path, path.read_bytes())[0].splitlines()
    lines = [line for line in lines if line.strip(" \t,;|") and not line.lstrip('"').startswith(("#", "sep="))]
    separator = max(",;\t|", key=lines[0].count) if lines else ","
    rows = [
        {str(key).strip(): str(value).strip() for key, value in row.items() if value}
        for row in csv.DictReader(lines, delimiter=separator)
    ]
    if separator != "," and not any("." in row.get("published", "") for row in rows):
        return [{key: DECIMAL_COMMA.sub(r"\1.\2", value) for key, value in row.items()} for row in rows]
    return rows


def _record(kind: type[Record], content: object, path: Path) -> Record:
    """A key with nothing after it counts as left out."""
    if not isinstance(content, dict):
        raise InputError(f"{path} has {content!r} in place of a {kind.__name__.lower()}: give its keys and values")
    known = {each.name: each for each in fields(kind) if each.name != "numbers"}
    for key in content:
        check_choice(f"key in {path.name}:", key, known)
    stated = {key: value for key, value in content.items() if value is not None}
    for key, value in stated.items():
        if known[key].default_factory is dict and not isinstance(value, dict):
            raise InputError(f"{key} in {path.name} must map names to values, not be {value!r}")
        if known[key].default_factory is list:
            stated[key] = as_list(value)
        if key in EXPRESSIONS and not (isinstance(value, str) or is_number(value)):
            raise InputError(f"{key} in {path.name} must be one number or expression, not {value!r}")
        if key in TEXTS and known[key].type is str and not isinstance(value, str):
            raise InputError(f"{key} in {path.name} must be text, not {value!r}: put it in quotes")
    try:
        return kind(**stated)
    except TypeError as error:
        raise InputError(f"{path} has an incomplete {kind.__name__.lower()} ({error}): fix it") from None


def number_from(cells: dict[str, str], measures: Collection[str], path: Path | str) -> Number:
    """`path` names the table in messages."""
    measure, text = cells.pop("measure", ""), cells.pop("published", "")
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")  # as typeset
    if text.endswith("%"):  # without its sign, 0.9% would be compared with a proportion as 0.9
        raise InputError(
            f"{path} has {text!r} in its column `published`: leave out the sign, and if the measure is not yet in "
            "percent, multiply it by 100"
        )
    check_choice(f"measure in {Path(path).name}:", measure, measures)
    try:
        if not Decimal(text).is_finite():
            raise InvalidOperation
    except InvalidOperation:
        raise InputError(f"{path} has {text!r} in its column `published`: write the number as it was printed") from None
    table, if_differs = cells.pop("table", ""), cells.pop("if_differs", "")
    return Number(table, measure, text, cells, if_differs)
