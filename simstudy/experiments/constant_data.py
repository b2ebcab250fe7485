"""Finds a scenario that gives every replicate the same data, as one does that has a seed of its own."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

from simstudy.designs.users_designs import is_built_in_design
from simstudy.engine.fingerprints import fingerprint
from simstudy.engine.users_code import name_of
from simstudy.errors import WARNING, InputError, RunError, listing
from simstudy.experiments.condition import Condition, Draws
from simstudy.experiments.source import Source
from simstudy.experiments.studies import Study
from simstudy.trial import Trial, detached

# Rare events make data repeat, so a scenario that uses its stream gets as many tries as replicates, within these.
FEWEST_STREAMS, MOST_STREAMS = 50, 10_000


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
        ignoring = [condition.label for condition in tried if _ignores_its_stream(condition)]
    text = (
        f"{WARNING}the scenario takes nothing from its rng in {listing(ignoring, 3)}, so every replicate there has the "
        "same data: if that is not meant, draw them from rng, with no seed of their own"
    )
    return [text] if ignoring else []


def _ignores_its_stream(condition: Condition) -> bool:
    with suppress(InputError, RunError):  # the run will report it
        draws = Draws(condition)
        # Data that hold the generator may draw from it later.
        return draws.leaves_stream_alone(0) and fingerprint(draws.draw(0)).is_whole
    return False


def _is_constant(condition: Condition, reps: int) -> bool:
    with suppress(InputError, RunError):
        draws = Draws(condition.by_itself())
        first = fingerprint(draws.draw(0))
        if not first.is_whole or fingerprint(draws.draw(1)) != first:
            return False
        streams = range(2, 2 if draws.leaves_stream_alone(0) else min(max(reps, FEWEST_STREAMS), MOST_STREAMS))
        return all(fingerprint(draws.draw(rep)) == first for rep in streams)
    return False


def _doubts_about_fixed(condition: Condition, reps: int) -> Iterator[str]:
    if condition.design is None:
        _check_trial_is_fixed_whole(Draws(condition.by_itself()))
    elif not is_built_in_design(condition.design):
        source = Source(condition.by_itself())
        with suppress(InputError, RunError):
            drawn = (fingerprint(source.assignment(source.population(0), rep)) for rep in range(FEWEST_STREAMS))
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
    if fingerprint((first.x, first.y[alike])) == fingerprint((second.x, second.y[alike])):
        raise InputError(
            'population="fixed" would keep one Trial with its arms, but the scenario assigns the same units anew each '
            "time: leave population out"
        )
