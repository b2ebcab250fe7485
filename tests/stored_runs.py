"""A user's study in files, and ways to edit it or its stored results."""

from pathlib import Path

import simstudy
from simstudy.store import netcdf

FILES = {
    "noise.txt": "1.0",
    "my_constants.py": "SLOPE = 1.0\n\ndef bend(x):\n    return x\n",
    "my_study.py": """import os
import numpy as np
import simstudy
import my_constants

def scenario(rng, n, effect=0.3):
    x = rng.normal(size=n)
    noise = float(open("noise.txt").read()) * float(os.environ["MY_SCALE"])
    control = my_constants.SLOPE * getattr(my_constants, "be" + "nd")(x) + noise * rng.normal(size=n)
    return simstudy.Population(np.column_stack([control, control + effect]), x)

def median(trial):
    return np.median(trial.y[trial.z == 1]) - np.median(trial.y[trial.z == 0]), 0.25
""",
}


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))


def run(study, **options):
    return simstudy.run(study, **{"output": "out", "workers": 1} | options)


def altered(change):
    """Rewrites the stored results, as if other code had computed them."""
    ds = simstudy.load("out")
    change(ds)
    netcdf.save(ds, Path("out/replicates.nc"))
