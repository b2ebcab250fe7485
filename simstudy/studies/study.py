"""A study: a scenario and estimators, and in a trial a design, over a grid of conditions."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from inspect import Parameter
from typing import Any, Literal, get_args

import numpy as np

from simstudy.arrays import as_list
from simstudy.designs import Complete
from simstudy.designs.design import Design
from simstudy.engine.stopping import checked_targets
from simstudy.errors import InputError, check_choice, is_number, unknown, whole_number
from simstudy.estimators.estimator import Estimator
from simstudy.estimators.options import FUNCTION_OPTIONS, UsersEstimator
from simstudy.estimators.registry import option_names
from simstudy.grid.axes import Axis, Grid, Point
from simstudy.grid.json_values import canonical, json_value, restored
from simstudy.random.r_random import LARGEST_INTEGER
from simstudy.random.r_stream import RStream
from simstudy.results.hypothesis import Hypothesis
from simstudy.studies.cases import Cases
from simstudy.studies.condition import FEWEST_UNITS, Condition, Scenario, is_built_in
from simstudy.studies.design_axis import check_design, grid_of_designs, pinned_design_settings
from simstudy.studies.estimator_axes import with_variants
from simstudy.studies.parameters import SizeArgument, checked, is_axis, is_default, parameters_of, size_argument
from simstudy.studies.r_seeding import RSeeding
from simstudy.studies.truth import StatedTruth, Truth

PopulationKind = Literal["redrawn", "fixed"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """What to simulate: how the data are drawn, how they are analysed, and under which conditions.

    A list where one value is expected, in `n`, `params` or the design, is a grid axis, and each combination of the
    axes' values is a condition. `run` runs the study, and `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    scenario : callable
        A function `(rng, n, **params)` that draws one replicate's data, and takes all its randomness from `rng`. It
        need not take `n`, and may return anything. A `Population` makes the study a randomized trial, and a `Trial` is
        one whose units are assigned already.
    estimators : mapping
        The analyses, by label. Each is a function of the data or, in a trial, an `Estimator` or the name of a method.
        A function returns a mapping with any of `estimate`, `se`, `df`, `lower`, `upper`, `p_value` and other numbers
        to store; or just a number, `(estimate, se)` or `(estimate, se, lower, upper)`. A function that has a parameter
        named `rng` gets a random stream of its own.
    n : int or list of int, optional
        The sample size, which in a trial is the total over the arms. The default is that of the scenario's `n`.
    params : mapping, optional
        The scenario's other arguments, by name. A tuple or an array is one value, unless the parameter's default is a
        number. Where the default is a sequence, only a list of lists is an axis. Each call gets its own copy.
    truth : float, mapping or callable, optional
        The true value: a number, a mapping from estimands to numbers, or a function that gives either. The function
        may take, by name, `n`, the scenario's parameters, the replicate's `data` and an estimator's `horizon`. A
        `Population` has its own truth for the estimands that follow from the arms' means. Without a truth, bias and
        coverage are NaN.
    design : design or mapping of str to design, optional
        What assigns the units of a `Population`; by default `designs.Complete()`. A mapping from names to designs is
        the axis `design`, along which every design assigns the same units.
    reps : int, default 1000
        The number of replicates of each condition. With `mcse`, it is the most that a condition may run.
    mcse : mapping of str to float, optional
        Target Monte Carlo SEs by measure, such as `{"coverage": 0.005}`. A condition stops once every estimator meets
        them, which is first looked at after 500 replicates.
    hypothesis : mapping, optional
        The test whose rejections count as power, by its `alpha`, `alternative` and `margin`, as `sample_size` takes
        them. By default it is a two-sided test that the estimand is 0, so a ratio needs `{"margin": 1}`. An `alpha`
        or a one-sided `alternative` sets the level of the intervals.
    seed : int, default 0
        The seed. A replicate's random stream depends only on it, the condition's settings and the replicate's number.
    stream : "independent", "r" or RStream, default "independent"
        "independent" gives each replicate a NumPy generator of its own. An `RStream`, or a mapping of its settings,
        gives the scenario R's generator, seeded as a script seeded it. "r" is short for `RStream()`: one generator runs
        on through the replicates and then through the grid, and a case may restart it with a `seed`.
    population : {"redrawn", "fixed"}, default "redrawn"
        Whether the scenario is called for each replicate, or only once. In a trial, the units then stay fixed while the
        assignment varies. In any other study, the data are constant on purpose, as in a reanalysis.
    populations : int, default 1
        The number of fixed populations on which the study is repeated. Several make the axis `population`.
    cases : mapping of str to mapping, optional
        Named sets of settings that move together, such as `{"small": {"n": 50, "design.p": 0.7}}`. They make the axis
        `case`. A key is `n`, `scenario.NAME`, `design.NAME` or `estimators.LABEL.OPTION`.
    case : str or list of str, optional
        The cases to run; by default all.
    name : str, default "study"
        The name that is stored with the results.

    References
    ----------
    Morris, White and Crowther (2019) explain how to plan and report a simulation study.

    Examples
    --------
    >>> import numpy as np
    >>> import simstudy
    >>> def draw(rng, n, sd=1.0):
    ...     return rng.normal(0, sd, n)
    >>> study = simstudy.Study(
    ...     scenario=draw, n=[20, 40], params={"sd": [1, 2]}, truth=0, estimators={"median": np.median}, reps=100
    ... )
    >>> dict(simstudy.run(study).estimate.sizes)
    {'n': 2, 'sd': 2, 'rep': 100, 'estimator': 1, 'estimand': 1}
    """

    scenario: Scenario
    estimators: Mapping[str, Estimator | str | UsersEstimator]
    n: int | Sequence[int] | None = None
    params: Mapping[str, Any] = field(default_factory=dict)
    truth: StatedTruth | None = None
    design: Design | Mapping[str, Design] | None = field(default_factory=Complete)
    reps: int = 1000
    mcse: Mapping[str, float] = field(default_factory=dict)
    hypothesis: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    stream: Literal["independent", "r"] | RStream | Mapping[str, Any] = "independent"
    population: PopulationKind = "redrawn"
    populations: int = 1
    cases: Cases = field(default_factory=dict)
    case: str | Sequence[str] | None = None
    name: str = "study"

    def __post_init__(self) -> None:
        def settle(key: str, value: object) -> None:
            object.__setattr__(self, key, value)

        for key, least in (("reps", 1), ("seed", self._least_seed), ("populations", 1)):
            settle(key, whole_number(key, getattr(self, key), least))
        check_choice("population", self.population, get_args(PopulationKind))
        if self.populations > 1 and self.population != "fixed":
            raise InputError("populations repeats a study on several fixed populations: set population=fixed too")
        if not callable(self.scenario):
            raise InputError(f"scenario must be a function (rng, n, ...) that returns the data, not {self.scenario!r}")
        check_design(self.design)
        for key in ("estimators", "params", "cases"):
            if not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key} must be a mapping from names to values, not {getattr(self, key)!r}")
        settle("mcse", checked_targets(self.mcse))
        Hypothesis.of(self.hypothesis)
        settle("hypothesis", dict(self.hypothesis or {}))
        if self.mcse and self.runs_through_grid:
            raise InputError("mcse would stop a condition early, and so shift R's stream for the next: leave it out")
        estimators, cases = with_variants(self.estimators, self.cases)
        settle("estimators", estimators)
        settle("cases", cases)
        if self.n is None and self.size_argument:
            default = inspect.signature(self.scenario).parameters.get("n", Parameter).default
            settle("n", default if is_number(default) else None)
        self._check_keys()

    @cached_property
    def r_stream(self) -> RStream | None:
        return RStream.of(self.stream)

    @property
    def runs_through_grid(self) -> bool:
        """Whether one of R's streams does, so that each condition's data depend on all that was drawn before."""
        return bool(self.r_stream and self.r_stream.runs_through_grid)

    @cached_property
    def r_seeding(self) -> RSeeding | None:
        if self.r_stream is None:
            return None
        return RSeeding(self.r_stream, self.grid, self._condition, self._setting_names, self.reps)

    @cached_property
    def test(self) -> Hypothesis:
        return Hypothesis.of(self.hypothesis)

    @cached_property
    def size_argument(self) -> SizeArgument:
        in_cases = [key for case in self.cases.values() for key in case]
        given = [*self.params, *(key.removeprefix("scenario.") for key in in_cases if key.startswith("scenario."))]
        return size_argument(self.scenario, given, has_n=self.n is not None or "n" in in_cases)

    @cached_property
    def by_design(self) -> dict[str, "Study"]:
        """Where `design` is an axis, the study under each of its values."""
        designs = self.design if isinstance(self.design, Mapping) else {}
        return {str(name): dataclasses.replace(self, design=design) for name, design in designs.items()}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The scenario's and the design's, by full key."""
        if isinstance(self.design, Mapping):
            return next(iter(self.by_design.values())).parameters
        return parameters_of(self.scenario, self.size_argument, self.design, self.params)

    @cached_property
    def grid(self) -> Grid:
        if self.by_design:
            return grid_of_designs({name: study.grid for name, study in self.by_design.items()})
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
        keys = list(self.parameters)
        if self.runs_through_grid:  # the order of `params` is that of the script's loops
            keys = list(dict.fromkeys([*(f"scenario.{name}" for name in self.params), *keys]))
        for key in ("n", *keys) if self.size_argument else keys:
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
    def json_cases(self) -> dict[str, dict[str, Any]]:
        """The cases as stored results know them."""
        return {
            name: {key: json_value(value, self._place_among_cases(key, value)) for key, value in case.items()}
            for name, case in self.cases.items()
        }

    def condition(self, values: Point) -> Condition:
        """`values` has a value, or its JSON form, for each axis; a stored condition's need not be on the axis."""
        if self.by_design:
            check_choice("design", values["design"], self.by_design)
            study = self.by_design[values["design"]]
            pinned = {key: axis.values[0] for key, axis in pinned_design_settings(study.grid).items()}
            condition = study.condition(pinned | {key: values[key] for key in values if key != "design"})
            on_axes = {key: (condition.values | {"design": values["design"]})[key] for key in self.grid.axes}
            return dataclasses.replace(condition, values=on_axes, label=self.grid.describe(on_axes))
        condition = self._condition(values)
        return self.r_seeding.seeded(condition) if self.r_seeding else condition

    @property
    def _setting_names(self) -> list[str]:
        """Those that a truth or a seed may take."""
        names = [key.removeprefix("scenario.") for key in self.parameters if key.startswith("scenario.")]
        return ["n", *names] if self.size_argument else names

    @property
    def _least_seed(self) -> int:
        return -LARGEST_INTEGER if self.r_stream else 0

    def _condition(self, values: Point) -> Condition:
        settings, stated = self._settings(values)

        def under(prefix: str) -> dict[str, Any]:
            return {key.removeprefix(prefix): value for key, value in settings.items() if key.startswith(prefix)}

        def off_default(prefix: str) -> str:
            changed = (
                name for name, value in under(prefix).items() if not is_default(self.parameters[prefix + name], value)
            )
            return canonical({name: stated[prefix + name] for name in changed})

        def varied(prefix: str, base: Any) -> Any:
            return dataclasses.replace(base, **changes) if (changes := under(prefix)) else base

        n, seed = settings.get("n"), settings.get("seed", self.seed)
        on_axes = {key: stated[key] for key in self.grid.axes}
        estimators = {label: varied(f"estimators.{label}.", base) for label, base in self.estimators.items()}
        return Condition(
            values=on_axes,
            label=self.grid.describe(on_axes),
            scenario=self.scenario,
            n=n,
            size_argument=self.size_argument,
            params=under("scenario."),
            design=varied("design.", self.design),
            estimators=estimators,
            truth=self._truth(any(isinstance(each, Estimator) and each.horizon for each in estimators.values())),
            fixed=self.population == "fixed",
            data_seed=(str(seed), str(n), off_default("scenario."), str(values.get("population", 0))),
            design_seed=off_default("design."),
            seed=seed,
            has_case_seed="seed" in settings,
        )

    def _truth(self, has_horizon: bool) -> Truth | None:
        return None if self.truth is None else Truth.of(self.truth, self._setting_names, has_horizon)

    def _settings(self, values: Point) -> tuple[dict[str, Any], dict[str, Any]]:
        """A condition's settings, with those of its case; and their JSON forms."""
        settings, stated, case = {}, {}, self.cases.get(values.get("case", ""), {})
        for key, value in values.items():
            axis = self.grid.axes.get(key)
            if axis and (place := axis.place(value)) is not None:
                settings[key], stated[key] = axis.values[place], axis.json_values[place]
            elif key not in case:
                settings[key] = self._checked(key, restored(value, self._example(key)))
                stated[key] = json_value(settings[key])
        for key, value in case.items():
            settings[key] = self._checked(key, value)
            stated[key] = json_value(settings[key], self._place_among_cases(key, value))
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
        options = [
            f"estimators.{label}.{option}"
            for label, estimator in self.estimators.items()
            if isinstance(estimator, Estimator)
            for option in (FUNCTION_OPTIONS if callable(estimator.method) else option_names())
        ]
        for name in self.params:
            if f"scenario.{name}" not in self.parameters:
                allowed = [key.removeprefix("scenario.") for key in self.parameters if key.startswith("scenario.")]
                raise unknown("key", name, allowed, "scenario.")
        for name, settings in self.cases.items():
            if "seed" in settings and not self.r_stream:
                raise InputError(f"case {name} sets a seed, which restarts R's stream: set stream=r, or leave it out")
            for key in settings:
                check_choice(f"key in case {name}:", key, ("n", "seed", *self.parameters, *options))
        self.condition(next(iter(self.grid)))

    def _is_axis(self, key: str, value: object) -> bool:
        if key == "n":
            return isinstance(value, list | tuple | range | np.ndarray)
        return is_axis(self.parameters[key], value)

    def _checked(self, key: str, value: object) -> object:
        if key == "n":
            return whole_number("n", value, FEWEST_UNITS if is_built_in(self.scenario) else 1)
        if key == "seed":
            return whole_number("seed", value, self._least_seed)
        if key.startswith(("scenario.", "design.")):
            check_choice("key", key, self.parameters)
        return checked(key, self.parameters[key], value) if key in self.parameters else value
