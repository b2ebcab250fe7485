"""Tries a user's estimator before the run, and refuses or warns of what would be misread."""

import inspect
import pickle
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import combinations
from numbers import Real
from types import FunctionType

import numpy as np

from simstudy.batching.decorator import unmarked
from simstudy.engine.comparison import gives_other_results
from simstudy.errors import USERS_ERRORS, InputError, is_number, listing
from simstudy.estimators.estimator import Estimator
from simstudy.estimators.functions.function import UsersFunction, takes_rng
from simstudy.estimators.functions.return_values import (
    Misnamed,
    WrongForm,
    labels_passed_over,
    read_fields,
    unnamed_pair,
)
from simstudy.random.global_generators import global_state
from simstudy.simulation import unnamed_pairs
from simstudy.simulation.general_job import GeneralJob
from simstudy.simulation.trial_job import TrialJob
from simstudy.steps import LostStep
from simstudy.store.block import Block
from simstudy.studies.own_limits import AtStudyLevel
from simstudy.trial.records import Trial
from simstudy.users_code.bytecode import summary_of
from simstudy.users_code.compiled import CannotCompile
from simstudy.users_code.fingerprints import fingerprint
from simstudy.users_code.pickling import CannotSend, pack_by_value
from simstudy.users_code.table_digests import is_table

Job = TrialJob | GeneralJob


def try_function(job: Job, own: UsersFunction, tries: int) -> Iterator[str]:
    """Yields the warnings."""
    _check_reads_its_data(own)
    wrong: WrongForm | None = None
    for rep in range(tries):
        try:
            result = job.call(own, job.data(rep), rep)
        except LostStep:  # the run will count it, and each further try could take as long as the timeout
            return
        except CannotCompile as error:  # every replicate would try again
            raise InputError(f"estimators.{own.label}: {error}") from error
        except USERS_ERRORS:
            continue
        if unnamed_pair(result, own.estimand_names) is not None and not job.condition.fixed:
            _check_pairs(job, own, tries)
        try:
            fields = read_fields(result, own.estimand_names, own.reading.parameters)
        except Misnamed as error:
            wrong = error
            break
        except WrongForm as error:
            wrong = wrong or error
            continue
        if isinstance(imposed := own.reading.options, AtStudyLevel) and (needed := imposed.level_lacking(fields)):
            imposed.check_limits(own.label, fields)
            yield (
                f"estimators.{own.label} is tested by its p-value, but its coverage is that of its own limits, taken "
                f"to have the level {imposed.own_level:g}: if it is {needed:g}, give the function that level"
            )
        if labels := labels_passed_over(result, own.estimand_names):
            yield (
                f"estimators.{own.label} returns values for {listing(labels)}, which are read in that order as "
                f"{listing(own.estimand_names)}: give them the same names, or confirm the order with .to_numpy()"
            )
        yield from _doubts_about_repeating(job, own, rep, (rep + 1) % tries)
        return
    if wrong:
        raise InputError(f"estimators.{own.label} {wrong}")
    yield from _why_it_fails(own)


def check_made_in_a_loop(stated: Mapping[str, object]) -> None:
    """Lambdas that a loop made all see the last value of its variable. `stated` has functions and Estimators."""
    functions = {name: unmarked(each.method if isinstance(each, Estimator) else each) for name, each in stated.items()}
    made = {name: each for name, each in functions.items() if isinstance(each, FunctionType)}
    for (name, first), (other, second) in combinations(made.items(), 2):
        if first is second or first.__code__ is not second.__code__ or first.__globals__ is not second.__globals__:
            continue
        if any(one is not another for one, another in zip(first.__closure__ or (), second.__closure__ or ())):
            continue
        # Equal functions have a point if their options or their streams differ, unless they seem to read that variable.
        is_pointless = (
            fingerprint(stated[name]) == fingerprint(stated[other]) and "rng" not in first.__code__.co_varnames
        )
        if (is_pointless or _reads_a_variable(first)) and fingerprint(first) == fingerprint(second):
            raise InputError(
                f"{name} and {other} were made by one loop, and both see the last value of its variable: bind each "
                "value, as in lambda y, cut=cut: ..., or use functools.partial"
            )


def _reads_a_variable(function: FunctionType) -> bool:
    """A number or a text from outside it, that is not named as a constant is."""
    outside = inspect.getclosurevars(function)
    values = {**outside.globals, **outside.nonlocals}
    return any(isinstance(value, Real | str) and not name.isupper() for name, value in values.items())


def _check_reads_its_data(own: UsersFunction) -> None:
    """In a notebook, a slip in the name finds the data of an earlier cell."""
    function = unmarked(
        own.function.func if isinstance(own.function, partial) and not own.function.args else own.function
    )
    if not isinstance(function, FunctionType) or not (code := function.__code__).co_argcount:
        return
    summary, data = summary_of(code), code.co_varnames[0]
    if data in summary.variables or data.startswith("_") or summary.names & {"locals", "vars", "eval"}:
        return
    for name in sorted(summary.global_names):
        if isinstance(value := function.__globals__.get(name), np.ndarray | Trial) or is_table(value):
            raise InputError(
                f"estimators.{own.label} never uses its parameter {data}, but reads the global {name}, so it would "
                f"not see the replicates: use {data}. If that is meant, name the parameter _"
            )


def _check_pairs(job: Job, own: UsersFunction, tries: int) -> None:
    found: dict[int, np.ndarray] = {}
    for rep in range(unnamed_pairs.STREAMS):
        if rep == max(tries, 3) and (len(found) < 2 or not _any_doubtful(np.array(list(found.values())))):
            return
        try:
            pair = unnamed_pair(job.call(own, job.data(rep), rep), own.estimand_names)
        except LostStep:
            return
        except USERS_ERRORS:
            continue
        if pair is not None and np.isfinite(pair).all():
            found[rep] = pair
    if len(found) < unnamed_pairs.STREAMS / 2:
        return
    block = job.only([own.label]).run(min(found), min(found) + 1).reindexed([own.label], own.estimand_names)
    for (first, second), truth in zip(np.transpose(list(found.values())), block.variables["truth"][0, 0]):
        if text := unnamed_pairs.misreading(first, second, truth):
            raise InputError(f"estimators.{own.label} {text}")


def _any_doubtful(found: np.ndarray) -> bool:
    return any(unnamed_pairs.is_doubtful(first, second) for first, second in found.T)


def _doubts_about_repeating(job: Job, own: UsersFunction, rep: int, other: int) -> Iterator[str]:
    """Calls it twice on one replicate, with another in between."""
    try:
        data, between, again = (job.data(each) for each in (rep, other, rep))
    except USERS_ERRORS:  # the run will report it
        return
    held, states = fingerprint(own.function), [global_state()]
    first = _block(job, own, data, rep)
    states.append(global_state())
    _block(job, own, between, other)
    differs = gives_other_results(first, _block(job, own, again, rep))
    states.append(global_state())
    if len(set(states)) == len(states) and _seeds_global_generator(job, rep):
        raise InputError(
            f"estimators.{own.label} draws from the global generator that the scenario seeds, so its results would "
            "depend on the order of the work: give the function a parameter rng, and take all randomness from that"
        )
    if differs and fingerprint(own.function) != held and _copies_agree(job, own, rep):
        raise own.keeps_state()
    if differs:
        yield (
            f"estimators.{own.label} gives other results each time, so they depend on the workers and cannot "
            "be replayed: give the function a parameter rng, and take all randomness from that"
        )


def _copies_agree(job: Job, own: UsersFunction, rep: int) -> bool:
    """Whether what the function holds decides its result, so that it is not random."""
    with suppress(CannotSend):
        packed = pack_by_value(own)
        copies = (_block(job, pickle.loads(packed), job.data(rep), rep) for _ in range(2))
        return fingerprint(own.function).is_whole and not gives_other_results(*copies)
    return False


def _seeds_global_generator(job: Job, rep: int) -> bool:
    before = global_state()
    job.source.draw(0 if job.condition.fixed else rep)
    return global_state() != before


def _why_it_fails(own: UsersFunction) -> Iterator[str]:
    """What its signature shows of a function that has only raised exceptions."""
    with suppress(ValueError):  # a compiled function may have no signature
        try:
            inspect.signature(own.function).bind(None, **({"rng": None} if takes_rng(own.function) else {}))
        except TypeError as error:
            yield f"estimators.{own.label} is called as function(data) or function(data, rng=rng), but is {error}"
        if not isinstance(own.function, partial):
            return
        parameters = inspect.signature(own.function.func).parameters
        for name, value in own.function.keywords.items():
            if isinstance(value, list) and name in parameters and is_number(parameters[name].default):
                yield f"estimators.{own.label}.{name} is passed as a list: to compare its values, give each a label"


def _block(job: Job, own: UsersFunction, data: object, rep: int) -> Block:
    block = Block.blank(rep, rep + 1, [own.label], own.estimand_names)
    recorder = own.recorder(job.condition.streams([rep]))
    recorder.apply(data, 0)
    job.record(block, own.label, np.arange(1), recorder.finish())
    return block
