"""The result file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from simstudy.errors import InputError
from simstudy.io.files import replacing
from simstudy.results.format import FILE_NAME, FORMAT_VERSION, VARIABLES, check_results_fit


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result folder, or its replicates.nc, into memory. Nothing in the file is ever run."""
    file = Path(path).expanduser()
    if file.is_dir():
        if not (file / FILE_NAME).exists() and (file / ".blocks").exists():
            raise InputError(f"the run in {path} has not finished: start its command again to resume it")
        file /= FILE_NAME
    if not file.exists():
        raise InputError(f"there are no results at {path}: give a folder that a run has written, or its {FILE_NAME}")
    with opened(file) as stored:
        check_results_fit(stored["status"].size // 2, variables=len(stored.data_vars) - 1)
        return stored.load().drop_encoding()


@contextmanager
def opened(file: Path) -> Iterator[xr.Dataset]:
    """The file, read lazily; damage found while reading is reported too."""
    damaged = InputError(f"{file} is damaged or is not a simstudy result: restore it, or run again with fresh=true")
    try:
        stored = xr.open_dataset(file, engine="h5netcdf", decode_times=False, cache=False, phony_dims="sort")
    except Exception:
        raise damaged from None
    with stored:
        version = stored.attrs.get("format_version")
        if isinstance(version, int | np.integer) and version > FORMAT_VERSION:
            raise InputError(f"{file} has format_version {version}, newer than this simstudy reads: upgrade simstudy")
        complete = {*VARIABLES, "status"} <= set(stored.data_vars) and {"config", "identity"} <= set(stored.attrs)
        if not isinstance(version, int | np.integer) or not complete:
            raise InputError(f"{file} is not a simstudy result: open it with xarray.open_dataset")
        stored.attrs["format_version"] = int(version)
        try:
            yield stored
        except OSError:
            raise damaged from None


def save(results: xr.Dataset, file: Path) -> None:
    reps, *inner = results["status"].shape[-3:]
    chunks = (*[1] * (results["status"].ndim - 3), min(reps, 16_384), *inner)
    encoding = {str(name): {"fletcher32": True, "chunksizes": chunks} for name in results.data_vars}
    with replacing(file, durable=True) as draft:
        # HDF5 can crash the process when a write fails, so first make sure that there is room.
        if hasattr(os, "posix_fallocate"):
            padding = -reps % chunks[-3] / reps
            with draft.open("wb") as room:
                os.posix_fallocate(room.fileno(), 0, int(results.nbytes * (1.02 + padding)) + 100_000)
        results.to_netcdf(draft, engine="h5netcdf", encoding=encoding)
