"""Checks that the scorecard can fail: corrupts a copy of the stored results, and judges it as `report` does.

Each corruption must turn some verdict to `differs`. It is made in one run only, the first of its study to have the
estimator, so the study's other runs cannot give it away. Each claim that an effect exists, or has a given size, must
also fail by itself once that effect is taken out. The arguments are those of `simstudy report`, and `study=`.
"""

import ast
import copy
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import joblib
import numpy as np
import xarray as xr

from simstudy.config.overrides import Overrides
from simstudy.errors import InputError
from simstudy.reproduction.cells import Cell, Cells
from simstudy.reproduction.claim_verdicts import judge_claim
from simstudy.reproduction.expressions import parsed
from simstudy.reproduction.number_verdicts import Run
from simstudy.reproduction.papers import Papers
from simstudy.reproduction.published import PAPER
from simstudy.reproduction.scorecard import DIFFERS, NOT_CHECKED, REPRODUCED, Row
from simstudy.reproduction.statistics import NAMES, Statistics
from simstudy.reproduction.verdicts import judge
from simstudy.results.format import FILE_NAME
from simstudy.store.netcdf import load, opened, save

Corruption = Callable[[xr.Dataset], xr.Dataset]
POSITIONS = ("estimate", "lower", "upper")


def moved(ds: xr.Dataset, shift: xr.DataArray) -> xr.Dataset:
    return ds.assign({name: ds[name] + shift for name in POSITIONS})


def biased(ds: xr.Dataset, sds: float) -> xr.Dataset:
    return moved(ds, sds * ds["estimate"].where(np.isfinite).std("rep"))


def spread(ds: xr.Dataset, factor: float) -> xr.Dataset:
    return moved(ds, (factor - 1) * (ds["estimate"] - ds["estimate"].mean("rep")))


def widened(ds: xr.Dataset, factor: float) -> xr.Dataset:
    return ds.assign({name: ds["estimate"] + factor * (ds[name] - ds["estimate"]) for name in ("lower", "upper")})


def scaled_se(ds: xr.Dataset, factor: float) -> xr.Dataset:
    return widened(ds, factor).assign(se=factor * ds["se"])


def replaced(ds: xr.Dataset, by: str) -> xr.Dataset:
    return ds.assign({name: ds[name].sel(estimator=by, drop=True).broadcast_like(ds[name]) for name in ds.data_vars})


OF_ESTIMATES: dict[str, Corruption] = {
    "a bias of one SD": partial(biased, sds=1),
    "a bias of minus one SD": partial(biased, sds=-1),
    "a spread 1.5 times as large": partial(spread, factor=1.5),
}
OF_SES: dict[str, Corruption] = {
    "SEs halved": partial(scaled_se, factor=0.5),
    "SEs tripled": partial(scaled_se, factor=3),
}


class ChangedCells(Cells):
    def __init__(self, cells: Cells, change: Callable[[Cell], Cell]) -> None:
        vars(self).update(vars(cells))
        self.change = change

    def at(self, where: Mapping[str, Any]) -> Cell:
        return self.change(super().at(where))


def with_cells(statistics: Statistics, change: Callable[[Cell], Cell]) -> Statistics:
    changed = copy.copy(statistics)
    changed.cells = ChangedCells(statistics.cells, change)
    return changed


def without_differences(statistics: Statistics) -> Statistics:
    """Whatever estimators or conditions a claim compares, all have the replicates of the first that it reads."""
    first: dict[str, Cell] = {}
    return with_cells(statistics, lambda cell: first.setdefault("cell", cell))


def without_bias(statistics: Statistics) -> Statistics:
    def centred(cell: Cell) -> Cell:
        errors = np.ma.masked_invalid(cell.variables["estimate"] - cell.variables["truth"])
        bias = errors.mean(axis=1, keepdims=True).filled(0)
        return replace(cell, variables=cell.variables | {"estimate": cell.variables["estimate"] - bias})

    return with_cells(statistics, centred)


# Each with the statistics in which a claim can speak of that effect.
WITHOUT_AN_EFFECT = {
    "no difference between what it compares": (without_differences, NAMES),
    "no bias": (without_bias, ("bias", "estimate")),
}
EXACT = 1e-9


@dataclass(frozen=True)
class Mutation:
    """It corrupts one `estimator` of a study's `run`, or all of them if that is None."""

    study: str
    run: str
    estimator: str | None
    name: str
    corruption: Corruption

    def applied(self, ds: xr.Dataset) -> xr.Dataset:
        corrupted = self.corruption(ds).transpose(*ds["status"].dims)
        is_target = ds["estimator"] == (self.estimator or ds["estimator"])
        return ds.assign({name: ds[name].where(~is_target, corrupted[name]) for name in ds.data_vars})

    def __str__(self) -> str:
        return f"{f'{self.study}/{self.run}'.rstrip('/')}, {self.estimator or 'every estimator'}: {self.name}"


MISSING_DATA = ("sincos", "latent_class", "missing_covariates", "kenya", "treatment_dependent_missingness")
OF_ONE_STUDY = [
    Mutation("sincos", "", "ipw", "replaced by lin", partial(replaced, by="lin")),
    Mutation("stratified", "", None, "replaced by unadjusted", partial(replaced, by="unadjusted")),
    Mutation("cluster", "", None, "intervals 10 times as wide", partial(widened, factor=10)),
    *(Mutation(study, "", None, "SEs divided by 10", partial(scaled_se, factor=0.1)) for study in MISSING_DATA),
]


def mutations(papers: Papers, study: str) -> Iterator[Mutation]:
    """None for a study that analyses one real trial."""
    yield from (mutation for mutation in OF_ONE_STUDY if mutation.study == study)
    seen: set[str] = set()
    for run in ("", *papers.published[study].runs):
        with opened(papers.folder_of(study, run) / FILE_NAME) as stored:
            labels = stored["estimator"].values.tolist() if stored.sizes["rep"] > 1 else []
            has_se = {label: stored["se"].sel(estimator=label).notnull().any() for label in set(labels) - seen}
        for label in (label for label in labels if label not in seen):
            corruptions = OF_ESTIMATES | (OF_SES if has_se[label] else {})
            yield from (Mutation(study, run, label, *named) for named in corruptions.items())
        seen.update(labels)


def claims_without_their_effects(papers: Papers, study: str) -> Iterator[tuple[Row, str]]:
    """The verdict on each reproduced claim, and each check with a finding, once an effect is taken out.

    A claim that does not read the effect is passed over. So is one that then holds exactly, as "a is at most b" does
    when they are the same: it says that there is no effect, or allows for none.
    """
    runs, published = papers.stored(study)[1], papers.published[study]
    # A claim about some or most of its conditions fails if each of them does.
    claims = [replace(claim, each=claim.each | claim.conditions, any_of={}, most_of={}) for claim in published.claims]
    for row in judge(study, replace(published, claims=claims, numbers=[]), runs):
        if row.claim and row.verdict == REPRODUCED and (row.claimed_by == PAPER or row.finding):
            run = runs[row.claim.run]
            assert isinstance(run, Run)
            comparison = ast.unparse(parsed(row.claim.holds, run.statistics.definitions))
            for name, (without, statistics) in WITHOUT_AN_EFFECT.items():
                if not any(f"{statistic}(" in comparison for statistic in statistics):
                    continue
                corrupted = judge_claim(row, without(run.statistics), row.claim)
                is_exact = "=" in row.claim.holds and abs(corrupted.ours) < EXACT
                if abs(corrupted.ours - row.ours) > EXACT and not is_exact:
                    yield corrupted, name


def survivors(arguments: list[str], study: str) -> tuple[list[str], int]:
    """The study's mutations that turn no verdict to `differs`, and how many there are in all."""
    stored = Papers(Overrides(arguments), None)
    with tempfile.TemporaryDirectory() as folder:
        papers = Papers(Overrides([*arguments, f"output={folder}"]), None)
        left_out = shutil.ignore_patterns("previous*", "*.pdf")
        shutil.copytree(stored.folder_of(study, ""), papers.folder_of(study, ""), ignore=left_out)

        def verdicts() -> dict[str, str]:
            return {row.item: row.verdict for row in papers.section(study).rows}

        before, found, listed = verdicts(), [], list(mutations(stored, study))
        if listed and NOT_CHECKED in before.values():
            raise InputError(f"the stored results of {study} are not all the paper's: run `make reproduce`")
        for mutation in listed:
            original, file = (each.folder_of(study, mutation.run) / FILE_NAME for each in (stored, papers))
            save(mutation.applied(load(original)), file)
            if not any(verdict == DIFFERS and before[item] != DIFFERS for item, verdict in verdicts().items()):
                found.append(str(mutation))
            shutil.copyfile(original, file)
    without_effect = list(claims_without_their_effects(stored, study))
    found += [f"{study}, {row.item}: {name}" for row, name in without_effect if row.verdict == REPRODUCED]
    return found, len(listed) + len(without_effect)


def main(arguments: list[str]) -> int:
    papers = Papers(Overrides(arguments), None)
    papers.check_any_stored()
    studies = [study for study in papers.chosen if papers.is_stored(study)]
    calls = (joblib.delayed(survivors)(arguments, study) for study in studies)
    survived: list[str] = []
    total = 0
    for study, (found, count) in zip(studies, joblib.Parallel(n_jobs=-1, return_as="generator")(calls)):
        print(f"{study:<34} {count - len(found)} of {count} corruptions were caught", flush=True)
        survived, total = survived + found, total + count
    for study in (study for study in papers.chosen if study not in studies):
        print(f"{study:<34} skipped, since it has no stored results")
    print(f"{len(survived)} of {total} survived.", *survived, sep="\n")
    return 1 if survived else 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except InputError as error:
        sys.exit(f"{error}.")
