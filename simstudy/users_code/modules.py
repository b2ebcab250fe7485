"""Tells the user's functions and modules from a library's, and names them."""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any


def is_users(function: object) -> bool:
    """Whether a function, class or object comes from outside simstudy."""
    return not str(getattr(_named(function), "__module__", "")).startswith("simstudy.")


def is_users_name(module: str, own_package: str = "") -> bool:
    """Whether the module of this name is the user's. One that is installed is so only if it is in `own_package`."""
    package = module.partition(".")[0]
    if package in ("simstudy", "", *sys.builtin_module_names):
        return False
    if (file := getattr(sys.modules.get(module), "__file__", None)) and is_installed(file):
        return package == own_package and package not in (*sys.stdlib_module_names, "numpy", "scipy", "numba")
    return True


def package_of(function: object) -> str:
    """The top-level package of a function that a study names, which may be an installed one of the user's."""
    return str(getattr(_named(function), "__module__", "")).partition(".")[0] if callable(function) else ""


def name_of(function: object) -> str:
    """That of a function, or of an object's class, for a message."""
    return str(getattr(_named(function), "__name__", ""))


def import_path(thing: object) -> str:
    named: Any = thing if hasattr(thing, "__qualname__") else type(thing)
    path = f"{named.__module__}.{named.__qualname__}"
    return f"simstudy.designs.{named.__qualname__}" if path.startswith("simstudy.designs.") else path


def text_digests(code: Mapping[str, object]) -> dict[str, str]:
    """Of those functions, or classes, that are the user's and whose text can be found."""
    digests = {}
    for purpose, function in code.items():
        with suppress(Exception):  # inspect has many ways to fail on a file that has since been edited
            if is_users(function):
                text = inspect.getsource(_named(function))
                digests[purpose] = hashlib.sha256(text.encode()).hexdigest()[:12]
    return digests


def _named(function: object) -> Any:
    function = function.func if isinstance(function, partial) else function
    return function if isinstance(function, type) or hasattr(function, "__qualname__") else type(function)


@cache
def is_installed(file: str) -> bool:
    path = Path(file)
    in_library = not path.is_absolute() or path.is_relative_to(sysconfig.get_path("stdlib"))
    return in_library or bool({"site-packages", "dist-packages"} & set(path.parts))


def is_users_module(module: object) -> bool:
    members = getattr(module, "__dict__", {})  # asking a lazy module for an attribute would import it
    file, name = str(members.get("__file__")), str(members.get("__name__"))
    is_importable = sys.modules.get(name) is module and name.partition(".")[0] not in ("simstudy", "__main__")
    return is_importable and file.endswith(".py") and not is_installed(file)
