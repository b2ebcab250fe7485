"""What a figure calls things: the user's labels, or else words for what was run."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from simstudy.config.settings import case_in_words, settings_in_words, stored_grid
from simstudy.errors import InputError, matching_label, unknown
from simstudy.plot.options import Options
from simstudy.prose import as_text, estimand_in_words, extent, setting, spelt_out
from simstudy.results.datasets import attempted
from simstudy.results.definitions import MEASURES
from simstudy.results.format import stored_config
from simstudy.results.measures import n_attempted

# Estimands that need no mention where there is no other.
PLAIN_ESTIMANDS = ("difference", "value")
# The attribute with a line to stand above the settings in a title, in place of the study's name.
HEADING = "heading"


class Wording:
    """All its texts are plain, and not yet made literal for matplotlib."""

    def __init__(self, ds: xr.Dataset, options: Options) -> None:
        self.ds, self.config = ds, stored_config(ds.attrs) if stored_grid(ds) else {}
        estimators, labels = ds["estimator"].values.tolist(), options.labels
        if labels is not None and not isinstance(labels, Mapping):
            if len(labels) != len(estimators):
                raise InputError(f"labels has {len(labels)} texts for {len(estimators)} estimators: give one for each")
            labels = dict(zip(estimators, labels))
        self.labels: Mapping[Any, Any] = labels or {}
        known = [*estimators, *self.config.get("estimators", ()), *ds.coords, *MEASURES]
        known += [
            value for name, coord in ds.coords.items() if name != "rep" for value in coord.values.ravel().tolist()
        ]
        if self.labels and not any(key in known for key in self.labels):  # one mapping may serve several figures
            raise unknown("key of labels", next(iter(self.labels)), known)

    def dimension(self, dim: str) -> str:
        label = self.labels.get(dim, dim)
        return dim if isinstance(label, Mapping) else str(label)

    def value(self, dim: str, value: object) -> str:
        if (label := self._label(dim, value)) is not None:
            return label
        if dim == "estimand":
            return estimand_in_words(str(value))
        return spelt_out(str(value)) if dim == "measure" else as_text(value)

    def caption(self, dim: str, value: object) -> str:
        """A value with its dimension's name, where it needs that."""
        if self._label(dim, value) is not None or dim in ("estimator", "estimand", "measure"):
            return self.value(dim, value)
        return case_in_words(self.config, value) if dim == "case" else setting(self.dimension(dim), value)

    def estimator_names(self, ds: xr.Dataset) -> dict[str, str]:
        """So that a footnote calls them what the figure does, unless two would then have one name."""
        names = {label: self.value("estimator", label) for label in ds["estimator"].values.tolist()}
        return names if len(set(names.values())) == len(names) else {}

    def _label(self, dim: str, value: object) -> str | None:
        by_value = self.labels.get(dim)
        if isinstance(by_value, Mapping):  # a config's keys are text
            values = self.ds[dim].values.ravel().tolist() if dim in self.ds.coords else []
            by_value = {matching_label(key, values): text for key, text in by_value.items()}
            return next((str(by_value[key]) for key in (value, as_text(value)) if key in by_value), None)
        label = self.labels.get(value)
        estimator, _, estimand = str(value).partition(", ")  # one of its tests, in a figure of power
        if label is None and dim == "estimator" and estimand and isinstance(self.labels.get(estimator), str):
            return f"{self.labels[estimator]}, {estimand}"
        return None if label is None or isinstance(label, Mapping) else str(label)


def default_title(ds: xr.Dataset, wording: Wording) -> str:
    """Such as "sincos: n = 500, p = 0.3, complete randomization; 1,000 replicates"."""
    words, config = settings_in_words(ds, wording.dimension), stored_config(ds.attrs)
    if "estimand" in ds.coords and ds["estimand"].size == 1 and (name := ds["estimand"].item()) not in PLAIN_ESTIMANDS:
        words.insert(0, wording.value("estimand", name))
    settings = "; ".join(filter(None, [", ".join(words), _replicates(ds, config.get("reps"))]))
    if (heading := ds.attrs.get(HEADING)) not in (None, config.get("name")):
        return "\n".join(filter(None, [str(heading), settings]))
    name = config.get("name")
    return settings if name in (None, "study", *words) else ": ".join(filter(None, [str(name), settings]))


def _replicates(ds: xr.Dataset, reps: int | None) -> str:
    if "rep" in ds.dims:
        counts = attempted(ds).broadcast_like(ds["rep"]).sum("rep").values
    elif "rep" in ds.coords and (reps or 0) > 1:
        return f"replicate {ds['rep'].item()}"
    elif "n_used" in ds and "n_failed" in ds:
        counts = n_attempted(ds).values
    else:
        return ""
    return f"{extent(counts[counts > 0])} replicates" if (counts > 1).any() else ""
