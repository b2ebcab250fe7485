"""Awkward data, and combinations that make no sense."""

from itertools import permutations

import numpy as np
import pytest
from helpers import D, analyse, random_trial, reference_trial, same_result

from simstudy import InputError


@pytest.mark.slow
def test_rows_with_leverage_one_are_left_out_of_the_variance():
    trial = D.assign(x=[0, 0, 0, 1, 0, 0, 0, 1])
    result = analyse(trial, ["x"], variance="hc2")
    assert (result.estimate, result.se, result.status) == (
        pytest.approx(2),
        pytest.approx(0.6124, abs=5e-5),
        "leverage_one",
    )
    assert analyse(trial, ["x"], variance="hc0").se == pytest.approx(0.5)


@pytest.mark.parametrize("scale", [1, 1e8])
@pytest.mark.parametrize("method", ["fisher", "lin", "ipw", "aipw"])
@pytest.mark.slow
def test_redundant_covariates_are_dropped_and_named(method, scale):
    trial = random_trial(1)
    padded = trial.assign(a=scale * trial.x1, b=scale * trial.x1, c=scale * (2 * trial.x1 + 1), d=scale * 0.1)
    for order in list(permutations("abcd"))[::5]:
        result = analyse(padded, order, estimator=method)
        same_result(result, analyse(trial, ["x1"], estimator=method))
        first = next(name for name in order if name != "d")
        assert result.status == "ok"
        assert f"collinear: {', '.join(name for name in order if name != first)}." in result.notes


@pytest.mark.parametrize("scale", [1, 100])
def test_a_covariate_constant_in_one_arm_is_flagged(scale):
    result = analyse(D.assign(x=scale * np.array([0, 0, 1, 1, 0, 0, 0, 0])), ["x"], estimator="lin")
    assert (result.estimate, result.status) == (pytest.approx(-0.5), "not_identified")


@pytest.mark.parametrize("fill", [0, 7.5])
def test_indicators_with_never_always_and_jointly_missing_columns(fill):
    trial = random_trial(2)
    gone = trial.index % 5 == 0
    awkward = trial.assign(x2=trial.x2.mask(gone), x3=trial.x3.mask(gone), x4=np.nan)
    by_hand = analyse(awkward.fillna(fill).assign(m=gone * 1.0), ["x1", "x2", "x3", "m"])
    same_result(analyse(awkward, ["x1", "x2", "x3", "x4"], fill=fill), by_hand)


def test_thin_strata_are_named():
    result = analyse(D.assign(s=["pair", *"aaa", "pair", *"aaa"]), strata="s", variance="hc2")
    assert result.estimate == pytest.approx(2)
    assert np.isnan(result.se)
    assert "stratum 'pair'" in result.notes
    with pytest.raises(InputError, match="stratum 'lone' has no usable row in arm 0"):
        analyse(D.assign(s=["lone", *"aaaaaaa"]), strata="s")


@pytest.mark.parametrize("handling", ["weight", "drop"])
@pytest.mark.parametrize("method", ["unadjusted", "lin", "ipw", "ow", "aipw", "dr"])
def test_an_arm_without_outcomes_has_one_reason(method, handling):
    trial = random_trial(3)
    with pytest.raises(InputError, match="every outcome is missing in arm 1"):
        analyse(trial.assign(y=trial.y.mask(trial.z == 1)), ["x1"], estimator=method, missing_outcomes=handling)


@pytest.mark.parametrize("method", ["ipw", "ow"])
def test_a_covariate_equal_to_the_arm_is_separation(method):
    trial = random_trial(4)
    assert "separation" in analyse(trial.assign(copy=trial.z), ["x1", "copy"], estimator=method).status


@pytest.mark.parametrize("method", ["unadjusted", "fisher", "ipw", "gcomp", "aipw"])
def test_a_ratio_is_undefined_when_an_arm_has_no_events(method):
    trial = random_trial(5)
    result = analyse(trial.assign(y=(trial.y > 4) * trial.z), ["x1"], estimator=method, estimand="log_rr")
    assert np.isnan(result.estimate)
    assert "undefined" in result.status


def test_defaults_follow_the_papers_and_say_so():
    complete, lossy = (
        analyse(reference_trial("miscov_patterns"), ["x1", "x2"]),
        analyse(reference_trial("misout"), ["x1"]),
    )
    assert (complete.estimator, complete.variance, lossy.estimator, lossy.variance) == ("lin", "hc2", "ipw", "sandwich")
    assert "No estimator was named" in lossy.notes
    assert "Missingness patterns" in complete.notes
    trial = reference_trial("misout")
    dropped = analyse(trial, ["x1"], missing_outcomes="drop")
    same_result(dropped, analyse(trial.dropna(), ["x1"]))
    assert dropped.n == trial.y.count()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "lim"}, "did you mean 'lin'"),
        ({"estimator": "ipw", "variance": "hc2"}, "These do: sandwich_corrected, sandwich, sandwich_t, bootstrap"),
        ({"variance": "cr2"}, "without clusters"),
        ({"variance": "hc2", "cluster": "cluster"}, "These do: cr2, cr0"),
        ({"estimator": "gcomp"}, "0s and 1s. These apply here: unadjusted"),
        ({"estimand": "log_or"}, "These apply here: difference"),
        ({"estimator": "cluster_totals"}, "needs clusters"),
        ({"estimator": "min_variance"}, "give balanced"),
        ({"missing": "mp", "cluster": "cluster"}, "would split clusters"),
        ({"level": 95}, "level must lie strictly between"),
        ({"control": 7}, "Allowed: 0, 1"),
        ({"varience": "hc2"}, "did you mean 'variance'"),
    ],
)
def test_senseless_combinations_are_refused_with_what_applies(options, message):
    with pytest.raises(InputError, match=message):
        analyse(reference_trial("cluster"), ["x1"], **options)


def test_a_failed_bootstrap_gives_no_se_of_another_variance():
    """With 2 of 8 treated in each of 20 strata, nearly 9 resamples in 10 leave some stratum without that arm."""
    trial = random_trial(1, n=160).assign(z=(np.arange(160) % 8 < 2) * 1, site=np.arange(160) // 8, p=0.25)
    result = analyse(trial, estimator="known_ipw", variance="bootstrap", draws=200, strata="site", propensities="p")
    assert (np.isfinite(result.estimate), np.isnan(result.se), result.status) == (True, True, "no_se")
