"""The results of consecutive replicates of one condition."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, pairwise

import numpy as np

from simstudy.arrays import Array
from simstudy.results.format import VARIABLES
from simstudy.status import NOT_RUN_CODE

# A start, a stop, and some of the estimators; None stands for all.
Span = tuple[int, int, Sequence[str] | None]
# By estimator and message, the first replicate in which a user's function raised it.
Errors = dict[str, dict[str, int]]
# By estimator and message, the replicates in which it warned so. Under "" are those of the code that draws the data.
Warnings = dict[str, dict[str, list[int]]]


@dataclass
class Block:
    """Each of the `variables`, and `status`, is an array by replicate, estimator and estimand.

    `versions` are those of the software that computed it, which the engine fills in.
    A `batch_size` above 1 tells the schedule that later blocks are quicker if they end where such batches do.
    """

    start: int
    estimators: tuple[str, ...]
    estimands: tuple[str, ...]
    variables: dict[str, Array]
    status: Array
    errors: Errors = field(default_factory=dict)
    warnings: Warnings = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    batch_size: int = 1

    @classmethod
    def blank(
        cls,
        start: int,
        stop: int,
        estimators: Sequence[str],
        estimands: Sequence[str],
        names: Iterable[str] = VARIABLES,
    ) -> "Block":
        """Every cell is `not_run`."""
        shape = (stop - start, len(estimators), len(estimands))
        variables = {name: np.full(shape, np.nan) for name in names}
        return cls(start, tuple(estimators), tuple(estimands), variables, np.full(shape, NOT_RUN_CODE, np.int8))

    @property
    def stop(self) -> int:
        return self.start + len(self.status)

    def variable(self, name: str) -> Array:
        """A new one starts as NaN."""
        if name not in self.variables:
            self.variables[name] = np.full(self.status.shape, np.nan)
        return self.variables[name]

    def part(self, start: int, stop: int) -> "Block":
        """A view of some of its replicates."""
        rows = slice(start - self.start, stop - self.start)
        variables = {name: values[rows] for name, values in self.variables.items()}
        return replace(self, start=start, variables=variables, status=self.status[rows])

    def put(self, other: "Block") -> None:
        """Takes the other's results for the replicates that both have. The two have the same estimands."""
        start, stop = max(self.start, other.start), min(self.stop, other.stop)
        shared = other.part(start, stop)
        cells = slice(start - self.start, stop - self.start), [self.estimators.index(each) for each in other.estimators]
        self.status[cells] = shared.status
        for name, values in shared.variables.items():
            if name in self.variables or not np.isnan(values).all():
                self.variable(name)[cells] = values
        # An earlier replicate's error may recur in this block, but a later one's may lie beyond the run.
        errors = {
            label: {text: rep for text, rep in each.items() if rep < stop} for label, each in other.errors.items()
        }
        warned = {
            label: {text: own for text, reps in each.items() if (own := [rep for rep in reps if start <= rep < stop])}
            for label, each in other.warnings.items()
        }
        merge_messages(self.errors, self.warnings, errors, warned)

    def reindexed(self, estimators: Sequence[str], estimands: Sequence[str]) -> "Block":
        """With these of its estimators, and these estimands. An estimand that it lacks is `not_run`."""
        if (tuple(estimators), tuple(estimands)) == (self.estimators, self.estimands):
            return self
        result = Block.blank(self.start, self.stop, estimators, estimands, self.variables)
        order = [self.estimators.index(label) for label in estimators]
        for target, source in zip((*result.variables.values(), result.status), (*self.variables.values(), self.status)):
            for column, name in enumerate(estimands):
                if name in self.estimands:
                    target[..., column] = source[:, order, self.estimands.index(name)]
        return replace(result, errors=self.errors, warnings=self.warnings, versions=self.versions)


def merge_messages(errors: Errors, warned: Warnings, more_errors: Errors, more_warned: Warnings) -> None:
    for label, firsts in more_errors.items():
        kept = errors.setdefault(label, {})
        kept |= {text: min(rep, kept.get(text, rep)) for text, rep in firsts.items()}
    for label, messages in more_warned.items():
        for text, reps in messages.items():
            warned.setdefault(label, {}).setdefault(text, []).extend(reps)


def spans(marks: Array, estimators: Sequence[str]) -> list[Span]:
    """Each stretch of replicates in which the same estimators are marked."""
    changes = np.flatnonzero(np.diff(marks, axis=0, prepend=False, append=False)) // len(estimators)
    return [
        (start, stop, None if marks[start].all() else tuple(compress(estimators, marks[start])))
        for start, stop in pairwise(np.unique(changes).tolist())
        if marks[start].any()
    ]
