"""Whether recomputed replicates agree with stored ones."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from simstudy.arrays import Array
from simstudy.engine.block import Block
from simstudy.engine.experiment import Job
from simstudy.results.format import VARIABLES
from simstudy.status import NAMES

# Loose enough for the rounding of another processor, and far below any Monte Carlo error.
TOLERANCE = 1e-8
# Rounding at the size of the estimates, for results with no spread at all.
ROUNDING = 1e-12
# An estimator is taken to be repeatable if this many replicates come out the same twice.
REPEATS = 20


@dataclass
class Difference:
    estimator: str
    estimand: str
    variable: str
    rep: int
    stored: float
    recomputed: float

    def in_words(self, condition: str) -> str:
        values = self.stored, self.recomputed
        was, now = (NAMES[int(value)] if self.variable == "status" else f"{value:.10g}" for value in values)
        return (
            f"the {self.variable} of estimator {self.estimator} ({self.estimand}) in replicate {self.rep} of "
            f"{condition} is stored as {was}, but is now {now}"
        )


@dataclass
class Comparison:
    """Compares blocks, and collects in `random` the estimators that give other numbers each time that they are run.

    Those cannot be checked, so they are passed over, unless they are among the `edited` ones.
    """

    edited: Collection[str] = ()
    random: list[str] = field(default_factory=list)

    def first_difference(self, job: Job, stored: Block, recomputed: Block) -> Difference | None:
        """`stored` may hold more replicates than were recomputed, and fewer estimators."""
        while difference := _first_difference(job, stored, recomputed, self.random):
            label = difference.estimator
            if label in self.edited or _is_repeatable(job, label, difference.rep):
                return difference
            self.random.append(label)
        return None


def _is_repeatable(job: Job, label: str, rep: int) -> bool:
    start = max(rep + 1 - REPEATS, 0)
    try:
        first, second = (job.run(start, start + REPEATS).reindexed([label], job.estimands) for _ in range(2))
    except Exception:  # of a replicate that was never stored
        return True
    return _first_difference(job, first, second, ()) is None


def _first_difference(job: Job, stored: Block, recomputed: Block, skipped: Collection[str]) -> Difference | None:
    labels = [label for label in stored.estimators if label not in skipped]
    estimands = list(dict.fromkeys([*stored.estimands, *recomputed.estimands]))
    old = stored.part(recomputed.start, recomputed.stop).reindexed(labels, estimands)
    new, noise = recomputed.reindexed(labels, estimands), None
    for name in (*VARIABLES, "status"):
        was, now = (block.status if name == "status" else block.variables[name] for block in (old, new))
        differs = (was != now) & ~(np.isnan(was) & np.isnan(now))
        differs[:, [name in job.not_compared.get(label, ()) for label in labels]] = False
        if differs.any() and name != "status":
            noise = _noise(stored.reindexed(labels, estimands)) if noise is None else noise
            with np.errstate(invalid="ignore", over="ignore"):
                differs &= ~(abs(was - now) <= TOLERANCE * np.minimum(abs(was), abs(now)) + noise)
        if differs.any():
            row, estimator, estimand = at = tuple(np.argwhere(differs)[0])
            return Difference(labels[estimator], estimands[estimand], name, new.start + int(row), was[at], now[at])
    return None


def _noise(stored: Block) -> Array:
    """By estimator and estimand, a difference too small to count, so that a value near 0 is judged at its scale."""

    def typical(values: Array) -> Array:
        return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0)

    estimates, errors = stored.variables["estimate"], stored.variables["se"]
    spread = np.maximum(typical(errors), typical(abs(estimates - typical(estimates))))
    noise = TOLERANCE * spread + ROUNDING * typical(abs(estimates))
    # An estimator that always fails still has a truth.
    return np.where(noise > 0, noise, noise.max(axis=0))
