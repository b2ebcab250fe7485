"""Finds a scenario that gives every replicate the same data, as one does that has a seed of its own."""

import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import takewhile

import numpy as np

from simstudy.designs.users_designs import is_built_in_design
from simstudy.errors import WARNING, InputError, RunError, listing
from simstudy.simulation.source import Source
from simstudy.studies.condition import Condition
from simstudy.studies.draws import Draws
from simstudy.studies.study import Study
from simstudy.trial.records import Population, Trial, detached
from simstudy.users_code.fingerprints import data_fingerprint
from simstudy.users_code.modules import name_of

# Rare events make data repeat, so a scenario that uses its stream gets as many tries as replicates, within these
# limits, and more while they are quick.
FEWEST_STREAMS, MOST_STREAMS, SEARCH_SECONDS = 50, 10_000, 1.0
MANY_VALUES = 5


def check_data_vary(study: Study, tried: list[Condition]) -> list[str]:
    """Returns the warnings about the conditions that are `tried`. A refusal needs all those of the grid."""
    if (reps := study.reps) == 1:
        return []
    with warnings.catch_warnings(action="ignore"):
        if tried[0].fixed:
            return [WARNING + text for text in _doubts_about_fixed(tried[0], reps)]
        if not tried[0].has_users_scenario:
            return []
        if all(_is_constant(study.condition(point), reps) for point in study.grid):
            raise InputError(
                f"the scenario {name_of(tried[0].scenario)} gives the same data in every replicate: draw them from its "
                'rng, with no seed of its own. If they are constant on purpose, set population="fixed"'
            )
        seeded = [condition.label for condition in tried if _seems_seeded(condition)]
    text = (
        f"{WARNING}the scenario gives the same data in every replicate of {listing(seeded, 3)}: if that is not meant, "
        "draw them from its rng, with no seed of their own"
    )
    return [text] if seeded else []


def _seems_seeded(condition: Condition) -> bool:
    """Unlike the data of a probability of 0 or of no noise, such data are constant though they have many values."""
    with suppress(InputError, RunError, TypeError, ValueError):  # the run will report the first two
        draws = Draws(condition.by_itself())
        if not _repeats(draws, range(1, 3)):
            return False
        data = draws.draw(0)
        values = data.outcomes if isinstance(data, Population) else data.y if isinstance(data, Trial) else data
        return draws.leaves_stream_alone(0) or (len(np.unique(values)) >= MANY_VALUES and _is_constant(condition, 1))
    return False


def _is_constant(condition: Condition, reps: int) -> bool:
    with suppress(InputError, RunError):
        draws = Draws(condition.by_itself())
        if not _repeats(draws, [1]):
            return False
        deadline, least = time.perf_counter() + SEARCH_SECONDS, max(reps, FEWEST_STREAMS)
        streams = takewhile(lambda rep: rep < least or time.perf_counter() < deadline, range(2, MOST_STREAMS))
        return draws.leaves_stream_alone(0) or _repeats(draws, streams)
    return False


def _repeats(draws: Draws, reps: Iterable[int]) -> bool:
    """Whether these replicates have the data of the first. Data that hold a generator may draw from it later."""
    first = data_fingerprint(draws.draw(0))
    return first.is_whole and all(data_fingerprint(draws.draw(rep)) == first for rep in reps)


def _doubts_about_fixed(condition: Condition, reps: int) -> Iterator[str]:
    if condition.design is None:
        _check_trial_is_fixed_whole(Draws(condition.by_itself()))
    elif not is_built_in_design(condition.design):
        source = Source(condition.by_itself())
        with suppress(InputError, RunError):
            drawn = (data_fingerprint(source.assignment(source.population(0), rep)) for rep in range(FEWEST_STREAMS))
            first = next(drawn)
            if all(other == first for other in drawn):
                yield (
                    f"the population is fixed and the design {name_of(condition.design)} always gives the same arms, "
                    f"so all {reps:,} replicates have the same data: if that is not meant, draw the arms from its rng"
                )


def _check_trial_is_fixed_whole(draws: Draws) -> None:
    """A scenario that keeps its units and redraws their arms would lose just that."""
    if not isinstance(first := draws.draw(0), Trial):
        return
    first, second = detached(first), draws.draw(1)
    if not isinstance(second, Trial) or first.z.shape != second.z.shape or (alike := first.z == second.z).all():
        return
    if data_fingerprint((first.x, first.y[alike])) == data_fingerprint((second.x, second.y[alike])):
        raise InputError(
            'population="fixed" would keep one Trial with its arms, but the scenario assigns the same units anew each '
            "time: leave population out"
        )
