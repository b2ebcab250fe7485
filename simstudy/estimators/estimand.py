"""The Estimand interface: what is estimated, and how it follows from the arms."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np

from simstudy.arrays import Array


@dataclass(frozen=True)
class Scale:
    """The scale on which arms are compared, such as that of the log odds.

    link: gives the transformed arm means and their derivatives; None leaves the means as they are.
    outcome: the kind of outcome that it needs; "one_event" is a time with no competing events.
    direct: it is no function of the arm means. A method then estimates a parameter of each arm directly, such as its
        median or its log hazard, and gives those in place of the means.
    ratio: a difference on it is the logarithm of a ratio.
    null: the value of a comparison of arms that do not differ.
    """

    name: str
    _: KW_ONLY
    link: Callable[[Array], tuple[Array, Array]] | None = field(default=None, compare=False)
    outcome: Literal["any", "nonnegative", "binary", "one_event"] = "any"
    direct: bool = False
    ratio: bool = False
    null: float = 0.0

    def natural(self, value: float) -> float:
        """As a paper would state it: a ratio, and not its logarithm."""
        return float(np.exp(value)) if self.ratio else value


@dataclass(frozen=True)
class Estimand:
    """A weighted sum over the arms, on a scale. One that is known only by its name has no weights."""

    name: str
    scale: Scale
    weights: tuple[float, ...]

    @property
    def is_a_level(self) -> bool:
        """Whether it moves with the outcome's origin, as an arm's mean does and a comparison of arms does not."""
        return abs(sum(self.weights)) > 1e-12

    def value_and_gradient(self, means: Array) -> tuple[Array, Array]:
        """From means by data set and arm."""
        weights = np.array(self.weights)
        if self.scale.direct:  # one arm's parameter may be infinite while others can be compared
            means = np.where(weights != 0, means, 0)
        if self.scale.link is None:
            return (means * weights).sum(axis=1), weights[None].repeat(len(means), axis=0)
        (values, derivatives), used = self.scale.link(means), weights != 0
        return (values * weights)[:, used].sum(axis=1), np.where(used, weights * derivatives, 0)

    def truth(self, means: Array) -> Array:
        """From the true arm means; NaN where they do not determine it."""
        return np.full(len(means), np.nan) if self.scale.direct else self.value_and_gradient(means)[0]
