"""What we found about a paper, in sentences. Each follows from the verdicts of the stored runs, and none is assumed."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from simstudy.config.bibliography import sources
from simstudy.prose import condition, counted, joined, listed, spelt_out
from simstudy.reproduction.answer import answer
from simstudy.reproduction.claim_sentences import shown
from simstudy.reproduction.number_verdicts import OTHER_DATA, OTHER_DIGITS
from simstudy.reproduction.published import OURS, PAPER, Claim
from simstudy.reproduction.scorecard import DIFFERS, DIGITS, NOT_CHECKED, PREDICATES, REPRODUCED, Row
from simstudy.reproduction.section import Section

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")
OF_NUMBERS = {
    DIGITS: ("has the same digits as ours", "have the same digits as ours"),
    **PREDICATES,
    REPRODUCED: ("agrees with ours within Monte Carlo error", "agree with ours within Monte Carlo error"),
}
MOST_EXAMPLES = 8
MOST_CONDITIONS = 3


@dataclass
class Error:
    """An error in a paper. `rows` show it, and `evidence` says how. A misprint has neither."""

    statement: str
    evidence: str
    rows: list[Row]

    @property
    def examples(self) -> list[Row]:
        """They are taken at even steps through the rows, so that they are not the most extreme."""
        steps = np.linspace(0, len(self.rows) - 1, min(len(self.rows), MOST_EXAMPLES))
        return [self.rows[round(step)] for step in steps]


@dataclass
class Paper:
    name: str
    title: str
    citation: str
    link: str
    sections: list[Section]

    @property
    def rows(self) -> list[Row]:
        return [row for section in self.sections for row in section.rows]

    @property
    def answer(self) -> str:
        return answer(self.rows)

    @property
    def version(self) -> str:
        return joined(*dict.fromkeys(section.published.version for section in self.sections))

    @property
    def counts(self) -> str:
        numbers = [row for row in self.rows if row.number]
        claims, checks = (self._claimed_by(who) for who in (PAPER, OURS))
        variants = sum(row.via_variant for row in numbers)
        on_ours = sum(row.scenario == OURS and row.verdict != NOT_CHECKED for row in claims)
        which = "them" if on_ours == len(claims) > 1 else f"{on_ours} of the claims"
        return joined(
            tally(numbers, "published number"),
            f"For {variants:,} of the matches we had to repeat an error in the paper." if variants else "",
            self.lacks_their_data,
            tally(claims, "claim"),
            f"We tested {which} on {'scenarios' if on_ours > 1 else 'a scenario'} of our own." if on_ours else "",
            tally(checks, "further check"),
        )

    @property
    def findings(self) -> list[str]:
        """Where several claims or measures have the same finding, all of them must be reproduced."""
        stated = grouped(self.rows, lambda row: row.finding)
        return [text for text, rows in stated.items() if text and all(map(_holds, rows))]

    @property
    def differences(self) -> list[str]:
        differing = [row for row in self.rows if row.number and row.verdict == DIFFERS]
        sentences = [_of_numbers(rows) for rows in grouped(differing, lambda row: (row.study, row.cause)).values()]
        claims = [(claim, rows) for claim, rows in by_claim(self.rows) if any(row.verdict == DIFFERS for row in rows)]
        return sentences + [_of_claim(claim, rows) for claim, rows in claims]

    @property
    def other_digits(self) -> dict[str, list[Row]]:
        """By cause, the numbers that lack the printed digits on the authors' own data."""
        return grouped((row for row in self.rows if OTHER_DIGITS in row.remarks), lambda row: row.cause)

    @property
    def lacks_their_data(self) -> str:
        return OTHER_DATA if any(OTHER_DATA in row.remarks for row in self.rows) else ""

    @property
    def errors(self) -> list[Error]:
        """Only those for which the stored runs give evidence, and misprints."""
        in_numbers = grouped(self.rows, lambda row: row.error)
        errors = [_in_numbers(rows) for rows in in_numbers.values() if any(row.via_variant for row in rows)]
        for text, rows in grouped(self.rows, lambda row: row.claim.error if row.claim else "").items():
            if text and any(_is_refuted(row) for row in rows):
                errors.append(self._in_claims(text, rows))
        return errors + [Error(text, "", []) for section in self.sections for text in section.published.misprints]

    def _claimed_by(self, who: str) -> list[Row]:
        return [row for row in self.rows if row.claim and row.claimed_by == who]

    def _in_claims(self, text: str, printed: list[Row]) -> Error:
        items = {(row.study, row.claim.corrected) for row in printed if row.claim}
        corrected = [row for row in self.rows if row.claim and (row.study, row.claim.item) in items]
        refuted, confirmed = sum(map(_is_refuted, printed)), sum(map(_holds, corrected))
        evidence = f"Our results refute the printed form{_in_tests(refuted, printed)}"
        evidence += f", and confirm the corrected form{_in_tests(confirmed, corrected)}." if corrected else "."
        return Error(text, evidence, sorted(printed, key=_is_refuted, reverse=True) + corrected)


def papers_of(sections: Iterable[Section]) -> list[Paper]:
    by_paper = grouped(sections, lambda section: section.published.paper)
    return [Paper(name, *_reference(name, parts), parts) for name, parts in by_paper.items()]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def by_claim(rows: Iterable[Row]) -> list[tuple[Claim, list[Row]]]:
    """A file may state one item in several entries, such as one for each run. They count as one claim."""
    groups = grouped(rows, lambda row: row.claim and (row.study, row.claimed_by, row.scenario, row.claim.title))
    return [(claim, group) for group in groups.values() if (claim := group[0].claim)]


def tally(rows: list[Row], noun: str) -> str:
    """Such as "Of 18 claims, 15 are reproduced and 3 are inconclusive"."""
    if not rows:
        return ""
    found = Counter(DIGITS if (row.verdict, row.evidence) == (REPRODUCED, DIGITS) else row.verdict for row in rows)
    words = {
        outcome: forms for outcome, forms in (OF_NUMBERS if rows[0].number else PREDICATES).items() if found[outcome]
    }
    if len(words) > 1:
        parts = (f"{found[outcome]:,} {forms[found[outcome] > 1]}" for outcome, forms in words.items())
        return f"Of {counted(len(rows), noun)}, {listed(parts)}."
    ((one, several),) = words.values()
    if len(rows) == 1:
        return f"The one {noun} {one}."
    if found[NOT_CHECKED]:
        return f"The {counted(len(rows), noun)} {several}."
    return f"Both {noun}s {several}." if len(rows) == 2 else f"All {counted(len(rows), noun)} {several}."


def _reference(name: str, sections: list[Section]) -> tuple[str, str, str]:
    """The title, the citation and the link."""
    for published in (section.published for section in sections):
        if published.title or published.citation or published.link:
            return published.title, published.citation, published.link
    source = sources().get(name)
    return (source.title, source.reference, source.link or "") if source else ("", "", "")


def _holds(row: Row) -> bool:
    return row.verdict == REPRODUCED and not row.via_variant


def _is_refuted(row: Row) -> bool:
    return row.verdict == DIFFERS


def _in_tests(count: int, rows: list[Row]) -> str:
    return "" if count == len(rows) == 1 else f" in {count} of {counted(len(rows), 'test')}"


def _tables(rows: list[Row]) -> str:
    names = dict.fromkeys(row.number.table for row in rows if row.number and row.number.table)
    return f" in {listed(names)}" if names else ""


def _of_numbers(rows: list[Row]) -> str:
    """They have the same cause."""
    row = rows[0]
    if len(rows) > 1 or not row.number:
        return joined(f"Our results differ from {len(rows):,} numbers{_tables(rows)}.", row.cause)
    measure = spelt_out(row.number.measure) + (f" ({condition(row.where)})" if row.where else "")
    ours = f", and we get {shown(row.ours, row.mcse)}"
    return joined(f"The value for {measure}{_tables(rows)} is {row.published}{ours}.", row.note)


def _of_claim(claim: Claim, rows: list[Row]) -> str:
    differing, where = [row for row in rows if row.verdict == DIFFERS], ""
    if len(differing) < len(rows):
        named = f" ({'; '.join(condition(row.where) for row in differing)})" * (len(differing) <= MOST_CONDITIONS)
        where = f" in {len(differing)} of its {len(rows)} conditions{named}"
    subject = "The claim" if rows[0].claimed_by == PAPER else "Our check"
    scenario = " on a scenario of our own" * (rows[0].scenario == OURS)
    causes = ("The cause is described below." if claim.error else row.cause for row in differing)
    comparison = "" if claim.error else differing[0].comparison
    if comparison and len(differing) > 1:
        comparison = f"For example ({condition(differing[0].where)}): {comparison}"
    return joined(f"{subject} “{claim.title}” does not hold{scenario}{where}.", comparison, *dict.fromkeys(causes))


def _in_numbers(rows: list[Row]) -> Error:
    showing = [row for row in rows if row.via_variant]
    corrected = sum(map(_holds, rows))
    undecided = len(rows) - len(showing) - corrected
    which = f"all {len(rows):,}" if len(showing) == len(rows) > 1 else f"{len(showing):,}"
    evidence = f"We checked {counted(len(rows), 'number')} that this affects,"
    evidence += f" and reproduce {which} only by repeating it."
    if corrected:
        evidence += f" The corrected formula reproduces {corrected:,}."
    if undecided:
        evidence += f" For the other {undecided:,}, the comparison is inconclusive or neither formula matches."
    return Error(f"{_tables(rows).removeprefix(' in ') or 'In its numbers'}: {rows[0].error}.", evidence, showing)
