"""The time at which survival curves are compared, which may be cut to each data set's follow-up."""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.options import Options
from simstudy.estimators.procedure import Wrapping
from simstudy.random.streams import Streams
from simstudy.trial.batch import Batch

# The extra variable of the results, and the column of the units, that has a horizon after it was cut.
HORIZON_USED = "horizon_used"


def horizons_of(batch: Batch, options: Options) -> Array:
    """By data set. A resample keeps the horizon of its trial, and so estimates the same thing."""
    segments, asked = batch.segments, np.full(len(batch.segments), options.horizon, float)
    if not options.cut_horizon:
        return asked
    if HORIZON_USED in batch.units.by_unit:
        asked[segments.owner] = batch.units.by_unit[HORIZON_USED]
        return asked
    last_times = np.full((len(segments), batch.arms), np.nan)
    np.fmax.at(last_times, (segments.owner, batch.z), batch.y)
    return np.fmin(asked, np.fmin.reduce(last_times, axis=1))


@dataclass(frozen=True, eq=False)
class CutHorizon(Wrapping):
    """Settles each trial's horizon before anything is resampled, and reports it."""

    options: Options

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        used = horizons_of(batch, self.options)
        marked = replace(batch, units=batch.units.with_columns(**{HORIZON_USED: batch.segments.spread(used)}))
        result = self.inner.evaluate(marked, streams)
        marked.release()
        result.variable(HORIZON_USED)[:] = used[:, None]
        return result
