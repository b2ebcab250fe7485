"""The kinds of cell that both of Excel's formats have."""

import re
from dataclasses import dataclass


@dataclass
class Uncalculated:
    """A formula whose value the file does not hold."""

    coordinate: str


def with_zeros(number: int, number_format: str | None) -> int | str:
    """A whole number, or the code that the sheet shows if its format adds leading zeros."""
    is_padded = number_format and number >= 0 and re.fullmatch("00+", number_format)
    return str(number).zfill(len(number_format or "")) if is_padded else number
