"""Records what a release gives. Run it with that release's Python and the folder of the trials' data files."""

import dataclasses
import gzip
import json
import shutil
import sys
from contextlib import suppress
from functools import partial
from itertools import count
from unittest import mock

import numpy as np
from released_cases import FOLDERS, GROUPS, HERE, STUDIES_OF_DATA, of_study

import simstudy


def record_numbers(data):
    groups = GROUPS | {f"study {name}": partial(of_study, name, [f"data={data}"]) for name in STUDIES_OF_DATA}
    recorded = {
        group: {label: values.ravel().tolist() for label, values in compute().items()}
        for group, compute in groups.items()
    }
    (HERE / "numbers.json.gz").write_bytes(gzip.compress(json.dumps(recorded).encode(), mtime=0))


def interrupt(study, folder, blocks):
    save, calls = np.savez, count()

    def failing(*arguments, **options):
        if next(calls) == blocks:
            raise KeyboardInterrupt
        save(*arguments, **options)

    with mock.patch("numpy.savez", failing), suppress(KeyboardInterrupt):
        simstudy.run(study, output=folder, workers=1, block_size=25)


def record_folders():
    root = HERE / "folders"
    for name, study in FOLDERS.items():
        simstudy.run(study(), output=root / name, workers=1)
    for name in ("built_in", "users", "lambdas"):
        interrupt(dataclasses.replace(FOLDERS[name](), reps=100), root / f"{name}_interrupted", 5)
    shutil.copytree(root / "users", root / "users_extending")
    interrupt(dataclasses.replace(FOLDERS["users"](), reps=100), root / "users_extending", 2)
    for pattern in ("*.png", "*.pdf", "performance.csv", ".lock"):
        for path in root.rglob(pattern):
            path.unlink()


if __name__ == "__main__":
    record_numbers(sys.argv[1])
    record_folders()
