"""Judges a published number: digit for digit on the authors' own data, or else within Monte Carlo error."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.reproduction.expressions import names_read, with_sd_for_bias
from simstudy.reproduction.jackknife import summarised
from simstudy.reproduction.published import Measure, Number
from simstudy.reproduction.scorecard import DIFFERS, DIGITS, INCONCLUSIVE, MONTE_CARLO, REPRODUCED, UNKNOWN_CAUSE, Row
from simstudy.reproduction.statistics import Statistics

# A match says too little if its tolerance is a larger proportion of its scale than this.
WIDEST = 0.25
OTHER_DIGITS = "On the authors' own data, we do not get the printed digits."
OTHER_DATA = (
    "Most numbers of the run that should replay the authors' data lack the printed digits, so it does not have their"
    " data, and we compare within Monte Carlo error."
)


@dataclass(eq=False)
class Run:
    """A stored run that has the paper's settings. It may be `in_r`, on the authors' stream, or `on_real_data`."""

    statistics: Statistics
    in_r: bool = False
    on_real_data: bool = False

    def condition(self, number: Number) -> dict[str, Any]:
        known = self.statistics.cells.labels
        labels = {name: _label(text, known.get(name, [])) for name, text in number.where.items()}
        return labels | {"published": float(number.text)}


@dataclass
class Comparison:
    ours: float
    mcse: float
    tolerance: float
    matches: bool


@dataclass
class NumberJudge:
    """Each method gives `row` with a verdict. `their_reps` is the paper's count of replicates; 0 if it is ours.

    `replay` is the run that it has taken for the authors' own data, if any.
    """

    row: Row
    number: Number
    measure: Measure
    their_reps: int
    replay: Run | None = None

    def by_digits(self, run: Run) -> Row:
        return self._compared(run, DIGITS)

    def on_their_data(self, run: Run) -> Row:
        """No Monte Carlo error excuses other digits. A stated cause does, for a gap that other data could have too."""
        self.replay, row = run, self.by_digits(run)
        if row.verdict == DIFFERS:
            row.remark(OTHER_DIGITS, *row.remarks)
            if self._stated_cause and self._compared(run, MONTE_CARLO).verdict == REPRODUCED:
                row.verdict = INCONCLUSIVE
        return row

    def by_monte_carlo(self, run: Run) -> Row:
        row = self._compared(run, MONTE_CARLO)
        ends = ends_of(self.number, self.measure, run)
        row.scale, printed = self._scale(run, ends), float(self.number.text)
        # A proportion that is printed as 0 or 1 leaves no room for a tolerance, so ours must be printed so too.
        is_same_end = printed in ends and abs(row.ours - printed) <= self.number.rounding
        if row.verdict == REPRODUCED and not (row.tolerance <= WIDEST * row.scale or is_same_end):
            row.verdict, row.via_variant = INCONCLUSIVE, False
            row.remark(
                f"The gap is within the tolerance, {row.tolerance:.3g}, but that is more than a quarter of the scale,"
                f" {row.scale:.3g}, so the match says little.",
                *row.remarks,
            )
        return row

    def chance_of_same_digits(self, run: Run) -> float:
        """On other data than the authors', at most."""
        mcse = summarised(run.statistics.evaluate(self.measure.ours, run.condition(self.number))).mcse
        return math.erf(self.number.rounding / (2 * mcse)) if mcse > 0 else 1.0

    def is_exact(self, run: Run) -> bool:
        """Whether it is computed from a real trial's data, with no simulation."""
        return run.on_real_data and np.size(run.statistics.evaluate(self.measure.ours, run.condition(self.number))) == 1

    @property
    def _stated_cause(self) -> str:
        return self.number.if_differs or self.measure.if_differs

    def _compared(self, run: Run, evidence: str) -> Row:
        """By the right formula, and then by the paper's, if that has an error."""
        row, measure, estimator = replace(self.row), self.measure, self.number.where.get("estimator", "")
        run.statistics.failure_notes()  # forgets those of earlier items
        judged, remarks = self._comparison(measure.ours, run, evidence), []
        if estimator in measure.as_published:
            variant = self._comparison(measure.as_published[estimator], run, evidence)
            row.corrected, row.corrected_mcse, row.as_published = judged.ours, judged.mcse, variant.ours
            row.error = str(measure.error.get(estimator, "see its config")).removesuffix(".")
            if not judged.matches:
                judged, row.via_variant = variant, variant.matches
                lead = (
                    "Matched only through the published variant" if judged.matches else "Ours is the published variant"
                )
                remarks = [f"{lead}: {row.error}.", f"Corrected: {row.corrected:.4g}."]
        row.ours, row.mcse, row.tolerance, row.evidence = judged.ours, judged.mcse, judged.tolerance, evidence
        row.verdict, row.cause = (REPRODUCED, "") if judged.matches else (DIFFERS, self._stated_cause or UNKNOWN_CAUSE)
        row.failure_notes = run.statistics.failure_notes()
        row.remark(row.cause, measure.note, *remarks, row.failure_notes)
        return row

    def _comparison(self, expression: str, run: Run, evidence: str) -> Comparison:
        statistics, where = run.statistics, run.condition(self.number)
        ours, mcse, theirs = summarised(statistics.evaluate(expression, where)), 0.0, 0.0
        if evidence == MONTE_CARLO:
            mcse, theirs = ours.mcse, ours.one_run(statistics.reps_read() / self.their_reps if self.their_reps else 1)
            if self.measure.their_se:
                theirs = summarised(statistics.evaluate(self.measure.their_se, where)).value
        tolerance = ours.critical * math.hypot(mcse, theirs) + self.number.rounding
        # Where one replicate decides the value, there is no telling its error.
        tolerance = math.inf if math.isnan(tolerance) and math.isfinite(ours.value) else tolerance
        matches = abs(ours.value - where["published"]) <= tolerance * (1 + 1e-9)
        return Comparison(ours.value, mcse, tolerance, matches)

    def _scale(self, run: Run, ends: list[float]) -> float:
        """`ends` are the values that it has at 0 and at 1, if it is a proportion."""
        statistics, where = run.statistics, run.condition(self.number)

        def size(expression: str) -> float:
            return abs(summarised(statistics.evaluate(expression, where)).value)

        if self.measure.scale != "":
            return size(self.measure.scale)
        if sd := with_sd_for_bias(self.measure.ours, statistics.definitions):
            return max(abs(where["published"]), size(sd))
        return min(abs(where["published"] - end) for end in ends or [0])


def ends_of(number: Number, measure: Measure, run: Run) -> list[float]:
    """If the number is a proportion, its least and its greatest value in the measure's units."""
    ends = sorted(run.statistics.ends(measure.ours, run.condition(number)))
    if ends and not ends[0] - number.rounding <= float(number.text) <= ends[1] + number.rounding:
        raise InputError(
            f"{measure.ours} lies between {ends[0]:g} and {ends[1]:g}, so it cannot be {number.text}: "
            "for a percentage, multiply it by 100"
        )
    return ends


def check_columns(number: Number, expressions: list[str], run: Run) -> None:
    """A column that chooses nothing, such as a misspelt one, would have the number compared with another condition."""
    known = [*run.statistics.cells.labels, "pattern"]
    for name in number.where.keys() - names_read(expressions, run.statistics.definitions):
        if name not in known:
            raise unknown("setting in the column", name, list(run.statistics.cells.labels))


def _label(text: str, labels: list[object]) -> object:
    """A CSV cell as the dimension has it."""
    if labels and not isinstance(labels[0], str):
        with suppress(ValueError):
            if float(text) in labels:
                return labels[labels.index(float(text))]
        return next((label for label in labels if text.lower() in (str(label).lower(), f"{label:g}")), text)
    return text
