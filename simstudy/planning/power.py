"""The smallest trial, or the smallest effect, that reaches a target power."""

import dataclasses
import html
import json
import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.config.settings import settings_in_words
from simstudy.errors import InputError, check_choice, check_probability, is_number, listing, whole_number
from simstudy.estimators.estimator import as_estimator, function_of
from simstudy.io.output.files import write_text
from simstudy.io.output.tables import csv_text
from simstudy.parallel.backends import Backend
from simstudy.planning.assumptions import SURVIVAL_SCALES, by_effect, pilot_assumptions, scales_of, study_assumptions
from simstudy.planning.null import Effect, null_study, study_at_margin, value_at
from simstudy.planning.rates import ROW_NAMES, Rates, Row, cell, run_once, with_params
from simstudy.planning.search import Candidates, Effects, Sizes, crossing, refined
from simstudy.results.datasets import attempted
from simstudy.results.format import P_VALUE
from simstudy.results.hypothesis import Hypothesis
from simstudy.results.measures import performance
from simstudy.results.tables import null_values
from simstudy.scenarios.pilot import Pilot
from simstudy.scenarios.pilot_effect import RATIOS
from simstudy.simulation.preparation import job_of
from simstudy.simulation.study_checks import TRIES
from simstudy.simulation.study_experiment import settled
from simstudy.studies.cases import cases_without
from simstudy.studies.description import study_config
from simstudy.studies.study import Study
from simstudy.trial.records import Trial

# A truth that is smaller than this is 0, but for rounding.
NO_EFFECT = 1e-12
# A test is clearly invalid if its type I error is surely above this multiple of its level.
INVALID = 1.5
NEEDS_MARGIN = (
    "rejects at every size, as if its estimand could not be 0: give margin, the value under the null hypothesis, such "
    "as 1 for a ratio. If that is 0, give margin=0"
)
# The mean number of events is taken from this many trials.
EVENT_REPS = 400
CHECKS = ("power", "power_mcse", "type_1_error", "type_1_error_mcse", "note")


@dataclass
class SampleSize:
    """What `sample_size` found. It prints as its assumptions and its table, and `plot.power_curve` draws it.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each estimator, or for each estimator and estimand where an estimator has several contrasts. `n` is
        the total sample size, and `n_lower` and `n_upper` are its 95% Monte Carlo interval. With `solve`, these three
        columns are named for that parameter instead. `power` and `type_1_error` are measured at the answer on fresh
        replicates, and `power_mcse` and `type_1_error_mcse` are their Monte Carlo SEs. `note` says why an answer is
        missing or doubtful, as when the test is anti-conservative. A test that is clearly invalid gets no answer.
        For event times, `events` is the mean number of events at the answer. Where a Pilot's `effect` is solved for,
        further columns give it as `hazard_ratio`, or as `risk_ratio` and `odds_ratio`.
    curve : pandas.DataFrame
        The powers that the search measured. A row has the estimator, the value that was tried, `power`, `power_mcse`
        and the number of replicates, `reps`.
    target : float
        The power that was asked for.
    troubles : list of str
        A sentence for each estimator that often failed or fell back at its answer. The table's notes say the same.
    solved : str
        The column of `table` and `curve` that has the answer: "n", or a parameter of the scenario.
    hypothesis : Hypothesis
        The test, with the attributes `alpha`, `alternative` and `margin`.
    assumptions : str
        A line that states the true effect and any margin, each as a logarithm and as a ratio where it is one, and the
        risks of a binary outcome.
    """

    table: pd.DataFrame
    curve: pd.DataFrame
    target: float
    troubles: list[str] = dataclasses.field(default_factory=list)
    solved: str = "n"
    hypothesis: Hypothesis = dataclasses.field(default_factory=Hypothesis)
    assumptions: str = ""

    def __repr__(self) -> str:
        return f"{self.assumptions}\n{self.table.to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.assumptions)}</p>" + self.table.to_html(float_format="{:.3f}".format)


@dataclass(kw_only=True)
class Search:
    """The arguments of `sample_size`."""

    study: Study
    power: float
    reps: int
    max_n: int
    null: Mapping[str, object] | None
    estimand: str | None
    solve: str
    backend: Backend

    def __post_init__(self) -> None:
        check_probability("power", self.power)
        self.reps, self.max_n = whole_number("reps", self.reps, 100), whole_number("max_n", self.max_n, 8)
        self.solve = str(self.solve).removeprefix("scenario.")
        self.study, self.hypothesis = _one_condition(self.study, self.solve, self.backend), self.study.test
        self._n = whole_number("n", self.study.n, 1)
        self._assumptions = self._settle_pilot(self.study.scenario) if isinstance(self.study.scenario, Pilot) else ""
        self._first = run_once(self.study, TRIES, self.backend, is_checked=False)
        self._rough, self._fine = self._rates(self.study, max(self.reps // 10, 100)), self._rates(self.study)
        # Fresh streams, so that the luck which chose the answer cannot also confirm it.
        self._fresh = self._rates(dataclasses.replace(self.study, seed=self.study.seed + 2**64))
        self._candidates: dict[Row, Candidates] = {}
        self._under_null: dict[object, Rates | None] = {}

    def result(self) -> SampleSize:
        obstacles = {row: self._obstacle(row) for row in _comparisons(self._first, self.estimand)}
        self.hypothesis.check_estimands(name for _, name in obstacles)
        truths = {row[1]: cell(self._first, row)["truth"].to_series().mean() for row in obstacles}
        assumptions = self._assumptions or study_assumptions(
            self.study, truths if self.solve == "n" else dict.fromkeys(truths, np.nan)
        )
        if all(obstacles.values()):
            obstacle = next(iter(obstacles.values()))
            or_the_test = "" if self.hypothesis.is_usual else ", or change margin or alternative"
            raise InputError(f"{obstacle}, so no n gives power: set the scenario's effect{or_the_test}")
        answers: dict[Row, dict[str, Any]] = {
            row: {"note": obstacle} if obstacle else self._answer(row) for row, obstacle in obstacles.items()
        }
        sentences = []
        for row, answer in answers.items():
            measured = self._fresh if "value" in answer else self._rough
            value = answer.get("value", max(self._rough.known, default=0))
            if "value" in answer:
                self._check(row, answer)
            if words := measured.failure_note_at(value, row):
                answer["note"] = "; ".join(filter(None, [answer["note"], words]))
                sentences.append(f"{row[0]} {words}.")
        if all(answer["note"].startswith(NEEDS_MARGIN) for answer in answers.values()):
            raise InputError(f"{next(iter(answers))[0]} {NEEDS_MARGIN}")

        index, name = pd.MultiIndex.from_tuples(list(answers), names=ROW_NAMES), self.solve
        table = pd.DataFrame(list(answers.values()), index, ["value", "lower", "upper", *CHECKS])
        table = table.astype(dict.fromkeys(table.columns[:3], "Int64" if name == "n" else float))
        table.columns = [name, f"{name}_lower", f"{name}_upper", *CHECKS]
        for place, (column, values) in enumerate(self._further_columns(answers, table.index).items(), 3):
            table.insert(place, str(column), values)
        curve = _curve(list(answers), self._rough, self._fine)
        if len(answers) == len({label for label, _ in answers}):
            table, curve = table.droplevel("estimand"), curve.drop(columns="estimand")
        # These give the power curve its colours and its title.
        settings = settings_in_words(self._first.drop_vars(name, errors="ignore"))
        table.attrs = {"estimators": study_config(self.study)["estimators"], "settings": ", ".join(settings)}
        tested = performance(self._first.assign_attrs(config=json.dumps(study_config(self.study))))
        table.attrs["power"] = self.hypothesis.power_in_words(null_values(tested))
        return SampleSize(table, curve, self.power, list(dict.fromkeys(sentences)), name, self.hypothesis, assumptions)

    def _settle_pilot(self, pilot: Pilot) -> str:
        """Returns its assumptions, and leaves the study with the `effect` and the `truth` that a search needs."""
        assumptions = pilot_assumptions(self.study, self.estimand, self.solve)
        if self.solve not in RATIOS:
            self.study = with_params(self.study, by_effect(pilot, _params(self.study)))
            self.null = self.null and {**self.null, **by_effect(pilot, self.null)}
        if pilot.event is not None and self.study.truth is None:
            self.study = dataclasses.replace(self.study, truth=pilot.truth)
        return assumptions

    def _further_columns(self, answers: Mapping[Row, Mapping[str, Any]], index: pd.Index) -> pd.DataFrame:
        """Each answer's number of events, and a pilot's detectable effect as ratios, where there are such."""
        pilot, further = self.study.scenario, []
        for row, answer in answers.items():
            found: dict[str, float] = {}
            if "value" in answer and self.solve == "effect" and isinstance(pilot, Pilot):
                found |= {} if pilot.data.scale.kind == "continuous" else pilot.data.scale.ratios(answer["value"])
            if "value" in answer and scales_of([row[1]])[0] in ("log_hr", *SURVIVAL_SCALES):
                found |= _events(self._fresh.study_at(answer["value"]))
            further.append(found)
        columns = pd.DataFrame(further, index)
        return columns.astype({"events": "Int64"}) if "events" in columns else columns

    def _rates(self, study: Study, reps: int | None = None, key: str | None = None) -> Rates:
        return Rates(study, key or self.solve, reps or self.reps, self.backend)

    def _obstacle(self, row: Row) -> str:
        """Why no n can give power; or nothing."""
        first, hypothesis = cell(self._first, row), self.hypothesis
        # A test's null hypothesis need not be that the truth is 0.
        if self.solve != "n" or (_is_test(first) and json.loads(first.config)["design"] is None):
            return ""
        gap = first["truth"] - hypothesis.margin
        if (abs(gap) < NO_EFFECT).all():
            return f"the true effect is {hypothesis.margin:g}" + ", the margin" * bool(hypothesis.margin)
        if (hypothesis.side * gap < 0).all():
            side = "above" if hypothesis.side > 0 else "below"
            return f"the true effect, {first['truth'].mean().item():.3g}, is not {side} {hypothesis.margin:g}"
        return ""

    def _answer(self, row: Row) -> dict[str, Any]:
        candidates = self._candidates[row] = Sizes(self._n, self.max_n) if self.solve == "n" else self._effects(row)
        if (index := crossing(candidates, self._rough, row, self.power)) is None:
            where = (
                f"n = {self.max_n:,}" if self.solve == "n" else f"{self.solve} = {candidates.value(candidates.top):.3g}"
            )
            lack = f"; at n = {self._n} it gives no SE, interval or p-value" * _only_estimates(cell(self._first, row))
            return {"note": f"not reached by {where}{self._rough.errors.get(row[0], lack)}"}
        if isinstance(candidates, Effects) and (refusal := self._rough.refused.get(candidates.value(index))):
            return {"note": f"not reached before {self.solve} leaves its range: {refusal}"}
        if not candidates.has(index - 1) and isinstance(candidates, Effects):
            raise InputError(
                f"{row[0]} has that power already at {self.solve}={candidates.origin:g}: give null, with the value of "
                f"{self.solve} at which the null hypothesis holds"
            )
        return refined(candidates, self._fine, row, self.power, index)

    def _effects(self, row: Row) -> Effects:
        """From the null hypothesis towards the study's own value, or else to the alternative's side."""
        name, hypothesis = self.solve, self.hypothesis
        origin = (self.null or {}).get(name)
        if origin is None:
            origin = value_at(self.study, name, row, hypothesis.margin, self.backend)
        if not is_number(origin):
            raise InputError(
                f"no value of {name} was found at which the effect is {hypothesis.margin:g}: give it, as in "
                f'null={{"{name}": 0}}'
            )
        current = _params(self.study)[name]
        spread = 3 * float(cell(self._first, row)["estimate"].to_series().std())
        step = current - origin if is_number(current) and current != origin else spread
        # A power of 2, so that all estimators try the same values.
        step = math.copysign(2.0 ** round(math.log2(abs(step))), step) if step and math.isfinite(step) else 1.0
        if hypothesis.side:
            with suppress(InputError):  # the search finds its own way down from a value that is out of range
                effect = Effect.of(with_params(self.study, {name: origin + step}), row, self.backend)
                if hypothesis.side * (effect.value - hypothesis.margin) < 0:
                    step = -step
        return Effects(origin, step)

    def _check(self, row: Row, answer: dict[str, Any]) -> None:
        """Adds the power and the type I error on fresh replicates."""
        n = answer["value"] if self.solve == "n" else self._n
        measured = {"power": self._fresh.rate(answer["value"], row)}
        if (null := self._null_rates(row)) is not None:
            measured["type_1_error"] = null.rate(n, row)
            if self.study.design is None and self._is_left_alone(null, row):
                del measured["type_1_error"]
        for name, rate in measured.items():
            answer[name], answer[f"{name}_mcse"] = rate, math.sqrt(rate * (1 - rate) / self.reps)
        is_invalid = self._exceeds(answer, INVALID * (size := self._size(row)))
        if (is_invalid or "type_1_error" not in answer) and self._always_rejects(row):
            note, is_invalid = NEEDS_MARGIN, True
        elif is_invalid:
            note = (
                f"invalid: at {self.solve} = {answer['value']:,.6g}, where it has the power, its type I error is "
                f"{answer['type_1_error']:.2g} in place of {size:.2g}"
            )
        else:
            note = answer["note"] or self._warning(row, answer)
        for name in ("value", "lower", "upper", "power", "power_mcse") if is_invalid else ():
            answer.pop(name, None)
        answer["note"] = "; ".join(filter(None, [note, self._caveat(row)]))

    def _always_rejects(self, row: Row) -> bool:
        """An interval for a ratio excludes 0 at any size, and so has all the power with no data to speak of."""
        states_margin = not {"margin", "margin_ratio"}.isdisjoint(self.study.hypothesis)
        if self.solve != "n" or states_margin or _is_test(cell(self._first, row)):
            return False
        return not any(row in stage.accepts for stage in (self._rough, self._fine, self._fresh))

    def _size(self, row: Row) -> float:
        """The nominal type I error."""
        if self.hypothesis.level is None and not (_is_test(cell(self._first, row)) and self.hypothesis.is_usual):
            return 1 - as_estimator(self.study.estimators[row[0]]).level
        return self.hypothesis.size

    def _exceeds(self, answer: Mapping[str, Any], rate: float) -> bool:
        """Whether the type I error is above this rate by more than its Monte Carlo error."""
        return rate < 1 and answer.get("type_1_error", 0) > rate + 2.5 * math.sqrt(rate * (1 - rate) / self.reps)

    def _null_rates(self, row: Row) -> Rates | None:
        """By n. All rows have one study with no effect; under a margin, those with one estimand and truth have one."""
        margin, fresh = self.hypothesis.margin, self._fresh.study
        candidates = self._candidates[row]
        params = {self.solve: candidates.origin} if isinstance(candidates, Effects) and not self.null else self.null
        key = (row[1], str(cell(self._first, row)["truth"].values)) if margin else str(params)
        if key not in self._under_null:
            if margin:
                null = study_at_margin(fresh, params, row, margin, self.backend)
            else:
                null = null_study(fresh, params, self._first["estimand"].values.tolist())
            self._under_null[key] = None if null is None else self._rates(null, key="n")
        return self._under_null[key]

    def _is_left_alone(self, null: Rates, row: Row) -> bool:
        """Whether an estimand keeps its value off the margin under the null, so that to reject there is no error."""
        truth = cell(self._first, row)["truth"].mean().item()
        is_off = abs(truth - self.hypothesis.margin) > NO_EFFECT
        return bool(is_off and np.isclose(null.truths.get(row, np.nan), truth, atol=0))

    def _warning(self, row: Row, answer: Mapping[str, Any]) -> str:
        if self._exceeds(answer, size := self._size(row)):
            return f"anti-conservative: its type I error is above {size:.2g}, so this {self.solve} is too small"
        if answer["power"] < self.power - 3.5 * answer["power_mcse"]:
            return "fresh replicates fall short: raise reps"
        where = "with the effect at the margin" if self.hypothesis.margin else "under no effect"
        return "" if "type_1_error" in answer else f"for the type I error, give null, the parameters {where}"

    def _caveat(self, row: Row) -> str:
        """Where a user's function has a test of its own, which the hypothesis cannot change."""
        if function_of(self.study.estimators[row[0]]) is None or self.hypothesis.is_usual:
            return ""
        has_limits = cell(self._first, row)["lower"].notnull().any()
        return "" if has_limits else "its own p-value was taken to test this hypothesis"


def save_search(found: SampleSize, folder: Path) -> None:
    """Write the table, and the power curve with its figure."""
    from simstudy.plot import power_curve
    from simstudy.plot.figures import save

    write_text(folder / "sample_size.csv", csv_text(found.table.reset_index()))
    write_text(folder / "power_curve.csv", csv_text(found.curve))
    save(power_curve(found), folder / "power_curve")


def _one_condition(study: Study, solve: str, backend: Backend) -> Study:
    """With its n outside any case, so that it can be replaced."""
    if study.r_stream:
        raise InputError("a sample size is confirmed on new replicates, which R's seeds do not give: leave stream out")
    study = settled(study, backend)
    check_choice("solve", solve, ["n", *(key[9:] for key in study.parameters if key.startswith("scenario."))])
    solved = "n" if solve == "n" else f"scenario.{solve}"
    if varying := [axis.key for axis in study.grid.free if axis.key != solved and len(axis.values) > 1]:
        raise InputError(f"a sample size is for one condition: give one value for {listing(varying)}")
    if (first := study.condition(next(iter(study.grid)))).n is None:
        raise InputError("a sample size needs a scenario that takes n: write def scenario(rng, n, ...), and give an n")
    study = dataclasses.replace(study, cases=cases_without(study.cases, lambda key: key == "n"), n=first.n, mcse={})
    return study if solve == "n" else with_params(study, {solve: first.params[solve]})


def _params(study: Study) -> Mapping[str, Any]:
    return study.condition(next(iter(study.grid))).params


def _events(study: Study) -> dict[str, float]:
    """The mean number that its trials observe; nothing if its data are no trials with event times."""
    with warnings.catch_warnings(action="ignore"):  # the search has counted them
        trials = map(job_of(study.condition(next(iter(study.grid)))).data, range(EVENT_REPS))
        counts = [
            each.event[~np.isnan(each.y)].sum() for each in trials if isinstance(each, Trial) and each.event is not None
        ]
    return {"events": round(np.mean(counts))} if counts else {}


def _comparisons(ds: xr.Dataset, estimand: str | None) -> list[Row]:
    """The contrasts of each estimator, or the one that is named."""
    ran = attempted(ds).any("rep").to_series()
    rows = [row for row in ran.index[ran] if not row[1].startswith("mean[")]
    if estimand is not None:
        check_choice("estimand", estimand, [name for _, name in rows])
        return [row for row in rows if row[1] == estimand]
    if len({label for label, _ in rows}) < ds.sizes["estimator"]:
        raise InputError("power is for a contrast of arms: give each estimator an estimand other than mean")
    return rows


def _is_test(ds: xr.Dataset) -> bool:
    return P_VALUE in ds and bool(ds[P_VALUE].notnull().any())


def _only_estimates(ds: xr.Dataset) -> bool:
    return bool((ds["status"] == 0).all() and ds["lower"].isnull().all()) and not _is_test(ds)


def _curve(rows: Sequence[Row], *stages: Rates) -> pd.DataFrame:
    points = {
        (*row, value): (rates[row], math.sqrt(rates[row] * (1 - rates[row]) / stage.reps), stage.reps)
        for stage in stages
        for value, rates in stage.known.items()
        for row in rows
    }
    records = [(*key, *points[key]) for key in sorted(points, key=lambda key: key[-1])]
    return pd.DataFrame(records, columns=[*ROW_NAMES, stages[0].key, "power", "power_mcse", "reps"])
