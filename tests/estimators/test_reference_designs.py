"""Adaptive designs, counts and event times, against RobinCar2, RobinCar, survival, sandwich and carat."""

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE

import simstudy
from simstudy import Population
from simstudy.designs import Bernoulli, BiasedCoin, Blocks, Minimization

pytestmark = pytest.mark.slow

FOLDER = REFERENCE / "designs"
EXPECTED = pd.read_csv(FOLDER / "expected.csv", keep_default_na=False, dtype={"calibrate": str, "horizon": str})
IMBALANCES = pd.read_csv(FOLDER / "designs.csv")


def test_every_reference_result_is_here():
    assert (len(EXPECTED), len(IMBALANCES)) == (132, 9)


@pytest.mark.parametrize(
    "row", list(EXPECTED.itertuples()), ids=lambda row: f"{row.Index}-{row.dataset}-{row.estimator}"
)
def test_estimate_matches_reference_software(row):
    factors = row.factors.split()
    designs = {"simple": Bernoulli(), "blocks": Blocks(factors=factors), "minimization": Minimization(factors=factors)}
    table = simstudy.estimate(
        FOLDER / "data" / f"{row.dataset}.csv",
        outcome="y",
        treatment="z",
        event="event" if row.dataset.startswith("surv") else None,
        covariates=row.covariates.split(),
        estimator=row.estimator,
        outcome_model=row.outcome_model or None,
        design=designs.get(row.randomization),
        strata=factors if row.estimator.endswith(("_stratified", "haenszel")) else None,
        variance=row.variance,
        calibrate=row.calibrate == "true",
        estimand=row.estimand,
        horizon=float(row.horizon) if row.horizon else None,
    )
    result = table.set_index("arm").loc[row.arm]
    assert result.status == "ok"
    assert (result.estimate, result.se) == pytest.approx((row.estimate, row.se), rel=1e-8)
    assert result.p_value == pytest.approx(row.p_value, rel=1e-6)
    # The analyses that the reference marks as ignoring the design are those that warn of it, if they are told of it.
    warned = [note for note in table.attrs["notes"] if note.startswith("Warning")]
    assert ["ignores the strata" in note for note in warned] == [True] * row.source.endswith("conservative")


@pytest.mark.parametrize("name", IMBALANCES.design.unique())
def test_imbalances_match_carat(name):
    expected = IMBALANCES[IMBALANCES.design == name].set_index("measure")
    first, rng = expected.iloc[0], np.random.default_rng(1)
    design = {"blocks": Blocks(size=4), "minimization": Minimization(bias=0.85), "biased_coin": BiasedCoin()}[name]
    probabilities = [np.array(text.split(), float) for text in (first.s1_probabilities, first.s2_probabilities)]
    measured = []
    for _ in range(first.draws):
        s1, s2 = (rng.choice(len(each), first.n, p=each) for each in probabilities)
        z = design.sampler(Population(np.zeros((first.n, 2)), factors={"s1": s1, "s2": s2}))(rng)
        gaps = np.bincount(3 * s1 + s2, 2 * z - 1, minlength=6).reshape(2, 3)
        margins = np.concatenate([gaps.sum(axis=0), gaps.sum(axis=1)])
        measured.append((abs(gaps.sum()), abs(margins).mean(), abs(gaps).mean()))
    ours = pd.DataFrame(measured, columns=["overall", "marginal", "within_stratum"])
    assert (abs(ours.mean() - expected["mean"]) < 4 * np.hypot(ours.sem(), expected.mcse)).all()
