"""The result file."""

import math
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import xarray as xr

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.io.output.files import replacing
from simstudy.results.format import BLOCKS, FILE_NAME, FORMAT_VERSION, VARIABLES, check_results_fit
from simstudy.store.migrations import migrated_attrs

MOST_REPS_IN_CHUNK = 16_384


def holds_a_run(path: Path) -> bool:
    """Finished or not. The path may also be the file of the results."""
    return (path.is_file() and path.suffix == ".nc") or (path / FILE_NAME).exists() or (path / BLOCKS).exists()


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read stored results into memory. Nothing in the file is ever run.

    Parameters
    ----------
    path : str or path
        A result folder, or its replicates.nc.

    Returns
    -------
    xarray.Dataset
        `estimate`, `se`, `lower`, `upper`, `truth` and `status` by condition, replicate, estimator and estimand.
    """
    file = Path(path).expanduser()
    if file.is_dir():
        if not (file / FILE_NAME).exists() and (file / BLOCKS).exists():
            raise InputError(
                f"the run in {path} has not finished: start its command again, without shard, to finish it"
            )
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
    with ExitStack() as stack:
        try:
            # Given a name, HDF5 would lock the file, which some network file systems cannot do.
            source = stack.enter_context(file.open("rb"))
        except OSError as error:
            raise InputError(f"cannot read {file} ({error.strerror}): fix that, then try again") from None
        try:
            stored = xr.open_dataset(source, engine="h5netcdf", decode_times=False, cache=False, phony_dims="sort")
        except Exception:
            raise damaged from None
        stack.enter_context(stored)
        version = stored.attrs.get("format_version")
        if isinstance(version, int | np.integer) and version > FORMAT_VERSION:
            raise InputError(f"{file} has format_version {version}, newer than this simstudy reads: upgrade simstudy")
        complete = {*VARIABLES, "status"} <= set(stored.data_vars) and {"config", "identity"} <= set(stored.attrs)
        if not isinstance(version, int | np.integer) or not complete:
            raise InputError(f"{file} is not a simstudy result: open it with xarray.open_dataset")
        stored.attrs["format_version"] = int(version)
        try:
            with suppress(ValueError, KeyError, TypeError, AttributeError):  # the user may have changed them
                stored.attrs |= migrated_attrs(stored, file.parent)
            yield stored
        except OSError:
            raise damaged from None


def save(results: xr.Dataset, file: Path) -> None:
    reps, *inner = results["status"].shape[-3:]
    # HDF5 pads the last chunk to the size of the others, so they are made as equal as can be.
    chunks = (*[1] * (results["status"].ndim - 3), math.ceil(reps / math.ceil(reps / MOST_REPS_IN_CHUNK)), *inner)
    encoding = {
        str(name): {"fletcher32": True, "chunksizes": chunks} | _compression(variable.values)
        for name, variable in results.data_vars.items()
    }
    with replacing(file, durable=True) as draft:
        # HDF5 can crash the process when a write fails, so first make sure that there is room.
        _reserve(draft, int(results.nbytes * (1.02 + -reps % chunks[-3] / reps)) + 100_000)
        with draft.open("wb+") as target:
            results.to_netcdf(target, engine="h5netcdf", encoding=encoding)


def _compression(values: Array) -> dict[str, object]:
    """Deflate, which loses nothing and is part of every netCDF reader. It is slow, so only where a sample shrinks."""
    sample = b"".join(
        values.flat[start : start + 2048].tobytes() for start in range(0, values.size, values.size // 4 + 1)
    )
    shrinks = len(zlib.compress(sample, 1)) < 0.7 * len(sample)
    return {"zlib": True, "complevel": 1, "shuffle": False} if shrinks and values.nbytes > 10_000 else {}


def _reserve(path: Path, size: int) -> None:
    with path.open("wb") as file:
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except (AttributeError, OSError):  # if the disk is full, and not just without that call, this fails too
            for done in range(0, size, len(zeros := bytes(2**20))):
                file.write(zeros[: size - done])
