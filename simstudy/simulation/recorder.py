"""Applies a user's function to replicate after replicate, and then puts all its results into a block at once."""

from collections import defaultdict

import numpy as np
from scipy.special import ndtri, stdtrit

from simstudy.arrays import Array
from simstudy.results.format import P_VALUE
from simstudy.simulation.return_values import DF, read_values
from simstudy.status import NAMES
from simstudy.steps import LostStep
from simstudy.store.block import Block
from simstudy.store.messages import MESSAGES_KEPT, message_of
from simstudy.studies.condition import USERS_ERRORS
from simstudy.studies.users_estimators import UsersPlan

ERROR, UNDEFINED = NAMES.index("error"), NAMES.index("undefined")


class Recorder:
    def __init__(self, plan: UsersPlan, block: Block) -> None:
        self._plan, self._block, self._index = plan, block, block.estimators.index(plan.label)
        self._columns = [block.estimands.index(name) for name in plan.estimands]
        # By the names of the fields that they gave: some replicates, and all their values in one list.
        self._results: dict[tuple[str, ...], tuple[list[int], list[float]]] = defaultdict(lambda: ([], []))

    def apply(self, data: object, rep: int) -> None:
        """An exception, or a result of the wrong form, is a failure."""
        try:
            names, values = read_values(self._plan.call(data, rep), self._plan.estimands, self._plan.settings)
        except USERS_ERRORS as error:
            return self._fail(rep, error)
        reps, all_values = self._results[names]
        reps.append(rep)
        all_values.extend(values)

    def finish(self) -> None:
        block = self._block
        for names, (reps, values) in self._results.items():
            fields = dict(zip(names, np.reshape(values, (len(reps), len(names), -1)).swapaxes(0, 1)))
            if self._plan.imposed:
                self._plan.imposed.check(self._plan.label, fields)
            cells = np.array(reps)[:, None] - block.start, self._index, self._columns
            for name, field in (fields | _missing_limits(fields, self._plan.level)).items():
                block.variable(name)[cells] = field
            block.status[cells] = np.where(_has_result(fields), 0, UNDEFINED)

    def _fail(self, rep: int, error: BaseException) -> None:
        code, message = ERROR, message_of(error)
        if isinstance(error, LostStep):
            code, message = NAMES.index(error.status), f"it {error.cause}"
        self._block.status[rep - self._block.start, self._index, self._columns] = code
        if len(errors := self._block.errors.setdefault(self._plan.label, {})) < MESSAGES_KEPT:
            errors.setdefault(message, rep)


def _missing_limits(fields: dict[str, Array], level: float) -> dict[str, Array | float]:
    if "lower" in fields or "upper" in fields:  # a single limit is a one-sided interval
        return {name: limit for name, limit in (("lower", -np.inf), ("upper", np.inf)) if name not in fields}
    if "estimate" not in fields or "se" not in fields:
        return {}
    with np.errstate(all="ignore"):
        upper_tail = (1 + level) / 2
        margin = fields["se"] * (stdtrit(fields[DF], upper_tail) if DF in fields else ndtri(upper_tail))
        return {"lower": fields["estimate"] - margin, "upper": fields["estimate"] + margin}


def _has_result(fields: dict[str, Array]) -> Array:
    if "estimate" in fields:
        return np.isfinite(fields["estimate"])
    if P_VALUE in fields:
        return ~np.isnan(fields[P_VALUE])
    return np.asarray(~np.isnan([fields[name] for name in ("lower", "upper") if name in fields]).any(axis=0))
