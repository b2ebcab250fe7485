"""Finds and ends the processes that the user's code has started."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil

from simstudy.parallel.lifeline import GUARD


def started_by(workers: Collection[int]) -> list[int]:
    """Their children, and the orphans in their sessions, other than their guards."""
    # The number of a worker that has ended may have gone to a stranger.
    found, workers = [], {child.pid for child in psutil.Process().children()}.intersection(workers)
    for pid in psutil.pids() if workers else ():
        with suppress(OSError, psutil.Error):
            process, in_session = psutil.Process(pid), hasattr(os, "getsid") and os.getsid(pid) in workers
            if pid not in workers and (in_session or process.ppid() in workers) and GUARD not in process.cmdline():
                found.append(pid)
    return found


def end_trees(pids: Iterable[int]) -> None:
    """Each of these processes, with its descendants."""
    for pid in pids:
        with suppress(psutil.Error):
            (process := psutil.Process(pid)).suspend()  # or it could go on when its children die
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.Error):
                    each.kill()


@contextmanager
def ending_new_children() -> Iterator[None]:
    """For the user's code in this process. joblib's workers and its trackers stay."""
    before = set(psutil.Process().children())
    try:
        yield
    finally:
        for child in set(psutil.Process().children()) - before:
            with suppress(psutil.Error):
                if not any(word in " ".join(child.cmdline()) for word in ("loky", "resource_tracker")):
                    end_trees([child.pid])
