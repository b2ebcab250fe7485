"""The scorecard as a CSV file and as one self-contained page."""

import base64
from collections import Counter
from dataclasses import dataclass, field, fields
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd

from simstudy.io.files import write_text
from simstudy.io.writing import csv_text
from simstudy.reproduction.published import Published
from simstudy.reproduction.verdicts import DIFFERS, NOT_CHECKED, REPRODUCED, TOLERANCE, Row


@dataclass(kw_only=True)
class StoredRun:
    """`versions` has those of each piece of software that computed some of its replicates."""

    name: str
    seed: str
    reps: int
    conditions: int
    timings: list[dict[str, object]]
    versions: list[dict[str, str]]


@dataclass
class PaperTable:
    """A line for each condition, and a column for each measure and estimator. `columns` groups those by measure."""

    name: str
    columns: dict[str, dict[tuple[str, str], None]] = field(default_factory=dict)
    lines: dict[str, dict[tuple[str, str], Row]] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)


@dataclass
class Section:
    """One study's part of the report. `runs` has a record of each stored run, and `figures` their PNG files."""

    name: str
    title: str
    published: Published
    rows: list[Row] = field(default_factory=list)
    runs: list[StoredRun] = field(default_factory=list)
    figures: list[Path] = field(default_factory=list)
    summary: pd.DataFrame | None = None


def scorecard(sections: list[Section]) -> pd.DataFrame:
    columns = [column.name for column in fields(Row) if column.name != "number"]
    return pd.DataFrame(
        [[getattr(row, name) for name in columns] for section in sections for row in section.rows], columns=columns
    )


def totals(card: pd.DataFrame) -> pd.DataFrame:
    """For numbers and for claims: a row for each paper, then one for all."""
    is_claim = card["published"].fillna("") == ""
    rows = []
    for paper in (*dict.fromkeys(card["paper"]), "All"):
        for kind, chosen in (("numbers", ~is_claim), ("claims", is_claim)):
            if len(part := card[chosen & ((card["paper"] == paper) | (paper == "All"))]):
                counts = Counter(part["verdict"])
                rows.append(
                    [
                        paper,
                        kind,
                        counts[REPRODUCED],
                        int(part["via_variant"].sum()),
                        counts[DIFFERS],
                        counts[NOT_CHECKED],
                    ]
                )
    return pd.DataFrame(
        rows, columns=["paper", "items", REPRODUCED, "of them by a published variant", DIFFERS, NOT_CHECKED]
    )


def computed_by(sections: list[Section]) -> str:
    """The versions of simstudy that computed the results."""
    runs = [run for section in sections for run in section.runs]
    return " and ".join(sorted({versions.get("simstudy", "unknown") for run in runs for versions in run.versions}))


def write_report(sections: list[Section], folder: Path) -> pd.DataFrame:
    card = scorecard(sections)
    write_text(folder / "scorecard.csv", csv_text(card))
    papers: dict[str, list[Section]] = {}
    for section in sections:
        papers.setdefault(section.published.paper, []).append(section)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "embedded": _embedded,
        "width": _width,
        "like": _like,
        "tables": _tables,
    }
    template = environment.from_string(files(__package__).joinpath("report.html.jinja").read_text("utf-8"))
    page = template.render(totals=totals(card), papers=papers, tolerance=TOLERANCE, version=computed_by(sections))
    write_text(folder / "report.html", page)
    return card


def _embedded(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()


def _width(path: Path) -> int:
    """On the page, so that all figures have text of one size. A PNG file's header has its width in pixels."""
    return round(int.from_bytes(path.read_bytes()[16:20]) / 1.7)


def _like(value: float, printed: str) -> str:
    """To the digits of the printed number."""
    if not np.isfinite(value):
        return "–"
    return f"{value:z.{len(printed.partition('.')[2])}f}" if abs(value) < 1e6 else f"{value:.3g}"


def _tables(rows: list[Row]) -> list[PaperTable]:
    tables: dict[str, PaperTable] = {}
    for row in rows:
        if row.number:
            where = dict(row.number.where)
            table = tables.setdefault(row.number.table, PaperTable(row.number.table))
            measure = row.number.measure.replace("_", " ")
            column = (measure, where.pop("estimator", "") if len(where) > 1 else "")
            table.columns.setdefault(measure, {})[column] = None
            table.lines.setdefault(", ".join(f"{name} {value}" for name, value in where.items()), {})[column] = row
            table.rows.append(row)
    return list(tables.values())
