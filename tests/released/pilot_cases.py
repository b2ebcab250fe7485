"""Studies of pilots. Those in CHANGED are drawn otherwise today.

Run as a script with the Python of commit 09d7090, it writes their folders.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import simstudy
from simstudy import Estimator, Pilot, Study, designs

ROOT = Path(__file__).parent / "pilot_folders"
ROWS = np.arange(120)
DATA = pd.DataFrame({"x": ROWS * 37 % 101, "site": ROWS // 12, "y": ROWS * 37 % 101 + ROWS * 53 % 89 + ROWS // 12})
DATA = DATA.assign(cured=DATA.y > 100, time=DATA.y.clip(1, 120), status=DATA.y < 120, count=DATA.y // 40)
MEANS, LOGRANK = Estimator("unadjusted", variance="hc2"), Estimator("logrank", variance="score")


def of_pilot(outcome, effect, estimator=MEANS, design=None, params=(), **options):
    pilot = Pilot(DATA, outcome=outcome, covariates=["x"], **options)
    settings = {"params": {"effect": effect, **dict(params)}, "design": design or designs.Complete()}
    return Study(scenario=pilot, n=96, reps=3, estimators={"a": estimator}, **settings)


KEPT = {
    "continuous": of_pilot("y", 5.0),
    "binary": of_pilot("cured", 0.1),
    "counts": of_pilot("count", -0.5, counts=True),
}
CHANGED = {
    "times": of_pilot("time", -0.3, LOGRANK, event="status"),
    "pairs": of_pilot("cured", 0.1, Estimator("unadjusted", variance="paired"), designs.Pairs(), {"copula": True}),
    "clusters": of_pilot("y", 5.0, Estimator("unadjusted", variance="cr2"), designs.Cluster(), cluster="site"),
}

if __name__ == "__main__":
    for name, study in (KEPT | CHANGED).items():
        simstudy.run(study, output=ROOT / name, workers=1)
    for pattern in ("*.png", "*.pdf", "performance.csv", ".lock"):
        for path in ROOT.rglob(pattern):
            path.unlink()
