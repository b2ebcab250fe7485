"""Against R and other software."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import REFERENCE, analyse, data_folder, reference_trial, status_names

import simstudy

EXPECTED = pd.read_csv(REFERENCE / "expected.csv", keep_default_na=False)


@pytest.mark.parametrize(
    "row", list(EXPECTED.itertuples()), ids=lambda row: f"{row.Index}-{row.dataset}-{row.estimator}"
)
@pytest.mark.slow
def test_estimate_matches_reference_software(row):
    result = analyse(
        REFERENCE / "data" / f"{row.dataset}.csv",
        row.covariates.split(),
        estimator=row.estimator,
        missing=row.missing or "mim",
        estimand=row.estimand,
        variance=row.variance,
        strata=row.strata or None,
        cluster=row.cluster or None,
    )
    logistic = row.estimator in ("ipw", "ow", "aipw", "gcomp", "dr") or row.dataset.startswith("misout")
    assert (result.estimate, result.se) == pytest.approx((row.estimate, row.se), rel=1e-7 if logistic else 1e-9)


@pytest.mark.parametrize(
    ("dataset", "covariates", "errors"),
    [
        ("bin_common", "x1 x2 x3", (0.07198541, 0.13367844, 0.30596674)),
        ("bin_rare", "x1 x2", (0.02997098, 0.19606666, 0.23134377)),
    ],
)
def test_published_overlap_variance_matches_the_authors_code(dataset, covariates, errors):
    options = {"estimator": "ow", "variance": "zeng_published", "estimand": ["difference", "log_rr", "log_or"]}
    table = simstudy.estimate(
        reference_trial(dataset), outcome="y", treatment="z", covariates=covariates.split(), **options
    )
    np.testing.assert_allclose(table.se, errors, atol=2e-8)


def test_intervals_match_estimatr():
    """estimatr 1.0.0: lm_lin with HC2 on cont_small, and with CR2 on cluster."""
    plain = analyse(reference_trial("cont_small"), ["x1", "x2", "x3"])
    clustered = analyse(reference_trial("cluster"), ["x1", "x2", "x3"], cluster="cluster")
    assert (plain.lower, plain.upper, plain.p_value) == pytest.approx(
        (0.527684831238, 2.11175502991, 0.00153940652036), rel=1e-8
    )
    assert (clustered.lower, clustered.upper, clustered.p_value) == pytest.approx(
        (0.933833513009, 2.40647469473, 7.89010369662e-05), rel=1e-8
    )


def test_performance_matches_rsimsum():
    replicates = pd.read_csv(REFERENCE / "replicates.csv").rename(columns={"method": "estimator", "replicate": "rep"})
    ds = xr.Dataset.from_dataframe(replicates.set_index(["estimator", "rep"])).assign(truth=0.5)
    measured = simstudy.performance(ds, reference="unadjusted")
    measured["relprec"], measured["relprec_mcse"] = (
        100 * (measured.relative_efficiency - 1),
        100 * measured.relative_efficiency_mcse,
    )
    names = {"rbias": "relative_bias", "empse": "empirical_se", "modelse": "model_se", "relerror": "model_se_error"}
    names |= {"cover": "coverage", "becover": "bias_eliminated_coverage"}
    expected = pd.read_csv(REFERENCE / "performance.csv").dropna()
    assert len(expected) == 30
    for row in expected.itertuples():
        name, ours = names.get(row.measure, row.measure), measured.sel(estimator=row.method)
        assert (ours[name].item(), ours[f"{name}_mcse"].item()) == pytest.approx(
            (row.value, row.mcse), rel=1e-9, abs=1e-12
        )
    assert (measured.n_used == 400).all()


def test_opt_trial_matches_estimatr():
    ds = simstudy.run("opt_reanalysis", ["estimators=[lin_mim_dropped]"])
    assert (ds.estimate.item(), ds.se.item()) == pytest.approx((-0.3896888492, 0.0240330839), abs=1e-10)


@pytest.mark.slow
def test_kenya_trial_matches_zhao_and_dings_tables(cli, folder):
    assert cli("reproduce", "study=kenya_reanalysis", f"data={data_folder()}")[0] == 0
    card = pd.read_csv("results/scorecard.csv").query("study == 'kenya_reanalysis'")
    assert len(card) == 36
    np.testing.assert_allclose(card.ours.round(3), card.published, atol=1e-12)
    assert status_names(simstudy.load("results/kenya_reanalysis").sel(estimator="lin_mim")).item() == "not_identified"


def test_a_data_file_is_found_under_the_archives_own_name(tmp_path):
    from simstudy.scenarios.from_data import archive_file

    (file := tmp_path / "OKgradesUpdate_Feb5_2010 anonymized.dta").touch()
    assert archive_file(str(tmp_path / "OKgradesUpdate_Feb5_2010.dta"), "the authors") == file


def test_opportunity_knocks_population_is_li_and_dings():
    study = simstudy.study("opportunity_knocks", [f"data={data_folder()}", "reps=1"])
    assert simstudy.run(study).truth.values == pytest.approx(0.2374815, abs=1e-7)
    coefficients = np.sqrt(568) * simstudy.theory.limits(study).normal_sd.transpose("case", "estimator", ...)
    np.testing.assert_allclose(
        coefficients.values.ravel(), [13.88, 16.73, 9.83, 9.86, 9.9, 16.73, 11.62, 13.8], atol=0.005
    )


def test_r_normals_match_r():
    from simstudy.scenarios.opportunity_knocks import r_normals

    np.testing.assert_allclose(r_normals(1)(3), [-0.626453810742332, 0.183643324222082, -0.835628612410047], rtol=1e-13)
