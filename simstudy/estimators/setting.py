"""What is known of a trial before its analysis: all that decides which options apply, and their defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy.arrays import as_list
from simstudy.designs.design import Balance, Randomization
from simstudy.designs.factors import STRATA_AS_FACTOR
from simstudy.trial.batch import Batch, Outcome, OutcomeKind, Units


@dataclass(frozen=True, kw_only=True)
class Setting:
    """The data, the design, and what is asked of the estimator.

    names, sources: the covariate columns, and the covariate behind each.
    visits: their number, or 0 for an outcome that is measured once.
    fields, further_columns: the names of the Trial's optional fields that are there, and of those in its `columns`.
    by_stratum and the five after it: as in `designs.Randomization`. `factors` are all, if the design names none.
    other_strata: the strata were stated apart from the design's factors.
    superpopulation: the truth is that of the population from which the units were drawn.
    population_means: an arm's mean is scored against that population's, even by the default analysis.
    margin: the value that p-values test. With None, only a method with a test of its own gives one.
    label, parameters: in a study, the estimator's label, and the names of the study's settings.
    truths, knows_means: in a study, the truths that it states, and whether it has the arms' true means.
    is_imputed: an estimator around this one pools its results over imputations.
    imposed: the options that an estimator around this one has set.
    reads: if given, it collects the names of the Trial's fields that a function of the user's looks at.
    """

    arms: int
    names: tuple[str, ...]
    sources: tuple[str, ...]
    outcome: OutcomeKind
    nonnegative: bool
    outcomes_missing: bool
    visits: int
    fields: frozenset[str]
    further_columns: frozenset[str]
    by_stratum: bool
    by_cluster: bool
    balanced: Sequence[str] | None
    acceptance: float | None
    balance: Balance | None
    factors: tuple[str, ...] = ()
    other_strata: bool = False
    superpopulation: bool = False
    population_means: bool = False
    margin: float | None = None
    label: str = ""
    parameters: frozenset[str] = frozenset()
    truths: Mapping[str, float] | None = None
    knows_means: bool = False
    is_imputed: bool = False
    imposed: Mapping[str, Any] = field(default_factory=dict)
    reads: set[str] | None = None

    @classmethod
    def of(cls, units: Units, outcome: Outcome, arms: int, randomization: Randomization) -> "Setting":
        y = outcome.by_visit
        return cls(
            arms=arms,
            names=units.names,
            sources=units.sources,
            outcome=outcome.kind,
            nonnegative=not (y < 0).any(),
            outcomes_missing=bool(np.isnan(y).any()),
            visits=len(y) if "by_visit" in outcome.by_unit else 0,
            fields=frozenset((*units.by_unit, *outcome.by_unit)),
            further_columns=frozenset(units.by_unit.get("columns", ())),
            by_stratum=randomization.by_stratum,
            by_cluster=randomization.by_cluster,
            balanced=as_list(randomization.balanced or units.sources),
            acceptance=randomization.acceptance,
            balance=randomization.balance,
        )

    @classmethod
    def of_observed(cls, batch: Batch, randomization: Randomization | None = None) -> "Setting":
        """For a trial that has taken place, whose strata and clusters are taken to be those of its design."""
        units, randomization = batch.units, randomization or Randomization()
        strata_are_the_factor = units.strata is not None and not randomization.uses_factors
        return replace(
            cls.of(units, batch.outcome, batch.arms, randomization),
            by_stratum=units.strata is not None and randomization.balance is None,
            by_cluster=units.clusters is not None,
            factors=tuple(units.factors or ([STRATA_AS_FACTOR] if strata_are_the_factor else [])),
            margin=0.0,
        )

    def has(self, name: str) -> bool:
        return name in self.fields

    @property
    def binary(self) -> bool:
        return self.outcome == "binary"
