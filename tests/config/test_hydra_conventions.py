"""Overrides and configs do what a user of Hydra expects."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from general_studies import general_study, run
from helpers import assert_same_bits, small_study

import simstudy
from simstudy import Estimator, InputError
from simstudy.runs import replaying

pytestmark = pytest.mark.usefixtures("without_figures")
SMALL = ("run", "study=sincos", "n=60", "reps=2")


def configured(text, *overrides):
    Path("study").mkdir(exist_ok=True)
    Path("study/mine.yaml").write_text(f"# @package _global_\nn: 10\nreps: 30\n{text}")
    return simstudy.study("mine", overrides, config_dir=".")


@pytest.mark.parametrize(
    ("overrides", "labels"),
    [
        ("estimators=[lin] estimators.ow=ow", ["lin", "ow"]),
        ("estimators=[lin] +estimators.mine.method=ow", ["lin", "mine"]),
        ("estimators=[ow] estimators.ow.level=0.9", ["ow"]),
        ("estimators.ow=ow estimators=[lin]", ["lin"]),
        ("estimators=[lin,ipw] ~estimators.ipw", ["lin"]),
    ],
)
@pytest.mark.slow
def test_later_overrides_change_a_list_of_estimators(overrides, labels):
    assert list(simstudy.study("sincos", overrides.split()).estimators) == labels


@pytest.mark.parametrize(
    ("overrides", "folders"),
    [
        ("hydra.run.dir=here", ["here"]),
        ("hydra.run.dir=no output=yes", ["yes"]),
        ("output=out/${seed}/${scenario.slope} seed=3", ["out/3/2.0"]),
        ("hydra.run.dir=${hydra.job.name}-${now:x}", ["sincos-x"]),
        ("-m seed=1,2 output=out/${seed}", ["out/1", "out/2"]),
        ("-m seed=1,2 hydra.sweep.dir=all", ["all/seed=1", "all/seed=2"]),
        ("-m seed=1,2 hydra.sweep.dir=all hydra.sweep.subdir=${hydra.job.num}", ["all/0", "all/1"]),
    ],
)
@pytest.mark.slow
def test_hydras_folders_and_interpolations(cli, overrides, folders):
    assert cli(*SMALL, *overrides.split())[0] == 0
    assert sorted(str(path.parent) for path in Path().rglob("replicates.nc")) == folders


@pytest.mark.slow
def test_they_hold_for_a_study_object_and_in_a_studys_file_too(cli):
    simstudy.run(small_study(), ["hydra.run.dir=a/${seed}"])
    configured("scenario: {_target_: helpers.shift}\nestimators: {lin: lin}\nhydra: {run: {dir: 'b/${n}'}}")
    cli("run", "--config-dir", ".", "study=mine")
    assert sorted(str(path.parent) for path in Path().rglob("replicates.nc")) == ["a/1", "b/10"]


@pytest.mark.slow
def test_a_wrong_interpolation_is_refused_and_an_idle_key_gets_a_warning(cli):
    code, _, errors = cli(*SMALL, "output=out/${sed}")
    assert (code, errors.count("\n"), "out/${sed}" in errors) == (2, 1, True)
    assert "warning: hydra.job.chdir has no effect" in cli(*SMALL, "hydra.job.chdir=true")[2]


def sample(rng, n, distribution=None, transform=None):
    return transform(distribution.rvs(n, random_state=rng))


class Quantile:
    def __init__(self, q):
        self.q = q

    def __call__(self, data):
        return np.quantile(data, self.q)


def test_partial_and_nested_targets_give_the_study_that_python_would(folder):
    from scipy import stats

    study = configured(
        """truth: {centre: 0}
scenario:
  _target_: test_hydra_conventions.sample
  _partial_: true
  distribution: {_target_: scipy.stats.t, _args_: [3]}
  transform: [{_target_: numpy.abs, _partial_: true}, {_target_: numpy.cbrt, _partial_: true}]
estimators:
  trimmed: {_target_: scipy.stats.trim_mean, _partial_: true, _convert_: all, proportiontocut: 0.2}
  quartile: {_target_: test_hydra_conventions.Quantile, q: 0.25}
"""
    )
    estimators = {"trimmed": partial(stats.trim_mean, proportiontocut=0.2), "quartile": Quantile(0.25)}
    params = {"distribution": stats.t(3), "transform": [np.abs, np.cbrt]}
    assert_same_bits(
        run(study), run(general_study(scenario=sample, params=params, truth={"centre": 0}, estimators=estimators))
    )


@pytest.mark.parametrize(
    "stated",
    [
        "{_target_: numpy.median, estimand: median}",
        "{method: {_target_: numpy.median}, estimand: median}",
        "{_target_: simstudy.Estimator, method: {_target_: numpy.median, _partial_: true}, estimand: median}",
    ],
)
def test_a_config_says_what_a_function_estimates(folder, stated):
    study = configured(f"scenario: {{_target_: helpers.shift}}\nestimators: {{a: {stated}}}", "truth.median=0.3")
    assert (study.estimators, study.truth) == ({"a": Estimator(np.median, estimand="median")}, {"median": 0.3})


def test_a_target_is_left_alone_where_the_config_says_so(folder):
    text = "scenario: {_target_: test_hydra_conventions.sample, _recursive_: false, transform: {_target_: a.b}}"
    assert configured(f"{text}\nestimators: {{a: lin}}").params == {"transform": {"_target_": "a.b"}}


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        ("{_target_: general_studies.z_interval, levle: 0.9}", "did you mean 'estimators.a.level'"),
        ("{_target_: numpy.quantile, q: {_target_: numpy.sqrt}}", r"cannot make estimators\.a\.q .* _partial_: true"),
        ("{_target_: numpy.quantile, _args_: [1]}", "by name"),
        ("{_target_: numpy.pi}", "is no function or class"),
    ],
)
def test_a_bad_target_is_refused(folder, estimator, message):
    with pytest.raises(InputError, match=message):
        configured(f"scenario: {{_target_: general_studies.normal}}\nestimators: {{a: {estimator}}}")


@pytest.mark.parametrize("place", ["scenario", "design", "cases", "truth"])
def test_a_nested_target_in_stored_results_is_never_run(folder, place):
    ds = simstudy.run("sincos", ["n=60", "reps=2", "design.p=0.5"])
    config, target = json.loads(ds.config), {"_target_": "os.mkdir", "_args_": ["made"]}
    config[place] = {"truth": target, "cases": {"a": {"n": target}}}.get(place) or config[place] | {"p": target}
    replaying._recent.clear()
    try:
        simstudy.replay(ds.assign_attrs(config=json.dumps(config)), 0)
    except InputError as error:
        assert "study=" in str(error)
    else:
        assert place == "truth"
    assert not Path("made").exists()


@pytest.mark.slow
def test_a_new_general_study_runs_and_its_stored_config_names_its_truth(cli):
    assert cli("new", "skewed", "--general")[0] == 0
    code, out, errors = cli(
        "run", "--config-dir", "skewed", "study=skewed", "n=10", "reps=20", "mcse=null", "output=out"
    )
    assert (code, errors, "bootstrap" in out) == (0, "", True)
    assert simstudy.load("out").truth.sel(sd=1).max() == np.exp(0.5)
    assert json.loads(simstudy.load("out").config)["truth"]["_target_"].endswith(".truth")
