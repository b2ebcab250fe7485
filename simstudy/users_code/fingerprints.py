"""A digest of a value with all that it depends on: the user's functions, classes and constants, however far away.

Libraries count by name. A `data_fingerprint` seeds the streams of a parameter that is an object, so it must not change.
"""

import copyreg
import gc
import hashlib
import importlib.util
import pickle
import random
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from types import FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from simstudy.users_code.bytecode import Summary, summary_of
from simstudy.users_code.modules import is_installed, is_users_name, package_of
from simstudy.users_code.pickling import names_in_formulas
from simstudy.users_code.table_digests import is_table, values_digest

# Their state moves with every use, and is no part of the code.
GENERATORS = (np.random.RandomState, np.random.Generator, np.random.BitGenerator, random.Random)
SCALARS = (type(None), bool, int, float, complex, str, bytes)
# Where a decorator, numba and np.vectorize keep the function that they wrap.
WRAPPED = ("__wrapped__", "pyfunc")
MOST_READ_QUICKLY = 100_000
# With one of these, a function can reach any name of its module.
BY_ANY_NAME = {"globals", "eval", "exec"}
# Bytecode can be compared only within one version of Python, which is stored under this key.
PYTHON = "python"

# By the fingerprint that a run left some code with, the one that it had before.
_before_runs: dict[str, str] = {}


class Fingerprint(NamedTuple):
    """A digest `is_whole` unless the value holds something that cannot be read, such as an open file or a generator.

    `holds_code` says that the value holds a function of the user's, or anything of simstudy's.
    """

    digest: str
    is_whole: bool
    holds_code: bool


def fingerprint(value: object, is_quick: bool = False) -> Fingerprint:
    """One that `is_quick` passes over large arrays and tables."""
    return _Walk(value, is_quick=is_quick).result()


def data_fingerprint(data: object) -> Fingerprint:
    """Of the values alone: the classes and functions that they come with count by name."""
    return _Walk(data, follows_code=False).result()


def known_by_identity(code: object) -> set[int]:
    """The ids of the values that it may tell apart with `is`, and so would not know in a copy."""
    (walk := _Walk(code, is_quick=True)).result()
    return {key for key in walk.seen if isinstance(key, int)} if walk.compares_identity else set()


@contextmanager
def fingerprinting(code: Mapping[str, object]) -> Iterator[dict[str, str]]:
    """Yields the digests, by purpose. What the code does to itself meanwhile, such as to fill a cache, is no edit."""
    now = {purpose: fingerprint(value).digest for purpose, value in code.items()}
    before = {purpose: _before_runs.get(digest, digest) for purpose, digest in now.items()}
    try:
        yield before | {PYTHON: "{}.{}".format(*sys.version_info)}
    finally:
        _before_runs.update({fingerprint(value).digest: before[purpose] for purpose, value in code.items()})


class _Used(NamedTuple):
    """The part of a module that a function uses."""

    module: ModuleType
    by: Summary


class _Walk:
    def __init__(self, root: object, follows_code: bool = True, is_quick: bool = False) -> None:
        self._root, self._package, self._follows_code, self._is_quick = root, package_of(root), follows_code, is_quick
        self._digest, self._is_whole, self.compares_identity = hashlib.sha256(), True, False
        self._holds_code = False
        # By identity, each value's number, and the value itself so that its identity is not reused.
        self.seen: dict[object, tuple[int, object]] = {}
        # The strings that were met, and the globals of the user's functions, which a formula among them may name.
        self._texts: set[str] = set()
        self._scopes: dict[int, dict[str, object]] = {}

    def result(self) -> Fingerprint:
        named: list[object] = []
        with warnings.catch_warnings(action="ignore"):  # such as that an iterator will no longer be picklable
            self._add(self._root)
            while len(more := self._named_in_texts()) > len(named):
                self._add(named := more)
        return Fingerprint(self._digest.hexdigest()[:16], self._is_whole, self._holds_code)

    def _named_in_texts(self) -> list[object]:
        names = sorted(names_in_formulas(self._texts)) if self._scopes else []
        return [(name, scope[name]) for scope in self._scopes.values() for name in names if name in scope]

    def _add(self, root: object) -> None:
        waiting = [root]
        while waiting:
            if type(value := waiting.pop()) is str:
                self._texts.add(value)
            if type(value) in SCALARS:
                self._digest.update(pickle.dumps(value, 3))
                continue
            key = tuple(map(id, value)) if isinstance(value, _Used) else id(value)
            if key in self.seen:
                parts: list[object] = ["again", self.seen[key][0]]
            else:
                if type(value) is not tuple:  # whether equal tuples are one object is the compiler's choice
                    self.seen[key] = len(self.seen), value
                parts = list(self._parts(value))
            waiting += [*reversed(parts), len(parts), type(value).__qualname__]

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(_Walk(item, self._follows_code).result().digest for item in value)
        if self._is_quick and (isinstance(value, np.ndarray) or is_table(value)) and value.size > MOST_READ_QUICKLY:
            return [value.shape]
        if isinstance(value, np.ndarray) and not np.ma.isMaskedArray(value):
            flat = np.asarray(value).ravel()
            content = flat.tolist() if flat.dtype.hasobject else hashlib.sha256(flat.view(np.uint8).data).digest()
            return [value.shape, str(value.dtype), content]
        if is_table(value):
            return _of_table(value.to_frame() if value.ndim == 1 else value)
        if isinstance(value, _Used):
            return self._members(*value)
        if isinstance(value, ModuleType):
            return [value.__name__, *(_constants_and_code(vars(value)) if self._is_users(value.__name__) else ())]
        if isinstance(value, FunctionType | type):
            self._holds_code = self._holds_code or self._is_code(value)
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, type):
            return self._of_class(value)
        return self._of_object(value)

    def _is_users(self, module: object) -> bool:
        return self._follows_code and (not isinstance(module, str) or is_users_name(module, self._package))

    def _is_code(self, value: FunctionType | type) -> bool:
        """A class of the user's is code if it has a method of theirs, as a dataclass does."""
        if (module := str(value.__module__)).startswith("simstudy."):
            return True
        if not is_users_name(module, self._package):
            return False
        if isinstance(value, FunctionType):
            return True
        members = [member for kind in value.__mro__ for member in vars(kind).values()]
        functions = [getattr(member, name, member) for member in members for name in ("__func__", "fget", "func")]
        return any(isinstance(function, FunctionType) and self._is_code(function) for function in functions)

    def _of_function(self, function: FunctionType) -> Iterator[object]:
        cells = {}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
            with suppress(ValueError):  # a cell may be empty
                cells[name] = cell.cell_contents
        # A decorator gives its function the `__module__` of the one that it wraps.
        if not self._is_users(function.__globals__.get("__name__")):
            yield function.__module__, function.__qualname__, getattr(function, "__wrapped__", cells)
            yield getattr(function, "registry", None)  # of functools.singledispatch
            return
        summary, scope = summary_of(function.__code__), function.__globals__
        used = {name: scope[name] for name in sorted(summary.global_names) if name in scope} | cells
        self._texts |= summary.texts
        self._scopes[id(scope)] = scope
        self.compares_identity |= summary.compares_identity
        yield summary.digest, function.__defaults__, function.__kwdefaults__, vars(function)
        yield from (_as_used(name, value, summary) for name, value in used.items())
        if summary.global_names & BY_ANY_NAME:
            yield from _constants_and_code(scope)
        for name, level, names in summary.imports:
            with suppress(Exception):  # the run will show it
                if level or self._may_be_users(name.partition(".")[0]):
                    module = __import__(name, scope, None, names, level)
                    yield module if "getattr" in summary.names else _as_used(module.__name__, module, summary)

    def _may_be_users(self, package: str) -> bool:
        """Without importing it, which for a library can take seconds."""
        if package in sys.modules:
            return self._is_users(package)
        spec = importlib.util.find_spec(package)
        return spec is not None and not (spec.origin and is_installed(spec.origin))

    def _members(self, module: ModuleType, by: Summary) -> Iterator[object]:
        yield module.__name__
        members = vars(module) if self._is_users(module.__name__) else {}
        yield from (_as_used(name, members[name], by) for name in sorted(by.names) if name in members)

    def _of_class(self, kind: type) -> list[object]:
        if not self._is_users(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        members = [
            (name, member)
            for name, member in vars(kind).items()
            if not name.startswith(("__", "_abc")) or isinstance(member, FunctionType | staticmethod | classmethod)
        ]
        return [kind.__name__, kind.__bases__, *members]

    def _of_object(self, value: Any) -> list[object]:
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        with suppress(Exception):  # each library has its own way to refuse to be pickled
            attributes = getattr(value, "__dict__", {})
            wrapped = [attributes[name] for name in WRAPPED if name in attributes]
            if wrapped and not self._is_users(type(value).__module__):
                return wrapped
            if isinstance(value, np.ufunc):  # np.frompyfunc keeps its function out of sight
                return [value.__name__, *(each for each in gc.get_referents(value) if isinstance(each, FunctionType))]
            if not isinstance(value, GENERATORS):
                return _as_pickled(value)
        self._is_whole = False
        return []


def _of_table(table: Any) -> list[object]:
    """Its cells may hold functions or arrays."""
    cells = [cell for _, column in table.items() if column.dtype == object for cell in column]
    return [values_digest(table), list(map(repr, table.dtypes)), [cell for cell in cells if type(cell) not in SCALARS]]


def _as_used(name: str, value: object, by: Summary) -> tuple[str, object]:
    """A module counts whole only if it is passed on, as to getattr. So a new function in it is no edit."""
    return name, _Used(value, by) if isinstance(value, ModuleType) and name not in by.passed_on else value


def _constants_and_code(scope: Mapping[str, object]) -> list[object]:
    return [(name, value) for name, value in scope.items() if not name.startswith("__")]


def _as_pickled(value: Any) -> list[object]:
    reducer: Callable[[Any], Any] | None = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [getattr(value, "__module__", None), reduced]
    return [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]
