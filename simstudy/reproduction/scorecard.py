"""The scorecard: a row for each published number, each claim and each check of ours, and their totals."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import pandas as pd

from simstudy.io.output.files import write_text
from simstudy.io.output.tables import csv_text
from simstudy.reproduction.published import OURS, PAPER, Claim, Number

REPRODUCED, INCONCLUSIVE, DIFFERS, NOT_CHECKED = "reproduced", "inconclusive", "differs", "not checked"
VERDICTS = (REPRODUCED, INCONCLUSIVE, DIFFERS, NOT_CHECKED)
# What is said of one item with each verdict, and of several.
PREDICATES = {
    REPRODUCED: ("is reproduced", "are reproduced"),
    INCONCLUSIVE: ("is inconclusive", "are inconclusive"),
    DIFFERS: ("differs", "differ"),
    NOT_CHECKED: ("was not checked", "were not checked"),
}
DIGITS, MONTE_CARLO = "digits", "monte_carlo"
ALL = "All"
UNKNOWN_CAUSE = "Cause unknown."


@dataclass
class Row:
    """`ours` is what was judged. Where that is a published variant, `corrected` has the right formula's value.

    For a claim, `ours` is the difference in its closest comparison, positive in the claim's favour.
    evidence: what the verdict rests on; empty if it is not checked.
    scenario, claimed_by: the paper's, or ours.
    scale: what a number's tolerance is measured against. margin: that of a claim's equivalence test.

    The other fields are for the report, and are not columns. A row is of a `number` or of a `claim`, at the condition
    `where`, and its `finding` is theirs. `remarks` are the parts of its note. Among them are a claim's `comparison`,
    the `cause` of a mismatch, and `failure_notes`, if its estimators often failed or fell back. `error` is the
    paper's, where a number has a published variant.
    """

    study: str
    item: str
    published: str = ""
    ours: float = math.nan
    mcse: float = math.nan
    verdict: str = NOT_CHECKED
    note: str = ""
    tolerance: float = math.nan
    via_variant: bool = False
    corrected: float = math.nan
    as_published: float = math.nan
    paper: str = ""
    evidence: str = ""
    scenario: str = PAPER
    claimed_by: str = PAPER
    scale: float = math.nan
    margin: float = math.nan
    number: Number | None = field(default=None, repr=False)
    claim: Claim | None = field(default=None, repr=False)
    where: Mapping[str, object] = field(default_factory=dict, repr=False)
    finding: str = field(default="", repr=False)
    comparison: str = field(default="", repr=False)
    cause: str = field(default="", repr=False)
    failure_notes: str = field(default="", repr=False)
    error: str = field(default="", repr=False)
    corrected_mcse: float = field(default=math.nan, repr=False)
    remarks: list[str] = field(default_factory=list, repr=False)

    def remark(self, *remarks: str) -> None:
        """Sets the note."""
        self.remarks = [str(remark) for remark in remarks if remark]
        self.note = " ".join(self.remarks)

    def not_checked(self, cause: str) -> "Row":
        return replace(self, note=cause, remarks=[cause])


def scorecard(rows: Iterable[Row]) -> pd.DataFrame:
    columns = [column.name for column in fields(Row) if column.repr]
    return pd.DataFrame([[getattr(row, name) for name in columns] for row in rows], columns=columns)


def write_scorecard(rows: Iterable[Row], folder: Path) -> None:
    write_text(folder / "scorecard.csv", csv_text(scorecard(rows)))


def totals(card: pd.DataFrame) -> pd.DataFrame:
    """For each kind of item, on the papers' scenarios and on ours: a row for each paper, then one for all."""
    is_number, is_ours = card["published"].notna() & (card["published"] != ""), card["claimed_by"] == OURS
    kinds = {"numbers": is_number, "claims": ~is_number & ~is_ours, "our checks": is_ours}
    reproduced = card["verdict"] == REPRODUCED
    counted = pd.DataFrame(
        {
            "same digits": reproduced & (card["evidence"] == DIGITS),
            "Monte Carlo match": reproduced & (card["evidence"] == MONTE_CARLO),
            **{verdict: card["verdict"] == verdict for verdict in (INCONCLUSIVE, DIFFERS, NOT_CHECKED)},
            "matches by a published variant": card["via_variant"].astype(bool),
        }
    )
    rows = []
    for paper in (*dict.fromkeys(card["paper"]), ALL):
        for kind, of_kind in kinds.items():
            for scenario, words in ((PAPER, "the paper's"), (OURS, "ours")):
                chosen = of_kind & (card["scenario"] == scenario) & ((card["paper"] == paper) | (paper == ALL))
                if chosen.any():
                    rows.append([paper, kind, words, *counted[chosen].sum().tolist()])
    return pd.DataFrame(rows, columns=["paper", "items", "scenario", *counted])
