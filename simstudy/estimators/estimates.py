"""What an estimator gives for a batch."""

from dataclasses import dataclass, field

import numpy as np

from simstudy.arrays import Array
from simstudy.status import Status, flag
from simstudy.store.block import Errors, Warnings, merge_messages

NUMBERS = ("estimate", "se", "lower", "upper", "p_value")
# The extra variable that has the degrees of freedom of a t interval.
DF = "df"


@dataclass
class Estimates:
    """`numbers` holds each of NUMBERS by trial and estimand, and `status` their flags.

    `extras` has any further values in the shape of `status`. `errors` and `warnings` are those of the user's code.
    """

    numbers: Array
    status: Array
    extras: dict[str, Array] = field(default_factory=dict)
    errors: Errors = field(default_factory=dict)
    warnings: Warnings = field(default_factory=dict)

    @classmethod
    def blank(cls, trials: int, estimands: int) -> "Estimates":
        return cls(np.full((len(NUMBERS), trials, estimands), np.nan), np.zeros((trials, estimands), np.int64))

    @property
    def estimate(self) -> Array:
        return self.numbers[0]

    @property
    def se(self) -> Array:
        return self.numbers[1]

    def variable(self, name: str) -> Array:
        """One of NUMBERS, or an extra one, which starts as NaN."""
        if name in NUMBERS:
            return self.numbers[NUMBERS.index(name)]
        return self.extras.setdefault(name, np.full(self.status.shape, np.nan))

    def put(self, trials: Array, part: "Estimates") -> None:
        """Takes the results of some trials from those of a batch that holds only them."""
        self.numbers[:, trials], self.status[trials] = part.numbers, part.status
        for name, values in part.extras.items():
            self.variable(name)[trials] = values
        merge_messages(self.errors, self.warnings, part.errors, part.warnings)

    def withhold_se(self, where: Array) -> None:
        """With the interval and the p-value, by trial and estimand. A constant outcome keeps its SE of exactly 0."""
        self.numbers[1, where & ((self.estimate != 0) | (self.se != 0))] = np.nan
        self.numbers[2:, where] = np.nan
        self.status |= flag(where & np.isfinite(self.estimate), Status.NO_SE)
