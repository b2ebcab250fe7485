"""A study: scenario by design by estimators, over a grid of conditions."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from inspect import Parameter
from typing import Any, Literal, get_args

import numpy as np

from simstudy.arrays import as_list
from simstudy.designs import Complete
from simstudy.designs.design import Design
from simstudy.engine.grid import Axis, Grid, Point
from simstudy.engine.plain import canonical, plain, restored
from simstudy.engine.streams import stream_key
from simstudy.errors import InputError, check_choice, unknown, whole_number
from simstudy.estimators.options import OPTIONS, Estimator
from simstudy.experiments.cases import Cases
from simstudy.experiments.condition import Condition, Scenario, UsersEstimator
from simstudy.experiments.description import config_of
from simstudy.experiments.parameters import checked, is_axis, is_default, parameters_of

FEWEST_UNITS = 4
PopulationKind = Literal["redrawn", "fixed"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """What to simulate. A list where one value is expected, in `n`, `params` or the design, is a grid axis.

    scenario: a function `(rng, n, **params)` that returns a Population.
    estimators: by label, an Estimator, a method's name, or a function from a Trial to `(estimate, se)`.
    population: "redrawn" for each replicate, or "fixed" while only the assignment varies.
    populations: how many fixed populations to repeat the study on.
    cases: by name, settings that move together, such as `{"n": 50, "design.p": 0.7}`. `case` chooses among them.

    >>> from simstudy import Population
    >>> def noise(rng, n, effect=0.0):
    ...     return Population(rng.normal(size=(n, 1)) + [0, effect])
    >>> study = Study(scenario=noise, params={"effect": [0, 0.5]}, n=[20, 40], estimators={"means": "unadjusted"})
    >>> study.grid.dims
    ['n', 'effect']
    """

    scenario: Scenario
    estimators: Mapping[str, Estimator | str | UsersEstimator]
    n: int | Sequence[int] | None = None
    params: Mapping[str, Any] = field(default_factory=dict)
    design: Design = field(default_factory=Complete)
    reps: int = 1000
    seed: int = 0
    population: PopulationKind = "redrawn"
    populations: int = 1
    cases: Cases = field(default_factory=dict)
    case: str | Sequence[str] | None = None
    name: str = "study"

    def __post_init__(self) -> None:
        def settle(key: str, value: object) -> None:
            object.__setattr__(self, key, value)

        for key, least in (("reps", 1), ("seed", 0), ("populations", 1)):
            settle(key, whole_number(key, getattr(self, key), least))
        check_choice("population", self.population, get_args(PopulationKind))
        if self.populations > 1 and self.population != "fixed":
            raise InputError("populations repeats a study on several fixed populations: set population=fixed too")
        if not callable(self.scenario):
            raise InputError(f"scenario must be a function (rng, n, ...) that returns a Population: {self.scenario!r}")
        if isinstance(self.design, type) or not isinstance(self.design, Design):
            raise InputError(f"design must be one such as simstudy.designs.Complete(p=0.5), not {self.design!r}")
        for key in ("estimators", "params", "cases"):
            if not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key} must be a mapping from names to values, not {getattr(self, key)!r}")
        if not self.estimators:
            raise InputError('estimators is empty: give at least one, such as {"lin": "lin"}')
        settle("estimators", {str(label): _estimator(label, given) for label, given in self.estimators.items()})
        settle("cases", {str(name): dict(settings or {}) for name, settings in self.cases.items()})
        self._check_keys()

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The scenario's and the design's, by full key."""
        return parameters_of(self.scenario, self.design, self.params)

    @cached_property
    def grid(self) -> Grid:
        given = {"n": self.n} | {f"scenario.{name}": value for name, value in self.params.items()}
        given |= {key: getattr(self.design, key[7:]) for key in self.parameters if key.startswith("design.")}
        axes = []
        if self.cases:
            chosen = [str(name) for name in (self.cases if self.case is None else as_list(self.case))]
            for name in chosen:
                check_choice("case", name, self.cases)
            axes.append(Axis("case", tuple(chosen), self.case is not None and np.ndim(self.case) == 0))
        elif self.case is not None:
            raise InputError(f"case={self.case} was given, but this study has no cases: leave it out")
        for key in ("n", *self.parameters):
            value = given[key] if key in given else self.parameters[key].default
            varies = key in given and self._is_axis(key, value)
            setters = [name for name, settings in self.cases.items() if key in settings]
            if setters and varies:
                raise InputError(f"{key} is a grid axis, but case {setters[0]} sets it too: keep one of the two")
            if not setters or len(setters) < len(self.cases):
                values = as_list(value) if varies else [value]
                axes.append(Axis(key, tuple(self._checked(key, item) for item in values), not varies))
        if self.population == "fixed":
            axes.append(Axis("population", tuple(range(self.populations)), self.populations == 1, hidden=True))
        return Grid(axes)

    @cached_property
    def plain_cases(self) -> dict[str, dict[str, Any]]:
        """The cases as stored results know them."""
        return {
            name: {key: plain(value, self._place_among_cases(key, value)) for key, value in case.items()}
            for name, case in self.cases.items()
        }

    def condition(self, values: Point, seeded_as: Point | None = None) -> Condition:
        """`values` has a value, or its plain form, for each axis; that of a stored condition need not be on the axis.

        `seeded_as` has plain forms to seed the streams with instead, as an older version did.
        """
        settings, stated = self._settings(values)
        seeds = stated | dict(seeded_as or {})

        def under(prefix: str) -> dict[str, Any]:
            return {key.removeprefix(prefix): value for key, value in settings.items() if key.startswith(prefix)}

        def off_default(prefix: str) -> str:
            changed = (
                name for name, value in under(prefix).items() if not is_default(self.parameters[prefix + name], value)
            )
            return canonical({name: seeds[prefix + name] for name in changed})

        def varied(prefix: str, base: Any) -> Any:
            return dataclasses.replace(base, **changes) if (changes := under(prefix)) else base

        units = (str(self.seed), str(settings["n"]), off_default("scenario."), str(values.get("population", 0)))
        on_axes = {key: stated[key] for key in self.grid.axes}
        return Condition(
            values=on_axes,
            label=self.grid.describe(on_axes),
            scenario=self.scenario,
            n=settings["n"],
            params=under("scenario."),
            design=varied("design.", self.design),
            estimators={label: varied(f"estimators.{label}.", base) for label, base in self.estimators.items()},
            fixed=self.population == "fixed",
            population_key=stream_key("population", *units),
            assignment_key=stream_key("assignment", *units, off_default("design.")),
        )

    def config(self) -> dict[str, Any]:
        """The study in the form of a Hydra config."""
        return config_of(self, self.grid, self.plain_cases, self.reps)

    def _settings(self, values: Point) -> tuple[dict[str, Any], dict[str, Any]]:
        """A condition's settings, with those of its case; and their plain forms."""
        settings, stated, case = {}, {}, self.cases.get(values.get("case", ""), {})
        for key, value in values.items():
            axis = self.grid.axes.get(key)
            if axis and (place := axis.place(value)) is not None:
                settings[key], stated[key] = axis.values[place], axis.plain_values[place]
            elif key not in case:
                settings[key] = self._checked(key, restored(value, self._example(key)))
                stated[key] = plain(settings[key])
        for key, value in case.items():
            settings[key] = self._checked(key, value)
            stated[key] = plain(settings[key], self._place_among_cases(key, value))
        return settings, stated

    def _example(self, key: str) -> object:
        """A value that the study has for a key, to show what type a stored one had."""
        given = [*self.grid.axes[key].values] if key in self.grid.axes else []
        given += [case[key] for case in self.cases.values() if key in case]
        return next((value for value in given if value is not None), None)

    def _place_among_cases(self, key: str, value: object) -> int:
        """That of the first case with this very value, so that cases which have it in common get the same units."""
        return next(place for place, case in enumerate(self.cases.values()) if key in case and case[key] is value)

    def _check_keys(self) -> None:
        labels = [label for label, estimator in self.estimators.items() if isinstance(estimator, Estimator)]
        options = [f"estimators.{label}.{option}" for label in labels for option in OPTIONS]
        for name in self.params:
            if f"scenario.{name}" not in self.parameters:
                allowed = [key.removeprefix("scenario.") for key in self.parameters if key.startswith("scenario.")]
                raise unknown("key", name, allowed, "scenario.")
        for name, settings in self.cases.items():
            for key in settings:
                check_choice(f"key in case {name}:", key, ("n", *self.parameters, *options))
        self.condition(next(iter(self.grid)))

    def _is_axis(self, key: str, value: object) -> bool:
        if key == "n":
            return isinstance(value, list | tuple | range | np.ndarray)
        return is_axis(self.parameters[key], value)

    def _checked(self, key: str, value: object) -> object:
        if key == "n":
            return whole_number("n", value, FEWEST_UNITS)
        if key.startswith(("scenario.", "design.")):
            check_choice("key", key, self.parameters)
        return checked(key, self.parameters[key], value) if key in self.parameters else value


def _estimator(label: str, given: object) -> Estimator | UsersEstimator:
    if isinstance(given, str):
        return Estimator(given)
    if isinstance(given, Estimator) or (callable(given) and given is not Estimator):
        return given
    raise InputError(f"estimators.{label} must be an Estimator, a method's name or a function, not {given!r}")
