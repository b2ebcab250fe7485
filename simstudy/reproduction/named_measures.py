"""The expression that computes a published number, from the names of `performance`'s measures."""

import ast
from collections.abc import Collection, Mapping

from simstudy.errors import InputError, listing, unknown
from simstudy.reproduction.expressions import called, parsed
from simstudy.reproduction.published import Measure
from simstudy.reproduction.statistics import NAMES

# The measures that expressions call otherwise. Any other is the statistic of its name.
EXPRESSIONS = {
    "empirical_se": "sd()",
    "mean_se": "se()",
    "relative_efficiency": "var({reference!r}) / var()",
    "mse_ratio": "mse() / mse({reference!r})",
}
# These lie near 0, and so have no scale of their own. It is what they would be for a bias of one SD, or a doubled SE.
SCALES = {"relative_bias": "sd() / mean('truth')", "model_se_error": "100"}


def measure_from(text: str, measures: Collection[str], reference: str, settings: Collection[str]) -> Measure:
    """`text` is the name of one of the `measures`, or an expression in which such names stand."""
    _check_names(text, measures, settings)
    expressions = {name: EXPRESSIONS.get(name, f"{name}()").format(reference=reference) for name in measures}
    ours, scale = _written_with(text, expressions), _written_with(text, expressions | SCALES)
    return Measure(ours=ours, scale=f"max(abs(published), abs({scale}))" if scale != ours else "")


def _check_names(text: str, measures: Collection[str], settings: Collection[str]) -> None:
    if text in measures and not text.isidentifier():
        raise InputError(f"the measure {text!r} cannot stand in an expression: name it with letters and underscores")
    try:
        tree = parsed(text, {})
    except InputError:
        raise unknown("measure", text, measures) from None
    # A setting may have a statistic's name, such as sd, but is no measure by itself.
    values = [node.id for node in _values(tree)]
    has_statistics = any(name.id in (*NAMES, *measures) for name in called(tree)) or bool({*values} & {*measures})
    for name in (name for name in values if name not in measures and not (has_statistics and name in settings)):
        if name in NAMES:
            raise InputError(f"{name} is no measure of performance's: write {name}(), or one of {listing(measures)}")
        raise unknown("measure", name, measures)
    if not has_statistics:
        raise unknown("measure", text, measures)


def _written_with(text: str, expressions: Mapping[str, str]) -> str:
    tree = parsed(text, {})
    for name in _values(tree):
        name.id = f"({expressions[name.id]})" if name.id in expressions else name.id
    return ast.unparse(parsed(ast.unparse(tree), {}))


def _values(tree: ast.expr) -> list[ast.Name]:
    """The names that are not called."""
    return [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called(tree)]
