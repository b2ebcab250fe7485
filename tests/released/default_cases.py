"""Studies that leave their variances to the default, or whose seed was that of a table's layout.

Run as a script with the Python of commit 09d7090, it writes their folders.
"""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

import simstudy
from simstudy import Estimator, Population, Study, designs

ROOT = Path(__file__).parent / "default_folders"


def trial(rng, n):
    x = rng.normal(size=(n, 2))
    y = x[:, 0] + rng.normal(size=n)
    return Population(np.column_stack([y, y]), x, means=(0, 0), factors={"site": rng.integers(2, size=n)})


def timed(rng, n):
    times = rng.exponential(size=n)
    return Population(np.column_stack([times, times]), rng.normal(size=(n, 2)), events=rng.random(n) < 0.8)


def in_clusters(rng, n, binary):
    y = rng.exponential(size=n)
    y, events = (1.0 * (y > 0.7), None) if binary else (y, rng.random(n) < 0.8)
    return Population(np.column_stack([y, y]), events=events, strata=np.arange(n) % 2, clusters=np.arange(n) // 5)


def resampled(rng, n, pilot):
    return rng.choice(pilot["y"].to_numpy(), n)


def mean(y):
    return {"estimate": y.mean(), "se": y.std(ddof=1) / np.sqrt(len(y))}


def with_df(trial):
    return mean(trial.y) | {"df": len(trial.y) - 1}


def of_trials(*methods, **changes):
    return Study(**{"scenario": trial, "n": 40, "reps": 30, "estimators": {each: each for each in methods}} | changes)


STUDIES = {
    "superpopulation": of_trials("unadjusted", "lin", "ipw"),
    "fixed": of_trials("unadjusted", "lin", population="fixed"),
    "blocks": of_trials("lin", design=designs.Blocks(size=4)),
    "events": of_trials("cox", "logrank", scenario=timed),
    "auto": of_trials("auto"),
    "df": of_trials(estimators={"t": with_df}),
    "table": Study(
        scenario=resampled, n=10, reps=30, params={"pilot": pd.DataFrame({"y": np.arange(9.0)})}, estimators={"z": mean}
    ),
}
CLUSTERED = {
    name: of_trials(
        scenario=in_clusters, params={"binary": binary}, design=designs.Cluster(), estimators={"a": estimator}, reps=4
    )
    for name, binary, estimator in (
        ("clusters_binary", True, Estimator("mantel_haenszel", draws=20)),
        ("clusters_horizon", False, Estimator("auto", horizon=0.5, draws=20)),
    )
}

if __name__ == "__main__":
    import default_cases as imported  # so that the functions are stored under this module's name
    from record import interrupt

    for name, study in (imported.STUDIES | imported.CLUSTERED).items():
        simstudy.run(study, output=ROOT / name, workers=1)
    interrupt(dataclasses.replace(imported.STUDIES["superpopulation"], reps=100), ROOT / "interrupted", 2)
    for pattern in ("*.png", "*.pdf", "performance.csv", ".lock"):
        for path in ROOT.rglob(pattern):
            path.unlink()
