"""Verdicts from a notebook."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT

import simstudy
from simstudy import InputError, RStream
from simstudy.reproduction.jackknife import summarised
from simstudy.reproduction.statistics import Statistics
from simstudy.results.definitions import MEASURES


def draw(rng, n):
    return rng.rnorm(n, 1)


def mean(y):
    return {"estimate": y.mean(), "se": y.std(ddof=1) / len(y) ** 0.5, "df": len(y) - 1}


def median(y):
    return {"estimate": np.median(y), "se": 1.25 * y.std(ddof=1) / len(y) ** 0.5}


STUDY = simstudy.Study(
    scenario=draw, n=[4, 9], truth=1, estimators={"mean": mean, "median": median}, stream=RStream("1000 * n + rep")
)


@pytest.fixture(scope="module")
def ds():
    return simstudy.run(STUDY, workers=1)


@pytest.fixture(scope="module")
def other_data(ds):
    return ds.drop_attrs()


def printed(measured, names=MEASURES):
    frame = measured[list(names)].squeeze(drop=True).to_dataframe().melt(var_name="measure", ignore_index=False)
    return frame.assign(published=frame.pop("value").map("{:.5f}".format))


def one(ds, measure, published, **changes):
    row = {"n": 9, "estimator": "mean", "measure": measure, "published": published}
    return simstudy.check(ds, [row], **changes).iloc[0]


def test_every_measure_is_that_of_performance_and_a_last_digit_counts(ds):
    table = printed(simstudy.performance(ds, "median"))
    card = simstudy.check(ds, table, reference="median")
    assert (len(card), {*card.verdict}, {*card.evidence}) == (4 * len(MEASURES), {"reproduced"}, {"digits"})
    assert card.columns[:7].tolist() == ["study", "item", "published", "ours", "mcse", "verdict", "note"]
    table.iloc[8, -1] = f"{float(table.iloc[8, -1]) + 2e-5:.5f}"
    assert simstudy.check(ds, table, reference="median").query("verdict == 'differs'").index.tolist() == [8]


def test_only_the_papers_replicates_have_its_digits(ds):
    table = printed(simstudy.performance(ds.isel(rep=slice(300))), ["bias", "mse"])
    assert {*simstudy.check(ds, table, reps=300).evidence} == {"digits"}
    assert {*simstudy.check(ds, table, reps=5000).evidence} == {"monte_carlo"}
    running = simstudy.run(dataclasses.replace(STUDY, stream="r", reps=400), workers=1)
    table = printed(simstudy.performance(running.isel(rep=slice(300))), ["bias", "mse"])
    assert {*simstudy.check(running, table, reps=300).evidence} == {"monte_carlo"}


def test_on_other_data_the_tolerance_is_both_monte_carlo_errors(ds, other_data):
    found = one(other_data, "empirical_se", "0.333", reps=250)
    assert (found.verdict, found.evidence) == ("reproduced", "monte_carlo")
    assert found.mcse == pytest.approx(1 / 3 / np.sqrt(2000), rel=0.25)
    assert found.tolerance == pytest.approx(3.5 * found.mcse * np.sqrt(1 + 4) + 0.0005)
    assert one(other_data, "empirical_se", "0.400").verdict == "differs"
    assert one(other_data, "100 * coverage", "95.0").verdict == "inconclusive"


@pytest.mark.parametrize("measure", ["bias", "median_bias", "relative_bias", "model_se_error"])
def test_a_measure_near_zero_is_judged_on_a_scale_that_is_not(other_data, measure):
    assert one(other_data, measure, "0.00", reps=10**5).verdict == "reproduced"


def test_a_measure_of_ones_own_has_the_error_that_performance_gives_it(other_data):
    mine = {"absolute": lambda ds: abs(ds.estimate - ds.truth).mean("rep")}
    measured = simstudy.performance(other_data, measures=mine).sel(n=9, estimator="mean")
    found = one(other_data, "absolute", f"{np.sqrt(2 / np.pi) / 3:.3f}", measures=mine)
    assert found.verdict == "reproduced"
    assert (found.ours, found.mcse) == pytest.approx((measured.absolute.item(), measured.absolute_mcse.item()))


@pytest.mark.parametrize(
    ("floats", "texts"),
    [([0.2, 0.35], ["0.20", "0.35"]), ([12.3, 0.123], ["12.3", "0.123"]), ([0.1 + 0.2, 0.0], ["0.3", "0.0"])],
)
def test_a_float_is_as_precise_as_the_others_of_its_measure(ds, floats, texts):
    table = {"n": [4, 9], "estimator": "mean", "measure": "bias", "published": floats}
    assert simstudy.check(ds, table).published.tolist() == texts


def test_a_float_of_one_digit_does_not_match_by_its_rounding(ds):
    table = {"n": [4, 9], "estimator": "mean", "measure": "power", "published": [0.05, 1.0]}
    assert simstudy.check(ds, table).verdict[1] == "differs"
    assert [one(ds, "power", value).verdict for value in (1.0, "1")] == ["inconclusive", "reproduced"]


def test_a_design_of_ours_does_not_give_the_authors_data():
    def units(rng, n):
        return simstudy.Population(rng.rnorm(2 * n).reshape(n, 2))

    ds = simstudy.run(dataclasses.replace(STUDY, scenario=units, estimators={"mean": "unadjusted"}, reps=50), workers=1)
    assert one(ds, "mse", f"{simstudy.performance(ds).mse.sel(n=9).item():.3f}").evidence == "monte_carlo"


def test_a_file_a_selection_and_results_from_elsewhere_serve_too(ds, folder):
    value = simstudy.performance(ds).empirical_se.sel(n=9, estimator="mean").item()
    text = f"\ufeffn;measure;published\r\n9;empirical_se;{value:.4f}\r\n".replace(".", ",")
    (folder / "table.csv").write_text(text, encoding="utf-8", newline="")
    chosen = ds.sel(estimator="mean", n=9)
    bare = xr.Dataset({"estimate": ("rep", chosen.estimate.values.ravel()), "se": 1.0, "truth": 1.0}, {"n": 9})
    for results, evidence in ((chosen, "digits"), (bare, "monte_carlo")):
        found = simstudy.check(results, "table.csv").iloc[0]
        assert (found.ours, found.verdict, found.evidence) == (pytest.approx(value), "reproduced", evidence)


def test_a_condition_that_was_not_run_is_not_checked(ds):
    table = {"n": [100, 9], "estimator": "mean", "measure": "width", "published": ["0.4", "1.5"]}
    card = simstudy.check(ds, table)
    assert card.verdict.tolist() == ["not checked", "reproduced"] and "no n = 100" in card.note[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measure": "covrage"}, "did you mean 'coverage'"),
        ({"measure": "empirical SE"}, "unknown measure"),
        ({"measure": "sd"}, r"write sd\(\)"),
        ({"measure": "2 * n"}, "unknown measure"),
        ({"estimator": "mode"}, "unknown estimator"),
        ({"N": 4}, "unknown setting in the column 'N'"),
        ({"n": None}, "several values of n"),
        ({"published": "95.1"}, "multiply it by 100"),
        ({"published": "95%"}, "leave out the sign"),
        ({"published": None}, "need a column published"),
    ],
)
def test_a_mistake_is_refused(ds, changes, message):
    with pytest.raises(InputError, match=message):
        simstudy.check(ds, [{"n": 9, "estimator": "mean", "measure": "coverage", "published": "0.95"} | changes])


def test_expressions_have_logarithms_medians_and_normal_quantiles(ds):
    def value(expression):
        return summarised(Statistics(ds, None).evaluate(expression, {"n": 9, "estimator": "mean"}))

    cell = ds.sel(n=9, estimator="mean")
    assert value("exp(log(sd()) / 2) ** 2").value == pytest.approx(cell.estimate.std(ddof=1).item())
    assert value("qnorm(0.975) + log(8, 2) + pnorm(0)").value == pytest.approx(1.959964 + 3.5)
    assert value("median('se')").value == pytest.approx(cell.se.median().item())
    assert value("median()").mcse == pytest.approx(np.sqrt(np.pi / 2) / 3 / np.sqrt(1000), rel=0.3)


@pytest.mark.slow
def test_the_replication_of_brookhart_has_its_digits_but_for_one_infinite_estimate(folder):
    ds = simstudy.run("variable_selection", ["n=500"], output="out")
    table = pd.read_csv(ROOT / "conf" / "published" / "variable_selection.csv", comment="#", dtype=str)
    names = {"bias_x10": "10 * bias", "variance_x10": "10 * var()", "mse_x10": "10 * mse"}
    table = table.query("n == '500'").replace({"measure": names | {"c_statistic": "mean('c_statistic')"}})
    missed = simstudy.check(ds, table).query("verdict != 'reproduced'")
    assert (len(table), len(missed)) == (55, 3) and missed["item"].str.contains("quintiles_x1_x2_x3").all()
    # R's glm stops at -2.64119 in that replicate, with which the three numbers are the printed ones.
    estimates = ds.estimate.sel(estimator="quintiles_x1_x2_x3").squeeze()
    assert np.flatnonzero(~np.isfinite(estimates)).tolist() == [564]
    errors = estimates.where(np.isfinite(estimates), -2.64119) - 0.5
    ours = [f"{10 * each:.2f}" for each in (errors.mean(), errors.var(ddof=1), (errors**2).mean())]
    assert ours == missed.published.tolist()
    simstudy.runs.replaying._recent.clear()
    assert simstudy.replay(simstudy.load("out"), 564).y.sum() == simstudy.replay(ds, 564).y.sum()
