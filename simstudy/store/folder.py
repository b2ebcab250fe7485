"""A result folder while a run owns it: its ties to a study, and its files."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from itertools import count
from pathlib import Path

import xarray as xr

from simstudy.errors import InputError, RunError
from simstudy.grid.json_values import digest
from simstudy.io.output.files import write_text
from simstudy.results.format import BLOCKS, FILE_NAME
from simstudy.results.hypothesis import Hypothesis
from simstudy.store import netcdf
from simstudy.store.checkpoints import Checkpoints
from simstudy.store.identity import Identity
from simstudy.store.locking import owning, sharing, turn
from simstudy.store.shards import Shard

TIMINGS = "run.json"
# Says which later code gives the result file too, so that the file itself need not be written again.
RECHECKED = ".rechecked.json"


class OtherResults(InputError):
    """A folder's results are not those that the study gives now. `differences` says how, by key."""

    def __init__(self, folder: Path, differences: Mapping[str, str], advice: str = "") -> None:
        self.folder, self.differences, self.cause = folder, differences, "; ".join(list(differences.values())[:3])
        self.advice, remedy = advice, "Choose another output, or add fresh=true to start again"
        super().__init__(". ".join(filter(None, [f"{folder} holds other results: {self.cause}", remedy, advice])))

    def __reduce__(self) -> tuple[object, ...]:
        """So that it can be raised in another process."""
        return type(self), (self.folder, self.differences, self.advice)


class Store:
    def __init__(self, folder: Path, identity: Identity, summaries: Iterable[str], shard: Shard | None) -> None:
        """`summaries` names the further files that the run will write."""
        self.folder, self.identity, self._summaries = folder, identity, [TIMINGS, *summaries]
        self.shard = shard
        # The parts of the user's code that carry other values than when the results were stored.
        self.other_arguments: list[str] = []
        self.unknown: dict[str, bool] = {}  # as an Identity has them
        # Of the result file, if there is one: its hypothesis, and a digest of which code computed which replicates.
        self.hypothesis: Hypothesis | None = None
        self._provenance: str | None = None
        self.file, self.checkpoints = folder / FILE_NAME, Checkpoints(folder / BLOCKS, identity, shard)

    @property
    def has_results(self) -> bool:
        return self.file.exists() or self.checkpoints.folder.exists()

    @contextmanager
    def locked(self) -> Iterator[None]:
        folder, checkpoints = self.folder, self.checkpoints
        with sharing(folder, checkpoints, self.shard) if self.shard else owning(folder, checkpoints) as self._is_ours:
            yield

    def check_lock(self) -> None:
        """To be called before a write, since another run may have taken the folder over."""
        if not self._is_ours():
            raise RunError(
                f"this run has lost its lock on {self.folder}, which was removed or taken over, and so it has stopped: "
                "once no other run writes there, run the same command to resume"
            )

    def begin(self) -> None:
        """Ties the folder to the study. Since this one looked, a shard of another study may have done so."""
        self.check_lock()
        with turn(self.folder) if self.shard else nullcontext():
            self._check(self.checkpoints.manifests())
            self.checkpoints.begin()

    def set_aside(self) -> None:
        """Start afresh. What was there moves to a new folder inside: previous, previous-2, and so on."""
        if self.has_results:
            candidates = (self.folder / f"previous{'' if number == 1 else -number}" for number in count(1))
            (previous := next(path for path in candidates if not path.exists())).mkdir()
            for path in (
                self.file,
                self.checkpoints.folder,
                *map(self.folder.joinpath, [RECHECKED, *self._summaries]),
            ):
                if path.exists():
                    path.replace(previous / path.name)

    def check_vacant(self) -> None:
        for name in () if self.has_results else self._summaries:
            if (self.folder / name).exists():
                raise InputError(f"{self.folder} has a {name} that a run would overwrite: choose another output")

    def check_settings(self) -> Identity | None:
        """Refuse a folder that holds another study. Returns the identity of its finished results, if any."""
        finished = None
        if self.file.exists():
            with netcdf.opened(self.file) as stored:
                finished = Identity.from_json(stored.attrs["identity"])
                self.hypothesis = Hypothesis.stored(stored.attrs)
                self._provenance = digest([stored.attrs["provenance"], stored.attrs["config"]])
                if stored["status"].shape[:-3] != finished.grid.shape or stored["rep"][-1] >= stored.sizes["rep"]:
                    raise InputError(f"{self.file} holds only part of a run: choose another output, or add fresh=true")
        self._check(identities := list(filter(None, (finished, *self.checkpoints.manifests()))))
        for identity in identities:
            self.other_arguments += self.identity.other_arguments(identity)
            self.unknown |= identity.unknown
        return finished

    def _check(self, identities: Iterable[Identity]) -> None:
        for identity in identities:
            if differences := self.identity.differences(self.identity.aligned(identity)):
                is_a_default = differences.keys() <= identity.settings.keys() - {
                    *self.identity.settings,
                    *identity.reseeded,
                }
                raise OtherResults(self.folder, differences, "Or give the study what they had" if is_a_default else "")

    def save(self, results: xr.Dataset) -> None:
        netcdf.save(results, self.file)
        (self.folder / RECHECKED).unlink(missing_ok=True)

    def record_recheck(self, code: Mapping[str, str]) -> None:
        """That the code with these fingerprints gives all of the result file."""
        self.check_lock()
        if self._provenance:
            write_text(self.folder / RECHECKED, json.dumps({self._provenance: self.rechecked_code() | dict(code)}))

    def rechecked_code(self) -> dict[str, str]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return dict(json.loads((self.folder / RECHECKED).read_text("utf-8"))[self._provenance])
        return {}

    def record_time(self, **run: object) -> None:
        write_text(self.folder / TIMINGS, json.dumps([*timings(self.folder), run], indent=1) + "\n")


def timings(folder: Path) -> list[dict[str, object]]:
    """The runs that finished in a folder. They are kept apart so that equal results are equal files."""
    with suppress(OSError, ValueError):
        return list(json.loads((folder / TIMINGS).read_text("utf-8")))
    return []
