"""Pickles that carry the user's code to a worker."""

import io
import re
import sys
from collections.abc import Collection, Iterable
from contextlib import suppress
from types import FunctionType, ModuleType

import cloudpickle

from simstudy.errors import InputError, one_line
from simstudy.random.global_generators import global_generator, global_generators
from simstudy.users_code.bytecode import summary_of
from simstudy.users_code.modules import is_users_module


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
