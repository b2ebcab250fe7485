"""How to run a study. None of this changes a number."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from simstudy.errors import InputError, check_choice, is_number
from simstudy.parallel.backends import Backend
from simstudy.store.shards import Shard

Recheck = int | Literal["all", "loose"]
LEAST_RECHECKED = 20


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Without a `folder`, nothing is written.

    `recheck` is how many of a folder's replicates to recompute, at least. None leaves that to whether the code has
    changed, and so does "loose", which allows for another processor's rounding.
    """

    backend: Backend = field(default_factory=Backend)
    folder: Path | None = None
    fresh: bool = False
    progress: bool = True
    recheck: Recheck | None = None
    shard: Shard | None = None

    def __post_init__(self) -> None:
        if self.shard and self.fresh:
            raise InputError("fresh=true would have each shard set the others' work aside: give them a new output")
        check_choice("fresh", self.fresh, (True, False))
        check_choice("progress", self.progress, (True, False))
        if is_number(self.recheck) and self.recheck == int(self.recheck) >= 1:
            object.__setattr__(self, "recheck", int(self.recheck))
        elif self.recheck not in (None, "all", "loose"):
            raise InputError(
                f"recheck must be a whole number of replicates, 1 or more, all or loose, not {self.recheck!r}"
            )
