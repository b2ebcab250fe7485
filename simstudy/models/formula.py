"""A formula, as formulaic parses it, with the terms that R's formulas treat apart: Surv, offset and strata."""

import ast
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.models.variables import Variables
from simstudy.steps import paused

ALL_OTHERS = re.compile(r"(?<![\w.)\]])\.(?![\w.])")


class Factor(NamedTuple):
    """A variable's name, or else a Python expression."""

    text: str
    is_name: bool


Term = tuple[Factor, ...]


@dataclass(frozen=True)
class Formula:
    """`outcomes` has the outcome, or the time and the event. The intercept is the term with no factor."""

    outcomes: tuple[Factor, ...]
    terms: tuple[Term, ...]
    offsets: tuple[Factor, ...]
    strata: tuple[Factor, ...]

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        return tuple(dict.fromkeys(factor for term in self.terms for factor in term))


def parse(text: str, variables: Variables) -> Formula:
    return _parse(text, tuple(variables.names) if ALL_OTHERS.search(text) else ())


@lru_cache(maxsize=1024)
def _parse(text: str, names: tuple[str, ...]) -> Formula:
    if "%in%" in text:  # formulaic would add a main effect that R does not
        raise InputError(f"the formula {text!r} has %in%: write age:site, or site/age to add the effect of site")
    with paused():
        import formulaic  # slow to import

    try:
        parsed: Any = formulaic.Formula(text, _context={"__formulaic_variables_available__": names})
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"the formula {text!r} cannot be read ({cause}): write it as in 'y ~ z + age'") from None
    sides = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides) or len(parsed.lhs) != 1:
        raise InputError(f"the formula {text!r} needs one outcome and one list of terms, as in 'y ~ z + age'")
    (outcome,), terms = ([_term(term, text) for term in side] for side in (parsed.lhs, parsed.rhs))
    if len(outcome) != 1:
        raise InputError(f"the formula {text!r} needs one outcome, as in 'y ~ z + age'")
    outcomes = _arguments(outcome, "Surv") or outcome
    offsets, strata = ([each for term in terms for each in _arguments(term, name)] for name in ("offset", "strata"))
    others = [term for term in terms if not _arguments(term, "offset") and not _arguments(term, "strata")]
    return Formula(outcomes, tuple(others), tuple(offsets), tuple(strata))


def _term(term: Any, text: str) -> Term:
    if any(factor.eval_method.value == "literal" for factor in term.factors):
        if str(term) != "1":
            raise InputError(f"the formula {text!r} has a number in {term}: put arithmetic in I(), as in I(2 * age)")
        return ()
    return tuple(Factor(factor.expr, factor.eval_method.value == "lookup") for factor in term.factors)


def _arguments(term: Term, function: str) -> Term:
    """Those of a term that is a call of this function; or none."""
    if len(term) != 1 or term[0].is_name or not term[0].text.startswith(f"{function}("):
        return ()
    # With the same length, so that positions hold.
    source = re.sub(r"`[^`]+`", lambda match: "_" * len(match[0].encode()), term[0].text)
    call = ast.parse(source, mode="eval").body
    if not isinstance(call, ast.Call) or call.keywords:
        raise InputError(f"{term[0].text} cannot be read: give {function} its arguments in order, without names")
    texts = [term[0].text.encode()[each.col_offset : each.end_col_offset].decode() for each in call.args]
    return tuple(Factor(text, is_name=text.isidentifier()) for text in texts)
