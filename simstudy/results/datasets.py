"""What a Dataset of results holds. It is apart from `format`, which workers import without waiting for xarray."""

import xarray as xr


def attempted(ds: xr.Dataset) -> xr.DataArray:
    """False for the cells that were never asked for, or that xarray added as padding. These are no failures."""
    if "status" not in ds:
        return xr.DataArray(True)
    status, meanings = ds["status"], str(ds["status"].attrs.get("flag_meanings", "")).split()
    return status.notnull() & (status != meanings.index("not_run") if "not_run" in meanings else True)


def free_name(column: str, ds: xr.Dataset) -> str:
    """A column's name gets an underscore where a setting has it."""
    return free_name(f"{column}_", ds) if column in ds.dims or column in ds.coords else column
