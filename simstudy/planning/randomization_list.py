"""A list of arms for units that are yet to arrive, with a sequence for each stratum."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.designs import Blocks
from simstudy.designs.blocks import drawn_blocks
from simstudy.designs.design import Design, randomization_of
from simstudy.designs.users_designs import sampler_of
from simstudy.errors import InputError, listing
from simstudy.grid.json_values import canonical
from simstudy.io.data.tables import Label
from simstudy.io.data.trial_data import as_names
from simstudy.planning.assignment_files import Assignment, with_column
from simstudy.random.streams import generator, stream_key
from simstudy.trial.records import Population

LONGEST_LIST = 1_000_000


def randomization_list(
    design: Design, n: int, levels: Mapping[str, Sequence[Label]], arms: Sequence[object], seed: int
) -> Assignment:
    """Each stratum has a random stream of its own, so a further level leaves the others' places as they were."""
    by_factor = _checked_levels(design, levels)
    if (places := n * math.prod(map(len, by_factor.values()))) > LONGEST_LIST:
        raise InputError(f"the list would have {places:,} places, and the limit is {LONGEST_LIST:,}: lower n")
    parts, drawn = [], []
    for labels in product(*by_factor.values()):
        stratum = dict(zip(by_factor, labels))
        rng = generator(stream_key("list", str(seed), canonical(stratum)), 0)
        z, columns = (
            _in_blocks(design, n, len(arms), rng)
            if isinstance(design, Blocks)
            else (_drawn(design, n, len(arms), stratum, rng), {})
        )
        part = pd.DataFrame(stratum, index=range(len(z)))
        for name, values in {"place": np.arange(1, len(z) + 1), **columns}.items():
            part = with_column(part, name, values)
        parts.append(part)
        drawn.append(z)
    return Assignment(
        arms=pd.Series(np.concatenate(drawn), name="arm"),
        balance=pd.DataFrame(),
        notes=[f"The list has at least {n} places for each stratum. Give each unit its stratum's first free place."],
        design=design,
        seed=seed,
        arm_names=arms,
        units=pd.concat(parts, ignore_index=True),
        factors=list(by_factor),
        arguments={"n": n, "levels": by_factor},
    )


def _checked_levels(design: Design, levels: Mapping[str, Sequence[Label]]) -> dict[str, list[str]]:
    randomization, name = randomization_of(design), type(design).__name__
    if randomization.balance == "margins":
        raise InputError(
            "minimization depends on who arrives, so it has no list: add each unit to the data as it arrives, and "
            "give assigned, the column of the earlier units' arms"
        )
    if randomization.pairs or randomization.acceptance or randomization.by_cluster:
        raise InputError(f"design {name} needs all the units at once, so it has no list: give their data")
    if not isinstance(levels, Mapping) or not all(map(as_names, levels.values())):
        raise InputError(f'levels must map each factor to its levels, as {{"site": ["A", "B"]}} does, not {levels!r}')
    by_factor = {str(factor): as_names(map(str, as_names(each))) for factor, each in levels.items()}
    if by_factor and not (randomization.by_stratum or randomization.uses_factors):
        raise InputError(f"design {name} has no strata: leave levels out, or choose blocks")
    if randomization.factors is not None and set(map(str, as_names(randomization.factors))) != set(by_factor):
        raise InputError(
            f"give levels for just the design's factors: {listing(as_names(randomization.factors)) or 'none'}"
        )
    return by_factor


def _in_blocks(design: Blocks, n: int, arms: int, rng: np.random.Generator) -> tuple[Array, dict[str, Array]]:
    """The arms, with each place's block and its size. The last block is finished."""
    sizes = design.sizes(arms)
    z, opened = drawn_blocks(np.zeros(n + sizes.max(), np.int64), design.slots(arms), sizes, rng)
    blocks = np.cumsum(opened > 0)
    kept = blocks <= blocks[n - 1]
    return z[kept], {"block": blocks[kept], "block_size": opened[opened > 0][blocks[kept] - 1]}


def _drawn(design: Design, n: int, arms: int, stratum: Mapping[str, str], rng: np.random.Generator) -> Array:
    alike = np.zeros(n, int)
    population = Population(np.zeros((n, arms)), strata=alike, factors=dict.fromkeys(stratum, alike))
    return np.asarray(sampler_of(design, population)(rng)).astype(np.int64)
