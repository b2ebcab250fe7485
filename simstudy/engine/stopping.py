"""Stops a condition once its Monte Carlo errors are small enough."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from simstudy.errors import InputError, check_choice, is_number
from simstudy.results.definitions import MEASURES, PROPORTIONS
from simstudy.results.format import estimator_was_run
from simstudy.results.hypothesis import Hypothesis
from simstudy.results.measures import measures_of, sample_of
from simstudy.status import NOT_RUN_CODE
from simstudy.store.block import Block

FIRST_LOOK = 500


def checked_targets(mcse: object) -> dict[str, float]:
    if not isinstance(mcse, Mapping | None):
        raise InputError(f'mcse must map measures to Monte Carlo SEs, such as {{"coverage": 0.005}}, not {mcse!r}')
    for measure, target in (mcse or {}).items():
        check_choice("measure in mcse", measure, MEASURES)
        if not is_number(target) or target <= 0:
            raise InputError(f"mcse.{measure} must be a positive number, not {target!r}")
    return dict(mcse or {})


@dataclass(frozen=True)
class Stopping:
    """`mcse` has the targets by measure. Power is that of the `hypothesis`, which needs to know what is `built_in`."""

    mcse: Mapping[str, float]
    hypothesis: Hypothesis
    built_in: Collection[str]

    def needed(self, block: Block, estimators: Sequence[str], cap: int, least: int = 0) -> int:
        """How many replicates a condition needs, as far as its block shows. Counts below `least` are passed over.

        The errors are looked at only at fixed counts, each about a fifth above the last. So the answer does not depend
        on the order in which replicates were computed, nor on how many more there are.
        """
        count, columns = max(FIRST_LOOK, least), [block.estimators.index(label) for label in estimators]
        while self.mcse and count < cap:
            part = block.part(0, count)
            if not estimator_was_run(part.status)[:, columns].all() or not self.unmet(part, estimators):
                return count
            count += 100 * math.ceil(count / 500)
        return cap

    def unmet(self, block: Block, estimators: Sequence[str]) -> list[str]:
        """The measures whose errors are above their targets, or unknown.

        An estimator that does not have a measure, as a test has no coverage, is passed over if another has it.
        """
        block = block.reindexed(estimators, block.estimands)
        ran = (block.status != NOT_RUN_CODE).any(axis=0).T
        rule = partial(self.hypothesis.rejections, is_built_in=np.isin(estimators, list(self.built_in))[:, None])
        by_estimand = [
            measures_of(
                sample_of({name: values[..., column].T for name, values in block.variables.items()}, status == 0, rule)
            )
            for column, status in enumerate(block.status.T)
        ]

        def is_met(measure: str, target: float) -> bool:
            names = (measure, f"{measure}_mcse", "n_used")
            values, errors, used = (np.array([each[name] for each in by_estimand])[ran] for name in names)
            if measure in PROPORTIONS:
                # Few events understate the error, and would stop a run just when it is off (Agresti and Coull, 1998).
                adjusted = (values * used + 2) / (used + 4)
                errors = np.maximum(errors, np.sqrt(adjusted * (1 - adjusted) / np.maximum(used, 1)))
            return bool(used.min() >= 2 and not np.isnan(errors).all() and np.nanmax(errors) <= target)

        return [measure for measure, target in self.mcse.items() if not is_met(measure, target)]
