"""Tries a user's estimator before the run, and refuses or warns of what would be misread."""

import inspect
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from simstudy.engine.block import Block
from simstudy.engine.comparison import differing
from simstudy.errors import InputError, is_number, listing
from simstudy.experiments.condition import USERS_ERRORS
from simstudy.experiments.general_job import GeneralJob
from simstudy.experiments.recorder import Recorder
from simstudy.experiments.returned import Fields, WrongForm, labels_passed_over, read_fields
from simstudy.experiments.trial_job import TrialJob
from simstudy.experiments.users_estimators import UsersPlan
from simstudy.steps import LostStep

# Other packages' names for the fields.
ALIASES = {
    "estimate": r"est|estimates?|coef|coefficient",
    "se": r"se|stderr(or)?|stde|standarderror|bse",
    "lower": r"(ci|conf)?(lo|low|lower)(ci|limit|bound)?|lcl|lb",
    "upper": r"(ci|conf)?(hi|high|upper)(ci|limit|bound)?|ucl|ub",
    "p_value": r"pval|pvalues?",
}


def try_function(job: TrialJob | GeneralJob, plan: UsersPlan, tries: int) -> Iterator[str]:
    """Yields the warnings."""
    wrong = None
    for rep in range(tries):
        try:
            fields = read_fields(result := plan.call(job.data(rep), rep), plan.estimands)
        except WrongForm as error:
            wrong = wrong or error
        except LostStep:  # the run will count it, and each further try could take as long as the timeout
            return
        except USERS_ERRORS:
            continue
        else:
            yield from _misnamed(plan.label, fields)
            if labels := labels_passed_over(result, plan.estimands):
                yield (
                    f"estimators.{plan.label} returns values for {listing(labels)}, which are read in that order as "
                    f"{listing(plan.estimands)}: give them the same names, or confirm the order with .to_numpy()"
                )
            if differing(*(_block(job, plan, rep) for _ in range(2))):
                yield (
                    f"estimators.{plan.label} gives other results each time, so they depend on the workers and cannot "
                    "be replayed: give the function a parameter rng, and take all randomness from that"
                )
            return
    if wrong:
        raise InputError(f"estimators.{plan.label} {wrong}")
    yield from _why_it_fails(plan)


def _why_it_fails(plan: UsersPlan) -> Iterator[str]:
    """What its signature shows of a function that has only raised exceptions."""
    with suppress(ValueError):  # a compiled function may have no signature
        try:
            inspect.signature(plan.function).bind(None, **({"rng": None} if plan.key else {}))
        except TypeError as error:
            yield f"estimators.{plan.label} is called as function(data) or function(data, rng=rng), but is {error}"
        if not isinstance(plan.function, partial):
            return
        parameters = inspect.signature(plan.function.func).parameters
        for name, value in plan.function.keywords.items():
            if isinstance(value, list) and name in parameters and is_number(parameters[name].default):
                yield f"estimators.{plan.label}.{name} is passed as a list: to compare its values, give each a label"


def _block(job: TrialJob | GeneralJob, plan: UsersPlan, rep: int) -> Block:
    block = Block.blank(rep, rep + 1, [plan.label], plan.estimands)
    recorder = Recorder(plan, block)
    recorder.apply(job.data(rep), rep)
    recorder.finish()
    return block


def _misnamed(label: str, fields: Fields) -> Iterator[str]:
    for meant, pattern in ALIASES.items():
        for name in () if meant in fields else fields:
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower())):
                yield f"estimators.{label} returns {name!r}, which is stored but enters no measure: rename it {meant!r}"
