"""What a function does and which names it uses, read from the code that is loaded: its file may have changed since."""

import dis
import hashlib
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import lru_cache
from inspect import CO_VARARGS, CO_VARKEYWORDS
from types import CodeType
from typing import Any

from simstudy.arrays import as_list

ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
# These depend on how the source is laid out.
PADDING = ("NOP", "EXTENDED_ARG", "NOT_TAKEN")


@dataclass
class Summary:
    """Of a code object, with those nested in it.

    digest: of its instructions, and so without comments, docstring or layout.
    global_names: those that it reads from its module.
    names: also the attributes that it uses.
    variables: the local ones that it reads.
    passed_on: the names whose values it uses for more than to take an attribute.
    texts: its strings.
    compares_identity: whether it has an `is`.
    imports: the module, the level and the names of each import statement in it.
    """

    digest: str = ""
    global_names: set[str] = field(default_factory=set)
    names: set[str] = field(default_factory=set)
    variables: set[str] = field(default_factory=set)
    passed_on: set[str] = field(default_factory=set)
    texts: set[str] = field(default_factory=set)
    compares_identity: bool = False
    imports: list[tuple[str, int, tuple[str, ...]]] = field(default_factory=list)


@lru_cache(maxsize=4096)
def summary_of(code: CodeType) -> Summary:
    summary, bytecode = Summary(names=set(code.co_names)), dis.Bytecode(code)
    steps = [
        (step.offset, *part)
        for step in bytecode
        if step.opname not in PADDING
        for part in _single_instructions(step, code)
    ]
    offsets = [offset for offset, _, _ in steps]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    described: list[object] = [arguments, code.co_argcount, code.co_flags & (CO_VARARGS | CO_VARKEYWORDS)]
    for place, (_, operation, argument) in enumerate(steps):
        if dis.opmap[operation] in dis.hasjrel:
            argument = bisect_left(offsets, argument)
        elif isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        elif isinstance(argument, CodeType):
            argument = _merged(summary, summary_of(argument))
        elif operation == "LOAD_CONST":
            summary.texts.update(each for each in as_list(argument) if isinstance(each, str))
        elif operation == "IS_OP":
            summary.compares_identity = True
        elif operation == "IMPORT_NAME":
            summary.imports.append((argument, steps[place - 2][2], steps[place - 1][2] or ()))
        elif operation.startswith("LOAD_") and isinstance(argument, str):
            if operation in ("LOAD_GLOBAL", "LOAD_NAME"):
                summary.global_names.add(argument)
            elif operation not in ATTRIBUTE_LOADS:
                summary.variables.add(argument)
            if steps[place + 1][1] not in ATTRIBUTE_LOADS:
                summary.passed_on.add(argument)
        described.append((operation, argument))
    for entry in getattr(bytecode, "exception_entries", ()):
        described.append([bisect_left(offsets, offset) for offset in (entry.start, entry.end, entry.target)])
    summary.digest = hashlib.sha256(ascii(described).encode()).hexdigest()
    return summary


def _single_instructions(step: dis.Instruction, code: CodeType) -> list[tuple[str, Any]]:
    """Python joins two that use local variables, such as STORE_FAST_LOAD_FAST, if they are on one line."""
    if "FAST" in step.opname and isinstance(step.argval, tuple):
        first, _, second = step.opname.partition("FAST_")
        return list(zip((f"{first}FAST", second.removeprefix("BORROW_")), step.argval))
    # Python 3.11 does not look up the constant that holds a call's keywords.
    return [(step.opname, code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval)]


def _merged(outer: Summary, inner: Summary) -> str:
    """Adds the inner one's names to the outer one, and returns its digest."""
    outer.global_names |= inner.global_names
    outer.names |= inner.names
    outer.variables |= inner.variables
    outer.passed_on |= inner.passed_on
    outer.texts |= inner.texts
    outer.compares_identity |= inner.compares_identity
    outer.imports += inner.imports
    return inner.digest
