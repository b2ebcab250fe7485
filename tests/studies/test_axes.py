"""Designs and estimators' options as axes."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from general_studies import run
from helpers import assert_same_bits, small_study

import simstudy
from simstudy import Estimator, InputError
from simstudy.designs import Bernoulli, Complete, Rerandomized
from simstudy.runs import replaying

pytestmark = pytest.mark.usefixtures("without_figures")
DESIGNS = {"complete": Complete(), "coin": Bernoulli(0.4), "balanced": Rerandomized(acceptance=0.1)}


@pytest.mark.slow
def test_each_design_gives_the_numbers_that_it_gives_alone_on_the_same_units():
    ds = run(small_study(design=DESIGNS, n=[30, 40]), workers=2)
    assert ds.estimate.dims == ("n", "design", "rep", "estimator", "estimand")
    for name, design in DESIGNS.items():
        assert_same_bits(ds.sel(design=name), run(small_study(design=design, n=[30, 40])))
    first, second = (simstudy.replay(ds, 3, n=30, design=name) for name in ("complete", "coin"))
    assert (first.x1.equals(second.x1), first.z.equals(second.z)) == (True, False)


def test_a_list_in_every_design_is_a_further_axis_and_a_case_sets_them_all():
    ds = run(small_study(design={"a": Complete([0.3, 0.5]), "b": Bernoulli([0.3, 0.5])}))
    assert_same_bits(ds.sel(design="b", p=0.3), run(small_study(design=Bernoulli(0.3))))
    cased = run(small_study(design={"a": Complete(), "b": Bernoulli()}, cases={"few": {"design.p": 0.3}, "half": {}}))
    assert_same_bits(cased.sel(case="few"), ds.sel(p=0.3))
    assert_same_bits(cased.sel(case="half"), ds.sel(p=0.5))


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"a": Complete([0.3, 0.5]), "b": Bernoulli()}, "must be in all of them"),
        ({"a": "complete"}, "not 'complete'"),
        ({}, "a mapping from names"),
        ([Complete(), Bernoulli()], "a mapping from names"),
        (None, "needs a design"),
    ],
)
def test_a_bad_axis_of_designs_is_refused(design, message):
    with pytest.raises(InputError, match=message):
        run(small_study(design=design))


@pytest.mark.slow
def test_a_stored_run_gains_a_design_but_a_name_keeps_its_meaning(folder, computed, capsys):
    run(small_study(design={"complete": Complete()}), output="out")
    computed.clear()
    assert_same_bits(run(small_study(design=DESIGNS), output="out"), simstudy.load("out"))
    assert len(computed) == 40
    run(small_study(design={"coin": Bernoulli(0.4)}), output="out")
    assert "design=complete, n=40 design=balanced could not be rechecked" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"design\.coin was .*0\.4.* and is now"):
        run(small_study(design={"coin": Bernoulli(0.3)}), output="out")


@pytest.mark.slow
def test_a_command_compares_designs_and_its_stored_config_replays_and_reruns(cli):
    overrides = ["n=60", "reps=5", "estimators=[lin]", "estimators.lin.variance=[hc0,sandwich]"]
    assert cli("run", "study=sincos", *overrides, "design=[bernoulli,complete]", "output=out")[0] == 0
    replaying._recent.clear()
    ds = simstudy.load("out")
    assert_same_bits(ds.sel(design="complete"), simstudy.run("sincos", [*overrides, "design=complete"]))
    assert simstudy.replay(ds, 0, design="complete", p=0.2).z.sum() == 12
    Path("mine/study").mkdir(parents=True)
    shutil.copy("out/config.yaml", "mine/study/again.yaml")
    assert_same_bits(simstudy.run("again", config_dir="mine"), ds)


@dataclass
class Coin:
    p: float = 0.3

    def sampler(self, population):
        return lambda rng: rng.random(len(population)) < self.p


@pytest.mark.parametrize(
    ("stated", "overrides", "designs"),
    [
        ("[complete, bernoulli]", [], {"complete": Complete(), "bernoulli": Bernoulli()}),
        ("{a: complete, b: {_target_: test_axes.Coin}}", [], {"a": Complete(), "b": Coin()}),
        ("{a: complete, b: {_target_: test_axes.Coin}, p: 0.4}", [], {"a": Complete(0.4), "b": Coin(0.4)}),
        ("{a: complete, b: {_target_: test_axes.Coin, p: 0.1}}", ["design.p=0.5"], {"a": Complete(), "b": Coin(0.5)}),
        ("{a: complete, b: {_target_: test_axes.Coin}}", ["design=b", "design.b.p=0.2"], {"b": Coin(0.2)}),
        ("{a: complete, b: {_target_: test_axes.Coin}}", ["design=bernoulli"], Bernoulli()),
    ],
)
@pytest.mark.slow
def test_a_config_lists_designs(folder, stated, overrides, designs):
    Path("study").mkdir()
    Path("study/mine.yaml").write_text(
        f"# @package _global_\nn: 40\nscenario: {{_target_: helpers.shift}}\nestimators: {{lin: lin}}\ndesign: {stated}"
    )
    assert simstudy.study("mine", overrides, config_dir=folder).design == designs
    with pytest.raises(InputError, match=r"design\.q"):
        simstudy.study("mine", ["design.q=1"], config_dir=folder)


def test_a_list_for_an_option_makes_an_estimator_for_each_value():
    listed = {
        "lin": Estimator("lin", variance=["hc0", "hc2"]),
        "f": Estimator("fisher", covariates=[[], ["x1", "x2"]], level=[0.9]),
    }
    ds = run(small_study(estimators=listed))
    assert list(ds.estimator.values) == ["lin[hc0]", "lin[hc2]", "f[none,0.9]", "f[x1+x2,0.9]"]
    alone = run(small_study(estimators={"a": Estimator("lin", variance="hc2", covariates=["x1", "x2"])}))
    assert_same_bits(ds.sel(estimator="lin[hc2]"), alone.sel(estimator="a"))
    assert json.loads(ds.config)["estimators"]["lin[hc0]"] == {"method": "lin", "variance": "hc0"}
    cased = small_study(estimators=listed, cases={"a": {"estimators.lin.level": 0.5}})
    assert list(cased.cases["a"]) == ["estimators.lin[hc0].level", "estimators.lin[hc2].level"]
    assert len(simstudy.study("sincos", ["options.variance=[hc0,sandwich]"]).estimators) == 8


@pytest.mark.parametrize(
    ("estimators", "message"),
    [
        ({"a": Estimator("lin", variance=[])}, "one or more values of variance"),
        ({"a": Estimator("lin", variance=["hc0", "hc0"])}, "all different"),
        ({"a": Estimator("lin", variance=["hc0"]), "a[hc0]": "ow"}, "the label that another has"),
    ],
)
def test_a_bad_list_of_options_is_refused(estimators, message):
    with pytest.raises(InputError, match=message):
        small_study(estimators=estimators)
