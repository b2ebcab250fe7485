"""Runs the studies that have published items, and reports on a folder of them."""

import dataclasses
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from simstudy.arrays import as_list
from simstudy.config.catalogue import BUILT_IN, options, read_yaml
from simstudy.config.overrides import RUN_KEYS, Overrides
from simstudy.config.run_request import RunRequest
from simstudy.errors import InputError, MissingData, check_choice, whole_number
from simstudy.estimators.estimator import Estimator
from simstudy.estimators.variances.bootstrap import BOOTSTRAP
from simstudy.io.output.files import safe_name
from simstudy.parallel.side_by_side import side_by_side
from simstudy.reproduction import judging
from simstudy.reproduction.checking import check_published
from simstudy.reproduction.published import read_published
from simstudy.reproduction.section import Section
from simstudy.reproduction.verdicts import Runs, judge
from simstudy.results.format import FILE_NAME
from simstudy.runs.execution import execute
from simstudy.runs.folders import RESULTS
from simstudy.store.folder import OtherResults

FOLDER_KEYS = ("output", "hydra.run.dir")
PASSED_ON = ("data", "seed", "reps", *(key for key in RUN_KEYS if key not in (*FOLDER_KEYS, "shard")))
QUICK_REPS = 40
# With fewer runs than this, the workers would wait for the longest, so they share each run's replicates instead.
MANY_RUNS = 12


@dataclass
class Outcome:
    """What became of one run. `skipped` says why it could not be run, and `replaced` how its old results differed."""

    study: str
    label: str
    seconds: float
    skipped: str | None = None
    replaced: str | None = None


class Papers:
    def __init__(self, overrides: Overrides, config_dir: Path | None) -> None:
        for key in overrides.by_key:
            check_choice("key", key, (*FOLDER_KEYS, "study", "quick", *PASSED_ON))
        self.config_dir, self.overrides = config_dir, overrides
        self.quick = overrides.get("quick", False)
        check_choice("quick", self.quick, (True, False))
        if (data := overrides.path("data")) and not data.is_dir():
            raise InputError(f"data={data} is not a folder: name the one that holds the trials' .dta files")

        folder = RESULTS / "quick" if self.quick else RESULTS
        if seed := whole_number("seed", overrides.get("seed", 0), 0):
            folder /= f"seed={seed}"
        self.folder = overrides.output({"seed": seed}) or folder
        paths = options("published", config_dir)
        listed = {name: read_published(read_yaml(path), path) for name, path in paths.items()}
        self._users = {name for name, path in paths.items() if path.parent != BUILT_IN / "published"}
        self.published = dict(sorted(listed.items(), key=lambda pair: (pair[1].paper, not pair[1].numbers, pair[0])))
        for name in self.published:
            check_choice("study of a published file:", name, options("study", config_dir))
        self.chosen = [str(name) for name in as_list(overrides.get("study", list(self.published)))]
        for name in self.chosen:
            check_choice("study", name, self.published)
        self._requests: dict[tuple[str, ...], RunRequest] = {}
        # So many each take whole runs, and then whole studies to judge; none, if they share each run's replicates.
        self._workers, self._is_in_worker = 0, False

    def __getstate__(self) -> dict[str, object]:
        """A worker composes its own studies, whose data files may be missing."""
        return vars(self) | {"_requests": {}, "_is_in_worker": True}

    def run(self) -> Iterator[Outcome]:
        """Checks all the published items first."""
        runs = [partial(self._run, name, run) for name in self.chosen for run in ("", *self.published[name].runs)]
        self._workers = self._workers_for_whole_runs(len(runs))
        list(side_by_side([partial(self._check, name) for name in self.chosen], self._workers))
        return (outcome for _, outcome in side_by_side(runs, self._workers))

    def _workers_for_whole_runs(self, runs: int) -> int:
        """With a worker for each run, no core waits for a run's theory, figures and files.

        A user's code needs the guard of a run in this process.
        """
        if runs < MANY_RUNS or self.config_dir:
            return 0
        backend = self._request(self.chosen[0], self.overrides.only(PASSED_ON), "").options.backend
        return backend.processes if backend.name == "local" and 1 < backend.processes <= runs else 0

    def _check(self, name: str) -> None:
        passed, published = self.overrides.only(PASSED_ON), self.published[name]
        check_published(name, published, {run: self._request(name, passed, run) for run in ("", *published.runs)})

    def _run(self, name: str, run: str) -> Outcome:
        request = self._request(name, self.overrides.only(PASSED_ON), run)
        request = _shortened(request) if self.quick else request
        request = _in_one_process(request) if self._is_in_worker else request
        outcome, began = Outcome(name, f"{name}/{run}".rstrip("/"), 0), time.perf_counter()
        try:
            execute(request, self.published[name].draws(run))
        except MissingData as error:
            outcome.skipped = str(error)
        except OtherResults as error:
            # Another seed, or a trial run's settings, do not make what is stored out of date.
            if "seed" in error.differences or (self.quick and "results" not in error.differences):
                raise
            outcome.replaced = error.cause
            execute(request.in_folder(self.folder_of(name, run), fresh=True), self.published[name].draws(run))
        outcome.seconds = time.perf_counter() - began
        return outcome

    def is_stored(self, name: str) -> bool:
        return (self.folder_of(name, "") / FILE_NAME).exists()

    def check_any_stored(self) -> None:
        if not any(map(self.is_stored, self.published)):
            raise InputError(
                f"{self.folder} holds no study's results: "
                "give a folder that `simstudy run`, `compare` or `reproduce` has written"
            )

    def sections(self, skipped: Mapping[str, str]) -> tuple[list[Section], list[Section]]:
        """Judges what is stored, and simulates nothing. `skipped` says why some studies could not be run.

        Returns the sections of the scorecard, and those of the page. The page has the papers that were asked for or
        are stored, or only the user's own if nothing else was asked for. The scorecard has them all.
        """
        named = self.chosen if "study" in self.overrides else []
        covered = {*named, *skipped, *filter(self.is_stored, self.published)}
        shown = set(map(self._paper_of, named if named and self._users.issuperset(named) else covered))
        listed = set(map(self._paper_of, covered))
        names = [name for name in self.published if self._paper_of(name) in listed]
        pieces = [partial(self.section, name, skipped.get(name)) for name in names]
        sections = [section for _, section in sorted(side_by_side(pieces, self._workers))]
        return sections, [section for section in sections if self._paper_of(section.name) in shown]

    def section(self, name: str, skipped: str | None = None) -> Section:
        section, runs = self.stored(name, skipped)
        study = self._composed(name, []).study
        # Under mcse the study's reps is only a cap, so the paper is then taken to have as many replicates as we do.
        their_reps = section.published.reps or (0 if study.mcse else study.reps)
        section.rows = judge(name, dataclasses.replace(section.published, reps=their_reps), runs)
        return section

    def stored(self, name: str, skipped: str | None = None) -> tuple[Section, Runs]:
        """The study's section, with no verdicts yet, and its runs."""
        # A run needs at least the replicates of the study's own file, whatever `reps` says.
        published, passed = self.published[name], self.overrides.only([key for key in PASSED_ON if key != "reps"])
        section = Section(name, read_yaml(options("study", self.config_dir)[name]).get("title") or name, published)
        folders = {run: self.folder_of(name, run) for run in ("", *published.runs)}
        paper = partial(self._request, name, passed)
        return section, judging.stored_runs(section, folders, paper, skipped and f"{skipped}.")

    def folder_of(self, name: str, run: str) -> Path:
        return self.folder / safe_name(name) / (safe_name(run) if run else "")

    def _paper_of(self, name: str) -> tuple[str, bool]:
        """A user's study of a built-in paper does not bring in the built-in studies of it."""
        return self.published[name].paper, name in self._users

    def _request(self, name: str, passed: Overrides, run: str) -> RunRequest:
        """The study's main run if `run` is "", or else a further one."""
        texts = self.published[name].runs.get(run, [])
        if "seed" in passed and self._composed(name, texts).study.r_stream:  # it has the authors' seeds
            passed = passed.only(passed.by_key.keys() - {"seed"})
        if "reps" in passed and self._keeps_its_reps(name, run, whole_number("reps", passed.get("reps"), 1)):
            passed = passed.only(passed.by_key.keys() - {"reps"})
        return self._composed(name, [*texts, *passed.texts]).in_folder(self.folder_of(name, run))

    def _keeps_its_reps(self, name: str, run: str, asked: int) -> bool:
        """More replicates are of no use to a real trial, and a further run may need the count that it has."""
        own, texts = self._composed(name, []).study.reps, self.published[name].runs.get(run, [])
        has_a_count = "reps" in Overrides(texts) or "study" in Overrides(texts)
        study = self._composed(name, texts).study
        replays = bool(study.r_stream) and (bool(run) or not study.runs_through_grid)
        return asked >= own and (own == 1 or has_a_count or replays)

    def _composed(self, name: str, texts: list[str]) -> RunRequest:
        """A further run may name another study's config."""
        if (key := (name, *texts)) not in self._requests:
            overrides = Overrides(texts)
            others = Overrides([override.text for override in overrides if override.key != "study"])
            self._requests[key] = RunRequest.of(
                str(overrides.get("study", name)), others, self.config_dir
            ).of_a_command()
        return self._requests[key]


def _shortened(request: RunRequest) -> RunRequest:
    study, estimators = request.study, dict(request.study.estimators)
    for label, estimator in estimators.items():
        if isinstance(estimator, Estimator) and estimator.variance == BOOTSTRAP.name:
            estimators[label] = dataclasses.replace(estimator, draws=QUICK_REPS)
    reps, populations = min(study.reps, QUICK_REPS), min(study.populations, 2)
    study = dataclasses.replace(study, estimators=estimators, reps=reps, populations=populations)
    return dataclasses.replace(request, study=study)


def _in_one_process(request: RunRequest) -> RunRequest:
    """With no progress bar, which the other workers' would overwrite."""
    backend = dataclasses.replace(request.options.backend, workers=1)
    return dataclasses.replace(request, options=dataclasses.replace(request.options, backend=backend, progress=False))
