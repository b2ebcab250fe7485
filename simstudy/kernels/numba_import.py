"""Imports numba so that a user's study may be named `coverage`.

numba imports whatever has that name, and fails if it is not the package that measures tests. It has no use for that
package unless a measurement is running, and then the package has been imported already.
"""

import importlib
import sys


def _import_numba() -> None:
    users = sys.modules.get("coverage")
    if hasattr(users, "Coverage"):
        return
    sys.modules["coverage"] = None  # type: ignore[assignment]  # makes its import fail
    try:
        importlib.import_module("numba")
    finally:
        del sys.modules["coverage"]
        if users:
            sys.modules["coverage"] = users


_import_numba()
