"""A method from outside the package, with an option of its own."""

import numpy as np
from scipy.stats import trim_mean

from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.method import Method


def trimmed_means(analysis):
    batch, trim = analysis.batch, analysis.option("trim")
    trials = map(batch.trial, range(len(batch.segments)))
    means = [[trim_mean(trial.y[trial.z == arm], trim) for arm in range(batch.arms)] for trial in trials]
    return ArmMeans(analysis=analysis, means=np.array(means))


TRIMMED = Method(name="trimmed", citation="", fit=trimmed_means, options={"trim": 0.1}, slopes="none")
