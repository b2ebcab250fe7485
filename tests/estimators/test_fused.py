"""The fused kernels give what each method's own code gives."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_same_bits
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from simstudy import Estimator, designs
from simstudy.estimators import assembly, fused
from simstudy.estimators.wrappers import choice

pytestmark = pytest.mark.filterwarnings("ignore")

PAIRINGS = [(method, variance) for method in fused.FITS for variance in method.variances if variance in fused.VARIANCES]
TROUBLES = (
    *("none", "copy", "near_copy", "constant", "rare_level", "outlier", "one_arms_level", "far_origin"),
    *("binary", "exact", "constant_outcome", "missing_covariates", "missing_outcomes"),
)


def scenario(rng, n, arms, covariates, trouble):
    x = rng.normal(size=(n, covariates + 2))
    outcomes = 0.5 * x[:, :1] * np.arange(1, arms + 1) + x[:, 1:2] + (trouble != "exact") * rng.normal(size=(n, arms))
    x[:, -1] = {
        "copy": 2 * x[:, 0],
        "near_copy": x[:, 0] + 0.01 * x[:, -1],
        "constant": 3.0,
        "rare_level": x[:, -1] > 1.5,
        "outlier": np.where(np.arange(n), x[:, -1], 300),
        "one_arms_level": np.append([-1, 1], np.zeros(n - 2)),
        "far_origin": 1e6 + x[:, -1],
    }.get(trouble, x[:, -1])
    outcomes = {"binary": outcomes > 1, "constant_outcome": 0 * outcomes + 0.1}.get(trouble, outcomes)
    if trouble == "missing_covariates":
        x[:, :2] = np.where(rng.random((n, 2)) < 0.15, np.nan, x[:, :2])
    observed = rng.random(n) < 0.8 if trouble == "missing_outcomes" else None
    return simstudy.Population(outcomes, x, observed=observed, strata=np.arange(n) % 2)


def study_of(n, arms=2, covariates=1, trouble="none", missing="mim", design=designs.Bernoulli, **settings):
    options = {"missing": missing, "estimand": ["difference", "mean"] + ["log_or"] * (trouble == "binary")}
    estimators = {
        f"{method.name} {variance.name}": Estimator(
            method.name,
            variance=variance.name,
            **options,
            **{"outcome_model": "linear"} if method is fused.AIPW else {},
        )
        for method, variance in PAIRINGS
        if (arms == 2 or method in (fused.UNADJUSTED, fused.FISHER, fused.LIN, fused.POST_STRATIFIED))
        and not (trouble == "missing_outcomes" and variance.name.startswith("zeng"))
        and not (method is fused.POST_STRATIFIED and (design is designs.Stratified or missing == "mp"))
    }
    params = {"arms": arms, "covariates": covariates, "trouble": trouble}
    return simstudy.Study(
        scenario=scenario, n=n, params=params, design=design(), estimators=estimators, **{"reps": 12} | settings
    )


def run(study):
    return simstudy.run(study, workers=1, progress=False)


def assert_paths_agree(study):
    usual = run(study)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assembly, "fused_plan", lambda plan: None)
        careful = run(study)
    np.testing.assert_array_equal(usual.status, careful.status)
    for name in ("estimate", "se", "lower", "upper"):
        np.testing.assert_allclose(usual[name], careful[name], rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("trouble", TROUBLES)
@settings(max_examples=4)
@given(
    n=st.integers(14, 150),
    arms=st.sampled_from([2, 2, 3]),
    covariates=st.integers(0, 7),
    missing=st.sampled_from(["mim", "imp", "cc", "mp"]),
    design=st.sampled_from([designs.Bernoulli, designs.Complete, designs.Stratified]),
    population=st.sampled_from(["redrawn", "fixed"]),
    seed=st.integers(0, 99),
)
def test_both_paths_give_the_same_estimates_ses_and_statuses(trouble, **settings):
    assert_paths_agree(study_of(trouble=trouble, **settings))


@pytest.mark.parametrize(
    "changes",
    [{}, {"arms": 5}, {"trouble": "constant"}, {"trouble": "missing_outcomes"}, {"design": designs.Stratified}],
    ids=str,
)
def test_easy_data_never_leave_the_fused_kernels(changes, monkeypatch):
    study, evaluate, hard = study_of(400, covariates=4, **changes), choice.FusedFirst.evaluate, []

    def counting(procedure, batch, streams):
        hard.append(np.isnan(procedure.fused.evaluate(batch, streams).se).sum())
        return evaluate(procedure, batch, streams)

    monkeypatch.setattr(choice.FusedFirst, "evaluate", counting)
    assert_paths_agree(study)
    assert len(hard) >= len(study.estimators) - 2 * ("trouble" in changes)
    assert not any(hard)


@pytest.mark.parametrize("missing", ["cc", "mim", "mp"])
def test_a_fixed_populations_covariates_serve_all_its_replicates_with_the_same_bits(missing):
    study = study_of(120, trouble="missing_covariates", missing=missing, design=designs.Complete)
    study = replace(study, population="fixed")
    assert_same_bits(run(study), simstudy.run(study, ["block_size=1"], workers=1, progress=False))
