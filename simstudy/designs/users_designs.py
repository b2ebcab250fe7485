"""A design of the user's, kept from the units that it assigns and from the arms that it has given."""

import numpy as np

from simstudy.arrays import Array
from simstudy.copies import fresh
from simstudy.designs.design import Design, Sampler
from simstudy.errors import InputError
from simstudy.trial.records import Population, detached


def is_built_in_design(design: object) -> bool:
    return type(design).__module__.startswith("simstudy.")


def sampler_of(design: Design, population: Population) -> Sampler:
    """A design of the user's gets copies, which it may sort, and its arms are copied, as it may shuffle them again."""
    if is_built_in_design(design):
        return design.sampler(population)
    sampler = fresh(design).sampler(detached(population))
    return lambda rng: None if (arms := sampler(rng)) is None else _checked(np.array(arms), population)


def _checked(arms: Array, population: Population) -> Array:
    if arms.shape != (len(population),):
        raise InputError(f"a design must give an arm for each of the {len(population)} units, not shape {arms.shape}")
    if arms.dtype.kind not in "biu" and not np.isin(arms, range(population.arms)).all():
        raise InputError(f"a design must give each unit an arm, as a whole number from 0 to {population.arms - 1}")
    return arms
