"""Ways in which a verdict on a user's paper could wrong its authors, or excuse them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import small_study, write_paper
from scipy import stats

import simstudy
from simstudy import Estimator
from simstudy.reproduction.cells import NotStored
from simstudy.reproduction.number_verdicts import Run
from simstudy.reproduction.published import Claim, Measure, Number, Published
from simstudy.reproduction.statistics import Statistics
from simstudy.reproduction.verdicts import judge
from simstudy.results.measures import succeeded_together

pytestmark = pytest.mark.usefixtures("without_figures")
SHIFT = "n: 40\nreps: 200\nscenario: {_target_: helpers.shift}\nestimators: {plain: unadjusted, lin: lin}\n"
REPRODUCE = ("reproduce", "--config-dir", "mine", "study=own", "workers=1")


def value(ds, expression, **where):
    return Statistics(ds, None).evaluate(expression, where)[0, 0]


def verdicts(ds, numbers, in_r=False):
    """Each number is an expression, its printed value, and perhaps a cause."""
    published = Published(
        "A paper",
        measures={str(at): Measure(number[0]) for at, number in enumerate(numbers)},
        numbers=[Number("T", str(at), text, {}, "".join(cause)) for at, (_, text, *cause) in enumerate(numbers)],
    )
    return judge("study", published, {"": Run(Statistics(ds, None), in_r=in_r)})


def card():
    return pd.read_csv("results/scorecard.csv", keep_default_na=False).query("paper == 'Mine'")


def sample(rng, n):
    return rng.normal(0.3, size=n)


def normal(rng, n):
    return rng.rnorm(n) if isinstance(rng, simstudy.RRandom) else rng.normal(size=n)


def awkward(y):
    """It sometimes fails though it has an interval, and sometimes has no SE."""
    se = y.std(ddof=1) / len(y) ** 0.5
    return {"estimate": np.inf if y[0] > 1.3 else y.mean(), "se": np.nan if y[1] > 1.3 else se, "calls": y[2] > 0}


def rarely_more(y):
    return {"estimate": y.mean()} | ({"steps": 1} if len(y) > 20 and y[0] > 2.2 else {})


def t_test(y):
    return {"p_value": stats.ttest_1samp(y, 0).pvalue}


MEASURES = {
    "bias()": "bias",
    "sd()": "empirical_se",
    "rmse()": "rmse",
    "model_se()": "model_se",
    "coverage()": "coverage",
    "power()": "power",
    "width()": "width",
    "with_se()": "n_with_se",
}
HYPOTHESES = [
    {},
    {"alpha": 0.01},
    {"alternative": "less"},
    {"alpha": 0.025, "alternative": "greater", "margin": -0.2},
    {"margin": 0.3},
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("truth", [0.3, None])
@pytest.mark.parametrize("hypothesis", HYPOTHESES)
@pytest.mark.slow
def test_every_statistic_is_the_measure_of_performance(hypothesis, truth):
    estimators = {"awkward": awkward} | ({} if hypothesis.keys() - {"alpha"} else {"test": t_test})
    study = simstudy.Study(scenario=sample, n=20, reps=300, truth=truth, estimators=estimators, hypothesis=hypothesis)
    ds = simstudy.run(study, workers=1)
    measured = simstudy.performance(ds)
    for label in estimators:
        for expression, name in MEASURES.items():
            if np.isnan(expected := measured[name].sel(estimator=label).item()):
                with pytest.raises(NotStored, match="Our run has no"):
                    value(ds, expression, estimator=label)
            else:
                assert value(ds, expression, estimator=label) == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
def test_power_follows_the_papers_hypothesis(cli):
    """With no effect, a non-inferiority trial has power, where the two-sided test has only its level."""
    study = SHIFT.replace("shift}", "shift, effect: 0}").replace("200", "2000")
    write_paper(
        study + "hypothesis: {alpha: 0.025, alternative: greater, margin: -0.9}",
        "measures: {power: {ours: power()}}",
        "measure,estimator,published\npower,lin,0.50\n",
    )
    assert cli(*REPRODUCE)[0] == 0
    lin = simstudy.load("results/own").sel(estimator="lin")
    assert float(card().ours.item()) == pytest.approx((lin.lower > -0.9).mean().item())
    assert float(card().ours.item()) > 0.7


@pytest.mark.parametrize("alpha", [None, 0.01])
def test_a_p_value_does_not_depend_on_the_level_of_the_interval(alpha):
    trial = small_study(reps=20, estimators={"lin": Estimator("lin", variance="sandwich")}, hypothesis={"alpha": alpha})
    ds = simstudy.run(trial, workers=1)
    assert value(ds, "p_value()") == pytest.approx(2 * stats.norm.sf(abs(ds.estimate / ds.se)).mean(), rel=1e-6)


def test_a_p_value_follows_the_hypothesis():
    estimators, hypothesis = {"lin": Estimator("lin", variance="sandwich")}, {"alternative": "greater", "margin": -0.5}
    ds = simstudy.run(small_study(estimators=estimators, hypothesis=hypothesis), workers=1)
    assert value(ds, "p_value()") == pytest.approx(stats.norm.sf((ds.estimate + 0.5) / ds.se).mean(), rel=1e-6)


def test_min_takes_any_number_of_values():
    ds = simstudy.run(small_study(), workers=1)
    assert value(ds, 'min(sd("plain"), 9, sd("lin"))') == value(ds, 'sd("lin")')


@pytest.mark.slow
def test_a_number_may_be_typed_as_it_is_typeset(cli):
    measures = "measures: {bias: {ours: bias()}, gap: {ours: 100 * abs(coverage() - 0.95)}}"
    write_paper(SHIFT, measures, "measure,estimator,published\nbias,lin,\N{MINUS SIGN}0.01\ngap,lin,1.0\n")
    assert cli(*REPRODUCE)[0] == 0
    assert list(card().published.astype(float)) == [-0.01, 1.0]


def test_another_alpha_cannot_reach_a_test_with_a_margin():
    def both(y):
        return {"estimate": y.mean(), "se": y.std() / len(y) ** 0.5, **t_test(y)}

    study = simstudy.Study(
        scenario=sample, n=20, reps=50, truth=0.3, estimators={"both": both}, hypothesis={"margin": 1}
    )
    ds = simstudy.run(study, workers=1)
    with pytest.raises(NotStored, match="alpha applies only"):
        value(ds, "power(alpha=0.01)")
    with pytest.warns(UserWarning, match="alpha applies only"):
        simstudy.performance(ds, alpha=0.01)


def covering(count, reps):
    ds = simstudy.run(small_study(reps=reps, estimators={"lin": "lin"}), workers=1)
    covers = xr.DataArray(np.random.default_rng(0).permutation(reps) < count, dims="rep")
    lower = ds.truth + xr.where(covers, -1, 1)
    return ds.assign(lower=lower, upper=ds.truth + 2, hit=ds.truth * 0 + covers)


@pytest.mark.parametrize(
    ("expression", "printed", "scale"),
    [
        ("100 * coverage()", "97.0", 3),
        ("coverage() * 100", "97.0", 3),
        ("coverage()", "0.970", 0.03),
        ("100 * (1 - coverage())", "3.0", 3),
        ("500 * coverage()", "485", 15),
        ("100 * mean('hit')", "97.0", 3),
    ],
)
@pytest.mark.slow
def test_a_coverage_of_97_is_never_reproduced_by_91_6(expression, printed, scale):
    (row,) = verdicts(covering(458, 500), [(expression, printed)])
    assert (row.verdict, row.scale) == ("inconclusive", pytest.approx(scale))


@pytest.mark.slow
def test_a_proportion_is_reproduced_with_enough_replicates_or_at_the_same_end():
    assert verdicts(covering(19_000, 20_000), [("100 * coverage()", "95.1")])[0].verdict == "reproduced"
    assert verdicts(covering(500, 500), [("coverage()", "1.000")])[0].verdict == "reproduced"
    assert verdicts(covering(497, 500), [("coverage()", "1.000")])[0].verdict == "inconclusive"


@pytest.fixture(scope="module")
def hc0_and_printed():
    """Our run has HC0, and the table was printed from HC3 on the same data."""
    ours, theirs = (
        simstudy.run(small_study(n=200, estimators={"lin": Estimator("lin", variance=name)}, reps=500), workers=1)
        for name in ("hc0", "hc3")
    )
    expressions = ("estimate()", "sd()", "rmse()", "se() / sd()")
    return ours, [(expression, f"{value(theirs, expression):.4f}") for expression in expressions]


def test_on_the_authors_data_other_digits_differ_unless_a_cause_is_stated(hc0_and_printed):
    ds, (*same, ratio) = hc0_and_printed
    assert verdicts(ds, [ratio])[0].verdict == "reproduced"
    for number, verdict in (
        (ratio, "differs"),
        ((*ratio, "Some fits are degenerate."), "inconclusive"),
        ((ratio[0], "3.0000", "Some fits are degenerate."), "differs"),
    ):
        *others, row = verdicts(ds, [*same, number], in_r=True)
        assert {(each.verdict, each.evidence) for each in others} == {("reproduced", "digits")}
        assert (row.verdict, row.evidence) == (verdict, "digits")
        assert row.note.endswith("".join(number[2:]) or "Cause unknown.")
    assert verdicts(ds, [same[0], ratio], in_r=True)[1].verdict == "differs"  # half is not most


def test_a_run_whose_numbers_mostly_lack_the_digits_is_compared_by_monte_carlo_error(hc0_and_printed):
    ds, (_, sd, rmse, ratio) = hc0_and_printed
    rows = verdicts(ds, [sd, (rmse[0], f"{float(rmse[1]) + 0.001:.4f}"), ratio, ("se()", "5.000")], in_r=True)
    assert [row.verdict for row in rows] == ["reproduced"] * 3 + ["differs"]
    assert all(row.evidence == "monte_carlo" and "does not have their data" in row.note for row in rows)


@pytest.mark.parametrize(("digits", "verdict"), [(4, "differs"), (0, "reproduced")])
@pytest.mark.slow
def test_a_whole_measure_with_many_digits_proves_the_data_though_most_numbers_lack_theirs(digits, verdict):
    ours, theirs = (
        simstudy.run(small_study(n=[200, 210, 220], estimators={"lin": Estimator("lin", variance=name)}, reps=500))
        for name in ("hc0", "hc3")
    )
    measures = {"sd": ("sd()", digits), "ratio": ("se() / sd()", 4), "other": ("model_se() / sd()", 4)}
    numbers = [
        Number("T", name, f"{value(theirs, expression, n=n):.{places}f}", {"n": str(n)}, "")
        for name, (expression, places) in measures.items()
        for n in (200, 210, 220)
    ]
    published = Published(
        "A paper", measures={name: Measure(each[0]) for name, each in measures.items()}, numbers=numbers
    )
    rows = judge("study", published, {"": Run(Statistics(ours, None), in_r=True)})
    assert {row.verdict for row in rows[3:]} == {verdict}


@pytest.mark.parametrize(("stated", "theirs"), [("", 200), ("reps: 50\n", 50)])
@pytest.mark.parametrize("stream", ["", "stream: r\n"])
@pytest.mark.slow
def test_further_replicates_are_all_judged_against_the_papers_own_count(cli, stated, theirs, stream):
    study = "n: 10\nreps: 200\ntruth: 0\nscenario: {_target_: test_verdict_rules.normal}\n"
    study += "estimators: {a: {_target_: numpy.mean}}\n"
    write_paper(study + stream, stated + "measures: {sd: {ours: sd()}}", "measure,published\nsd,0.316\n")
    for command in ((*REPRODUCE, "reps=600"), ("report", "--config-dir", "mine")):
        assert cli(*command)[0] == 0
        row, estimates = card().iloc[0], simstudy.load("results/own").estimate
        assert (estimates.size, row.evidence, row.note.count("digits")) == (600, "monte_carlo", 0)
        assert row.ours == pytest.approx(estimates.std(ddof=1).item())
        assert row.tolerance == pytest.approx(3.5 * row.mcse * np.sqrt(1 + 600 / theirs) + 0.0005)


@pytest.mark.slow
def test_a_further_run_keeps_its_own_count_unless_fewer_replicates_are_asked_for(cli):
    write_paper(SHIFT, "runs: {long: [reps=500], other: [n=50]}")
    for asked, counts in ((300, [500, 300]), (20, [20, 20])):
        assert cli(*REPRODUCE, f"reps={asked}", f"output=at{asked}")[0] == 0
        assert [simstudy.load(f"at{asked}/own/{run}").sizes["rep"] for run in ("long", "other")] == counts


@pytest.mark.slow
def test_under_mcse_the_papers_count_is_set_against_the_replicates_that_were_run(cli):
    study = SHIFT.replace("200", "5000") + "mcse: {bias: 0.03}"
    write_paper(study, "reps: 100\nmeasures: {sd: {ours: sd()}}", "measure,estimator,published\nsd,plain,0.55\n")
    assert cli(*REPRODUCE)[0] == 0
    row, ran = card().iloc[0], simstudy.load("results/own").estimate.sel(estimator="plain").count().item()
    assert ran < 1000
    assert row.tolerance == pytest.approx(3.5 * row.mcse * np.sqrt(1 + ran / 100) + 0.005)


@pytest.fixture(scope="module")
def two_estimands():
    def first(y):
        return np.nan if y[0] > 1 else y.mean()

    estimators = {"mean": Estimator(first, estimand="centre"), "spread": Estimator(np.std, estimand="spread")}
    study = simstudy.Study(scenario=sample, n=20, reps=200, truth={"centre": 0.3, "spread": 1}, estimators=estimators)
    return simstudy.run(study, workers=1)


def test_among_reaches_across_estimands(two_estimands):
    means, spreads = (
        two_estimands.estimate.sel(estimator=label, estimand=name, drop=True)
        for label, name in (("mean", "centre"), ("spread", "spread"))
    )
    expected = spreads.where(means.notnull()).std(ddof=1).item()
    for keyword in ("", ', estimand="spread"'):
        assert value(two_estimands, f'sd("spread", among=["mean", "spread"]{keyword})') == pytest.approx(expected)
    assert succeeded_together(two_estimands, ["mean", "spread"]).equals(means.notnull())


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ('sd("mean", estimand="spread")', "mean does not have the estimand spread"),
        ('se("mean")', "no SE for mean"),
        ('coverage("mean")', "no interval for mean"),
        ('sqrt(-sd("mean"))', "is undefined"),
        ('sd("mean") / 0', "or infinite"),
    ],
)
def test_an_item_with_no_value_is_not_checked_and_has_its_cause(two_estimands, expression, cause):
    (number,) = verdicts(two_estimands, [(expression, "0.5")])
    published = Published("A paper", claims=[Claim("it", f"{expression} < 1")])
    (claim,) = judge("study", published, {"": Run(Statistics(two_estimands, None))})
    assert [(row.verdict, row.evidence, cause in row.note) for row in (number, claim)] == [
        ("not checked", "", True)
    ] * 2


@pytest.mark.parametrize(
    ("key", "bounds", "verdict"),
    [
        ("any_of", [0.01, 0.02, 9], "reproduced"),
        ("any_of", [0.01, "near"], "inconclusive"),
        ("any_of", [0.01, 0.02], "differs"),
        ("any_of", [0.01, np.nan], "not checked"),
        ("most_of", [0.01, 8, 9], "reproduced"),
        ("most_of", [np.nan, 8, 9], "reproduced"),
        ("most_of", [0.01, "near", 9], "inconclusive"),
        ("most_of", [0.01, "near", 8, 9], "inconclusive"),
        ("most_of", [0.01, 0.02, 8, 9], "differs"),
    ],
)
def test_may_needs_one_case_and_frequently_needs_most(two_estimands, key, bounds, verdict):
    bounds = [value(two_estimands, 'sd("mean")') if bound == "near" else bound for bound in bounds]
    published = Published(
        "A paper", claims=[Claim("it", 'sd("mean") < bound', source="D.3", **{key: {"bound": bounds}})]
    )
    (row,) = judge("study", published, {"": Run(Statistics(two_estimands, None))})
    assert (row.item, row.verdict) == ("D.3, it", verdict)


@pytest.mark.parametrize(
    ("published", "numbers", "message"),
    [
        ("""claims: [{item: it, holds: 'sd("lin") < sd("plane")'}]""", None, "plane"),
        ("""claims: [{item: it, holds: 'sd("lin") < sdd("plain")'}]""", None, "sdd"),
        ("""claims: [{item: it, holds: 'sd("lin") <'}]""", None, "cannot read it"),
        ("""claims: [{item: it, holds: 'sd("lin")'}]""", None, "must compare"),
        ("""claims: [{item: it, holds: 'sd() < 1'}]""", None, "several values of estimator"),
        ("""claims: [{item: it, holds: 'sd("lin", amongst=["plain"]) < 1'}]""", None, "amongst"),
        ("""claims: [{item: it, holds: 'sd("lin", among=["plane"]) < 1'}]""", None, "plane"),
        ("""claims: [{item: it, holds: 'sd("lin", estimand="log_rr") < 1'}]""", None, "log_rr"),
        ("""claims: [{item: it, holds: 'mean("steps", "lin") < 1'}]""", None, "steps"),
        ("""claims: [{item: it, holds: 'sd("lin") < theory()'}]""", None, "theory: true"),
        ("""claims: [{item: it, holds: 'sd("lin") < 1', margin: 0.1}]""", None, "a margin is for"),
        ("""claims: [{item: it, holds: 'sd("lin") == 1', margin: tenth}]""", None, "tenth"),
        ("""claims: [{item: it, holds: 'sd("lin") < 1', each: {N: [40]}}]""", None, "values of N"),
        ("""claims: [{item: it, holds: 'sd() < 1', most_of: {estimator: [lin, plane]}}]""", None, "plane"),
        ("""claims: [{item: it, holds: 'sd() < 1', each: {estimator: []}}]""", None, "no value of estimator"),
        ("""claims: [{item: it, holds: 'sd("lin") < 1'}, {item: it, holds: 'sd("lin") < 2'}]""", None, "twice"),
        ("""runs: {more: [n=50]}\nchecks: [{item: it, holds: 'sd("line") < 1', run: more}]""", None, "line"),
        ("""claims: [{item: it, holds: '(1 if bias("lin") < 1 else 2) < 3'}]""", None, "cannot evaluate"),
        ("measures: {c: {ours: coverage()}}", "measure,estimator,published\nc,lin,95.0%\n", "multiply it by 100"),
        ("measures: {c: {ours: coverage()}}", "measure,estimator,published\nc,lin,95.0\n", "cannot be 95.0"),
        ("measures: {c: {ours: power()}}", "measure,estimator,published\nc,lin,0.9%\n", "leave out the sign"),
        ("claims: [{item: it, holds: 1 < 2, each: {n: 40}, any_of: {n: [40]}}]", None, "under two keys"),
        ("reps: many", None, "reps in own.yaml"),
        ("measures: {sd: {ours: sd()}}", "measure,estimator,published\nsd,lin,0.3\nsd,plane,0.5\n", "plane"),
        (
            "measures: {sd: {ours: sd(), their_se: publishd / 9}}",
            "measure,estimator,published\nsd,lin,0.3\n",
            "publishd",
        ),
        (
            "measures: {sd: {ours: sd(), as_published: {lin: 2 * ds()}}}",
            "measure,estimator,published\nsd,lin,1\n",
            "ds",
        ),
    ],
)
@pytest.mark.slow
def test_a_mistake_in_a_published_file_is_found_before_the_run(cli, computed, published, numbers, message):
    write_paper(SHIFT, published, numbers)
    code, _, error = cli(*REPRODUCE)
    assert (code != 0, message in error, len(error.splitlines())) == (True, True, 1)
    assert (computed, list(Path().glob("results/**/*.nc"))) == ([], [])


def test_an_extra_variable_is_no_mistake_and_a_setting_that_the_study_lacks_is_said_at_once(cli):
    study = "n: 20\nreps: 50\ntruth: 0.3\nscenario: {_target_: test_verdict_rules.sample}\n"
    write_paper(
        study + "estimators: {a: {_target_: test_verdict_rules.awkward}}",
        """claims: [{item: it, holds: 'mean("calls") < 2', each: {n: [20, 200]}}]""",
    )
    code, _, error = cli(*REPRODUCE)
    assert (code, list(card().verdict)) == (0, ["reproduced", "not checked"])
    assert "1 item of own will not be checked" in error.splitlines()[0]


def test_an_extra_variable_that_few_replicates_have_is_no_mistake(cli):
    study = "n: [20, 30]\nreps: 300\ntruth: 0.3\nscenario: {_target_: test_verdict_rules.sample}\n"
    write_paper(
        study + "estimators: {a: {_target_: test_verdict_rules.rarely_more}}",
        """claims: [{item: it, holds: 'mean("steps", n=30) < 2'}]""",
    )
    assert cli(*REPRODUCE)[0] == 0
    assert card().verdict.item() != "not checked"
