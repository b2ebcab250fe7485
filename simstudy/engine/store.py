"""A result folder while a run owns it: its lock, and its ties to a study."""

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from simstudy.engine.checkpoints import Checkpoints
from simstudy.engine.identity import Identity
from simstudy.errors import InputError, RunError
from simstudy.io.files import write_text
from simstudy.results.format import FILE_NAME
from simstudy.results.netcdf import opened

TIMINGS = "run.json"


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
    def __init__(self, folder: Path, identity: Identity, companions: Iterable[str]) -> None:
        """`companions` names the further files that the run will write."""
        self.folder, self.identity, self._companions = folder, identity, [TIMINGS, *companions]
        # The parts of the user's code that carry, or may carry, other values than when the results were stored.
        self.other_arguments: list[str] = []
        self.file, self.checkpoints = folder / FILE_NAME, Checkpoints(folder / ".blocks", identity)

    @property
    def has_results(self) -> bool:
        return self.file.exists() or self.checkpoints.folder.exists()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock when its process ends, however that happens."""
        is_new, lock = not self.folder.exists(), FileLock(self.folder / ".lock", timeout=0)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"another run is writing to {self.folder}: wait for it, or choose another output"
            ) from None
        except OSError as error:
            raise InputError(f"output={self.folder} cannot be written ({error.strerror}): choose another") from None
        try:
            yield
        except (InputError, RunError):
            # A run that failed before it saved anything leaves nothing to be tied to.
            self.checkpoints.remove_if_empty()
            if is_new and {path.name for path in self.folder.iterdir()} <= {".lock"}:
                shutil.rmtree(self.folder, ignore_errors=True)
            raise
        finally:
            lock.release()

    def set_aside(self) -> None:
        """Start afresh. What was there moves to a new folder inside: previous, previous-2, and so on."""
        if self.has_results:
            candidates = (self.folder / f"previous{'' if number == 1 else -number}" for number in count(1))
            (previous := next(path for path in candidates if not path.exists())).mkdir()
            for path in (self.file, self.checkpoints.folder, *(self.folder / name for name in self._companions)):
                if path.exists():
                    path.replace(previous / path.name)

    def check_vacant(self) -> None:
        for name in () if self.has_results else self._companions:
            if (self.folder / name).exists():
                raise InputError(f"{self.folder} has a {name} that a run would overwrite: choose another output")

    def check_settings(self) -> Identity | None:
        """Refuse a folder that holds another study. Returns the identity of its finished results, if any."""
        finished = None
        if self.file.exists():
            with opened(self.file) as stored:
                finished = Identity.from_json(stored.attrs["identity"])
                if stored["status"].shape[:-3] != finished.grid.shape or stored["rep"][-1] >= stored.sizes["rep"]:
                    raise InputError(f"{self.file} holds only part of a run: choose another output, or add fresh=true")
        for identity in filter(None, (finished, *self.checkpoints.manifests())):
            if differences := self.identity.differences(self.identity.aligned(identity)):
                raise OtherResults(self.folder, differences)
            self.other_arguments += self.identity.other_arguments(identity)
            if self.identity.data and not identity.data:  # version 0.1 stored no digest that can be compared
                self.other_arguments.append("the data")
        return finished

    def record_time(self, **run: object) -> None:
        write_text(self.folder / TIMINGS, json.dumps([*timings(self.folder), run], indent=1) + "\n")


def timings(folder: Path) -> list[dict[str, object]]:
    """The runs that finished in a folder. They are kept apart so that equal results are equal files."""
    with suppress(OSError, ValueError):
        return list(json.loads((folder / TIMINGS).read_text("utf-8")))
    return []
