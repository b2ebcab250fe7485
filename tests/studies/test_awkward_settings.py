"""Settings whose values, names or way of being given must not change or hide a result."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from general_studies import general_study, run

import simstudy
from simstudy import InputError
from simstudy.grid.json_values import json_value


def frames():
    first = pd.DataFrame({"y": [1.0, np.nan, 0.0], "count": [1, 2, 3], "site": ["a", None, "b"]})
    grown = pd.DataFrame(index=[0, 1, 2])
    for name in first:
        grown[name] = first[name].tolist()
    yield from (first, grown, first.copy().assign(y=[1, -np.nan, -0.0]), pd.concat([first[:1], first[1:]]))
    yield from (pd.DataFrame(first.to_dict("records")), first.convert_dtypes(), first.astype({"site": "category"}))
    yield first.astype({"count": np.int8, "y": np.float32, "site": object})


@pytest.mark.slow
def test_equal_tables_have_one_seed():
    def scenario(rng, n, pilot):
        return rng.normal(size=n)

    studies = (general_study(scenario=scenario, params={"pilot": frame}, truth=0, reps=2) for frame in frames())
    assert len({run(study).estimate.values.tobytes() for study in studies}) == 1


def test_tables_with_other_names_or_values_have_others():
    first = next(frames())
    others = [first.rename(columns={"y": "z"}), first.assign(y=[1, 0, 0]), first.assign(site=["a", "nan", "b"])]
    others += [first[::-1], first.set_axis([1, 2, 3]), first.assign(count=2**60), first.assign(count=2**60 + 1)]
    assert len({json_value(frame) for frame in [first, *others]}) == 8


def test_the_seeds_of_tables_and_arrays_are_the_same_in_every_version():
    array = np.arange(2000).reshape(2, -1)
    alike = (array, np.asfortranarray(array), array.astype(">f4"), np.repeat(array, 2, axis=1)[:, ::2])
    assert {json_value(each) for each in alike} == {"<ndarray ab18876ee8b071b9>"}
    assert json_value(array.reshape(4, -1)) != json_value(array)
    assert json_value(next(frames())) == "<DataFrame 32876c2e6dad4501>"


def with_axis(name, values):
    return run(general_study(scenario=lambda rng, n, **_: rng.normal(size=n), params={name: values}, truth=0, reps=20))


def test_an_infinite_setting_is_drawn():
    ds = with_axis("df", [3, np.inf, 30, 5])
    (axes,) = simstudy.plot.curve(ds, "empirical_se").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["3", "5", "30", "inf"]
    x, y = axes.lines[0].get_data()
    assert axes.get_xlim()[0] < min(x) < max(x) < axes.get_xlim()[1]
    np.testing.assert_array_equal(y, simstudy.performance(ds).empirical_se.sortby("df").values.ravel())


def test_a_nested_loop_has_a_panel_for_each_measure():
    measured = simstudy.performance(with_axis("a", [1, 2, 3]))
    panels = simstudy.plot.nested_loop(measured, ["bias", "coverage"]).axes
    assert [axes.get_ylabel() for axes in panels] == ["bias", "coverage"]
    for axes in panels:
        np.testing.assert_array_equal(axes.lines[0].get_ydata()[:-1], measured[axes.get_ylabel()].values.ravel())


@pytest.mark.parametrize("name", ["failed", "note", "replicates", "n_used", "empirical_se", "p_value", "power_null"])
@pytest.mark.slow
def test_a_setting_with_a_columns_name_is_kept(cli, name):
    def fragile(y):
        return {"estimate": y.mean() / int(y[0] > 0), "se": 1.0, "p_value": 0.5} if y[0] > 0 else 1 / 0

    changes = {"params": {name: [7, 8]}, "truth": 0, "estimators": {"a": fragile}}
    ds = run(general_study(scenario=lambda rng, n, **_: rng.normal(size=n), **changes), output="out")
    rows = simstudy.table(ds)
    assert rows.iloc[:, 0].tolist() == [7, 8] and rows.columns[0].endswith(name)
    assert rows.filter(like="failed").iloc[:, -1].tolist() == ds.estimate.isnull().sum("rep").values.ravel().tolist()
    assert cli("report", "out")[0] == 0


@pytest.mark.parametrize(("typed", "place"), [(0.3, 6), (0, 3), (-0.2, 1)])
@pytest.mark.slow
def test_a_value_is_found_on_an_axis_from_arange(typed, place):
    ds = with_axis("a", list(np.arange(-0.3, 0.45, 0.1)))
    assert typed not in ds.a.values
    assert simstudy.replay(ds, 2, a=typed).mean() == ds.estimate.values[place, 2].item()
    (axes,) = simstudy.plot.lollipop(ds, "bias", a=typed).axes
    assert axes.collections[1].get_offsets()[0, 0] == simstudy.performance(ds).bias.values[place].item()
    assert "typed" in simstudy.table(ds, labels={"a": {typed: "typed"}}).a.tolist()
    with pytest.raises(InputError, match="unknown a"):
        simstudy.replay(ds, 2, a=typed + 1e-9)


@pytest.mark.parametrize(
    "override",
    [
        "estimators.a={method:lin,variance:hc3}",
        "estimators={a:{method:lin,variance:hc3}}",
        "estimators.lin.variance=hc3",
    ],
)
@pytest.mark.parametrize("common", ["options.variance=hc0", "+options={variance:hc0}"])
@pytest.mark.slow
def test_an_estimators_own_option_wins_in_any_form(override, common):
    estimators = simstudy.study("sincos", [common, override]).estimators
    assert estimators["a" if "{" in override else "lin"].variance == "hc3"
    assert estimators["unadjusted"].variance == "hc0"


@pytest.mark.parametrize("override", ["estimators.lin={covariates:[x1]}", "options.covariates=[x1]"])
def test_an_override_in_any_form_holds_in_every_case(override):
    study = simstudy.study("rerandomization_gains", [override])
    assert {tuple(study.condition(point).estimators["lin"].covariates) for point in study.grid} == {("x1",)}


def test_a_level_for_all_estimators_reaches_a_function():
    study = simstudy.study("sincos", ["options.level=0.9", "estimators.f={_target_:general_studies.z_interval}"])
    assert {estimator.level for estimator in study.estimators.values()} == {0.9}


@pytest.mark.slow
def test_a_users_study_wins_over_a_built_in_one_of_its_name(cli):
    Path("mine/study").mkdir(parents=True)
    lines = ["n: 7", "scenario: {_target_: general_studies.normal}", "estimators: {mine: {_target_: numpy.mean}}"]
    Path("mine/study/cluster.yaml").write_text("\n".join(["# @package _global_", *lines]))
    assert cli("run", "--config-dir", "mine", "study=cluster", "reps=5", "output=out")[0] == 0
    assert list(json.loads(simstudy.load("out").config)["estimators"]) == ["mine"]
