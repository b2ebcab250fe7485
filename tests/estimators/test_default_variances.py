"""A variance that is left to the default is valid in a small trial, and `auto` is the analysis that `estimate` runs."""

import numpy as np
import pytest
from default_variances import TRIALS, no_effect, type_1_errors
from general_studies import run
from helpers import analyse, random_trial, status_names
from scipy import stats

import simstudy
from simstudy import Estimator, Study, designs

REPS = 4000


@pytest.mark.parametrize("trial", TRIALS)
@pytest.mark.slow
def test_no_default_rejects_a_true_null_too_often(trial):
    rates = type_1_errors(trial, REPS)
    assert rates.max() <= 0.065 + 2 * np.sqrt(0.065 * 0.935 / REPS), rates.idxmax()


@pytest.mark.parametrize(
    ("n", "k", "methods"), [(20, 2, ["auto"]), (40, 8, ["lin"]), (30, 5, ["lin", "ipw", "ow", "aipw"])]
)
@pytest.mark.slow
def test_the_usual_methods_are_near_their_level(n, k, methods):
    study = Study(
        scenario=no_effect, n=n, params={"k": k, "slope": 0}, estimators=dict(zip(methods, methods)), reps=8000
    )
    power = simstudy.performance(run(study)).power
    assert ((power > 0.02) & (power <= 0.065)).all()


@pytest.mark.parametrize(("n", "k"), [(14, 4), (20, 8), (30, 12)])
@pytest.mark.slow
def test_weighting_keeps_its_level_where_the_covariates_separate_the_arms(n, k):
    methods = {name: name for name in ("ow", "entropy", "att", "ipw")}
    study = Study(scenario=no_effect, n=n, params={"k": k}, design=designs.Bernoulli(), estimators=methods, reps=REPS)
    ds = run(study)
    is_separated = ds.se.notnull() & (status_names(ds) == "separation")
    count, rejected = is_separated.sum("rep"), (is_separated & ((ds.lower > 0) | (ds.upper < 0))).sum("rep")
    assert (count > 300).all()
    assert (rejected / count <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / count)).all()


def test_lin_still_allows_for_effects_that_vary_in_a_superpopulation():
    def varying(rng, n):
        x = rng.normal(size=n)
        return simstudy.Population(rng.normal(size=(n, 1)) + np.outer(x, [0, 2]), x, means=(0, 0))

    power = simstudy.performance(run(Study(scenario=varying, n=200, estimators={"lin": "lin"}, reps=REPS))).power
    assert power.item() == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / REPS))


@pytest.mark.parametrize(
    ("sizes", "k", "variance"), [((60, 60), 3, "hc2"), ((15, 15), 5, "skew_corrected"), ((30, 10), 0, "skew_corrected")]
)
def test_hc2_gives_way_in_a_small_or_uneven_trial(sizes, k, variance):
    data = random_trial(4, n=sum(sizes), covariates=5).assign(z=np.repeat([0, 1], sizes))
    default, named = (
        analyse(data, data.columns[2 : 2 + k], estimator="lin", variance=name) for name in (None, variance)
    )
    assert (default.variance, default.upper) == (variance, named.upper)


@pytest.mark.slow
def test_in_a_study_it_does_so_replicate_by_replicate():
    estimators = {"default": "lin"} | {name: Estimator("lin", variance=name) for name in ("hc2", "skew_corrected")}
    params = {"states_means": False, "k": 1}
    ds = run(
        Study(scenario=no_effect, n=40, design=designs.Bernoulli(0.35), params=params, estimators=estimators, reps=30)
    )
    chosen = [analyse(simstudy.replay(ds, rep), ["x1"], estimator="lin").variance for rep in range(30)]
    assert set(chosen) == {"hc2", "skew_corrected"}
    for rep, name in enumerate(chosen):
        assert ds.upper.sel(rep=rep, estimator="default") == ds.upper.sel(rep=rep, estimator=name)


def test_without_covariates_the_correction_gives_students_test():
    data = random_trial(1, n=12)
    row, test = analyse(data, estimator="ipw"), stats.ttest_ind(data.y[data.z == 1], data.y[data.z == 0])
    assert row.variance == "sandwich_corrected"
    assert (row.p_value, row.lower, row.upper) == pytest.approx((test.pvalue, *test.confidence_interval()))


def test_the_correction_follows_its_formula():
    data = random_trial(2, n=30)
    x, z = data[["x1", "x2"]].to_numpy() - data[["x1", "x2"]].to_numpy().mean(axis=0), data.z.to_numpy()[:, None]
    matrix = np.hstack([np.ones((30, 1)), z, x, z * x])
    squares, left = np.linalg.pinv(matrix)[1] ** 2, 1 - np.diag(matrix @ np.linalg.pinv(matrix))
    for method, excess in (("ow", squares.sum() - 2 / 15), ("aipw", 0)):
        plain, row = (analyse(data, ["x1", "x2"], estimator=method, variance=name) for name in ("sandwich", None))
        assert row.se**2 == pytest.approx(plain.se**2 * squares.sum() / (squares @ left + excess))
        dof = squares.sum() ** 2 / (squares**2 / left).sum()
        assert row.upper - row.estimate == pytest.approx(row.se * stats.t.ppf(0.975, dof))


def timed(n, k, **options):
    rng = np.random.default_rng(n)
    data = random_trial(5, n=n, covariates=3).assign(z=np.arange(n) % 2, y=rng.exponential(size=n), event=1)
    return data, analyse(data, ["x1", "x2", "x3"][:k], event="event", **options)


@pytest.mark.parametrize(
    ("method", "k", "largest", "usual"),
    [("cox", 2, 40, "model"), ("weibull", 0, 40, "model"), ("logrank", 2, 79, "score"), ("km", 0, 99, "greenwood")],
)
def test_event_times_have_rs_variances_unless_the_trial_is_small(method, k, largest, usual):
    options = {"estimator": method} | ({"horizon": 0.5} if method == "km" else {})
    assert [timed(n, k, **options)[1].variance for n in (largest, largest + 1)] == [f"{usual}_corrected", usual]


def pooled_t_test(data):
    """Of failure by 0.5, with degrees of freedom from the failures or the survivors, whichever are fewer."""
    failed, treated = 1.0 * (data.y < 0.5), data.z.mean()
    dof = 4 * treated * (1 - treated) * min(failed.sum(), (1 - failed).sum())
    return 2 * stats.t.sf(abs(stats.ttest_ind(failed[data.z == 0], failed[data.z == 1]).statistic), dof)


def test_the_corrections_for_event_times_follow_their_formulas():
    plain, row = (timed(30, 3, estimator="cox", variance=name)[1] for name in ("model", None))
    assert row.upper - row.estimate == pytest.approx(plain.se * np.sqrt(30 / 25) * stats.t.ppf(0.975, 25))
    plain, row = (timed(30, 3, estimator="logrank", variance=name)[1] for name in ("score", None))
    factor = np.sqrt(1.15 / 0.85)
    expected = plain.se * factor, 2 * stats.t.sf(stats.norm.isf(plain.p_value / 2) / factor, 22)
    assert (row.se, row.p_value) == pytest.approx(expected)
    data, row = timed(30, 0, estimator="km", horizon=0.5)
    assert row.p_value == pytest.approx(pooled_t_test(data))


def test_a_small_arm_with_no_event_yet_takes_the_pooled_variance():
    data = timed(30, 0)[0].assign(z=np.repeat([0, 1], [24, 6]), y=lambda data: data.y + data.z)
    row = analyse(data, event="event", estimator="km", horizon=0.5)
    assert row.p_value == pytest.approx(pooled_t_test(data))


@pytest.mark.parametrize(("method", "outcome"), [("cox", "time"), ("auto", "time"), ("logistic", "binary")])
@pytest.mark.slow
def test_a_likelihood_keeps_its_level_with_eight_clusters(method, outcome):
    params = {"k": 2, "cluster_size": 6, "outcome": outcome}
    study = Study(
        scenario=no_effect, n=48, design=designs.Cluster(), params=params, estimators={"a": method}, reps=REPS
    )
    assert 0.01 < simstudy.performance(run(study)).power.item() <= 0.065


def test_it_vanishes_in_a_large_trial():
    data, covariates = random_trial(3, n=20_000), ["x1", "x2"]
    plain, row = (analyse(data, covariates, estimator="ipw", variance=name) for name in ("sandwich", None))
    assert row.upper - row.lower == pytest.approx(plain.upper - plain.lower, rel=1e-3)


SETTINGS = {
    "small": (20, designs.Complete(), {"k": 2}, {}),
    "large": (200, designs.Bernoulli(0.4), {}, {}),
    "many covariates": (30, designs.Complete(), {"k": 8}, {}),
    "binary": (100, designs.Complete(p=0.3), {"outcome": "binary"}, {}),
    "few missing outcomes": (200, designs.Complete(), {"missing": 0.004}, {}),
    "missing outcomes": (60, designs.Complete(), {"missing": 0.2}, {}),
    "event times": (200, designs.Complete(), {"outcome": "time"}, {"event": "event"}),
    "strata": (150, designs.Stratified(), {"k": 1}, {"strata": "stratum"}),
    "clusters": (240, designs.Cluster(), {"k": 1, "cluster_size": 4}, {"cluster": "cluster"}),
    "blocks": (120, designs.Blocks(), {}, {"design": designs.Blocks(factors=["stratum"])}),
    "minimization": (120, designs.Minimization(), {}, {"design": designs.Minimization(factors=["stratum"])}),
    "pairs": (60, designs.Pairs(), {"k": 2}, {"design": designs.Pairs(), "strata": "stratum_"}),
    "rerandomized": (100, designs.Rerandomized(acceptance=0.2), {}, {}),
}


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.slow
def test_auto_is_what_estimate_gives_on_that_replicate(name):
    n, design, params, options = SETTINGS[name]
    study = Study(scenario=no_effect, n=n, design=design, params=params, estimators={"auto": "auto"}, reps=8)
    ds, numbers = run(study), ["estimate", "se", "lower", "upper"]
    for rep in range(8):
        data = simstudy.replay(ds, rep, study=study)
        row = analyse(data, data.filter(regex=r"^x\d"), **options)
        assert row[numbers].tolist() == pytest.approx([ds[each].values[rep].item() for each in numbers], rel=1e-9)
