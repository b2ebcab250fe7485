"""Results that are computed once, and kept with the object that they were computed from."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Concatenate, ParamSpec, Protocol, TypeVar, cast

# Results by function and arguments.
Memo = dict[Hashable, object]


class HasMemo(Protocol):
    memo: Memo


Holder = TypeVar("Holder", bound=HasMemo)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def shared(
    function: Callable[Concatenate[Holder, Arguments], Result],
) -> Callable[Concatenate[Holder, Arguments], Result]:
    """Compute once for each set of arguments, and keep the result with the first."""

    @wraps(function)
    def recall(holder: Holder, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        key = (function, *arguments, *keywords.items())
        if key not in holder.memo:
            holder.memo[key] = function(holder, *arguments, **keywords)
        return cast(Result, holder.memo[key])

    return recall
