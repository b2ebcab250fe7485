"""`replay` gives the stored replicate's trial, or says why it may not."""

import pytest
from helpers import shift, small_study
from stored_runs import edit, run

import simstudy
from simstudy import InputError, Population

pytestmark = pytest.mark.usefixtures("without_figures")


def test_replay_passes_over_an_estimator_that_is_being_fixed(users_study, capsys):
    ds = run(users_study())
    trial = simstudy.replay(ds, 3)
    edit("my_study.py", "np.median", "np.mean")
    assert simstudy.replay(ds, 3, study=users_study()).equals(trial)
    assert capsys.readouterr().err == ""
    only_median = ds.sel(estimator="median")
    assert simstudy.replay(only_median, 3, study=users_study()).equals(trial)
    assert "was not checked" in capsys.readouterr().err
    edit("my_study.py", "rng.normal", "rng.logistic")
    with pytest.raises(InputError, match="the scenario has been edited"):
        simstudy.replay(only_median, 3, study=users_study())


@pytest.mark.slow
def test_replay_tells_apart_recent_studies_with_the_same_settings(folder):
    def at_level(level):
        """No estimate depends on the level."""
        return small_study(scenario=lambda rng, n: Population(shift(rng, n).outcomes + level))

    first, second = simstudy.run(at_level(0), output="out"), simstudy.run(at_level(100))
    with pytest.raises(InputError, match="several studies"):
        simstudy.replay(simstudy.load("out"), 0)
    assert simstudy.replay(first, 0).y.max() < 50 < simstudy.replay(second, 0).y.max()
    assert simstudy.replay(first.sel(rep=4, estimator="lin"), 4).equals(simstudy.replay(first, 4))


def test_replay_remarks_on_an_edit_that_no_estimate_shows(users_study, capsys):
    ds = run(users_study())
    edit("my_study.py", "effect]), x)", "effect]), 10 * x)")
    simstudy.replay(ds, 3, study=users_study())
    assert "the scenario has been edited" in capsys.readouterr().err
