"""What the user's code returns is ours from then on, and what it is given is its own."""

from collections import namedtuple
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from general_studies import general_study, run
from helpers import D, assert_same_bits, is_nominal, shift, small_study

import simstudy
from simstudy import InputError, Population, RunError, Study, Trial
from simstudy.copies import MOST_BYTES_COPIED

BUFFER = np.empty((40, 1))


@dataclass
class Halves:
    in_place: bool = False

    def sampler(self, population):
        z = np.arange(len(population)) % 2

        def draw(rng):
            arms = z if self.in_place else z.copy()
            rng.shuffle(arms)
            return arms

        return draw


class InPlace:
    def sampler(self, population):
        return Halves(in_place=True).sampler(population)


class OnACopy:
    def sampler(self, population):
        return Halves().sampler(population)


@pytest.mark.parametrize("population", ["fixed", "redrawn"])
@pytest.mark.slow
def test_a_design_that_shuffles_in_place_is_as_one_that_copies(population):
    study = {"n": 100, "population": population, "reps": 2000}
    ds = run(small_study(design=InPlace(), **study), block_size=300)
    assert_same_bits(ds, run(small_study(design=OnACopy(), **study)))
    assert len(np.unique(ds.estimate.sel(estimator="lin"))) == 2000
    assert is_nominal(simstudy.performance(ds).coverage.values, 2000, 0.95)


def test_so_it_is_in_a_randomization_test():
    data = pd.concat([D] * 3)
    options = {"outcome": "y", "treatment": "z", "randomization_test": 400}
    p_values = [
        simstudy.estimate(data, design=each, **options).randomization_p_value for each in (InPlace(), OnACopy())
    ]
    assert abs(p_values[0] - p_values[1]).item() < 0.06


@pytest.mark.parametrize("population", ["fixed", "redrawn"])
def test_a_design_may_sort_the_units_and_its_own_fields(population):
    def study(in_place):
        @dataclass
        class Tidy:
            block: np.ndarray = field(default_factory=lambda: np.array([0, 0, 1, 1]))

            def sampler(self, population):
                if in_place:
                    population.covariates.sort(axis=0)
                    self.block[:] = self.block[::-1]
                return lambda rng: rng.permutation(np.tile(self.block if in_place else self.block[::-1], 10))

        return small_study(design=Tidy(), population=population)

    assert_same_bits(run(study(True)), run(study(False)))


@pytest.mark.parametrize("kind", [Population, Trial])
def test_a_scenario_may_fill_one_buffer_again(kind):
    def scenario_with(buffer):
        def scenario(rng, n):
            x = buffer()
            x[:] = rng.normal(size=(n, 1))
            y = x[:, 0] + rng.normal(size=n)
            return Population(np.column_stack([y, y]), x) if kind is Population else Trial(y, np.arange(n) % 2, x)

        return small_study(scenario=scenario, reps=200)

    assert_same_bits(run(scenario_with(lambda: BUFFER)), run(scenario_with(BUFFER.copy)))


def test_replayed_data_outlast_the_next_draw():
    def refilled(rng):
        BUFFER[:] = rng.normal(size=BUFFER.shape)
        return BUFFER

    ds = run(Study(scenario=refilled, estimators={"mean": np.mean}, reps=2))
    replayed = [simstudy.replay(ds, rep) for rep in range(2)]
    assert np.mean(replayed, axis=(1, 2)) == pytest.approx(ds.estimate.values.ravel())


@dataclass(frozen=True)
class Record:
    y: np.ndarray


HOLDERS = {
    "array": (lambda y: y, lambda held: held),
    "frame": (lambda y: pd.DataFrame({"y": y}), lambda held: held.loc),
    "series": (pd.Series, lambda held: held.loc),
    "dict": (lambda y: {"y": y}, lambda held: held["y"]),
    "tuple": (lambda y: (y, 1), lambda held: held[0]),
    "named tuple": (namedtuple("Named", "y"), lambda held: held.y),
    "namespace": (lambda y: SimpleNamespace(y=y), lambda held: held.y),
    "dataclass": (Record, lambda held: held.y),
}


@pytest.mark.parametrize("kind", HOLDERS)
@pytest.mark.slow
def test_edits_to_a_parameter_do_not_pile_up(kind):
    hold, cells = HOLDERS[kind]

    def with_gaps(rng, pilot):
        cells(pilot)[rng.random(500) < 0.01] = np.nan
        return np.asarray(cells(pilot)[:])

    params, estimators = {"pilot": hold(np.zeros(500))}, {"gaps": lambda y: np.isnan(y).mean()}
    measured = simstudy.performance(run(Study(scenario=with_gaps, params=params, truth=0.01, estimators=estimators)))
    assert abs(measured.bias.item()) < 4 * measured.bias_mcse.item() < 0.001
    assert not np.asarray(cells(params["pilot"])[:]).any()


def test_nor_do_those_to_a_list_a_default_or_a_truths_argument():
    def scenario(rng, n, seen=[0.0], centre=np.array([1.0])):  # noqa: B006, B008
        seen.append(1.0)
        return rng.normal(centre + len(seen), 1, n)

    def truth(centre):
        centre += 2
        return centre[0]

    ds = run(general_study(scenario=scenario, truth=truth, reps=400))
    assert (ds.truth == 3).all()
    assert abs(simstudy.performance(ds).bias.item()) < 4 / np.sqrt(10 * 400)


def test_a_large_array_is_read_only():
    def scenario(rng, n, pilot, shuffles=False):
        if shuffles:
            rng.shuffle(pilot)
        return rng.choice(pilot, n)

    pilot = np.arange(MOST_BYTES_COPIED / 4)
    run(general_study(scenario=scenario, params={"pilot": pilot}, truth=None))
    with pytest.raises(RunError, match="read-only: change a copy"):
        run(general_study(scenario=scenario, params={"pilot": pilot, "shuffles": True}, truth=None))
    assert pilot.flags.writeable


def test_a_parameter_that_is_compared_with_is_stays_itself():
    null, alternative = {"mean": 0}, {"mean": 1}

    def scenario(rng, n, case):
        return rng.random(n) + (case is alternative)

    for workers in (1, 2):
        ds = run(general_study(scenario=scenario, params={"case": [null, alternative]}, truth=0), workers=workers)
        assert (ds.estimate > 1).mean("rep").values.ravel().tolist() == [0, 1]


def test_an_object_that_is_known_by_its_identity_is_passed_as_it_is():
    class Shape:
        def __init__(self):
            self.knots = [1, 2]

    flat = Shape()
    ds = run(
        general_study(scenario=lambda rng, n, shape: rng.random(n) + (shape is flat), params={"shape": flat}, truth=0)
    )
    assert (ds.estimate > 1).all()


@pytest.mark.parametrize(
    ("arms", "message"),
    [
        (lambda rng: rng.random(40), "whole number from 0 to 1"),
        (lambda rng: rng.integers(2, size=(40, 1)), r"not shape \(40, 1\)"),
        (lambda rng: rng.shuffle(np.arange(40) % 2), "gave no arms"),
    ],
)
def test_what_is_no_assignment_is_refused(arms, message):
    with pytest.raises(InputError, match=message):
        run(small_study(scenario=shift, design=type("Mine", (), {"sampler": lambda self, population: arms})()))
