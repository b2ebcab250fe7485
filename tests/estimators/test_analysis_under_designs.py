"""Variances and default analyses that allow for blocks, minimization and pairs."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, assert_same_bits, design_trial, estimated, is_nominal, same_result, small_study
from scipy import stats

import simstudy
from simstudy import AnalysisWarning, Estimator, InputError, Population
from simstudy.designs import BiasedCoin, Blocks, Complete, Minimization, Pairs
from simstudy.scenarios.prognostic_factors import prognostic_factors

FACTORS = ["s1", "s2"]
BLOCKS, MINIMIZATION = Blocks(factors=FACTORS), Minimization(factors=FACTORS)


def rejection_rates(design, estimators, reps=3000, scenario=prognostic_factors, n=400, **params):
    study = simstudy.Study(scenario=scenario, params=params, n=n, design=design, estimators=estimators, reps=reps)
    return 1 - simstudy.performance(simstudy.run(study, workers=1)).coverage.squeeze("estimand").to_series()


def warned(data, **options):
    return estimated(data, treatment="z", **options)


@pytest.mark.parametrize("design", [Blocks(), Blocks(p=2 / 3, size=[3, 6]), Pairs()])
@pytest.mark.slow
def test_a_studys_default_variance_follows_the_design(design):
    estimators = {"named": "unadjusted", "auto": "auto", "ignoring": Estimator("unadjusted", variance="hc2")}
    rates = rejection_rates(design, estimators)
    assert is_nominal(rates[["named", "auto"]], 3000)
    assert rates["ignoring"] < 0.035


def many_factors(rng, n):
    factors = rng.integers(3, size=(5, n))
    y = factors.sum(axis=0) + rng.normal(size=n)
    return Population(np.column_stack([y, y]), means=(5, 5), factors=dict(zip("abcde", factors)))


@pytest.mark.slow
def test_the_default_analysis_has_its_level_where_minimizations_strata_are_mostly_empty():
    rates = rejection_rates(Minimization(), {"auto": "auto"}, scenario=many_factors, n=150)
    assert is_nominal(rates["auto"], 3000)


@pytest.mark.slow
def test_dropped_outcomes_undo_their_part_of_the_balance():
    dropping = {"plain": Estimator("unadjusted", missing_outcomes="drop", covariates=[])}
    assert is_nominal(rejection_rates(Blocks(), dropping, n=800, between=3, missing_outcomes=0.3), 3000)


@pytest.mark.slow
def test_a_fair_coin_balances_nothing():
    assert is_nominal(rejection_rates(BiasedCoin(bias=0.5), {"plain": "unadjusted"}), 3000)


def test_a_study_under_minimization_warns_unless_it_calibrates(recwarn):
    with pytest.warns(AnalysisWarning, match="SEs of plain, lin are those of simple randomization"):
        simstudy.run(small_study(scenario=prognostic_factors, design=Minimization(), n=100))
    estimators = {"lin": Estimator("lin", calibrate=True), "auto": "auto"}
    simstudy.run(small_study(scenario=prognostic_factors, design=Minimization(), n=100, estimators=estimators))
    assert not recwarn.list


def test_a_variance_never_moves_an_estimate_and_calibrating_post_stratifies():
    trial = design_trial("cont_minim")
    plain = analyse(trial, estimator="unadjusted", variance="robincar_corrected")
    row, warnings = warned(trial, estimator="unadjusted", design=MINIMIZATION)
    same_result(row, plain)
    assert (row.variance, "ignores the minimization" in warnings, "calibrate=True" in warnings) == (
        plain.variance,
        1,
        1,
    )
    assert analyse(trial, estimator="unadjusted", design=BLOCKS).estimate == plain.estimate
    calibrated, warnings = warned(trial, estimator="unadjusted", design=MINIMIZATION, calibrate=True)
    assert calibrated.estimate == pytest.approx(analyse(trial, estimator="post_stratified", strata=FACTORS).estimate)
    assert not warnings
    assert not warned(trial, estimator="lin", covariates=["x4"], design=MINIMIZATION)[1]


def test_strata_stand_in_for_factors_and_a_biased_coin_has_the_correction_of_blocks():
    trial = design_trial("cont_blocks")
    expected = analyse(trial, ["x1"], estimator="fisher", design=BLOCKS)
    for options in (
        {"design": Blocks(), "strata": FACTORS},
        {"design": BiasedCoin(factors=["x4"])},
        {"design": Blocks(p=0.25, size=8, factors=FACTORS)},  # only a randomization test uses these
    ):
        same_result(analyse(trial, ["x1"], estimator="fisher", **options), expected)
    shifted = analyse(trial.assign(y=trial.y + 1e7), ["x1"], estimator="fisher", design=BLOCKS)
    same_result(shifted, expected, rel=1e-7)


def test_a_stratum_that_lacks_an_arm_is_named():
    trial = design_trial("bin_blocks")
    trial = pd.concat([trial.query("x4 != 'low_west'"), trial.query("x4 == 'low_west' and z == 0").head(3)])
    row, warnings = warned(trial, estimator="unadjusted", design=BLOCKS)
    assert (row.status, "stratum 'low / west' lacks an arm" in warnings, row.se > 0) == ("fallback_used", True, True)
    with pytest.raises(InputError, match="calibrate needs every arm in every stratum, and 'low / west' lacks one"):
        analyse(trial, estimator="unadjusted", design=MINIMIZATION, calibrate=True)
    assert warned(trial, design=MINIMIZATION)[0].status == "ok"


def test_small_strata_get_a_warning():
    trial = design_trial("cont_minim").assign(site=lambda data: data.groupby("z").cumcount() % 20)
    options = {"estimator": "lin", "design": Blocks(factors=["site"])}
    assert "20 strata have only 5.0 rows an arm" in warned(trial, variance="robincar", **options)[1]
    assert not warned(trial, **options)[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "ipw", "calibrate": True, "design": BLOCKS}, "calibrate does not apply to estimator ipw"),
        ({"estimator": "lin", "calibrate": True}, "calibrate works within the strata of a design's factors"),
        ({"estimator": "lin", "calibrate": True, "design": BLOCKS, "variance": "hc2"}, "not apply with calibrate"),
        ({"estimator": "lin", "variance": "paired"}, "without a design of pairs"),
        ({"design": Minimization()}, "give the design factors"),
        ({"design": Blocks(factors=["gaps"])}, "column 'gaps' is missing in row 3"),
        ({"design": Blocks(size=[[2], [4]])}, "design.size lists several settings"),
        ({"design": simstudy.designs.Cluster()}, "give cluster"),
        ({"design": Blocks(p=0.25), "randomization_test": 10}, "unlike the trial's"),
        ({"design": Blocks(size=3), "randomization_test": 10}, "a block of 3 cannot hold"),
        ({"design": Pairs(covariates=["x1"])}, "give strata, the column of the pairs"),
        ({"design": Pairs(), "strata": "s2"}, "its groups have about"),
    ],
)
def test_what_cannot_be_allowed_for_is_refused(options, message):
    trial = design_trial("bin_blocks").assign(gaps=lambda data: data.s1.where(data.index != 3))
    with pytest.raises(InputError, match=message):
        analyse(trial, **options)


def test_pairs_get_the_paired_t_test_from_their_column_or_by_matching_again():
    rng = np.random.default_rng(1)
    roster, design = pd.DataFrame(rng.normal(size=(30, 2)), columns=["age", "bmi"]), Pairs(covariates=["age", "bmi"])
    trial = simstudy.assign(roster, design=design, seed=1).table.rename(columns={"arm": "z"})
    trial["y"] = trial.age + rng.normal(size=30)
    wide = trial.pivot(index="pair", columns="z", values="y")
    expected = stats.ttest_rel(wide[1], wide[0])
    for options in ({}, {"strata": "pair"}, {"estimator": "unadjusted"}, {"variance": "robincar"}):
        row = analyse(trial, design=design, **options)
        assert (row.p_value, row.lower) == pytest.approx((expected.pvalue, expected.confidence_interval().low))


@pytest.mark.parametrize("design", [Blocks(factors=["site"], size=2), Minimization(factors=["site"], bias=1)])
def test_the_randomization_test_redraws_the_design(design):
    # Either design treats one of each two units in a row, so its exact test is that of all 2^8 changes of sign.
    gaps = np.array([3, 1, 2.5, -0.5, 1.5, 2, -1, 0.7])
    y = np.column_stack([10 * np.arange(8), 10 * np.arange(8) + gaps]).ravel()
    trial = pd.DataFrame({"y": y, "z": [0, 1] * 8, "site": "a"})
    signs = 1 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)
    exact = (abs(signs @ gaps) >= gaps.sum() - 1e-9).mean()
    row = analyse(trial, estimator="unadjusted", variance="hc2", design=design, randomization_test=8000)
    assert row.randomization_p_value == pytest.approx(exact, abs=4 * np.sqrt(exact / 8000))
    assert analyse(trial, design=Complete(), randomization_test=200).randomization_p_value > 0.5


@pytest.mark.parametrize("design", [Blocks(factors=["site"]), Minimization(), Pairs()])
def test_a_replicate_is_analysed_as_a_real_trial_is_whatever_its_neighbours(design):
    calibrate = not isinstance(design, Pairs)
    estimators = {"auto": "auto", "fisher": "fisher", "lin": Estimator("lin", calibrate=calibrate)}
    study = small_study(scenario=prognostic_factors, design=design, n=130, estimators=estimators, reps=12)
    ds = simstudy.run(study, workers=1)
    assert_same_bits(ds, simstudy.run(study, workers=2, block_size=1))
    stated = Minimization(factors=["stage", "site"]) if isinstance(design, Minimization) else design
    for label, options in (("fisher", {}), ("lin", {"calibrate": calibrate})):
        row = analyse(simstudy.replay(ds, 5), ["x1"], estimator=label, design=stated, **options)
        assert (row.estimate, row.se) == pytest.approx(
            [ds[name].sel(rep=5, estimator=label).item() for name in ["estimate", "se"]]
        )


def test_a_users_function_sees_the_factors_labels():
    def by_label(trial):
        return float(np.mean(trial.factors["sex"] == "f"))

    def scenario(rng, n):
        return Population(rng.normal(size=(n, 2)), factors={"sex": ["f", "m", "m", "m"] * (n // 4)})

    assert (
        simstudy.run(small_study(scenario=scenario, design=Blocks(), estimators={"f": by_label})).estimate == 0.25
    ).all()


def test_the_theory_takes_factors_as_strata_and_is_silent_on_a_calibrated_estimator():
    estimators = {"post": "post_stratified", "calibrated": Estimator("lin", calibrate=True)}
    study = small_study(scenario=prognostic_factors, n=400, estimators=estimators)
    sds = simstudy.theory.limits(study).asymptotic_sd.values.ravel()
    assert sds == pytest.approx([2 / np.sqrt(400), np.nan], rel=0.02, nan_ok=True)
    fixed = small_study(scenario=prognostic_factors, n=4000, design=simstudy.designs.Stratified(), population="fixed")
    sds = simstudy.theory.limits(fixed).asymptotic_sd.values.ravel()
    assert sds == pytest.approx(2 * np.sqrt(np.array([2, 1]) / 4000), rel=0.05)


def test_strata_with_their_own_allocations_are_not_pooled():
    trial = pd.DataFrame({"site": np.repeat([0, 1], 150), "z": [0, 0, 1] * 50 + [0, 1, 1] * 50})
    trial["y"] = 10 + trial.site + np.random.default_rng(1).normal(size=300)
    with pytest.raises(InputError, match="different allocations"):
        warned(trial, estimator="unadjusted", design=Blocks(), strata="site")
    with pytest.raises(InputError, match="different allocations"):
        warned(trial.assign(e=1), estimator="km", event="e", horizon=10, strata="site")
    assert not warned(trial, estimator="unadjusted", strata="site")[1]


def test_strata_other_than_the_designs_do_not_allow_for_it():
    trial = design_trial("surv_ties").assign(other=lambda data: data.index % 2)
    options = {"event": "event", "design": BLOCKS}
    assert "ignores the strata of the design" in warned(trial, estimator="cox_stratified", strata="other", **options)[1]
    assert not warned(trial, estimator="cox_stratified", strata=["x4", "other"], **options)[1]
    assert "were adjusted for as covariates" in analyse(trial, strata="other", **options).notes


def test_the_default_for_event_times_is_stratified_by_pairs():
    trial = design_trial("surv_simple").assign(pair=lambda data: data.groupby("z").cumcount()).query("pair < 90")
    same_result(*(analyse(trial, event="event", strata="pair", design=design) for design in (Pairs(), None)))
