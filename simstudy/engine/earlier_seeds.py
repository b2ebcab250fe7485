"""The parameters that an earlier version seeded in another way. Their results replay, but cannot be extended."""

import re
from typing import TYPE_CHECKING

from simstudy.engine import version_0_1
from simstudy.engine.plain import canonical

if TYPE_CHECKING:
    from simstudy.engine.identity import Identity

# The digest of a table's names and values is longer.
BY_LAYOUT = re.compile(r"<(DataFrame|Series|ndarray) [0-9a-f]{12}>")
SEEDED_FROM_LAYOUT = (
    "an earlier simstudy took the seed of {key} from the way that its values lay in memory, so these results can be "
    "opened but not extended"
)


def seeded_otherwise(stored: "Identity", current: "Identity") -> dict[str, str]:
    """By key, the reason in words."""
    reasons = {key: SEEDED_FROM_LAYOUT for key, text in stored.values() if BY_LAYOUT.search(text)}
    reasons |= dict.fromkeys(version_0_1.seeded_from_bytecode(stored, current), version_0_1.SEEDED_FROM_BYTECODE)
    return {key: reason.format(key=key) for key, reason in reasons.items()}


def at_default(stored: "Identity", current: "Identity") -> list[str]:
    """Those of these keys that are pinned at their defaults, and so never had a part in the seed."""
    return [
        key
        for key in seeded_otherwise(stored, current)
        if key in current.defaults and key in stored.grid.axes and stored.grid.axes[key].pinned
        if canonical(current.grid.axes[key].stated) == canonical(current.defaults[key])
    ]
