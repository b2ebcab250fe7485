"""Writes docs/reproduction.md, its figures, and the README's table of papers, from the results of `make reproduce`."""

import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
from PIL import Image

from simstudy.config.overrides import Overrides
from simstudy.io.output.tables import markdown, markdown_text
from simstudy.prose import condition, counted, joined, spelt_out
from simstudy.reproduction.claim_sentences import shown
from simstudy.reproduction.findings import Paper, grouped, papers_of
from simstudy.reproduction.number_verdicts import OTHER_DIGITS
from simstudy.reproduction.papers import Papers
from simstudy.reproduction.scorecard import DIFFERS, INCONCLUSIVE, NOT_CHECKED, Row, scorecard, totals

ROOT = Path(__file__).parents[1]
FIGURES = {
    "sincos": "figure_1a",
    "missing_covariates": "as_described/figure_1",
    "rerandomization": "figure_1",
    "overlap_continuous": "figure_1",
}
OPENING = """# Reproduction

<!-- Written by scripts/write_reproduction.py: run `make docs DATA=folder`. -->

This page says, for each paper, what `make reproduce` finds at the default seed, with the
[two trials' data files](studies.md). That command also writes `results/report.html`, which has every figure and table,
and `results/scorecard.csv`, which has a row for every item.

A *number* is a value that a paper prints. A *claim* is a statement of the paper, in our words, with its section or
theorem. It counts once for each condition in which we test it, unless it speaks only of some or most of them. A *check*
is ours, and is no verdict on the paper.
[Verdicts](own-paper.md#verdicts) explains when an item is reproduced, is inconclusive or differs. Monte Carlo standard
errors (SEs) stand in parentheses, and [the totals](#totals) are at the end."""
TOTALS = """## Totals

The column "scenario" says whether an item was tested on the paper's scenario or on one of ours. A *published variant*
is a formula that repeats an error in a paper. A number that we match only with such a variant counts as reproduced, and
the last column says how many do."""


def paragraphs(paper: Paper) -> Iterator[str]:
    yield f"## {paper.name}"
    yield f"**{markdown_text(paper.answer)}**"
    yield markdown_text(paper.citation) + (f" <{paper.link}>" if paper.link else "")
    if paper.version:
        yield markdown_text(paper.version)
    yield markdown_text(paper.counts)
    for lead, sentences in (
        ("These results hold in our runs:", paper.findings),
        ("This is what differs:", paper.differences),
    ):
        yield from bullets(lead, sentences)
    differing = [row for row in paper.rows if row.verdict == DIFFERS and not (row.claim and row.claim.error)]
    if len(differing) > len(paper.differences):  # or else the sentences have all their values
        yield from results(differing)
    errors = (joined(error.statement, error.evidence, *map(example, error.rows[:1])) for error in paper.errors)
    yield from bullets("We found these errors in the paper:", errors)
    yield from other_digits(paper)
    yield from bullets("These items are inconclusive:", inconclusive(paper.rows))
    unchecked = grouped((row for row in paper.rows if row.verdict == NOT_CHECKED), lambda row: row.note)
    yield from (
        f"We could not check {counted(len(rows), 'item')}. {markdown_text(note)}" for note, rows in unchecked.items()
    )
    yield "### The studies" if len(paper.sections) > 1 else "### The study"
    for section in paper.sections:
        yield f"**`{section.name}`.** {markdown_text(section.published.about)}"
        if section.name in FIGURES:
            yield f"![{markdown_text(section.published.captions[FIGURES[section.name]])}](figures/{section.name}.png)"


def bullets(lead: str, sentences: Iterable[str]) -> Iterator[str]:
    if items := [f"- {markdown_text(sentence)}" for sentence in sentences]:
        yield from (lead, "\n".join(items))


def example(row: Row) -> str:
    """Of a paper's error."""
    if not row.number:
        return f"With the printed form, {row.comparison[0].lower()}{row.comparison[1:]}"
    return (
        f"For example, the {spelt_out(row.number.measure)} at {condition(row.where)} is printed as {row.published}."
        f" We get {shown(row.ours, row.mcse)} with the error,"
        f" and {shown(row.corrected, row.corrected_mcse)} without it."
    )


def results(rows: list[Row]) -> Iterator[str]:
    numbers = [
        [
            spelt_out(row.number.measure),
            condition(row.where),
            row.published,
            shown(row.ours, row.mcse),
            row.failure_notes,
        ]
        for row in rows
        if row.number
    ]
    if numbers:
        yield "These are the numbers that differ."
        yield markdown(pd.DataFrame(numbers, columns=["measure", "condition", "printed", "ours", "note"]))
    if claims := [[row.claim.title, condition(row.where), row.comparison] for row in rows if row.claim]:
        yield "These are the conditions in which those claims differ."
        yield markdown(pd.DataFrame(claims, columns=["claim", "condition", "result"]))


def has_other_digits(row: Row) -> bool:
    return OTHER_DIGITS in row.remarks


def other_digits(paper: Paper) -> Iterator[str]:
    if found := [(cause, row.verdict) for cause, rows in paper.other_digits.items() for row in rows]:
        yield (
            f"On the authors' own data, {len(found)} numbers do not have the printed digits. This table counts them by"
            " cause. Those whose gap is within Monte Carlo error are inconclusive."
        )
        frame = pd.DataFrame(found, columns=["cause", "verdict"])
        yield markdown(pd.crosstab(frame["cause"], frame["verdict"]).reset_index())


def inconclusive(rows: list[Row]) -> Iterator[str]:
    undecided = (row for row in rows if row.verdict == INCONCLUSIVE and not has_other_digits(row))
    for (study, item), group in grouped(undecided, lambda row: (row.study, row.claim and row.claim.title)).items():
        if item:
            yield f"In {study}, “{item}” is inconclusive in {counted(len(group), 'condition')}."
        else:
            yield f"In {study}, the tolerance of {counted(len(group), 'number')} is too wide for a match to count."


def write_page(papers: list[Paper], counts: pd.DataFrame) -> None:
    parts = [OPENING, *(part for paper in papers for part in paragraphs(paper)), TOTALS, markdown(counts)]
    (ROOT / "docs" / "reproduction.md").write_text("\n\n".join(map(str.strip, parts)) + "\n", encoding="utf-8")


def write_figures(results: Path) -> None:
    (ROOT / "docs" / "figures").mkdir(exist_ok=True)
    for study, name in FIGURES.items():
        image = Image.open(results / study / f"{name}.png").convert("RGB")
        image.thumbnail((900, 900))
        image.quantize(128).save(ROOT / "docs" / "figures" / f"{study}.png", optimize=True)


def write_readme(papers: list[Paper]) -> None:
    columns = ["paper", "does it reproduce, and does any conclusion change?"]
    table = markdown(pd.DataFrame([[paper.name, paper.answer] for paper in papers], columns=columns))
    readme = (ROOT / "README.md").read_text("utf-8")
    readme = re.sub(r"(?s)(<!-- papers -->\n).*(<!-- /papers -->)", lambda found: found[1] + table + found[2], readme)
    (ROOT / "README.md").write_text(readme, encoding="utf-8")


def write(results: Path) -> None:
    stored = Papers(Overrides([f"output={results}"]), None)
    stored.check_any_stored()
    papers = papers_of(map(stored.section, stored.published))
    counts = totals(scorecard(row for paper in papers for row in paper.rows))
    write_page(papers, counts)
    write_figures(results)
    write_readme(papers)


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "results")
