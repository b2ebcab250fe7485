"""Calls a scenario, whether it is plain, batched or compiled."""

from collections.abc import Callable, Mapping
from typing import Any

from simstudy.batching.decorator import is_batched, unmarked
from simstudy.batching.stacks import Stack
from simstudy.errors import InputError
from simstudy.random.batch_generator import BatchGenerator
from simstudy.studies.parameters import SizeArgument
from simstudy.trial.records import drawing_batch
from simstudy.users_code.compiled import for_study, is_compiled

Scenario = Callable[..., Any]


def call_scenario(scenario: Scenario, rng: object, n: int | None, size: SizeArgument, params: Mapping[str, Any]) -> Any:
    if size == "second":
        return scenario(rng, n, **params)
    return scenario(rng, n=n, **params) if size else scenario(rng, **params)


def for_a_batch(scenario: Scenario) -> Scenario:
    """A batched scenario, whose records may have their leading axis."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        token = drawing_batch.set(True)
        try:
            return scenario(*arguments, **keywords)
        finally:
            drawing_batch.reset(token)

    return call


def for_one_replicate(scenario: Scenario) -> Scenario:
    """A scenario of any kind as a plain one."""
    if not is_batched(scenario):
        return for_study(scenario)
    if is_compiled(unmarked(scenario)):
        raise InputError(
            "a scenario cannot be both batched and compiled, since numba does not know its rng: choose one"
        )

    def alone(rng: object, *arguments: Any, **keywords: Any) -> Any:
        stack = Stack.of(for_a_batch(scenario)(BatchGenerator([rng]), *arguments, **keywords), 1)
        try:
            return stack.row(0)
        except InputError as error:
            remedy = "join columns with np.stack([...], axis=-1)"
            raise InputError(f"{error}. In a batched scenario, that follows the axis of replicates: {remedy}") from None

    return alone
