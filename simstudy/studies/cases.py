"""Cases: by name, settings that move together."""

from collections.abc import Callable, Mapping
from typing import Any

Cases = Mapping[str, Mapping[str, Any]]


def cases_without(cases: Cases, dropped: Callable[[str], bool]) -> dict[str, dict[str, Any]]:
    """The cases, less the keys that are to be set elsewhere."""
    return {name: {key: value for key, value in case.items() if not dropped(key)} for name, case in cases.items()}
