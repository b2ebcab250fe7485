"""Whether recomputed replicates agree with stored ones."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.arrays import Array
from simstudy.parallel.guard import current_guard
from simstudy.parallel.job import Job
from simstudy.results.format import COMPARED, P_VALUE
from simstudy.status import CRASHED, NAMES, NOT_RUN_CODE, TIMED_OUT, UNSTABLE
from simstudy.store.block import Block

# Loose enough for the rounding of another processor, unless a fit is ill-conditioned.
TOLERANCE = 1e-8
LOOSE_TOLERANCE = 1e-4
UNSTABLE_CODES = [NAMES.index(name) for name in UNSTABLE]
# Results with no spread at all are judged at this fraction of the size of the estimates.
LEAST_SCALE = 1e-4
# That scale is taken from this many replicates.
SCALE_REPS = 200
# A variable is taken to be repeatable if this many replicates come out the same twice.
REPEATS = 20


@dataclass
class Comparison:
    """Compares blocks, one after another, and keeps the first difference in words.

    edited: the estimators whose code has changed.
    is_loose: whether to allow for the rounding of another processor in a fit that is separated, or nearly so.
    random: by estimator, the variables that come out differently each time. They cannot be checked, so they are passed
        over, unless they are an `edited` estimator's and no extra ones, such as timings.
    unchecked: the estimators whose estimates are random; or, where they have none, their intervals or p-values.
    may_be_rounding: whether the difference is one that `is_loose` would allow.
    """

    edited: Collection[str] = ()
    is_loose: bool = False
    random: dict[str, list[str]] = field(default_factory=dict)
    unchecked: list[str] = field(default_factory=list)
    timed_out: set[str] = field(default_factory=set)
    difference: str | None = None
    may_be_rounding: bool = False

    def add(self, job: Job, stored: Block, recomputed: Block, condition: str) -> None:
        """`stored` may hold more replicates and estimators than were recomputed."""
        if _is_exactly(stored.part(recomputed.start, recomputed.stop), recomputed := _named_as(stored, recomputed)):
            return
        estimands = list(dict.fromkeys([*stored.estimands, *recomputed.estimands]))
        for label in recomputed.estimators:
            old = stored.part(recomputed.start, recomputed.stop).reindexed([label], estimands)
            new = recomputed.reindexed([label], estimands)
            self.difference = self.difference or self._compare(job, stored, old, new, condition)

    def _compare(self, job: Job, stored: Block, old: Block, new: Block, condition: str) -> str | None:
        (label,) = old.estimators
        # The truth of another estimator's estimand is there only if that estimator is.
        concerned = (old.status != NOT_RUN_CODE) | (new.status != NOT_RUN_CODE)
        if (is_late := new.status == NAMES.index(TIMED_OUT)).any():  # this machine may be the slower
            concerned &= ~is_late
            self.timed_out.add(label)
        if (crashed := new.status == NAMES.index(CRASHED)).any():
            return _in_words(old, new, "status", crashed, condition)
        for name in dict.fromkeys((*COMPARED, "status", *old.variables, *new.variables)):
            was, now = _values(old, name), _values(new, name)
            if name in self.random.get(label, ()) or np.array_equal(was, now, equal_nan=True):
                continue
            gaps = np.where(concerned, _gaps(was, now, _scale(stored, label, old.estimands, name)), 0)
            is_unstable = np.isin([old.status, new.status], UNSTABLE_CODES).any(axis=0) & (name != "truth")
            beyond_rounding = (gaps > LOOSE_TOLERANCE) & ~is_unstable
            if not (differs := beyond_rounding if self.is_loose else gaps > TOLERANCE).any():
                continue
            if not self._is_random(job, stored, label, name, old.start + int(np.argwhere(differs)[0, 0])):
                self.may_be_rounding = not beyond_rounding.any()
                return _in_words(old, new, name, differs, condition)
        return None

    def _is_random(self, job: Job, stored: Block, label: str, name: str, rep: int) -> bool:
        if label in self.edited and name in (*COMPARED, "status"):
            return False
        random = [_stored_name(stored, each) for each in current_guard().call(_random_variables, job, label, rep)]
        if name not in random:
            return False
        if label in self.edited:
            random = [each for each in random if each not in (*COMPARED, "status")]
        self.random[label] = [*self.random.get(label, ()), *random]
        has_estimate = np.isfinite(stored.variables["estimate"][:, stored.estimators.index(label)]).any()
        if label not in self.unchecked and ("estimate" if has_estimate else "status") in random:
            self.unchecked.append(label)
        return True


def _stored_name(stored: Block, name: str) -> str:
    """An extra variable with the name of a setting is stored with an underscore."""
    return f"{name}_" if name not in stored.variables and f"{name}_" in stored.variables else name


def _named_as(stored: Block, block: Block) -> Block:
    return replace(block, variables={_stored_name(stored, name): values for name, values in block.variables.items()})


def _is_exactly(old: Block, new: Block) -> bool:
    """The usual case, which is quick to tell."""
    if (old.estimators, old.estimands) != (new.estimators, new.estimands):
        return False
    names = {"status", *old.variables, *new.variables}
    return all(_values(old, name).tobytes() == _values(new, name).tobytes() for name in names)


def _values(block: Block, name: str) -> Array:
    if name == "status":
        return block.status
    return block.variables[name] if name in block.variables else np.full(block.status.shape, np.nan)


def _gaps(was: Array, now: Array, scale: Array | float) -> Array:
    """Relative differences; infinite where only one of the two is a number."""
    with np.errstate(all="ignore"):
        gaps = abs(was - now) / (np.minimum(abs(was), abs(now)) + scale)
    return np.where((was == now) | (np.isnan(was) & np.isnan(now)), 0, np.where(np.isnan(gaps), np.inf, gaps))


def _scale(stored: Block, label: str, estimands: Sequence[str], name: str) -> Array | float:
    """By estimand, the usual size of a variable's error, so that a value near 0 is not held to more digits."""
    if name in ("status", P_VALUE):
        return float(name == P_VALUE)

    def usual(values: Array) -> Array:
        return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0)

    stored = stored.part(stored.start, stored.start + SCALE_REPS).reindexed(stored.estimators, estimands)
    if name not in COMPARED:
        return usual(abs(_values(stored, name)))[stored.estimators.index(label)]
    estimates, errors = stored.variables["estimate"], stored.variables["se"]
    with np.errstate(invalid="ignore"):
        scales = np.maximum(usual(errors), usual(abs(estimates - usual(estimates))))
        widths = usual(stored.variables["upper"] - stored.variables["lower"])
    scales = scales + LEAST_SCALE * usual(abs(estimates))
    scales = np.where(scales > 0, scales, widths)  # an interval may come without an estimate
    # An estimator that always fails still has a truth.
    return np.where(scales > 0, scales, scales.max(axis=0))[stored.estimators.index(label)]


def _random_variables(job: Job, label: str, rep: int) -> list[str]:
    start = max(rep + 1 - REPEATS, 0)
    try:
        first, second = (job.only([label]).run(start, start + REPEATS) for _ in range(2))
    except Exception:  # in a replicate that was never stored
        return []
    random = differing(first, second)
    return random if set(random).isdisjoint(COMPARED) else [*random, "status"]


def gives_other_results(first: Block, second: Block) -> bool:
    """Whether two runs of one estimator disagree in more than extra variables."""
    return not set(differing(first, second)).isdisjoint(COMPARED)


def differing(first: Block, second: Block) -> list[str]:
    """The variables in which two runs of one estimator disagree."""
    names = list(dict.fromkeys((*COMPARED, *first.variables, *second.variables)))
    scales = {name: _scale(first, first.estimators[0], first.estimands, name) for name in names}
    gaps = {name: _gaps(_values(first, name), _values(second, name), scales[name]) for name in names}
    return [name for name in names if (gaps[name] > TOLERANCE).any()]


def _in_words(old: Block, new: Block, name: str, differs: Array, condition: str) -> str:
    row, _, column = at = tuple(np.argwhere(differs)[0])
    was, now = (
        NAMES[block.status[at]] if name == "status" else f"{_values(block, name)[at]:.10g}" for block in (old, new)
    )
    return (
        f"the {name} of estimator {old.estimators[0]} ({old.estimands[column]}) in replicate {old.start + row} of "
        f"{condition} is stored as {was}, but is now {now}"
    )
