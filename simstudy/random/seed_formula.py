"""A seed that is written as arithmetic, such as "500 * n + rep + 1". Stored results keep it, so it can run no code."""

import ast
from collections.abc import Mapping
from functools import cache
from types import CodeType

from simstudy.errors import InputError, is_number

OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.USub)
FUNCTIONS = {"int": int, "round": round}


def names_in(formula: str) -> tuple[str, ...]:
    return tuple(name for name in _compiled(formula).co_names if name not in FUNCTIONS)


def tidied(formula: str) -> str:
    """With the usual spaces and brackets, so that other ones do not make it another seed."""
    _compiled(formula)
    return ast.unparse(ast.parse(formula.strip(), mode="eval"))


def value_of(formula: str, settings: Mapping[str, object]) -> object:
    for name, value in settings.items():
        if not is_number(value) and not isinstance(value, bool):
            raise InputError(f"the seed's formula needs numbers, but {name} is {value!r}: write a function")
    return eval(_compiled(formula), {"__builtins__": FUNCTIONS}, settings)


@cache
def _compiled(formula: str) -> CodeType:
    try:
        if _is_arithmetic((tree := ast.parse(formula.strip(), mode="eval")).body):
            return compile(tree, "<seed>", "eval")
    except SyntaxError:
        pass
    raise InputError(
        f"the seed {formula!r} is no formula: use numbers, names, brackets, + - * / // %, int() and round(), "
        "or give a function"
    )


def _is_arithmetic(node: ast.expr) -> bool:
    match node:
        case ast.Name() | ast.Constant(int() | float()):
            return True
        case ast.BinOp(left, operator, right):
            return isinstance(operator, OPERATORS) and _is_arithmetic(left) and _is_arithmetic(right)
        case ast.UnaryOp(operator, operand):
            return isinstance(operator, OPERATORS) and _is_arithmetic(operand)
        case ast.Call(ast.Name(name), [argument], []):
            return name in FUNCTIONS and _is_arithmetic(argument)
    return False
