"""Turns published numbers and claims, and checks of ours, into rows of the scorecard."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from simstudy.errors import InputError
from simstudy.reproduction.cells import NotStored
from simstudy.reproduction.claim_verdicts import judge_claim
from simstudy.reproduction.jackknife import TAIL
from simstudy.reproduction.number_verdicts import OTHER_DATA, NumberJudge, Run
from simstudy.reproduction.published import OURS, PAPER, Claim, Measure, Number, Published, combinations
from simstudy.reproduction.scorecard import NOT_CHECKED, REPRODUCED, Row

# By name, "" for the study's main run: each run, or else why it cannot be judged.
Runs = Mapping[str, Run | str]
# The numbers of one measure that can show that a run has the authors' data.
FEWEST_PROVING = 3


def judge(study: str, published: Published, runs: Runs) -> list[Row]:
    rows = rows_of(study, published)
    numbers = [
        NumberJudge(row, row.number, published.measures[row.number.measure], published.reps)
        for row in rows
        if row.number
    ]
    claims = [_judged(row, partial(_claim, row, row.claim, runs)) for row in rows if row.claim]
    return _numbers(numbers, runs) + claims


def rows_of(study: str, published: Published) -> list[Row]:
    """With no verdicts yet."""
    rows = []
    for number in published.numbers:
        measure, item = published.measures[number.measure], f"{number.table} {number.measure}".strip()
        row = Row(study, _named(item, number.where), number.text, number=number, where=number.where)
        rows.append(replace(row, scenario=published.scenario_of(measure.run), finding=measure.finding))
    for claims, claimed_by in ((published.claims, PAPER), (published.checks, OURS)):
        for claim in claims:
            for where in combinations(claim.each):
                row = Row(study, _named(claim.title, where), claimed_by=claimed_by, claim=claim, where=where)
                rows.append(replace(row, scenario=published.scenario_of(claim.run), finding=claim.finding))
    for item, count in Counter(row.item for row in rows).items():
        if count > 1:
            raise InputError(
                f"{study} lists {item!r} twice among its published items: add what tells them apart, or remove one"
            )
    return [replace(row, paper=published.paper) for row in rows]


def replay_of(number: Number, measure: Measure, runs: Runs) -> Run | None:
    """The run that should have the authors' own data for this number, if one is stored."""
    named = [run for name in measure.digits_from or [measure.run] if isinstance(run := runs[name], Run)]
    replays = [run for run in named if run.in_r or measure.digits_from]
    return next((run for run in replays if run.statistics.cells.has(run.condition(number))), None)


def _stored(run: Run | str) -> Run:
    if isinstance(run, str):
        raise NotStored(run)
    return run


@contextmanager
def naming(row: Row) -> Iterator[None]:
    """Names the item in the message on a mistake in its file."""
    try:
        yield
    except NotStored:
        raise
    except InputError as error:
        raise InputError(f"{row.study}, {row.item}: {error}. Fix that published item") from error


def _numbers(judges: list[NumberJudge], runs: Runs) -> list[Row]:
    """A run in which most numbers lack the printed digits is taken to have other data than the authors'."""
    rows = [_judged(each.row, partial(_number, each, runs)) for each in judges]
    replayed: dict[Run, list[int]] = defaultdict(list)
    for at, each in enumerate(judges):
        if each.replay and rows[at].verdict != NOT_CHECKED:
            replayed[each.replay].append(at)
    for run, places in replayed.items():
        is_mostly_other = 2 * sum(rows[at].verdict != REPRODUCED for at in places) > len(places)
        if is_mostly_other and not _has_a_measure_beyond_luck([(judges[at], rows[at]) for at in places], run):
            for at in places:
                rows[at] = _judged(judges[at].row, partial(judges[at].by_monte_carlo, run))
                rows[at].remark(OTHER_DATA, *rows[at].remarks)
    return rows


def _has_a_measure_beyond_luck(judged: list[tuple[NumberJudge, Row]], run: Run) -> bool:
    """A wrong SE spoils most columns of a table, but the SDs that keep all their digits still prove the data."""
    for measure in {each.number.measure for each, _ in judged}:
        own = [(each, row) for each, row in judged if each.number.measure == measure]
        is_whole = len(own) >= FEWEST_PROVING and all(row.verdict == REPRODUCED for _, row in own)
        if is_whole and math.prod(each.chance_of_same_digits(run) for each, _ in own) < TAIL:
            return True
    return False


def _number(judge: NumberJudge, runs: Runs) -> Row:
    if judge.measure.unavailable:
        raise NotStored(judge.measure.unavailable)
    if isinstance(run := runs[judge.measure.run], Run) and judge.is_exact(run):
        return judge.by_digits(run)
    if replay := replay_of(judge.number, judge.measure, runs):
        return judge.on_their_data(replay)
    return judge.by_monte_carlo(_stored(run))


def _claim(row: Row, claim: Claim, runs: Runs) -> Row:
    return judge_claim(row, _stored(runs[claim.run]).statistics, claim)


def _judged(row: Row, verdict: Callable[[], Row]) -> Row:
    try:
        with naming(row):
            return verdict()
    except NotStored as error:
        return row.not_checked(str(error))


def _named(item: str, where: Mapping[str, object]) -> str:
    return f"{item} ({', '.join(f'{name}={value}' for name, value in where.items())})" if where else item
