import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, small_study

import simstudy
from simstudy.reproduction.jackknife import summarised
from simstudy.reproduction.statistics import Statistics
from simstudy.studies.draws import Draws

pytestmark = pytest.mark.slow

STUDY = """# @package _global_
title: <b>Bold</b> & $x$
n: 100
reps: 2000
scenario: {_target_: helpers.shift, effect: EFFECT}
estimators: {plain: unadjusted, lin: lin}
"""
PUBLISHED = """paper: <script>A paper</script>
measures:
  mean: {ours: estimate()}
  sd: {ours: sd(), as_published: {lin: 2 * sd()}, error: {lin: doubled}}
claims:
  - {item: true, holds: sd("lin") < sd("plain")}
  - {item: "=false", holds: sd("lin") > sd("plain")}
  - {item: unresolved, holds: bias("lin") > 0}
  - {item: unbiased, holds: bias("lin") == 0}
  - {item: unbiased within a margin, holds: bias("lin") == 0, margin: 0.2 * sd("lin")}
""".replace("item: true", "item: right")
NUMBERS = "table,estimator,measure,published\nT,plain,mean,0.30\nT,plain,sd,0.346\nT,lin,sd,0.404\n"


def paper(effect):
    for path, text in {
        "study/own.yaml": STUDY.replace("EFFECT", effect),
        "published/own.yaml": PUBLISHED,
        "published/own.csv": NUMBERS,
    }.items():
        Path("mine", path).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", path).write_text(text)


def card():
    return pd.read_csv("results/scorecard.csv").query("study == 'own'")


def test_a_users_paper_is_judged_and_its_text_stays_text(cli, monkeypatch, computed):
    paper("0.3")
    assert cli("reproduce", "--config-dir", "mine", "study=own")[0] == 0
    assert list(card().verdict) == [*["reproduced"] * 4, "differs", "inconclusive", "inconclusive", "reproduced"]
    assert list(card().via_variant) == [False, False, True, *[False] * 5]
    assert "Matched only through the published variant: doubled" in card().note.iloc[2]
    assert card().item.iloc[4] == "'=false"
    page = Path("results/report.html").read_text()
    assert "&lt;script&gt;A paper" in page
    assert "<script" not in page

    computed.clear()
    assert cli("reproduce", "--config-dir", "mine", "study=own")[0] == 0
    assert computed == []
    monkeypatch.delattr(Draws, "draw")
    Path("results/report.html").unlink()
    assert cli("report", "--config-dir", "mine")[0] == 0
    assert Path("results/report.html").read_text() == page


def test_a_wrong_scenario_differs_and_other_settings_get_no_verdict(cli):
    paper("0.4")
    cli("reproduce", "--config-dir", "mine", "study=own")
    assert card().iloc[0][["verdict", "note"]].tolist() == ["differs", "Cause unknown."]
    paper("0.3")
    cli("report", "--config-dir", "mine")
    assert set(card().verdict) == {"not checked"}
    assert "scenario.effect differs" in card().note.iloc[0]


def test_a_quick_run_covers_every_study_without_data_and_gives_no_verdict_on_few_replicates(cli, folder):
    code, out, _ = cli("reproduce", "quick=true", "workers=1")
    every = pd.read_csv("results/quick/scorecard.csv")
    assert code == 0
    assert out.count("replication archive") == 2
    assert set(every.verdict) == {"not checked"}
    assert every.note.notna().all()
    assert every.published[every.study.str.startswith("overlap")].count() == 1600
    assert len(list(folder.glob("results/quick/*/*.pdf"))) == len(list(folder.glob("results/quick/*/*.png"))) >= 17


def test_zeng_et_als_numbers_hold_in_a_sample_of_conditions(cli):
    """Cases e and h at n = 100 have the most failed fits, and need both published variants."""
    shutil.copytree(
        ROOT / "conf" / "published",
        "mine/published",
        ignore=lambda _, names: [name for name in names if "binary" not in name],
    )
    Path("mine/study").mkdir()
    Path("mine/study/part.yaml").write_text(
        "# @package _global_\ndefaults: [overlap_binary, _self_]\nn: [100, 500]\ncase: [e, h]\n"
    )
    numbers = pd.read_csv("mine/published/overlap_binary.csv", comment="#", dtype=str)
    chosen = (
        numbers.case.isin(["e", "h"])
        & numbers.n.isin(["100", "500"])
        & (numbers.estimand.fillna("difference") == "difference")
    )
    numbers[chosen].to_csv("mine/published/part.csv", index=False)
    text = Path("mine/published/overlap_binary.yaml").read_text()
    measures = re.sub(r" +digits_from:.*\n", "", text[text.index("define:") : text.index("\nclaims:")])
    Path("mine/published/part.yaml").write_text(text[: text.index("runs:")] + measures)
    assert cli("reproduce", "--config-dir", "mine", "study=part", "workers=1")[0] == 0
    judged = pd.read_csv("results/scorecard.csv").query("study == 'part'")
    assert len(judged) == 49
    printed, is_coverage = judged.published.astype(float), judged.item.str.contains("coverage")
    is_loose = judged.tolerance > printed.where(~is_coverage, np.minimum(printed, 1 - printed)) / 4
    assert list(judged.verdict) == list(np.where(is_loose, "inconclusive", "reproduced"))
    assert not is_loose[judged.item.str.contains("n=500") & ~is_coverage].any()
    assert judged.note.str.contains("only through the published variant").sum() >= 4


def test_jackknife_errors_match_the_spread_over_independent_runs():
    ds, expression = simstudy.run(small_study(reps=40_000)), 'var("plain") / var("lin")'
    runs = [
        summarised(Statistics(ds.isel(rep=slice(at, at + 400)), None).evaluate(expression, {}))
        for at in range(0, 40_000, 400)
    ]
    spread = pytest.approx(np.std([run.value for run in runs], ddof=1), rel=3.5 / np.sqrt(2 * 100))
    assert np.mean([run.mcse for run in runs]) == spread


def test_a_papers_error_on_one_population_is_their_spread_and_its_own_monte_carlo_error():
    def drawn_effect(rng, n):
        control = rng.normal(size=n)
        return simstudy.Population(np.column_stack([control, control + rng.normal(scale=0.1)]), rng.normal(size=n))

    populations, reps, n = 1000, 10, 40
    study = small_study(scenario=drawn_effect, n=n, population="fixed", populations=populations, reps=reps)
    mean = summarised(Statistics(simstudy.run(study), None).evaluate('estimate("plain")', {}))
    total = 0.1**2 + 4 / n / reps
    for their_reps in (5, 10_000):
        expected = 0.1**2 + 4 / n / their_reps
        assert mean.one_run(reps / their_reps) ** 2 == pytest.approx(
            expected, abs=3.5 * total * np.sqrt(2 / populations)
        )


@pytest.mark.parametrize(
    ("top", "encoding", "numbers"),
    [
        ("", "utf-8-sig", NUMBERS.replace(",", ";")),
        ("---\n", "utf-8", NUMBERS.replace(",", ";").replace(".", ",")),
        ("# My study\r\n\r\n---\r\n", "utf-16", NUMBERS.replace(",", "\t")),
    ],
    ids=["byte-order mark", "dashes and decimal commas", "comment and UTF-16"],
)
def test_a_paper_is_read_as_editors_and_spreadsheets_save_it(cli, without_figures, top, encoding, numbers):
    paper("0.3")
    arguments = ("reproduce", "--config-dir", "mine", "study=own", "reps=200")
    assert cli(*arguments)[0] == 0
    expected = card()
    Path("results/scorecard.csv").unlink()
    Path("mine/study/own.yaml").write_bytes((top + STUDY.replace("EFFECT", "0.3")).encode(encoding))
    Path("mine/published/own.yaml").write_bytes((top + PUBLISHED).encode(encoding))
    Path("mine/published/own.csv").write_bytes(numbers.encode(encoding))
    assert cli(*arguments)[0] == 0
    assert card().equals(expected)
    assert expected.published.count() == 3


def test_a_level_that_no_p_value_has_is_refused():
    statistics = Statistics(simstudy.run(small_study(), workers=1), None)
    with pytest.raises(simstudy.InputError, match="alpha applies only to p-values"):
        statistics.evaluate("power('lin', alpha=0.01)", {})
