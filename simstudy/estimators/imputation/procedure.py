"""The procedure that imputes each trial, applies another to the completed trials, and pools its results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from simstudy.estimators.estimates import Estimates
from simstudy.estimators.from_arm_means import FromArmMeans
from simstudy.estimators.functions.function import UsersFunction
from simstudy.estimators.imputation.arm import CannotImpute
from simstudy.estimators.imputation.imputer import Imputer
from simstudy.estimators.imputation.model import ImputationModel, check_sensitivity_options
from simstudy.estimators.imputation.rubin import IMPUTATION_MCSE, MISSING_INFORMATION, pooled
from simstudy.estimators.options import Options
from simstudy.estimators.procedure import Procedure, Wrapping
from simstudy.estimators.setting import Setting
from simstudy.random.streams import Streams
from simstudy.status import Status
from simstudy.trial.batch import Batch


@dataclass(frozen=True, eq=False)
class Imputed(Wrapping):
    """`margin` is the value that its p-value tests, if it is to give one."""

    model: ImputationModel
    level: float
    margin: float | None

    @classmethod
    def around(cls, prepare: Callable[[Setting], Procedure], options: Options, setting: Setting) -> Procedure:
        """If the options ask for it. `prepare` gives the procedure for the setting of the completed trials."""
        check_sensitivity_options(options)
        if not options.imputes:
            return prepare(setting)
        model = ImputationModel.of(options, setting)
        is_missing = setting.outcomes_missing and not model.imputes_outcomes
        inner = prepare(replace(setting, outcomes_missing=is_missing, is_imputed=True))
        # Limits are pooled at the level that they have, which a wrapped estimator may have set for itself.
        core = inner.core
        innermost = core.reading.options if isinstance(core, UsersFunction) else cast(FromArmMeans, core).plan.options
        return cls(inner, model, (options if options.variance else innermost).level, setting.margin)

    @np.errstate(all="ignore")
    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        result = Estimates.blank(count := len(batch.segments), len(self.estimands))
        for index in range(count):
            alone = np.arange(count) == index
            result.put(alone, self._of_trial(trial := batch.select(alone), streams.select(alone)))
            trial.release()
        return result

    def _of_trial(self, trial: Batch, stream: Streams) -> Estimates:
        if not (imputer := Imputer(trial, self.model)).has_work:
            result = self.inner.evaluate(trial, stream)
            result.variable(IMPUTATION_MCSE)[:] = result.variable(MISSING_INFORMATION)[:] = 0
            return result
        each, done = Estimates.blank(self.model.count, len(self.estimands)), 0
        try:
            for completed in imputer.completed(stream):
                numbers = range(done, done + len(completed.segments))
                done = numbers.stop
                each.put(np.array(numbers), self.inner.evaluate(completed, stream.of_resamples(0, numbers)))
                completed.release()
        except CannotImpute:
            result = Estimates.blank(1, len(self.estimands))
            result.status[:] = int(Status.NOT_IDENTIFIED if trial.arm_sizes.all() else Status.EMPTY_ARM)
            return result
        result = pooled(each, self.level, self.margin)
        if imputer.extrapolates:
            result.status |= int(Status.NOT_IDENTIFIED)
        return result
