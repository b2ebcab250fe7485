"""One study's part of the report."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from simstudy.config.titles import without_hint
from simstudy.reproduction.published import Published
from simstudy.reproduction.scorecard import Row


@dataclass(kw_only=True)
class StoredRun:
    """`versions` has those of each piece of software that computed some of its replicates."""

    name: str
    seed: str
    reps: int
    conditions: int
    timings: list[dict[str, object]]
    versions: list[dict[str, str]]


@dataclass
class Section:
    """`runs` has a record of each stored run, and `figures` the PNG files, by the names of their captions.

    The rest is of the main run: its replicates, its results if they make a short table, and which of its estimators
    often failed or fell back.
    """

    name: str
    title: str
    published: Published
    rows: list[Row] = field(default_factory=list)
    runs: list[StoredRun] = field(default_factory=list)
    figures: dict[str, Path] = field(default_factory=dict)
    reps: int = 0
    summary: pd.DataFrame | None = None
    failure_notes: list[str] = field(default_factory=list)

    @property
    def heading(self) -> str:
        """The title, without the paper's name if it starts with that, and without the hint of `simstudy list`."""
        title = without_hint(self.title)
        for separator in (", ", ": "):
            before, _, rest = title.partition(f"{self.published.paper}{separator}")
            if rest and not before:
                return rest[0].upper() + rest[1:]
        return title
