"""Turns published numbers and claims into rows of the scorecard."""

import ast
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Concatenate, ParamSpec

import numpy as np

from simstudy.arrays import as_list
from simstudy.errors import InputError
from simstudy.reproduction.published import Claim, Measure, Number, Published
from simstudy.reproduction.statistics import Statistics, Value, summarised

REPRODUCED, DIFFERS, NOT_CHECKED = "reproduced", "differs", "not checked"
Arguments = ParamSpec("Arguments")
TOLERANCE = 3.5
WEAK = (
    "A weak match: rare, wild replicates decide this number. "
    "It is within the Monte Carlo error that a longer run shows, but not within this run's own estimate of it."
)


@dataclass
class Row:
    """`ours` is what was judged. Where that is a published variant, `corrected` has the right formula's value.

    For a claim, `ours` is the margin of its closest comparison, positive in the claim's favour.
    """

    study: str
    item: str
    published: str = ""
    ours: float = math.nan
    mcse: float = math.nan
    verdict: str = NOT_CHECKED
    note: str = ""
    tolerance: float = math.nan
    via_variant: bool = False
    corrected: float = math.nan
    as_published: float = math.nan
    paper: str = ""
    number: Number | None = field(default=None, repr=False)


def judge(study: str, published: Published, runs: Mapping[str, Statistics | str]) -> list[Row]:
    """`runs` has the statistics of each run by name, "" for the study's main run, or else why there are none."""
    main = runs[""]
    their_reps = main.reps if isinstance(main, Statistics) else 0
    rows = []
    for number in published.numbers:
        measure = published.measures[number.measure]
        row = Row(study, _named(f"{number.table} {number.measure}".strip(), number.where), number.text, number=number)
        run = measure.unavailable or runs[measure.run]
        longer = [runs[name] for name in measure.errors_from]
        run = next((reason for reason in (run, *longer) if isinstance(reason, str)), run)
        present = [other for other in longer if isinstance(other, Statistics)]
        rows.append(_attempt(row, run, _judge_number, number, measure, their_reps, present))
    for claim in published.claims:
        for where in _combinations(claim.each):
            rows.append(_attempt(Row(study, _named(claim.item, where)), runs[claim.run], _judge_claim, claim, where))
    items = [row.item for row in rows]
    if len(set(items)) < len(items):
        twice = next(item for item in items if items.count(item) > 1)
        raise InputError(f"{study} lists {twice!r} twice among its published items: remove or rename one")
    for row in rows:
        row.paper = published.paper
    return rows


def _attempt(
    row: Row,
    run: Statistics | str,
    decide: Callable[Concatenate[Row, Statistics, Arguments], None],
    *arguments: Arguments.args,
    **keywords: Arguments.kwargs,
) -> Row:
    if isinstance(run, str):
        row.note = run
        return row
    try:
        decide(row, run, *arguments, **keywords)
    except InputError as error:
        raise InputError(f"{row.study}, {row.item}: {error}. Fix its published file") from error
    return row


def _judge_number(
    row: Row, run: Statistics, number: Number, measure: Measure, their_reps: int, longer: list[Statistics]
) -> None:
    target = float(number.text)
    where = {name: _label(text, run.dims.get(name, [])) for name, text in number.where.items()} | {"published": target}

    weak = set()

    def compared(expression: str) -> tuple[Value, float, bool]:
        ours = summarised(run.evaluate(expression, where), run.reps)
        theirs = ours.one_run(their_reps or run.reps)
        if measure.their_se:
            theirs = summarised(run.evaluate(measure.their_se, where), run.reps).value
        for other in [other for other in longer if other.has(where)][:1]:
            single_run = TOLERANCE * math.hypot(ours.mcse, theirs) + number.rounding
            ours.mcse = theirs = other.spread(expression, where, run.reps)
            if abs(ours.value - target) > single_run:
                weak.add(expression)
        tolerance = TOLERANCE * math.hypot(ours.mcse, theirs) + number.rounding
        return ours, tolerance, abs(ours.value - target) <= tolerance * (1 + 1e-9)

    judged = measure.ours
    ours, row.tolerance, matches = compared(judged)
    notes, estimator = [measure.note], number.where.get("estimator", "")
    if estimator in measure.as_published:
        variant = compared(measure.as_published[estimator])
        row.corrected, row.as_published = ours.value, variant[0].value
        if not matches:
            (ours, row.tolerance, matches), judged = variant, measure.as_published[estimator]
            row.via_variant = matches
            lead = "Matched only through the published variant" if matches else "Ours is the published variant"
            notes.append(f"{lead}: {measure.slip.get(estimator, 'see its config')}. Corrected: {row.corrected:.4g}.")
    row.ours, row.mcse, row.verdict = ours.value, ours.mcse, REPRODUCED if matches else DIFFERS
    if not matches:
        cause = "Our run has no value for it." if math.isnan(ours.value) else "Cause unknown."
        notes.insert(0, number.if_differs or measure.if_differs or cause)
    elif judged in weak:
        notes.insert(0, WEAK)
    row.note = " ".join(filter(None, notes))


def _judge_claim(row: Row, run: Statistics, claim: Claim, where: dict[str, object]) -> None:
    """A strict inequality must be shown beyond the tolerance. The others hold unless refuted beyond it."""
    try:
        chain = ast.parse(claim.holds.strip(), mode="eval").body
    except SyntaxError as error:
        raise InputError(f"cannot read it ({error.msg})") from None
    if not isinstance(chain, ast.Compare) or not all(type(sign) in SIGNS for sign in chain.ops):
        raise InputError("a claim must compare with <, <=, ==, >= or >")
    sides = [run.evaluate(ast.unparse(side), where) for side in (chain.left, *chain.comparators)]
    comparisons = []
    for operator, (left, right) in zip(chain.ops, pairwise(sides)):
        margin = summarised(left - right if SIGNS[type(operator)] in (">", ">=", "==") else right - left, run.reps)
        gap, allowance = -abs(margin.value) if isinstance(operator, ast.Eq) else margin.value, TOLERANCE * margin.mcse
        holds = gap > allowance if isinstance(operator, ast.Lt | ast.Gt) else gap >= -allowance - 1e-12
        comparisons.append((bool(holds), gap / (margin.mcse or 1e-300), margin))
    holds, score, margin = min(comparisons, key=lambda comparison: comparison[:2])

    values = [f"{summarised(side, run.reps).value:.4g}" for side in sides]
    stated = values[0] + "".join(f" {SIGNS[type(sign)]} {value}" for sign, value in zip(chain.ops, values[1:]))
    row.ours, row.mcse, row.tolerance = margin.value, margin.mcse, TOLERANCE * margin.mcse
    row.verdict = REPRODUCED if holds else DIFFERS
    unresolved = "The difference is within its Monte Carlo error." if abs(score) <= TOLERANCE else ""
    cause = [] if holds else [unresolved, claim.if_differs or ("" if unresolved else "Cause unknown.")]
    tested = f"Tested: {stated}{', within Monte Carlo error' if holds and score < 0 else ''}."
    row.note = " ".join(filter(None, [*cause, tested, claim.note]))


SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.GtE: ">=", ast.Gt: ">"}


def _combinations(each: dict[str, object]) -> Iterator[dict[str, object]]:
    return (
        dict(zip(each, values))
        for values in product(*(np.atleast_1d(as_list(listed)).tolist() for listed in each.values()))
    )


def _named(item: str, where: Mapping[str, object]) -> str:
    return f"{item} ({', '.join(f'{name}={value}' for name, value in where.items())})" if where else item


def _label(text: str, labels: list[object]) -> object:
    """A CSV cell as the dimension has it."""
    if labels and not isinstance(labels[0], str):
        return next((label for label in labels if text.lower() in (str(label).lower(), f"{label:g}")), text)
    return text
