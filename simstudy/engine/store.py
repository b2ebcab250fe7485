"""A result folder while a run owns it: its lock, its ties to a study, and the blocks saved so far."""

import json
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from simstudy.engine.identity import Identity
from simstudy.engine.netcdf import FILE_NAME, opened
from simstudy.engine.simulate import Block
from simstudy.errors import InputError, RunError
from simstudy.files import replacing, safe_name, write_text

# What a run writes beside its results, and would overwrite.
COMPANIONS = ("config.yaml", "performance.csv", "run.json", "theory.nc")


def figure_names(config: Mapping[str, Any]) -> list[str]:
    """The file names, without endings, that a run's figures may have."""
    return [safe_name(name) for name in config.get("figures") or ("violin", "intervals")]


class Store:
    def __init__(self, folder: Path, identity: Identity, figures: Iterable[str]) -> None:
        self.folder, self.identity = folder, identity
        self._companions = [
            *COMPANIONS,
            *(f"{name}.{ending}" for name in figures for ending in ("png", "pdf")),
        ]
        self.file, self._blocks = folder / FILE_NAME, folder / ".blocks"
        self._manifest = self._blocks / "identity.json"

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
            if not any(self._blocks.glob("*.npz")):
                shutil.rmtree(self._blocks, ignore_errors=True)
            if is_new and {path.name for path in self.folder.iterdir()} <= {".lock"}:
                shutil.rmtree(self.folder, ignore_errors=True)
            raise
        finally:
            lock.release()

    def set_aside(self) -> None:
        """Start afresh. What was there moves to a new folder inside: previous, previous-2, and so on."""
        if self.file.exists() or self._blocks.exists():
            candidates = (self.folder / f"previous{'' if number == 1 else -number}" for number in count(1))
            (previous := next(path for path in candidates if not path.exists())).mkdir()
            for path in (self.file, self._blocks, *(self.folder / name for name in self._companions)):
                if path.exists():
                    path.replace(previous / path.name)

    def check(self) -> Identity | None:
        """Refuse a folder that holds another study. Returns the identity of its finished results, if any."""
        finished = unfinished = None
        if self.file.exists():
            with opened(self.file) as stored:
                finished = Identity.from_json(stored.attrs["identity"])
                if stored["status"].shape[:-3] != finished.grid.shape or stored["rep"][-1] >= stored.sizes["rep"]:
                    raise InputError(f"{self.file} holds only part of a run: choose another output, or add fresh=true")
        # Blocks are named for all that decides their numbers, so they stay safe if this file is damaged.
        with suppress(OSError, ValueError, KeyError, TypeError):
            unfinished = Identity.from_json(self._manifest.read_text("utf-8"))
        for stored_identity in filter(None, (finished, unfinished)):
            changes = [text for _, text in self.identity.changed_settings(stored_identity)]
            changes += [f"{part} changed" for part in self.identity.changed_code(stored_identity)]
            if changes:
                raise InputError(
                    f"{self.folder} holds other results: {'; '.join(changes[:3])}. "
                    "Choose another output, or add fresh=true to start again"
                )
        return finished

    def check_vacant(self) -> None:
        if not self.file.exists() and not self._blocks.exists():
            for name in self._companions:
                if (self.folder / name).exists():
                    raise InputError(f"{self.folder} has a {name} that a run would overwrite: choose another output")

    def begin(self) -> None:
        write_text(self._manifest, self.identity.to_json())

    def save(self, condition: Mapping[str, Any], block: Block, estimators: list[str]) -> None:
        digest = self.identity.digest(condition)
        header = json.dumps([digest, block.start, estimators, block.estimands, block.errors])
        with replacing(self._blocks / f"{digest}-{block.start}-{block.stop}.npz") as draft, draft.open("wb") as file:
            np.savez(file, header=np.array(header), values=block.values, status=block.status)

    def blocks(self, condition: Mapping[str, Any]) -> Iterator[tuple[Block, list[str]]]:
        """The condition's sound blocks, each with its estimators. A damaged one fails its checksum and is removed."""
        digest = self.identity.digest(condition)
        for path in sorted(self._blocks.glob(f"{digest}-*.npz")):
            try:
                with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as saved:
                    own, start, estimators, estimands, errors = json.loads(saved["header"].item())
                    block = Block(start, tuple(estimands), saved["values"], saved["status"], errors)
                    sound = own == digest and archive.testzip() is None
            except Exception:
                sound = False
            if sound:
                yield block, estimators
            else:
                path.unlink(missing_ok=True)

    def forget(self, conditions: Iterator[Mapping[str, Any]], reps: int) -> None:
        """Remove the blocks that the result file now holds. Any beyond it stay for a later run."""
        digests = {self.identity.digest(condition) for condition in conditions}
        for path in self._blocks.glob("*-*-*.npz"):
            digest, *_, stop = path.stem.split("-")
            if digest in digests and stop.isdigit() and int(stop) <= reps:
                path.unlink()
        if not any(self._blocks.glob("*.npz")):
            shutil.rmtree(self._blocks, ignore_errors=True)
