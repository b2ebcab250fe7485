"""The user's code: sending it to workers, and noticing that its text was edited."""

import hashlib
import inspect
import io
import re
import sys
import sysconfig
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from simstudy.engine.bytecode import summary_of
from simstudy.engine.global_generators import global_generator, global_generators
from simstudy.errors import InputError, one_line


class CannotSend(InputError):
    @classmethod
    def of(cls, error: Exception) -> "CannotSend":
        return cls(f"the study cannot be sent to workers ({one_line(error)}): set workers=1")

    @property
    def cause(self) -> str:
        return str(self).rpartition(": ")[0]


def pack(value: object) -> bytes:
    """A pickle with the user's code inside it, so that a worker needs none of their files."""
    with suppress(CannotSend):
        return pack_by_value(value)
    try:
        return cloudpickle.dumps(value)  # a module that holds a lock, say, can still be imported by the worker
    except Exception as error:
        raise CannotSend.of(error) from error


def pack_by_value(value: object) -> bytes:
    pickler = _ByValue(buffer := io.BytesIO())
    try:
        pickler.dump(value)
    except Exception as error:
        raise CannotSend.of(error) from error
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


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


class _ByValue(cloudpickle.Pickler):
    """Has each of the user's modules pickled by value, from the moment that it meets one."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.registered: list[ModuleType] = []

    def reducer_override(self, value: object) -> object:
        for place, generator in enumerate(global_generators()):
            if value is generator:  # SciPy's distributions hold it, and every copy would repeat the same numbers
                return global_generator, (place,)
        if isinstance(value, type) and "__slotnames__" in vars(value):
            delattr(value, "__slotnames__")  # Python's cache from copying an instance, which is no change of the class
        module = sys.modules.get(value.__module__) if isinstance(value, FunctionType | type) else value
        registered = cloudpickle.list_registry_pickle_by_value
        if isinstance(module, ModuleType) and is_users_module(module) and module.__name__ not in registered():
            cloudpickle.register_pickle_by_value(module)
            self.registered.append(module)
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            sent = reduced[2][1]["__globals__"]  # those that its bytecode names
            sent |= _named_in_formulas(value, sent.values())
        return reduced


def names_in_formulas(texts: Collection[str]) -> set[str]:
    """The variables that may be used through text, as in "y ~ np.log(x)" or in a query's "x > @limit"."""
    # A formula may be put together from parts, so beside one, any text that looks like a call counts.
    elsewhere = r"(?<=@)\w+|\b\w+(?=[.(])" if any("~" in text for text in texts) else r"(?<=@)\w+"
    return {name for text in texts for name in re.findall(r"\w+" if "~" in text else elsewhere, text)}


def _named_in_formulas(function: FunctionType, others: Iterable[object]) -> dict[str, object]:
    texts = [text for text in (*(function.__defaults__ or ()), *others) if isinstance(text, str)]
    names = sorted(names_in_formulas([*summary_of(function.__code__).texts, *texts]))
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def is_users_module(module: object) -> bool:
    members = getattr(module, "__dict__", {})  # asking a lazy module for an attribute would import it
    file, name = str(members.get("__file__")), str(members.get("__name__"))
    is_importable = sys.modules.get(name) is module and name.partition(".")[0] not in ("simstudy", "__main__")
    return is_importable and file.endswith(".py") and not is_installed(file)
