"""How an R script seeded its generator."""

import copy
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal, get_args

import numpy as np

from simstudy.errors import InputError, check_choice, listing
from simstudy.random import seed_formula
from simstudy.random.r_random import Kind, RRandom, SampleKind, check_kinds, checked_seed

Seeds = int | str | Sequence[int] | Callable[..., int | RRandom] | None
ParallelStreams = Literal["parallel", "future"]


@dataclass(frozen=True)
class RStream:
    """R's random numbers for a `Study`, seeded as a script seeded them. The scenario's `rng` is then an `RRandom`.

    Where each replicate or each condition has its own seed, the study can be extended, and may use `mcse`. One seed
    for the whole script rules that out, as it would shift the stream of the later conditions.

    Parameters
    ----------
    seed : int, list, str or callable, optional
        A number is set once, and the stream runs on through the replicates and the grid; the default is the study's
        `seed`. A list has a seed for each replicate, the same in every condition. A function, or a formula such as
        "500 * n + rep + 1", may take by name `rep`, which counts from 0, `n`, the scenario's parameters, `case` and the
        study's `seed`. If it takes no `rep`, its seed is set at the start of each condition. A function may also
        return an `RRandom`, to start from.
    kind : {"Mersenne-Twister", "L'Ecuyer-CMRG"}, default "Mersenne-Twister"
        The kind of generator when the seed is set.
    sample_kind : {"Rejection", "Rounding"}, default "Rejection"
        How `sample` draws. Before R 3.6.0, of April 2019, it was "Rounding".
    streams : {"parallel", "future"}, optional
        Gives each replicate one of L'Ecuyer's streams, counted from the seed in every condition. "parallel" takes them
        in turn, as `nextRNGStream`, `clusterSetRNGStream` and doRNG do. "future" takes those of furrr and future.apply.

    Examples
    --------
    >>> import numpy as np
    >>> import simstudy
    >>> stream = simstudy.RStream(seed=lambda rep, n: 500 * n + rep + 1)
    >>> study = simstudy.Study(scenario=lambda rng, n: rng.rexp(n), n=5, estimators={"mean": np.mean}, stream=stream)
    >>> simstudy.run(study, ["reps=3"]).estimate.values.ravel().round(4)  # set.seed(2501); mean(rexp(5)), and so on
    array([0.3742, 1.412 , 0.9375])
    """

    seed: Seeds = None
    _: KW_ONLY
    kind: Kind = "Mersenne-Twister"
    sample_kind: SampleKind = "Rejection"
    streams: ParallelStreams | None = None

    def __post_init__(self) -> None:
        check_kinds(self.kind, self.sample_kind)
        check_choice("streams", self.streams, (None, *get_args(ParallelStreams)))
        if isinstance(self.seed, str):
            object.__setattr__(self, "seed", seed_formula.tidied(self.seed))
        elif self.seed is not None and not callable(self.seed):
            seeds: Any = np.asarray(self.seed, object).tolist()
            checked = tuple(map(checked_seed, seeds)) if isinstance(seeds, list) else checked_seed(seeds)
            object.__setattr__(self, "seed", checked)

    @classmethod
    def of(cls, stated: object) -> "RStream | None":
        """From a study's `stream`; None for independent streams."""
        if isinstance(stated, RStream):
            return stated
        if isinstance(stated, Mapping):
            for key in stated:
                check_choice("key of stream", key, [each.name for each in fields(cls)])
            return cls(**stated)
        check_choice("stream", stated, ("independent", "r"))
        return cls() if stated == "r" else None

    @property
    def changed(self) -> dict[str, Any]:
        """The settings that are not at their defaults."""
        return {each.name: value for each in fields(self) if (value := getattr(self, each.name)) != each.default}

    @property
    def runs_through_grid(self) -> bool:
        """Whether a condition's data depend on the conditions before it."""
        return isinstance(self.seed, int | None) and not self.streams

    def arguments(self, settings: Collection[str]) -> tuple[str, ...]:
        """Which of `rep` and the `settings` decide the seed."""
        offered = list(dict.fromkeys(["rep", *settings]))
        if isinstance(self.seed, str):
            taken = list(seed_formula.names_in(self.seed))
        elif callable(self.seed):
            taken = _parameters(self.seed, offered)
        else:
            taken = ["seed"] if self.seed is None else [] if isinstance(self.seed, int) else ["rep"]
        for name in taken:
            if name not in offered:
                raise InputError(
                    f"the stream's seed cannot be given {name!r}: it may take, by name, {listing(offered)}"
                )
        if self.streams and "rep" in taken:
            raise InputError("streams gives each replicate its own stream from one seed: give no seed for each as well")
        return tuple(taken)

    def generator(self, arguments: Mapping[str, Any], rep: int) -> RRandom:
        """As it is when the seed has been set for this replicate."""
        seed = self._seed(arguments)
        rng = copy.copy(seed) if isinstance(seed, RRandom) else RRandom(seed, self.kind, self.sample_kind)
        if not self.streams:
            return rng
        stream = (rng if rng.kind == "L'Ecuyer-CMRG" else rng.switched("L'Ecuyer-CMRG")).next_stream(rep)
        return stream.next_substream() if self.streams == "future" else stream

    def _seed(self, arguments: Mapping[str, Any]) -> Any:
        if isinstance(self.seed, str):
            return seed_formula.value_of(self.seed, arguments)
        if callable(self.seed):
            return self.seed(**arguments)
        if isinstance(self.seed, Sequence):
            # The checks before a run try a few more replicates than a short study has.
            return self.seed[arguments["rep"] % len(self.seed)]
        return arguments["seed"] if self.seed is None else self.seed


def _parameters(function: Callable[..., object], offered: list[str]) -> list[str]:
    """Those that are on offer, and any others that have no default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a compiled function may not say
        parameters = None
    if parameters is None or any(each.kind in (each.POSITIONAL_ONLY, each.VAR_POSITIONAL) for each in parameters):
        raise InputError("the stream's seed must name its parameters: wrap it, as in lambda rep: f(rep)")
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return offered
    return [each.name for each in parameters if each.name in offered or each.default is each.empty]
