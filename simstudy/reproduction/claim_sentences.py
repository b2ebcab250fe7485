"""Says what a claim compared and what came of it, with the values and their Monte Carlo SEs."""

import ast
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simstudy.io.output.tables import with_error
from simstudy.reproduction.jackknife import Value
from simstudy.reproduction.published import PAPER
from simstudy.reproduction.quantities import has_statistics, in_words
from simstudy.reproduction.scorecard import DIFFERS, REPRODUCED

MIRRORED = {"<": ">", "<=": ">=", "==": "==", ">=": "<=", ">": "<"}
# By sign, how the left side stands to the right one if the claim is true, and if it is false.
RELATIONS = {
    "<": ("below {right}", "not below {right}"),
    ">": ("above {right}", "not above {right}"),
    "<=": ("at most {right}", "above {right}"),
    ">=": ("at least {right}", "below {right}"),
    "==": ("equal to {right}", "not equal to {right}"),
}
WITH_A_MARGIN = {
    "<=": ("at most {right}, allowing a margin of {margin}", "more than {margin} above {right}"),
    ">=": ("at least {right}, allowing a margin of {margin}", "more than {margin} below {right}"),
    "==": ("within {margin} of {right}", "more than {margin} away from {right}"),
}


@dataclass
class Side:
    """`name` is empty for a number that does not come from the run."""

    name: str
    value: Value

    @property
    def shown(self) -> str:
        return shown(self.value.value, self.value.mcse)


@dataclass
class Link:
    """One comparison of a claim's chain. `margin` is NaN if the claim has none."""

    left: Side
    sign: str
    right: Side
    difference: Value
    margin: float

    def sentence(self, verdict: str, claimed_by: str) -> str:
        left, sign, right = self.left, self.sign, self.right
        if right.name and not left.name:
            left, sign, right = right, MIRRORED[sign], left
        name = left.name or "the left side"
        opening = f"{name[0].upper()}{name[1:]} is {left.shown}"
        target = f"{right.name.rstrip(',')}, {right.shown}" if right.name else right.shown
        relations = RELATIONS | (WITH_A_MARGIN if self.margin > 0 else {})
        true, false = (text.format(right=target, margin=f"{self.margin:.3g}") for text in relations[sign])
        if verdict == REPRODUCED:
            sentence = f"{opening}, which is {true}, as {'claimed' if claimed_by == PAPER else 'expected'}."
        elif verdict == DIFFERS:
            sentence = f"{opening}, which is {false}."
        else:
            sentence = f"{opening}. The Monte Carlo error leaves open whether it is {true}."
        if left.value.mcse > 0 and right.value.mcse > 0:  # on shared replicates, their own SEs say little of this one
            sentence += f" They differ by {shown(abs(self.difference.value), self.difference.mcse)}."
        return sentence


def named_sides(
    trees: Sequence[ast.expr], values: Sequence[Value], quantity: str, settings: Mapping[str, object]
) -> list[Side]:
    """`quantity` names the first side that comes from the run. One that has no words is quoted."""
    sides = []
    for tree, value in zip(trees, values):
        name = ""
        if has_statistics(tree):
            name, quantity = quantity or in_words(tree, settings) or f"the value of `{ast.unparse(tree)}`", ""
        sides.append(Side(name, value))
    return sides


def shown(value: float, mcse: float) -> str:
    """With its Monte Carlo SE in parentheses, if it has one."""
    return with_error(value, mcse) if mcse > 0 and math.isfinite(value) else f"{value:.4g}"
