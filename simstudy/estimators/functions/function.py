"""A user's function as a Procedure: what it estimates, and its calls with their random streams."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from simstudy.arrays import as_list
from simstudy.errors import InputError, is_number, unknown
from simstudy.estimators.estimand import Estimand, Scale
from simstudy.estimators.estimands import DIFFERENCE, STANDARD_SCALES, estimands_of
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.functions.recorder import Reading, Recorder
from simstudy.estimators.functions.return_values import unnamed_pair
from simstudy.estimators.options import Options, UsersEstimator
from simstudy.estimators.procedure import Procedure
from simstudy.estimators.setting import Setting
from simstudy.random.streams import Streams
from simstudy.steps import ESTIMATOR, step
from simstudy.store.messages import counting_warnings
from simstudy.trial.batch import Batch
from simstudy.trial.records import Trial
from simstudy.users_code.compiled import for_study


@dataclass(frozen=True, eq=False)
class UsersFunction(Procedure):
    reading: Reading
    reads: set[str] | None = None

    @classmethod
    def of(cls, options: Options, setting: Setting, may_give_limits: bool) -> "UsersFunction":
        estimands = _estimands(options, setting)
        return cls(
            Reading(options, setting.label, estimands, setting.parameters, setting.margin, may_give_limits),
            setting.reads,
        )

    @property
    def function(self) -> UsersEstimator:
        return cast(UsersEstimator, self.reading.options.method)

    @property
    def label(self) -> str:
        return self.reading.label

    @property
    def estimands(self) -> tuple[Estimand, ...]:
        return self.reading.estimands

    @property
    def stream_name(self) -> str:
        return f"{self.label}\n{seed}" if (seed := self.reading.options.seed) else self.label

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        recorder, watched = self.recorder(streams), None if self.reads is None else noting_trial(self.reads)
        with counting_warnings(recorder.result.warnings) as charge:
            for index, rep in enumerate(streams.reps):
                trial = batch.trial(index)
                if watched:
                    trial.__class__ = watched
                recorder.apply(trial, index)
                charge(self.label, rep)
        return recorder.finish()

    def recorder(self, streams: Streams) -> Recorder:
        """For data of any kind, which are handed to it one by one."""
        return self._recorder(self.caller(streams), streams)

    def _recorder(self, call: Callable[[object, int], object], streams: Streams) -> Recorder:
        def without_pairs(data: object, index: int) -> object:
            """A study tells an `(estimate, se)` from a `(statistic, p)` by its replicates. One real trial cannot."""
            if unnamed_pair(result := call(data, index), self.estimand_names) is not None:
                raise InputError('two unnamed numbers are ambiguous: return {"estimate": ..., "se": ...}')
            return result

        return Recorder(self.reading, call if self.reads is None else without_pairs, streams.reps)

    def caller(self, streams: Streams) -> Callable[[object, int], object]:
        """Calls the function with the data at an index of the streams."""
        function, part, condition, reps = (
            for_study(self.function),
            ESTIMATOR + self.label,
            streams.condition,
            streams.reps,
        )
        if not takes_rng(self.function):
            return lambda data, index: step(part, condition, reps[index], function, data)
        name = self.stream_name

        def with_rng(data: object, index: int) -> object:
            rng = streams.generator(index, "estimator", name)
            return step(part, condition, reps[index], partial(function, rng=rng), data)

        return with_rng

    def keeps_state(self) -> InputError:
        return InputError(
            f"estimators.{self.label} changes something that it keeps, such as a list or an array, and so one "
            "replicate affects the next: make that anew in each call, or change a copy"
        )


def named_estimand(name: str) -> Estimand:
    """One that the arm means do not give."""
    return Estimand(name, Scale(name, direct=True), ())


def takes_rng(function: UsersEstimator) -> bool:
    """One whose `rng` is a seed by default has asked for the same numbers each time."""
    with suppress(TypeError, ValueError):  # a compiled function may have no signature
        _, *others = inspect.signature(function).parameters.values()
        return any(other.name == "rng" and not is_number(other.default) for other in others)
    return False


def noting_trial(reads: set[str]) -> type[Trial]:
    class NotingTrial(Trial):
        __slots__ = ()

        def __getattribute__(self, name: str) -> Any:
            reads.add(name)
            return super().__getattribute__(name)

    return NotingTrial


def _estimands(options: Options, setting: Setting) -> tuple[Estimand, ...]:
    """In a study, one that is not standard needs its truth."""
    standard, truths = [scale.name for scale in STANDARD_SCALES], list(setting.truths or ())
    wanted: Sequence[Any] = [DIFFERENCE.name] if options.estimand is None else as_list(options.estimand)
    has_difference = any(name.partition("[")[0] == DIFFERENCE.name for name in truths)
    if options.estimand in (None, DIFFERENCE.name) and not setting.knows_means and truths and not has_difference:
        wanted = truths
    found: dict[str, Estimand] = {}
    for item in wanted:
        if not isinstance(item, str) or item.partition("[")[0] in standard:
            found |= {estimand.name: estimand for estimand in estimands_of(item, setting.arms)}
        elif item in truths or setting.truths is None:
            found[item] = named_estimand(item)
        else:
            known = unknown("estimand", item, [*standard[:-1], *truths])
            raise InputError(f'{known}. Any other needs its value, as in truth={{"{item}": 0.5}}')
    in_truths_order = len(wanted) == 1 and set(truths) >= found.keys()
    return tuple(found[name] for name in (truths if in_truths_order else found) if name in found)
