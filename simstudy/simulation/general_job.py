"""One condition of a study that is no trial, as a Job: draws data of any kind, and hands them to each function."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import as_list
from simstudy.batching.stacks import Stack
from simstudy.copies import copied
from simstudy.errors import InputError, listing, unknown
from simstudy.estimators.estimands import DIFFERENCE
from simstudy.estimators.estimator import Estimator, as_estimator, function_of
from simstudy.estimators.functions.batched_function import Stacked, procedure_type
from simstudy.estimators.functions.function import named_estimand
from simstudy.estimators.functions.recorder import Reading, Recorder
from simstudy.estimators.options import GENERAL_OPTIONS, UsersEstimator
from simstudy.estimators.procedure import Procedure
from simstudy.estimators.single_trial import Preparable
from simstudy.simulation.job import StudyJob
from simstudy.store.block import Block
from simstudy.store.messages import counting_warnings
from simstudy.studies.condition import Condition
from simstudy.studies.draws import Draws
from simstudy.studies.own_limits import is_bare
from simstudy.studies.truth import VALUE, named


@dataclass(eq=False, kw_only=True)
class GeneralJob(StudyJob):
    @classmethod
    def of(cls, condition: Condition, first: object) -> "GeneralJob":
        """`first` has the data of the first replicate."""
        if first is None:
            raise InputError("the scenario returned None: return the data that it draws")
        truths = named(condition.truths(0, first), VALUE)
        procedures: dict[str, Procedure] = {}
        for label, estimator in condition.estimators.items():
            if (function := function_of(estimator)) is None or isinstance(function, Preparable):
                raise InputError(
                    f"estimators.{label} names a method for trials, so the scenario must return a simstudy.Population "
                    f"or a simstudy.Trial, not {type(first).__name__}. In a config, a function is {{_target_: name}}"
                )
            options = as_estimator(estimator)
            if for_trials := [name for name in options.changed if name not in GENERAL_OPTIONS]:
                raise InputError(
                    f"estimators.{label} has an option for trials, but the scenario returns {type(first).__name__}: "
                    f"leave out {listing(for_trials)}"
                )
            targets = tuple(map(named_estimand, _estimands(label, estimator, truths)))
            procedures[label] = procedure_type(function)(Reading(options, label, targets, condition.known_keys))
        estimands = tuple(dict.fromkeys(name for each in procedures.values() for name in each.estimand_names))
        return cls(condition=condition, procedures=procedures, estimands=estimands, truths=truths, single=VALUE)

    @cached_property
    def source(self) -> Draws:
        return Draws(self.condition)

    def data(self, rep: int) -> object:
        """As an estimator gets them."""
        return self._copy(self._draw(rep), rep)

    def _run(self, start: int, stop: int) -> Block:
        block, reps = Block.blank(start, stop, list(self.procedures), self.estimands), range(start, stop)
        streams, batched, rows = self.condition.streams(reps), self.batched, np.arange(stop - start)
        recorders = {label: each.recorder(streams) for label, each in self.functions.items() if label not in batched}
        stack = self.source.stack(reps) if batched else None
        if recorders or self.truth_varies or stack is None:
            stacks = self._one_by_one(block, recorders, is_stacking=bool(batched) and stack is None)
        else:
            block.variables["truth"][:] = self.stated_truths(start, None)
        for label, recorder in recorders.items():
            self.record(block, label, rows, recorder.finish())
        if batched:
            stacked = Stacked.of(stacks if stack is None else [stack])
            for label, function in batched.items():
                self.record(block, label, rows, function.evaluate_stacked(stacked, streams))
        return block

    def _one_by_one(self, block: Block, recorders: dict[str, Recorder], is_stacking: bool) -> list[Stack]:
        """Draws each replicate for the plain estimators and the truth. Returns the data, if it `is_stacking` them."""
        draw, truth_varies = self._draw if self.condition.fixed else self.source.draw, self.truth_varies
        start, truths, stacks = block.start, [], []
        applied = [(label, recorder.apply) for label, recorder in recorders.items()]
        with counting_warnings(block.warnings) as charge:
            for rep in range(start, block.stop):
                data = draw(rep)
                if truth_varies or rep == start:
                    truths.append(self.stated_truths(rep, data))
                if is_stacking:
                    stacks.append(self.stack_of(data, rep))
                charge(None, rep)
                for label, apply in applied:
                    apply(self._copy(data, rep), rep - start)
                    charge(label, rep)
        block.variables["truth"][:] = np.array(truths)[:, None]
        return stacks

    def _copy(self, data: object, rep: int) -> object:
        """So that an estimator that sorts or centres its data cannot touch what the others see."""
        try:
            return copied(data)
        except Exception:  # such as a generator
            return self.source.draw(0 if self.condition.fixed else rep)

    def _draw(self, rep: int) -> object:
        """Fixed data are drawn again in the first replicate, so that the scenario's warnings count once."""
        return self._fixed if self.condition.fixed and rep else self.source.draw(rep)

    @cached_property
    def _fixed(self) -> object:
        with warnings.catch_warnings(action="ignore"):
            return self._copy(self.source.draw(0), 0)


def _estimands(label: str, estimator: Estimator | UsersEstimator, truths: dict[str, float]) -> list[str]:
    """Those that it names, or else all. An Estimator's default, the difference, is a name only if truth has it."""
    wanted = as_estimator(estimator).estimand
    wanted = DIFFERENCE.name if wanted is None else wanted
    if is_bare(estimator) or (wanted == DIFFERENCE.name and DIFFERENCE.name not in truths):
        return list(truths) or [VALUE]
    names = as_list(wanted)
    for name in names:
        if not isinstance(name, str) or (truths and name not in truths):
            raise InputError(f"estimators.{label}: {unknown('estimand', name, truths)}, which truth= names")
    return list(dict.fromkeys(names))
