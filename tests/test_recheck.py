"""Stored results are joined with new ones only if recomputing some gives the same numbers."""

import dataclasses
import functools
import importlib
import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_bits, shift, small_study, snapshot, status_names

import simstudy
from simstudy import Estimator, InputError, Population, RunError
from simstudy.engine.provenance import current_versions
from simstudy.estimators import inference
from simstudy.experiments.trial_job import TrialJob
from simstudy.results import netcdf
from simstudy.runs import replaying

pytestmark = pytest.mark.usefixtures("without_figures")

FILES = {
    "noise.txt": "1.0",
    "my_constants.py": "SLOPE = 1.0\n\ndef bend(x):\n    return x\n",
    "my_study.py": """import os
import numpy as np
import simstudy
import my_constants

def scenario(rng, n, effect=0.3):
    x = rng.normal(size=n)
    noise = float(open("noise.txt").read()) * float(os.environ["MY_SCALE"])
    control = my_constants.SLOPE * getattr(my_constants, "be" + "nd")(x) + noise * rng.normal(size=n)
    return simstudy.Population(np.column_stack([control, control + effect]), x)

def median(trial):
    return np.median(trial.y[trial.z == 1]) - np.median(trial.y[trial.z == 0]), 0.25
""",
}


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))


@pytest.fixture
def users_study(folder, monkeypatch):
    """Imports the user's files anew, as another process would."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    monkeypatch.setenv("MY_SCALE", "1")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        replaying._recent.clear()
        for name in ("my_study", "my_constants"):
            sys.modules.pop(name, None)

    def load(**changes):
        forget()
        module = importlib.import_module("my_study")
        return small_study(scenario=module.scenario, estimators={"lin": "lin", "median": module.median}, **changes)

    yield load
    forget()


@pytest.fixture
def rechecked(monkeypatch):
    """The (n, replicate) pairs that this process computes for any purpose."""
    done, run = [], TrialJob.run

    def recording(job, start, stop):
        done.extend((job.size, rep) for rep in range(start, stop))
        return run(job, start, stop)

    monkeypatch.setattr(TrialJob, "run", recording)
    return done


def run(study, **options):
    return simstudy.run(study, **{"output": "out", "workers": 1} | options)


def altered(change):
    """Rewrites the stored results, as if other code had computed them."""
    ds = simstudy.load("out")
    change(ds)
    netcdf.save(ds, Path("out/replicates.nc"))


EDITS = {
    "data file": lambda patch: edit("noise.txt", "1.0", "1.01"),
    "environment variable": lambda patch: patch.setenv("MY_SCALE", "1.01"),
    "helper reached by getattr": lambda patch: edit("my_constants.py", "return x", "return x + x**3 / 100"),
    "constant in another module": lambda patch: edit("my_constants.py", "1.0", "1.0001"),
    "order of draws": lambda patch: edit("my_study.py", "    x = rng", "    rng.random()\n    x = rng"),
    "library": lambda patch: patch.setattr(inference, "_t_quantile", lambda dof, probability: 1.96),
}


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_that_changes_the_numbers_is_refused_and_changes_nothing(users_study, monkeypatch, kind):
    run(users_study())
    before, ds = snapshot(Path("out")), simstudy.load("out")
    EDITS[kind](monkeypatch)
    for reps in (5, 20, 40):
        with pytest.raises(InputError, match=r"\(difference\) in replicate \d+ of n=40 is stored as \S+, but is now"):
            run(users_study(reps=reps))
    assert snapshot(Path("out")) == before
    with pytest.raises(InputError, match=r"no longer gives these results .* replicate 7 "):
        simstudy.replay(ds, 7, study=users_study())


def test_the_refusal_gives_both_values(users_study):
    run(users_study())
    edit("my_study.py", "0.25", "0.5")
    with pytest.raises(InputError, match=r"the se of estimator median .* is stored as 0\.25, but is now 0\.5\."):
        run(users_study())


@pytest.mark.parametrize(
    ("old", "new"),
    [("    x = rng", "    # A comment.\n    x = rng"), ("control", "baseline"), ("effect=0.3", "effect=0.3, unused=1")],
)
def test_a_harmless_edit_is_accepted_with_a_remark(users_study, computed, capsys, old, new):
    run(users_study(reps=50))
    assert capsys.readouterr().err == ""
    edit("my_study.py", old, new)
    computed.clear()
    assert_same_bits(run(users_study(reps=60)), simstudy.run(users_study(reps=60), workers=1))
    assert computed == [(40, rep) for rep in range(50, 60)]
    assert re.fullmatch(
        r"simstudy: note: the text of the scenario has changed .* recheck=all\.\n", capsys.readouterr().err
    )
    run(users_study(reps=60), recheck="all")
    assert capsys.readouterr().err == ""


def test_another_build_of_the_library_extends_and_is_recorded(folder, monkeypatch, capsys):
    run(small_study(n=[40, 60]))
    monkeypatch.setattr("simstudy.engine.worker.current_versions", lambda: current_versions() | {"build": "later"})
    run(small_study(n=[40, 50], reps=30))
    first, second = json.loads(simstudy.load("out").provenance)
    assert (first["versions"], first["replicates"]) == (
        current_versions(),
        [{"reps": [[0, 20]], "conditions": ["n=40", "n=60"]}],
    )
    assert (second["versions"]["build"], second["replicates"]) == (
        "later",
        [{"reps": [[20, 30]], "conditions": ["n=40"]}, {"reps": [[0, 30]], "conditions": ["n=50"]}],
    )
    assert capsys.readouterr().err == ""


def test_a_run_resumes_once_a_rare_error_in_its_scenario_is_fixed(users_study, computed):
    check = "    if x[0] > 2.5:\n        raise ValueError('rare')\n"
    edit("my_study.py", "    noise =", f"{check}    noise =")
    with pytest.raises(RunError, match="rare"):
        run(users_study(reps=2000), block_size=5)
    saved = len(computed)
    edit("my_study.py", check, "")
    assert_same_bits(run(users_study(reps=2000)), simstudy.run(users_study(reps=2000), workers=1))
    assert saved > 0
    assert computed == [(40, rep) for rep in range(2000)]


@pytest.mark.parametrize(
    ("sizes", "recheck", "count"), [([40], None, 20), ([40, 50], 35, 35), ([40], "all", 50), (range(20, 50), 2, 30)]
)
def test_the_sample_covers_every_condition_and_as_many_as_asked(folder, rechecked, sizes, recheck, count):
    run(small_study(n=list(sizes), reps=50))
    rechecked.clear()
    run(small_study(n=sizes[0], reps=1), recheck=recheck)
    assert len(set(rechecked)) == len(rechecked) == count
    assert {n for n, _ in rechecked} == set(sizes)


def test_the_sample_has_a_replicate_with_each_status(folder):
    def fragile(trial, limit=np.inf):
        if trial.y[0] > limit:
            raise ValueError
        return trial.y[0], 1

    ds = run(small_study(estimators={"a": lambda trial: fragile(trial, 5)}, reps=2000))
    assert 0 < (status_names(ds) == "error").sum() < 10
    with pytest.raises(InputError, match="is stored as nan"):
        run(small_study(estimators={"a": fragile}, reps=2000))


def test_a_change_in_one_replicate_needs_recheck_all(cli):
    command = ("run", "study=sincos", "n=60", "reps=300", "output=out")
    cli(*command)
    altered(lambda ds: np.multiply.at(ds.se.values, (1, 123, 2), 1 + 1e-6))
    assert cli(*command)[0] == 0
    code, _, errors = cli(*command, "recheck=all", "workers=2")
    assert (code, errors.count("\n")) == (2, 1)
    assert "the se of estimator ipw (difference) in replicate 123 of n=60 design.p=0.5" in errors
    assert "recheck must be a whole number" in cli(*command, "recheck=some")[2]


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_rounding_is_accepted_and_no_more_in_any_unit(folder, unit):
    def scaled(factor):
        def scenario(rng, n):
            population = shift(rng, n)
            return Population(population.outcomes * unit * factor, population.covariates)

        return small_study(scenario=scenario)

    run(scaled(1))
    run(scaled(1 + 1e-10))
    with pytest.raises(InputError, match="is stored as"):
        run(scaled(1 + 1e-6))


def test_a_separated_fit_and_its_status_are_held_to_the_same_tolerance(folder):
    study = simstudy.study("overlap_binary", ["case=a", "n=50", "reps=30", "options.logistic_rule=exact"])
    separated = status_names(run(study)) == "separation"
    altered(lambda ds: np.multiply(ds.estimate.values, 1 + 1e-14, out=ds.estimate.values))
    run(study)
    altered(lambda ds: np.multiply.at(ds.se.values, separated, 1 + 1e-6))
    with pytest.raises(InputError, match="the se of"):
        run(study)
    altered(lambda ds: np.divide.at(ds.se.values, separated, 1 + 1e-6))
    altered(lambda ds: np.putmask(ds.status.values, separated, 0))
    with pytest.raises(InputError, match="is stored as ok, but is now separation"):
        run(study)


def test_bootstrap_errors_are_not_compared_but_their_estimates_are(folder):
    study = small_study(estimators={"a": Estimator("lin", variance="bootstrap", draws=10)})
    run(study)
    altered(lambda ds: np.multiply(ds.se.values, 1.1, out=ds.se.values))
    run(study)
    altered(lambda ds: np.multiply(ds.estimate.values, 1.1, out=ds.estimate.values))
    with pytest.raises(InputError, match="the estimate of"):
        run(study)


@pytest.mark.parametrize(
    ("stored", "asked"),
    [
        ({"params": {"slopes": [(1, 1), (2, 2)]}}, {"params": {"slopes": [(1, 1)]}}),
        ({"cases": {"a": {}, "b": {"scenario.slopes": (2, 2)}}}, {"cases": {"a": {}}}),
    ],
)
def test_stored_conditions_that_are_not_asked_for_are_rechecked_too(folder, stored, asked):
    def scenario_with(*cap):
        def scenario(rng, n, slopes=(1, 1)):
            return shift(rng, n, min(slopes + cap))  # a list would fail here

        return scenario

    run(small_study(scenario=scenario_with(5), **stored))
    run(small_study(scenario=scenario_with(4), **asked))
    with pytest.raises(InputError, match=r"of n=40 (case=b|scenario.slopes=\[2, 2\])"):
        run(small_study(scenario=scenario_with(1.5), **asked))


def test_a_function_that_left_its_axis_gets_a_remark(folder, capsys):
    def scenario(rng, n, link=None):
        return shift(rng, n, link(0.0))

    for links in ([np.cos, np.sin], [np.cos]):
        run(small_study(scenario=scenario, params={"link": links}))
    assert "n=40 scenario.link=sin could not be rechecked" in capsys.readouterr().err


def test_an_estimator_with_its_own_randomness_still_extends_with_a_remark(folder, capsys):
    estimators = {"lin": "lin", "noisy": lambda trial: (np.random.default_rng().normal(), 1)}
    first = run(small_study(estimators=estimators))
    assert_same_bits(run(small_study(estimators=estimators, reps=30)).isel(rep=slice(20)), first)
    assert "the stored results of noisy could not all be rechecked" in capsys.readouterr().err
    with pytest.raises(InputError, match="estimator lin"):
        run(small_study(estimators=estimators, scenario=lambda rng, n, effect=0.3: shift(rng, n, 1)))


def test_one_changed_cell_of_pilot_data_is_refused(folder):
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(5000, 2)), columns=["y", "x"])
    run(small_study(scenario=simstudy.Pilot(data, outcome="y", covariates=["x"])))
    data.loc[0, "x"] = 0
    with pytest.raises(InputError, match="the scenario's data changed"):
        run(small_study(scenario=simstudy.Pilot(data, outcome="y", covariates=["x"])))


def test_replay_passes_over_an_estimator_that_is_being_fixed(users_study, capsys):
    ds = run(users_study())
    trial = simstudy.replay(ds, 3)
    edit("my_study.py", "np.median", "np.mean")
    assert simstudy.replay(ds, 3, study=users_study()).equals(trial)
    assert capsys.readouterr().err == ""
    only_median = ds.sel(estimator="median")
    assert simstudy.replay(only_median, 3, study=users_study()).equals(trial)
    assert "was not checked" in capsys.readouterr().err
    edit("my_study.py", "rng.normal", "rng.logistic")
    with pytest.raises(InputError, match="the scenario has been edited"):
        simstudy.replay(only_median, 3, study=users_study())


def test_replay_tells_apart_recent_studies_with_the_same_settings(folder):
    def at_level(level):
        """No estimate depends on the level."""
        return small_study(scenario=lambda rng, n: Population(shift(rng, n).outcomes + level))

    first, second = simstudy.run(at_level(0), output="out"), simstudy.run(at_level(100))
    with pytest.raises(InputError, match="several studies"):
        simstudy.replay(simstudy.load("out"), 0)
    assert simstudy.replay(first, 0).y.max() < 50 < simstudy.replay(second, 0).y.max()
    assert simstudy.replay(first.sel(rep=4, estimator="lin"), 4).equals(simstudy.replay(first, 4))


def test_reproduce_reruns_only_what_changed_and_report_judges_what_is_stored(users_study, cli, computed):
    for name, target in (("edited", "my_study.scenario"), ("kept", "helpers.shift")):
        for group, text in {
            "study": f"# @package _global_\nn: 40\nreps: 200\nscenario: {{_target_: {target}}}\nestimators: {{a: lin}}",
            "published": "paper: Mine\nclaims: [{item: precise, holds: sd() < 1}]",
        }.items():
            Path("mine", group).mkdir(parents=True, exist_ok=True)
            Path("mine", group, f"{name}.yaml").write_text(text)

    def verdicts(command, *overrides):
        code, out, _ = cli(command, "--config-dir", "mine", *overrides)
        assert (code, f"computed by simstudy {simstudy.__version__}" in out) == (0, True)
        return list(pd.read_csv("results/scorecard.csv").query("paper == 'Mine'").verdict), out

    chosen = ("study=[edited,kept]", "workers=1")
    assert verdicts("reproduce", *chosen)[0] == ["reproduced", "reproduced"]
    old, kept = simstudy.load("results/edited"), snapshot(Path("results/kept"))
    edit("noise.txt", "1.0", "10.0")
    computed.clear()
    assert verdicts("report")[0] == ["reproduced", "reproduced"]
    assert f"computed by simstudy {simstudy.__version__}" in Path("results/report.html").read_text()
    judged, out = verdicts("reproduce", *chosen)
    assert (judged, len(computed), out.count("moved aside")) == (["differs", "reproduced"], 200, 1)
    assert_same_bits(simstudy.load("results/edited/previous"), old)
    assert snapshot(Path("results/kept")) == kept
    assert "seed was 0" in cli("reproduce", "--config-dir", "mine", *chosen, "seed=1", "output=results")[2]


def test_theory_is_computed_anew_by_another_build(folder, monkeypatch):
    def stored_theory():
        simstudy.run("rerandomization", ["n=100", "reps=5", "scenario.rho=0"], output="out")
        return xr.load_dataset("out/theory.nc").asymptotic_sd

    before = stored_theory()
    Path("out/figure_1.png").touch()
    monkeypatch.setattr("simstudy.theory.finite.variance_and_r2", lambda *arguments: (100.0, 0.0))
    assert stored_theory().equals(before)
    monkeypatch.setattr("simstudy.runs.companions.current_versions", lambda: {"build": "later"})
    assert (stored_theory() == 1).all()


def test_blocks_that_a_run_did_not_need_are_kept(folder, computed):
    def failing_late(rng, n):
        if n == 60 and len(computed) >= 45:
            raise KeyboardInterrupt
        return shift(rng, n)

    study = small_study(scenario=failing_late, n=[40, 60], reps=5)
    run(study)
    run(dataclasses.replace(study, n=[40], reps=30))
    with pytest.raises(KeyboardInterrupt):
        run(dataclasses.replace(study, reps=30), block_size=5)
    computed.clear()
    run(dataclasses.replace(study, n=[40], reps=30))
    run(dataclasses.replace(study, reps=30))
    assert computed == [(60, rep) for rep in range(15, 30)]


def test_the_sample_has_a_replicate_of_each_version(folder, monkeypatch):
    run(small_study(reps=2000))
    monkeypatch.setattr("simstudy.engine.worker.current_versions", lambda: current_versions() | {"build": "later"})
    run(small_study(reps=2001))
    altered(lambda ds: np.add.at(ds.estimate.values, 2000, 1))
    with pytest.raises(InputError, match="replicate 2000"):
        run(small_study())


@dataclasses.dataclass
class Cap:
    at: float

    def __call__(self, value):
        return min(value, self.at)


def capped_estimator(trial, cap=np.inf):
    return min(trial.y[0], cap), 1


def capped_scenario(rng, n, cap=None):
    return shift(rng, n, cap(rng.normal()))


@pytest.mark.parametrize(
    "study_with",
    [
        lambda cap: {"estimators": {"a": functools.partial(capped_estimator, cap=cap + 2)}},
        lambda cap: {"scenario": capped_scenario, "params": {"cap": Cap(cap)}},
        lambda cap: {"scenario": capped_scenario, "params": {"cap": lambda value: min(value, cap)}},
        lambda cap: {"scenario": capped_scenario, "cases": {"a": {"scenario.cap": Cap(cap)}}},
    ],
)
def test_another_argument_is_found_though_it_changes_only_a_rare_branch(folder, rechecked, study_with):
    run(small_study(reps=3000, **study_with(3.0)))
    rechecked.clear()
    run(small_study(reps=3000, **study_with(3.0)))
    assert len(rechecked) == 20
    with pytest.raises(InputError, match="is stored as"):
        run(small_study(reps=3000, **study_with(2.9)))


def test_an_estimate_is_rechecked_though_its_se_is_random(folder):
    def with_offset(offset):
        return small_study(estimators={"a": lambda trial: (trial.y[0] + offset, np.random.default_rng().random())})

    run(with_offset(0))
    run(with_offset(0))
    with pytest.raises(InputError, match="the estimate of estimator a"):
        run(with_offset(10))


def test_replay_remarks_on_an_edit_that_no_estimate_shows(users_study, capsys):
    ds = run(users_study())
    edit("my_study.py", "effect]), x)", "effect]), 10 * x)")
    simstudy.replay(ds, 3, study=users_study())
    assert "the scenario has been edited" in capsys.readouterr().err


def test_a_trial_run_does_not_displace_a_full_one(cli):
    assert cli("run", "study=opt_reanalysis", "options.draws=100", "output=out/opt_reanalysis")[0] == 0
    assert "draws was 100" in cli("reproduce", "study=opt_reanalysis", "output=out", "quick=true")[2]
