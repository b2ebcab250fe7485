"""`check_estimator`, which finds the trials that an estimator accepts, and holds it to each rule on those."""

from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

from simstudy.errors import InputError, check_choice, whole_number
from simstudy.estimators.estimator import Estimator, as_estimator
from simstudy.estimators.from_arm_means import plan_of
from simstudy.estimators.options import UsersEstimator
from simstudy.testing.rules import RULES, Subject
from simstudy.testing.trials import Kind, Trials

# What a trial is given, in turn, until the estimator accepts it.
FIELDS = ((), ("strata",), ("propensities",), ("clusters",), ("strata", "propensities"), ("visits",))


def check_estimator(
    estimator: str | UsersEstimator,
    *,
    outcome: Kind | None = None,
    columns: Sequence[str] = (),
    exempt: Mapping[str, str] | None = None,
    reps: int = 1000,
) -> None:
    """Raise an `AssertionError` that names each rule that an estimator for trials breaks.

    The estimator is tried on simulated trials with two covariates, `x1` and `x2`. One that needs visits gets three,
    with dropout at random, and one that imputes covariates gets gaps in `x1`. The rules are these:

    - `row_order`: the order of the rows does not matter.
    - `arm_labels`: exchanging the arms' labels changes only the sign of a comparison.
    - `outcome_scale`: a difference grows with the outcome's scale, and a ratio does not.
    - `outcome_origin`: a constant that is added to a continuous outcome leaves a difference as it is.
    - `covariate_origin`: a constant that is added to the covariates changes nothing.
    - `batch_independence`: a trial's result does not depend on the others that are analysed with it or before it.
    - `refuses_unsupported`: a method either refuses three arms, clusters, missing outcomes and varying propensities,
      or its intervals cover there. A function declares nothing, so this rule passes over it.
    - `coverage`: in trials of 600 units, the coverage is within four Monte Carlo SEs of the level.

    Parameters
    ----------
    estimator : str, Estimator or callable
        The name of a method, an `Estimator`, a wrapper, or a function of a `Trial`.
    outcome : {"continuous", "binary", "event_time"}, optional
        The kind of outcome. By default a method is tried on each that it accepts, and a function on the first that its
        estimand allows.
    columns : sequence of str, optional
        The further columns that it reads. They hold positive numbers, which have no bearing on the outcome.
    exempt : mapping of str to str, optional
        The rules that do not apply to it, each with the reason. A method may declare these itself.
    reps : int, default 1000
        The number of trials that judge the coverage. Give fewer for a slow estimator, such as a bootstrap.

    Examples
    --------
    >>> import simstudy
    >>> def first_rows(trial):
    ...     return trial.y[trial.z == 1][0] - trial.y[trial.z == 0][0], 2.0
    >>> simstudy.testing.check_estimator("lin", outcome="continuous")
    >>> try:
    ...     simstudy.testing.check_estimator(first_rows)
    ... except AssertionError as error:
    ...     print(str(error).partition(":")[0])
    the estimator breaks the rule row_order
    """
    check_choice("outcome", outcome, (None, *get_args(Kind)))
    if not isinstance(exempt := exempt or {}, Mapping):
        raise InputError(f"exempt must map each rule to the reason that it does not apply, not be {exempt!r}")
    kinds = [outcome] if outcome else get_args(Kind)
    broken: dict[str, str] = {}
    for subject in _subjects(as_estimator(estimator), kinds, columns, whole_number("reps", reps, 20)):
        plan = plan_of(subject.procedure)
        reasons = {**(plan.method.exempt if plan else {}), **exempt}
        for name, reason in reasons.items():
            check_choice("rule in exempt", name, RULES)
            if not isinstance(reason, str) or not reason.strip():
                raise InputError(f"exempt needs the reason that {name} does not apply: give it in words")
        for name in (name for name in RULES if name not in reasons and name not in broken):
            if how := _breach(name, subject):
                broken[name] = f"the estimator breaks the rule {name}: {how} ({subject.trials.kind} outcome)"
        if plan is None:
            break
    if broken:
        raise AssertionError("\n".join(broken.values()))


def _breach(rule: str, subject: Subject) -> str | None:
    try:
        return RULES[rule](subject)
    except InputError as error:
        return str(error)


def _subjects(estimator: Estimator, kinds: Sequence[Kind], columns: Sequence[str], reps: int) -> Iterator[Subject]:
    """One for each kind of outcome that it accepts. Its refusal is raised if there is none."""
    refusals, is_accepted = [], False
    for kind in kinds:
        for fields in (each for each in FIELDS if kind != "event_time" or "visits" not in each):
            gaps = ("gaps",) if estimator.missing == "multiple" else ()
            subject = Subject(estimator, Trials(kind, (*fields, *gaps), columns), reps)
            try:
                needs_risks = any(each.scale.link for each in subject.procedure.estimands)
            except InputError as error:
                refusals.append(error)
                continue
            if needs_risks and kind == "continuous" and len(kinds) > 1:  # a function refuses nothing itself
                break
            is_accepted = True
            yield subject
            break
    if not is_accepted:
        raise refusals[0]
