"""What `reproduce` and `report` make of stored results."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_bits, snapshot
from stored_runs import edit

import simstudy

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures")]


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
    monkeypatch.setattr("simstudy.runs.summary_files.current_versions", lambda: {"build": "later"})
    assert (stored_theory() == 1).all()


def test_a_trial_run_does_not_displace_a_full_one(cli):
    assert cli("run", "study=opt_reanalysis", "options.draws=100", "output=out/opt_reanalysis")[0] == 0
    assert "draws was 100" in cli("reproduce", "study=opt_reanalysis", "output=out", "quick=true")[2]
