"""The user's code: sending it to workers, and noticing that its text was edited."""

import hashlib
import inspect
import io
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType, ModuleType

import cloudpickle


def pack(value: object) -> bytes:
    """A pickle with the user's code inside it, so that a worker needs none of their files."""
    pickler = _ByValue(buffer := io.BytesIO())
    try:
        with suppress(Exception):
            pickler.dump(value)
            return buffer.getvalue()
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    return cloudpickle.dumps(value)  # a module that holds a lock, say, can still be imported by the worker


def text_digests(code: Mapping[str, object]) -> dict[str, str]:
    """Of those functions, or classes, that are the user's and whose text can be found."""
    digests = {}
    for purpose, function in code.items():
        function = function.func if isinstance(function, partial) else function
        with suppress(Exception):  # inspect has many ways to fail on a file that has since been edited
            named = function if isinstance(function, type) or hasattr(function, "__qualname__") else type(function)
            if not named.__module__.startswith("simstudy."):
                text = inspect.getsource(named)  # type: ignore[arg-type]
                digests[purpose] = hashlib.sha256(text.encode()).hexdigest()[:12]
    return digests


@cache
def is_installed(file: str) -> bool:
    path = Path(file)
    in_library = not path.is_absolute() or path.is_relative_to(sysconfig.get_path("stdlib"))
    return in_library or bool({"site-packages", "dist-packages"} & set(path.parts))


class _ByValue(cloudpickle.Pickler):
    """Has each of the user's modules pickled by value, from the moment that it meets one."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.registered: list[ModuleType] = []

    def reducer_override(self, value: object) -> object:
        module = sys.modules.get(value.__module__) if isinstance(value, FunctionType | type) else value
        registered = cloudpickle.list_registry_pickle_by_value
        if isinstance(module, ModuleType) and _is_users(module) and module.__name__ not in registered():
            cloudpickle.register_pickle_by_value(module)
            self.registered.append(module)
        return super().reducer_override(value)


def _is_users(module: ModuleType) -> bool:
    file, name = getattr(module, "__file__", None) or "", module.__name__
    is_importable = sys.modules.get(name) is module and name.partition(".")[0] not in ("simstudy", "__main__")
    return is_importable and file.endswith(".py") and not is_installed(file)
