"""Writes docs/reproduction.md, its figures, and the README's totals, from the results of `make reproduce`."""

import re
import sys
from pathlib import Path

import pandas as pd
from PIL import Image

from simstudy.config.catalogue import options, read_yaml
from simstudy.io.writing import markdown, markdown_text
from simstudy.reproduction.scorecard import DIFFERS, DIGITS, INCONCLUSIVE, totals

ROOT = Path(__file__).parents[1]
FIGURES = {
    "sincos": "figure_1a",
    "missing_covariates": "figure_1",
    "rerandomization": "figure_1",
    "overlap_continuous": "efficiency",
}
PAGE = """# Reproduction

<!-- Written by scripts/write_reproduction.py: run `make docs DATA=folder`. -->

These are the verdicts of `make reproduce` at the default seed, with the [two trials' files](studies.md). Its
`results/report.html` has every figure and table. [Verdicts](own-paper.md#verdicts) gives the rule.

{totals}
## What differs

{differing}
## Zeng et al.'s numbers with other digits

These numbers were computed on the authors' own data, and are not equal as printed. The table counts them by cause, and
by their verdict within Monte Carlo error.

{other_digits}
## What is inconclusive

The scorecard has the values of these rows. Zeng et al.'s numbers are counted above.

{inconclusive}
## Published variants

A number that is matched only by repeating one of these errors counts as reproduced, and the totals say how many.

{errors}

## Notes on the studies

{notes}

## Figures

{figures}
"""


def write(results: Path) -> None:
    card = pd.read_csv(results / "scorecard.csv", dtype={"published": str}).fillna({"note": "", "published": ""})
    published = {name: read_yaml(path) for name, path in options("published", None).items()}
    measures = [
        (content["paper"], measure)
        for content in published.values()
        for measure in content.get("measures", {}).values()
    ]
    errors = {f"- {paper}: {slip}.": None for paper, measure in measures for slip in measure.get("slip", {}).values()}
    is_replayed = card["study"].str.startswith("overlap_") & (card["published"] != "")
    other_digits = card[is_replayed & (card["evidence"] != DIGITS)]
    causes = other_digits["note"].str.extract(r"the digits differ\. (.*?\.)(?: |$)")[0].rename("cause")
    inconclusive = card[~is_replayed & (card["verdict"] == INCONCLUSIVE)]
    inconclusive = inconclusive.assign(item=inconclusive["item"].str.replace(r" \([^()]*=.*", "", regex=True))
    differing = card[card["verdict"] == DIFFERS].copy()
    differing["ours"] = differing["ours"].map("{:.3g}".format).where(differing["published"] != "", "")
    differing["note"] = differing["note"].str.replace(
        r"^On the run that.*?\. | Ours is the published.*", "", regex=True
    )

    (ROOT / "docs" / "figures").mkdir(exist_ok=True)
    for study, name in FIGURES.items():
        image = Image.open(results / study / f"{name}.png").convert("RGB")
        image.thumbnail((900, 900))
        image.quantize(128).save(ROOT / "docs" / "figures" / f"{study}.png", optimize=True)
    counts = totals(card)
    table = markdown(counts[counts["paper"] == "All"].drop(columns="paper"))
    page = PAGE.format(
        totals=markdown(counts),
        other_digits=markdown(pd.crosstab(causes, other_digits["verdict"]).reset_index()),
        inconclusive=markdown(inconclusive.groupby(["study", "item"], sort=False).size().reset_index(name="rows")),
        differing=markdown(differing[["study", "item", "published", "ours", "note"]]),
        errors="\n".join(errors),
        notes="\n".join(f"- `{name}`: {markdown_text(content['about'])}" for name, content in published.items()),
        figures="\n\n".join(f"![{study}](figures/{study}.png)" for study in FIGURES),
    )
    (ROOT / "docs" / "reproduction.md").write_text(page, encoding="utf-8")
    readme = (ROOT / "README.md").read_text("utf-8")
    readme = re.sub(r"(?s)(<!-- totals -->\n).*(<!-- /totals -->)", lambda found: found[1] + table + found[2], readme)
    (ROOT / "README.md").write_text(readme, encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "results")
