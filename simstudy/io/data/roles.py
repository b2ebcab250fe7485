"""The columns that a call names, by what each is for."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from simstudy.errors import InputError
from simstudy.io.data.tables import Column, Label, tidy


@dataclass(frozen=True)
class Roles:
    """An `id` of False says that the rows are independent. `where` has, by column, the values of the rows to read.

    `uncensored` says that the outcome is no censored time, whatever the other columns suggest. `one_cause`
    says that the caller cannot analyse competing events, so that no refusal advises it. Likewise, only if it
    `takes_visits` does a refusal advise `visit`.
    """

    outcome: Column
    event: Column
    treatment: Column
    id: Column | Literal[False]
    covariates: Sequence[Column]
    strata: Sequence[Column]
    clusters: Sequence[Column]
    factors: Sequence[Column]
    propensities: Sequence[Column]
    where: Mapping[Column, Sequence[Label]]
    uncensored: bool = False
    one_cause: bool = False
    further: Sequence[Column] = ()
    visit: Column = None
    takes_visits: bool = False

    def __post_init__(self) -> None:
        for role in ("outcome", "treatment", "id", "event", "visit"):
            if isinstance(name := getattr(self, role), list | tuple | set):
                raise InputError(f"{role} must name one column, not {name!r}: combine several into one first")
        names = [tidy(name) for name in self.variables]
        if twice := [name for name in names if names.count(name) > 1]:
            kinds = "outcome" if self.event is None else "outcome, event"
            raise InputError(f"{twice[0]!r} is given as two of {kinds}, treatment and covariates: give it one role")
        if self.visit is not None:
            self._check_visit()

    def _check_visit(self) -> None:
        if self.identifier is None:
            raise InputError("visit needs id, the column that says whose visits the rows are: give that too")
        if self.event is not None:
            raise InputError("event times have no visits: leave out visit, and keep one row for each unit")
        if tidy(self.visit) in map(tidy, [*self.coded, *self.clusters, self.identifier]):
            raise InputError(
                f"{self.visit!r} is the visit, and each visit has a model of its own: give it no other role"
            )

    @property
    def variables(self) -> list[Column]:
        return [name for name in (self.outcome, self.event, self.treatment, *self.covariates) if name is not None]

    @property
    def coded(self) -> list[Column]:
        """The columns that may have a code for a missing value. A unit or a cluster may well have the number 99."""
        return [*self.variables, *self.propensities, *self.strata, *self.factors, *self.further]

    @property
    def columns(self) -> list[Column]:
        return [*self.coded, *self.clusters, *as_names(self.identifier), *as_names(self.visit), *self.where]

    @property
    def identifier(self) -> Column:
        return None if self.id is False else self.id

    @property
    def status(self) -> Column:
        """The column whose levels `positive` and `negative` list."""
        return self.outcome if self.event is None else self.event


def as_names(names: object) -> list[Any]:
    """From none, one or several names or labels."""
    if names is None:
        return []
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, Hashable) for name in listed):
        raise InputError(f"{names!r} has a list within a list: give the names or values in one list")
    return list(dict.fromkeys(listed))
