"""A pilot's follow-up against Schoenfeld's formula, and the scales on which an effect or a margin is stated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import CASES, case, small_study
from scipy import stats
from scipy.special import expit, logit

import simstudy
from simstudy import AnalysisWarning, Estimator, InputError, Pilot, Study
from simstudy.designs import Pairs
from simstudy.runs.folders import default_folder
from simstudy.scenarios.morris_survival import morris_survival, truth

Z = stats.norm.isf(0.025) + stats.norm.ppf(0.8)
TIMES = ("--outcome", "time", "--event", "status", "--estimators", "logrank", "--workers", 1)
FIXED = CASES / "pilot_fixed_follow_up.csv"
BINARY = pd.DataFrame({"y": [1] * 60 + [0] * 140})
RATE = 0.05
FOLLOW_UP = {
    "all at one time": lambda rng, n: np.full(n, 24.0),
    "staggered entry": lambda rng, n: rng.uniform(12, 36, n),
    "two cohorts": lambda rng, n: rng.choice([6.0, 36.0], n),
    "dropout and an end": lambda rng, n: np.minimum(rng.exponential(40, n), 18),
    "visits": lambda rng, n: rng.choice([6.0, 12.0, 18.0, 24.0], n, p=[0.2, 0.2, 0.2, 0.4]),
}


def times_pilot(data=FIXED, **options):
    return Pilot(data, outcome="time", event="status", **options)


def drawn_times(pattern, n, log_ratio=0.0):
    rng = np.random.default_rng(1)
    times, end = rng.exponential(np.exp(-log_ratio) / RATE, n), FOLLOW_UP[pattern](rng, n)
    times = 6 * np.ceil(times / 6) if pattern == "visits" else times
    return pd.DataFrame({"time": np.minimum(times, end), "status": (times <= end) * 1})


def planned(scenario, params, estimator="logrank", **options):
    study = Study(scenario=scenario, params=params, n=300, estimators={"it": estimator})
    return simstudy.sample_size(study, **{"reps": 100, "workers": 1} | options)


@pytest.mark.slow
def test_fixed_follow_up_needs_the_size_and_the_events_of_schoenfelds_formula(cli, without_figures):
    _, out, _ = cli("sample-size", FIXED, *TIMES, "--effect", -0.357, "--output", "out")
    assert out.startswith("Assuming a log hazard ratio of -0.357 (hazard ratio 0.7).\n")
    row = pd.read_csv("out/sample_size.csv").iloc[0]
    assert abs(row.n - 358) <= row.n_upper - row.n_lower
    assert (row.events == pytest.approx(4 * (Z / 0.357) ** 2, rel=0.04), f" {row.events} " in out) == (True, True)


@pytest.mark.parametrize("pattern", FOLLOW_UP)
@pytest.mark.slow
def test_any_follow_up_agrees_with_schoenfelds_formula(pattern):
    found = planned(times_pilot(drawn_times(pattern, 20_000)), {"hazard_ratio": 0.7}, reps=2000).table.iloc[0]
    with_event = np.mean([drawn_times(pattern, 200_000, each).status.mean() for each in (0, np.log(0.7))])
    assert abs(found.n - 4 * (Z / np.log(0.7)) ** 2 / with_event) <= found.n_upper - found.n_lower
    assert found.events / found.n == pytest.approx(with_event, abs=0.015)


@pytest.mark.parametrize("pattern", FOLLOW_UP)
def test_each_row_of_a_small_pilot_keeps_its_status_and_ties_stay_ties(pattern):
    data = drawn_times(pattern, 30).assign(row=range(30))
    population = times_pilot(data, covariates=["row"])(np.random.default_rng(2), 2000)
    source, times = data.iloc[population.covariates[:, 0].astype(int)], population.outcomes[:, 0]
    assert (population.events[:, 0] == source.status).all()
    is_kept = (source.status == 0) | source.index.isin(data.index[data.duplicated(["time", "status"], keep=False)])
    assert ((times == source.time) == is_kept).all()


def test_the_truth_at_a_visit_includes_its_events():
    pilot = times_pilot(drawn_times("visits", 50_000))
    survival = np.exp(-RATE * np.outer([1, 0.5], [0, 6, 12]))
    known = pilot.truth(0, 2, 12, hazard_ratio=0.5)
    assert known["survival_difference"] == pytest.approx(np.diff(survival[:, 2]).item(), abs=0.003)
    assert known["rmst_difference"] == pytest.approx(6 * np.diff(survival[:, :2].sum(axis=1)).item(), rel=0.02)


def test_rows_without_a_time_count_among_the_units():
    data = case("pilot_fixed_follow_up")
    population = times_pilot(pd.concat([data, data * np.nan]))(np.random.default_rng(1), 40_000)
    assert population.events.mean() == pytest.approx(data.status.mean() / 2, abs=0.01)


@pytest.mark.parametrize("command", ["sample-size", "compare"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--effect 0.7", "hazard_ratio=0.7 if it is a ratio, or hazard_ratio=2.014 if it is a log hazard ratio"),
        ("--effect 1.5 --alternative greater", "hazard_ratio=1.5"),
        ("--effect -0.357 --margin 1.3", "margin_ratio=1.3 if so, or else margin_ratio=3.669"),
        ("--hazard-ratio 1 --margin 1.3 --alternative less", "margin_ratio=1.3"),
        ("--effect 1 --margin-ratio 1.3 --alternative less", "hazard_ratio=1 if"),
        ("--effect 0.1 --estimators km --horizon 12", "may be meant as a survival difference"),
        ("--effect 0 --estimators km --horizon 12 --margin -10 --alternative greater", "give a proportion"),
        ("--hazard-ratio 1.4 --margin 1.3 --alternative less", "margin_ratio=1.3"),
        ("--effect 0.4 --alternative less", "log hazard ratio is not below 0,"),
        ("--effect 0 --margin -0.26 --alternative less", "is not below -0.26"),
        ("--hazard-ratio 0.7 --estimators km --horizon 12 --alternative less", "survival difference is not below 0"),
        ("--effect -0.3 --hazard-ratio 0.7", "give only one"),
        ("--effect 0 --margin 0.2 --margin-ratio 1.3", "give only one"),
        ("--odds-ratio 2", "give hazard_ratio or effect"),
        ("--hazard-ratio -0.3", "must be a number above 0"),
        ("--effect -0.3 --competing 2", "list the competing events in negative"),
    ],
)
@pytest.mark.slow
def test_a_value_on_the_wrong_scale_is_refused(cli, command, flags, message):
    code, out, errors = cli(command, FIXED, *TIMES, *flags.split())
    assert (code, out, message in errors) == (2, "", True), errors


@pytest.mark.parametrize(
    ("params", "estimator", "hypothesis", "message"),
    [
        ({"effect": 0.5}, Estimator("unadjusted", estimand="log_or"), {}, "odds_ratio=1.649 if it is a log odds ratio"),
        ({"effect": -0.2}, Estimator("unadjusted", estimand="log_rr"), {}, "risk_ratio=0.3333 if it is a risk diff"),
        ({"effect": 0.2}, "logistic", {}, "conditional log odds ratio"),
        ({"effect": 0.6}, "unadjusted", {}, "risk_ratio=0.6 if it is a ratio"),
        ({"effect": 0.05}, "unadjusted", {"margin": 0.1, "alternative": "greater"}, "is not above 0.1"),
        ({"risk_ratio": 4}, "unadjusted", {}, "must be below 3.33"),
        ({}, "unadjusted", {"margin": -10, "alternative": "greater"}, "must lie between -0.3 and 0.7"),
        ({}, "unadjusted", {"margin_ratio": 0.8, "alternative": "greater"}, "which difference is not"),
    ],
)
def test_python_refuses_as_the_commands_do(params, estimator, hypothesis, message):
    pilot = Pilot(BINARY, outcome="y")
    study = Study(scenario=pilot, params=params, n=300, estimators={"it": estimator}, hypothesis=hypothesis)
    for call in (simstudy.run, simstudy.sample_size):
        with pytest.raises(InputError, match=message):
            call(study)


@pytest.mark.slow
def test_the_margin_of_any_study_of_a_ratio_is_checked_and_stated():
    study = Study(scenario=morris_survival, params={"effect": 0}, n=300, truth=truth, estimators={"cox": "cox"})
    with pytest.raises(InputError, match=r"margin_ratio=1\.5"):
        simstudy.sample_size(study, margin=1.5, alternative="less")
    found, same = (
        simstudy.sample_size(study, alternative="less", reps=100, workers=1, **margin)
        for margin in ({"margin_ratio": 1.5}, {"margin": np.log(1.5)})
    )
    assert found.table.equals(same.table)
    assert repr(found).splitlines()[0].endswith("The margin is a log hazard ratio of 0.405 (hazard ratio 1.5).")


@pytest.mark.slow
def test_a_logarithm_is_taken_as_such_where_a_ratio_is_ruled_out():
    assert "(hazard ratio 2.01)" in planned(times_pilot(), {"effect": 0.7}, alternative="greater").assumptions
    assert "(hazard ratio 2.01)" in planned(times_pilot(), {}, margin=0.7, alternative="less").assumptions
    assert "(hazard ratio 2)" in planned(times_pilot(), {"effect": np.log(2)}).assumptions
    assert "(hazard ratio 0.7)" in planned(times_pilot(), {"effect": -0.357}, Estimator("km", horizon=24)).assumptions
    study = Study(scenario=times_pilot(), params={"effect": [-0.7, 0.7]}, n=50, estimators={"cox": "cox"}, reps=2)
    assert simstudy.run(study).sizes["effect"] == 2


@pytest.mark.slow
def test_an_odds_ratio_needs_the_size_of_the_usual_formula():
    estimator, risks = Estimator("unadjusted", estimand="log_or"), expit(logit(0.3) + np.array([0, 0.5]))
    found = planned(Pilot(BINARY, outcome="y"), {"odds_ratio": np.exp(0.5)}, estimator, reps=2000)
    row = found.table.iloc[0]
    assert abs(row.n - 2 * (1 / (risks * (1 - risks))).sum() * (Z / 0.5) ** 2) <= row.n_upper - row.n_lower
    assert found.assumptions.startswith("Assuming risks of 0.3 under control and 0.414 under treatment")
    assert "log odds ratio of 0.5 (odds ratio 1.65)" in found.assumptions


@pytest.mark.parametrize("solve", ["effect", "hazard_ratio"])
@pytest.mark.slow
def test_the_detectable_effect_is_given_as_a_ratio_with_its_events(solve):
    params = {"hazard_ratio": 0.9}
    row = planned(times_pilot(), params, solve=solve, reps=1000).table.iloc[0]
    assert np.log(row.hazard_ratio) == pytest.approx(-2 * Z / np.sqrt(row.events), rel=0.06)


def test_the_reading_options_reach_the_pilot_and_tell_runs_apart():
    data = pd.DataFrame({"y": ["Yes", "No", "Unknown", "No"] * 30, "part": ["a"] * 119 + ["b"], "id": [*range(60)] * 2})
    options = {"outcome": "y", "positive": "Yes", "negative": ["Unknown"], "id": False}
    whole, part = Pilot(data, **options), Pilot(data, **options, where={"part": "a"})
    assert (whole.data.scale.mean, len(part.data.y)) == (0.25, 119)
    assert default_folder(small_study(scenario=whole), None) != default_folder(small_study(scenario=part), None)


def test_a_control_arm_is_not_guessed_where_only_its_rows_are_used():
    data = BINARY.assign(arm=["A"] * 100 + ["B"] * 100)
    with pytest.raises(InputError, match="give control"):
        Pilot(data, outcome="y", treatment="arm").read()
    assert Pilot(data, outcome="y", treatment="arm", control="A").data.scale.mean == 0.6


@pytest.mark.parametrize(
    ("params", "hypothesis"),
    [({"effect": 1}, {"alternative": "greater"}), ({"effect": 1}, {"margin": -1}), ({"risk_ratio": 1.2}, {})],
)
@pytest.mark.slow
def test_nor_is_it_guessed_under_a_one_sided_test_a_margin_or_a_ratio(params, hypothesis):
    data = pd.DataFrame({"y": 5 + 3 * np.cos(np.arange(100)), "arm": ["A", "B"] * 50})
    guessed = Pilot(data, outcome="y", treatment="arm")
    with pytest.warns(AnalysisWarning, match="taken as the control"):
        assert planned(guessed, {"effect": 1}, "unadjusted").table.n.notna().all()
    with pytest.raises(InputError, match="give control"):
        planned(guessed, params, "unadjusted", **hypothesis)
    named = Pilot(data, outcome="y", treatment="arm", control="B")
    assert planned(named, params, "unadjusted", **hypothesis).table.n.notna().all()


def test_a_configured_study_of_a_pilot_is_checked_too(cli):
    scenario = {"_target_": "simstudy.Pilot", "file": str(FIXED), "outcome": "time", "event": "status", "effect": 0.7}
    Path("study").mkdir()
    config = {"name": "own", "scenario": scenario, "n": 50, "reps": 2, "estimators": {"cox": "cox"}}
    Path("study/own.yaml").write_text("# @package _global_\n" + yaml.safe_dump(config))
    assert "may be meant as a ratio" in cli("run", "--config-dir", ".", "study=own")[2]


@pytest.mark.parametrize("command", ["sample-size", "compare"])
@pytest.mark.slow
def test_the_commands_take_the_options_that_the_readers_refusals_name(cli, without_figures, command):
    rows = np.arange(240)
    data = pd.DataFrame({"id": rows // 2, "y": np.resize(["Yes", "No", "Unknown", "No"], 240), "part": rows // 200})
    data.assign(x=np.where(rows < 4, -99, rows % 7)).to_csv("pilot.csv", index=False)
    flags = "--outcome y --positive Yes --covariates x --estimators lin --effect 0.2 --reps 100 --workers 1"
    options = ["--negative Unknown", "--valid-values -99", "--no-id"]
    for left_out in options:
        others = " ".join(each for each in options if each != left_out)
        assert cli(command, "pilot.csv", *f"{flags} {others}".split())[0] == 2
    _, out, errors = cli(command, "pilot.csv", *" ".join([flags, *options, "--where part=0"]).split())
    assert (out.startswith("Assuming risks of 0.25 "), "Resampling 200 rows" in errors) == (True, True), errors


@pytest.mark.parametrize(("events", "words"), [(4, "only 4 .* had an event"), (197, "only 3 .* had no event")])
def test_a_risk_that_rests_on_few_rows_gets_a_warning(events, words):
    with pytest.warns(AnalysisWarning, match=words):
        Pilot(pd.DataFrame({"y": np.arange(200) < events}), outcome="y").read()


def test_a_named_unadjusted_analysis_does_not_use_the_covariates(cli, without_figures):
    x = np.random.default_rng(1).normal(size=200)
    pd.DataFrame({"x": x, "y": np.where(np.arange(200) % 2, x + np.cos(np.arange(200)), np.nan)}).to_csv("pilot.csv")
    command = ("compare", "pilot.csv", "--outcome", "y", "--covariates", "x", "--effect", 0.3, "--reps", 20)
    cli(*command, "--output", "default")
    cli(*command, "--estimators", "unadjusted", "--output", "named")
    default, named = (simstudy.load(name).estimate.sel(estimator="unadjusted") for name in ("default", "named"))
    assert named.equals(default)


def test_few_clusters_give_the_unbiased_variance_or_a_refusal():
    rng, site = np.random.default_rng(1), np.arange(60) // 10
    data = pd.DataFrame({"y": rng.normal(size=6)[site] + rng.normal(size=60), "site": site, "arm": site % 2})
    with pytest.warns(AnalysisWarning, match=r"the 6 clusters .* may be 0\.36 to 8\.3 times"):
        rows = Pilot(data, outcome="y", treatment="arm", cluster="site").data
    pooled = data.groupby(["arm", "site"]).y.mean().groupby("arm").var().mean()
    assert pd.Series(rows.y).groupby(site).mean().var(ddof=0) == pytest.approx(pooled)
    with pytest.raises(InputError, match="too few clusters, 3"):
        Pilot(data.assign(y=data.index % 3 == 0), outcome="y", treatment="arm", cluster="site").read()


def test_pairs_gain_as_much_for_a_binary_outcome_as_in_its_population():
    def population(rng, n):
        x = rng.normal(size=n)
        return x, (1.5 * x + rng.normal(size=n) > 0.5) * 1.0

    def discordance(x, y):
        return np.mean(np.diff(y[np.argsort(Pairs().pairs(simstudy.Population(np.zeros((len(x), 2)), x)))])[::2] ** 2)

    rng = np.random.default_rng(1)
    x, y = population(rng, 20_000)
    drawn = Pilot(pd.DataFrame({"x": x, "y": y}), outcome="y", covariates=["x"])(rng, 100_000, copula=True)
    expected = discordance(*population(rng, 100_000))
    assert discordance(drawn.covariates[:, 0], drawn.outcomes[:, 0] * 1.0) == pytest.approx(expected, rel=0.06)
