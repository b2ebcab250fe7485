"""The trial of Duflo, Kremer and Robinson (2011), as Zhao and Ding (2022) analyse it in section 6."""

from dataclasses import dataclass

import numpy as np

from simstudy.io.data.from_data import FromData
from simstudy.scenarios.from_data import archive_file, as_observed
from simstudy.trial.records import Population, Trial

OUTCOME, TREATMENT = "anyfert_plus1_05", "safi_lr04"
COVARIATES = (
    *("house_ever_anyfert_04", "gender_05", "mud_walls_04", "educ_04", "income_04", "thatch_roof_04", "mud_floor_04"),
    *("sbsk1", "sbsk1_demo", "demo", "std5parent"),
    *(f"school{number}" for number in range(1, 17)),
)


@dataclass(eq=False)
class KenyaTrial(FromData[Trial]):
    """The fertilizer trial of Duflo, Kremer and Robinson (2011), as Zhao and Ding (2022) analyse it in section 6.

    These are real data, and nothing is simulated. They hold the 877 farmers with an observed outcome, of whom 204 were
    offered free delivery of fertilizer. There are 27 covariates, 16 of which are school indicators. The outcome is
    whether the farmer used fertilizer in the season that followed. Seven covariates have missing values. Each farmer
    keeps the arm of the real trial, and the true effect is unknown.

    The parameter file is the path of the Stata file from the authors' replication archive.
    """

    file: str = "SAFI_main_dataset_AER.dta"

    def read(self) -> Trial:
        from simstudy.io.data.reading import read_table

        names = [OUTCOME, TREATMENT, *COVARIATES]
        path = archive_file(self.file, "Duflo, Kremer and Robinson (2011), American Economic Review 101")
        table = read_table(path, names).frame.astype(float).dropna(subset=[OUTCOME, TREATMENT])
        x = table[list(COVARIATES)].to_numpy()
        return Trial(table[OUTCOME].to_numpy(), table[TREATMENT].to_numpy(int), x, COVARIATES)

    def __call__(self, rng: np.random.Generator, n: int) -> Population:
        return as_observed(self.data, n)
