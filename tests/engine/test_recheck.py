"""Edits that leave the numbers as they were are accepted, and others are refused."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_bits, small_study, snapshot
from stored_runs import edit, run

import simstudy
from simstudy import InputError, RunError
from simstudy.estimators.estimand import Estimand
from simstudy.store.provenance import current_versions

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures")]


EDITS = {
    "data file": lambda patch: edit("noise.txt", "1.0", "1.01"),
    "environment variable": lambda patch: patch.setenv("MY_SCALE", "1.01"),
    "helper reached by getattr": lambda patch: edit("my_constants.py", "return x", "return x + x**3 / 100"),
    "constant in another module": lambda patch: edit("my_constants.py", "1.0", "1.0001"),
    "order of draws": lambda patch: edit("my_study.py", "    x = rng", "    rng.random()\n    x = rng"),
    "library": lambda patch: patch.setattr(Estimand, "value_and_gradient", lambda _, means: (means[:, 1], means)),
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


@pytest.mark.parametrize(("old", "new"), [("control", "baseline"), ("effect=0.3", "effect=0.3, unused=1")])
def test_a_harmless_edit_is_accepted_once_all_is_rechecked(users_study, computed, capsys, old, new):
    run(users_study(reps=50))
    assert capsys.readouterr().err == ""
    edit("my_study.py", old, new)
    computed.clear()
    extended = run(users_study(reps=60))
    assert computed == [(40, rep) for rep in range(50, 60)]
    assert_same_bits(extended, simstudy.run(users_study(reps=60), workers=1))
    assert re.fullmatch(r"simstudy: note: the code of the scenario has changed .* all 50 .*\n", capsys.readouterr().err)
    run(users_study(reps=60))
    assert capsys.readouterr().err == ""


def test_another_build_of_the_library_extends_and_is_recorded(folder, monkeypatch, capsys):
    run(small_study(n=[40, 60]))
    monkeypatch.setattr("simstudy.parallel.worker.current_versions", lambda: current_versions() | {"build": "later"})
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
    resumed = run(users_study(reps=2000))
    assert saved > 0
    assert computed == [(40, rep) for rep in range(2000)]
    assert_same_bits(resumed, simstudy.run(users_study(reps=2000), workers=1))


def test_one_changed_cell_of_pilot_data_is_refused(folder):
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(5000, 2)), columns=["y", "x"])
    run(small_study(scenario=simstudy.Pilot(data, outcome="y", covariates=["x"])))
    data.loc[0, "x"] = 0
    with pytest.raises(InputError, match="the scenario's data changed"):
        run(small_study(scenario=simstudy.Pilot(data, outcome="y", covariates=["x"])))
