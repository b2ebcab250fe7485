"""The sentence that opens a paper's part of the report: does it reproduce, and does any conclusion change?"""

from collections import Counter
from collections.abc import Sequence

from simstudy.prose import counted, joined, listed
from simstudy.reproduction.published import PAPER
from simstudy.reproduction.scorecard import DIFFERS, INCONCLUSIVE, NOT_CHECKED, PREDICATES, REPRODUCED, Row

# A paper reproduces in the main if at most this proportion differs, of its numbers and of its claims.
FEW = 0.1
MOST_NAMED = 4


def answer(rows: Sequence[Row]) -> str:
    """It follows from the verdicts on the paper's own numbers and claims."""
    numbers = [row for row in rows if row.number and row.verdict != NOT_CHECKED]
    claims = [row for row in rows if row.claim and row.claimed_by == PAPER and row.verdict != NOT_CHECKED]
    if not numbers and not claims:
        return _of_checks(rows)
    parts = filter(None, [_of_numbers(numbers), _of_claims(claims, rows)])
    unchecked = Counter(
        "number" if row.number else "claim" for row in rows if row.verdict == NOT_CHECKED and row.claimed_by == PAPER
    )
    subject = "the paper" if unchecked.total() <= len(numbers) + len(claims) else "the part that we checked"
    overall = _overall(numbers, claims, rows).format(subject)
    return joined(
        f"{overall[0].upper()}{overall[1:]}: {'; '.join(parts)}.",
        f"We could not check {listed(counted(count, noun) for noun, count in unchecked.items())}." if unchecked else "",
    )


def _overall(numbers: list[Row], claims: list[Row], rows: Sequence[Row]) -> str:
    """With a place for its subject."""
    found = Counter(row.verdict for row in (*numbers, *claims))
    if found[DIFFERS] > found[REPRODUCED]:
        return "{} does not reproduce"
    # Each claim has the same weight, however many conditions it is tested in.
    tests = Counter(row.claim.title for row in claims if row.claim)
    failing = (row for row in claims if row.verdict == DIFFERS and not _holds_once_corrected(row, rows))
    share_of_claims = sum(1 / tests[row.claim.title] / len(tests) for row in failing if row.claim)
    if share_of_claims > FEW or sum(row.verdict == DIFFERS for row in numbers) > FEW * len(numbers):
        return "{} reproduces in part"
    if found[INCONCLUSIVE] > found[REPRODUCED]:
        return "Our runs leave open whether {} reproduces"
    if found[DIFFERS] or any(row.via_variant for row in numbers):
        return "{} reproduces in the main"
    return "{} reproduces"


def _of_numbers(numbers: list[Row]) -> str:
    if not numbers:
        return ""
    found, variants = Counter(row.verdict for row in numbers), sum(row.via_variant for row in numbers)
    if len(numbers) == 1:
        matched = f"we {'match' if found[REPRODUCED] else 'do not confirm'} its one number"
        return matched + (", but only by repeating an error" if variants else "")
    matched = {0: "none", len(numbers): "all"}.get(found[REPRODUCED], f"{found[REPRODUCED]:,}")
    parts = [f"we match {matched} of its {len(numbers):,} numbers"]
    if variants:
        parts[0] += f" ({variants:,} only by repeating an error)"
    for verdict in (INCONCLUSIVE, DIFFERS):
        if found[verdict]:
            parts.append(f"{found[verdict]:,} {PREDICATES[verdict][found[verdict] > 1]}")
    return _clauses(parts)


def _of_claims(claims: list[Row], rows: Sequence[Row]) -> str:
    if not claims:
        return "we tested none of its conclusions"
    refuted = [row for row in claims if row.verdict == DIFFERS]
    corrected = [row for row in refuted if _holds_once_corrected(row, rows)]
    failing = [row for row in refuted if not _holds_once_corrected(row, rows)]
    is_open = [row.verdict == INCONCLUSIVE for row in claims if row.verdict != DIFFERS]
    parts = [*_corrected(corrected), *_failing(failing, claims)]
    other = "other " if refuted else ""
    if is_open and all(is_open):
        parts.append(f"our tests of its {other}conclusions are inconclusive")
    elif is_open:
        though = f" ({sum(is_open)} of {len(claims)} tests {PREDICATES[INCONCLUSIVE][sum(is_open) > 1]})"
        parts.append(f"no {other}conclusion that we tested changes{though if any(is_open) else ''}")
    return _clauses(parts)


def _holds_once_corrected(refuted: Row, rows: Sequence[Row]) -> bool:
    item = refuted.claim.corrected if refuted.claim else ""
    verdicts = {row.verdict for row in rows if row.claim and (row.study, row.claim.item) == (refuted.study, item)}
    return verdicts == {REPRODUCED}


def _failing(refuted: list[Row], claims: list[Row]) -> list[str]:
    titles = Counter(row.claim.title for row in refuted if row.claim)
    if len(titles) > MOST_NAMED:
        return [f"{len(titles)} of its claims do not hold"]
    tested = Counter(row.claim.title for row in claims if row.claim)
    return [
        f"the claim “{title}” "
        + ("does not hold" if count == tested[title] else f"fails in {count} of its {tested[title]} conditions")
        for title, count in titles.items()
    ]


def _corrected(refuted: list[Row]) -> list[str]:
    """A theorem is known by its number."""
    names = list(dict.fromkeys(row.claim.source or f"the claim “{row.claim.item}”" for row in refuted if row.claim))
    return [f"{listed(names)} {'needs' if len(names) == 1 else 'need'} a correction"] if names else []


def _clauses(parts: list[str]) -> str:
    return ", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _of_checks(rows: Sequence[Row]) -> str:
    found = Counter(row.verdict for row in rows if row.verdict != NOT_CHECKED)
    if not found or any(row.claimed_by == PAPER for row in rows):
        return "We cannot say whether the paper reproduces, since none of its numbers or claims was checked."
    outcome = f"{found[DIFFERS]} of the" if found[DIFFERS] else "none of the"
    return (
        f"We do not judge the paper's own numbers or claims; {outcome} {counted(found.total(), 'check')} that we made"
        f" of its methods {'fail' if found[DIFFERS] > 1 else 'fails'}."
    )
