"""Compiles all kernels together, on first use, into a cache that follows every edit of their sources."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import numba
import numpy as np
from platformdirs import user_cache_path

from simstudy.locks import Locked, holding
from simstudy.steps import paused

Function = Callable[..., Any]

_TYPES = {
    "matrices": "float64[:, :, ::1]",
    "matrix": "float64[:, ::1]",
    "vector": "float64[::1]",
    "table": "int64[:, ::1]",
    "integers": "int64[::1]",
    "words": "uint64[::1]",
    "terms": "Tuple((float64[:, ::1], float64[:, ::1], int64))",
    "fit": "Tuple((float64[:, :, ::1], int64[:, ::1], int64[::1]))",
    "int": "int64",
    "float": "float64",
    "bool": "boolean",
}
# Full fastmath would break tests for NaN. Sums vectorize only if they may be reordered, so `reduction` allows that.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
# Helpers allocate nothing, so they can do without reference counts, whose atomic updates cost more than a short loop.
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}

# For another process to finish compiling, in seconds.
LONGEST_WAIT = 300

_signatures: dict[Function, str] = {}
_compiled: dict[Function, Function] = {}
_compiling = threading.Lock()


def helper(function: Function) -> Function:
    """For functions that only kernels call."""
    return _inner(function)


def allocating(function: Function) -> Function:
    """For helpers that make an array."""
    return _inner(function, _nrt=True)


def inlined(function: Function) -> Function:
    """For helpers so short that a call would cost more than they do, or stop a loop from vectorizing."""
    return _inner(function, forceinline=True)


def reduction(function: Function) -> Function:
    """For helpers whose sums may be reordered."""
    return _inner(function, fastmath={"contract", "reassoc"})


def kernel(arguments: str) -> Callable[[Function], Function]:
    """For functions that Python calls. `arguments` gives their types, in the words of `_TYPES`."""

    def register(function: Function) -> Function:
        _signatures[function] = f"({', '.join(_TYPES[word] for word in arguments.split())},)"

        @wraps(function)
        def call(*values: Any) -> Any:
            if function not in _compiled:
                compile_kernels()
            return _compiled[function](*values)

        return call

    return register


def compile_kernels() -> None:
    """Load the kernels from the cache, or compile them with a message."""
    with _compiling:
        if len(_compiled) == len(_signatures):
            return
        config: Any = numba.config
        if config.DISABLE_JIT:
            return _compiled.update({function: np.errstate(all="ignore")(function) for function in _signatures})
        folder = _cache_folder()
        with paused(), ExitStack() as stack:
            if folder:
                with suppress(Locked, OSError):  # the lock only spares several processes the same work
                    stack.enter_context(holding(folder / "lock", LONGEST_WAIT))
            if not (folder and (folder / "complete").exists()):
                when = "this happens once" if folder else "no folder for a cache is writable; set NUMBA_CACHE_DIR"
                print(f"Compiling the kernels, in under a minute ({when}) ...", file=sys.stderr, flush=True)
            users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
            try:
                for function, signature in _signatures.items():
                    _compiled[function] = _compile(function, signature, cache=folder is not None)
            finally:
                config.CACHE_DIR = users_folder
            if folder:
                with suppress(OSError):
                    (folder / "complete").touch()


def _inner(function: Function, **options: Any) -> Function:
    return numba.njit(**_INNER | options)(function)


def _compile(function: Function, signature: str, cache: bool) -> Function:
    try:
        return numba.njit(signature, cache=cache, nogil=True, **_OPTIONS)(function)
    except Exception:
        if not cache:
            raise
        return _compile(function, signature, cache=False)  # a full disk or a damaged cache only costs time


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
