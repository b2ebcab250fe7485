"""Decides whether stored replicates can be joined with new ones, by recomputing some or all."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import compress

import numpy as np

from simstudy.engine.comparison import Comparison
from simstudy.engine.experiment import Experiment
from simstudy.engine.options import LEAST_RECHECKED, RunOptions
from simstudy.engine.recheck_sample import sample
from simstudy.errors import InputError, RunError, listing, print_note
from simstudy.grid.axes import Point
from simstudy.parallel.job import Job
from simstudy.results.format import COMPARED
from simstudy.status import is_lost
from simstudy.store.folder import OtherResults, Store
from simstudy.store.replicates import Replicates
from simstudy.users_code.modules import is_users

OTHER_PROCESSOR = (
    "If they come from another version or another kind of processor, the cause may be its rounding, which a separated "
    "fit magnifies: then add recheck=loose to accept them"
)
OTHER_DEFAULTS = "Or name the variances that the version which stored them took by default, as the page Upgrading shows"


def recheck(experiment: Experiment, stored: Replicates, store: Store, options: RunOptions) -> None:
    """Refuses the folder if a recomputed replicate differs, and remarks on what the check cannot rule out."""
    identity, labels, changes = stored.identity, experiment.estimators, _Changes.of(experiment, stored, store)
    conditions, lost = _stored_conditions(experiment, stored)
    jobs = _jobs(experiment, stored, store, conditions)
    is_chosen = options.recheck not in (None, "loose")
    wanted = options.recheck if is_chosen and options.recheck else "all" if changes.doubt else LEAST_RECHECKED
    chosen = sample(stored, conditions, labels, wanted, store.checkpoints.of_shards.values()) if conditions else []
    count = sum(int(marks.any(axis=-1).sum()) for marks in chosen)
    is_whole = count == sum(int((stored.origins_of(point, labels) >= 0).any(axis=-1).sum()) for point in conditions)
    if changes.doubt and count and not is_chosen:
        print_note(
            f"{changes.doubt}, so all {count:,} stored replicates are recomputed to check them. To check only a "
            f"sample, add recheck={LEAST_RECHECKED}"
        )

    edited = [label for label in labels if f"estimators.{label}" in changes.edited]
    comparison = Comparison(edited, is_loose=options.recheck == "loose")
    title = f"{experiment.name}, rechecking" if options.progress else None
    with closing(options.backend.run(jobs, labels, [dict(enumerate(chosen))], title, workers_if_long=True)) as blocks:
        for index, block in blocks:
            condition = conditions[index]
            comparison.add(jobs[index], stored.of(condition), block, identity.grid.describe(condition))
            if comparison.difference:
                raise OtherResults(
                    store.folder, {"results": comparison.difference}, _advice(comparison, changes, labels, store)
                )
    if (of_the_data := _of_the_data(changes.edited)) and comparison.unchecked:
        _check_random(store, comparison, listing(of_the_data), labels, is_chosen)

    if changes.doubt and not is_whole:
        print_note(
            f"{changes.doubt}. The {count} replicates that were recomputed agree, but a sample can miss a change to a "
            "rare branch: add recheck=all"
        )
    _remark_on_the_rest(experiment, stored, comparison, lost)
    has_all = not lost and set(stored.estimators) <= set(labels)
    if (
        changes.doubt
        and is_whole
        and not comparison.timed_out
        and (has_all or not (of_the_data or changes.are_unknown))
    ):
        store.record_recheck(experiment.origin.code)
        for origin in stored.origins:
            origin.code = origin.code | experiment.origin.code


def check_left_out(experiment: Experiment, stored: Replicates, store: Store) -> None:
    """Refuses to add to results that cannot be rechecked, if the data may no longer be those that gave them."""
    _, lost = _stored_conditions(experiment, stored)
    for index, origin in enumerate(stored.origins):
        if not (edited := _of_the_data((*origin.edited(experiment.origin), *store.other_arguments))):
            continue
        left_out = [
            label
            for column, label in enumerate(stored.estimators)
            if label not in experiment.estimators and (stored.computed_by[..., column] == index).any()
        ]
        left_out += [
            stored.identity.grid.describe(point)
            for point in lost
            if (stored.origins_of(point, stored.estimators) == index).any()
        ]
        for name in left_out:
            cause = f"{listing(edited)} has changed since {name} was stored, and the study leaves {name} out"
            raise OtherResults(store.folder, {"results": cause}, f"Or put {name} back, so that it is rechecked")


@dataclass
class _Changes:
    """The purposes whose code is known to be `edited`, and whether further changes `are_unknown`.

    `doubt` says why a sample is not enough, if it is not.
    """

    edited: list[str]
    are_unknown: bool
    doubt: str

    @classmethod
    def of(cls, experiment: Experiment, stored: Replicates, store: Store) -> "_Changes":
        now = experiment.origin
        edited = [purpose for origin in stored.origins for purpose in origin.edited(now)] + store.other_arguments
        are_unknown = not all(origin.can_show_edits(now) for origin in stored.origins)
        doubt = ""
        needs_all = any(store.unknown.values()) or any(map(is_users, experiment.users_code.values()))
        if edited := list(dict.fromkeys(edited)):
            doubt = f"the code of {listing(edited, 5)} has changed since results were stored in {store.folder}"
        elif are_unknown and needs_all:
            doubt = f"the results in {store.folder} are from another version of simstudy or of Python"
        return cls(edited, are_unknown, doubt)


def _stored_conditions(experiment: Experiment, stored: Replicates) -> tuple[list[Point], list[Point]]:
    """Those with results of the study's estimators: the ones that it can compute again, and the others."""
    conditions: list[Point] = []
    lost: list[Point] = []
    for point in stored.identity.grid:
        if (stored.origins_of(point, experiment.estimators) >= 0).any():
            (conditions if stored.identity.can_rebuild(point, experiment.identity) else lost).append(point)
    return conditions, lost


def _advice(comparison: Comparison, changes: _Changes, labels: Sequence[str], store: Store) -> str:
    if not changes.edited:
        causes = {
            OTHER_DEFAULTS: any(key.endswith(".variance") for key in store.unknown),
            OTHER_PROCESSOR: comparison.may_be_rounding,
        }
        return ". ".join(advice for advice, applies in causes.items() if applies)
    # The data may well be the same, and then the other estimators need not be computed again.
    is_enough = 0 < len(comparison.edited) < len(labels) and not _of_the_data(changes.edited)
    return f"Or give {listing(comparison.edited)} a new label, to compute only that" if is_enough else ""


def _check_random(store: Store, comparison: Comparison, edited: str, labels: Sequence[str], is_chosen: bool) -> None:
    """An edit may change just what a random estimator sees. Where others agree, the user may vouch that it did not."""
    has_others = len(comparison.unchecked) < len(labels)
    if not (has_others and is_chosen):
        cause = (
            f"{edited} has changed, and the stored results of {listing(comparison.unchecked)} cannot be rechecked, "
            "because a replicate gives other numbers each time"
        )
        advice = "Or add recheck=all if the data are still the same, as the other estimators' results are"
        raise OtherResults(store.folder, {"results": cause}, advice if has_others else "")


def _remark_on_the_rest(
    experiment: Experiment, stored: Replicates, comparison: Comparison, lost: Sequence[Point]
) -> None:
    if random := [label for label, names in comparison.random.items() if not set(names).isdisjoint(COMPARED)]:
        print_note(
            f"the stored results of {listing(random)} could not all be rechecked, because a replicate gives other "
            "numbers each time. If the code has changed, add fresh=true"
        )
    if comparison.timed_out:
        late = listing(sorted(comparison.timed_out))
        print_note(f"the stored results of {late} could not all be rechecked within the timeout")
    if given_up := _given_up(experiment, stored):
        print_note(
            f"the replicates in which {listing(given_up)} crashed or timed out stay failures, and were not rechecked. "
            "To try them again, give the estimator a new label, or add fresh=true"
        )
    if lost:
        described = listing(map(stored.identity.grid.describe, lost), 3)
        print_note(
            f"the stored results of {described} could not be rechecked, because the study no longer has their "
            "function or object. To recheck them, put it back on its axis"
        )


def _given_up(experiment: Experiment, stored: Replicates) -> list[str]:
    """The estimators that crashed or timed out somewhere."""
    statuses = dict(zip(stored.estimators, np.moveaxis(stored.status, -2, 0)))
    return [label for label in experiment.estimators if is_lost(statuses[label]).any()]


def _of_the_data(purposes: Iterable[str]) -> list[str]:
    return [purpose for purpose in dict.fromkeys(purposes) if not purpose.startswith("estimators.")]


def _jobs(experiment: Experiment, stored: Replicates, store: Store, conditions: Sequence[Point]) -> list[Job]:
    """A failure on the study's grid is the study's fault. Elsewhere, it shows that the results are not the study's."""
    identity, is_on_grid = stored.identity, list(map(experiment.identity.grid.has, conditions))

    def prepared(some: Iterable[Point], lazily: bool = False) -> Iterator[Job]:
        return iter(experiment.prepare(list(map(identity.with_case, some)), 1, lazily, _given_up(experiment, stored)))

    on_grid = prepared(compress(conditions, is_on_grid), lazily=True)
    elsewhere = [condition for condition, is_on in zip(conditions, is_on_grid) if not is_on]
    try:
        others = prepared(elsewhere)  # together, since each call may start a worker
    except (InputError, RunError):
        for condition in elsewhere:
            try:
                prepared([condition])
            except (InputError, RunError) as error:
                cause = f"{identity.grid.describe(condition)} can no longer be computed ({error})"
                raise OtherResults(store.folder, {"results": cause}) from None
        raise
    return [next(on_grid if is_on else others) for is_on in is_on_grid]
