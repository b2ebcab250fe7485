import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import assert_same_bits, command

import simstudy

pytestmark = pytest.mark.slow

SMALL = ("run", "study=sincos", "n=60", "reps=12")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("study=sincos reps=0", "reps must be a whole number, 1 or more"),
        ("study=sincos reps=[1,2]", "reps must be"),
        ("study=sincos design.p=1.5", "design.p must lie strictly between 0 and 1"),
        ("study=sincos n=3", "n must be a whole number, 4 or more"),
        ("study=missing_covariates n=6", "n=6 leaves an arm"),
        ("study=sincso", "did you mean 'sincos'"),
        ("sincos", "write study=sincos"),
        ("study=sincos rep=5", "did you mean 'reps'"),
        ("study=sincos p=0.3", "did you mean 'design.p'"),
        ("study=sincos design.q=0.3", "unknown key 'design.q'"),
        ("study=sincos scenario.slop=1", "did you mean 'scenario.slope'"),
        ("study=sincos scenario.slope=steep", "scenario.slope must be a number"),
        ("study=sincos estimators.lin.varience=hc0", "did you mean 'estimators.lin.variance'"),
        ("study=sincos n=1,2", "'n=[a,b]' for a grid axis"),
        ("study=sincos n=[50,50]", "all different"),
        ("study=sincos n=[50", "cannot use"),
        ("study=sincos n.x=5", "n.x"),
        ("study=sincos cases=null", "cases must map names to settings"),
        ("study=sincos workers=0", "workers must be"),
        ("study=sincos design=cluster", "needs a scenario with clusters"),
        ("study=missing_covariates case=iv", "Allowed: i, ii, iii"),
        ("study=rerandomization scenario.rho=2", "scenario.rho must be a number from -1 to 1"),
        ("study=rerandomization design.acceptance=1e-12", "design.acceptance must be"),
        ("study=rerandomization n=6 design.acceptance=1e-4", "design.acceptance=0.0001 is out of reach"),
        ("study=kenya_reanalysis", "replication archive"),
    ],
)
def test_bad_input_is_refused_in_one_line_before_any_work(cli, folder, overrides, message):
    code, out, errors = cli("run", *overrides.split())
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not [path for path in folder.rglob("*") if path.is_file()]


def test_a_run_prints_a_table_and_writes_its_folder(cli, folder):
    code, out, _ = cli(*SMALL, "reps=1e1", "output=my folder/é (1)")
    assert code == 0
    assert "coverage" in out
    assert out.endswith("Results are in my folder/é (1)\n")
    written = {path.name for path in Path("my folder/é (1)").iterdir()}
    assert {"replicates.nc", "performance.csv", "config.yaml", "figure_1a.png", "figure_1a.pdf"} <= written
    assert pd.read_csv("my folder/é (1)/performance.csv").eval("n_used + n_failed").tolist() == [10] * 8


def test_a_stored_config_reruns_as_a_study(cli):
    cli("run", "study=missing_covariates", "case=ii", "n=80", "reps=5", "output=first")
    Path("mine/study").mkdir(parents=True)
    Path("mine/study/again.yaml").write_text(Path("first/config.yaml").read_text())
    assert_same_bits(simstudy.run("again", config_dir="mine"), simstudy.load("first"))


def test_default_folders_follow_the_settings_that_decide_the_numbers(cli, folder, monkeypatch):
    monkeypatch.setattr("simstudy.plot.figures.save", lambda *arguments: None)

    def folder_of(*overrides):
        return cli("run", *overrides)[1].splitlines()[-1].removeprefix("Results are in ")

    assert folder_of("study=stratified", "workers=1", "seed=0") == "results/stratified"
    first = folder_of("study=sincos", "n=[50,60]", "reps=5")
    assert first == folder_of("study=sincos", "n=[50,70]", "reps=8", "workers=1") != "results/sincos"
    assert first != folder_of("study=sincos", "n=[50,60]", "reps=5", "seed=1")
    assert list(simstudy.load(first).n) == [50, 60, 70]


def test_overrides_pin_axes_and_win_over_cases():
    ds = simstudy.run(
        "overlap_continuous", ["case=[base,r70]", "n=80", "design.p=0.25", "reps=3", "estimators=[ow,fisher]"]
    )
    assert ds.estimate.dims == ("case", "rep", "estimator", "estimand")
    assert (ds.n.item(), ds.p.item(), list(ds.estimator.values)) == (80, 0.25, ["ow", "fisher"])
    assert_same_bits(ds.sel(case="base"), ds.sel(case="r70"))
    assert simstudy.run(simstudy.study("missing_covariates", ["case=ii"]), ["n=200", "reps=2"]).n == 200
    assert simstudy.run("kenya", ["estimators=[lin_cc,ow]", "reps=2"]).se.notnull().all()
    assert isinstance(simstudy.study("rerandomization", ["design=complete"]).design, simstudy.designs.Complete)


def test_hydras_flags(cli, folder):
    assert yaml.safe_load(cli(*SMALL, "--cfg", "job")[1])["n"] == 60
    assert cli(*SMALL, "-m", "seed=1,2", "output=sweep")[0] == 0
    assert [simstudy.load(path).attrs["seed"] for path in sorted(Path("sweep").iterdir())] == ["1", "2"]
    assert "study/sincos" in command("run", "study=sincos", "--info", "defaults").stdout


def test_a_new_study_runs_in_parallel_and_notices_an_edit(folder):
    assert command("new", "trial").returncode == 0
    run = ("run", "--config-dir", "trial", "study=trial", "reps=20", "workers=2")
    assert "welch" in command(*run).stdout
    script = Path("trial/trial.py")
    script.write_text(script.read_text().replace("< 0.2", "< 0.4"))
    assert "is stored as" in command(*run).stderr
    assert "exists already" in command("new", "trial").stderr
    assert "cannot name a study" in command("new", "../up").stderr


def test_a_study_may_have_the_name_of_a_package_that_numba_looks_for(folder):
    assert command("new", "coverage").returncode == 0
    done = command("run", "--config-dir", "coverage", "study=coverage", "reps=20", "workers=2")
    assert (done.returncode, "welch" in done.stdout) == (0, True)


@pytest.mark.parametrize("arguments", [["--help"], ["list"], ["run", "--help"], ["estimate", "--help"]])
def test_help_and_list_import_neither_numba_nor_matplotlib(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "simstudy", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "numba" not in done.stderr
    assert "matplotlib" not in done.stderr
