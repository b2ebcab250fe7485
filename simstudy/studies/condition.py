"""One cell of a study's grid."""

import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from simstudy import steps
from simstudy.copies import Copier, copier
from simstudy.designs.design import Design
from simstudy.errors import USERS_ERRORS, InputError, RunError, is_number, one_line
from simstudy.estimators.estimator import Estimator
from simstudy.estimators.options import UsersEstimator
from simstudy.random.r_random import RRandom
from simstudy.random.running_stream import Loop, RunningStream
from simstudy.random.streams import Streams
from simstudy.studies.parameters import SizeArgument
from simstudy.studies.scenario_calls import Scenario, call_scenario, for_one_replicate
from simstudy.studies.truth import Truth
from simstudy.users_code.fingerprints import known_by_identity
from simstudy.users_code.modules import import_path

FEWEST_UNITS = 4
SCENARIO = "the scenario"
# By a sign of the cause in an error's message.
REMEDIES = {
    "read-only": "A large array among the parameters is read-only: change a copy of it",
    "BatchGenerator": "Other libraries do not know the rng of a batched function: for SciPy, use ppf(rng.random(n))",
}
# The folders whose code stands between a condition and the user's function, and is no place to name in a message.
GO_BETWEENS = [Path(__file__).parents[1] / name for name in ("studies", "batching", "users_code")]


def is_built_in(scenario: object) -> bool:
    return import_path(scenario).startswith("simstudy.scenarios.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Condition:
    """`values` has the JSON value on each axis. `data_seed` and `design_seed` are the texts that seed its streams.

    seed: the study's, or its case's if it `has_case_seed`.
    r_generator: if its scenario draws R's numbers, gives the generator as it is seeded for a replicate.
    running_stream: if that runs on from one replicate to the next, the stream, and which of its loops this is.
    stored_variables: in a replay, those of the results, which a function may return whatever they look like.
    """

    values: dict[str, Any]
    label: str
    scenario: Scenario
    n: int | None
    size_argument: SizeArgument
    params: dict[str, Any]
    design: Design | None
    estimators: dict[str, Estimator | UsersEstimator]
    truth: Truth | None
    fixed: bool
    data_seed: tuple[str, ...]
    design_seed: str
    seed: int
    has_case_seed: bool
    r_generator: Callable[[int], RRandom] | None = None
    running_stream: tuple[RunningStream, int] | None = None
    stored_variables: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return self.n or 1

    @property
    def has_users_scenario(self) -> bool:
        return not is_built_in(self.scenario)

    @property
    def known_keys(self) -> frozenset[str]:
        """The names that are extra variables if a function returns them, though they may look like its fields."""
        return frozenset(key.rpartition(".")[2] for key in (*self.values, *self.params)).union(self.stored_variables)

    def streams(self, reps: Sequence[int]) -> Streams:
        """The random streams of these replicates' estimators."""
        return Streams(self.data_seed, reps, self.label)

    def call_scenario(self, rng: np.random.Generator | RRandom, rep: int) -> Any:
        try:
            return steps.step(SCENARIO, self.label, rep, self._of_generator, rng)
        except USERS_ERRORS as error:
            raise self.failure("scenario", rep, error) from error

    @cached_property
    def _of_generator(self) -> Callable[[object], Any]:
        scenario, n, size = for_one_replicate(self.scenario), self.n, self.size_argument
        if size == "second" and not self._copy_params:  # the usual case, which is worth a short cut
            params = self.params
            return lambda rng: scenario(rng, n, **params)
        return lambda rng: call_scenario(scenario, rng, n, size, self.own_params())

    def __getstate__(self) -> dict[str, object]:
        """A worker makes that function anew, and so prepares its own numba."""
        return {name: value for name, value in vars(self).items() if name != "_of_generator"}

    @cached_property
    def _copy_params(self) -> Copier | None:
        if not any(map(copier, self.params.values())):
            return None
        return copier(self.params, known_by_identity([self.scenario, self.truth]))

    def own_params(self) -> dict[str, Any]:
        """For one call of the user's code, which may edit them."""
        return self._copy_params() if self._copy_params else self.params

    def by_itself(self) -> "Condition":
        """With draws that are like its own, but do not wait for R's stream to run through the conditions before it."""
        return self.running_on_from(self.r_generator) if self.running_stream and self.r_generator else self

    def running_on_from(self, start: Callable[[int], RRandom]) -> "Condition":
        """With a stream that runs through its own replicates alone."""
        return replace(self, running_stream=(RunningStream([Loop(self.call_scenario, start)], sys.maxsize), 0))

    def failure(
        self, step: Literal["scenario", "design", "truth", "seed"], rep: int, error: BaseException
    ) -> Exception:
        where = f"the {step} failed in replicate {rep} of {self.label}"
        if isinstance(error, InputError):
            return InputError(f"{error} ({where})") if rep == 0 else RunError(f"{where}: {error}")
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename).parent not in GO_BETWEENS and frame.filename != steps.__file__
        ]
        line = "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in frames[:1])
        remedy = "".join(f". {advice}" for sign, advice in REMEDIES.items() if sign in str(error))
        return RunError(f"{where}: {one_line(error)}{line}{remedy}")

    def truths(self, rep: int = 0, data: object = None, horizon: float | None = None) -> dict[str | None, float]:
        """By estimand; a single truth has no name. `data` matters only to a truth that varies.

        `horizon` is by default the first that an estimator has, or NaN.
        """
        horizons = [horizon, *(each.horizon for each in self.estimators.values() if isinstance(each, Estimator))]
        settings = {"n": self.n, "horizon": next(filter(is_number, horizons), np.nan)} | self.own_params()
        try:
            return steps.step("the truth", self.label, rep, self.truth.values, settings, data) if self.truth else {}
        except USERS_ERRORS as error:
            raise self.failure("truth", rep, error) from error
