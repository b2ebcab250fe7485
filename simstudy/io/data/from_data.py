"""The base of scenarios that are built on a real data set."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Generic, TypeVar

Data = TypeVar("Data")


@dataclass(eq=False)
class FromData(Generic[Data]):
    """The data are read once, on first use, and travel to workers inside the scenario."""

    def read(self) -> Data:
        raise NotImplementedError

    @cached_property
    def data(self) -> Data:
        return self.read()

    @property
    def data_settings(self) -> dict[str, Any]:
        """The arguments that it was made with, for the stored config."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def data_digest(self) -> str | None:
        """Reads the data. Where every replicate uses all of them, a recheck sees any change, so no digest is needed."""
        _ = self.data
        return None

    def check_design(self, params: Mapping[str, Any], matches_pairs: bool, assigns_clusters: bool) -> None:
        """Refuses a design under which its draws would mislead."""

    def __getstate__(self) -> dict[str, object]:
        return self.data_settings | {"file": None, "data": self.data}
