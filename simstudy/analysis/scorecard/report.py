"""The scorecard as a CSV file and as one self-contained page."""

import base64
import json
from collections import Counter
from dataclasses import dataclass, field, fields
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from simstudy.analysis.scorecard.published import Published
from simstudy.analysis.scorecard.verdicts import DIFFERS, NOT_CHECKED, REPRODUCED, TOLERANCE, Row
from simstudy.files import write_text
from simstudy.tables.writing import csv_text


@dataclass
class Section:
    """One study's part of the report. `runs` has a record of each stored run, and `figures` their PNG files."""

    name: str
    title: str
    published: Published
    rows: list[Row] = field(default_factory=list)
    runs: list[dict[str, Any]] = field(default_factory=list)
    figures: list[Path] = field(default_factory=list)
    summary: pd.DataFrame | None = None


def scorecard(sections: list[Section]) -> pd.DataFrame:
    columns = [own.name for own in fields(Row) if own.name != "number"]
    return pd.DataFrame(
        [[getattr(row, name) for name in columns] for own in sections for row in own.rows], columns=columns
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
        "from_json": json.loads,
    }
    template = environment.from_string(files(__package__).joinpath("report.html.jinja").read_text("utf-8"))
    write_text(folder / "report.html", template.render(totals=totals(card), papers=papers, tolerance=TOLERANCE))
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


def _tables(rows: list[Row]) -> list[dict[str, Any]]:
    """The paper's tables: a line for each condition, and a column for each measure and estimator."""
    tables: dict[str, dict[str, Any]] = {}
    for row in rows:
        if row.number:
            where = dict(row.number.where)
            table = tables.setdefault(
                row.number.table, {"name": row.number.table, "columns": {}, "lines": {}, "rows": []}
            )
            measure = row.number.measure.replace("_", " ")
            column = (measure, where.pop("estimator", "") if len(where) > 1 else "")
            table["columns"].setdefault(measure, {})[column] = None
            table["lines"].setdefault(", ".join(f"{name} {value}" for name, value in where.items()), {})[column] = row
            table["rows"].append(row)
    return list(tables.values())
