"""`estimate` tests a margin, on one side or on both."""

import numpy as np
import pytest
from helpers import case, clean, estimated, random_trial
from pytest import approx
from scipy import stats

from simstudy import InputError

X = ["x1", "x2", "x3"]


def trial(**options):
    return random_trial(1, **options).rename(columns={"z": "arm"})


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("margin", [0, -0.4, 0.7])
def test_the_p_value_is_students_in_equal_arms(alternative, margin):
    data = case("plain")
    expected = stats.ttest_ind(data.y[data.arm == 1] - margin, data.y[data.arm == 0], alternative=alternative)
    row, usual = estimated(data, margin=margin, alternative=alternative)[0], clean(data)
    assert (row.p_value, row.lower, row.upper) == approx((expected.pvalue, usual.lower, usual.upper))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "ow"},
        {"estimator": "ancova"},
        {"variance": "skew_corrected"},
        {"variance": "bootstrap", "draws": 50},
        {"cluster": "group"},
    ],
)
def test_a_limit_of_the_interval_has_a_one_sided_p_value_of_two_and_a_half_percent(options):
    data = trial().assign(y=lambda data: np.exp(data.y / 2), arm=1 * (np.arange(120) < 32), group=np.arange(120) // 4)
    usual = estimated(data, covariates=X, **options)[0]
    for margin, alternative in ((usual.lower, "greater"), (usual.upper, "less")):
        row = estimated(data, covariates=X, margin=margin, alternative=alternative, **options)[0]
        assert row.p_value == approx(0.025)
        assert "one-sided" in row.notes


def test_a_guessed_control_is_refused_unless_the_test_is_two_sided_of_no_effect():
    data = case("plain").assign(arm=lambda data: data.arm.map({0: "A", 1: "B"}))
    assert "control" in estimated(data)[1]
    for options in ({"margin": -0.5}, {"alternative": "less"}):
        with pytest.raises(InputError, match="give control"):
            estimated(data, **options)
        assert clean(data, control="A", **options).p_value == clean("plain.csv", **options).p_value


def test_a_randomization_test_takes_a_side_but_no_margin():
    both, greater, less = (
        clean("plain.csv", randomization_test=2000, alternative=side).randomization_p_value
        for side in ("two-sided", "greater", "less")
    )
    assert clean("plain.csv").estimate > 0
    assert greater <= both < 0.5 < less
    with pytest.raises(InputError, match="takes no margin"):
        estimated("plain.csv", randomization_test=100, margin=-0.5)


@pytest.mark.parametrize("options", [{"margin": np.nan}, {"margin": "5%"}, {"alternative": "bigger"}])
def test_a_margin_or_a_side_of_the_wrong_kind_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        estimated("plain.csv", **options)


def test_the_command_takes_them(cli):
    case("high_risks").to_csv("trial.csv", index=False)
    flags = "--outcome y --treatment arm --margin -0.05 --alternative greater --format csv"
    code, out, _ = cli("estimate", "trial.csv", *flags.split())
    assert (code, ",0.03044" in out) == (0, True)
