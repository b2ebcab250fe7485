"""Studies whose stored settings are read otherwise today: an object as a parameter, and a pilot's options.

Run as a script with the Python of commit 09d7090, it writes their folders.
"""

import dataclasses
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pilot_cases import KEPT

import simstudy
from simstudy import Estimator, Study

ROOT = Path(__file__).parent / "object_folders"
NOISE = SimpleNamespace(sd=2.0)


def sample(rng, n, noise=NOISE):
    return rng.normal(0, noise.sd, n)


@dataclasses.dataclass
class Noise:
    sd: float


STUDIES = {
    "default_object": Study(scenario=sample, n=10, reps=60, estimators={"mean": np.mean}),
    "dataclass": Study(
        scenario=sample, n=10, reps=60, params={"noise": [Noise(1), Noise(3)]}, estimators={"mean": np.mean}
    ),
    "pilot": dataclasses.replace(
        KEPT["binary"], reps=60, estimators={"a": Estimator("lin", variance="hc2", estimand="difference")}
    ),
}
GIVEN = dataclasses.replace(STUDIES["default_object"], params={"noise": SimpleNamespace(sd=1.0)})

if __name__ == "__main__":
    import object_cases as imported  # so that the functions are stored under this module's name
    from record import interrupt

    for name, study in (imported.STUDIES | {"given_object": imported.GIVEN}).items():
        simstudy.run(study, output=ROOT / name, workers=1)
    for name, study in imported.STUDIES.items():
        interrupt(study, ROOT / f"{name}_interrupted", 2)
    for pattern in ("*.png", "*.pdf", "performance.csv", ".lock"):
        for path in ROOT.rglob(pattern):
            path.unlink()
