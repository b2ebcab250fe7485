"""The text that stands for an object among a study's settings, and so decides its random streams.

| value | stand-in |
| a function or class with a name of its own | that name |
| a lambda, a closure, or an object that holds a user's code | `<qualified name #place on its axis>` |
| an array, a DataFrame or a Series | `<type digest>`, a digest of its names and values |
| any other object | `<type digest>`, a digest of its contents |

Seeded results depend on every detail of the digest, so none may change.
"""

import hashlib
import inspect
import re
from collections.abc import Iterable
from functools import cached_property, partial
from types import FunctionType, MethodType, ModuleType

import numpy as np
from joblib.hashing import NumpyHasher

from simstudy.engine.table_digests import is_table, values_digest
from simstudy.engine.users_code import is_users_name

PLACED = re.compile(r" #\d+>")
# Where numba, np.vectorize, cached_property and decorators keep the function that they wrap.
WRAPPED = ("py_func", "pyfunc", "func", "__wrapped__")
METHOD_TYPES = (FunctionType, staticmethod, classmethod, property, cached_property)


def stand_in(value: object, place: int) -> str:
    if type(value) is np.ndarray or is_table(value):
        return f"<{type(value).__name__} {values_digest(value)}>"
    name = getattr(value, "__name__", "<lambda>")
    if callable(value) and name != "<lambda>" and not getattr(value, "__closure__", None):
        return name
    contents = _Contents(value)
    if not contents.holds_code:
        return f"<{type(value).__name__} {contents.digest.hexdigest()[:12]}>"
    function = value.func if isinstance(value, partial) else value
    # From Python 3.12 on, a comprehension is no part of a qualified name.
    name = re.sub(r"<(list|dict|set)comp>\.", "", getattr(function, "__qualname__", type(function).__qualname__))
    return f"<{name} #{place}>"


class _Contents:
    """A digest of all that an object holds, unless that includes code of the user's or of simstudy's."""

    def __init__(self, root: object) -> None:
        self.digest, self.holds_code = hashlib.sha256(), False
        self._seen: dict[int, object] = {}
        # A function from an installed package of the user's counts like one from their script.
        self._package = (_module_of(root) if callable(root) else "").partition(".")[0]
        self.add(root)

    def add(self, value: object) -> None:
        if value is None or isinstance(value, bool | int | float | str | bytes):
            self._note(value)
        elif isinstance(value, list | tuple):
            self._note(len(value))
            self._add_all(value if type(value) in (list, tuple) else [type(value), *value])
        elif id(value) in self._seen:
            self._note("again")
        else:
            self._seen[id(value)] = value
            self._add_object(value, _module_of(value))

    def is_users(self, module: str) -> bool:
        return is_users_name(module, self._package)

    def _add_object(self, value: object, module: str) -> None:
        users, ours, attributes = self.is_users(module), module.startswith("simstudy."), _attributes(value)
        if isinstance(value, dict):
            factory = getattr(value, "default_factory", None)
            self._add_all([factory, *(item for pair in value.items() for item in pair)])
        elif isinstance(value, set | frozenset):
            self._note(sorted(map(repr, value)))
        elif isinstance(value, partial):
            self._add_all([value.func, value.args, value.keywords])
        elif isinstance(value, MethodType):
            self._add_all([value.__func__, value.__self__])
        elif isinstance(value, property):
            self.add(value.fget)
        elif (ours and not isinstance(value, ModuleType)) or (users and isinstance(value, FunctionType)):
            self.holds_code = True
        elif isinstance(value, type) and users:
            members = {
                name: member
                for name, member in attributes.items()
                if isinstance(member, METHOD_TYPES) or not name.startswith(("__", "_abc"))
            }
            self._add_all([value.__bases__, members])
        elif isinstance(value, ModuleType | type):
            self._note(module, value.__name__)
        elif wrapped := next(filter(None, map(attributes.get, WRAPPED)), None):
            self._add_all([wrapped, users and attributes])
        elif isinstance(value, staticmethod | classmethod):
            self.add(value.__func__)
        elif inspect.isroutine(value):
            self._note(module, getattr(value, "__qualname__", ""))
        elif users:
            slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
            self._add_all([type(value), attributes | slots])
        else:
            try:
                self._note(_Hasher(self, value).hash(value))
            except Exception:  # an open file or a lock, say: no setting of the study
                self._note(type(value).__qualname__)

    def _add_all(self, values: Iterable[object]) -> None:
        for value in values:
            self.add(value)

    def _note(self, *parts: object) -> None:
        self.digest.update(repr(parts).encode())


class _Hasher(NumpyHasher):
    """Hashes a library's object as it would be pickled, and hands back what is the user's inside it."""

    def __init__(self, contents: _Contents, root: object) -> None:
        super().__init__()
        self._contents, self._root = contents, root

    def save(self, value: object) -> None:
        is_code = value is not self._root and isinstance(value, FunctionType | type)
        if isinstance(value, np.random.RandomState | np.random.Generator):
            value = None  # a frozen SciPy distribution holds the global one, which no scenario may draw from
        elif is_code and self._contents.is_users(_module_of(value)):
            self._contents.add(value)
            value = None
        super().save(value)


def _module_of(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    return getattr(value if isinstance(value, FunctionType | type) else type(value), "__module__", None) or ""


def _attributes(value: object) -> dict[str, object]:
    return dict(getattr(value, "__dict__", {}))
