"""Measures of awkward results, plots and exports."""

import dataclasses
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import small_study

import simstudy
from simstudy import plot
from simstudy.plot.figures import figures

AWKWARD = "=$\\frac{a}$ & _b|c"


@pytest.fixture(scope="module")
def results():
    def wild(trial):
        return trial.y[0] / trial.x[0, 0] / 20, 0.3

    estimators = {"lin": "lin", AWKWARD: wild, "never": lambda trial: 1 / 0}
    return simstudy.run(small_study(estimators=estimators, n=[30, 60], params={"effect": [0, 0.5]}, reps=200))


def texts(figure):
    figure.savefig(io.BytesIO(), format="png")
    return [label.get_text() for label in figure.findobj(lambda artist: hasattr(artist, "get_text"))]


def test_measures_use_the_replicates_that_have_what_they_need():
    values = {"estimate": [1, 3, 8, np.inf], "se": [1, 0.1, np.nan, 1], "truth": [2, 2, 2, 2]}
    measured = simstudy.performance(xr.Dataset({name: ("rep", column) for name, column in values.items()}))
    expected = {
        "n_used": 3,
        "n_failed": 1,
        "n_with_se": 2,
        "bias": 2,
        "rmse": np.sqrt(38 / 3),
        "coverage": 0.5,
        "power": 0.5,
    }
    expected["width"] = 1.1 * 1.959964
    assert {name: measured[name].item() for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "draw", [plot.violin, plot.histogram, plot.zip_plot, plot.intervals, plot.curve, plot.lollipop, plot.nested_loop]
)
@pytest.mark.slow
def test_every_plot_shows_failed_estimators_and_keeps_labels_as_text(results, draw):
    assert AWKWARD.replace("$", r"\$") in " ".join(texts(draw(results, title="$")))


def test_heavy_tails_are_counted_outside_a_violins_axis(results):
    figure = plot.violin(results, n=30, effect=0, estimator=["lin", AWKWARD])
    errors = (results.estimate - results.truth).sel(n=30, effect=0).values
    low, high = figure.axes[0].get_ylim()
    counted = sum(int(text[:-1]) for text in texts(figure) if re.fullmatch(r"\d+[↑↓]", text))
    margin = (high - low) * 0.09 / 1.18
    assert counted == ((errors < low + margin - 1e-9) | (errors > high - margin + 1e-9)).sum() > 0
    assert high - low < 15 * np.std(errors[:, 0])


def test_a_curve_draws_the_measure_and_its_band(results):
    axes = plot.curve(results, "power", effect=0.5, estimator="lin").axes[0]
    measured = simstudy.performance(results).sel(effect=0.5, estimator="lin")
    np.testing.assert_allclose(axes.lines[0].get_ydata(), measured.power.values.ravel())
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        (measured.power + 1.96 * measured.power_mcse).max().item(), 1e-4
    )


def test_a_histograms_limits_are_densities():
    study = simstudy.study("rerandomization", ["n=200", "reps=500", "scenario.rho=0", "design.acceptance=0.05"])
    figure = plot.histogram(simstudy.run(study), simstudy.theory.limits(study), root_n=True)
    assert [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in figure.axes[0].lines] == pytest.approx(
        [1, 1], abs=0.02
    )


def test_exports_are_tidy_and_keep_text_as_text(results, tmp_path):
    for name, what in (("reps.csv", None), ("measures.csv", "performance"), ("table.md", None), ("table.tex", None)):
        simstudy.export(results, tmp_path / name, what)
    exactly = {"estimate": lambda text: float(text or "nan")}  # pandas 2 rounds the last digit otherwise
    replicates, measures = (pd.read_csv(tmp_path / name, converters=exactly) for name in ("reps.csv", "measures.csv"))
    np.testing.assert_array_equal(replicates.estimate, results.estimate.values.ravel())
    assert set(replicates.status) == {"ok", "error"}
    assert set(measures.estimator) == {"lin", "'" + AWKWARD, "never"}
    assert measures.query("estimator == 'never'").n_failed.tolist() == [200] * 4
    assert r"=\$\\frac{a}\$ \& \_b\|c" in (tmp_path / "table.md").read_text()
    assert r"=\$\textbackslash{}frac\{a\}\$ \& \_b\textbar{}c" in (tmp_path / "table.tex").read_text()


def test_a_studys_name_cannot_lead_a_folder_astray():
    from simstudy.runs.folders import default_folder

    assert default_folder(dataclasses.replace(small_study(), name="../../up"), None).parent.name == "results"


@pytest.mark.slow
def test_a_listed_figure_with_too_many_panels_keeps_its_measure():
    listed = "{wide: {kind: lollipop, measure: [coverage, bias]}}"
    ds = simstudy.run("default_analysis", ["reps=3", "scenario.r2=0", "scenario.outcome=normal", f"+figures={listed}"])
    assert dict(figures(ds, None))["wide"].axes[0].get_ylabel() == "coverage"


def test_a_table_takes_digits_and_labels(results):
    ds = results.sel(n=30, effect=0, estimator=["lin", "never"])
    measured = simstudy.performance(ds).sel(estimator="lin")
    shown = simstudy.table(
        ds, ["bias", "coverage"], digits={"bias": 3, "coverage": 1}, labels={"lin": "L", "bias": "B"}
    )
    assert shown.drop(columns="note").to_dict("list") == {
        "estimator": ["L", "never"],
        "B": [f"{measured.bias.item():z.3f} ({measured.bias_mcse.item():.3f})", "-"],
        "coverage": [f"{measured.coverage.item():.1f} (<0.1)", "-"],
        "failed": [0, 200],
    }
    for digits in (-1, 1.5, 99, {"bais": 2}):
        with pytest.raises(simstudy.InputError, match="digits"):
            simstudy.table(ds, digits=digits)


def test_the_commands_take_digits(results, cli, without_figures):
    simstudy.run(small_study(), output="out", workers=1)
    assert cli("export", "out", "table.tex", "--digits", "5")[0] == 0
    assert len(re.findall(r"\d\.\d{5} \(\d\.\d{5}\)", Path("table.tex").read_text())) == 10
    assert "keeps every digit" in cli("export", "out", "table.csv", "--digits", "2")[2]
    simstudy.replay(results, rep=0, n=60, effect=0.5).to_csv("trial.csv")
    expected = simstudy.estimate("trial.csv", outcome="y", treatment="z").iloc[0]
    printed = cli("estimate", "trial.csv", "--outcome", "y", "--treatment", "z", "--digits", "2")[1]
    assert re.search(" +".join(f"{expected[name]:.2f}" for name in ("estimate", "se", "lower", "upper")), printed)


def test_a_table_of_one_cell_and_an_export_of_results_from_elsewhere(results, tmp_path):
    cell = simstudy.performance(results).sel(n=30, effect=0, estimator="lin", estimand="difference")
    assert simstudy.table(cell, "bias", digits=2).bias.item().startswith(f"{cell.bias.item():z.2f} (")
    simstudy.export(xr.Dataset({"truth": 0.0, "estimate": ("rep", [1.0, 2.0]), "se": 1.0}), tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").estimate.tolist() == [1, 2]
