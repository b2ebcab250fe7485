"""Reads and evaluates the expressions of a published file. Such files are code, like a study's config."""

import ast
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.arrays import Array
from simstudy.designs.limiting_distribution import RerandomizedLimit
from simstudy.errors import InputError

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "log": lambda value, base=math.e: np.log(value) / np.log(base),
    "exp": np.exp,
    "qnorm": ndtri,
    "pnorm": ndtr,
    "abs": abs,
    "max": lambda *values: reduce(np.maximum, values),
    "min": lambda *values: reduce(np.minimum, values),
    "RerandomizedLimit": RerandomizedLimit,
}


def parsed(expression: object, definitions: Mapping[str, object]) -> ast.expr:
    """With each defined name replaced by what it stands for. A definition may use the others."""

    class Expansion(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            if node.id not in definitions:
                return node
            return parsed(definitions[node.id], {name: text for name, text in definitions.items() if name != node.id})

    try:
        return Expansion().visit(ast.parse(str(expression).strip(), mode="eval").body)
    except SyntaxError as error:
        raise InputError(f"cannot read it ({error.msg})") from None


def evaluated(
    expression: object,
    statistics: Mapping[str, Callable[..., Array]],
    settings: Mapping[str, object],
    definitions: Mapping[str, object],
) -> Array:
    with _evaluating():
        return np.asarray(value_of(parsed(expression, definitions), statistics, settings), float)


def value_of(tree: ast.expr, statistics: Mapping[str, Callable[..., Array]], settings: Mapping[str, object]) -> Any:
    functions, tree = {**FUNCTIONS, **statistics}, deepcopy(tree)
    # A setting may have a statistic's name, such as sd. Only the statistic is called.
    for name in called(tree):
        if name.id in functions:
            name.id += "()"
    scope = {f"{name}()": function for name, function in functions.items()} | {**settings, "__builtins__": {}}
    with _evaluating():
        return eval(compile(ast.Expression(tree), "<published>", "eval"), scope)


def names_read(expressions: Iterable[object], definitions: Mapping[str, object]) -> set[str]:
    trees = [parsed(expression, definitions) for expression in expressions]
    return {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}


def with_sd_for_bias(expression: str, definitions: Mapping[str, object]) -> str | None:
    """The SD in the units in which the expression gives a bias; None if it gives none."""
    tree = parsed(expression, definitions)
    biases = [name for name in called(tree) if name.id in ("bias", "median_bias")]
    for name in biases:
        name.id = "sd"
    return ast.unparse(tree) if biases else None


@contextmanager
def _evaluating() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot evaluate it ({type(error).__name__}: {error})") from error


def called(tree: ast.expr) -> list[ast.Name]:
    return [node.func for node in ast.walk(tree) if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)]
