"""Failures and warnings of the user's code: how they are counted, and what a run says of them."""

import json
import re
import sys
import warnings
from pathlib import Path

import pytest
import xarray as xr
from general_studies import bootstrap, general_study, normal, run, z_interval
from helpers import shift, small_study, status_names

import simstudy
from simstudy import AnalysisWarning, RunError

pytestmark = pytest.mark.usefixtures("without_figures")


def counts(ds):
    return {(each["estimator"], each["message"]): each["count"] for each in json.loads(ds.attrs["warnings"])}


def doubtful(data):
    for _ in range(2 * (data[0] > 1)):
        warnings.warn("large", RuntimeWarning, stacklevel=1)
    return data[0]


@pytest.mark.parametrize("workers", [1, 2])
def test_warnings_are_counted_by_replicate_and_source_and_not_shown(recwarn, workers):
    def noisy(rng, n, mean=1):
        warnings.warn("drawn", stacklevel=1)
        return normal(rng, n)

    ds = run(general_study(scenario=noisy, estimators={"a": doubtful, "b": z_interval}), workers=workers)
    large = ds.estimate.sel(estimator="a").values.ravel() > 1
    assert counts(ds) == {(None, "UserWarning: drawn"): 30, ("a", "RuntimeWarning: large"): large.sum()}
    assert json.loads(ds.attrs["warnings"])[1]["rep"] == large.argmax()
    assert (len(recwarn), ds.status.max()) == (0, 0)


@pytest.mark.parametrize(("population", "count"), [("redrawn", 20), ("fixed", 1)])
def test_a_trials_warnings_are_counted_too(population, count):
    def noisy(rng, n):
        warnings.warn("drawn", stacklevel=1)
        return shift(rng, n)

    study = small_study(scenario=noisy, population=population, estimators={"a": lambda trial: doubtful(2 * trial.z)})
    ds = run(study, workers=2, block_size=3)
    assert counts(ds) == {(None, "UserWarning: drawn"): count, ("a", "RuntimeWarning: large"): (ds.estimate > 1).sum()}


def test_a_filter_that_one_estimator_sets_does_not_reach_another():
    def strict(data):
        warnings.simplefilter("error")
        return 1

    ds = run(general_study(estimators={"strict": strict, "a": doubtful}))
    assert (ds.status.max(), list(counts(ds))) == (0, [("a", "RuntimeWarning: large")])


@pytest.mark.slow
def test_many_messages_are_counted_together_and_any_part_of_a_stored_run_is_counted_anew(folder):
    def study(reps):
        return general_study(estimators={"a": lambda data: warnings.warn(str(data[0]), stacklevel=1) or 1}, reps=reps)

    for reps in (3, 40, 60, 20):
        ds = run(study(reps), output="out", block_size=7)
        xr.testing.assert_identical(ds, run(study(reps)))
        assert list(counts(ds).values()) == ([1] * 3 if reps == 3 else [1] * 5 + [reps - 5])


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("study", [general_study, small_study])
@pytest.mark.slow
def test_an_exit_is_a_failure_and_failing_always_gets_a_warning(study, workers):
    with pytest.warns(AnalysisWarning, match="estimator a failed in every replicate. Its first error is SystemExit: 0"):
        ds = run(study(estimators={"a": lambda data: sys.exit(0), "b": lambda data: 1}), workers=workers)
    assert [set(status_names(ds.sel(estimator=label)).ravel()) for label in "ab"] == [{"error"}, {"ok"}]


def test_an_exit_in_a_scenario_stops_the_run_with_its_cause():
    with pytest.raises(RunError, match="the scenario failed in replicate 0 of n=10: SystemExit"):
        run(general_study(scenario=lambda rng, n, mean=1: sys.exit()))


def test_a_run_ends_with_a_summary_whose_replay_works(capsys):
    run(general_study())
    assert capsys.readouterr() == ("", "")
    ds = run(general_study(estimators={"z": z_interval, "b": bootstrap}, params={"mean": [-9, 1]}, reps=200))
    out, lines = (text.splitlines() for text in capsys.readouterr())
    failed = (status_names(ds) == "error").sum()
    assert lines[0] == f"simstudy: of 400 replicates, b failed in {failed} (error). First error: ValueError: too large"
    assert re.fullmatch(r"simstudy: b warned in \d+ replicates: .*", lines[1])
    assert (out, len(lines)) == ([], 8)
    assert eval(lines[-1].partition("the first: ")[2], {"simstudy": simstudy, "ds": ds})[0] > 2.5


@pytest.mark.slow
def test_a_command_prints_its_summary_and_warnings_on_standard_error(cli):
    Path("mine/study").mkdir(parents=True)
    Path("mine/study/mine.yaml").write_text(
        "# @package _global_\nn: [5, 10]\nscenario: {_target_: general_studies.normal}\n"
        "estimators: {b: {_target_: general_studies.bootstrap}}"
    )
    code, out, errors = cli("run", "--config-dir", "mine", "study=mine", "reps=20", "scenario.mean=9", "workers=1")
    assert (code, "too large" in out) == (0, False)
    _, replay, warning = errors.splitlines()
    assert warning.startswith("simstudy: warning: estimator b failed in every replicate")
    assert len(eval(replay.partition("the first: ")[2], {"simstudy": simstudy})) == 5


def test_fallbacks_are_in_the_summary(capsys):
    simstudy.run("missing_covariates", ["case=i", "reps=5", "estimators=[lin_mp]"])
    assert "of 5 replicates, lin_mp had a status in 5 (fallback_used)" in capsys.readouterr().err


def test_replicates_that_lack_an_se_are_in_the_summary(capsys):
    def patchy(data):
        return data[0], 1 if data[0] < 1 else float("nan")

    ds = run(general_study(estimators={"patchy": patchy, "bare": lambda data: 1}))
    lacking = (ds.estimate.sel(estimator="patchy") >= 1).values.ravel()
    assert capsys.readouterr().err.splitlines() == [
        f"simstudy: of 30 replicates, patchy gave no SE in {lacking.sum()} and gave no interval in {lacking.sum()}",
        f"simstudy: to replay the first: simstudy.replay(ds, rep={lacking.argmax()})",
    ]
