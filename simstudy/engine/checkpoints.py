"""The blocks that a run has saved, until the result file holds them."""

import json
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.engine.block import Block
from simstudy.engine.grid import Grid, Point
from simstudy.engine.identity import Identity, digest
from simstudy.engine.provenance import Origin
from simstudy.engine.replicates import Replicates
from simstudy.io.files import replacing, write_text
from simstudy.results.format import VARIABLES

MANIFEST = "study.json"
# It is never overwritten, because that version's blocks can be told apart only with its help.
MANIFEST_OF_VERSION_0_1 = "identity.json"


class Checkpoints:
    def __init__(self, folder: Path, identity: Identity) -> None:
        self.folder, self.identity = folder, identity
        self._sound: dict[Path, tuple[Point, int, int]] = {}
        self._damaged: list[Path] = []

    def manifests(self) -> list[Identity]:
        """Those of the runs that saved blocks. A damaged one is passed over: the blocks are still rechecked."""
        found = []
        for name in (MANIFEST_OF_VERSION_0_1, MANIFEST):
            with suppress(OSError, ValueError, KeyError, TypeError):
                found.append(Identity.from_json((self.folder / name).read_text("utf-8")))
        return found

    def begin(self) -> None:
        write_text(self.folder / MANIFEST, self.identity.to_json())

    def save(self, condition: Point, block: Block, origin: Origin) -> None:
        settings = _settings_digest(self.identity, condition)
        header = {"settings": settings, "condition": condition, "origin": vars(origin), "start": block.start}
        header |= {"estimators": block.estimators, "estimands": block.estimands, "errors": block.errors}
        header["variables"] = list(block.variables)
        path = self.folder / f"{digest([settings, condition])}-{block.start}-{block.stop}.npz"
        with replacing(path) as draft, draft.open("wb") as file:
            values = np.array(list(block.variables.values()))
            np.savez(file, header=np.array(json.dumps(header)), values=values, status=block.status)
        self._sound[path] = condition, block.start, block.stop

    def read(self, wanted: Identity, finished: Identity | None) -> Iterator[tuple[Point, Block, Origin]]:
        """The undamaged blocks of the wanted conditions. `finished` is the result file's identity, as stored."""
        older = self._conditions_of_version_0_1(wanted, finished)
        for path in sorted(self.folder.glob("*-*-*.npz")):
            try:
                condition, block, origin = self._read(path, wanted, older)
            except Exception:  # it fails its checksum, or cannot be parsed
                self._damaged.append(path)
                continue
            if condition is not None and wanted.grid.has(condition):
                self._sound[path] = condition, block.start, block.stop
                yield condition, block, origin

    def discard(self, saved: Replicates) -> None:
        """Remove the blocks that the result file holds, and the damaged ones. Any others stay for a later run."""
        for path, (condition, start, stop) in self._sound.items():
            if (
                stop <= saved.reps
                and (saved.computed_by[saved.identity.grid.position(condition)][start:stop] >= 0).all()
            ):
                path.unlink(missing_ok=True)
        for path in self._damaged:
            if path not in self._sound:
                path.unlink(missing_ok=True)
        self.remove_if_empty()

    def remove_if_empty(self) -> None:
        if not any(self.folder.glob("*.npz")):
            shutil.rmtree(self.folder, ignore_errors=True)

    def _read(self, path: Path, wanted: Identity, older: dict[str, Point]) -> tuple[Point | None, Block, Origin]:
        """The condition is None for a block of another study."""
        with np.load(path, allow_pickle=False) as saved:
            if saved.zip.testzip() is not None:
                raise ValueError("damaged")
            header, values, status = json.loads(saved["header"].item()), saved["values"], saved["status"]
        condition: Point | None
        if isinstance(header, list):
            header = dict(zip(("digest", "start", "estimators", "estimands", "errors"), header), variables=VARIABLES)
            condition, origin = older.get(header["digest"]), Origin({"simstudy": "0.1.0"})
        else:
            condition, origin = wanted.defaults | header["condition"], Origin(**header["origin"])
            if not condition.keys() >= wanted.grid.axes.keys() or header["settings"] != _settings_digest(
                wanted, condition
            ):
                condition = None
        labels = (tuple(header["estimators"]), tuple(header["estimands"]))
        block = Block(header["start"], *labels, dict(zip(header["variables"], values)), status, header["errors"])
        return condition, block, origin

    def _conditions_of_version_0_1(self, wanted: Identity, finished: Identity | None) -> dict[str, Point]:
        """By the digest that named their blocks."""
        conditions: dict[str, Point] = {}
        for stored in (*self.manifests(), finished) if self.folder.exists() else ():
            if stored and stored.bytecode:
                # An earlier run may have left blocks of conditions that the last one did not have.
                free = {axis.key: axis for axis in wanted.grid.free}
                axes = [axis.joined(free[key]) if key in free else axis for key, axis in stored.grid.axes.items()]
                stored = replace(stored, grid=Grid(axes), cases=wanted.cases | stored.cases)
                for then, now in zip(stored.grid, wanted.aligned(stored).grid):
                    case = stored.cases.get(then.get("case", ""))
                    conditions[digest([stored.settings, stored.bytecode, then, case])] = now
        return conditions


def _settings_digest(identity: Identity, condition: Point) -> str:
    return digest([identity.settings, identity.cases.get(condition.get("case", ""))])
