"""The blocks that a run has saved, until the result file holds them."""

import io
import json
import shutil
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.grid.axes import Point
from simstudy.grid.json_values import digest
from simstudy.io.output.files import replacing, write_text
from simstudy.store.block import Block
from simstudy.store.identity import Identity
from simstudy.store.migrations import migrated_condition, migrated_identity, note_unreadable_blocks
from simstudy.store.provenance import Origin
from simstudy.store.replicates import Replicates
from simstudy.store.shards import Shard

MANIFEST = "study.json"
SHARDS_RECHECKED = 3


class Checkpoints:
    def __init__(self, folder: Path, identity: Identity, shard: Shard | None = None) -> None:
        self.folder, self.identity, self.shard = folder, identity, shard
        # By shard, a condition and a replicate that were read. Each ran separately, perhaps with other code.
        self.of_shards: dict[str, tuple[Point, int]] = {}
        self._intact: dict[Path, tuple[Point, int, int, tuple[str, ...]]] = {}
        self._damaged: list[Path] = []

    def manifests(self) -> list[Identity]:
        """The identity of the runs that saved blocks, if any. Where it is damaged, the blocks are still rechecked."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            return [Identity.from_json(migrated_identity((self.folder / MANIFEST).read_text("utf-8")))]
        return []

    def begin(self) -> None:
        write_text(self.folder / MANIFEST, replace(self.identity, unknown=self._unknown()).to_json())

    def save(self, condition: Point, block: Block, origin: Origin) -> None:
        settings = {label: self.identity.digest_of(condition, label) for label in block.estimators}
        header = {"settings": settings, "condition": condition, "origin": vars(origin), "start": block.start}
        header |= {"estimators": block.estimators, "estimands": block.estimands, "errors": block.errors}
        header |= {"warnings": block.warnings, "variables": list(block.variables)}
        name = f"{digest([settings, condition])}-{block.start}-{block.stop}"
        path = self.folder / (f"{name}_{self.shard.name}.npz" if self.shard else f"{name}.npz")
        with replacing(path) as draft:
            # In memory first: a zip file takes many small writes, and Ctrl-C among them makes some NumPys complain.
            values, content = np.array(list(block.variables.values())), io.BytesIO()
            np.savez(content, header=np.array(json.dumps(header)), values=values, status=block.status)
            draft.write_bytes(content.getbuffer())
        self._intact[path] = condition, block.start, block.stop, block.estimators

    def read(self, wanted: Identity) -> Iterator[tuple[Point, Block, Origin]]:
        """The undamaged blocks of the wanted conditions, with those of their estimators that this run has."""
        note_unreadable_blocks(self.folder)
        unknown = self._unknown()
        for path in self._paths():
            try:
                condition, block, origin, usable = self._read(path, wanted, unknown)
            except Exception:  # it fails its checksum, or cannot be parsed
                self._damaged.append(path)
                continue
            if usable:
                if len(usable) == len(block.estimators):  # otherwise a later run may want the rest
                    self._intact[path] = condition, block.start, block.stop, block.estimators
                if shard := _shard_of(path):
                    self.of_shards.setdefault(shard, (condition, block.start))
                yield condition, block.reindexed(usable, block.estimands), origin

    def discard(self, saved: Replicates) -> None:
        """Remove the blocks that the result file holds, and the damaged ones. Any others stay for a later run."""
        for path, (condition, start, stop, estimators) in self._intact.items():
            if stop <= saved.reps and saved.done(condition, estimators)[start:stop].all():
                path.unlink(missing_ok=True)
        for path in self._damaged:
            if path not in self._intact:
                path.unlink(missing_ok=True)
        self.remove_if_empty()

    def remove_if_empty(self) -> None:
        if not any(self.folder.glob("*.npz")):
            shutil.rmtree(self.folder, ignore_errors=True)

    def _unknown(self) -> dict[str, bool]:
        """The settings that some of the blocks do not record."""
        return {key: varies for stored in self.manifests() for key, varies in stored.unknown.items()}

    def _paths(self) -> list[Path]:
        """A shard needs few blocks of the shards beside it, to recheck. Reading all would grow with their square."""
        paths = sorted(self.folder.glob("*-*-*.npz"))
        if self.shard is None:
            return paths
        name, ending = self.shard.name, f"of{self.shard.count}"
        beside = {path: shard for path in paths if (shard := _shard_of(path)).endswith(ending) and shard != name}
        one_of_each = list({shard: path for path, shard in beside.items()}.values())
        return [path for path in paths if path not in beside] + one_of_each[:SHARDS_RECHECKED]

    def _read(self, path: Path, wanted: Identity, unknown: Collection[str]) -> tuple[Point, Block, Origin, list[str]]:
        """Also gives the estimators whose results can be used, which are none for a block of another study."""
        with np.load(path, allow_pickle=False) as saved:
            if saved.zip.testzip() is not None:
                raise ValueError("damaged")
            header, values, status = json.loads(saved["header"].item()), saved["values"], saved["status"]
        condition, origin = wanted.defaults | migrated_condition(header["condition"]), Origin(**header["origin"])
        usable = []
        if condition.keys() >= wanted.grid.axes.keys() and wanted.grid.has(condition):
            usable = [
                label
                for label, settings in header["settings"].items()
                if label in self.identity.estimators
                and settings in (wanted.digest_of(condition, label, without) for without in ((), unknown))
            ]
        labels = (tuple(header["estimators"]), tuple(header["estimands"]))
        messages = header["errors"], header["warnings"]
        block = Block(header["start"], *labels, dict(zip(header["variables"], values)), status, *messages)
        return condition, block, origin, usable


def _shard_of(path: Path) -> str:
    return path.stem.partition("_")[2]
