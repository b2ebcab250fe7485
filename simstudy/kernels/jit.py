"""Compiles each kernel on its first use, into a cache that follows every edit of their sources."""

import hashlib
import os
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numba
import numpy as np
from platformdirs import user_cache_path

from simstudy.collector import without_collecting
from simstudy.kernels.pipelines import HelperCompiler, KernelCompiler, load_directly
from simstudy.kernels.signatures import TYPES
from simstudy.locks import Locked, holding
from simstudy.steps import paused

Function = Callable[..., Any]

# No fastmath, which would let each kind of processor reorder and fuse the arithmetic in its own way.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}
# Helpers allocate nothing, so they can do without reference counts, whose atomic updates cost more than a short loop.
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False, "pipeline_class": HelperCompiler}

# For another process to finish compiling, in seconds.
LONGEST_WAIT = 300

_signatures: dict[Function, tuple[Any, ...]] = {}
_compiled: dict[Function, Function] = {}
_compiling = threading.Lock()


def helper(function: Function) -> Function:
    """For functions that only kernels call."""
    return _inner(function)


def allocating(function: Function) -> Function:
    """For helpers that return an array, even a view or among other values, since the caller will release it."""
    return _inner(function, _nrt=True)


def inlined(function: Function) -> Function:
    """For helpers so short that a call would cost more than they do."""
    return _inner(function, forceinline=True)


def kernel(arguments: str) -> Callable[[Function], Function]:
    """For functions that Python calls. `arguments` gives their types, in the words of `signatures`."""

    def register(function: Function) -> Function:
        _signatures[function] = tuple(TYPES[word] for word in arguments.split())

        @wraps(function)
        def call(*values: Any) -> Any:
            return (_compiled.get(function) or _loaded(function))(*values)

        return call

    return register


def compile_kernels() -> None:
    """All of them, now."""
    for function in _signatures:
        _loaded(function)


def _loaded(function: Function) -> Function:
    """From the cache, or compiled with a message."""
    config: Any = numba.config
    with paused(), _compiling, without_collecting(), ExitStack() as stack:
        if function in _compiled:
            return _compiled[function]
        if config.DISABLE_JIT:
            return _compiled.setdefault(function, np.errstate(all="ignore")(function))
        if folder := _cache_folder():
            with suppress(Locked, OSError):  # the lock only spares several processes the same work
                stack.enter_context(holding(_file(folder, function, "lock"), LONGEST_WAIT))
        is_new = folder is not None and not _file(folder, function, "compiled").exists()
        if folder is None:
            _announce("no folder for a cache is writable; set NUMBA_CACHE_DIR")
        elif is_new and not _has_just_compiled(folder):
            _announce("this happens once")
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
        try:
            with warnings.catch_warnings(action="ignore"):  # or they would be charged to the replicate under way
                _compiled[function] = _compile(function, _signatures[function], cache=folder is not None)
        finally:
            config.CACHE_DIR = users_folder
        if folder and is_new:
            with suppress(OSError):
                _file(folder, function, "compiled").touch()
        return _compiled[function]


def _file(folder: Path, function: Function, ending: str) -> Path:
    """Each kernel has a lock of its own, so that several processes can compile different ones at once."""
    return folder / f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{ending}"


def _has_just_compiled(folder: Path) -> bool:
    """Then another of the run's processes has given the message."""
    with suppress(OSError):
        return any(time.time() - receipt.stat().st_mtime < 10 for receipt in folder.glob("*.compiled"))
    return False


@cache
def _announce(when: str) -> None:
    print(f"Compiling the kernels that this needs, in under a minute ({when}) ...", file=sys.stderr, flush=True)


def _inner(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(**_INNER | options)(function)
    if typed := getattr(compiled, "get_call_template", None):
        # numba would compile it anew for each constant, such as 0 or True, that a caller passes.
        compiled.get_call_template = lambda types, keywords: typed(tuple(map(numba.types.unliteral, types)), keywords)
    return compiled


def _compile(function: Function, signature: tuple[Any, ...], cache: bool) -> Function:
    try:
        compiled: Any = numba.njit(cache=cache, nogil=True, **_OPTIONS)(function)
        if cache:
            load_directly(compiled)
        compiled.compile(signature)
        compiled.disable_compile()
        return compiled
    except Exception:
        if not cache:
            raise
        return _compile(function, signature, cache=False)  # a full disk or a damaged cache only costs time


@cache
def _cache_folder() -> Path | None:
    # numba notices a change only in the file of the function that it caches, so the folder is named for all of them.
    here = Path(__file__).parent
    digest = hashlib.sha256(f"{here} {numba.__version__} {sys.version}".encode())
    for source in sorted(here.glob("*.py")):
        digest.update(source.read_bytes() + str(source.stat().st_mtime_ns).encode())
    for root in (os.environ.get("NUMBA_CACHE_DIR"), here / "__pycache__", user_cache_path("simstudy")):
        if root:
            folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None
