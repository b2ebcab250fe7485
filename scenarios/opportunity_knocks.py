"""The experiment of Angrist, Oreopoulos and Williams (2014), completed as in Li and Ding (2020), section 9.2."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.io.data.from_data import FromData
from simstudy.random.r_random import RRandom
from simstudy.scenarios.from_data import archive_file, check_size
from simstudy.trial.records import Population

OUTCOME = "avggradefall2008"
SURVEY = ("s_mtongue_english", "s_test1correct", "s_test2correct")
PARENTS = ("mother", "father")
COVARIATES = ("s_male", "s_hsgrade3", "mother_graduate", "father_graduate", *SURVEY, "s_gpapreviousyear")


@dataclass(eq=False)
class OpportunityKnocks(FromData[tuple[Array, Array]]):
    """The Opportunity Knocks experiment of Angrist, Oreopoulos and Williams (2014), with both potential outcomes.

    The population is that of Li and Ding (2020), section 9.2: the 568 second-year students with complete data. The
    eight covariates are sex, the high school grade, the previous year's grade point average, whether each parent is a
    graduate, whether English is the mother tongue, and whether each of two test questions was answered correctly.

    The outcome is the average grade in autumn 2008. The observed potential outcome is kept. The other is predicted by a
    linear regression on treatment and all covariates but sex, within each of the experiment's strata, and normal noise
    with that regression's residual SD is added. The paper does not mention this noise. It is the authors' draw, rebuilt
    from R's random numbers with seed 1, so the population is the same in every run. No value is missing.

    The parameter file is the path of the Stata file from the experiment's replication archive.
    """

    file: str = "OKgradesUpdate_Feb5_2010.dta"

    def read(self) -> tuple[Array, Array]:
        """Each unseen potential outcome is a prediction within the stratum, plus noise that the paper omits."""
        from simstudy.io.data.reading import read_table

        degrees = {parent: [f"s_{parent}{kind}degree" for kind in ("coll", "grad")] for parent in PARENTS}
        numeric = [
            OUTCOME,
            "T",
            "s_first_year",
            *COVARIATES[:2],
            *COVARIATES[4:],
            *degrees["mother"],
            *degrees["father"],
        ]
        path = archive_file(self.file, "Angrist, Oreopoulos and Williams (2014), Journal of Human Resources 49")
        table = read_table(path, [*numeric, "s_group_quart"]).frame.dropna()
        table = table[table["s_first_year"] == 0]
        for parent, columns in degrees.items():
            table[f"{parent}_graduate"] = table[columns].sum(axis=1)
        y, z, x = table[OUTCOME].to_numpy(float), table["T"].to_numpy(int), table[list(COVARIATES)].to_numpy(float)

        outcomes, normals = np.empty((len(y), 2)), r_normals(seed=1)
        strata = table["s_group_quart"].to_numpy(str)
        for stratum in np.unique(strata):
            rows = strata == stratum
            design = np.column_stack([np.ones(rows.sum()), z[rows], x[rows, 1:]])
            coefficients, _, rank, _ = np.linalg.lstsq(design, y[rows])
            fitted = design @ coefficients
            spread = np.sqrt(((y[rows] - fitted) ** 2).sum() / (rows.sum() - rank))
            for arm in (1, 0):
                outcomes[rows, arm] = fitted + (arm - z[rows]) * coefficients[1] + spread * normals(rows.sum())
        outcomes[np.arange(len(y)), z] = y
        return outcomes, x

    def __call__(self, rng: np.random.Generator, n: int) -> Population:
        outcomes, x = self.data
        check_size(n, len(x))
        return Population(outcomes, x, names=COVARIATES)


def r_normals(seed: int) -> Callable[[int], Array]:
    """The stream of R's rnorm after set.seed(seed), which the authors drew their noise from."""
    return RRandom(seed).rnorm
