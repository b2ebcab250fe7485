"""Judges a claim: shown, refuted, or neither. One of equality or of "at least" is an equivalence test."""

import ast
import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, is_number
from simstudy.prose import condition
from simstudy.reproduction.cells import NotStored
from simstudy.reproduction.claim_sentences import Link, named_sides
from simstudy.reproduction.expressions import names_read, parsed
from simstudy.reproduction.jackknife import Value, summarised
from simstudy.reproduction.published import Claim, combinations
from simstudy.reproduction.scorecard import (
    DIFFERS,
    INCONCLUSIVE,
    MONTE_CARLO,
    NOT_CHECKED,
    REPRODUCED,
    UNKNOWN_CAUSE,
    Row,
)
from simstudy.reproduction.statistics import Statistics

SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.GtE: ">=", ast.Gt: ">"}
# A chain has the first of these that any of its comparisons has.
WORST_FIRST = (DIFFERS, INCONCLUSIVE, REPRODUCED)
BEST_FIRST = (REPRODUCED, INCONCLUSIVE, NOT_CHECKED, DIFFERS)
ROUNDING = 1e-12


@dataclass
class OneSided:
    """A test that `slack` is positive, or if not `is_strict`, not negative. It is the `difference` plus any margin."""

    difference: Value
    slack: Value
    is_strict: bool

    @property
    def tolerance(self) -> float:
        return self.slack.critical * self.slack.mcse

    @property
    def verdict(self) -> str:
        least, most = (self.slack.value + side * self.tolerance for side in (-1, 1))
        boundary = ROUNDING if self.is_strict else -ROUNDING
        if most < boundary:
            return DIFFERS
        return REPRODUCED if least >= boundary else INCONCLUSIVE

    @property
    def rank(self) -> tuple[int, float]:
        return WORST_FIRST.index(self.verdict), self.slack.value / (self.slack.mcse or 1e-300)


@dataclass
class Chain:
    """A claim's comparison. `margin` is an expression, and is 0 if the claim has none."""

    sides: tuple[ast.expr, ...]
    signs: list[str]
    margin: str

    @property
    def expressions(self) -> list[str]:
        return [ast.unparse(side) for side in self.sides]


def judge_claim(row: Row, run: Statistics, claim: Claim) -> Row:
    """A claim about some or most of its conditions has the verdict of the one that decides it."""
    chain = comparison_of(claim, run)
    if not claim.conditions:
        return _at_one_condition(row, run, claim, chain, dict(row.where))
    judged = []
    for where in combinations(claim.conditions):
        try:
            judged.append((where, _at_one_condition(row, run, claim, chain, {**row.where, **where})))
        except NotStored as error:
            judged.append((where, row.not_checked(str(error))))
    judged.sort(key=lambda pair: (BEST_FIRST.index(pair[1].verdict), -_in_ses(pair[1])))
    where, deciding = judged[0 if claim.any_of else len(judged) // 2]
    if deciding.verdict != NOT_CHECKED:
        shown, refuted = (sum(each.verdict == verdict for _, each in judged) for verdict in (REPRODUCED, DIFFERS))
        deciding.comparison = (
            f"It needs {'one' if claim.any_of else 'most'} of {len(judged)} conditions, and is shown in {shown} and"
            f" refuted in {refuted}. The {'best' if claim.any_of else 'middle'} one is {condition(where)}."
            f" {deciding.comparison}"
        )
        deciding.remark(deciding.comparison, *deciding.remarks[1:])
    return deciding


def comparison_of(claim: Claim, run: Statistics) -> Chain:
    """Refuses a claim that is not written as one."""
    tree, margin = parsed(claim.holds, run.definitions), parsed(claim.margin or 0, run.definitions)
    if not isinstance(tree, ast.Compare) or not all(type(sign) in SIGNS for sign in tree.ops):
        raise InputError("a claim must compare with <, <=, ==, >= or >")
    signs = [SIGNS[type(sign)] for sign in tree.ops]
    if claim.margin is not None and not any("=" in sign for sign in signs):
        raise InputError("a margin is for ==, <= and >=: write it into the comparison, or leave it out")
    if is_number(claim.margin) and float(str(claim.margin)) < 0:
        raise InputError("a margin cannot be negative")
    # A name that nothing reads, such as a misspelt one, would label the same comparison as several.
    read = names_read([claim.holds, claim.margin or 0], run.definitions)
    for name in (*claim.each, *claim.conditions):
        if name not in read and name not in run.cells.labels:
            raise InputError(f"it lists values of {name}, which is neither a setting of the run nor in the claim")
    return Chain((tree.left, *tree.comparators), signs, ast.unparse(margin))


def _at_one_condition(row: Row, run: Statistics, claim: Claim, chain: Chain, where: dict[str, object]) -> Row:
    run.failure_notes()  # forgets those of earlier items
    *sides, margin = (run.evaluate(expression, where) for expression in (*chain.expressions, chain.margin))
    if summarised(margin).value < 0:
        raise NotStored("The claim's margin is negative in our run.")
    tests = [_closest_test(left, sign, right, margin) for sign, (left, right) in zip(chain.signs, pairwise(sides))]
    closest = min(tests, key=lambda test: test.rank)

    row = replace(row, verdict=closest.verdict, evidence=MONTE_CARLO)
    row.ours, row.mcse, row.tolerance = closest.difference.value, closest.slack.mcse, closest.tolerance
    row.margin = math.nan if claim.margin is None else summarised(margin).value
    named = named_sides(chain.sides, list(map(summarised, sides)), claim.quantity, run.settings(where))
    row.comparison = " ".join(
        Link(left, sign, right, test.difference, row.margin).sentence(test.verdict, row.claimed_by)
        for sign, (left, right), test in zip(chain.signs, pairwise(named), tests)
    )
    row.cause, row.failure_notes = _cause(closest, claim), run.failure_notes()
    row.remark(row.comparison, row.cause, claim.note, row.failure_notes)
    return row


def _in_ses(row: Row) -> float:
    """How far the row's comparison is in the claim's favour."""
    is_equality = row.claim is not None and "==" in row.claim.holds
    return float(np.nan_to_num((-abs(row.ours) if is_equality else row.ours) / (row.mcse or 1e-300)))


def _closest_test(left: Array, sign: str, right: Array, margin: Array) -> OneSided:
    """An equality is two tests, and its verdict is that of the one that fares worse."""
    tests, is_strict = [], "=" not in sign
    for difference in {"<": [right - left], ">": [left - right], "=": [left - right, right - left]}[sign[0]]:
        slack = summarised(difference if is_strict else difference + margin)
        stated = left - right if sign == "==" else difference
        tests.append(OneSided(summarised(stated), slack, is_strict))
    return min(tests, key=lambda test: test.rank)


def _cause(closest: OneSided, claim: Claim) -> str:
    if closest.verdict == DIFFERS:
        return claim.if_differs or claim.error or UNKNOWN_CAUSE
    if closest.verdict == INCONCLUSIVE and claim.margin is None and not closest.is_strict:
        return "It is not refuted, but a claim of equality or of a bound needs a margin to be shown."
    return ""
