"""The arms that a roster's units already have, and the assignment of those that have arrived since."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from simstudy.arrays import Array
from simstudy.designs.design import Design, SequentialDesign
from simstudy.designs.users_designs import is_built_in_design
from simstudy.errors import WARNING, InputError, listing
from simstudy.io.data.tables import Label, Table, tidy
from simstudy.io.data.values import MISSING, key_of, label, same, values_of
from simstudy.random.streams import generator, stream_key
from simstudy.trial.records import Population

ARM_COLUMN = re.compile(
    r"((study|trial|planned|assigned|allocated|randomi[sz]ed|randomi[sz]ation|rand|treatment|trt)[ _.-]?)?"
    r"(arm|armcd|treat(ment|ed)?|trt(\d\d)?[pa]?n?|tx|allocat(ion|ed)|assign(ment|ed))([ _.-]?(group|arm|code))?_*|"
    r"(study|trial|randomi[sz]ed|randomi[sz]ation|intervention)[ _.-]?group",
    re.I,
)
# A column of such a name may as well hold classes or diagnoses.
GROUP_COLUMN = re.compile("group|grp|condition|intervention", re.I)
CONTROLS = {"placebo", "control", "sham", "usual care"}
SEXES = {"male", "female", "m", "f"}
# A column with more levels is not taken for the arms.
MOST_ARMS = 10


def check_holds_no_arms(table: Table, names: Sequence[object], notes: list[str]) -> None:
    """Refuses a roster with a column that its name, its labels or its blank last rows mark as arms."""
    labels, suspects = {*CONTROLS, *(key_of(name) for name in names if isinstance(name, str) and len(name) > 1)}, []
    for name, column in table.read_unused(table.unused).items():
        if column.dtype.kind in "mMc" or not 0 < column.astype(str)[column.notna()].nunique() <= MOST_ARMS:
            continue
        values = values_of(column.astype(object).map(str, na_action="ignore"), {}, ())
        levels, is_blank = {key_of(value) for value in values.shown}, values.codes < 0
        awaits_arrivals = is_blank[-1] and (np.diff(is_blank.astype(int)) >= 0).all() and len(levels) == len(names)
        awaits_arrivals = awaits_arrivals and not levels <= SEXES
        is_group = GROUP_COLUMN.fullmatch(str(name))
        if levels and (
            ARM_COLUMN.fullmatch(str(name)) or levels & labels or awaits_arrivals or (is_group and is_blank[-1])
        ):
            suspects.append(name)
        elif is_group and len(levels) == len(names):
            notes.append(f"Column {name!r} was not used. If it holds arms that must be kept, give assigned={name!r}.")
    if suspects:
        raise InputError(
            f"the data seem to hold arms already, in {listing(map(repr, suspects), 5)}: give assigned={suspects[0]!r} "
            "to keep them, or assigned=False (--no-assigned) to draw every row's arm anew"
        )


def given_arms(table: Table, column: str, names: Sequence[object]) -> Array:
    """Each unit's arm, or -1 if it has none yet. The column may hold the arms' names, or their numbers."""
    values = values_of(table.frame[column], table.value_labels.get(column, {}), ())
    if lost := [name for name in names if str(name).casefold() in MISSING]:
        raise InputError(f"an arm called {lost[0]!r} cannot be told from an empty cell: give it another name")
    # The list shows both an arm's name and its number, and either may have been copied into the roster.
    if shared := [
        name for arm, name in enumerate(names) for other in range(len(names)) if other != arm and same(other, str(name))
    ]:
        raise InputError(
            f"{shared[0]} is one arm's name and another's number, so column {column!r} may hold the arms' names or "
            "their numbers: name the arms by words, in arms and in that column"
        )
    readings = set()
    for shown, arms in ((values.shown, names), (values.values, range(len(names)))):
        found = [[arm for arm, name in enumerate(arms) if same(value, str(name))] for value in shown]
        if all(len(each) == 1 for each in found):
            readings.add(tuple(each[0] for each in found))
    if len(readings) > 1:
        raise InputError(
            f"the labels and the codes of column {column!r} give different arms: list arms in the codes' order"
        )
    if not readings:
        raise InputError(
            f"column {column!r} holds {listing(map(repr, values.shown), 6)}, but the arms are {listing(names)}: give "
            "arms, their names with the control first, and leave the cells of new units empty"
        )
    return np.array([*readings.pop(), -1])[values.codes]


def can_continue(design: Design) -> bool:
    """A user's subclass may have another sampler, which the method that it inherits would not follow."""
    return isinstance(design, SequentialDesign) and is_built_in_design(design)


def continued(
    design: Design, population: Population, given: Array, ids: Sequence[Label] | None, seed: int, notes: list[str]
) -> Array:
    """The given arms, and new ones for the units that have none.

    A unit's random numbers follow from its id. Those of its row would be used again after a row was removed, and so
    would tell the next arm to anyone who saw the last.
    """
    if not can_continue(design):
        raise InputError(
            f"design {type(design).__name__} assigns all units at once, so it cannot go on from given arms: choose "
            "blocks, minimization, biased_coin or bernoulli, or assign the new rows by themselves"
        )
    assert isinstance(design, SequentialDesign)
    for factor, labels in (population.factors or {}).items():
        # A list in CSV has such an apostrophe before a level like +ve, and may have become the roster.
        if twice := sorted((levels := set(labels.tolist())) & {f"'{level}" for level in levels}):
            raise InputError(f"factor {factor!r} has both {twice[0]} and {twice[0][1:]}: spell that level in one way")
    if ids is None:
        notes.append("Give id, so that a unit which replaces the last one cannot get that one's random numbers.")
        uniforms = generator(stream_key("after", str(seed), str(given[given >= 0].tolist())), 0).random((len(given), 2))
    else:
        keys = (stream_key("arrival", str(seed), str(label(tidy(each)))) for each in ids)
        uniforms = np.array([generator(key, 0).random(2) for key in keys])
    counts = np.bincount(given[given >= 0], minlength=population.arms)
    expected = design.propensities(population)[0] * counts.sum()
    if counts.any() and chdtrc(len(counts) - 1, ((counts - expected) ** 2 / expected).sum()) < 0.01:
        notes.append(
            f"{WARNING}the given arms have {listing(counts)} units, where the design would give about "
            f"{listing(expected.round().astype(int))}: check its p or shares, and the order of the arms."
        )
    return design.continued(population, given, uniforms, notes)
