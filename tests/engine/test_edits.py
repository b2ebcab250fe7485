"""Stored results are never stale: an edit to any code or constant that a study depends on has them all recomputed."""

import dataclasses
import importlib
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from general_studies import general_study, z_interval
from helpers import assert_same_bits, command, snapshot, status_names
from stored_runs import altered, edit, run

import simstudy
from simstudy import InputError

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures")]
REPS = 600
# Each 9 is an error in a branch that about one replicate in a hundred takes.
FILES = {
    "far.py": '''"""Helpers."""
import functools

import numba

FAR = 0 * 9

def by_attribute():
    return 0 * 9  # attribute

def by_name():
    return 0 * 9  # getattr

@functools.cache
def cached():
    return 0 * 9  # cached

@numba.njit
def compiled():
    return 0 * 9  # compiled
''',
    "late.py": "def imported():\n    return 0 * 9  # late\n",
    "dynamic.py": "def by_name():\n    return 0 * 9  # dynamic\n",
    "mine.py": '''import functools

import numpy as np
import pandas as pd
import patsy

import dynamic
import far
from far import cached, compiled

CONSTANT = 0 * 9
ARRAY = np.array([1, 0 * 9])
TABLE = pd.DataFrame({"a": [0 * 9]})
OPTIONS = {"nested": [{"value": 0 * 9}]}
CACHE = {}

class Base:
    attribute = 0 * 9

    @property
    def inherited(self):
        return 0 * 9  # property

class Model(Base):
    def __init__(self):
        self.state = 0 * 9

    def method(self):
        return 0 * 9  # method

MODEL = Model()

def helper(default=0 * 9):
    return default + inner()

@functools.singledispatch
def dispatched(value):
    return 0

dispatched.register(float, lambda value: 0 * 9)

def in_formula():
    return [0 * 9]  # formula

FORMULAS = {"a": "y ~ in_formula()"}
UNIVERSAL = np.frompyfunc(lambda x: x * 0 * 9, 1, 1)

def inner():
    return 0 * 9  # inner

def make(value):
    return lambda: value

closure = make(0 * 9)

def rare():
    from late import imported

    found = CONSTANT + ARRAY[1] + TABLE.a[0] + OPTIONS["nested"][0]["value"] + far.FAR + far.by_attribute()
    found += MODEL.attribute + MODEL.inherited + MODEL.state + MODEL.method() + helper() + closure()
    found += dispatched(1.0) + UNIVERSAL(1) + np.array(1).clip(min=0 * 9) - 1
    found += patsy.dmatrices(FORMULAS["a"], {"y": [0]})[1][0, 1]
    return found + cached() + compiled() + imported() + getattr(dynamic, "by_" + "name")()

def scenario(rng, n):
    """Draws."""
    CACHE[len(CACHE)] = n
    y = rng.normal(size=n)
    if y[1] > 2.3:
        y += 0 * 9  # scenario
    return y

def truth(data):
    return 0 * 9 * (data[2] > 2.3)

def mean(y):
    if y[0] > 2.3:
        return {"estimate": y.mean() + rare() + 0 * 9, "n": 0 * 9}
    return {"estimate": y.mean(), "n": len(y)}
''',
}
ERRORS = {
    "estimator": ("mine.py", "rare() + 0 * 9"),
    "extra variable": ("mine.py", '"n": 0 * 9'),
    "scenario": ("mine.py", "0 * 9  # scenario"),
    "truth": ("mine.py", "0 * 9 * (data"),
    "helper's helper": ("mine.py", "0 * 9  # inner"),
    "helper's default": ("mine.py", "default=0 * 9"),
    "constant": ("mine.py", "CONSTANT = 0 * 9"),
    "array": ("mine.py", "[1, 0 * 9]"),
    "table": ("mine.py", '"a": [0 * 9]'),
    "nested constant": ("mine.py", '"value": 0 * 9'),
    "function in a formula": ("mine.py", "[0 * 9]  # formula"),
    "dispatched function": ("mine.py", "lambda value: 0 * 9"),
    "universal function": ("mine.py", "x * 0 * 9"),
    "keyword's name": ("mine.py", "min=0 * 9"),
    "closure": ("mine.py", "make(0 * 9)"),
    "method": ("mine.py", "0 * 9  # method"),
    "inherited property": ("mine.py", "0 * 9  # property"),
    "class attribute": ("mine.py", "attribute = 0 * 9"),
    "object's state": ("mine.py", "state = 0 * 9"),
    "another module's constant": ("far.py", "FAR = 0 * 9"),
    "another module's function": ("far.py", "0 * 9  # attribute"),
    "cached function": ("far.py", "0 * 9  # cached"),
    "compiled function": ("far.py", "0 * 9  # compiled"),
    "module imported in a function": ("late.py", "0 * 9  # late"),
    "function reached by getattr": ("dynamic.py", "0 * 9  # dynamic"),
}
HARMLESS = {
    "comment": ("mine.py", "    y = rng", "    # A comment.\n\n    y = rng"),
    "docstring": ("mine.py", '"""Draws."""', '"""Draws a sample."""'),
    "no docstring": ("mine.py", '    """Draws."""\n', ""),
    "layout": ("mine.py", "return default + inner()", "return (\n        default\n        + inner()\n    )"),
    "one line": ("mine.py", "2.3:\n        y +=", "2.3: y +="),
    "new function": ("mine.py", "def inner", "def unused():\n    return 1\n\nUNUSED = 2\n\ndef inner"),
    "new function elsewhere": ("far.py", "def by_name", "def unused():\n    return 1\n\ndef by_name"),
    "unused function": ("far.py", "0 * 9  # getattr", "9"),
}


@pytest.fixture
def load(folder, monkeypatch):
    """Imports the user's files anew, as another process would."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in FILES:
            sys.modules.pop(name.removesuffix(".py"), None)

    def study(**changes):
        forget()
        mine = importlib.import_module("mine")
        parts = {"scenario": mine.scenario, "truth": mine.truth, "estimators": {"mean": mine.mean}, "reps": REPS}
        return general_study(**parts | changes)

    yield study
    forget()


@pytest.mark.parametrize("kind", ERRORS)
def test_an_edit_to_a_rare_branch_is_found(load, capsys, kind):
    run(load())
    before, (file, text) = snapshot(Path("out")), ERRORS[kind]
    edit(file, text, text.replace("min", "max") if "min" in text else text.replace("0 * 9", "1 * 9"))
    with pytest.raises(InputError, match="is stored as"):
        run(load(reps=REPS + 1))
    assert snapshot(Path("out")) == before
    assert f"so all {REPS} stored replicates are recomputed" in (note := capsys.readouterr().err)
    assert "add recheck=20" in note


@pytest.mark.parametrize("kind", HARMLESS)
def test_a_comment_or_a_new_function_costs_only_the_sample(load, rechecked, capsys, kind):
    run(load())
    edit(*HARMLESS[kind])
    run(load(reps=REPS + 1))
    assert (len(rechecked), capsys.readouterr().err) == (20, "")


def test_nor_is_it_an_edit_that_the_code_fills_a_cache(load, rechecked):
    study = load()
    for reps in (REPS, REPS + 1, REPS + 2):
        run(dataclasses.replace(study, reps=reps))
        simstudy.replay(simstudy.load("out"), 0, study=study)
    assert len(rechecked) == 40


def test_another_process_finds_no_edit(load):
    Path("study").mkdir()
    lines = [
        "# @package _global_",
        "n: 10",
        "scenario: {_target_: mine.scenario}",
        "estimators:",
        "  a: {_target_: mine.mean}",
    ]
    Path("study/mine.yaml").write_text("\n".join(lines))
    for reps in (50, 60):
        done = command("run", "--config-dir", ".", "study=mine", f"reps={reps}", "output=out")
        assert (done.returncode, "note" in done.stderr) == (0, False)


@pytest.mark.parametrize("more", [0, 1])
def test_an_edit_that_changes_nothing_is_rechecked_whole_only_once(load, rechecked, more):
    run(load())
    edit("mine.py", "default + inner()", "inner() + default")
    assert_same_bits(run(load(reps=REPS + more)), simstudy.run(load(reps=REPS + more), workers=1))
    assert len(rechecked) == REPS
    run(load(reps=REPS + 2))
    assert len(rechecked) == REPS + 20


def test_the_recheck_stops_at_the_first_difference(load, rechecked):
    run(load())
    edit("mine.py", "0 * 9  # inner", "9")
    with pytest.raises(InputError):
        run(load(), block_size=10)
    assert 0 < len(rechecked) < REPS / 2


def test_a_sample_can_be_asked_for_but_vouches_for_nothing(load, rechecked, capsys):
    run(load())
    edit("mine.py", "0 * 9  # inner", "9")
    run(load(reps=REPS + 1), recheck=20)
    assert (len(rechecked), "a sample can miss" in capsys.readouterr().err) == (20, True)
    with pytest.raises(InputError, match="is stored as"):
        run(load(reps=REPS + 1))


def test_a_timing_is_not_compared_even_after_an_edit(folder, capsys):
    def timed(scale):
        return general_study(estimators={"a": lambda y: {"estimate": y.mean(), "time": scale * time.perf_counter()}})

    run(timed(1))
    run(timed(1))
    assert capsys.readouterr().err == ""
    run(timed(1000))


def test_an_extra_variable_is_in_the_sample_too(folder):
    study = general_study(estimators={"a": lambda y: {"estimate": y.mean(), "largest": y.max()}})
    run(study)
    altered(lambda ds: np.add(ds.largest.values, 1, out=ds.largest.values))
    with pytest.raises(InputError, match="the largest of estimator a"):
        run(study)


def noisy(y):
    return y.mean() + np.random.default_rng().normal()


def shifted(by, **estimators):
    return general_study(scenario=lambda rng, n: rng.normal(size=n) + by * 0, truth=0, estimators=estimators)


def test_an_edited_scenario_is_refused_where_only_a_random_estimator_could_check_it(folder):
    run(shifted(0, noisy=noisy))
    run(shifted(0, noisy=noisy))
    for recheck in (None, 20, "all"):
        with pytest.raises(InputError, match="the scenario has changed, and the stored results of noisy cannot be"):
            run(shifted(1, noisy=noisy), recheck=recheck)


def test_where_others_agree_the_user_can_vouch_for_it(folder):
    run(shifted(0, noisy=noisy, z=z_interval))
    with pytest.raises(InputError, match="add recheck=all if the data are still the same"):
        run(shifted(1, noisy=noisy, z=z_interval))
    run(shifted(1, noisy=noisy, z=z_interval), recheck="all")
    run(shifted(1, noisy=noisy, z=z_interval))


def test_nothing_is_added_beside_a_condition_that_an_edited_scenario_cannot_recompute(folder):
    def study(by, links, reps):
        scenario = lambda rng, n, link: link(rng.normal(size=n)) + by * 0  # noqa: E731
        return general_study(scenario=scenario, params={"link": links}, truth=0, reps=reps)

    run(study(0, [np.cos, np.sin], 30))
    with pytest.raises(InputError, match=r"put n=10 scenario\.link=sin back"):
        run(study(1, [np.cos], 40))


def test_another_processors_separated_fits_are_named_and_can_be_accepted(folder):
    overrides = ["case=a", "n=50", "reps=30", "options.logistic_rule=exact"]
    study = simstudy.study("overlap_binary", overrides)
    separated = status_names(run(study)) == "separation"
    altered(lambda ds: np.multiply.at(ds.se.values, separated, 1.01))
    with pytest.raises(InputError, match=r"another kind of processor.* separated fit.* recheck=loose"):
        run(study)
    assert run(dataclasses.replace(study, reps=40), recheck="loose").sizes["rep"] == 40
    altered(lambda ds: np.multiply(ds.estimate.values, 1.01, out=ds.estimate.values))
    for recheck in (None, "loose"):
        with pytest.raises(InputError, match="is stored as") as refusal:
            run(study, recheck=recheck)
        assert "processor" not in str(refusal.value)
