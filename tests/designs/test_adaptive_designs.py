"""Blocks, minimization, the biased coin and pairs: how they assign, and how they are stated."""

from collections import Counter
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_bits
from scipy import stats

import simstudy
from simstudy import InputError, Population
from simstudy.designs import BiasedCoin, Blocks, Minimization, Pairs, Stratified


def units(n=60, arms=2, seed=1):
    rng = np.random.default_rng(seed)
    factors = {"site": rng.choice(["a", "b", "c"], n), "sex": rng.integers(2, size=n)}
    return Population(np.zeros((n, arms)), rng.normal(size=(n, 2)), factors=factors)


def draws(design, population, count):
    sampler, rng = design.sampler(population), np.random.default_rng(2)
    return np.array([sampler(rng) for _ in range(count)])


def test_every_order_of_a_block_is_equally_likely():
    counts = Counter(map(tuple, draws(Blocks(shares=[1, 2], size=6), Population(np.zeros((6, 2))), 6000)))
    assert set(counts) == set(permutations([0, 0, 1, 1, 1, 1]))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


def test_each_stratum_is_balanced_at_the_end_of_each_block():
    population = units(200, arms=3)
    z = draws(Blocks(factors=["site"]), population, 1)[0]
    for site in "abc":
        arms = z[population.factors["site"] == site]
        assert (np.sort(arms[: len(arms) // 6 * 6].reshape(-1, 6)) == [0, 0, 1, 1, 2, 2]).all()


def test_random_block_sizes_are_equally_likely():
    # The first two units differ in a block of 2, and in two thirds of the blocks of 4.
    z = draws(Blocks(size=[2, 4]), Population(np.zeros((2, 2))), 6000)
    assert (z[:, 0] != z[:, 1]).mean() == pytest.approx(5 / 6, abs=4 * np.sqrt(5 / 36 / 6000))


@pytest.mark.parametrize("kind", [Blocks, Minimization, BiasedCoin, Pairs])
@pytest.mark.parametrize("shares", [(1, 1), (1, 2), (1, 1, 1), (2, 1, 1)])
def test_every_unit_has_the_allocations_probabilities(kind, shares):
    population, expected = units(25, len(shares)), np.divide(shares, sum(shares))
    z = draws(kind(shares=shares), population, 3000)
    rates = (z[..., None] == np.arange(len(shares))).mean(axis=0)
    assert (abs(rates - expected) < 4.5 * np.sqrt(expected * (1 - expected) / 3000)).all()
    assert kind(shares=shares).propensities(population)[0] == pytest.approx(expected)


def test_minimization_prefers_the_arm_with_the_least_sum_of_variances():
    population, preferred = units(4000, arms=3), []
    z = draws(Minimization(bias=0.7), population, 1)[0]
    counts = {}
    for arm, *levels in zip(z, *population.factors.values()):
        rows = np.array([counts.setdefault(level, np.zeros(3)) for level in levels])
        imbalances = np.array([(rows + np.eye(3)[each]).var(axis=1).sum() for each in range(3)]).round(9)
        if (imbalances == imbalances.min()).sum() == 1:
            preferred.append(arm == imbalances.argmin())
        for level in levels:
            counts[level][arm] += 1
    assert np.mean(preferred) == pytest.approx(0.7, abs=4 * np.sqrt(0.21 / len(preferred)))


def test_pairs_are_neighbours_whatever_the_covariates_units():
    rng = np.random.default_rng(1)
    order = rng.permutation(40)
    x = (rng.normal(size=(20, 3)).repeat(2, axis=0) + 1e-3 * rng.normal(size=(40, 3)))[order]
    for mixing in (np.eye(3), rng.normal(size=(3, 3)) * [1, 1e3, 1e-3]):
        population = Population(np.zeros((40, 2)), x @ mixing)
        assert pd.crosstab(Pairs().pairs(population), order // 2).max().eq(2).all()
        assert (np.bincount(order // 2, draws(Pairs(), population, 1)[0]) == 1).all()


def test_factors_default_to_all_and_then_to_the_strata():
    population = units()
    joint = [f"{site}{sex}" for site, sex in zip(*population.factors.values())]
    stratified = Population(population.outcomes, strata=joint)
    for design in (Blocks(), BiasedCoin(), Stratified()):
        assert (draws(design, population, 3) == draws(design, stratified, 3)).all()
    assert (draws(Blocks(), population, 3) == draws(Blocks(factors=["sex", "site"]), population, 3)).all()
    assert (draws(Blocks(factors=[]), population, 1).reshape(-1, 4).sum(axis=1) == 2).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Blocks(size=5), "a block of 5 cannot hold the allocation 1:1: make each block size a multiple of 2"),
        (lambda: Blocks(p=2 / 3, size=[6, 4]), "a block of 4 cannot hold the allocation 1:2"),
        (lambda: Blocks(size=2.5), "design.size must be a whole number"),
        (lambda: Blocks(size=[]), "design.size must be a whole number"),
        (lambda: Blocks(p=0.37), "allocation ratio of whole numbers"),
        (lambda: Blocks(factors=["sit"]), "unknown factor 'sit': did you mean 'site'"),
        (lambda: Minimization(bias=0.2), "design.bias must be a number from 0.5 to 1"),
        (lambda: Minimization(factors=[]), "nothing to balance"),
        (lambda: Pairs(covariates=["age"]), "unknown design.covariates 'age'"),
    ],
)
def test_a_design_that_cannot_work_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make().sampler(units())


@pytest.mark.parametrize(
    "labels", [[1.0, np.nan], ["a", None], ["a", np.nan], pd.Series(["a", None], dtype="category"), pd.array([1, None])]
)
def test_a_factor_with_missing_values_is_refused(labels):
    with pytest.raises(InputError, match="factor 'site' is missing for 1 of 2 units"):
        Population(np.zeros((2, 2)), factors={"site": labels})


def test_a_flat_list_of_sizes_is_one_design_and_a_list_of_lists_an_axis():
    common = ["design=blocks", "n=80", "reps=6", "estimators=[lin_hc2]"]
    one, both = (
        simstudy.run("adaptive_designs", [*common, f"design.size={sizes}"]) for sizes in ("[4,6]", "[[2],[4,6]]")
    )
    assert ("size" in one.dims, both.sizes["size"]) == (False, 2)
    assert_same_bits(one, both.isel(size=1))


def test_a_users_file_wins_over_a_built_in_one(folder):
    for group, name, text in (
        ("design", "pairs", "_target_: simstudy.designs.Bernoulli"),
        ("design", "complete", "_target_: simstudy.designs.Bernoulli"),
        ("study", "delayed_effect", "# @package _global_\ndefaults: [sincos, _self_]\nn: 77"),
    ):
        Path("mine", group).mkdir(parents=True, exist_ok=True)
        Path("mine", group, f"{name}.yaml").write_text(text)
    study = simstudy.study("delayed_effect", ["design=pairs"], config_dir="mine")
    assert (study.n, type(study.design)) == (77, simstudy.designs.Bernoulli)
    assert type(simstudy.study("sincos", ["design=complete"], config_dir="mine").design) is simstudy.designs.Bernoulli
