"""When a recomputed replicate agrees with the stored one."""

import numpy as np
import pytest
from helpers import assert_same_bits, shift, small_study, status_names
from stored_runs import altered, edit, run

import simstudy
from simstudy import InputError, Population

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_figures")]


def test_the_refusal_gives_both_values(users_study):
    run(users_study())
    edit("my_study.py", "0.25", "0.5")
    with pytest.raises(InputError, match=r"the se of estimator median .* is stored as 0\.25, but is now 0\.5\."):
        run(users_study())


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_rounding_is_accepted_and_no_more_in_any_unit(folder, unit):
    def scaled(factor):
        def scenario(rng, n):
            population = shift(rng, n)
            return Population(population.outcomes * unit * factor, population.covariates)

        return small_study(scenario=scenario)

    run(scaled(1))
    run(scaled(1 + 1e-10))
    with pytest.raises(InputError, match="is stored as"):
        run(scaled(1 + 1e-6))


def test_a_separated_fit_and_its_status_are_held_to_the_same_tolerance(folder):
    study = simstudy.study("overlap_binary", ["case=a", "n=50", "reps=30", "options.logistic_rule=exact"])
    separated = status_names(run(study)) == "separation"
    altered(lambda ds: np.multiply(ds.estimate.values, 1 + 1e-14, out=ds.estimate.values))
    run(study)
    altered(lambda ds: np.multiply.at(ds.se.values, separated, 1 + 1e-6))
    with pytest.raises(InputError, match="the se of"):
        run(study)
    altered(lambda ds: np.divide.at(ds.se.values, separated, 1 + 1e-6))
    altered(lambda ds: np.putmask(ds.status.values, separated, 0))
    with pytest.raises(InputError, match="is stored as ok, but is now separation"):
        run(study)


def test_an_estimator_with_its_own_randomness_still_extends_with_a_remark(folder, capsys):
    estimators = {"lin": "lin", "noisy": lambda trial: (np.random.default_rng().normal(), 1)}
    first = run(small_study(estimators=estimators))
    assert_same_bits(run(small_study(estimators=estimators, reps=30)).isel(rep=slice(20)), first)
    assert "the stored results of noisy could not all be rechecked" in capsys.readouterr().err
    with pytest.raises(InputError, match="estimator lin"):
        run(small_study(estimators=estimators, scenario=lambda rng, n, effect=0.3: shift(rng, n, 1)))


def test_an_estimate_is_rechecked_though_its_se_is_random(folder):
    def with_offset(offset):
        return small_study(estimators={"a": lambda trial: (trial.y[0] + offset, np.random.default_rng().random())})

    run(with_offset(0))
    run(with_offset(0))
    with pytest.raises(InputError, match="the estimate of estimator a"):
        run(with_offset(10))
