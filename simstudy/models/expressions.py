"""The Python expressions in a formula, such as np.log(age) or C(site), for one data set or many."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from types import CodeType
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, unknown
from simstudy.models.variables import Categorical, Variable, Variables, as_categorical, as_variable, for_each_unit

# What the transforms of an expression have learnt of a data set, such as a mean or knots, in the order of their calls.
Learnt = list[dict[str, Any]]
ELEMENTWISE_NODES = (ast.Name, ast.Attribute, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.keyword)
# For what R's formulas have.
ADVICE = {
    "cluster": "give clusters=, with a variance such as cr0",
    "strata": "make it a term by itself",
    "offset": "make it a term by itself",
    "ifelse": "write np.where",
}
STATEFUL = ("center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc")


def _categorical(labels: Any, contrasts: Any = None, *, levels: Any = None) -> Categorical:
    categorical = as_categorical(as_variable(labels, "the argument of C"))
    contrasts = contrasts() if isinstance(contrasts, type) else contrasts
    return Categorical(categorical.labels, categorical.levels if levels is None else tuple(levels), contrasts)


def _identity(values: Any) -> Any:
    return values


@lru_cache(maxsize=1)
def _functions() -> dict[str, Any]:
    from formulaic.transforms import TRANSFORMS  # slow to import

    own = {"C": _categorical, "factor": _categorical, "I": _identity, "sqrt": np.sqrt, "abs": np.abs}
    return {name: each for name, each in TRANSFORMS.items() if name not in ("Q", "lag", "hashed")} | own


class _OnNumbers(ast.NodeTransformer):
    """Arithmetic takes True as 1, as R does. To NumPy, True + True is True."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.op, ast.BitAnd | ast.BitOr):
            node.left = ast.Call(ast.Name("_as_floats", ast.Load()), [node.left], [])
        return node


def _as_floats(values: Any) -> Any:
    return values.astype(float) if isinstance(values, np.ndarray) and values.dtype.kind in "biu" else values


@dataclass(frozen=True)
class Expression:
    """`names` maps the identifiers in its `code` to the names that they stand for.

    `calls` has the code of each function that it calls, or is None if it does more than arithmetic and calls.
    """

    text: str
    code: CodeType
    names: dict[str, str]
    calls: tuple[CodeType, ...] | None

    @staticmethod
    @lru_cache(maxsize=1024)
    def of(text: str) -> "Expression":
        quoted: dict[str, str] = {}

        def identifier(match: re.Match[str]) -> str:
            quoted[name := f"_quoted_{len(quoted)}"] = match[1] or match[3]
            return name

        tree = ast.parse(re.sub(r"`([^`]+)`|\bQ\((['\"])(.+?)\2\)", identifier, text), mode="eval")
        nodes = list(ast.walk(tree))
        if any(isinstance(node, ast.BitXor) for node in nodes):
            raise InputError(f"in {text}, ^ is no power: write **")
        names = {node.id: quoted.get(node.id, node.id) for node in nodes if isinstance(node, ast.Name)}
        is_plain = not any(isinstance(node, ast.MatMult) for node in nodes) and all(
            isinstance(node, (*ELEMENTWISE_NODES, ast.Call)) for node in nodes if isinstance(node, ast.expr)
        )
        calls = [compile(ast.Expression(node.func), text, "eval") for node in nodes if isinstance(node, ast.Call)]
        tree = ast.fix_missing_locations(_OnNumbers().visit(tree))
        return Expression(text, compile(tree, text, "eval"), names, tuple(calls) if is_plain else None)

    def evaluate(
        self, variables: Variables, scope: Mapping[str, Any], shape: tuple[int, ...] | None, learnt: list[Learnt]
    ) -> Variable:
        """Unless it works unit by unit, each data set is evaluated by itself, so that x - x.mean() mixes none.

        `shape` is that of the outcome, if that is known yet. `learnt` is by data set, and is filled at the first call.
        """
        columns = {key: found for key, name in self.names.items() if (found := variables.get(name)) is not None}
        values = {key: each.labels if isinstance(each, Categorical) else each for key, each in columns.items()}
        if not values:
            raise unknown("variable", next(reversed(self.names.values()), self.text), variables.names)
        shape = shape or next(iter(values.values())).shape
        others = {key: _outside(name, scope, variables, shape) for key, name in self.names.items() if key not in values}
        others["_as_floats"] = _as_floats
        if self.calls is not None and all(_is_elementwise(eval(call, others | values)) for call in self.calls):
            result = as_variable(eval(self.code, others | _signed(values)), self.text)
        else:
            learnt += [] if learnt else [[] for _ in np.ndindex(shape[:-1])]
            result = self._by_data_set(_signed(values), others, shape, learnt)
        if isinstance(result, Categorical) and result.levels is None:  # C(x) keeps the levels that x declares
            same = (each for each in columns.values() if isinstance(each, Categorical) and each.labels is result.labels)
            return replace(result, levels=next((each.levels for each in same), None))
        return result

    def _by_data_set(
        self, values: dict[str, Array], others: dict[str, Any], shape: tuple[int, ...], learnt: list[Learnt]
    ) -> Variable:
        leading, results = shape[:-1], []
        values = {key: for_each_unit(each, shape, self.names[key]) for key, each in values.items()}
        for number, index in enumerate(np.ndindex(leading)):
            states = _states(learnt[number % len(learnt)])
            stateful = {key: partial(_transformed, each, states) for key, each in others.items() if _has_state(each)}
            own = {key: each[index] for key, each in values.items()}
            results.append(as_variable(eval(self.code, others | stateful | own), self.text))
        if not leading:
            return results[0]
        stack = np.stack([each.labels if isinstance(each, Categorical) else each for each in results])
        stack = stack.reshape(*leading, *stack.shape[1:])
        return replace(results[0], labels=stack) if isinstance(results[0], Categorical) else stack


def _signed(values: dict[str, Array]) -> dict[str, Array]:
    """Short integers, as data files have them, would overflow in a square without a sign of it."""
    return {key: each.astype(np.int64, copy=False) if each.dtype.kind in "iu" else each for key, each in values.items()}


def _outside(name: str, scope: Mapping[str, Any], variables: Variables, shape: tuple[int, ...]) -> Any:
    """A function or a constant. A column from outside the data would be the same in every replicate."""
    if name in _functions() and (name in ("C", "I") or not callable(scope.get(name))):
        return _functions()[name]
    if name not in scope:
        if name in ADVICE:
            raise InputError(f"a formula cannot use {name} so: {ADVICE[name]}")
        raise unknown("variable or function", name, variables.names)
    if isinstance(getattr(value := scope[name], "shape", None), tuple) and shape[-1] in value.shape:
        raise InputError(f"the formula uses {name}, which is not in its data: add it to them")
    return value


def _is_elementwise(function: object) -> bool:
    return function in (_identity, _categorical) or (isinstance(function, np.ufunc) and function.signature is None)


def _has_state(function: object) -> bool:
    return any(function is _functions()[name] for name in STATEFUL)


def _states(learnt: Learnt) -> Iterator[dict[str, Any]]:
    yield from list(learnt)
    while True:
        learnt.append({})
        yield learnt[-1]


def _transformed(
    transform: Callable[..., Any], states: Iterator[dict[str, Any]], values: Array, *arguments: Any, **keywords: Any
) -> Array:
    """It learns from the values that are not missing, as in R."""
    values = np.asarray(values, float)
    seen = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    result = transform(values[seen], *arguments, **keywords, _state=next(states))
    result = np.column_stack(list(result.values())) if isinstance(result, dict) else np.asarray(result)
    filled = np.full((len(values), *result.shape[1:]), np.nan)
    filled[seen] = result
    return filled
