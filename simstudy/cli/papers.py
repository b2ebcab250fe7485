"""Runs the studies that have published items, and judges what a folder holds of them."""

import dataclasses
import json
import time
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from simstudy.analysis.measures import performance
from simstudy.analysis.scorecard.published import Published, read_published
from simstudy.analysis.scorecard.report import Section, totals, write_report
from simstudy.analysis.scorecard.statistics import Statistics
from simstudy.analysis.scorecard.verdicts import judge
from simstudy.analysis.tidy import LONGEST_SUMMARY, readable, single_run
from simstudy.cli.api import Run
from simstudy.cli.catalogue import options, read_yaml
from simstudy.cli.compose import compose, key_of, path_of, value_of
from simstudy.cli.outputs import RESULTS, THEORY
from simstudy.designs.allocation import each
from simstudy.engine.identity import DATA, Identity
from simstudy.engine.netcdf import FILE_NAME, load
from simstudy.engine.results import was_run
from simstudy.engine.runner import select, timings
from simstudy.errors import InputError, MissingData, check_choice, whole_number
from simstudy.files import safe_name
from simstudy.tables.writing import aligned

OWN_KEYS = ("output", "study", "quick")
PASSED_ON = (
    "data",
    "seed",
    "reps",
    "workers",
    "block_size",
    "backend",
    "backend.address",
    "backend.timeout",
    "fresh",
    "progress",
)
QUICK_REPS = 40
NOT_RUN = "It has not been run: run `simstudy reproduce`."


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
        runs: dict[str, Statistics | str] = {}
        section = Section(name, read_yaml(options("study", self.config_dir)[name]).get("title") or name, published)
        for run in ("", *published.runs):
            if not (self._folder(name, run) / FILE_NAME).exists():
                runs[run] = skipped or (NOT_RUN if run else _why_absent(self._planned(name, run, passed)))
                continue
            own = self._planned(name, run, passed)
            assert own.folder is not None
            try:
                stored = load(own.folder)
            except InputError as error:
                runs[run] = f"{error}."
                continue
            runs[run] = _statistics(stored, own)
            section.runs.append(
                {"name": f"{name}/{run}".rstrip("/"), "reps": stored.sizes["rep"], "timings": timings(own.folder)}
                | {"conditions": stored["status"][..., 0, 0, 0].size, **stored.attrs}
            )
            if not run and "changed" not in str(runs[run]):
                drawn = json.loads(stored.attrs["config"]).get("figures") or [
                    path.stem for path in own.folder.glob("*.png")
                ]
                section.figures = [
                    path for own_name in drawn if (path := own.folder / f"{safe_name(own_name)}.png").exists()
                ]
                if stored["status"].size <= 2 * LONGEST_SUMMARY * stored.sizes["rep"]:
                    section.summary = single_run(stored) if stored.sizes["rep"] == 1 else readable(performance(stored))
        section.rows = judge(name, published, runs)
        return section


def _shortened(own: Run) -> Run:
    estimators = dict(own.study.estimators)
    for label, estimator in estimators.items():
        if getattr(estimator, "variance", None) == "bootstrap":
            estimators[label] = dataclasses.replace(estimator, draws=QUICK_REPS)
    reps, populations = min(own.study.reps, QUICK_REPS), min(own.study.populations, 2)
    study = dataclasses.replace(own.study, estimators=estimators, reps=reps, populations=populations)
    return dataclasses.replace(own, study=study)


def _why_absent(own: Run) -> str:
    try:
        getattr(own.study.scenario, "data", None)
    except InputError as error:
        return f"{error}."
    return NOT_RUN


def _statistics(stored: xr.Dataset, own: Run) -> Statistics | str:
    """Of the paper's own conditions and replicates, at whatever seed; or why these results get no verdict."""
    study = dataclasses.replace(own.study, seed=int(stored.attrs["seed"]))
    paper, found = Identity.of(study, with_data=False), Identity.from_json(stored.attrs["identity"])
    changes = [key for key, _ in paper.changed_settings(found) if not key.endswith(".seed")]
    changes = changes or [
        key for key, axis in paper.grid.axes.items() if set(axis.texts) - set(found.grid.axes[key].texts)
    ]
    if changes or stored.sizes["rep"] < study.reps:
        return f"The stored run's {(changes or ['reps'])[0]} differs from the paper's setting."
    if code := [part for part in paper.changed_code(found) if part != DATA]:
        return f"Since this was run, {code[0]} changed: run it again with fresh=true."
    if stored.sizes["rep"] > study.reps or found.grid.shape != paper.grid.shape:
        stored = select(stored, paper, study, study.config())
    if not was_run(stored["status"].values).all():
        return "The stored run has fewer replicates than the paper's in some conditions."
    assert own.folder is not None
    theory = own.folder / THEORY
    if own.extras["theory"] and not (theory.exists() and (own.folder / "config.yaml").exists()):
        return "The run was stopped before it had written all its files: run it again."
    return Statistics(stored, xr.load_dataset(theory, engine="h5netcdf") if own.extras["theory"] else None)
