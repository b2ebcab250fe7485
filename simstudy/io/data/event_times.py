"""An outcome that is a time, which may be censored."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.io.data.cells import Cells
from simstudy.io.data.event_status import CDISC, CENSORING, EVENT, read_status
from simstudy.io.data.missing_codes import check_codes
from simstudy.io.data.questions import read_each
from simstudy.io.data.tables import Column, Label, tidy
from simstudy.io.data.values import as_typed, label, values_of

# Those of Stata, and then those of SPSS and SAS. A time of day is left out, since durations share its formats.
DATE_FORMAT = re.compile(r"%-?(t[cdwmqhy]|d)|[a-z]*date|ymdhms|(mo|q|wk)yr|yymm|mmddyy|ddmmyy|monyy|\w+8601d", re.I)
# Any count of days or seconds from a program's origin exceeds the first, as does a year.
FIRST_YEAR, LAST_YEAR = 1900, 2100
UNIT = r"time|days?|weeks?|months?|mos|years?|yrs?"
# The names of a time of any kind, of a time to an event, and of a column that marks the events.
TIME = re.compile(rf"{UNIT}|aval|dur|surv|follow|^(t|tte|os|pfs|dfs|rfs|efs)$", re.I)
SURVIVAL = r"(surv(ival)?|fu|follow.?up|event|obs|os|[pdre]fs|tte)"
EVENT_TIME = re.compile(rf"[sdft]?time|{UNIT}|{SURVIVAL}\W?_?({UNIT})?|({UNIT})\W?_?(to.*|{SURVIVAL})", re.I)
# In pain_day7, the day says when the outcome was measured.
VISIT = re.compile(r"(day|week|month|year)[\W_]?\d+", re.I)
STATUS = re.compile(r"(fu|vital.?)?stat(us)?|event|dea(d|th)|died|fail(ed|ure)?|delta", re.I)
# The level of the test that events and censored times lack a time equally often, and a proportion that does no harm.
LACKING_LEVEL, FEW_LACKING = 1e-3, 0.1


def read_event_times(
    cells: Cells,
    time: Column,
    event: Column,
    positive: Sequence[Label],
    negative: Sequence[Label],
    competing: Sequence[Label] | None,
) -> tuple[Array, Array, Array | None]:
    """The times, with NaN where missing; whether each is the event's; and whether it is a competing event's."""
    found: list[Any] = read_each(
        partial(_times, cells, time), partial(read_status, cells, event, positive, negative, competing)
    )
    times, (events, others) = found
    if (unknown := np.isnan(events) & ~np.isnan(times)).any():
        raise InputError(f"event {event!r} is missing in {cells.rows(unknown)}: say whether each time is an event's")
    ended = (events == 1) | (False if others is None else others)
    _check_recorded(cells, time, times, ended, (events == 0) & ~ended)
    return times, (events == 1) & ~np.isnan(times), None if others is None else others & ~np.isnan(times)


def check_uncensored(cells: Cells, outcome: Column) -> None:
    """Refuses an outcome that is named like a time, beside a column that is named like its status."""
    table, name = cells.table, tidy(outcome)
    if not TIME.search(VISIT.sub("", name)) or len(cells.columns[outcome].values) <= 2:
        return
    names = [other for other in (*table.frame, *table.unused) if other != outcome and _is_status_of(name, tidy(other))]
    columns = dict(table.read_unused([str(other) for other in names if other not in table.frame]).items())
    for other in names:
        column = table.frame[other] if other in table.frame else columns.get(other)
        if column is not None and 1 < len(values_of(column.astype(object), {}, ()).levels) <= 5:
            coding = ", positive=0" if tidy(other).casefold() == CDISC else ""
            raise InputError(
                f"outcome {outcome!r} seems to be a time that {other!r} marks as censored in some rows, so its mean "
                f"is no estimand: give event={other!r}{coding}; if no time is censored, give event=False (--no-event)"
            )


def _is_status_of(time: str, other: str) -> bool:
    """As CNSR is of AVAL, status of time, os_event of os_months, and relapse of time_to_relapse."""
    if CENSORING.search(other) or (STATUS.fullmatch(other) and EVENT_TIME.fullmatch(time)):
        return True
    stem, whole, other_stem = (
        re.sub(rf"{part}[\W_]", "", name.casefold())
        for part, name in ((rf"({UNIT})([\W_]?(to|until)(?!tal))?|", time), ("", other), (f"{STATUS.pattern}|", other))
    )
    if stem == whole:  # but icu does not censor icu_days
        return bool(EVENT_TIME.fullmatch(time) or EVENT.search(stem))
    return bool(stem) and stem == other_stem and bool(STATUS.search(other))


def _times(cells: Cells, name: Column) -> Array:
    times = cells.numbers(name)
    check_codes(cells, name, times)
    if (below := times < 0).any():
        raise InputError(
            f"time {name!r} is negative in {cells.rows(below)}: correct that, or list {times[below][0]:g} in "
            "na_values if it stands for a missing value"
        )
    known, valid = times[times > 0], times[cells.columns[name].rows_with(cells.valid_values.get(name, ()))]
    is_dated = len(known) and (DATE_FORMAT.match(cells.table.formats.get(name, "")) or _are_dates(known))
    if is_dated and known.min() not in valid:
        first, last = (label(as_typed(float(each))) for each in (known.min(), known.max()))
        raise InputError(
            f"time {name!r} runs from {first} to {last}, and seems to hold dates: give the time since each unit's "
            f"randomization; if these are such times, give valid_values={ {name: [first]} }"
        )
    return times


def _are_dates(times: Array) -> bool:
    """Whether they lie farther from 0 than from each other, as follow-up does not, or all end in a year."""
    years = times % 10_000
    ends_in_year = (times > 1e6) & (times < 3.2e7) & (years >= FIRST_YEAR) & (years <= LAST_YEAR)
    # With two digits for the year, the day and the month may come in either order.
    lesser, greater = np.sort([times // 10_000, years // 100], axis=0)
    is_short_date = (lesser >= 1) & (lesser <= 12) & (greater <= 31) & (len(set(times)) >= 10)
    return bool(times.min() > max(FIRST_YEAR, np.ptp(times)) or ends_in_year.all() or is_short_date.all())


def _check_recorded(cells: Cells, name: Column, times: Array, ended: Array, censored: Array) -> None:
    """Rows with no time say nothing, so the rest are a biased sample if they were chosen by their status."""
    missing, remedy = np.isnan(times), "fill in the time from randomization to"
    for rows, others, kind, end in (
        (censored, ended, "censored rows", "the last contact, or remove the rows that had no follow-up"),
        (ended, censored, "events", "the event"),
    ):
        if _is_commoner(missing, rows, others, FEW_LACKING):
            raise InputError(
                f"time {name!r} is missing for {(missing & rows).sum()} of the {rows.sum()} {kind}, in "
                f"{cells.rows(missing & rows)}, and dropping them would bias the result: {remedy} {end}"
            )
    # Some units may well be lost at once.
    if _is_commoner(times == 0, censored, ended, 0.5) and not {0, "0"} & set(cells.valid_values.get(name, ())):
        raise InputError(
            f"time {name!r} is 0 for {(censored & (times == 0)).sum()} of the {censored.sum()} censored rows, so they "
            f"would never be at risk: {remedy} the last contact; if they had no follow-up, give "
            f"valid_values={ {name: [0]} }"
        )


def _is_commoner(marked: Array, rows: Array, others: Array, least: float) -> bool:
    """Whether over `least` of `rows` are marked, and too many beside `others` for chance, by Fisher's exact test."""
    count, total = (marked & rows).sum(), (marked & (rows | others)).sum()
    if count <= least * rows.sum():
        return False
    from scipy.stats import hypergeom  # slow to import

    return bool(
        hypergeom.sf(count - 1, (rows | others).sum(), rows.sum(), total) < LACKING_LEVEL
        or count == total == rows.sum() > 1
    )
