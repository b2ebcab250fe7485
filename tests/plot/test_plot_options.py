"""Shared axes, colours, titles, and the options that plots have in common with seaborn's."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import small_study
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

import simstudy
from simstudy import Estimator, InputError, plot
from simstudy.plot.figures import figures
from simstudy.plot.palette import BLUE, COLOURS, GREY, looks_of_estimators

PLOTS = [plot.violin, plot.histogram, plot.zip_plot, plot.intervals, plot.curve, plot.lollipop, plot.nested_loop]
# Machado, Oliveira and Fernandes's (2009) matrices for protanopia, deuteranopia and tritanopia, on linear RGB.
DEFICIENCIES = [
    [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
    [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.011820, 0.042940, 0.968881]],
    [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.303900]],
]


@pytest.fixture(scope="module")
def results():
    return simstudy.run(small_study(n=[30, 600], params={"effect": [0, 0.5]}, reps=60), workers=1)


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [" ".join(each.get_text().split()) for each in figure.findobj(lambda artist: hasattr(artist, "get_text"))]


def legend_colours(figure):
    legend = figure.legends[0]
    return {text.get_text(): to_hex(line.get_color()) for text, line in zip(legend.get_texts(), legend.legend_handles)}


def new_axes(count):
    return Figure().subplots(1, count)


@pytest.mark.parametrize("draw", PLOTS[:-1])
@pytest.mark.slow
def test_panels_share_their_axes_unless_told_not_to(results, draw):
    def limits(**options):
        return {(axes.get_xlim(), axes.get_ylim()) for axes in draw(results, **options).axes}

    results = results.assign(estimate=results.estimate + results.effect * results.estimate)
    assert len(limits()) == 1 < len(limits(sharex=False, sharey=False))


def test_a_shared_axis_holds_every_panels_quartiles(results):
    low, high = plot.violin(results).axes[-1].get_ylim()
    quartiles = (results.estimate - results.truth).quantile([0.25, 0.75], "rep")
    assert low < quartiles.min() < quartiles.max() < high


def test_only_the_same_quantity_shares_an_axis():
    ds = simstudy.run("overlap_binary", ["case=a", "n=[100,200]", "reps=30", "estimators=[ipw]"], workers=1)
    figure = plot.curve(ds, ["empirical_se", "model_se", "coverage"], estimand=["difference", "log_or"])
    (se, model, coverage), (log_se, _, log_coverage) = np.reshape([axes.get_ylim() for axes in figure.axes], (2, 3, 2))
    assert (se == model).all() and (coverage == log_coverage).all()
    assert (se != log_se).all() and (se != coverage).all()


def test_a_method_has_its_colour_whatever_its_label_place_and_company(results):
    other = simstudy.run(small_study(n=[30, 40], estimators={"mine": "lin", "w": "ow", "raw": "unadjusted"}), workers=1)
    assert legend_colours(plot.curve(results)) == {"plain": GREY.lower(), "lin": BLUE.lower()}
    assert legend_colours(plot.curve(simstudy.performance(other), order=["raw", "mine"])) == {
        "raw": GREY.lower(),
        "mine": BLUE.lower(),
    }
    assert to_hex(plot.violin(other, estimator="mine").axes[0].collections[0].get_facecolor()) == BLUE.lower()


def test_different_estimators_of_a_run_never_look_alike():
    methods = {f"f{place}": f"f{place}" for place in range(8)} | {"a": "lin", "b": "lin", "c": "cox"}
    looks = looks_of_estimators(list(methods), methods)
    assert len({look.colour for look in looks.values()}) == 10
    assert looks["a"].line() != looks["b"].line()
    assert looks["a"].hatch != looks["b"].hatch
    assert looks_of_estimators(["f5", "c"], methods) == {label: looks[label] for label in ("f5", "c")}


@pytest.mark.parametrize("deficiency", [np.eye(3), *DEFICIENCIES])
def test_the_colours_stay_apart_for_colour_blind_readers(deficiency):
    rgb = np.array([to_rgb(colour) for colour in COLOURS])
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    xyz = np.clip(linear @ np.transpose(deficiency), 0, 1) @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    assert min(np.linalg.norm(first - second) for first, second in itertools.combinations(lab, 2)) > 10


@pytest.mark.parametrize("draw", PLOTS)
@pytest.mark.slow
def test_a_plot_draws_on_the_users_axes_and_leaves_the_rest_alone(results, draw):
    chosen = {"effect": 0} | ({} if draw in (plot.curve, plot.nested_loop) else {"n": 30})
    chosen |= {"estimator": "lin"} if draw is plot.zip_plot else {}
    fine = (results.rep > 5) | (results.estimator != "lin")
    failing = results.assign(estimate=results.estimate.where(fine), status=results.status.where(fine, 11))
    left, right = new_axes(2)
    size = left.figure.get_size_inches().tolist()
    assert draw(failing, ax=left, title="Mine", xlabel="across", **chosen) is left.figure
    assert (left.has_data(), right.has_data(), left.get_title(), left.get_xlabel()) == (True, False, "Mine", "across")
    assert (left.figure.texts, left.figure.legends, left.figure.get_size_inches().tolist()) == ([], [], size)
    assert "lin failed" in " ".join(texts(left.figure))


def test_several_panels_need_as_many_axes(results):
    axes = new_axes(2)
    plot.violin(results, effect=0, ax=axes)
    assert [each.get_title() for each in axes] == ["n = 30", "n = 600"]
    assert axes[0].get_ylim() == axes[1].get_ylim()
    with pytest.raises(InputError, match="1 axes, but this plot has 4 panels: give 4 axes, or select values of n and"):
        plot.violin(results, ax=new_axes(1))


@pytest.mark.parametrize("draw", PLOTS)
@pytest.mark.slow
def test_every_plot_takes_a_hue_an_order_and_labels(results, draw):
    labels = {"lin": "Lin $", "effect": "size", "plain": "Raw"}
    shown = texts(draw(results, hue="effect", hue_order=[0.5, 0], order=["lin", "plain"], labels=labels))
    joined = " ".join(shown)
    assert joined.index(r"Lin \$") < joined.index("Raw")
    assert "size" in joined
    assert not any(name in text for text in shown for name in ("plain", "effect"))


def test_a_hue_draws_each_value_where_it_belongs(results):
    measured = simstudy.performance(results).empirical_se.squeeze("estimand")
    figure = plot.curve(results, hue="effect", hue_order=[0.5, 0], order=["lin", "plain"], palette=["red", "blue"])
    assert legend_colours(figure) == {"0.5": "#ff0000", "0": "#0000ff"}
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), measured.sel(effect=0.5, estimator="plain"))
    points = plot.lollipop(results, "empirical_se", hue="n", effect=0).axes[0].collections[1::3]
    (values, places) = np.concatenate([each.get_offsets() for each in points]).T
    np.testing.assert_allclose(values, measured.sel(effect=0).transpose("estimator", "n").values.ravel())
    assert np.round(places).tolist() == [0, 0, 1, 1] and (np.diff(places) > 0).all()


def test_an_order_does_not_change_the_reference(results):
    figure = plot.curve(results, "relative_efficiency", effect=0, order=["lin", "plain"], labels=["Lin", "Raw"])
    expected = simstudy.performance(results).relative_efficiency.sel(effect=0, estimator="lin")
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), expected.values.ravel())
    assert figure.get_supylabel() == "efficiency relative to Raw"


def test_rows_and_columns_can_be_chosen(results):
    figure = plot.violin(results, row="effect", col="n", labels={"n": {30: "small"}})
    assert [axes.get_title() for axes in figure.axes] == ["small", "n = 600", "", ""]
    assert [axes.texts[-1].get_text() for axes in figure.axes[1::2]] == ["effect = 0", "effect = 0.5"]


def test_a_parameter_with_an_options_name_still_selects(results):
    ds = results.rename(effect="order", n="x")
    assert len(plot.violin(ds, order=0.5, x=30).axes) == 1
    assert len(plot.violin(ds, order=["lin"]).axes) == 4


def test_root_n_takes_the_size_that_a_case_sets():
    ds = simstudy.run(small_study(n=None, cases={"a": {"n": 25}, "b": {"n": 400}}), workers=1)
    medians = [axes.lines[0].get_ydata()[0] for axes in plot.violin(ds, root_n=True, estimator="lin").axes]
    expected = (ds.estimate - ds.truth).sel(estimator="lin").median("rep").values.ravel() * [5, 20]
    np.testing.assert_allclose(medians, expected)


def test_the_guide_of_a_coverage_is_at_the_intervals_level():
    ds = simstudy.run(small_study(n=[30, 40], estimators={"lin": Estimator("lin", level=0.8)}), workers=1)
    assert plot.curve(ds, "coverage").axes[0].lines[-1].get_ydata() == [0.8, 0.8]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hue": "efect"}, "unknown hue 'efect': did you mean 'effect'"),
        ({"colour": "red"}, "unknown dimension or option 'colour'"),
        ({"order": ["lin", "nope"]}, "unknown estimator 'nope'"),
        ({"order": []}, "no estimator was selected"),
        ({"palette": {"lim": "red"}}, "unknown key of palette 'lim'"),
        ({"labels": {"Lin": "x"}}, "unknown key of labels 'Lin'"),
        ({"labels": ["one"]}, "1 texts for 2 estimators"),
        ({"palette": "nope"}, "palette 'nope' cannot be used"),
        ({"row": "n", "col": "n"}, "cannot also be a row or a column"),
        ({"ax": 3}, "ax must be a matplotlib Axes"),
    ],
)
def test_a_wrong_option_gets_one_line(results, options, message):
    with pytest.raises(InputError, match=message):
        plot.violin(results, **options)


@pytest.mark.slow
def test_the_default_title_gives_what_was_run_and_selected(results):
    title = plot.violin(results, n=30, effect=0).get_suptitle()
    assert "n = 30, effect = 0" in title
    assert " ".join(title.split()).endswith("complete randomization; 60 replicates")
    assert plot.violin(results, title="").get_suptitle() == ""
    joined = xr.concat([results, results], pd.Index(["a", "b"], name="run"))
    assert "randomization" not in plot.violin(joined, run="b").get_suptitle()  # the attributes are the first run's


@pytest.mark.parametrize(
    ("overrides", "is_the_papers", "shown"),
    [
        (["seed=3"], True, "n = 1000, Bernoulli design; 20 replicates"),
        (["n=200", "design.p=0.5"], False, "n = 200, p = 0.5, Bernoulli design"),
        (["design=complete"], False, "complete randomization"),
        (["options.missingness_model=additive"], False, "n = 1000"),
        (["n=200", "figures.figure_1a.title=Mine"], False, "Mine n = 200"),
    ],
)
@pytest.mark.slow
def test_a_papers_title_goes_when_its_settings_do(cli, without_figures, overrides, is_the_papers, shown):
    _, printed, _ = cli("run", "study=sincos", "reps=20", "theory=false", "workers=1", "output=out", *overrides)
    title = " ".join(next(figures(simstudy.load("out"), None))[1].get_suptitle().split())
    assert ("Zhao" in title, "Zhao" in printed) == (is_the_papers, is_the_papers)
    assert shown in title


def test_a_papers_selection_does_not_hide_the_users_sizes():
    ds = simstudy.run("overlap_continuous", ["n=[200,300]", "case=base", "reps=10"], workers=1)
    figure = dict(figures(ds, None))["figure_1"]
    assert figure.axes[0].lines[0].get_xdata().tolist() == [200, 300]


def test_intervals_draws_the_tables_of_a_real_trial(results):
    trial = simstudy.replay(results, rep=0, n=600, effect=0.5)
    tables = {
        name: simstudy.estimate(trial, outcome="y", treatment="z", covariates=["x1"], estimator="lin", variance=name)
        for name in ("hc0", "hc3")
    }
    axes = plot.intervals(tables).axes[0]
    drawn = [each.get_segments()[0][:, 0] for each in axes.collections]
    np.testing.assert_allclose(drawn, pd.concat(tables.values())[["lower", "upper"]])
    assert [label.get_text() for label in axes.get_yticklabels()] == list(tables)
    assert to_hex(axes.lines[0].get_color()) == BLUE.lower()
    with pytest.raises(InputError, match="two tables have the same estimator"):
        plot.intervals(pd.concat(tables.values()))


@pytest.mark.slow
def test_a_power_curve_takes_the_options_too():
    found = simstudy.sample_size(small_study(params={"effect": 1.5}), reps=100, workers=1)
    figure = plot.power_curve(found, order=["lin"], labels={"lin": "Lin"})
    ((text, colour),) = legend_colours(figure).items()
    assert (text.splitlines()[0], colour) == (f"Lin: n = {found.table.n['lin']}", BLUE.lower())
    assert "effect = 1.5" in figure.get_suptitle()
    assert "n = " not in figure.get_suptitle()
    axes = new_axes(1)
    plot.power_curve(found, ax=axes)
    assert len(axes.get_legend().get_texts()) == 2


@pytest.mark.parametrize("draw", [plot.violin, plot.intervals, plot.curve, plot.lollipop])
@pytest.mark.slow
def test_a_second_plot_on_shared_axes_hides_nothing_of_the_first(results, draw):
    def limits(axes):
        return axes.get_xlim() if draw in (plot.intervals, plot.lollipop) else axes.get_ylim()

    wide, narrow = ({"n": n, "effect": 0} if draw is not plot.curve else {"n": n, "x": "effect"} for n in (30, 600))
    alone, (left, right) = new_axes(1), Figure().subplots(1, 2, sharex=True, sharey=True)
    for axes, selection in ((alone, wide), (left, wide), (right, narrow)):
        draw(results, ax=axes, **selection)
    assert limits(left)[0] <= limits(alone)[0] < limits(alone)[1] <= limits(left)[1]
    if draw is not plot.curve:
        with pytest.raises(InputError, match="other categories"):
            draw(results, ax=right, order=["lin", "plain"], **narrow)


def test_a_caution_stays_on_a_figure_that_has_no_layout(results):
    failing = results.assign(estimate=results.estimate.where(results.rep > 5))
    for figure in (Figure(), Figure(layout="constrained")):
        plot.curve(failing, effect=0, ax=(axes := figure.subplots()))
        assert "failed in" in " ".join(texts(figure))
        figure.draw_without_rendering()
        assert axes.texts[-1].get_window_extent().y0 >= 0


def test_one_wild_value_does_not_flatten_the_other_panels(results):
    wild = results.assign(
        estimate=results.estimate.where((results.n > 30) | (results.effect > 0) | (results.rep > 0), 1e4)
    )
    assert [plot.curve(each).axes[1].get_yscale() for each in (results, wild)] == ["linear", "log"]
    assert plot.curve(wild, "bias").axes[1].get_yscale() == "linear"


def test_a_zip_plot_ranks_every_miss_above_the_coverage(results):
    skewed = results.assign(lower=results.estimate - 0.3 * results.se, upper=results.estimate + 6 * results.se)
    ends = np.array(plot.zip_plot(skewed, n=600, effect=0, estimator="lin").axes[0].collections[0].get_segments())
    misses = (ends[:, 0, 0] > 0) | (ends[:, 1, 0] < 0)
    assert misses.any() and misses.tolist() == sorted(misses)


@pytest.mark.slow
def test_runs_joined_along_an_axis_do_not_get_the_first_ones_design(results):
    other = simstudy.run(
        small_study(n=[50], params={"effect": [0, 0.5]}, design=simstudy.designs.Bernoulli()), workers=1
    )
    assert "randomization" not in plot.violin(xr.concat([results, other], "n", join="outer"), n=50).get_suptitle()
    assert len(plot.violin(xr.concat([results, results], "run"), n=30, effect=0).axes) == 2
    measures = [simstudy.performance(each) for each in (results.sel(n=[30]), other)]
    assert xr.combine_by_coords(measures).sizes["n"] == 2
    assert "complete randomization" in " ".join(plot.lollipop(measures[0].sel(effect=0)).get_suptitle().split())


def test_a_listed_figures_title_gives_what_it_selects():
    listed = "{one: {kind: intervals, rep: 3, p: 0.2, title: Mine}}"
    ds = simstudy.run("sincos", ["n=100", "reps=5", f"+figures={listed}"], workers=1)
    assert dict(figures(ds, None))["one"].get_suptitle() == "Mine\nn = 100, p = 0.2, Bernoulli design; replicate 3"


def test_the_contrasts_of_a_real_trial_share_an_axis():
    trial = pd.DataFrame({"z": np.repeat([0, 1, 2], 10), "y": np.arange(30) ** 2})
    figure = plot.intervals(simstudy.estimate(trial, outcome="y", treatment="z"))
    assert len(figure.axes) == 2
    assert figure.axes[0].get_xlim() == figure.axes[1].get_xlim()
