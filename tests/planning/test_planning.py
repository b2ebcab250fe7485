"""Pilot data, sample sizes and the real assignment."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import CASES, REFERENCE, assert_same_bits, case, reference_trial, small_study
from scipy import stats

import simstudy
from simstudy import InputError, Pilot, Population

pytestmark = pytest.mark.slow

PILOT = REFERENCE / "data" / "misout_miscov.csv"


def two_samples(rng, n, difference=0.5):
    return Population(rng.normal(size=(n, 1)) + np.array([0, difference]), means=(0, difference))


def test_the_search_agrees_with_the_closed_form_and_exposes_a_cheat():
    def cheat(trial):
        return trial.y[trial.z == 1].mean() - trial.y[trial.z == 0].mean(), 1.83 / np.sqrt(len(trial.y))

    found = simstudy.sample_size(
        small_study(scenario=two_samples, estimators={"t": "unadjusted", "cheat": cheat}), workers=1
    )
    exact = next(n for n in range(10, 500) if stats.nct.sf(stats.t.ppf(0.975, n - 2), n - 2, 0.25 * np.sqrt(n)) >= 0.8)
    honest, cheating = found.table.loc["t"], found.table.loc["cheat"]
    assert honest.n_lower <= exact <= honest.n_upper < honest.n_lower + 10
    assert honest.type_1_error == pytest.approx(0.05, abs=4 * honest.type_1_error_mcse)
    assert honest.power == pytest.approx(0.8, abs=4 * honest.power_mcse)
    assert (honest.note, cheating.note[:17]) == ("", "anti-conservative")
    assert "anti-conservative" in simstudy.plot.power_curve(found).legends[0].get_texts()[1].get_text()


def test_a_search_that_cannot_succeed_says_why():
    with pytest.raises(InputError, match="the true effect is 0"):
        simstudy.sample_size(small_study(params={"effect": 0}))
    with pytest.raises(InputError, match=r"one value for scenario\.effect"):
        simstudy.sample_size(small_study(params={"effect": [0.1, 0.2]}))
    table = simstudy.sample_size(small_study(params={"effect": 0.01}), max_n=100, reps=200).table
    assert table.n.isna().all()
    assert set(table.note) == {"not reached by n = 100"}


@pytest.mark.parametrize(("name", "effect"), [("misout_miscov", 0.4), ("bin_common", 0.15), ("bin_common", -0.15)])
def test_a_pilot_keeps_real_rows_and_has_a_known_effect(name, effect):
    data = reference_trial(name)
    pilot = Pilot(data, outcome="y", covariates=["x1", "x2", "x3"], treatment="z")
    ds = simstudy.run(small_study(scenario=pilot, params={"effect": effect}, n=300, reps=1500), workers=1)
    measured, trial = simstudy.performance(ds), simstudy.replay(ds, 0)
    assert ds.truth.values == pytest.approx(effect)
    assert (abs(measured.bias) < 4 * measured.bias_mcse).all()
    rows = [
        set(table.assign(y=table.y.isna())[["y", "x1", "x2", "x3"]].fillna(99).itertuples(index=False))
        for table in (trial, data)
    ]
    assert rows[0] <= rows[1]


def test_a_pilot_run_is_tied_to_the_files_contents_not_its_place(folder):
    def run(file):
        return simstudy.run(small_study(scenario=Pilot(file, outcome="y", covariates=["x1"])), output="out", workers=2)

    Path("moved.csv").write_text(PILOT.read_text())
    assert_same_bits(run(PILOT), run("moved.csv"))
    pd.read_csv(PILOT).iloc[1:].to_csv("moved.csv", index=False)
    with pytest.raises(InputError, match="the scenario's data changed"):
        run("moved.csv")


def test_the_assignment_is_reproducible_balanced_and_never_replaced(cli):
    arguments = ("assign", PILOT, "--covariates", "x1", "x2", "--p", 0.25, "--seed")
    for seed, name in ((1, "a.csv"), (1, "b.csv"), (2, "c.csv")):
        code, out, _ = cli(*arguments, seed, "--output", name)
        assert (code, "x2 missing" in out) == (0, True)
    first, again, other = (pd.read_csv(name) for name in ("a.csv", "b.csv", "c.csv"))
    assert first.equals(again)
    assert not first.equals(other)
    x = first[["x1", "x2"]].fillna(0).assign(missing=first.x2.isna() * 1.0)
    gap = x.groupby(first.arm).mean().diff().iloc[1]
    assert first.arm.sum() == 120
    assert gap @ np.linalg.solve(x.cov() * 480 / 120 / 360, gap) <= stats.chi2.ppf(0.001, 3)
    assert "never replaced" in cli(*arguments, 3, "--output", "a.csv")[2]


def test_a_recorded_seed_keeps_giving_the_assignment_that_it_gave():
    """Trials are audited from their seeds, so no change to the sampler may alter this."""
    units = pd.DataFrame({"age": np.arange(70) * 37 % 59, "score": np.arange(70) ** 2 % 23})
    arms = simstudy.assign(units, covariates=["age", "score"], seed=1).arms
    assert "".join(map(str, arms)) == "1000011110010110001010000111111000100001111010101011101110100001110010"


def small_pilot(seed, signal):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(30, 8))).add_prefix("x")
    return data.assign(y=signal * data.x0 + rng.normal(size=30)), list(data)


def efficiency_of_lin(pilot):
    ds = simstudy.run(small_study(scenario=pilot, n=400, reps=600), workers=1)
    return simstudy.performance(ds, reference="plain").sel(estimator="lin")


def test_a_small_pilot_promises_no_gain_from_noise_but_keeps_a_real_one():
    for seed in range(3):
        data, covariates = small_pilot(seed, signal=0)
        measured = efficiency_of_lin(Pilot(data, outcome="y", covariates=covariates))
        assert measured.relative_efficiency < 1 + 3 * measured.relative_efficiency_mcse
    assert (
        efficiency_of_lin(Pilot(data, outcome="y", covariates=covariates, cross_validate=False)).relative_efficiency
        > 1.15
    )
    data, covariates = small_pilot(0, signal=2)
    pilot = Pilot(data, outcome="y", covariates=covariates)
    fit = sm.OLS(data.y, sm.add_constant(data[covariates])).fit()
    supported = 1 - (1 - fit.rsquared_adj) * 29 / 21
    large = pilot(np.random.default_rng(1), 200_000)
    assert sm.OLS(large.outcomes[:, 0], sm.add_constant(large.covariates)).fit().rsquared == pytest.approx(
        supported, abs=0.01
    )
    assert f"the {supported:.0%} that cross-validation supports" in pilot.data.notes[0]


def test_a_small_roster_is_assigned_at_the_defaults(cli):
    arguments = ("--id", "id", "--covariates", "age", "sex", "--seed", 1)
    assert "repeats '0007' in rows 8, 31" in cli("assign", CASES / "roster.csv", *arguments)[2]
    roster = case("roster", dtype={"id": str})[:-1]
    roster.to_csv("roster.csv", index=False)
    code, out, _ = cli("assign", "roster.csv", *arguments)
    assert (code, "It was raised to" in out) == (0, True)
    drawn = simstudy.assign(roster, id="id", covariates=["age", "sex"], seed=1)
    written = pd.read_csv("assignment.csv", dtype={"id": str})
    assert list(written.id) == list(drawn.arms.index) == list(roster.id)
    assert list(written.arm) == list(drawn.arms)
    assert drawn.distance <= drawn.threshold == pytest.approx(stats.chi2.ppf(drawn.acceptance, 2))
    assert simstudy.assign(roster, id="id", covariates=["age", "sex"], seed=1, acceptance=drawn.acceptance).arms.equals(
        drawn.arms
    )
    with pytest.raises(InputError, match="out of reach"):
        simstudy.assign(roster, covariates=["age", "sex"], seed=1, acceptance=0.001)
