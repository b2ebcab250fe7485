"""Reads what a user's estimator returned, and refuses what could be misread."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from simstudy.arrays import Array, unmasked
from simstudy.batching.stacks import Stack
from simstudy.errors import InputError, listing
from simstudy.estimators.estimates import DF
from simstudy.prose import counted
from simstudy.results.format import P_VALUE

# By name, a value for each estimand.
Fields = dict[str, list[float]]
POSITIONS = ("estimate", "se", "lower", "upper")
FIELDS = (*POSITIONS, P_VALUE)
# By field, the keys that look like it: in lower case, and with _ between their words.
LIMIT = (
    r"{letter}|(ci|cl|conf)?({short}|{long})(ci|cl|limit|bound)?|.*_({long})|({short}|{long})_(ci|cl|conf|limit|bound).*"
    r"|(.*_)?(ci|cl|conf|confint|interval)_({letter}|{short}|{end})"
)
ALIASES = {
    "estimate": r"(point_?)?est(imates?)?|coeff?|coefficient",
    "se": r"se|sem|std?_?err(or)?|stde|standard_?error|bse",
    "lower": LIMIT.format(letter="l", short="lo|low|lb|ll|lc[ilb]", long="lower|lwr", end="left|min"),
    "upper": LIMIT.format(letter="u", short="hi|high|up|ub|ul|uc[ilb]", long="upper|upr", end="right|max"),
    P_VALUE: r"p|pv|(.*_)?p_?val(ue)?s?(_.*)?|p_(perm|adj|two|one|exact|boot|wald|lr).*",
    DF: r"(.*_)?(d?df|dof)(_.*)?|deg(rees)?_?(of)?_?freedom",
}
# Libraries give these names to pairs that are no estimate and SE.
NO_ESTIMATE_AND_SE = {"statistic", "pvalue", "low", "high", "const", "Intercept"}
# A p-value that is a sum of probabilities can pass 1 by this much.
ROUNDING = 1e-9


class WrongForm(InputError):
    """Its message completes "the estimator ..."."""


class Misnamed(WrongForm):
    """A key looks like a field that is absent, for which something else would stand in."""


def read_values(
    result: Any, estimands: Sequence[str], settings: Collection[str] = ()
) -> tuple[tuple[str, ...], Iterable[float]]:
    """The names of its fields, and their values by field and estimand. The commonest forms take a short cut."""
    if len(estimands) == 1:
        if isinstance(result, float):
            return POSITIONS[:1], (result,)
        if type(result) is tuple and len(result) == 2:
            if isinstance(result[0], float) and isinstance(result[1], float) and result[1] >= 0:
                return POSITIONS[:2], result
        elif type(result) is dict and result and all(map(_is_plain, result, result.values())):
            return tuple(result), result.values()
    fields = read_fields(result, estimands, settings)
    return tuple(fields), chain.from_iterable(fields.values())


def read_stack(returned: Stack, estimands: Sequence[str], settings: Collection[str] = ()) -> dict[str, Array] | None:
    """The fields of a batched function's results, by replicate and estimand. None if they must be read one by one.

    That is so for an unusual form or a wrong value, which `read_fields` knows what to make of.
    """
    try:
        first, data = read_fields(returned.row(0), estimands, settings), returned.view()
        named = data if type(data) is dict else dict(zip(POSITIONS, data if type(data) is tuple else [data]))
        fields = {name: _by_estimand(named[name], estimands, returned.count) for name in first}
    except (KeyError, TypeError, ValueError):
        return None
    is_alike = all(np.array_equal(fields[name][0], values, equal_nan=True) for name, values in first.items())
    return fields if is_alike and not _fault_in_values(fields) else None


def _by_estimand(value: Any, estimands: Sequence[str], count: int) -> Array:
    value = [value[name] for name in estimands] if type(value) is dict else value
    array = np.stack(value, axis=-1) if type(value) in (list, tuple) else value
    if type(array) is not np.ndarray:
        raise TypeError
    return np.broadcast_to(array.astype(float).reshape(count, -1), (count, len(estimands)))


def _is_plain(name: object, value: object) -> bool:
    """Whether a field needs no further check."""
    if name == DF:
        return isinstance(value, int | float)
    return isinstance(value, float) and (
        name == "estimate" or (name == "se" and value >= 0) or (name == P_VALUE and 0 <= value <= 1)
    )


def read_fields(result: object, estimands: Sequence[str], settings: Collection[str] = ()) -> Fields:
    """From a number, `(estimate, se)`, `(estimate, se, lower, upper)` or a mapping.

    A key with the name of one of the study's `settings` is taken for an extra variable, whatever it looks like.
    """
    fields, named = {}, _by_name(result, estimands)
    for name, value in named.items():
        if isinstance(value, float) and len(estimands) == 1:
            fields[name] = [float(value)]
        elif (values := _values(name, value, estimands, is_test=named.keys().isdisjoint(POSITIONS))) is not None:
            fields[name] = values
    if fields.keys() - FIELDS or not fields:
        _check_names(fields, estimands)
        _check_not_misnamed(fields, settings)
    if fault := _fault_in_values(fields):
        raise WrongForm(fault)
    return fields


def unnamed_pair(result: object, estimands: Sequence[str]) -> Array | None:
    """By place and estimand, the values of a result that only their order makes an estimate and its SE."""
    if isinstance(result, Mapping) or hasattr(result, "columns") or "se" in _labels(result):
        return None
    with suppress(WrongForm):
        if tuple(named := _by_name(result, estimands)) == POSITIONS[:2]:
            return np.array([_values(name, value, estimands, is_test=False) for name, value in named.items()])
    return None


def labels_passed_over(result: object, estimands: Sequence[str]) -> list[str]:
    """Those of a result's values that are read in order, because they are not the names of its several estimands."""
    if len(estimands) == 1:
        return []
    for name, value in _by_name(result, estimands).items():
        labels = _labels(value)
        if name in FIELDS and not set(labels) >= set(estimands) and not all(map(str.isdigit, labels)):
            return labels
    return []


def _by_name(result: Any, estimands: Sequence[str]) -> Mapping[Any, object]:
    if type(result) is tuple and len(result) in (2, 4):
        return dict(zip(POSITIONS, result))
    if isinstance(result, Mapping):
        return result
    if hasattr(result, "columns"):
        if not set(result.columns).isdisjoint(FIELDS):
            return dict(result.items())
        if set(result.index) <= set(FIELDS):
            return dict(result.iterrows())
    if hasattr(result, "pvalue"):
        raise WrongForm(f'returned a test\'s result, {_kind(result)}: return {{"p_value": result.pvalue}}')
    labels = _labels(result)
    # Such as a regression's coefficients.
    by_estimand = set(labels) == set(estimands) or (len(labels) == len(estimands) and hasattr(result, "iloc"))
    if by_estimand and set(labels).isdisjoint(FIELDS):
        return {"estimate": result}
    if NO_ESTIMATE_AND_SE.intersection(labels):
        raise _wrong(f"{_kind(result)} with {listing(labels, 4)}", estimands)
    places = dict(zip(labels, POSITIONS if len(labels) in (2, 4) else ()))
    if any(places.get(label) != meant for label in labels if (meant := _resembled(label))):
        return dict(zip(labels, result))

    is_array = isinstance(result, np.ndarray) or hasattr(result, "iloc")
    if isinstance(result, tuple | list) or (is_array and np.ndim(result) and np.shape(result) != (len(estimands),)):
        if len(result) in (2, 4) and not _may_be_transposed(result, estimands):
            return dict(zip(POSITIONS, np.asarray(result) if is_array else result))
        size = f"shape {np.shape(result)}" if is_array and np.ndim(result) > 1 else f"length {len(result)}"
        raise _wrong(f"{_kind(result)} of {size}", estimands)
    if result is None:
        raise _wrong("None", estimands)
    return {"estimate": result}


def _may_be_transposed(table: Any, estimands: Sequence[str]) -> bool:
    """A square table may have a row for each estimand. For a trial's differences, its rows are the fields."""
    if len(table) != len(estimands) or all(name.startswith("difference[") for name in estimands):
        return False
    return isinstance(table[0], list | tuple) if isinstance(table, list) else not isinstance(table, tuple)


def _labels(result: Any) -> list[str]:
    """Those of a named tuple or a pandas Series."""
    is_series = hasattr(result, "iloc") and result.ndim == 1
    return [str(label) for label in (result.index if is_series else getattr(result, "_fields", ()))]


def _values(name: object, value: Any, estimands: Sequence[str], is_test: bool) -> list[float] | None:
    """None for an extra field that is no number."""
    if value is None:
        return [np.nan] * len(estimands)
    by_label = value if isinstance(value, Mapping) else dict(zip(labels, value)) if (labels := _labels(value)) else {}
    if by_label.keys() >= set(estimands):
        value = [by_label[estimand] for estimand in estimands]
    elif name in FIELDS and any(
        label != estimand for label, estimand in zip(by_label, estimands) if label in estimands
    ):
        raise _wrong(f"{name} for {listing(by_label, 6)}", estimands)
    try:
        array = np.asarray(unmasked(value))
        if array.dtype.kind not in ("iufO" if name == P_VALUE else "biufO"):  # True would count as no rejection
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        if name in FIELDS:
            raise _wrong(f"{_kind(value)} for {name}", estimands) from None
        return None
    if array.size == len(estimands):
        return array.ravel().tolist()
    if array.size == 1 and (is_test or name not in FIELDS):  # such as a joint test, or a count of iterations
        return [array.item()] * len(estimands)
    raise _wrong(f"{counted(array.size, 'value')} for {name}", estimands)


def _check_names(fields: Fields, estimands: Sequence[str]) -> None:
    if not fields or (fields.keys().isdisjoint(FIELDS) and not fields.keys().isdisjoint(estimands)):
        raise _wrong(f"a mapping of {listing(fields, 6) or 'no numbers'}", estimands)
    for name in fields:
        if name == "truth":
            raise WrongForm("returned a truth: give the study truth=lambda data: ... instead")
        if not isinstance(name, str) or not (name[:1].isalpha() and name.isprintable()) or "/" in name:
            raise WrongForm(f"returned the key {name!r}, which cannot name a variable: start with a letter, and omit /")


def _check_not_misnamed(fields: Fields, settings: Collection[str]) -> None:
    for name in fields:
        if (meant := _resembled(name)) is None or meant in fields or name in settings:
            continue
        has_limits = not fields.keys().isdisjoint(("lower", "upper"))
        if meant == DF and (has_limits or "se" not in fields):
            continue
        # By itself, ll may be a log likelihood, and u a statistic.
        if name.lower() not in ("l", "u", "ll") or has_limits or {"lower", "upper"} <= set(map(_resembled, fields)):
            raise Misnamed(
                f"returned {name!r} but no {meant!r}: rename it {meant!r} or, if it is something else, give it a name "
                "that says so"
            )


@lru_cache(maxsize=256)
def _resembled(name: str) -> str | None:
    """The field that a key is, or looks like. A limit may carry its level, as lower_95 does."""
    words = re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)).lower().strip("_")
    without_level = re.sub(r"_?(80|9\d)", "", words).strip("_")
    for meant, pattern in ALIASES.items():
        if re.fullmatch(pattern, without_level if meant in ("lower", "upper") else words):
            return meant
    return None


def _fault_in_values(fields: Mapping[str, Any]) -> str | None:
    """The values of a field are a list for one replicate, or an array for many."""
    if _is_above(0.0, fields.get("se")):
        return 'returned a negative se: return (estimate, se), or a mapping such as {"lower": ..., "upper": ...}'
    if _is_above(fields.get("lower"), fields.get("upper")):
        return "returned lower above upper: return (estimate, se, lower, upper), or a mapping with those keys"
    if _is_above(0.0, fields.get(P_VALUE)) or _is_above(fields.get(P_VALUE), 1 + ROUNDING):
        return 'returned a p_value outside 0 to 1: return {"p_value": p} with a probability'
    return None


def _is_above(left: Any, right: Any) -> bool:
    """Anywhere."""
    return left is not None and right is not None and bool(np.count_nonzero(np.greater(left, right)))


def _wrong(returned: str, estimands: Sequence[str]) -> WrongForm:
    if len(estimands) == 1:
        form = 'a number, (estimate, se), or a mapping such as {"estimate": 1.2, "se": 0.3, "p_value": 0.01}'
        form += f", for its one estimand, {estimands[0]}"
    else:
        form = f'a mapping such as {{"estimate": [...], "se": [...]}}, with a value for each of {listing(estimands)}'
    return WrongForm(f"returned {returned}: return {form}")


def _kind(value: object) -> str:
    name = type(value).__name__
    return f"{'an' if name[0].lower() in 'aeiou' or name == 'ndarray' else 'a'} {name}"
