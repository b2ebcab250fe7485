"""Whether this process can safely be forked.

A fork runs the user's code just as this process would, with every setting and without pickling. But it has none of the
other threads, and would wait for ever for one of them, such as those of OpenMP or of an executor.
"""

import sys
import threading
import traceback
from pathlib import Path

from threadpoolctl import threadpool_info

# The packages whose threads, and the names of the native threads, that a fork does not miss.
HARMLESS_PACKAGES = {"ipykernel", "IPython", "tqdm", "filelock", "execnet"}
HARMLESS_NAMES = ("ZMQbg", "jemalloc")


def can_fork() -> bool:
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        return False
    others = [frame for thread, frame in sys._current_frames().items() if thread != threading.get_ident()]
    for innermost in others:
        modules = (str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_stack(innermost))
        if HARMLESS_PACKAGES.isdisjoint(module.partition(".")[0] for module in modules):
            return False
    try:
        paths = (Path("/proc/self/comm"), *Path("/proc/self/task").glob("*/comm"))
        default, *names = (path.read_text() for path in paths)  # a thread with no name has that of the process
    except OSError:
        return False
    unnamed = names.count(default) - len(others) - 1
    return all(name == default or name.startswith(HARMLESS_NAMES) for name in names) and unnamed <= _threads_of_blas()


def _threads_of_blas() -> int:
    """OpenBLAS prepares its threads for a fork. They have no names, so they cannot be told from OpenMP's."""
    libraries = threadpool_info()
    if any(library["user_api"] == "openmp" for library in libraries):
        return 0
    return sum(library["num_threads"] - 1 for library in libraries if library["internal_api"] == "openblas")
