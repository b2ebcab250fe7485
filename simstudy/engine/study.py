"""A study: scenario by design by estimators, over a grid of conditions."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.designs import Complete
from simstudy.designs.allocation import Design, each
from simstudy.engine.grid import Axis, Grid, canonical, plain
from simstudy.engine.streams import stream_key
from simstudy.errors import InputError, check_choice, is_number, unknown, whole_number
from simstudy.estimators.options import Estimator
from simstudy.estimators.planning import OPTIONS
from simstudy.trial import Population

FEWEST_UNITS = 4


@dataclass(frozen=True, eq=False)
class Condition:
    """One cell of a study's grid, with the keys of its two random streams."""

    values: dict[str, Any]
    label: str
    scenario: Callable[..., Population]
    n: int
    params: dict[str, Any]
    design: Design
    estimators: dict[str, Any]
    fixed: bool
    population_key: bytes
    assignment_key: bytes


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """What to simulate. A list where one value is expected, in `n`, `params` or the design, is a grid axis.

    scenario: a function `(rng, n, **params)` that returns a Population.
    estimators: by label, an Estimator, a method's name, or a function from a Trial to `(estimate, se)`.
    population: "redrawn" for each replicate, or "fixed" while only the assignment varies.
    populations: how many fixed populations to repeat the study on.
    cases: by name, settings that move together, such as `{"n": 50, "design.p": 0.7}`. `case` chooses among them.

    >>> def noise(rng, n, effect=0.0):
    ...     return Population(rng.normal(size=(n, 1)) + [0, effect])
    >>> study = Study(scenario=noise, params={"effect": [0, 0.5]}, n=[20, 40], estimators={"means": "unadjusted"})
    >>> study.grid.dims
    ['n', 'effect']
    """

    scenario: Callable[..., Population]
    estimators: Mapping[str, Any]
    n: Any = None
    params: Mapping[str, Any] = field(default_factory=dict)
    design: Design = field(default_factory=Complete)
    reps: int = 1000
    seed: int = 0
    population: str = "redrawn"
    populations: int = 1
    cases: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    case: str | Sequence[str] | None = None
    name: str = "study"

    def __post_init__(self) -> None:
        def settle(key: str, value: Any) -> None:
            object.__setattr__(self, key, value)

        for key, least in (("reps", 1), ("seed", 0), ("populations", 1)):
            settle(key, whole_number(key, getattr(self, key), least))
        check_choice("population", self.population, ("redrawn", "fixed"))
        if self.populations > 1 and self.population != "fixed":
            raise InputError("populations repeats a study on several fixed populations: set population=fixed too")
        if not callable(self.scenario):
            raise InputError(f"scenario must be a function (rng, n, ...) that returns a Population: {self.scenario!r}")
        if isinstance(self.design, type) or not hasattr(self.design, "sampler"):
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
    def parameters(self) -> dict[str, inspect.Parameter]:
        """The scenario's and the design's, by full key."""
        taken = list(inspect.signature(self.scenario).parameters.values())
        if len(taken) < 2 and not any(own.kind == own.VAR_POSITIONAL for own in taken):
            raise InputError("scenario must take a random generator and a number of units: def scenario(rng, n)")
        named = [own for own in taken[2:] if own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD)]
        parameters = {f"scenario.{own.name}": own for own in named}
        if any(own.kind == own.VAR_KEYWORD for own in taken):
            for name in self.params:
                parameters.setdefault(f"scenario.{name}", inspect.Parameter("any", inspect.Parameter.KEYWORD_ONLY))
        if dataclasses.is_dataclass(self.design):
            own_fields = inspect.signature(type(self.design)).parameters.values()
            parameters |= {f"design.{own.name}": own for own in own_fields}
        return parameters

    @cached_property
    def grid(self) -> Grid:
        given = {"n": self.n} | {f"scenario.{name}": value for name, value in self.params.items()}
        given |= {key: getattr(self.design, key[7:]) for key in self.parameters if key.startswith("design.")}
        axes = []
        if self.cases:
            chosen = [str(name) for name in (self.cases if self.case is None else each(self.case))]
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
                values = each(value) if varies else [value]
                axes.append(Axis(key, tuple(self._checked(key, item) for item in values), not varies))
        if self.population == "fixed":
            axes.append(Axis("population", tuple(range(self.populations)), self.populations == 1))
        return Grid(axes)

    def condition(self, values: Mapping[str, Any]) -> Condition:
        settings = {**values, **self.cases.get(values.get("case", ""), {})}
        settings = {key: self._checked(key, value) for key, value in settings.items()}

        def under(prefix: str) -> dict[str, Any]:
            return {key.removeprefix(prefix): value for key, value in settings.items() if key.startswith(prefix)}

        def off_default(prefix: str) -> str:
            changed = {
                name: value
                for name, value in under(prefix).items()
                if _differs(value, self.parameters[prefix + name].default)
            }
            return canonical(changed)

        design: Any = self.design
        estimators = {
            label: dataclasses.replace(estimator, **changes)
            if (changes := under(f"estimators.{label}."))
            else estimator
            for label, estimator in self.estimators.items()
        }
        units = (str(self.seed), str(settings["n"]), off_default("scenario."), str(values.get("population", 0)))
        return Condition(
            values=dict(values),
            label=self.grid.describe(values),
            scenario=self.scenario,
            n=settings["n"],
            params=under("scenario."),
            design=dataclasses.replace(design, **under("design.")) if under("design.") else design,
            estimators=estimators,
            fixed=self.population == "fixed",
            population_key=stream_key("population", *units),
            assignment_key=stream_key("assignment", *units, off_default("design.")),
        )

    def config(self) -> dict[str, Any]:
        """The study in the form of a Hydra config."""
        settings = getattr(self.scenario, "data_settings", {})
        scenario = {"_target_": import_path(self.scenario), **settings}
        config: dict[str, Any] = {"name": self.name, "n": None, "reps": self.reps, "seed": self.seed}
        config |= {"population": self.population, "populations": self.populations, "case": None, "cases": self.cases}
        config |= {"scenario": scenario, "design": {"_target_": import_path(self.design)}}
        config["estimators"] = {label: _described(estimator) for label, estimator in self.estimators.items()}
        return with_grid(plain(config), self.grid)

    def _check_keys(self) -> None:
        options = [f"estimators.{label}.{option}" for label, own in self.estimators.items() for option in OPTIONS
                   if isinstance(own, Estimator)]  # fmt: skip
        for name in self.params:
            if f"scenario.{name}" not in self.parameters:
                raise unknown("key", name, [key[9:] for key in self.parameters if key[0] == "s"], "scenario.")
        for name, settings in self.cases.items():
            for key in settings:
                check_choice(f"key in case {name}:", key, ("n", *self.parameters, *options))
        self.condition(next(iter(self.grid)))

    def _is_axis(self, key: str, value: Any) -> bool:
        if not isinstance(value, list | tuple | range | np.ndarray):
            return False
        if key == "n":
            return True
        parameter = self.parameters[key]
        default = parameter.default
        if isinstance(default, int | float | str):
            return not isinstance(value, np.ndarray) or value.ndim == 1
        if isinstance(default, list | tuple | np.ndarray) or re.search(
            "Sequence|list|tuple|ndarray", str(parameter.annotation)
        ):
            flat = default is None or default is parameter.empty or not any(np.ndim(item) for item in default)
            return flat and isinstance(value, list) and bool(value) and all(isinstance(v, list | tuple) for v in value)
        return isinstance(value, list | range)

    def _checked(self, key: str, value: Any) -> Any:
        """A value in the type of its default, so that 0 and 0.0, or 1e3 and 1000, are one setting."""
        if key == "n":
            return whole_number("n", value, FEWEST_UNITS)
        if key not in self.parameters:
            return value
        default = self.parameters[key].default
        if value is inspect.Parameter.empty:
            raise InputError(f"{key} has no default: give it a value")
        if isinstance(default, int | float) and isinstance(value, str):
            kind = "true or false" if isinstance(default, bool) else "a number"
            raise InputError(f"{key} must be {kind}, not {value!r}")
        if is_number(value) and is_number(default):
            return int(value) if isinstance(default, int) and value == int(value) else float(value)
        return value


def cases_without(cases: Mapping[str, Mapping[str, Any]], dropped: Callable[[str], bool]) -> dict[str, dict[str, Any]]:
    """The cases, less the keys that are to be set elsewhere."""
    return {name: {key: value for key, value in own.items() if not dropped(key)} for name, own in cases.items()}


def with_grid(config: dict[str, Any], grid: Grid) -> dict[str, Any]:
    """A copy of the config with the grid's values."""
    config = plain(config)
    for key, axis in grid.axes.items():
        group, _, name = key.rpartition(".")
        if key == "population":
            config["populations"] = len(axis.values)
        else:
            (config[group] if group else config)[name] = axis.stated
    return config


def import_path(thing: Any) -> str:
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    path = f"{named.__module__}.{named.__qualname__}"
    return f"simstudy.designs.{named.__qualname__}" if path.startswith("simstudy.designs.") else path


def _estimator(label: Any, given: Any) -> Any:
    if isinstance(given, str):
        return Estimator(given)
    if isinstance(given, Estimator) or (callable(given) and given is not Estimator):
        return given
    raise InputError(f"estimators.{label} must be an Estimator, a method's name or a function, not {given!r}")


def _described(estimator: Any) -> dict[str, Any]:
    if not isinstance(estimator, Estimator):
        return {"_target_": import_path(estimator)}
    options = {own.name: (getattr(estimator, own.name), own.default) for own in dataclasses.fields(estimator)}
    return {name: value for name, (value, default) in options.items() if name == "method" or _differs(value, default)}


def _differs(value: Any, default: Any) -> bool:
    return default is inspect.Parameter.empty or canonical(value) != canonical(default)
