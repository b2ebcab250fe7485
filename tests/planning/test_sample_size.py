"""Sample sizes for several arms, for tests, and for studies that are no trials."""

import numpy as np
import pandas as pd
import pytest
from general_studies import general_study
from helpers import random_trial, small_study
from scipy import stats

import simstudy
from simstudy import Estimator, InputError, Population

pytestmark = pytest.mark.slow

Z = stats.norm.ppf([0.975, 0.8]).sum()


def three_arms(rng, n, effects=(0.5, 1.0)):
    return Population(rng.normal(size=(n, 1)) + np.array([0, *effects]), means=(0, *effects))


def known_variance(trial):
    means, sizes = np.bincount(trial.z, trial.y) / np.bincount(trial.z), np.bincount(trial.z)
    return means[1:] - means[0], np.sqrt(1 / sizes[1:] + 1 / sizes[0])


def test_three_arms_get_a_row_for_each_contrast_or_for_the_one_named():
    study = small_study(scenario=three_arms, estimators={"z": known_variance})
    found = simstudy.sample_size(study, reps=1000, workers=1)
    assert list(found.table.index) == [("z", "difference[1-0]"), ("z", "difference[2-0]")]
    exact = 6 * (Z / np.array([0.5, 1])) ** 2
    assert (abs(found.table.n - exact) <= found.table.n_upper - found.table.n_lower).all()
    assert "z, difference[2-0]: n = " in simstudy.plot.power_curve(found).legends[0].get_texts()[1].get_text()
    named = simstudy.sample_size(study, reps=1000, workers=1, estimand="difference[2-0]").table
    assert (list(named.index), named.n.item()) == (["z"], found.table.n.iloc[1])
    with pytest.raises(InputError, match="unknown estimand 'difference'"):
        simstudy.sample_size(study, estimand="difference")


def test_an_arm_with_no_effect_says_so_beside_the_others():
    study = small_study(scenario=three_arms, params={"effects": (0, 1)}, estimators={"a": "unadjusted"})
    assert list(simstudy.sample_size(study, reps=200).table.note) == ["the true effect is 0", ""]


def test_a_pilot_of_three_arms_gets_a_row_for_each(cli):
    random_trial(1, arms=3).to_csv("pilot.csv")
    flags = ("pilot.csv", "--outcome", "y", "--treatment", "z", "--covariates", "x1", "--effect", 2, "--reps", 100)
    for command in ("compare", "sample-size"):
        code, out, errors = cli(command, *flags)
        assert (code, "difference[1-0]" in out, "difference[2-0]" in out, "has 3 arms" in errors) == (
            0,
            True,
            True,
            True,
        )
    assert "difference[" not in cli("compare", *flags, "--arms", 2)[1]
    cli("compare", *flags, "--estimand", "difference[2-0]", "--output", "one")
    assert set(pd.read_csv("one/performance.csv").estimand) == {"difference[2-0]"}


def z_test(data):
    return {"p_value": 2 * stats.norm.sf(abs(data.mean() - 1) * np.sqrt(len(data)))}


def test_a_test_of_any_data_gets_its_size_and_with_a_null_its_level():
    study = general_study(params={"mean": 0}, estimators={"z": z_test})
    row = simstudy.sample_size(study, null={"mean": 1}, reps=1000, workers=1).table.loc["z"]
    assert abs(row.n - Z**2) < 1.5
    assert row.type_1_error == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 1000))
    row = simstudy.sample_size(study, reps=100, workers=1).table.loc["z"]
    assert (np.isnan(row.type_1_error), "give null" in row.note) == (True, True)
    with pytest.raises(InputError, match="needs a scenario that takes n"):
        simstudy.sample_size(general_study(scenario=lambda rng, mean=1: rng.random(3), n=None))


def test_a_function_with_its_own_truth_gets_a_type_1_error():
    estimator = Estimator(lambda trial: known_variance(trial), estimand="shift")
    study = small_study(
        scenario=three_arms,
        params={"effects": (1,)},
        truth=lambda effects: {"shift": effects[0]},
        estimators={"z": estimator},
    )
    assert simstudy.sample_size(study, reps=500).table.type_1_error.item() == pytest.approx(0.05, abs=0.04)


def test_a_built_in_scenarios_null_is_its_effect_at_0_however_that_is_declared():
    def error(**options):
        overrides = ["n=100", "estimators=[unadjusted]"]
        return simstudy.sample_size("latent_class", overrides, reps=200, workers=1, **options).table.type_1_error.item()

    assert error() == error(null={"effect": 0.0}) > 0


def test_an_estimand_that_the_null_leaves_alone_has_no_type_1_error_and_a_bare_estimate_no_power():
    def both(data):
        return data.mean() + np.array([0, 1]) * (1 - data.mean()), np.full(2, len(data) ** -0.5)

    study = general_study(
        truth=lambda mean: {"a": mean, "b": 1}, estimators={"both": both, "bare": Estimator(np.mean, estimand="a")}
    )
    table = simstudy.sample_size(study, null={"mean": 0}, reps=100, workers=1).table
    assert table.type_1_error.notna().to_dict() == {("both", "a"): True, ("both", "b"): False, ("bare", "a"): False}
    assert "no SE, interval or p-value" in table.note["bare", "a"]


def test_a_function_with_no_se_at_the_studys_own_n_is_tried_at_larger_ones():
    def cautious(data):
        return data.mean(), len(data) ** -0.5 if len(data) > 10 else np.nan

    study = general_study(params={"mean": 0.5}, estimators={"z": cautious})
    row = simstudy.sample_size(study, reps=1000, workers=1).table.loc["z"]
    assert abs(row.n - (Z / 0.5) ** 2) <= row.n_upper - row.n_lower
