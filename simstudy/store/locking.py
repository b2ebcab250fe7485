"""Who may write to a result folder: one run, or any number of different shards."""

import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import compress
from pathlib import Path

from simstudy.errors import InputError, RunError, listing
from simstudy.locks import Locked, holding, is_held, lock_files
from simstudy.store.checkpoints import Checkpoints
from simstudy.store.shards import Shard

LOCK, SHARDS_LOCK, TURN = ".lock", ".shard-", ".turn"
# Shards take turns for a moment when they start, and a thousand may start together.
LONGEST_QUEUE = 300


@contextmanager
def owning(folder: Path, checkpoints: Checkpoints) -> Iterator[Callable[[], bool]]:
    """A run and a shard each take their own lock before they look at the other's, so neither misses the other."""
    is_new = not folder.exists()
    with ExitStack() as stack:
        with _refusing(folder, "another run"):
            is_ours = stack.enter_context(holding(folder / LOCK))
            _check_no_shard_runs(folder)
        try:
            yield is_ours
        except (InputError, RunError):
            if not is_ours():
                raise
            # A run that failed before it saved anything leaves nothing to be tied to.
            checkpoints.remove_if_empty()
            if is_new and all(path.name.startswith(LOCK) for path in folder.iterdir()):
                stack.close()
                shutil.rmtree(folder, ignore_errors=True)
            raise


@contextmanager
def sharing(folder: Path, checkpoints: Checkpoints, shard: Shard) -> Iterator[Callable[[], bool]]:
    with ExitStack() as stack:
        with _refusing(folder, f"another run of shard {shard}"):
            is_ours = stack.enter_context(holding(folder / f"{SHARDS_LOCK}{shard.name}", remove=True))
        with turn(folder), _refusing(folder, "a run without shard"):
            if lock_files(folder, LOCK) and is_held(folder / LOCK):
                raise Locked
        try:
            yield is_ours
        except (InputError, RunError):
            if not is_ours():
                raise
            with suppress(InputError), turn(folder):
                stack.close()
                if not lock_files(folder, SHARDS_LOCK):
                    checkpoints.remove_if_empty()
            raise


@contextmanager
def turn(folder: Path) -> Iterator[None]:
    """Keeps other shards out for a moment."""
    with ExitStack() as stack:
        with _refusing(folder, "a shard that is stuck"):
            stack.enter_context(holding(folder / TURN, LONGEST_QUEUE, remove=True))
        yield


def _check_no_shard_runs(folder: Path) -> None:
    paths = lock_files(folder, SHARDS_LOCK)
    with ThreadPoolExecutor(64) as threads:  # a lease takes a while to show that its holder is dead
        held = list(compress(paths, threads.map(partial(is_held, remove=True), paths)))
    if held:
        shards = listing((path.name.removeprefix(SHARDS_LOCK).replace("of", "/") for path in held), 5)
        raise InputError(f"shard {shards} is still writing to {folder}: wait for it or stop it, then run this again")


@contextmanager
def _refusing(folder: Path, holder: str) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except Locked:
        raise InputError(f"{holder} is writing to {folder}: wait for it, or choose another output") from None
    except OSError as error:
        raise InputError(f"output={folder} cannot be written ({error.strerror}): choose another") from None
