"""The text that stands for an object among a study's settings, and so decides its random streams.

| value | label |
| a function or class with a name of its own | that name |
| a lambda, a closure, or an object that holds a user's code | `<qualified name #place on its axis>` |
| an array, a DataFrame or a Series | `<type digest>`, a digest of its names and values |
| any other object | `<type digest>`, its `data_fingerprint` |

Seeded results depend on every detail of the digest, so none may change.
"""

import re
from functools import partial

import numpy as np

from simstudy.users_code.fingerprints import data_fingerprint
from simstudy.users_code.table_digests import is_table, values_digest

PLACED = re.compile(r" #\d+>")


def object_label(value: object, place: int) -> str:
    if type(value) is np.ndarray or is_table(value):
        return f"<{type(value).__name__} {values_digest(value)}>"
    name = getattr(value, "__name__", "<lambda>")
    if callable(value) and name != "<lambda>" and not getattr(value, "__closure__", None):
        return name
    contents = data_fingerprint(value)
    if not contents.holds_code:
        return f"<{type(value).__name__} {contents.digest}>"
    function = value.func if isinstance(value, partial) else value
    # From Python 3.12 on, a comprehension is no part of a qualified name.
    name = re.sub(r"<(list|dict|set)comp>\.", "", getattr(function, "__qualname__", type(function).__qualname__))
    return f"<{name} #{place}>"
