"""The names of the arms that are to be assigned."""

from collections.abc import Sequence

import pandas as pd

from simstudy.arrays import as_list
from simstudy.designs.allocation import Allocation
from simstudy.designs.design import Design
from simstudy.errors import WARNING, InputError, is_number, whole_number
from simstudy.io.data.trial_data import read_trial
from simstudy.io.data.values import key_of, same


def arm_labels(arms: int | Sequence[str] | None, design: Design) -> Sequence[object]:
    """The arms' names, or else their numbers."""
    if arms is None:
        arms = len(as_list(design.shares)) if isinstance(design, Allocation) and design.shares is not None else 2
    if is_number(arms):
        return range(whole_number("arms", arms, 2))
    names = [str(name) for name in as_list(arms)]
    if not len(set(names)) == len(names) > 1:
        raise InputError(f"arms must be their number, or two or more different names with the control first: {arms!r}")
    return names


def control_warnings(names: Sequence[object], p: float) -> list[str]:
    """`p` is the share of the second arm, so it is refused if that arm seems to be the control."""
    if not isinstance(names[0], str) or len({key_of(str(name)) for name in names}) < len(names):
        return []
    column = pd.DataFrame({"arm": pd.Categorical([*names, *names], names)})
    try:
        found = read_trial(column, treatment="arm")
    except InputError:  # a name such as NA or 99 says nothing of which is the control
        return []
    is_first, order = same(found.arms[0], names[0]), " ".join(map(str, found.arms))
    if p != 0.5 and len(names) == 2 and not is_first:
        raise InputError(
            f"p={p:g} is the share of the second arm, but {names[1]!r} seems to be the control: list the control "
            f"first, as in arms {order}, or give the design shares in the order of the names"
        )
    if not is_first:
        return [f"{WARNING}arm 0 is {names[0]!r}, though {found.arms[0]!r} seems to be the control: list it first."]
    if p != 0.5 and found.control_guessed:
        return [f"{WARNING}{names[0]!r} is the control, as it is listed first, so p is the share of {names[1]!r}."]
    return []
