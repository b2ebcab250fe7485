"""The shifts of a real trial's imputed outcomes, from the user's `delta`."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from simstudy.arrays import as_list
from simstudy.errors import InputError, unknown
from simstudy.io.data.trial_data import TrialData
from simstudy.io.data.values import same

# Beyond this many, a grid of shifts takes too long to be meant.
MOST_SHIFTS = 10_000


def each_delta(found: TrialData, options: Mapping[str, Any]) -> list[tuple[dict[str, object], dict[str, Any]]]:
    """For each combination of the shifts: its columns in the table, and the options with its arms by number."""
    delta, arms = options.get("delta"), found.arms
    is_by_arm = isinstance(delta, Mapping)
    if found.control_guessed and (options.get("assumption", "mar") != "mar" or not (delta is None or is_by_arm)):
        raise InputError(
            f"no label says which arm is the control, and this imputation depends on that: give control, such as "
            f"control={arms[0]!r}"
        )
    if delta is None:
        return [({}, dict(options))]
    shifts = {_arm_number(arm, found): as_list(each) for arm, each in delta.items()} if is_by_arm else {}
    lists = list(shifts.values()) if is_by_arm else [as_list(delta)]
    if not lists or not 0 < np.prod([float(len(each)) for each in lists]) <= MOST_SHIFTS:
        raise InputError(f"delta must give from 1 to {MOST_SHIFTS:,} shifts, as {{{arms[1]!r}: [0, 1, 2]}} does")
    names = ["delta"] if len(lists) == 1 else [f"delta_{arms[arm]}" for arm in shifts]
    return [
        (dict(zip(names, each)), {**options, "delta": dict(zip(shifts, each)) if is_by_arm else each[0]})
        for each in product(*lists)
    ]


def _arm_number(label: Any, found: TrialData) -> int:
    for number, arm in enumerate(found.arms):
        if same(arm, label):
            return number
    # As in a study, unless a number could be a label.
    if label in range(len(found.arms)) and not found.control_guessed and all(isinstance(a, str) for a in found.arms):
        return int(label)
    raise unknown("arm in delta", label, found.arms)
