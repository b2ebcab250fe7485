"""Figures and tables say where an estimator often failed or fell back."""

import io
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import small_study

import simstudy
from simstudy import plot
from simstudy.plot.figures import figures
from simstudy.reproduction.statistics import Statistics
from simstudy.results.tables import summary

pytestmark = pytest.mark.slow

PLOTS = [plot.violin, plot.histogram, plot.zip_plot, plot.lollipop, plot.nested_loop, partial(plot.curve, x="case")]


@pytest.fixture(scope="module")
def fallen():
    overrides = ["case=[i,ii]", "reps=30", "estimators=[fisher_mim,fisher_mp]", "theory=false"]
    return simstudy.run("missing_covariates", overrides, workers=1)


def text_of(figure):
    figure.savefig(io.BytesIO(), format="png")
    return " ".join(" ".join(text.get_text().split()) for text in figure.texts)


def failing(ds, reps, label="lin"):
    return ds.assign(estimate=ds.estimate.where((ds.rep >= reps) | (ds.estimator != label)))


@pytest.mark.parametrize("draw", PLOTS)
def test_every_figure_says_what_fell_back_and_only_that(fallen, draw):
    assert "fisher_mp fell back in 100% of replicates. The fallback is mim" in text_of(draw(fallen))
    assert "fell back" not in text_of(draw(fallen, estimator="fisher_mim"))


def test_so_do_figures_of_measures_and_of_one_replicate(fallen):
    assert "fisher_mp fell back in 100%" in text_of(plot.lollipop(simstudy.performance(fallen)))
    assert "fisher_mp fell back." in text_of(plot.intervals(fallen))
    labels = [label.get_text() for label in plot.violin(fallen).axes[0].get_xticklabels()]
    assert labels == ["fisher_mim", "fisher_mp †"]


def test_every_table_says_so(fallen, folder):
    for name in ("table.md", "table.tex"):
        simstudy.export(fallen, name)
        assert Path(name).read_text().count("fell back in 100") == 2
    assert simstudy.table(fallen).note[1].startswith("fell back in 100% (to mim")
    assert summary(fallen).count("fell back in 100%") == 2
    simstudy.export(fallen, "table.csv", "performance")
    assert pd.read_csv("table.csv").n_fallback.tolist() == [0, 30, 0, 30]


def test_a_few_percent_go_unmentioned_and_conditions_are_named():
    ds = simstudy.run(small_study(reps=100, n=[30, 40]), workers=1)
    assert "failed in" not in text_of(plot.violin(failing(ds, 2))) + summary(failing(ds, 2))
    assert "lin failed in 3% of replicates." in text_of(plot.violin(failing(ds, 3)))
    without_se = ds.assign(se=ds.se.where((ds.rep >= 40) | (ds.n == 30)))
    assert "plain, lin had no SE in 40% of replicates (n = 40)." in text_of(plot.curve(without_se))


@pytest.mark.parametrize("name", ["lower", "p_value"])
def test_an_interval_or_a_p_value_that_is_often_lacking_is_mentioned(name):
    ds = simstudy.run(small_study(), workers=1)
    ds = ds.assign(se=ds.se * np.nan, p_value=ds.se * 0 + 0.5)
    assert "lacked" not in summary(ds) + summary(ds.assign({name: ds[name] * np.nan}))
    ds[name] = ds[name].where(ds.rep >= 5)
    statistics = Statistics(ds, None)
    statistics.evaluate('power("lin")', {})
    for text in (summary(ds), text_of(plot.lollipop(ds)), statistics.failure_notes()):
        assert "lacked an interval or a p-value in 25%" in text


def test_a_long_summary_mentions_the_rows_that_it_leaves_out():
    ds = simstudy.run(small_study(reps=10, n=list(range(30, 56))), workers=1)
    assert "lin failed in 50% of replicates (n = 55)." in summary(failing(ds, 5 * (ds.n == 55)))


def test_common_replicates_do_not_count_against_the_estimators_that_succeeded():
    ds = simstudy.run("overlap_binary", ["case=a", "n=[50,60]", "reps=50"], workers=1)
    text = text_of(next(figures(ds, None))[1])
    assert ("lr, aipw failed in" in text, "ipw, lr, aipw" in text, "all succeeded" in text) == (True, False, True)


def test_a_sample_size_says_so():
    def sometimes(trial, rng):
        treated = trial.z == 1
        se = np.sqrt(4 * trial.y.var() / len(treated))
        return (trial.y[treated].mean() - trial.y[~treated].mean(), se) if rng.random() > 0.1 else None

    study = small_study(estimators={"sometimes": sometimes}, params={"effect": 1.5})
    found = simstudy.sample_size(study, reps=200, workers=1)
    assert "failed in" in found.table.note.item()
    assert "sometimes failed in" in text_of(plot.power_curve(found))
