"""The methods that have no formula for clusters leave out each in turn, and so keep their level with few."""

import numpy as np
import pandas as pd
import pytest
from default_variances import no_effect
from general_studies import run
from helpers import analyse, estimated
from scipy import stats

import simstudy
from simstudy import Estimator, Study, designs

REPS = 3000
UNEQUAL = (2, 3, 4, 6, 8, 12, 16, 29)
KM = {"estimator": "km", "event": "died", "horizon": 0.5, "cluster": "site"}


def clustered_trial(sizes, arms=2):
    rng, site = np.random.default_rng(1), np.repeat(np.arange(len(sizes)), sizes)
    times = rng.exponential(size=len(site)) * rng.lognormal(0, 0.5, len(sizes))[site]
    return pd.DataFrame({"y": times, "z": site % arms, "site": site, "died": 1, "x": rng.normal(size=len(site))})


@pytest.mark.parametrize("arms", [2, 3])
def test_with_no_censoring_km_has_the_cr2_of_a_difference_in_means(arms):
    data = clustered_trial((12, 9, 7, 6, 8, 12, 16, 29, 10), arms)
    plain = {"estimator": "unadjusted", "cluster": "site", "variance": "cr2"}
    for estimand, outcome in (("survival_difference", 1.0 * (data.y > 0.5)), ("rmst_difference", data.y.clip(0, 0.5))):
        row, expected = analyse(data, **KM, estimand=estimand), analyse(data.assign(y=outcome), **plain)
        assert (row.variance, row.estimate) == ("jackknife", pytest.approx(expected.estimate))
        assert row.se == pytest.approx(expected.se)


@pytest.mark.parametrize("method", ["weibull", "exponential"])
def test_it_is_that_of_refitting_by_hand(method):
    data, options = clustered_trial([6] * 8), {"estimator": method, "event": "died"}
    row = analyse(data, ["x"], cluster="site", **options)
    others = np.array([analyse(data[data.site != site], ["x"], **options).estimate for site in range(8)])
    se = np.sqrt(3 / 4 * ((others - row.estimate) ** 2).sum())
    assert (row.se, row.upper) == pytest.approx((se, row.estimate + stats.t.ppf(0.975, 6) * se))


@pytest.mark.parametrize("sites_are_strata", [False, True])
def test_mantel_haenszel_in_pairs_of_clusters_is_the_paired_t_test(sites_are_strata):
    data = clustered_trial([10] * 10).assign(y=lambda data: 1 * (data.y > 0.7), pair=lambda data: data.site // 2)
    cluster = "pair" if sites_are_strata else "site"
    row = analyse(data, estimator="mantel_haenszel", strata="pair", cluster=cluster)
    test = stats.ttest_rel(*(arm.groupby("pair").y.mean() for _, arm in data.groupby("z")))
    assert (row.variance, row.p_value) == ("jackknife", pytest.approx(test.pvalue))


def test_an_estimate_that_rests_on_one_cluster_has_no_se():
    data = clustered_trial([6] * 8)
    short = data.site.isin([1, 3, 5])
    row, warned = estimated(
        data.assign(y=data.y.mask(short, 0.1), died=1 * ~short), treatment="z", **KM | {"horizon": 0.2}
    )
    assert (np.isfinite(row.estimate), row.status) == (True, "no_se")
    assert "cannot do without one cluster" in warned


def test_an_arm_that_rests_on_one_cluster_leaves_the_other_arms_their_se():
    data = clustered_trial([10] * 9, arms=3)
    short = data.site.isin([2, 5])
    row = analyse(data.assign(y=data.y.mask(short, 0.1), died=1 * ~short), **KM)
    assert row.se == pytest.approx(analyse(data[data.z < 2], **KM).se)


def test_a_refit_that_lacks_an_arm_gives_no_se():
    data = clustered_trial([6] * 8).assign(p=0.5, half=lambda data: 1 * (data.site > 1))
    row = analyse(
        data, estimator="plug_in_stratified", estimand="mean", strata="half", cluster="site", propensities="p"
    )
    assert (np.isfinite(row.estimate), row.status) == (True, "no_se")


def in_clusters(rng, n, sizes, binary):
    """Clusters account for half of the variance of a normal variable, which gives the outcome."""
    clusters = np.repeat(np.arange(len(sizes)), sizes)
    uniform = stats.norm.cdf((rng.normal(size=n) + rng.normal(size=len(sizes))[clusters]) / np.sqrt(2))
    y, events = (1.0 * (uniform < 0.3), None) if binary else (-np.log(uniform), rng.random(n) > 0.2)
    factors = {"stratum": np.arange(n) % 3}
    return simstudy.Population(
        np.column_stack([y, y]), rng.normal(size=(n, 1)), clusters=clusters, events=events, factors=factors
    )


@pytest.mark.parametrize(("sizes", "p"), [((6,) * 8, 0.5), (UNEQUAL, 0.5), (UNEQUAL, 0.375)])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.slow
def test_the_defaults_keep_their_level_with_eight_clusters(sizes, p, binary):
    for_times = {"km": Estimator("km", horizon=0.5), "auto": Estimator("auto", horizon=0.5), "weibull": "weibull"}
    study = Study(
        scenario=in_clusters,
        n=sum(sizes),
        params={"sizes": sizes, "binary": binary},
        design=designs.Cluster(p=p),
        estimators={"mh": "mantel_haenszel"} if binary else for_times | {"exponential": "exponential"},
        reps=REPS,
    )
    rates = simstudy.performance(run(study)).power.max("estimand")
    assert ((rates > 0.005) & (rates <= 0.065)).all()


def test_a_study_has_the_se_of_estimate():
    params, estimators = {"k": 1, "cluster_size": 6, "outcome": "time"}, {"km": Estimator("auto", horizon=0.5)}
    study = Study(scenario=no_effect, n=48, design=designs.Cluster(), params=params, estimators=estimators, reps=300)
    ds = run(study)
    row = analyse(simstudy.replay(ds, 299, study=study), event="event", horizon=0.5, cluster="cluster")
    assert row.se == pytest.approx(ds.se.values[299, 0, 0])
