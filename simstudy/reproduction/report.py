"""The verdicts as one self-contained page."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import pandas as pd

from simstudy.io.output.files import write_text
from simstudy.io.output.page import render
from simstudy.prose import condition, spelt_out
from simstudy.reproduction.claim_sentences import shown
from simstudy.reproduction.findings import by_claim, grouped, papers_of, tally
from simstudy.reproduction.jackknife import TOLERANCE
from simstudy.reproduction.scorecard import VERDICTS, Row, scorecard, totals
from simstudy.reproduction.section import Section, StoredRun
from simstudy.results.failure_rates import NOTABLE
from simstudy.results.format import REPORT

# A table or a study's claims are folded away if they have more rows than this.
LONGEST_OPEN = 12
MOST_COLUMNS = 12


@dataclass
class NumberTable:
    """Published numbers, with a line for each condition and columns that are grouped by measure."""

    settings: list[str]
    columns: dict[str, dict[str, None]] = field(default_factory=dict)
    lines: dict[tuple[object, ...], dict[tuple[str, str], Row]] = field(default_factory=dict)


def computed_by(sections: list[Section]) -> str:
    """The versions of simstudy that computed the results."""
    runs = [run for section in sections for run in section.runs]
    return " and ".join(sorted({versions.get("simstudy", "unknown") for run in runs for versions in run.versions}))


def write_report(sections: list[Section], folder: Path) -> pd.DataFrame:
    """Returns the totals that the page gives."""
    filters: dict[str, Callable[..., object]] = {
        "by_claim": by_claim,
        "by_table": _by_table,
        "condition": condition,
        "grid": _grid,
        "like": _like,
        "shown": shown,
        "software": _software,
        "spelt_out": spelt_out,
        "tally": tally,
        "verdicts": _verdicts,
    }
    runs = [run for section in sections for run in section.runs]
    counts = totals(scorecard(row for section in sections for row in section.rows))
    page = render(
        "simstudy.reproduction",
        "report.html.jinja",
        filters,
        papers=papers_of(sections),
        totals=counts,
        runs=runs,
        software=list(dict.fromkeys(map(_software, runs))),
        version=computed_by(sections),
        tolerance=TOLERANCE,
        notable=f"{NOTABLE:.0%}",
        longest_open=LONGEST_OPEN,
    )
    write_text(folder / REPORT, page)
    return counts


def _like(value: float, printed: str, mcse: float = 0) -> str:
    """To the digits of the printed number, or with a Monte Carlo SE, to those that the SE warrants."""
    if not math.isfinite(value):
        return "–"
    if mcse > 0:
        return shown(value, mcse)
    places = max(-int(Decimal(printed).as_tuple().exponent), 0)
    return f"{value:z.{places}f}" if abs(value) < 1e6 else f"{value:.3g}"


def _verdicts(rows: list[Row]) -> dict[str, int]:
    found = Counter(row.verdict for row in rows)
    return {verdict: found[verdict] for verdict in VERDICTS}


def _software(run: StoredRun) -> str:
    return "; ".join(", ".join(f"{name} {version}" for name, version in each.items()) for each in run.versions)


def _by_table(rows: list[Row]) -> dict[str, list[Row]]:
    return grouped((row for row in rows if row.number), lambda row: row.number.table if row.number else "")


def _grid(rows: list[Row]) -> NumberTable:
    names = dict.fromkeys(name for row in rows for name in row.where)
    across = _across({name: len({row.where.get(name) for row in rows}) for name in names}, rows)
    grid = NumberTable([name for name in names if name != across])
    for row in rows:
        measure, value = row.number.measure if row.number else "", str(row.where.get(across, ""))
        column = value if across in ("estimator", "") else condition({across: value})
        grid.columns.setdefault(measure, {})[column] = None
        grid.lines.setdefault(tuple(row.where.get(name, "") for name in grid.settings), {})[measure, column] = row
    return grid


def _across(sizes: dict[str, int], rows: list[Row]) -> str:
    """The setting whose values get columns under each measure, if any fits. `sizes` counts each one's values."""
    varying = {name: size for name, size in sizes.items() if size > 1}
    if len(varying) < 2:
        return ""
    name = "estimator" if "estimator" in varying else min(varying, key=varying.__getitem__)
    measures = {row.number.measure for row in rows if row.number}
    return name if len(measures) * varying[name] <= MOST_COLUMNS else ""
