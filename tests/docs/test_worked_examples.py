"""The manual's three examples agree with exact values, and print what the manual shows."""

import numpy as np
import pytest
from helpers import ROOT
from scipy import stats
from write_examples import PART

import simstudy

pytestmark = pytest.mark.slow

PAGE = (ROOT / "docs" / "any-study.md").read_text()
EXAMPLES = [part for part in PART.finditer(PAGE) if part["language"] == "python" and part["shown"]]


def measured(number, name, capsys):
    (code, shown), scope = EXAMPLES[number].group("body", "shown"), {"__name__": "__main__"}
    assert len(code.splitlines()) < 40
    exec(code, scope)
    assert capsys.readouterr().out.split() == shown.split()
    return simstudy.performance(scope[name]).squeeze("estimand")


def assert_agrees(cell, measure, exact):
    assert abs(cell[measure] - exact) < 3.5 * cell[f"{measure}_mcse"]


def test_the_coverage_of_walds_and_wilsons_intervals(capsys):
    measures = measured(0, "intervals", capsys)
    assert measures.coverage_mcse.max() <= 0.005
    for n in (20, 50):
        for p in (0.05, 0.2, 0.5):
            k = np.arange(n + 1)
            # Each interval is the set of values that a z test accepts, with the estimated or the true variance.
            for label, variance in (("wald", k / n * (1 - k / n)), ("wilson", p * (1 - p))):
                exact = stats.binom.pmf(k, n, p)[(k / n - p) ** 2 <= stats.chi2.ppf(0.95, 1) * variance / n].sum()
                assert_agrees(measures.sel(n=n, p=p, estimator=label), "coverage", exact)
                assert n > 20 or f"{exact:.3f}" in PAGE


def test_the_size_of_students_and_welchs_tests(capsys):
    measures, quantiles = measured(1, "tests", capsys), (np.arange(600) + 0.5) / 600
    for sd in (0.5, 1, 3):
        first, second = sd**2 * stats.chi2.ppf(quantiles, 9)[:, None] / 9, stats.chi2.ppf(quantiles, 39) / 39
        separate = first / 10 + second / 40
        welch = separate, separate**2 / ((first / 10) ** 2 / 9 + (second / 40) ** 2 / 39)
        student = (9 * first + 39 * second) / 48 * (1 / 10 + 1 / 40), 48
        for label, (variance, dof) in (("student", student), ("welch", welch)):
            exact = 2 * stats.norm.sf(stats.t.ppf(0.975, dof) * np.sqrt(variance / (sd**2 / 10 + 1 / 40))).mean()
            assert_agrees(measures.sel(sd=sd, estimator=label), "power", exact)
    assert (measures.n_used == 4000).all()


def test_a_statsmodels_regression_on_confounded_data(capsys):
    measures = measured(2, "effects", capsys)
    assert_agrees(measures.sel(confounding=1, estimator="unadjusted"), "bias", -2 / np.sqrt(np.pi))
    assert_agrees(measures.sel(confounding=0, estimator="unadjusted"), "bias", 0)
    for confounding in (0, 1):
        assert_agrees(measures.sel(confounding=confounding, estimator="regression"), "bias", 0)
        assert_agrees(measures.sel(confounding=confounding, estimator="regression"), "coverage", 0.95)
