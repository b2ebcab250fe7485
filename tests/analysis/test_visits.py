"""What `estimate` and its command do with outcomes by visit."""

import io

import pandas as pd
import pytest
from helpers import command
from with_visits import assert_same_table, by_visit, long_trial

import simstudy
from simstudy import Estimator, InputError


def test_the_default_is_the_mixed_model_with_a_row_for_each_visit_and_arm():
    table = by_visit(long_trial("gaps"))
    assert_same_table(table, by_visit(long_trial("gaps"), estimator="mmrm"), rtol=0)
    assert list(zip(table.visit, table.arm)) == [(week, arm) for week in (2, 4, 6, 8) for arm in (1, 2)]
    assert set(table.estimator) == {"mmrm"} and set(table.n) == {long_trial("gaps").dropna(subset="y").id.nunique()}


def test_the_default_for_a_binary_outcome_is_imputation_only_where_the_mixed_model_cannot_be_fitted():
    long = long_trial()
    assert_same_table(by_visit(long, "ill"), by_visit(long, "ill", estimator="mmrm"), rtol=0)
    long.loc[long.week == 2, "ill"] = 0
    table = by_visit(long, "ill")
    assert_same_table(table, by_visit(long, "ill", missing_outcomes="impute"), rtol=0)
    assert set(table.variance) == {"score"} and (table.imputation_mcse[1:] > 0).all()


def test_a_named_method_imputes_unless_it_is_told_otherwise():
    long = long_trial()
    for method in ("lin", "ancova"):
        assert_same_table(by_visit(long, estimator=method), by_visit(long, estimator=method, missing_outcomes="impute"))
    for how in ("drop", "weight"):
        table = by_visit(long, missing_outcomes=how)
        assert_same_table(table.tail(1), by_visit(long, visit=None, where={"week": 8}, missing_outcomes=how))
        assert "at visits 4, 6, 8, each visit was analysed by itself" in table.attrs["notes"][0]


def test_further_columns_for_the_missing_outcomes_go_into_the_imputation():
    table = by_visit(long_trial(), missingness_covariates=["site"])
    assert_same_table(table, by_visit(long_trial(), missingness_covariates=["site"], missing_outcomes="impute"), rtol=0)
    assert table.estimate[3] != by_visit(long_trial(), missing_outcomes="impute").estimate[3]
    assert "imputations had no effect" in by_visit(long_trial(), imputations=500).attrs["notes"][0]


def test_strata_with_their_own_allocations_are_imputed_or_warned_of():
    long = long_trial().eval("half = (arm == 1) == (id % 10 > 1)")
    assert "imputation_mcse" in by_visit(long, strata="half")
    assert "different allocations" in by_visit(long, strata="half", estimator="mmrm").attrs["notes"][0]


def test_a_wrapped_method_that_would_ignore_the_other_visits_is_refused():
    with pytest.raises(InputError, match="give missing_outcomes=impute"):
        by_visit(long_trial(), estimator=Estimator(Estimator("lin")))


def test_clusters_are_analysed_visit_by_visit_only_if_nothing_is_missing():
    long = long_trial().eval("ward = id % 20")
    with pytest.raises(InputError, match="give missing_outcomes=weight or drop, which use no other visit"):
        by_visit(long, cluster="ward")
    complete = long.groupby("id").filter(lambda unit: unit.y.notna().all())
    assert_same_table(
        by_visit(complete, cluster="ward").tail(1), by_visit(complete.query("week == 8"), visit=None, cluster="ward")
    )


def test_an_estimator_may_name_one_visit():
    assert_same_table(by_visit(long_trial(), estimator=Estimator("mmrm", visit=1)), by_visit(long_trial()).iloc[[1]])
    with pytest.raises(InputError, match="visit=2 is the file's visit 6 and not its visit 2"):
        by_visit(long_trial(), estimator=Estimator("mmrm", visit=2))
    with pytest.raises(InputError, match="from 0 for the first to 3, not 8"):
        by_visit(long_trial(), estimator=Estimator("mmrm", visit=8))


def test_the_command_takes_the_same_options(tmp_path):
    long = long_trial().replace({"arm": {0: "placebo", 1: "drug"}})
    long.to_csv(file := tmp_path / "long.csv", index=False)
    flags = "--outcome y --treatment arm --id id --visit week --covariates base --estimator fisher --seed 1"
    flags += " --missing-outcomes impute --imputations 50 --assumption jump_to_reference --visit-order 2 4 6 8"
    ended = command("estimate", file, *flags.split(), "--delta", "drug=-1,0,2", "--format", "csv")
    options = {"seed": 1, "imputations": 50, "assumption": "jump_to_reference", "delta": {"drug": [-1, 0, 2]}}
    assert_same_table(pd.read_csv(io.StringIO(ended.stdout)), by_visit(long, estimator="fisher", **options))
    assert "given twice" in command("estimate", file, *flags.split(), "--delta", "drug=1", "drug=2").stderr
    assert "needs an arm and its shifts" in command("estimate", file, *flags.split(), "--delta", "2").stderr


@pytest.mark.filterwarnings("ignore::simstudy.AnalysisWarning")
def test_the_tipping_point_is_where_the_p_value_crosses_alpha():
    options = {"estimator": "fisher", "covariates": ["base"]}
    figure = simstudy.plot.tipping_point(by_visit(long_trial(), delta={1: [0.5 * k for k in range(-8, 9)]}, **options))
    texts = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    points = [float(text.rpartition(" ")[2]) for text in texts if text.startswith("tipping point")]
    assert points and figure.axes[0].get_title() == "1 - 0, at visit 8"
    at_points = by_visit(long_trial(), delta={1: points}, **options).query("visit == 8")
    assert at_points.p_value.tolist() == pytest.approx([0.05] * len(points), abs=0.002)


@pytest.mark.parametrize(
    ("test", "alpha", "count"), [({"level": 0.99}, 0.01, 2), ({"margin": -0.5, "alternative": "greater"}, 0.025, 1)]
)
def test_the_tipping_points_follow_the_test_even_if_the_effect_changes_its_sign_between_two_shifts(test, alpha, count):
    options = {"estimator": "fisher", **test}
    legend = simstudy.plot.tipping_point(by_visit(long_trial(), delta=[-30, 30], **options)).axes[0].get_legend()
    texts = [text.get_text() for text in legend.get_texts()]
    assert f"p < {alpha}" in texts and sum(text.startswith("tipping point") for text in texts) == count


def test_the_plot_of_intervals_has_a_line_for_each_visit():
    axes = simstudy.plot.intervals(by_visit(long_trial())).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == [f"mmrm, visit {week}" for week in (2, 4, 6, 8)]


def test_the_tipping_plot_draws_two_shifts_and_refuses_what_it_cannot_draw():
    long = long_trial("gaps").replace({"arm": {0: "control", 1: "$a$", 2: "b"}})
    table = by_visit(
        long, estimator=Estimator("fisher", visit=-1), delta={"$a$": [-3, 0, 3], "control": [-2, 2]}, imputations=5
    )
    axes = simstudy.plot.tipping_point(table, contrast="$a$ - control").axes[0]
    assert axes.get_xlabel() == r"shift of the imputed outcomes in \$a\$" and axes.collections
    for result, options, message in [
        (table, {}, "several contrasts"),
        (table, {"visit": 3}, "unknown visit"),
        (by_visit(long), {}, "several shifts"),
        (None, {}, "several shifts"),
    ]:
        with pytest.raises(InputError, match=message):
            simstudy.plot.tipping_point(result, **options)
