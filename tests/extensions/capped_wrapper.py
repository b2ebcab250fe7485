"""A wrapper from outside the package, around any estimator."""

from dataclasses import dataclass

import numpy as np

from simstudy.estimators.wrapper import Wrapper


@dataclass(frozen=True)
class Capped(Wrapper):
    """Analyses the outcomes with those above `most` set to it."""

    most: float

    def evaluate(self, inner, batch, streams):
        return inner.evaluate(batch.with_y(np.minimum(batch.y, self.most)), streams)
