"""Puts a side of a claim into words, such as "the ratio of the mean SE of lin to its empirical SE"."""

import ast
from collections.abc import Mapping

from simstudy.errors import InputError
from simstudy.prose import listed, setting
from simstudy.reproduction.expressions import value_of

NOUNS = {
    "estimate": "mean estimate",
    "bias": "bias",
    "var": "empirical variance",
    "sd": "empirical SE",
    "rmse": "RMSE",
    "iqr": "interquartile range",
    "model_se": "model SE",
    "se": "mean SE",
    "width": "mean interval width",
    "coverage": "coverage",
    "power": "power",
    "with_se": "number of replicates with an SE",
    "failed": "failure rate",
    "p_value": "mean p-value",
    "median_bias": "median bias",
    "relative_bias": "relative bias",
    "mse": "MSE",
    "model_se_error": "percentage error in the model SE",
    "bias_eliminated_coverage": "bias-eliminated coverage",
    "mean": "mean {}",
    "median": "median {}",
    "theory": "theoretical {}",
}
FIRST_ARGUMENTS = {"mean": "variable", "median": "variable", "theory": "name"}
LIMITS = {"asymptotic_sd": "asymptotic SD", "asymptotic_se": "asymptotic SE", "asymptotic_bias": "asymptotic bias"}
DIFFERENCES = {
    "bias": "mean difference",
    "median_bias": "median difference",
    "mse": "mean squared difference",
    "rmse": "root mean squared difference",
}
OPERATIONS = {ast.Div: "the ratio of {} to {}", ast.Mult: "{} times {}", ast.Sub: "{} minus {}", ast.Add: "{} plus {}"}


class TooComplicated(Exception):
    """Words have no brackets, so they would be ambiguous."""


def in_words(side: ast.expr, settings: Mapping[str, object]) -> str | None:
    """None if it is too complicated. `settings` are those that it is evaluated at."""
    try:
        return _Phrasing(settings).phrase(side)
    except (TooComplicated, InputError):
        return None


def has_statistics(tree: ast.expr) -> bool:
    return any(_name(node) in NOUNS for node in ast.walk(tree))


class _Phrasing:
    def __init__(self, settings: Mapping[str, object]) -> None:
        self.settings = settings
        self.last_subject = ""

    def phrase(self, node: ast.expr) -> str:
        match node:
            case ast.BinOp(left, ast.Div(), right) if _name(right) == "sd" and _is_location(left):
                return f"{self._operation(left)}, in units of {self._term(right)},"
        return self._operation(node)

    def _operation(self, node: ast.expr) -> str:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult) and not has_statistics(node.left):
            node = ast.BinOp(node.right, node.op, node.left)  # a sentence would capitalise a name such as n
        if isinstance(node, ast.BinOp) and type(node.op) in OPERATIONS:
            return OPERATIONS[type(node.op)].format(self._term(node.left), self._term(node.right))
        return self._term(node)

    def _term(self, node: ast.expr) -> str:
        match node:
            case ast.Constant() | ast.Name():
                return ast.unparse(node)
            case ast.Call(ast.Name("abs"), [inner]):
                return f"the absolute value of {self._term(inner)}"
            case ast.Call(ast.Name(name)) if name in NOUNS:
                return self._statistic(name, node)
        raise TooComplicated

    def _statistic(self, name: str, call: ast.Call) -> str:
        if any(map(has_statistics, (*call.args, *(keyword.value for keyword in call.keywords)))):
            raise TooComplicated
        positions = (FIRST_ARGUMENTS[name], "estimator") if name in FIRST_ARGUMENTS else ("estimator",)
        if len(call.args) > len(positions):
            raise TooComplicated
        nodes = dict(zip(positions, call.args)) | {keyword.arg or "": keyword.value for keyword in call.keywords}
        given = {key: value_of(node, {}, self.settings) for key, node in nodes.items()}
        variable = (
            given.pop(positions[0], "asymptotic_sd" if name == "theory" else "estimate") if len(positions) > 1 else ""
        )
        noun = LIMITS[variable] if name == "theory" and variable in LIMITS else NOUNS[name].format(variable)
        estimator = given.pop("estimator", None) or self.settings.get("estimator", "the estimator")
        if (other := given.pop("minus", None)) is not None:
            self.last_subject, noun = "", DIFFERENCES.get(name, f"{noun} of the difference")
            return f"the {noun} between {estimator} and {other}{_qualifiers(given)}"
        subject = f"{estimator}{_qualifiers(given)}"
        is_repeated, self.last_subject = subject == self.last_subject, subject
        return f"its {noun}" if is_repeated else f"the {noun} of {subject}"


def _qualifiers(keywords: dict[str, object]) -> str:
    """What a statistic's keywords say of its condition and of the replicates that it uses."""
    remarks = []
    if "of" in keywords:
        remarks.append(f"for the value {keywords.pop('of')}")
    if isinstance(among := keywords.pop("among", None), list | tuple) and among:
        remarks.append(f"where {listed(among)} succeeded")
    if "max_se" in keywords:
        remarks.append(f"without SEs above {keywords.pop('max_se')}")
    case = f" in case {keywords.pop('case')}" if "case" in keywords else ""
    settings = f" at {listed(setting(name, value) for name, value in keywords.items())}" if keywords else ""
    return case + settings + (f" ({'; '.join(remarks)})" if remarks else "")


def _is_location(node: ast.expr) -> bool:
    return any(_name(part) in ("bias", "estimate") for part in ast.walk(node))


def _name(node: ast.AST) -> str | None:
    """Of the function that it calls."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None
