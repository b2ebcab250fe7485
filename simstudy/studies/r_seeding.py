"""Gives a study's conditions R's generators, seeded as in a script whose loops are cases, n and the parameters."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

from simstudy.errors import USERS_ERRORS, WARNING, InputError
from simstudy.grid.axes import Axis, Grid, Point
from simstudy.grid.json_values import canonical
from simstudy.random.r_random import RRandom, checked_seed
from simstudy.random.r_stream import RStream
from simstudy.random.running_stream import Loop, RunningStream
from simstudy.studies.condition import Condition


def loop_axes(grid: Grid) -> list[Axis]:
    """The axes that the stream runs through. Designs have streams of their own, and so see the same units."""
    return [axis for key, axis in grid.axes.items() if key.partition(".")[0] != "design"]


class RSeeding:
    """`condition` builds one that has no generator yet. `settings` are the names of n and the scenario's parameters."""

    def __init__(
        self, stream: RStream, grid: Grid, condition: Callable[[Point], Condition], settings: Collection[str], reps: int
    ) -> None:
        self._stream, self._grid, self._condition, self._reps = stream, grid, condition, reps
        self._arguments = stream.arguments([*settings, *({"case"} & grid.axes.keys()), "seed"])
        self._is_by_replicate = "rep" in self._arguments or bool(stream.streams)
        draws = len(grid.axes["population"].values) if "population" in grid.axes else reps
        if isinstance(stream.seed, tuple) and len(stream.seed) < draws:
            raise InputError(f"the stream lists {len(stream.seed):,} seeds, but {draws:,} are needed: lower reps")
        if "population" in grid.axes and draws > 1 and not (self._is_by_replicate or stream.runs_through_grid):
            raise InputError("the stream's seed would give all the populations the same units: let it take rep")
        self._takes_seed = "seed" in self._arguments and "seed" not in settings

    def warnings(self, seed: int) -> list[str]:
        """About the study's `seed`."""
        if not seed or self._takes_seed:
            return []
        return [f"{WARNING}seed={seed} does not change the scenario's data: for other data, change the stream's seed"]

    def seeded(self, condition: Condition) -> Condition:
        condition = replace(condition, r_generator=(generator := self._generator(condition)))
        if self._stream.runs_through_grid:
            running, places = self._through_grid
            return replace(condition, running_stream=(running, places[self._name(condition)]))
        return condition if self._is_by_replicate else condition.running_on_from(generator)

    def _generator(self, condition: Condition) -> Callable[[int], RRandom]:
        stream, arguments = self._stream, self._arguments
        if condition.has_case_seed and isinstance(stream.seed, int):
            stream, arguments = replace(stream, seed=None), ("seed",)
        elif condition.has_case_seed and not self._takes_seed:
            raise InputError(
                f"case {condition.values['case']} sets a seed that the stream's does not use: let that take seed"
            )
        checked_seed(condition.seed)
        return partial(_generator_of, stream, arguments, condition)

    @cached_property
    def _through_grid(self) -> tuple[RunningStream, dict[str, int]]:
        """The stream, and by each condition's name, which of its loops that is."""
        axes, first = loop_axes(self._grid), next(iter(self._grid))
        places: dict[str, int] = {}
        loops: list[Loop] = []
        previous_case = None
        for values in product(*(axis.values for axis in axes)):
            each = self._condition(first | {axis.key: value for axis, value in zip(axes, values)})
            restarts = not loops or (each.has_case_seed and each.values["case"] != previous_case)
            places[self._name(each)], previous_case = len(loops), each.values.get("case")
            loops.append(Loop(each.call_scenario, self._generator(each) if restarts else None))
        return RunningStream(loops, 1 if each.fixed else self._reps), places

    def _name(self, condition: Condition) -> str:
        return canonical([condition.values[axis.key] for axis in loop_axes(self._grid)])


def _generator_of(stream: RStream, arguments: tuple[str, ...], condition: Condition, rep: int) -> RRandom:
    settings = {"n": condition.n, "case": condition.values.get("case"), "seed": condition.seed} | condition.own_params()
    # Fixed populations are drawn once each, and so take the seeds of the first replicates.
    settings["rep"] = number = rep + condition.values.get("population", 0)
    try:
        return stream.generator({name: settings[name] for name in arguments}, number)
    except USERS_ERRORS as error:
        raise condition.failure("seed", rep, error) from error
