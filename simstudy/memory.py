"""Refuses work that cannot fit in memory, before it starts."""

import psutil

from simstudy.errors import InputError


def check_fits(size: float, what: str, remedy: str) -> None:
    if size > (available := psutil.virtual_memory().available):
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB is free: {remedy}"
        )
