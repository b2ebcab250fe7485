"""Checks that a replicate's data follow from its random stream, and from nothing else."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from simstudy.batching.calls import MixesReplicates
from simstudy.designs.users_designs import is_built_in_design
from simstudy.errors import InputError, RunError
from simstudy.random.global_generators import global_state
from simstudy.simulation.source import Source
from simstudy.studies.condition import Condition
from simstudy.studies.draws import Draws
from simstudy.users_code.fingerprints import data_fingerprint
from simstudy.users_code.modules import name_of

# Draws of a few counts can agree by chance, so more are compared while they are quick.
REPEATS, REPEAT_SECONDS = 20, 0.05
# A block of this many replicates can afford to draw its first one twice more.
LONG_BLOCK = 50


class NotRepeatable(InputError):
    @classmethod
    def of(cls, part: str, condition: Condition) -> "NotRepeatable":
        name = name_of(condition.scenario if part == "scenario" else condition.design)
        return cls(
            f"the {part} {name} gave two different draws from one stream, in {condition.label}: take all randomness "
            "from its rng, as SciPy and pandas do with random_state=rng, and change nothing that outlasts the call"
        )


def draws_users_code(condition: Condition) -> bool:
    has_users_design = condition.design is not None and not is_built_in_design(condition.design)
    return condition.has_users_scenario or has_users_design or any(map(callable, condition.params.values()))


def check_repeatable(condition: Condition, reps: int) -> None:
    """Draws some replicates, and then the same ones backwards, which also shows what one draw leaves to the next."""
    with _trying():
        draws = (Draws if condition.design is None else Source)(condition.by_itself())
        if condition.fixed and data_fingerprint(draws.draw(0)) != data_fingerprint(draws.draw(0)):
            raise NotRepeatable.of("scenario", condition)
        drawn, began = [], time.perf_counter()
        for rep in range(min(reps, REPEATS)):
            drawn.append(_digests(draws, rep))
            if rep and time.perf_counter() - began > REPEAT_SECONDS:
                break
        for rep in reversed(range(max(len(drawn) - 1, 1))):
            _compare(draws, rep, drawn[rep])


@contextmanager
def watching(draws: Draws, reps: range) -> Iterator[None]:
    """Around the run of a block, for what only a rare branch does: to use a global generator, or to edit a constant."""
    if not draws_users_code(draws.condition):
        yield
        return
    first = None
    if len(reps) >= LONG_BLOCK and not draws.condition.running_stream:  # which is slow to go back
        with _trying():
            first = _digests(draws, reps[0])
    before = global_state()
    yield
    with _trying():
        if global_state() != before:
            _check_global_draws(draws, reps)
        if first:
            _compare(draws, reps[0], first)


def _check_global_draws(draws: Draws, reps: range) -> None:
    """It may be an estimator that used the generator, or a scenario that first seeds it."""
    before = global_state()
    for rep in reps:
        first = _digests(draws, rep)
        if (after := global_state()) != before:
            _compare(draws, rep, first)
            if (before := global_state()) == after:
                return


def _digests(draws: Draws, rep: int) -> dict[str, str]:
    """Of what the scenario, unless it is drawn only once, and a design of the user's give for a replicate."""
    digests, data = {}, None
    if not draws.condition.fixed:
        digests["scenario"] = data_fingerprint(data := draws.draw(rep)).digest
    if isinstance(draws, Source) and not is_built_in_design(draws.design):
        digests["design"] = data_fingerprint(draws.assignment(data or draws.population(rep), rep)).digest
    return digests


def _compare(draws: Draws, rep: int, earlier: dict[str, str]) -> None:
    for part, digest in _digests(draws, rep).items():
        if digest != earlier[part]:
            raise NotRepeatable.of(part, draws.condition)


@contextmanager
def _trying() -> Iterator[None]:
    """The run counts the warnings of the user's code, and reports its errors once it has saved what comes before."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (NotRepeatable, MixesReplicates):
        raise
    except (InputError, RunError):
        pass
