"""A margin of `estimate` that is not on its estimand's scale."""

import numpy as np
import pytest
from helpers import CASES, case
from scipy import stats

from simstudy import AnalysisWarning, InputError, estimate

TIMES = {"data": case("plain_times"), "outcome": "time", "event": "status", "treatment": "arm"}
RISKS = {"data": case("high_risks"), "outcome": "y", "treatment": "arm"}


@pytest.mark.parametrize(
    ("trial", "options", "message"),
    [
        (TIMES, {"margin": 1.3, "alternative": "less"}, "margin_ratio=1.3 if so"),
        (TIMES, {"margin": 4 / 3}, "may be meant as a ratio"),
        (RISKS, {"margin": 0.9, "alternative": "greater", "estimand": "log_rr"}, "margin_ratio=0.9 if so"),
        (RISKS, {"margin": -5, "alternative": "greater"}, "must lie between -1 and 1"),
        (RISKS, {"margin": 0.9, "alternative": "greater"}, "a gain of over 90 points"),
        (RISKS, {"margin": 90, "estimand": "mean"}, "between 0 and 1"),
        (TIMES, {"margin_ratio": 130, "alternative": "less"}, "looks like a percentage"),
        (RISKS, {"margin_ratio": 0.9}, "which difference is not"),
        (TIMES, {"margin": -10, "horizon": 1, "estimand": "survival_difference"}, "give a proportion"),
        (TIMES, {"margin": 0.2, "margin_ratio": 1.3}, "give only one"),
    ],
)
def test_a_margin_on_another_scale_is_refused(trial, options, message):
    with pytest.raises(InputError, match=message):
        estimate(**trial, **options)


@pytest.mark.parametrize("margin", [{"margin_ratio": 2}, {"margin": np.log(2)}])
def test_a_ratio_and_its_computed_logarithm_give_the_wald_test(margin):
    row = estimate(**TIMES, estimator="cox", alternative="less", **margin).iloc[0]
    assert stats.norm.ppf(row.p_value) == pytest.approx((row.estimate - np.log(2)) / row.se)


def test_the_command_takes_a_ratio(cli):
    flags = "--outcome time --event status --treatment arm --margin-ratio 1.3 --alternative less"
    assert "(a ratio of 1.3)" in "".join(cli("estimate", CASES / "plain_times.csv", *flags.split())[1:])


def test_superiority_by_a_margin_is_told_from_non_inferiority():
    with pytest.warns(AnalysisWarning, match="superiority by more than 0.05"):
        estimate(**RISKS, margin=0.05, alternative="greater")
    assert "superiority" not in estimate(**RISKS, margin=-0.05, alternative="greater").notes[0]
