"""Fixed slopes, the sensitivity analysis, and balanced covariates that are not adjusted for."""

import json

import numpy as np
import pytest
from helpers import analyse, random_trial

from simstudy import InputError
from simstudy.designs import Rerandomized
from simstudy.theory import RerandomizedLimit

TRIAL = random_trial(6, 150).query("z == 0 or index % 3 > 0")
SUPPOSED = {"variance": "li_ding_sensitivity", "design_r2": 0.6, "design_dimensions": 2, "acceptance": 0.05}


def test_fixed_slopes_that_are_lins_give_lins_result_and_none_give_the_unadjusted():
    slopes = [np.polyfit(arm.x1, arm.y, 1)[0] for _, arm in TRIAL.groupby("z")]
    for given, method in (({"x1": slopes}, "lin"), ({}, "unadjusted")):
        fixed = analyse(TRIAL, ["x1"], estimator="fixed_slopes", slopes=given, variance="li_ding")
        other = analyse(TRIAL, ["x1"], estimator=method, variance="li_ding")
        assert (fixed.estimate, fixed.se) == pytest.approx((other.estimate, other.se))


def test_with_a_fixed_slope_an_incomplete_covariates_origin_does_not_matter():
    trial = TRIAL.assign(x1=TRIAL.x1.where(TRIAL.index % 4 > 0))
    expected = (trial.y - trial.x1.fillna(trial.x1.mean())).groupby(trial.z).mean().diff()[1]
    near, far = (
        analyse(trial.assign(x1=trial.x1 + origin), ["x1"], estimator="fixed_slopes", slopes={"x1": 1})
        for origin in (0, 50)
    )
    assert (near.estimate, far.estimate, far.se) == pytest.approx((expected, expected, near.se))


def test_an_unbounded_interval_is_valid_json(cli):
    TRIAL.to_csv("trial.csv", index=False)
    flags = "--outcome y --treatment z --randomization-test 5 --randomization-interval --format json"
    (row,) = json.loads(cli("estimate", "trial.csv", *flags.split())[1], parse_constant=pytest.fail)
    assert (row["randomization_lower"], row["randomization_upper"]) == ("-Infinity", "Infinity")


def test_one_slope_serves_both_arms_on_the_command_line(cli):
    TRIAL.to_csv("trial.csv", index=False)
    flags = "--outcome y --treatment z --covariates x1 x2 --estimator fixed_slopes --slopes x2=0.5 --format csv"
    expected = (TRIAL.y - 0.5 * TRIAL.x2).groupby(TRIAL.z).mean().diff()[1]
    assert float(cli("estimate", "trial.csv", *flags.split())[1].splitlines()[1].split(",")[1]) == pytest.approx(
        expected
    )


def test_the_sensitivity_analysis_is_equation_22_with_the_values_supposed():
    plain, law = analyse(TRIAL, ["x1"], estimator="lin", variance="li_ding"), RerandomizedLimit(0.6, 2, 0.05)
    supposed = analyse(TRIAL, ["x1"], estimator="lin", **SUPPOSED)
    assert supposed.se == pytest.approx(plain.se * np.sqrt(law.var()))
    assert supposed.upper - supposed.estimate == pytest.approx(plain.se * law.ppf(0.975))
    shifted = analyse(TRIAL.assign(y=TRIAL.y - supposed.lower * TRIAL.z), ["x1"], estimator="lin", **SUPPOSED)
    assert shifted.p_value == pytest.approx(0.05)
    assert analyse(TRIAL, ["x1"], estimator="lin", **SUPPOSED | {"design_r2": 0}).upper == pytest.approx(plain.upper)


@pytest.mark.parametrize(
    "design", [{"balanced": ["x2"], "acceptance": 0.05}, {"design": Rerandomized(acceptance=0.05, covariates=["x2"])}]
)
def test_a_balanced_covariate_need_not_be_adjusted_for(design):
    known = analyse(TRIAL, ["x1"], estimator="lin", variance="li_ding_design", **design)
    unknown = analyse(TRIAL, ["x1"], estimator="lin", variance="li_ding")
    assert known.estimate == pytest.approx(unknown.estimate)
    assert known.se < 0.95 * unknown.se
    # Without adjustment, the analyst's covariates enter only together with the designer's.
    apart, together = (
        analyse(TRIAL, names, estimator="unadjusted", variance="li_ding_design", **design) for names in ([], ["x2"])
    )
    assert (apart.se, apart.upper) == pytest.approx((together.se, together.upper))


def test_a_missing_value_in_a_covariate_that_was_only_balanced_drops_no_row():
    trial = TRIAL.assign(x2=TRIAL.x2.where(TRIAL.index % 5 > 0))
    options = {"estimator": "lin", "missing": "cc", "balanced": ["x2"], "acceptance": 0.3, "randomization_test": 20}
    result = analyse(trial, ["x1"], **options)
    assert (result.n, "Missingness patterns" in result.notes) == (len(trial), False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "fixed_slopes"}, "needs slopes"),
        ({"estimator": "lin", "slopes": {"x1": 1}}, "slopes is for estimator fixed_slopes"),
        ({"slopes": {"x1": 1}}, "slopes is for estimator fixed_slopes"),
        ({"estimator": "fixed_slopes", "slopes": {"x2": 1}}, "unknown covariate in slopes"),
        ({"estimator": "fixed_slopes", "slopes": {"x1": [1, 2, 3]}}, "one for each arm"),
        ({"estimator": "fixed_slopes", "slopes": 1}, "must map"),
        (
            {"estimator": "lin", "variance": "li_ding_sensitivity", "design_r2": 0.5},
            "give design_dimensions, acceptance",
        ),
        ({"estimator": "lin", "design_r2": 0.5}, "is for variance li_ding_sensitivity"),
        ({"estimator": "lin", **SUPPOSED, "design_r2": 2}, "design_r2 must be"),
        ({"estimator": "lin", **SUPPOSED, "acceptance": 0}, "acceptance must be"),
        ({"estimator": "lin", **SUPPOSED, "randomization_test": 20}, "redraws the true design"),
        ({"estimator": "min_variance", "balanced": ["x9"], "acceptance": 0.1}, "x9"),
    ],
)
def test_options_that_are_lacking_or_would_be_ignored_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        analyse(TRIAL, ["x1"], **options)
