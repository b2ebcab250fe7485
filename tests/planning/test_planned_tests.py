"""Sample sizes and detectable effects under any hypothesis, design and outcome, against the textbook formulas."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import design_trial, is_nominal, random_trial
from scipy import stats
from scipy.special import expit, logit

import simstudy
from simstudy import Estimator, InputError, Pilot, Population, Study
from simstudy.designs import Blocks, Cluster, Complete, Pairs
from simstudy.scenarios.morris_survival import morris_survival, truth
from simstudy.scenarios.prognostic_factors import prognostic_factors

pytestmark = pytest.mark.slow

REPS = 2000
PLAIN = {"plain": Estimator("unadjusted", covariates=[])}


def z_sum(tail, power):
    return stats.norm.isf(tail) + stats.norm.ppf(power)


def normal(rng, n, effect=0.0):
    return Population(rng.normal(size=(n, 1)) + np.array([0, effect]), means=(0, effect))


def found(scenario=normal, params=None, estimators=PLAIN, design=None, truth=None, n=200, **options):
    study = Study(
        scenario=scenario, params=params or {}, n=n, estimators=estimators, design=design or Complete(), truth=truth
    )
    return simstudy.sample_size(study, **{"reps": REPS, "workers": 1} | options).table.iloc[0]


def agrees(row, expected, name="n"):
    """Within the width of the 95% Monte Carlo interval, which is about four SEs."""
    return abs(row[name] - expected) <= row[f"{name}_upper"] - row[f"{name}_lower"]


@pytest.mark.parametrize(
    ("effect", "margin", "alternative", "alpha", "power"),
    [
        (0, -0.3, "greater", 0.025, 0.9),
        (-0.1, 0.2, "less", 0.05, 0.8),
        (0.3, 0, "greater", 0.1, 0.8),
        (0.4, 0, "two-sided", 0.01, 0.8),
    ],
)
def test_sizes_agree_with_the_normal_formula(effect, margin, alternative, alpha, power):
    row = found(params={"effect": effect}, margin=margin, alternative=alternative, alpha=alpha, power=power)
    assert agrees(row, 4 * (z_sum(alpha / (1 + (alternative == "two-sided")), power) / (effect - margin)) ** 2)
    assert is_nominal(row.type_1_error, REPS, alpha)


def by_odds(rng, n, effect=0.0):
    risks = expit(logit(0.3) + np.array([0, effect]))
    return Population(rng.random((n, 1)) < risks, means=risks)


def without_effect(rng, n):
    return Population(rng.random((n, 2)) < 0.3)


@pytest.mark.parametrize("scenario", [by_odds, without_effect])
def test_the_type_1_error_is_measured_at_a_margin_of_risk_whatever_the_scenarios_parameters(scenario):
    row = found(scenario, margin=0.1, alternative="less", alpha=0.025)
    assert agrees(row, 4 * 0.21 * (z_sum(0.025, 0.8) / 0.1) ** 2)
    assert is_nominal(row.type_1_error, REPS, 0.025)


def test_a_null_that_misses_the_margin_gives_no_type_1_error():
    row = found(margin=-0.5, alternative="greater", null={"effect": 0}, reps=100)
    assert (np.isnan(row.type_1_error), "with the effect at the margin" in row.note) == (True, True)


@pytest.mark.parametrize(
    ("method", "effect", "options"),
    [
        ("logrank", -0.3, {}),
        ("logrank", -0.3, {"alternative": "less", "alpha": 0.025}),
        ("cox", 0.0, {"alternative": "less", "alpha": 0.025, "margin": 0.3}),
    ],
)
def test_sizes_agree_with_schoenfelds_formula(method, effect, options):
    row = found(morris_survival, {"effect": effect, "rate": 0.3}, {method: method}, truth=truth, **options)
    with_event = np.mean(1 - np.exp(-1.5 * np.exp([0, effect])))
    assert agrees(row, 4 * (z_sum(0.025, 0.8) / 0.3) ** 2 / with_event)
    assert is_nominal(row.type_1_error, REPS, options.get("alpha", 0.05))


def clustered(rng, n, effect=0.2, icc=0.1):
    clusters = np.arange(n) // 8
    y = np.sqrt(icc) * rng.normal(size=clusters[-1] + 1)[clusters] + np.sqrt(1 - icc) * rng.normal(size=n)
    return Population(np.column_stack([y, y + effect]), clusters=clusters, means=(0, effect))


def standardized(values):
    return (values - values.mean()) / values.std()


@pytest.mark.parametrize("source", ["scenario", "pilot with an icc", "pilot with clusters"])
def test_sizes_agree_with_the_cluster_design_effect(source):
    rng, scenario, params, design_effect = np.random.default_rng(1), clustered, {"effect": 0.2}, 1 + 7 * 0.1
    if source == "pilot with an icc":
        scenario = Pilot(pd.DataFrame({"y": standardized(rng.normal(size=500))}), outcome="y")
        params |= {"cluster_size": 8, "icc": 0.1}
    elif source == "pilot with clusters":
        data = pd.DataFrame({"y": standardized(clustered(rng, 800).outcomes[:, 0]), "site": np.arange(800) // 8})
        scenario = Pilot(data.sample(frac=1, random_state=1), outcome="y", cluster="site")
        design_effect = 8 * data.groupby("site").y.mean().var(ddof=0)
    row = found(scenario, params, design=Cluster(), n=1000, reps=1000)
    assert agrees(row, design_effect * 4 * (z_sum(0.025, 0.8) / 0.2) ** 2)
    assert is_nominal(row.type_1_error, 1000)


def test_blocks_save_the_units_that_their_strata_explain():
    row = found(prognostic_factors, {"effect": 0.3}, design=Blocks(), reps=1000)
    assert agrees(row, 4 * 2 * (z_sum(0.025, 0.8) / 0.3) ** 2)


@pytest.mark.parametrize(
    ("start", "options", "origin", "side"),
    [
        (0, {}, 0, 1),
        (-5, {}, 0, -1),
        (0.01, {"alternative": "less", "alpha": 0.025}, 0, -1),
        (0, {"alternative": "greater", "alpha": 0.025, "margin": -0.5}, -0.5, 1),
    ],
)
def test_the_smallest_detectable_effect_agrees_with_the_normal_formula(start, options, origin, side):
    row = found(params={"effect": start}, solve="effect", **options)
    assert agrees(row, origin + side * z_sum(0.025, 0.8) * 2 / np.sqrt(200), "effect")
    assert is_nominal(row.type_1_error, REPS, options.get("alpha", 0.05))
    assert row.power == pytest.approx(0.8, abs=6 * row.power_mcse)


def test_any_parameter_can_be_solved_for():
    def by_ratio(rng, n, ratio=0.8):
        return morris_survival(rng, n, effect=np.log(ratio), follow_up=1e6)

    row = found(
        by_ratio, None, {"cox": "cox"}, truth=lambda ratio: {"log_hr": np.log(ratio)}, n=600, solve="ratio", reps=1000
    )
    assert agrees(row, np.exp(-z_sum(0.025, 0.8) * 2 / np.sqrt(600)), "ratio")
    assert is_nominal(row.type_1_error, 1000)


def test_an_effect_beyond_the_scenarios_range_is_not_reached():
    pilot = Pilot(pd.DataFrame({"y": [0] + [1] * 9}), outcome="y")
    assert "not reached before effect leaves its range" in found(pilot, n=30, solve="effect", reps=100).note


def test_a_functions_interval_follows_alpha_only_if_it_is_left_to_us():
    def with_se(trial):
        return trial.y[trial.z == 1].mean() - trial.y[trial.z == 0].mean(), 2 / np.sqrt(len(trial.y))

    def with_limits(trial):
        estimate, se = with_se(trial)
        return estimate, se, estimate - 1.96 * se, estimate + 1.96 * se

    row = found(params={"effect": 0.5}, estimators={"f": with_se}, alpha=0.001, reps=1000)
    assert (agrees(row, 4 * (z_sum(0.0005, 0.8) / 0.5) ** 2), "its own" in row.note) == (True, False)
    with pytest.raises(InputError, match=r"returns its own limits.* level=0\.999"):
        found(params={"effect": 0.5}, estimators={"f": with_limits}, alpha=0.001, reps=100)
    row = found(params={"effect": 0.5}, estimators={"f": with_limits}, alpha=0.025, alternative="greater", reps=1000)
    assert agrees(row, 4 * (z_sum(0.025, 0.8) / 0.5) ** 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": 0.2, "alternative": "greater"}, "the true effect, 0, is not above 0.2"),
        ({"margin": 0.2, "params": {"effect": 0.2}}, "the true effect is 0.2, the margin"),
        ({"alternative": "higher"}, "unknown alternative 'higher'"),
        ({"alternative": "less", "alpha": 0.6}, "alpha must be below 0.5"),
        ({"alpha": 5}, "alpha must lie strictly between 0 and 1"),
        ({"margin": "0.2"}, "margin must be a number"),
        ({"solve": "efect"}, "unknown solve 'efect': did you mean 'effect'"),
    ],
)
def test_a_test_that_cannot_be_planned_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        found(**options)


def test_compare_measures_and_stores_power_against_the_margin(cli):
    trial = random_trial(1, n=400)
    trial.assign(y=standardized(trial.y)).to_csv("pilot.csv")
    flags = ("--outcome", "y", "--effect", -0.3, 0, "--n", 200, "--reps", REPS, "--output", "out")
    code, out, _ = cli("compare", "pilot.csv", *flags, "--margin", -0.3, "--alternative", "greater", "--alpha", 0.05)
    assert (code, "the true value is at most -0.3, at alpha = 0.05" in out) == (0, True)
    expected = stats.norm.sf(stats.norm.isf(0.05) - np.array([0, 0.3]) * np.sqrt(200) / 2)
    stored = simstudy.load("out")
    for power in (pd.read_csv("out/performance.csv").power.values, simstudy.performance(stored).power.values.ravel()):
        assert all(map(is_nominal, power, [REPS] * 2, expected))
    assert json.loads(stored.config)["estimators"]["unadjusted"]["level"] == 0.9


def test_a_pilot_of_event_times_keeps_its_curve_and_gets_the_stated_hazard_ratio():
    data = design_trial("surv_simple")
    pilot = Pilot(data, outcome="y", event="event", treatment="z", covariates=["x1", "x2"], factors=["s1"])
    control, population = data[data.z == 0], pilot(np.random.default_rng(1), 40_000)
    curves = [
        stats.ecdf(stats.CensoredData.right_censored(times, ~events)).sf.evaluate(
            np.sort(control.y[control.event == 1])[::9]
        )
        for times, events in (
            (control.y.values, control.event.values == 1),
            (population.outcomes[:, 0], population.events[:, 0]),
        )
    ]
    assert curves[1] == pytest.approx(curves[0], abs=0.012)
    assert population.events.mean() == pytest.approx(control.event.mean(), abs=0.02)

    km = Estimator("km", horizon=10, estimand=["survival_difference", "rmst_difference"])
    estimators = {"cox": Estimator("cox", covariates=[]), "logrank": "logrank", "km": km}
    study = Study(scenario=pilot, params={"effect": -0.5}, n=1000, truth=pilot.truth, estimators=estimators, reps=500)
    measured = simstudy.performance(simstudy.run(study, workers=2))
    assert (abs(measured.bias) < 4 * measured.bias_mcse).sum() == 4
    assert measured.relative_efficiency.sel(estimator="logrank", estimand="log_hr") > 1.05


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--event event --effect -0.5 --design minimization --factors s1 s2 --horizon 8", ["auto", "km", "logrank"]),
        ("--event event --effect -0.5 --estimand rmst_difference --horizon 8 --alternative greater", ["km"]),
        ("--effect 3 --design blocks --factors s1 --shares 2 1 1 --block-size 4 8", ["difference[2-0]", "auto"]),
        ("--effect 3 --design pairs --estimators unadjusted ancova", ["ancova"]),
        ("--effect 3 --design stratified --factors s1", ["lin"]),
        ("--effect 3 --design minimization --factors s1 --calibrate --estimators lin", ["lin"]),
        ("--effect 3 --cluster-size 5 --icc 0.1 --estimators lin", ["lin"]),
    ],
)
def test_the_commands_plan_with_any_design(cli, without_figures, flags, expected):
    trial = design_trial("surv_simple")
    trial.assign(y=trial.y.where(trial.index > 3)).to_csv("pilot.csv")
    common = ["pilot.csv", "--outcome", "y", "--treatment", "z", "--covariates", "x1", "--reps", 100, *flags.split()]
    for command in ("compare", "compare", "sample-size"):
        code, out, errors = cli(command, *common, "--workers", 1)
        assert (code, [word for word in expected if word not in out]) == (0, []), errors


def test_the_command_solves_for_the_effect(cli, folder):
    design_trial("cont_minim").to_csv("pilot.csv")
    flags = ("sample-size", "pilot.csv", "--outcome", "y", "--solve", "effect", "--reps", 200, "--output", "out")
    assert "give --n" in cli(*flags)[2]
    assert "effect is the smallest that is detected" in cli(*flags, "--n", 100)[1]
    assert {"effect", "effect_lower"} < set(pd.read_csv("out/sample_size.csv"))
    assert "--bias does not apply to --design blocks" in cli(*flags, "--n", 100, "--design", "blocks", "--bias", 0.7)[2]


@pytest.mark.parametrize("r2", [0, 0.5])
def test_pairs_gain_from_a_pilot_only_what_its_covariates_explain(r2):
    x = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    noise = np.random.default_rng(1).permutation(x)
    noise = standardized(noise - x * (x @ noise) / (x @ x))
    pilot = Pilot(pd.DataFrame({"x": x, "y": np.sqrt(r2) * x + np.sqrt(1 - r2) * noise}), outcome="y", covariates=["x"])
    row = found(pilot, {"effect": 0.2, "copula": True}, design=Pairs(), reps=1000)
    assert agrees(row, 4 * (1 - r2) * (z_sum(0.025, 0.8) / 0.2) ** 2)
    with pytest.raises(InputError, match="their own copies"):
        found(pilot, {"effect": 0.2}, design=Pairs())


def test_a_pilots_clusters_are_never_split():
    data = pd.DataFrame({"y": np.arange(40.0), "site": np.arange(40) // 5})
    for settings, params in (({"cluster": "site"}, {}), ({}, {"cluster_size": 5, "icc": 0.1})):
        with pytest.raises(InputError, match="would split the pilot's clusters"):
            found(Pilot(data, outcome="y", **settings), {"effect": 1, **params})


@pytest.mark.parametrize("effect", [-1, 1])
def test_a_pilots_counts_stay_counts(cli, without_figures, effect):
    data = design_trial("count_blocks")
    population = Pilot(data, outcome="y", treatment="z", counts=True)(np.random.default_rng(1), 40_000, effect)
    gaps = np.diff(population.outcomes)
    assert gaps.mean() == pytest.approx(effect, abs=4 * gaps.std() / 200)
    assert (population.outcomes.min(), (population.outcomes % 1).any()) == (0, False)
    data.to_csv("pilot.csv")
    flags = f"--outcome y --treatment z --covariates x1 --effect {effect} --outcome-model poisson --reps 50"
    assert "gcomp_additive" in cli("compare", "pilot.csv", *flags.split())[1]


def test_one_margin_is_refused_for_several_scales():
    both = {"plain": Estimator("unadjusted", estimand=["difference", "log_or"])}
    with pytest.raises(InputError, match="one margin cannot serve difference, log_or"):
        found(by_odds, estimators=both, margin=0.1, alternative="less")
    assert found(by_odds, estimators=both, margin=0.5, alternative="less", estimand="log_or", reps=100).n > 0
    with pytest.raises(InputError, match="one alternative cannot serve log_hr, survival_difference"):
        simstudy.run("delayed_effect", ["hypothesis.alternative=less"])
