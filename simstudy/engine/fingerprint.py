"""Digests of code, so that results of changed code are never mixed with old ones.

A user's function is read as it is in memory: its bytecode, its defaults, and whatever it refers to, down to the edge
of the installed libraries. Comments and line numbers do not count. Files that it opens are not seen.
"""

import dis
import hashlib
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from joblib.hashing import NumpyHasher

LIBRARY = Path(__file__).parents[1]
# All of the library that decides a replicate's numbers, apart from the scenarios.
NUMERICAL = (
    *("status.py", "trial.py", "kernels", "designs", "estimators"),
    *("engine/streams.py", "engine/simulate.py", "engine/prepare.py", "engine/study.py", "engine/grid.py"),
    "analysis/theory",
)
# Where numba, np.vectorize, cached_property and decorators keep the function that they wrap.
WRAPPED = ("py_func", "pyfunc", "func", "__wrapped__")
_first_seen: dict[tuple[int, str], tuple[Any, str]] = {}
MUTATORS = {"append", "extend", "add", "update", "setdefault", "insert", "pop", "clear", "write", "put"}


def fingerprint(value: Any) -> str:
    return _Walk(value).digest.hexdigest()[:32]


def own_modules(value: Any) -> list[ModuleType]:
    """The user's modules that a value depends on. Workers may not have them, so they are sent along."""
    return [sys.modules[name] for name in sorted(_Walk(value).modules) if name in sys.modules and name != "__main__"]


@cache
def library_fingerprint() -> str:
    paths = [LIBRARY / part for part in NUMERICAL]
    files = [file for path in paths for file in (sorted(path.rglob("*.py")) if path.is_dir() else [path])]
    return hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()[:32]


class _Walk:
    def __init__(self, root: Any) -> None:
        self.digest = hashlib.sha256()
        self.modules: set[str] = set()
        self._seen: dict[int, Any] = {}
        # A scenario from an installed package of the user's is read like a script of theirs.
        self._package = (_module_of(root) if callable(root) else "").partition(".")[0]
        self._visit(root)

    def _note(self, *parts: Any) -> None:
        self.digest.update(repr(parts).encode())

    def _visit(self, value: Any) -> None:
        if value is None or isinstance(value, bool | int | float | str | bytes):
            return self._note(value)
        if isinstance(value, list | tuple):
            self._note(len(value))
            return self._each(value if type(value) in (list, tuple) else [type(value), *value])
        if id(value) in self._seen:
            return self._note("again")
        self._seen[id(value)] = value
        module = _module_of(value)
        if isinstance(value, dict):
            self._each([getattr(value, "default_factory", None), *(item for pair in value.items() for item in pair)])
        elif isinstance(value, set | frozenset):
            self._note(sorted(map(repr, value)))
        elif isinstance(value, partial):
            self._each([value.func, value.args, value.keywords])
        elif isinstance(value, MethodType):
            self._each([value.__func__, value.__self__])
        elif isinstance(value, property):
            self._visit(value.fget)
        elif isinstance(value, FunctionType | type) and module.startswith("simstudy."):
            self._note(value.__qualname__, _source(module))
        elif isinstance(value, FunctionType) and self._is_own(module):
            self._function(value)
        elif isinstance(value, type) and self._is_own(module):
            members = vars(value).items()
            self._each(
                [
                    value.__bases__,
                    {name: own for name, own in members if _is_code(own) or not name.startswith(("__", "_abc"))},
                ]
            )
        elif isinstance(value, ModuleType | type):
            self._note(module, value.__name__)
        elif wrapped := next(filter(None, map(_attributes(value).get, WRAPPED)), None):
            self._each([wrapped, self._is_own(module) and _attributes(value)])
        elif isinstance(value, staticmethod | classmethod):
            self._visit(value.__func__)
        elif inspect.isroutine(value):
            self._note(module, getattr(value, "__qualname__", ""))
        elif self._is_own(module) or module.startswith("simstudy."):
            slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
            state = value.__getstate__() if module.startswith("simstudy.") else _attributes(value) | slots
            self._each([type(value), state])
        else:
            try:
                self._note(_Hasher(self, value).hash(value))
            except Exception:  # an open file or a lock, say: no setting of the study
                self._note(type(value).__qualname__)

    def _each(self, values: Any) -> None:
        for value in values:
            self._visit(value)

    def _function(self, function: FunctionType) -> None:
        codes = list(_nested(function.__code__))
        for code in codes:
            constants = [item for item in code.co_consts if not isinstance(item, CodeType)]
            self._note(code.co_code, code.co_names, code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
            self._visit([None if item is function.__doc__ else item for item in constants])
        self._each([function.__defaults__, function.__kwdefaults__, vars(function)])

        names = list(dict.fromkeys(name for code in codes for name in code.co_names))
        steps = [list(dis.get_instructions(code)) for code in codes]
        loaded = [step.argval for own in steps for step in own if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        scope = {name: function.__globals__[name] for name in loaded if name in function.__globals__}
        cells = zip(function.__code__.co_freevars, function.__closure__ or ())
        scope |= {name: cell.cell_contents for name, cell in cells if not repr(cell).endswith(": empty>")}
        scratch = {name for own in steps for name in _written(own)}
        for name, value in scope.items():
            if name in scratch and isinstance(value, list | dict | set | int | float | None):
                self._note(_as_first_seen(function, name, value))
            else:
                self._member(value, names, ())
        for package in (step.argval for own in steps for step in own if step.opname == "IMPORT_NAME"):
            if _is_users(package):
                for name in (package, *(f"{package}.{name}" for name in names)):
                    if _is_users(name):
                        self._member(importlib.import_module(name), names, ())

    def _member(self, value: Any, names: list[str], inside: tuple[ModuleType, ...]) -> None:
        """Of a user's module, only what the function names counts."""
        if not isinstance(value, ModuleType) or not self._is_own(value.__name__):
            self._visit(value)
        elif value not in inside:
            for name in names:
                if name in vars(value):
                    self._member(vars(value)[name], names, (*inside, value))

    def _is_own(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package in ("simstudy", "") or package in sys.builtin_module_names:
            return False
        file = getattr(sys.modules.get(module), "__file__", None)
        if file and _is_installed(file):
            return package == self._package and package not in (*sys.stdlib_module_names, "numpy", "scipy", "numba")
        self.modules.add(module)
        return True


class _Hasher(NumpyHasher):
    """Hashes a library's object as it would be pickled, and hands the code inside it back to the walk."""

    def __init__(self, walk: _Walk, root: Any) -> None:
        super().__init__()
        self._walk, self._root = walk, root

    def save(self, value: Any) -> None:
        if isinstance(value, np.random.RandomState | np.random.Generator):
            value = None  # a frozen SciPy distribution holds the global one, which no scenario may draw from
        elif (
            value is not self._root and isinstance(value, FunctionType | type) and self._walk._is_own(_module_of(value))
        ):
            self._walk._visit(value)
            value = None
        super().save(value)


def _as_first_seen(function: FunctionType, name: str, value: Any) -> str:
    """The digest that a cache, a log or a counter had before any run of this process changed it."""
    holder = value if isinstance(value, list | dict | set) else function
    if (id(holder), name) not in _first_seen:
        _first_seen[id(holder), name] = holder, ""  # it may hold the function itself
        _first_seen[id(holder), name] = holder, fingerprint(value)
    return _first_seen[id(holder), name][1]


def _is_code(member: Any) -> bool:
    return isinstance(member, FunctionType | staticmethod | classmethod | property | cached_property)


def _module_of(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    return getattr(value if isinstance(value, FunctionType | type) else type(value), "__module__", None) or ""


def _attributes(value: Any) -> dict[str, Any]:
    return dict(getattr(value, "__dict__", {}))


@cache
def _source(module: str) -> str:
    return Path(sys.modules[module].__file__ or "").read_text("utf-8")


@cache
def _is_installed(file: str) -> bool:
    path = Path(file)
    in_library = not path.is_absolute() or path.is_relative_to(sysconfig.get_path("stdlib"))
    return in_library or bool({"site-packages", "dist-packages"} & set(path.parts))


def _is_users(module: str) -> bool:
    try:
        spec = None if module.startswith("simstudy") else importlib.util.find_spec(module)
    except (ImportError, ValueError, AttributeError):
        return False
    places = [spec.origin] if spec and spec.origin else list(spec.submodule_search_locations or ()) if spec else []
    return any(not _is_installed(place) for place in places)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _written(steps: list[dis.Instruction]) -> Iterator[str]:
    """Outer names that the code itself changes, as it would a cache, a log or a counter."""
    for step, second, third in zip(steps, steps[1:], steps[2:]):
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            yield step.argval
        elif step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            calls_mutator = second.opname in ("LOAD_METHOD", "LOAD_ATTR") and second.argval in MUTATORS
            if calls_mutator or (second.opname.startswith("LOAD") and third.opname in ("STORE_SUBSCR", "COPY")):
                yield step.argval
