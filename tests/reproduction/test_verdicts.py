"""The strength of a verdict: digits or Monte Carlo, inconclusive comparisons, and equivalence tests."""

import dataclasses
import importlib.util
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, small_study, write_paper
from scipy import stats

import simstudy
from simstudy import InputError
from simstudy.config.overrides import Overrides
from simstudy.reproduction.number_verdicts import Run
from simstudy.reproduction.papers import Papers
from simstudy.reproduction.published import Claim, Measure, Number, Published, read_published
from simstudy.reproduction.scorecard import totals
from simstudy.reproduction.statistics import Statistics
from simstudy.reproduction.verdicts import judge

pytestmark = pytest.mark.usefixtures("without_figures")


@pytest.fixture(scope="module")
def ds():
    """Its errors have a mean of exactly 0 and an SD of exactly 1, so the bias has a Monte Carlo SE of about 0.02."""
    errors = np.random.default_rng(1).normal(size=2500)
    errors = (errors - errors.mean()) / errors.std(ddof=1)
    results = simstudy.run(small_study(reps=2500), workers=1)
    return results.assign(estimate=results.truth + xr.DataArray(errors, dims="rep"))


def claim_row(ds, holds, margin=None, **definitions):
    published = Published("A paper", claims=[Claim("it", holds, margin, {"estimator": "lin"})])
    return judge("study", published, {"": Run(Statistics(ds, None, definitions))})[0]


def number_row(ds, text, **measure):
    number = Number("T", "it", text, {"estimator": "lin"}, "")
    published = Published("A paper", measures={"it": Measure(**measure)}, numbers=[number])
    return judge("study", published, {"": Run(Statistics(ds, None))})[0]


@pytest.mark.parametrize(
    ("holds", "margin", "verdict"),
    [
        ("bias() == 0", 0.1, "reproduced"),
        ("bias() == 0", "0.1 * sd()", "reproduced"),
        ("bias() == 0", 0.04, "inconclusive"),
        ("bias() == 0", None, "inconclusive"),
        ("bias() == 0.08", 0.1, "inconclusive"),
        ("bias() == 0.14", 0.1, "inconclusive"),
        ("bias() == 0.2", 0.1, "differs"),
        ("bias() == -0.2", 0.1, "differs"),
        ("bias() == 0.1", None, "differs"),
        ("bias() >= 0", 0.1, "reproduced"),
        ("bias() >= 0.03", None, "inconclusive"),
        ("bias() >= -0.1", None, "reproduced"),
        ("bias() >= 0.2", 0.1, "differs"),
        ("bias() <= 0.2", 0.1, "reproduced"),
        ("bias() <= -0.2", 0.1, "differs"),
        ("bias() < 0.1", None, "reproduced"),
        ("bias() < 0.03", None, "inconclusive"),
        ("bias() < -0.1", None, "differs"),
        ("0.2 < bias() < 0.03", None, "differs"),
        ("-0.1 < bias() < 0.03", None, "inconclusive"),
        ('sd("lin") == sd("plain")', None, "reproduced"),
        ('sd("lin") < sd("plain")', None, "differs"),
        ('rmse("lin", minus="plain") == 0', None, "reproduced"),
        ("sqrt(-sd()) >= 0", 1, "not checked"),
    ],
)
def test_a_claim_is_shown_refuted_or_inconclusive(ds, holds, margin, verdict):
    assert claim_row(ds, holds, margin).verdict == verdict


def test_a_claims_note_states_its_margin_or_asks_for_one(ds):
    row = claim_row(ds, "ratio == 1", 0.1, ratio="spread / 1", spread="sd()")
    note = "The ratio of the empirical SE of lin to 1 is 1.000 (0.014), which is within 0.1 of 1, as claimed."
    assert (row.margin, row.note) == (0.1, note)
    assert "needs a margin" in claim_row(ds, "sd() == 1").note
    for holds, margin, message in (("sd() > 1", 0.1, "a margin is for =="), ("sd() == 1", -1, "negative")):
        with pytest.raises(InputError, match=message):
            claim_row(ds, holds, margin)


@pytest.mark.parametrize(
    ("text", "measure", "verdict"),
    [
        ("1.00", {"ours": "sd()"}, "reproduced"),
        ("1", {"ours": "sd()"}, "inconclusive"),
        ("0.30", {"ours": "estimate()"}, "inconclusive"),
        ("0.30", {"ours": "estimate()", "scale": "sd()"}, "reproduced"),
        ("0.10", {"ours": "estimate()"}, "differs"),
        ("0.00", {"ours": "estimate() - 0.3"}, "inconclusive"),
        ("0.001", {"ours": "bias()"}, "reproduced"),
        ("0.1", {"ours": "100 * bias()"}, "reproduced"),
        ("0.001", {"ours": "bias()", "scale": 0.1}, "inconclusive"),
        ("0.30", {"ours": "estimate()"}, "inconclusive"),
    ],
)
def test_a_tolerance_of_over_a_quarter_of_the_scale_is_inconclusive(ds, text, measure, verdict):
    row = number_row(ds, text, **measure)
    assert (row.verdict, row.evidence) == (verdict, "monte_carlo")


def test_an_item_is_not_judged_on_another_setting_than_it_names(ds):
    published = Published(
        "A paper",
        measures={"sd": Measure('sd("lin")')},
        numbers=[Number("T", "sd", "1.00", {"n": n, "page": "3"}, "") for n in ("40", "40.0", "50")],
        claims=[Claim("it", 'sd("lin") > 0', each={"n": [40, 5]})],
    )
    rows = judge("study", published, {"": Run(Statistics(ds, None))})
    assert [row.verdict == "not checked" for row in rows] == [False, False, True, False, True]
    assert "has n = 40, not 50" in rows[2].note


def test_over_few_populations_a_claim_is_a_t_test():
    ds = simstudy.run(small_study(population="fixed", populations=3), workers=1)
    means = ds.estimate.sel(estimator="lin").mean("rep").values.ravel()
    limit = stats.ttest_1samp(means, 0).confidence_interval(1 - 2 * stats.norm.cdf(-3.5)).high
    assert claim_row(ds, "estimate() > 0").tolerance == pytest.approx(limit - means.mean())
    assert number_row(ds, "0.300000", ours="estimate()", their_se="0").tolerance == pytest.approx(limit - means.mean())


@pytest.mark.parametrize("populations", [1, 25])
def test_a_proportion_with_no_events_has_an_error(populations):
    ds = simstudy.run(small_study(population="fixed", populations=populations, reps=2500 // populations), workers=1)
    ds = ds.assign(lower=ds.lower - 100, upper=ds.upper + 100)
    exact = stats.binomtest(0, 2500).proportion_ci(1 - 2 * stats.norm.cdf(-3.5)).high
    for holds in ("coverage() > 0.9999", "power() < 0.0001", "failed() > 0.0001"):
        row = claim_row(ds, holds)
        assert (row.verdict, 3.5 * row.mcse) == ("inconclusive", pytest.approx(exact, rel=0.02))
    assert claim_row(ds, 'coverage() > coverage("plain")').verdict == "inconclusive"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"claims": [{"item": "it", "holds": "sd() == 1", "margin": [1, 2]}]}, "margin in p.yaml must be one number"),
        ({"claims": [{"item": "it", "holds": "sd() == 1", "margin": True}]}, "margin in p.yaml must be one number"),
        ({"claims": [{"item": "it", "holds": "sd() == 1", "each": ["n"]}]}, "each in p.yaml must map"),
        ({"checks": ["sd() == 1"]}, "in place of a claim"),
        ({"define": "ratio"}, "define in p.yaml must map"),
    ],
)
def test_a_key_of_the_wrong_kind_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_published({"paper": "Mine"} | content, Path("p.yaml"))


def test_an_empty_key_counts_as_left_out():
    content = {
        "paper": "Mine",
        "checks": None,
        "our_runs": None,
        "measures": {"sd": {"digits_from": None, "scale": None}},
    }
    assert read_published(content, Path("p.yaml")) == Published("Mine", measures={"sd": Measure()})


def copy_paper(name, study, published):
    """A built-in paper under another name, with changes to its files' texts."""
    for group, text in (
        ("study", f"# @package _global_\ndefaults: [{name}, _self_]\n{study}"),
        ("published", published),
    ):
        Path("mine", group).mkdir(parents=True, exist_ok=True)
        Path("mine", group, "part.yaml").write_text(text)


@pytest.mark.slow
def test_a_further_run_on_rs_stream_gives_digits_at_any_seed_and_the_totals_keep_things_apart(cli):
    copy_paper(
        "overlap_continuous",
        "n: [60, 500]\ncase: [base]\nreps: 500\n",
        """paper: Mine
runs:
  first: [study=overlap_continuous_r, case=base, "n=[50]", reps=10]
  alone: [study=overlap_continuous_r, case=base, n=500]
  changed: [scenario.noise=1, n=60]
our_runs: [changed]
measures:
  efficiency: {ours: var("unadjusted") / var(), digits_from: [first, alone]}
  sd: {ours: sd()}
claims: [{item: helps, holds: sd("ow") < sd("unadjusted"), each: {case: base}, run: changed}]
checks: [{item: unbiased, holds: 'bias("ow", n=500) == 0', margin: 0.001}]
""",
    )
    Path("mine/published/part.csv").write_text(
        "measure,case,n,estimator,published\nefficiency,base,500,ow,3.006\nsd,base,500,unadjusted,0.22\n"
    )
    assert cli("reproduce", "--config-dir", "mine", "study=part", "seed=3", "workers=1", "output=out")[0] == 0
    card = pd.read_csv("out/scorecard.csv").query("paper == 'Mine'")
    assert card[["verdict", "evidence", "scenario", "claimed_by"]].values.tolist() == [
        ["reproduced", "digits", "paper", "paper"],
        ["reproduced", "monte_carlo", "paper", "paper"],
        ["reproduced", "monte_carlo", "ours", "paper"],
        ["inconclusive", "monte_carlo", "paper", "ours"],
    ]
    assert totals(card).query("paper == 'All'").iloc[:, 1:8].values.tolist() == [
        ["numbers", "the paper's", 1, 1, 0, 0, 0],
        ["claims", "ours", 0, 1, 0, 0, 0],
        ["our checks", "the paper's", 0, 0, 1, 0, 0],
    ]


@pytest.mark.parametrize("seeds", ["cases: {base: {seed: 1}}\n", "seed: 1\n"])
@pytest.mark.slow
def test_a_run_on_rs_stream_at_another_seed_is_not_the_authors(cli, seeds):
    copy_paper("overlap_continuous_r", "case: base\nn: 50\nreps: 20\n", "paper: Mine\nmeasures: {sd: {ours: sd()}}\n")
    Path("mine/published/part.csv").write_text("measure,estimator,published\nsd,ow,0.4\n")
    study = Path("mine/study/part.yaml")
    study.write_text(study.read_text() + seeds)
    assert cli("reproduce", "--config-dir", "mine", "study=part", "workers=1")[0] == 0
    study.write_text(study.read_text().replace("seed: 1", "seed: 2"))
    assert cli("report", "--config-dir", "mine")[0] == 0
    row = pd.read_csv("results/scorecard.csv").query("paper == 'Mine'").iloc[0]
    assert (row.verdict, "seed differs" in row.note) == ("not checked", True)


def test_every_built_in_claim_of_equality_states_a_margin_unless_it_is_an_identity():
    for published in Papers(Overrides(), None).published.values():
        for claim in (*published.claims, *published.checks):
            is_equivalence = any(sign in claim.holds for sign in ("==", "<=", ">="))
            assert claim.margin or not is_equivalence or claim.holds.startswith("rmse("), claim.item


@pytest.fixture
def mutate_results(monkeypatch):
    spec = importlib.util.spec_from_file_location("mutate_results", ROOT / "scripts" / "mutate_results.py")
    monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    return module


@pytest.mark.slow
def test_corrupted_results_differ_and_survive_without_our_checks(cli, mutate_results, monkeypatch):
    assert cli("reproduce", "study=stratified", "workers=1", "output=out")[0] == 0
    assert set(pd.read_csv("out/scorecard.csv").query("study == 'stratified'").verdict) == {"reproduced"}
    assert mutate_results.survivors(["output=out"], "stratified") == ([], 54)

    def without_checks(*arguments):
        return dataclasses.replace(read_published(*arguments), checks=[])

    monkeypatch.setattr("simstudy.reproduction.papers.read_published", without_checks)
    for corruptions in ("OF_ESTIMATES", "OF_SES", "WITHOUT_AN_EFFECT"):
        monkeypatch.setattr(mutate_results, corruptions, {})
    survivor = "stratified, every estimator: replaced by unadjusted"
    assert mutate_results.survivors(["output=out"], "stratified") == ([survivor], 1)


@pytest.mark.parametrize(
    ("claim", "survives"),
    [
        ('holds: sd("b") / sd("a") == 0.6, margin: 0.5', True),
        ('holds: sd("b") / sd("a") == 0.6, margin: 0.2', False),
        ('holds: sd("b") < sd("a")', False),
        ('holds: sd("b") / sd("a") <= 1, margin: 0.05', None),
        ('holds: bias("b") == 0.01, margin: 0.1', True),
        ('holds: bias("b") == 0, margin: 0.1', None),
    ],
)
@pytest.mark.slow
def test_a_claim_that_holds_without_its_effect_is_a_survivor(cli, mutate_results, claim, survives):
    """None is for a claim of no effect, which is passed over."""
    write_paper(
        "n: 40\nreps: 500\nscenario: {_target_: helpers.shift}\nestimators: {a: unadjusted, b: lin}",
        f"claims: [{{item: it, {claim}}}]",
    )
    assert cli("reproduce", "--config-dir", "mine", "study=own", "workers=1")[0] == 0
    assert list(pd.read_csv("results/scorecard.csv").verdict) == ["reproduced"]
    corrupted = mutate_results.claims_without_their_effects(Papers(Overrides(), Path("mine").resolve()), "own")
    assert [row.verdict == "reproduced" for row, _ in corrupted] == ([] if survives is None else [survives])


@pytest.mark.slow
def test_results_whose_theory_is_older_are_judged_as_far_as_they_go(cli):
    assert cli("reproduce", "study=kenya", "workers=1")[0] == 0
    theory = xr.load_dataset("results/kenya/theory.nc").drop_vars(["asymptotic_bias", "asymptotic_se"])
    theory.to_netcdf("old.nc", engine="h5netcdf")
    shutil.move("old.nc", "results/kenya/theory.nc")
    assert cli("report")[0] == 0
    card = pd.read_csv("results/scorecard.csv").query("study == 'kenya'")
    assert card.verdict.value_counts().to_dict() == {"not checked": 18, "reproduced": 9}
    assert "lin_mim had an unstable fit" in card.note.str.cat()
