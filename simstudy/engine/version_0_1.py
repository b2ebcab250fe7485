"""What it takes to read the folders of version 0.1, which tied them to digests of bytecode.

An identity that has `bytecode` was stored by that version.
"""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from simstudy.engine.grid import Grid, Point
from simstudy.engine.plain import canonical, digest
from simstudy.engine.stand_ins import PLACED

if TYPE_CHECKING:
    from simstudy.engine.identity import Identity

VERSIONS = {"simstudy": "0.1.0"}
# It is never overwritten, because that version's blocks can be told apart only with its help.
MANIFEST = "identity.json"
BLOCK_HEADER = ("digest", "start", "estimators", "estimands", "errors")
SEEDED_FROM_BYTECODE = (
    "simstudy 0.1 took the seed of {key} from the bytecode of its function or class, which changes with Python, "
    "so these results can be opened but not extended"
)
DIGESTED = re.compile(r"<(\w+) [0-9a-f]{12}>")


def seeded_from_bytecode(stored: "Identity", current: "Identity") -> list[str]:
    """The keys with a value that was stored as a digest of code, and that is now known by its name and place."""
    if not stored.bytecode:
        return []
    values = set(current.values())
    with_code = {key for key, text in values if PLACED.search(text)}
    gone = [(key, DIGESTED.findall(text)) for key, text in stored.values() if (key, text) not in values]
    return sorted({key for key, types in gone if "function" in types or (types and key in with_code)})


def objects(stored: "Identity", current: "Identity") -> frozenset[str]:
    """It did not list them, so they are told by their form, or by the study's other values for the same key."""
    if not stored.bytecode:
        return stored.objects
    functions = {canonical(part.partition("parameter ")[2]) for part in stored.bytecode if "parameter " in part}
    keys = {key for key, text in current.values() if text in current.objects}
    return frozenset(
        text
        for key, text in stored.values()
        if text in functions or DIGESTED.search(text) or (key in keys and text != "null")
    )


def conditions_by_digest(stored: "Identity", wanted: "Identity") -> dict[str, Point]:
    """By the digest that named a block, its condition in the terms of `wanted`."""
    if not stored.bytecode:
        return {}
    # An earlier run may have left blocks of conditions that the last one did not have.
    free = {axis.key: axis for axis in wanted.grid.free}
    axes = [axis.joined(free[key]) if key in free else axis for key, axis in stored.grid.axes.items()]
    stored = replace(stored, grid=Grid(axes), cases=wanted.cases | stored.cases)
    return {
        digest([stored.settings, stored.bytecode, then, stored.cases.get(then.get("case", ""))]): now
        for then, now in zip(stored.grid, wanted.aligned(stored).grid)
    }
