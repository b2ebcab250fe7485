"""An analysis that should not be trusted says so, with the cause and a remedy that works. A clean one is silent."""

import numpy as np
import pandas as pd
import pytest
from helpers import case, clean, estimated, open_trial, random_trial, same_result
from pytest import approx

import simstudy
from simstudy import InputError

X = ["x1", "x2", "x3"]


def trial(seed=1, **options):
    return random_trial(seed, **options).rename(columns={"z": "arm"})


@pytest.mark.parametrize("estimator", [None, "unadjusted", "fisher", "lin", "ancova", "ipw", "ow", "aipw"])
@pytest.mark.slow
def test_a_clean_trial_gives_no_warning(estimator):
    for seed in range(10):
        clean(trial(seed).assign(id=range(120)), covariates=X, estimator=estimator)


@pytest.mark.parametrize("n", [40, 120, 600])
def test_a_few_missing_values_give_the_default_no_warning(n):
    data = trial(n=n)
    data.loc[0, "y"] = data.loc[1, "x1"] = np.nan
    clean(data, covariates=X)


def test_varying_propensities_are_used_or_refused():
    assert clean("known_propensities.csv", propensities="chance").estimate == approx(0, abs=1e-12)
    assert clean("known_propensities.csv", propensities="chance", estimator="known_ipw").estimate == approx(
        0, abs=1e-12
    )
    with pytest.raises(InputError, match="lin ignores them"):
        estimated("known_propensities.csv", propensities="chance", estimator="lin")
    assert clean("known_propensities.csv", propensities="chance", strata="chance", estimator="lin").estimate == approx(
        0
    )
    assert clean(case("plain").assign(chance=0.5), propensities="chance").estimator == "lin"


def test_propensities_in_the_wrong_order_are_refused():
    with pytest.raises(InputError, match="far better as 'chance' for arm 1"):
        estimated("known_propensities.csv", propensities="chance", control=1)
    data = trial().assign(arm=np.resize(["Placebo", "Low", "Low", "Low", "Low", "High"], 120), rare=1 / 6, usual=2 / 3)
    data["placebo"] = data.rare
    with pytest.raises(InputError, match="'usual' for arm 'Low'"):
        estimated(data, propensities=["placebo", "usual", "rare"])
    assert "'usual' for arm 'Low'" in clean(data, propensities=["placebo", "rare", "usual"]).notes


def test_clusters_that_span_arms_are_noticed():
    assert "4 of 4 clusters span both arms" in estimated("clinics.csv", covariates=["x"], cluster="clinic_in_arm")[1]
    for cluster in ("clinic", ["arm", "clinic_in_arm"]):
        assert clean("clinics.csv", covariates=["x"], cluster=cluster).se == approx(0.80157, abs=5e-6)
    assert "only 3 clusters" in estimated(case("clinics").query("clinic < 8"), cluster="clinic")[1]


def test_a_missing_outcome_keeps_the_small_sample_correction():
    options = {"outcome": "y_one_missing", "covariates": ["x"], "cluster": "clinic"}
    row = clean("clinics.csv", **options)
    assert (row.se, (row.upper - row.estimate) / row.se) == (approx(0.80427, abs=5e-6), approx(2.447, abs=0.01))
    assert "leave variance unset" in estimated("clinics.csv", estimator="lin", variance="sandwich", **options)[1]
    same_result(clean("clinics.csv", variance="cr2", **options), row)
    corrected = estimated("clinics.csv", estimator="lin", variance="sandwich_t", **options)[0]
    assert corrected.upper - corrected.lower == approx(row.upper - row.lower, rel=0.03)
    default = estimated("clinics.csv", estimator="lin", **options)[0]
    assert default.upper - default.lower == approx(row.upper - row.lower, rel=0.1)


def test_post_stratified_pairs_get_no_se():
    row, warned = estimated("pairs.csv", strata="pair", estimator="post_stratified")
    assert (row.status, np.isnan([row.se, row.p_value]).all(), "estimator=ancova" in warned) == ("no_se", True, True)
    assert "its default variance" in estimated("pairs.csv", strata="pair", estimator="ancova", variance="bootstrap")[1]
    one_pair = trial().assign(site=np.arange(120) % 2)
    one_pair.loc[one_pair.groupby("arm").head(1).index, "site"] = 2
    row, warned = estimated(one_pair, strata="site", estimator="post_stratified")
    assert (row.se > 0, "stratum 2 has one unit in an arm" in warned) == (True, True)


@pytest.mark.parametrize("estimator", [None, "unadjusted", "fisher", "lin", "ancova"])
def test_two_constant_arms_give_no_p_value(estimator):
    data = trial(arms=3).assign(y=lambda data: np.where(data.arm == 1, data.y, 0.7))
    table = simstudy.estimate(data, outcome="y", treatment="arm", estimator=estimator, randomization_test=50)
    assert list(table.status) == ["ok", "no_se"]
    assert (np.isnan(table.p_value[1]), table.randomization_p_value[1]) == (True, 1)


def test_an_outcome_computed_from_a_covariate_gives_no_p_value():
    row, warned = estimated(trial().assign(y=lambda data: 0.1 + 3 * data.x1), covariates=X)
    assert (np.isnan(row.p_value), "fit it exactly" in warned) == (True, True)


def test_the_default_reports_separation_that_leaves_many_rows_unrepresented():
    data = trial(n=400).assign(frail=np.arange(400) < 60, y=lambda data: data.y.mask(data.index < 60))
    assert "separation" in estimated(data, covariates=["x1", "frail"])[0].status


def test_few_events_are_counted_where_the_score_test_is_not_used():
    assert clean("rare_events.csv", covariates=X).variance == "score"
    warned = estimated("rare_events.csv", estimator="unadjusted", variance="hc2")[1]
    assert "only 3 events (1 of 60 in arm 0, 2 of 60 in arm 1)" in warned
    assert "leave variance unset" in warned
    assert "only 3 non-events" in estimated(case("rare_events").assign(y=lambda data: 1 - data.y), variance="hc2")[1]
    assert "randomization_test" in estimated(case("rare_events").assign(y=lambda data: 2.5 * data.y))[1]


def test_a_heavy_weight_is_given_with_the_effective_sample_size():
    data = case("plain").assign(chance=0.5)
    data.loc[data.arm.idxmax(), "chance"] = 0.02
    # Nineteen weights of 2, and one of 50.
    for estimator in (None, "known_ipw"):
        warned = estimated(data, propensities="chance", estimator=estimator)[1]
        assert f"57% of the weight in arm 1, whose effective sample size is {88**2 / (76 + 2500):.1f} of 20" in warned
    data = trial().assign(x1=lambda data: data.x1 + 3 * data.arm)
    assert "effective sample size" in estimated(data, covariates=X, estimator="ipw")[1]


def test_slopes_within_small_strata_are_warned_of():
    options = {"strata": "site", "covariates": ["x1", "x2"]}
    warned = estimated("many_sites.csv", estimator="gcomp", **options)[1]
    assert "slopes are fitted within each of the 30 strata" in warned
    assert "estimator=ancova" in warned
    common = clean("many_sites.csv", estimator="ancova", variance="score", **options)
    same_result(common, clean("many_sites.csv", **options))
    data = case("many_sites").assign(y=lambda data: data.y.mask(data.index == 0))
    same_result(clean(data, estimator="ancova", variance="score", **options), clean(data[1:], **options))


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (20, {"estimator": "lin"}, "too few for lin"),
        (14, {"estimator": "fisher"}, "too few for fisher"),
        (20, {"estimator": "unadjusted", "variance": "sandwich"}, "leave variance unset"),
    ],
)
def test_a_named_analysis_of_too_few_rows_is_warned_of(n, options, message):
    assert message in estimated(trial(n=n), covariates=X, **options)[1]


def test_a_robust_test_of_a_skewed_outcome_in_uneven_arms_is_warned_of():
    data = trial().assign(y=lambda data: np.exp(data.x1), arm=(np.arange(120) < 24) * 1)
    assert "rejects too often" in estimated(data, estimator="lin", variance="hc2")[1]
    assert clean(data).variance == clean(data, estimator="lin").variance == "skew_corrected"


def test_a_covariate_that_is_not_baseline_is_refused_or_warned_of():
    with pytest.raises(InputError, match=r"'dose_taken' is missing in all of arm 0.*not a baseline covariate"):
        estimated("one_arm_covariate.csv", covariates=["dose_taken"])
    with pytest.raises(InputError, match="'x2' is missing in all of arm 2"):
        estimated(trial(arms=3).assign(x2=lambda data: data.x2.mask(data.arm == 2)), covariates=X)
    clean("one_arm_covariate.csv", covariates=["dose_taken"], estimator="unadjusted")
    filled = case("one_arm_covariate").fillna(0)
    with pytest.raises(InputError, match=r"the arms differ in 'dose_taken'.*name the estimator"):
        estimated(filled, covariates=["dose_taken"])
    assert "the arms differ in 'dose_taken'" in estimated(filled, covariates=["dose_taken"], estimator="ancova")[1]


@pytest.mark.parametrize("estimator", ["lin", "fisher", "ipw", "ow", "aipw"])
def test_a_coefficient_for_each_row_gives_no_se(estimator):
    data = trial(n=16, covariates=14).assign(y=lambda data: data.y.mask(data.index < 2))
    covariates = list(data.columns[2:])
    row, warned = estimated(data, covariates=covariates, estimator=estimator)
    assert (np.isnan([row.se, row.p_value]).all(), "a coefficient for each of the 14 rows" in warned) == (True, True)
    assert clean(data, covariates=covariates).estimator == "unadjusted"


def test_the_open_trials_that_went_wrong():
    file, options = open_trial("heart_failure_exercise")
    assert abs(clean(file, **options).estimate) < 12
    assert np.isnan(estimated(file, estimator="lin", **options)[0][["se", "p_value"]].astype(float)).all()
    for name in ("weight_loss", "postpartum_bleeding"):
        file, options = open_trial(name)
        assert clean(file, **options).estimator == "ancova"
    file, options = open_trial("knee_ablation")
    same_result(clean(file, **options), clean(file, **options | {"covariates": options["covariates"][::-1]}))
    file, options = open_trial("peer_support")
    table = simstudy.estimate(file, **options | {"covariates": []})
    assert (list(table.status), np.isnan(table.p_value[1])) == (["ok", "no_se"], True)


def test_the_option_method_is_refused_and_not_passed_over():
    with pytest.raises(InputError, match="give estimator='ow'"):
        clean(trial(), covariates=X, method="ow")


def test_the_command_takes_the_other_new_options(cli):
    data = case("region_na", keep_default_na=False).assign(patient=range(40), result=case("worded_outcome").result)
    data.to_csv("trial.csv", index=False)
    flags = "--outcome result --treatment arm --positive Improved --strata region sex --id patient --format csv"
    assert cli("estimate", "trial.csv", *flags.split())[0] == 0
    pd.concat([data, data[:1]]).to_csv("trial.csv", index=False)
    assert "id 'patient' repeats 0" in cli("estimate", "trial.csv", *flags.split())[2]


def test_a_log_rank_estimate_that_the_covariates_take_away_is_blamed_on_them():
    def warnings_of(seed, shift):
        rng, arm = np.random.default_rng(seed), np.arange(30) % 2
        x = pd.DataFrame(rng.normal(size=(30, 14))).add_prefix("x")
        data = x.assign(y=rng.exponential(size=30) + shift * arm, arm=arm, died=1)
        row, warned = estimated(data, event="died", covariates=list(x), estimator="logrank")
        return warned if np.isnan(row.estimate) else ""

    lost = [warned for seed in range(15) if (warned := warnings_of(seed, 0))]
    assert lost and all("adjustment for the covariates" in warned and "overlap" not in warned for warned in lost)
    assert "the events of the arms do not overlap" in warnings_of(0, 100)
