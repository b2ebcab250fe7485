"""The errors and warnings of the user's code, by condition, estimator and message."""

import base64
import json
import threading
import warnings
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import one_line
from simstudy.store.block import Errors, Warnings, merge_messages

Charge = Callable[[str | None, int], None]

MESSAGES_KEPT = 5
LONGEST_MESSAGE = 300
OTHER_WARNINGS = "(other messages)"
# Python has one set of filters for all its threads.
_filters_lock = threading.RLock()


def message_of(error: BaseException) -> str:
    return one_line(error)[:LONGEST_MESSAGE].encode(errors="replace").decode()


@contextmanager
def counting_warnings(warned: Warnings) -> Iterator[Charge]:
    """Yields a function that charges the warnings since its last call to an estimator, or None, and a replicate."""
    with _filters_lock, warnings.catch_warnings(record=True) as caught:
        filters = _reset_filters()

        def charge(label: str | None, rep: int) -> None:
            if caught:
                for text in dict.fromkeys(message_of(cast(Warning, each.message)) for each in caught):
                    warned.setdefault(label or "", {}).setdefault(text, []).append(rep)
                caught.clear()
            # A filter that one call sets would otherwise hold until the end of the block, wherever that is.
            if warnings.filters != filters:
                _reset_filters()

        yield charge


def _reset_filters() -> list[object]:
    warnings.resetwarnings()
    warnings.simplefilter("always")
    for category in (ImportWarning, ResourceWarning):  # they depend on the process, not on the replicate
        warnings.simplefilter("ignore", category)
    return list(warnings.filters)


class Messages:
    """Those of one condition. Warnings are kept by replicate, so that any part of a run can be counted."""

    def __init__(self) -> None:
        self._errors: Errors = {}
        self._warnings: dict[str, dict[str, list[Array]]] = {}

    def add(self, errors: Errors, warned: Warnings) -> None:
        merge_messages(self._errors, {}, errors, {})
        for label, messages in warned.items():
            for text, reps in messages.items():
                self._warnings.setdefault(label, {}).setdefault(text, []).append(np.asarray(reps))

    def errors(self, label: str, done: Array) -> list[tuple[str, int]]:
        """The earliest messages, each with its first replicate. `done` marks the replicates that count."""
        firsts = sorted((rep, text) for text, rep in self._errors.get(label, {}).items() if done[rep : rep + 1].any())
        return [(text, rep) for rep, text in firsts[:MESSAGES_KEPT]]

    def warnings(self, label: str, done: Array) -> list[tuple[str, Array]]:
        """The earliest messages, and then all others as one, each with its replicates."""
        found = {}
        for text, parts in self._warnings.get(label, {}).items():
            reps = np.unique(np.concatenate(parts))
            reps = reps[reps < len(done)]
            if done[reps].any():
                found[text] = reps[done[reps]]
        texts = sorted(found.keys() - {OTHER_WARNINGS}, key=lambda text: (found[text][0], text))
        kept = [(text, found.pop(text)) for text in texts[:MESSAGES_KEPT]]
        return [*kept, (OTHER_WARNINGS, np.unique(np.concatenate(list(found.values()))))] if found else kept


def message_attrs(conditions: Mapping[str, tuple[Messages, Mapping[str, Array]]]) -> dict[str, str]:
    """Takes each condition's messages, and by estimator the replicates that were run."""
    errors: list[dict[str, object]] = []
    warned: list[dict[str, object]] = []
    replicates = []
    for condition, (messages, done) in conditions.items():
        for label, marks in {"": np.any(list(done.values()), axis=0), **done}.items():
            where = {"estimator": label or None, "condition": condition}
            errors += [where | {"rep": rep, "message": text} for text, rep in messages.errors(label, marks)]
            for text, reps in messages.warnings(label, marks):
                warned.append(where | {"rep": int(reps[0]), "message": text, "count": len(reps)})
                replicates.append(base64.b64encode(zlib.compress(np.packbits(np.bincount(reps)).tobytes())).decode())
    return {"errors": json.dumps(errors), "warnings": json.dumps(warned), "warned_reps": json.dumps(replicates)}


def read_messages(attrs: Mapping[Hashable, Any]) -> dict[str, tuple[Errors, Warnings]]:
    """A result file's errors and warnings, by condition."""
    found: dict[str, tuple[Errors, Warnings]] = {}
    for record in json.loads(attrs["errors"]):
        errors, _ = found.setdefault(record["condition"], ({}, {}))
        errors.setdefault(record["estimator"], {})[record["message"]] = record["rep"]
    for record, bits in zip(*(json.loads(attrs[name]) for name in ("warnings", "warned_reps"))):
        marks = np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode(bits)), np.uint8))
        _, warned = found.setdefault(record["condition"], ({}, {}))
        warned.setdefault(record["estimator"] or "", {})[record["message"]] = np.flatnonzero(marks).tolist()
    return found
