"""A study's hypothesis decides its power, wherever that is measured or shown."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from general_studies import general_study, run
from helpers import is_nominal, small_study
from scipy import stats

import simstudy
from simstudy import InputError

pytestmark = pytest.mark.usefixtures("without_figures")


def variance_ratio(y):
    first, second = np.array_split(y, 2)
    ratio, quantile = first.var(ddof=1) / second.var(ddof=1), stats.f.ppf(0.975, len(first) - 1, len(second) - 1)
    return {"estimate": ratio, "lower": ratio / quantile, "upper": ratio * quantile}


def ratio_study(**changes):
    return general_study(**{"n": 60, "truth": 1, "estimators": {"f": variance_ratio}, "reps": 1000} | changes)


def footnote(figure):
    return " ".join(figure.get_supxlabel().split())


@pytest.mark.parametrize(("hypothesis", "null", "power"), [({}, "0", 1), ({"margin": 1}, "1", 0.05)])
@pytest.mark.slow
def test_tables_and_figures_say_what_power_rejects(folder, hypothesis, null, power):
    ds = run(ratio_study(n=[40, 60], hypothesis=hypothesis))
    measured = simstudy.performance(ds)
    assert (measured.power == 1).all() if power == 1 else is_nominal(measured.power.values, 1000)
    for results in (ds, measured):
        assert simstudy.table(results, "power").power_null.tolist() == [null] * 2
        for plot in (simstudy.plot.curve, simstudy.plot.lollipop, simstudy.plot.nested_loop):
            assert f"rejecting that the true value is {null}." in footnote(plot(results, "power"))
    assert "rejecting" not in footnote(simstudy.plot.curve(ds, "coverage"))
    simstudy.export(ds, "table.md")
    assert "power_null" in Path("table.md").read_text().replace("\\", "")


def test_a_functions_own_p_value_has_no_null_value_of_ours():
    estimators = {"f": variance_ratio, "t": lambda y: {"p_value": stats.ttest_1samp(y, 1).pvalue}}
    ds = run(ratio_study(estimators=estimators, reps=20))
    assert simstudy.table(ds).power_null.tolist() == ["0", "own"]
    assert "is 0, or else the null hypothesis of an estimator's own p-value" in footnote(
        simstudy.plot.lollipop(ds, "power")
    )


def test_a_trials_effect_of_0_needs_no_column():
    assert "power_null" not in simstudy.table(run(small_study()))
    assert simstudy.table(run(small_study(hypothesis={"margin": -0.1}))).power_null.tolist() == ["-0.1"] * 2


def test_it_is_the_same_in_a_study_a_config_and_an_override():
    test = {"alpha": 0.025, "alternative": "greater", "margin": -0.3}
    overrides, small = [f"hypothesis.{key}={value}" for key, value in test.items()], ["n=100", "reps=50"]
    plain, configured = simstudy.study("sincos", small), simstudy.study("sincos", small + overrides)
    runs = [simstudy.run("sincos", small + overrides), run(configured), simstudy.run(plain, overrides)]
    for ds in [*runs, run(dataclasses.replace(plain, hypothesis=test))]:
        np.testing.assert_array_equal(simstudy.performance(ds).power, (ds.lower > -0.3).mean("rep"))
    np.testing.assert_array_equal(run(dataclasses.replace(configured, hypothesis={})).lower, run(plain).lower)


def test_alpha_sets_the_level_of_a_t_interval_and_replays():
    def mean(y):
        return {"estimate": y.mean(), "se": stats.sem(y), "df": len(y) - 1}

    study = general_study(estimators={"t": mean}, hypothesis={"alpha": 0.1})
    ds = run(study)
    y = simstudy.replay(ds, 3, study=study)
    assert ds.upper.values[3].item() == pytest.approx(stats.ttest_1samp(y, 0).confidence_interval(0.9).high)


def test_a_wrong_one_is_refused_at_once():
    with pytest.raises(InputError, match="did you mean 'margin'"):
        general_study(hypothesis={"margins": 1})


@pytest.mark.slow
def test_a_folder_keeps_the_one_that_it_was_last_run_with(folder):
    run(ratio_study(reps=50), output="out")
    ds = run(ratio_study(reps=50, hypothesis={"margin": 1}), output="out")
    assert simstudy.performance(simstudy.load("out")).power.item() == simstudy.performance(ds).power.item() < 0.2


def test_mcse_stops_by_it():
    # Against 0 the power is all but 1, and would stop the run at once.
    study = general_study(params={"mean": 3}, hypothesis={"margin": 2.4}, mcse={"power": 0.005}, reps=20_000)
    measured = simstudy.performance(run(study))
    assert 0.004 < measured.power_mcse.item() <= 0.005


@pytest.mark.slow
def test_sample_size_asks_for_the_null_value_of_a_ratio():
    with pytest.raises(InputError, match=r"rejects at every size.* give margin"):
        simstudy.sample_size(ratio_study(), reps=200, workers=1)
    with pytest.raises(InputError, match="the true effect is 1, the margin"):
        simstudy.sample_size(ratio_study(hypothesis={"margin": 1}), reps=200, workers=1)


@pytest.mark.slow
def test_sample_size_takes_it_from_the_study():
    def halves(rng, n, ratio=3.0):
        return np.concatenate([rng.normal(0, np.sqrt(ratio), n - n // 2), rng.normal(size=n // 2)])

    study = ratio_study(scenario=halves, truth=lambda ratio: ratio, hypothesis={"margin": 1})
    found = simstudy.sample_size(study, reps=1000, null={"ratio": 1}, workers=1).table
    dof = np.arange(5, 100)
    exact = 2 * (dof[stats.f.sf(stats.f.ppf(0.975, dof, dof) / 3, dof, dof) >= 0.8][0] + 1)
    assert abs(found.n.item() - exact) <= 5


@pytest.mark.slow
def test_a_clearly_invalid_test_gets_no_sample_size():
    def draw(rng, n, effect=0.5):
        return rng.normal(effect, 1, n)

    estimators = {"valid": lambda y: (y.mean(), len(y) ** -0.5), "half": lambda y: (y.mean(), len(y) ** -0.5 / 2)}
    study = general_study(scenario=draw, truth=lambda effect: effect, estimators=estimators)
    found = simstudy.sample_size(study, reps=2000, workers=1)
    valid, half = found.table.loc["valid"], found.table.loc["half"]
    assert abs(valid.n - 32) <= 2
    assert half[["n", "n_lower", "n_upper", "power"]].isna().all()
    assert half.note.startswith("invalid") and is_nominal(half.type_1_error, 2000, 2 * stats.norm.sf(0.98))
    assert "half: invalid test" in [text.get_text() for text in simstudy.plot.power_curve(found).legends[0].texts]
