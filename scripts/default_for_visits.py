"""Prints the manual's table of type I errors with outcomes by visit, in about a quarter of an hour on two cores.

python scripts/default_for_visits.py [REPS]
"""

import sys

import numpy as np
from scipy.special import expit, ndtri

import simstudy
from simstudy import Estimator, Population, designs
from simstudy.designs.design import Design
from simstudy.scenarios.standard import visits

ESTIMATORS = {
    "complete cases": Estimator("fisher", missing_outcomes="drop"),
    "default": Estimator("auto"),
    "kenward_roger": Estimator("mmrm", variance="kenward_roger"),
    "imputation": Estimator("fisher", missing_outcomes="impute", imputations=20),
}
SIZES = [60, 150, 400]
UNEVEN = designs.Complete(0.25)
# By name: the scenario's parameters, and the design.
TRIALS: dict[str, tuple[dict[str, object], Design]] = {
    "30% dropout": ({}, designs.Complete()),
    "45% dropout, in opposite ways": ({"dropout": 0.45, "control_selection": -0.7}, designs.Complete()),
    "gaps, and 5 covariates": ({"gaps": 0.1, "n_covariates": 5}, designs.Complete()),
    "3:1, twice the SD in the small arm": ({"spread": 2.0}, UNEVEN),
    "3:1, a lognormal outcome": ({"is_skewed": True}, UNEVEN),
    "three arms, twice the SD in one": ({"spread": 2.0, "arms": 3}, designs.Complete()),
    "a risk of 0.4": ({"risk": 0.4}, designs.Complete()),
    "a risk of 0.1": ({"risk": 0.1}, designs.Complete()),
    "3:1, a risk of 0.1": ({"risk": 0.1}, UNEVEN),
}


def awkward(
    rng: np.random.Generator,
    n: int,
    dropout: float = 0.3,
    control_selection: float = 0.0,
    gaps: float = 0.0,
    n_covariates: int = 1,
    spread: float = 1.0,
    is_skewed: bool = False,
    arms: int = 2,
    risk: float = 0.0,
) -> Population:
    """The scenario `visits` with no effect. Its outcomes are changed so that dropout stays at random."""
    plain = visits(
        rng, n, 0, 1, 0.3, dropout, control_selection=control_selection, gaps=gaps, n_covariates=n_covariates
    )
    assert plain.observed is not None
    order = [0, 1, 0][:arms]
    outcomes, observed = plain.outcomes[:, order], plain.observed[:, order]
    outcomes[:, 1] *= spread
    if risk:
        outcomes = 1.0 * (outcomes > ndtri(1 - risk))
        leaves = rng.random(outcomes.shape) < expit(-2.3 + 1.5 * outcomes * np.arange(arms)[:, None])
        observed[..., 0], observed[..., 1:] = True, ~np.logical_or.accumulate(leaves[..., :-1], axis=2)
    outcomes = np.exp(outcomes) if is_skewed else outcomes
    return Population(outcomes, plain.covariates, observed=observed, means=np.zeros(outcomes.shape[1:]))


def main(reps: int) -> None:
    print(f"| trials | {' | '.join(ESTIMATORS)} |\n|{'---|' * (1 + len(ESTIMATORS))}")
    for name, (params, design) in TRIALS.items():
        study = simstudy.Study(
            scenario=awkward, n=SIZES, params=params, design=design, estimators=ESTIMATORS, reps=reps
        )
        ds = simstudy.run(study, progress=False).isel(estimand=0)
        rates = ((ds.lower > 0) | (ds.upper < 0)).sum("rep") / ds.lower.notnull().sum("rep")
        cells = [", ".join(f"{100 * rate:.1f}" for rate in rates.sel(estimator=label).values) for label in ESTIMATORS]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
        print("No interval:", ds.lower.isnull().mean("rep").max("n").values.round(3), file=sys.stderr)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 4000)
