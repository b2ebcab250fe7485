"""An outcome that is a time, with the column that says whether it ended in an event or was censored."""

import re
from collections.abc import Sequence

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import WARNING, InputError, listing
from simstudy.io.cells import Cells
from simstudy.io.missing_codes import check_codes
from simstudy.io.outcome import read_outcome
from simstudy.io.tables import Column, Label

# In such a column, as in CDISC's CNSR, 1 often marks the censored times.
NAMES_CENSORING = re.compile(r"cens|cnsr|alive|surviv(ed|or|ing)|event.?free", re.I)


def read_event_times(
    cells: Cells,
    time: Column,
    event: Column,
    positive: Sequence[Label],
    negative: Sequence[Label],
    competing: Sequence[Label],
) -> tuple[Array, Array, Array | None]:
    """The times, with NaN where missing, and whether each is an event's."""
    times = cells.numbers(time)
    if (below := times < 0).any():
        raise InputError(
            f"time {time!r} is negative in {cells.rows(below)}: correct that, or list {times[below][0]:g} in "
            "na_values if it stands for a missing value"
        )
    check_codes(cells, time, times)
    events = read_outcome(cells, event, positive, [*negative, *competing], role="event")
    if not np.isin(events[~np.isnan(events)], (0, 1)).all():
        raise InputError(
            f"event {event!r} must be binary, with 1 for an event and 0 for a censored time, but has "
            f"{listing(map(repr, cells.columns[event].shown), 6)}: name the level that is the event with positive="
        )
    if (unknown := np.isnan(events) & ~np.isnan(times)).any():
        raise InputError(f"event {event!r} is missing in {cells.rows(unknown)}: say whether each time is an event's")
    if not positive and NAMES_CENSORING.search(str(event)):
        cells.notes.append(
            f"{WARNING}in {event!r}, 1 or yes was read as an event, though its name suggests a censored time. Name "
            "the level that is the event with positive."
        )
    return times, (events == 1) & ~np.isnan(times), None
