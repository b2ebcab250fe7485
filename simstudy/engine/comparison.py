"""Whether recomputed replicates agree with stored ones."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from simstudy.arrays import Array
from simstudy.engine.block import Block
from simstudy.engine.experiment import Job
from simstudy.results.format import VARIABLES
from simstudy.status import NAMES, NOT_RUN_CODE

# Loose enough for the rounding of another processor, and far below any Monte Carlo error.
TOLERANCE = 1e-8
# Results with no spread at all are judged at this fraction of the size of the estimates.
LEAST_SCALE = 1e-4
# That scale is taken from this many replicates.
SCALE_REPS = 200
# A variable is taken to be repeatable if this many replicates come out the same twice.
REPEATS = 20


@dataclass
class Comparison:
    """Compares blocks, one after another, and keeps the first difference in words.

    `random` collects, by estimator, the variables that come out differently each time. They cannot be checked, so they
    are passed over, unless the estimator is among the `edited` ones.

    An ill-conditioned fit magnifies rounding. A difference that this could explain is excused, but only if other
    results show that the arithmetic has changed, by agreeing in all but their last digits.
    """

    edited: Collection[str] = ()
    random: dict[str, list[str]] = field(default_factory=dict)
    certain: str | None = None
    _excusable: str | None = None
    _other_rounding: bool = False

    @property
    def difference(self) -> str | None:
        return self.certain or (None if self._other_rounding else self._excusable)

    def add(self, job: Job, stored: Block, recomputed: Block, condition: str) -> None:
        """`stored` may hold more replicates than were recomputed."""
        estimands = list(dict.fromkeys([*stored.estimands, *recomputed.estimands]))
        for label in stored.estimators:
            if not self.certain:
                old = stored.part(recomputed.start, recomputed.stop).reindexed([label], estimands)
                self._compare(job, stored, old, recomputed.reindexed([label], estimands), condition)

    def _compare(self, job: Job, stored: Block, old: Block, new: Block, condition: str) -> None:
        (label,), scale = old.estimators, None
        for name in (*VARIABLES, "status"):
            was, now = _values(old, name), _values(new, name)
            skipped = (*job.not_compared.get(label, ()), *self.random.get(label, ()))
            if name in skipped or np.array_equal(was, now, equal_nan=True):
                continue
            scale = _scale(stored, label, old.estimands) if scale is None else scale
            gaps = _gaps(was, now, 0 if name == "status" else scale)
            self._other_rounding |= bool(((gaps > 0) & (gaps <= TOLERANCE) & (old.status == 0)).any())
            if not (differs := gaps > TOLERANCE).any():
                continue
            magnified = 0 if name == "truth" else job.magnified_rounding(label, old.status)
            if not (certain := differs & (gaps > magnified)).any():
                self._excusable = self._excusable or _in_words(old, new, name, differs, condition)
                continue
            rep = old.start + int(np.argwhere(certain)[0, 0])
            if label in self.edited or name not in (random := _random_variables(job, label, rep)):
                self.certain = _in_words(old, new, name, certain, condition)
                return
            self.random[label] = [*self.random.get(label, ()), *random]


def _values(block: Block, name: str) -> Array:
    if name != "status":
        return block.variables[name]
    # Which of several faults ends a failed fit can depend on rounding, and changes no measure.
    return np.where(np.isnan(block.variables["estimate"]) & (block.status != NOT_RUN_CODE), np.nan, block.status)


def _gaps(was: Array, now: Array, scale: Array | float) -> Array:
    """Relative differences; infinite where only one of the two is a number."""
    with np.errstate(all="ignore"):
        gaps = abs(was - now) / (np.minimum(abs(was), abs(now)) + scale)
    return np.where((was == now) | (np.isnan(was) & np.isnan(now)), 0, np.where(np.isnan(gaps), np.inf, gaps))


def _scale(stored: Block, label: str, estimands: Sequence[str]) -> Array:
    """By estimand, the usual size of an estimator's error, so that a value near 0 is not held to more digits."""

    def usual(values: Array) -> Array:
        return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0)

    stored = stored.part(stored.start, stored.start + SCALE_REPS).reindexed(stored.estimators, estimands)
    estimates, errors = stored.variables["estimate"], stored.variables["se"]
    with np.errstate(invalid="ignore"):
        scales = np.maximum(usual(errors), usual(abs(estimates - usual(estimates))))
    scales = scales + LEAST_SCALE * usual(abs(estimates))
    # An estimator that always fails still has a truth.
    return np.where(scales > 0, scales, scales.max(axis=0))[stored.estimators.index(label)]


def _random_variables(job: Job, label: str, rep: int) -> list[str]:
    start = max(rep + 1 - REPEATS, 0)
    try:
        first, second = (job.run(start, start + REPEATS).reindexed([label], job.estimands) for _ in range(2))
    except Exception:  # in a replicate that was never stored
        return []
    scale = _scale(first, label, first.estimands)
    gaps = {name: _gaps(first.variables[name], second.variables[name], scale) for name in VARIABLES}
    random = [name for name in VARIABLES if (gaps[name] > TOLERANCE).any()]
    return [*random, "status"] if random else []


def _in_words(old: Block, new: Block, name: str, differs: Array, condition: str) -> str:
    row, _, column = at = tuple(np.argwhere(differs)[0])
    was, now = (
        NAMES[block.status[at]] if name == "status" else f"{block.variables[name][at]:.10g}" for block in (old, new)
    )
    return (
        f"the {name} of estimator {old.estimators[0]} ({old.estimands[column]}) in replicate {old.start + row} of "
        f"{condition} is stored as {was}, but is now {now}"
    )
