"""A Study with `stream="r"` as the nested loops of an R script: cases, then n, then the parameters in order."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

from simstudy.grid.axes import Axis, Grid, Point
from simstudy.grid.json_values import canonical
from simstudy.random.r_random import RRandom
from simstudy.random.r_stream import Loop, RStream
from simstudy.studies.condition import Condition


def loop_axes(grid: Grid) -> list[Axis]:
    """The axes that the stream runs through. Designs have streams of their own, and so see the same units."""
    return [axis for key, axis in grid.axes.items() if key.partition(".")[0] != "design"]


class RLoops:
    def __init__(self, grid: Grid, condition: Callable[[Point], Condition], draws: int) -> None:
        """`condition` builds one that has no stream yet. Each takes this many `draws` from it."""
        self._axes, first = loop_axes(grid), next(iter(grid))
        self._places: dict[str, int] = {}
        loops: list[Loop] = []
        previous_case = None
        for values in product(*(axis.values for axis in self._axes)):
            each = condition(first | {axis.key: value for axis, value in zip(self._axes, values)})
            RRandom(each.seed)  # refuses what is no seed for R
            restarts = not loops or (each.has_case_seed and each.values["case"] != previous_case)
            self._places[self._name(each)], previous_case = len(loops), each.values.get("case")
            loops.append(Loop(each.call_scenario, each.seed if restarts else None))
        self._stream = RStream(loops, draws)

    def placed(self, condition: Condition) -> Condition:
        return replace(condition, r_stream=(self._stream, self._places[self._name(condition)]))

    def _name(self, condition: Condition) -> str:
        return canonical([condition.values[axis.key] for axis in self._axes])
