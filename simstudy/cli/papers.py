"""Runs the studies that have published items, and reports on a folder of them."""

import dataclasses
import time
from collections.abc import Mapping
from pathlib import Path

from simstudy.analysis.scorecard.published import Published, read_published
from simstudy.analysis.scorecard.report import Section, totals, write_report
from simstudy.cli import judging
from simstudy.cli.api import Run
from simstudy.cli.catalogue import options, read_yaml
from simstudy.cli.compose import compose, key_of, path_of, value_of
from simstudy.cli.outputs import RESULTS
from simstudy.designs.allocation import each
from simstudy.engine.netcdf import FILE_NAME
from simstudy.errors import InputError, MissingData, check_choice, whole_number
from simstudy.files import safe_name
from simstudy.tables.writing import aligned

OWN_KEYS = ("output", "study", "quick")
PASSED_ON = (
    *("data", "seed", "reps", "workers", "block_size", "fresh", "progress"),
    *("backend", "backend.address", "backend.timeout"),
)
QUICK_REPS = 40


class Papers:
    def __init__(self, overrides: list[str], config_dir: Path | None) -> None:
        given = {key_of(text): text for text in overrides}
        for key in given:
            check_choice("key", key, (*OWN_KEYS, *PASSED_ON))
        self.config_dir, self.passed = config_dir, [text for key, text in given.items() if key in PASSED_ON]
        self.quick = value_of(given.get("quick", "quick=false"))
        check_choice("quick", self.quick, (True, False))
        data = path_of(given.get("data", ""))
        if data and not Path(data).expanduser().is_dir():
            raise InputError(f"data={data} is not a folder: name the one that holds the trials' .dta files")

        self.folder = RESULTS / "quick" if self.quick else RESULTS
        if seed := whole_number("seed", value_of(given.get("seed", "seed=0")), 0):
            self.folder /= f"seed={seed}"
        self.folder = Path(path_of(given.get("output", "")) or self.folder).expanduser()
        listed = {
            name: read_published(read_yaml(path), path) for name, path in options("published", config_dir).items()
        }
        self.published = dict(sorted(listed.items(), key=lambda pair: (pair[1].paper, not pair[1].numbers, pair[0])))
        for name in self.published:
            check_choice("study of a published file:", name, options("study", config_dir))
        self.chosen = (
            [str(name) for name in each(value_of(given["study"]))] if "study" in given else list(self.published)
        )
        for name in self.chosen:
            check_choice("study", name, self.published)
        self._composed: dict[tuple[str, ...], Run] = {}

    def run(self) -> dict[str, str]:
        """Returns, by study, why it could not be run."""
        runs = [(name, run) for name in self.chosen for run in ("", *self.published[name].runs)]
        planned = [(name, run, self._planned(name, run, self.passed)) for name, run in runs]
        skipped = {}
        for name, run, own in planned:
            label, began = f"{name}/{run}".rstrip("/"), time.perf_counter()
            try:
                (_shortened(own) if self.quick else own).start(draw=not run)
                print(f"{label:<44} {time.perf_counter() - began:6.1f} s", flush=True)
            except MissingData as error:
                skipped[name] = f"{error}."
                print(f"{label:<44} skipped: {error}", flush=True)
        return skipped

    def report(self, skipped: Mapping[str, str] | None = None) -> None:
        if skipped is None and not any((self.folder / name / FILE_NAME).exists() for name in self.published):
            raise InputError(f"{self.folder} holds no study's results: run `simstudy reproduce`, or give output=FOLDER")
        sections = [
            self._section(name, published, (skipped or {}).get(name)) for name, published in self.published.items()
        ]
        card = write_report(sections, self.folder)
        print(
            "", aligned(totals(card)), f"The report is {self.folder / 'report.html'}, beside scorecard.csv.", sep="\n"
        )

    def _folder(self, name: str, run: str) -> Path:
        return self.folder / safe_name(name) / (safe_name(run) if run else "")

    def _planned(self, name: str, run: str, passed: list[str]) -> Run:
        """The study's own run if `run` is "", or else a further one."""
        key = (f"study={name}", *self.published[name].runs.get(run, ()), *passed)
        if key not in self._composed:
            self._composed[key] = dataclasses.replace(
                Run.of(compose(key, self.config_dir)), folder=self._folder(name, run)
            )
        return self._composed[key]

    def _section(self, name: str, published: Published, skipped: str | None) -> Section:
        # The report does not depend on how the studies were run, and `reps` would make them other than the paper's.
        passed = [text for text in self.passed if key_of(text) != "reps"]
        section = Section(name, read_yaml(options("study", self.config_dir)[name]).get("title") or name, published)
        folders = {run: self._folder(name, run) for run in ("", *published.runs)}
        judging.fill(section, folders, lambda run: self._planned(name, run, passed), skipped)
        return section


def _shortened(own: Run) -> Run:
    estimators = dict(own.study.estimators)
    for label, estimator in estimators.items():
        if getattr(estimator, "variance", None) == "bootstrap":
            estimators[label] = dataclasses.replace(estimator, draws=QUICK_REPS)
    reps, populations = min(own.study.reps, QUICK_REPS), min(own.study.populations, 2)
    study = dataclasses.replace(own.study, estimators=estimators, reps=reps, populations=populations)
    return dataclasses.replace(own, study=study)
