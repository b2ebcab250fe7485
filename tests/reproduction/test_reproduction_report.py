"""What the reproduction report says, and of which papers."""

import ast
import html
import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import small_study, write_paper

import simstudy
from simstudy import InputError
from simstudy.config.bibliography import sources
from simstudy.config.catalogue import options, read_yaml
from simstudy.config.overrides import Overrides
from simstudy.reproduction.expressions import parsed
from simstudy.reproduction.findings import papers_of
from simstudy.reproduction.number_verdicts import Run
from simstudy.reproduction.papers import Papers
from simstudy.reproduction.published import Number, combinations, read_published
from simstudy.reproduction.quantities import has_statistics, in_words
from simstudy.reproduction.report import write_report
from simstudy.reproduction.section import Section, StoredRun
from simstudy.reproduction.statistics import Statistics
from simstudy.reproduction.verdicts import judge

HOSTILE = '"><script>alert(1)</script>{{ 7 * 7 }}'
TRUE, FALSE, UNDECIDED = 'sd("lin") < sd("plain")', 'sd("lin") > sd("plain")', 'bias("lin") > 0'


@pytest.fixture(scope="module")
def ds():
    return simstudy.run(small_study(reps=1000), workers=1)


def section(ds, numbers=(), **content):
    """With no `ds`, the study has no results."""
    published = read_published({"paper": "Mine"} | content, Path("p.yaml"))
    published.numbers = list(numbers)
    run = "It has not been run." if ds is None else Run(Statistics(ds, None))
    stored = StoredRun(name="study", seed="0", reps=1000, conditions=1, timings=[], versions=[])
    return Section("study", "A study", published, judge("study", published, {"": run}), [stored] * (ds is not None))


def paper(ds, numbers=(), **content):
    return papers_of([section(ds, numbers, **content)])[0]


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S)).split())


@pytest.mark.parametrize(
    ("claim", "note"),
    [
        (
            {"holds": TRUE},
            "The empirical SE of lin is # (#), which is below the empirical SE of plain, # (#), as claimed."
            " They differ by # (#).",
        ),
        (
            {"holds": 'coverage("lin") == 0.5', "margin": 0.1},
            "The coverage of lin is # (#), which is more than 0.1 away from 0.5. Cause unknown.",
        ),
        ({"holds": UNDECIDED}, "The bias of lin is # (#). The Monte Carlo error leaves open whether it is above 0."),
        (
            {"holds": '0.5 < se("lin") / sd("lin") < 0.6', "if_differs": "It is larger."},
            "The ratio of the mean SE of lin to its empirical SE is # (#), which is above 0.5, as claimed."
            " The ratio of the mean SE of lin to its empirical SE is # (#), which is not below 0.6. It is larger.",
        ),
        (
            {"holds": 'bias(label, minus="plain") / sd(label, n=40) <= 1', "margin": 0.5, "each": {"label": "lin"}},
            "The mean difference between lin and plain, in units of the empirical SE of lin at n = 40, is # (#), which"
            " is at most 1, allowing a margin of 0.5, as claimed.",
        ),
        ({"holds": "sd('lin') ** 2 < 1"}, "The value of `sd('lin') ** 2` is # (#), which is below 1, as claimed."),
        (
            {"holds": "1 > sd('lin') ** 2", "quantity": "the variance"},
            "The variance is # (#), which is below 1, as claimed.",
        ),
    ],
)
def test_a_claims_note_is_a_sentence(ds, claim, note):
    (row,) = section(ds, claims=[{"item": "it"} | claim]).rows
    assert re.sub(r"-?[\d.]+ \([\d.]+\)", "# (#)", row.note) == note


def test_a_claims_note_has_the_values_and_their_monte_carlo_errors(ds):
    (row,) = section(ds, claims=[{"item": "it", "holds": TRUE}]).rows
    measured = simstudy.performance(ds)
    for label, (value, mcse) in zip(("lin", "plain"), re.findall(r"([\d.]+) \(([\d.]+)\)", row.note)):
        assert float(value) == pytest.approx(measured.empirical_se.sel(estimator=label).item(), abs=0.001)
        assert float(mcse) == pytest.approx(measured.empirical_se_mcse.sel(estimator=label).item(), rel=0.25)


def test_every_built_in_claim_has_words_and_every_paper_a_source_findings_and_captions():
    findings = {}
    for name, published in Papers(Overrides(), None).published.items():
        claims = (*published.claims, *published.checks)
        for claim in claims:
            chain = parsed(claim.holds, published.define)
            assert isinstance(chain, ast.Compare)
            sides = list(filter(has_statistics, (chain.left, *chain.comparators)))[bool(claim.quantity) :]
            for where in combinations(claim.each | claim.conditions):
                assert all(in_words(side, where) for side in sides), f"{name}: {claim.item}"
        assert published.paper in sources()
        assert {key.split("/")[-1] for key in published.captions} == read_yaml(options("study", None)[name])[
            "figures"
        ].keys()
        stated = {each.finding for each in (*claims, *published.measures.values()) if each.finding}
        findings[published.paper] = findings.get(published.paper, set()) | stated
    assert min(map(len, findings.values())) >= 3


@pytest.mark.parametrize(("other", "findings"), [(TRUE, ["It helps."]), (FALSE, []), (UNDECIDED, [])])
def test_a_finding_is_shown_only_if_all_that_it_rests_on_is_reproduced(ds, other, findings):
    claims = [{"item": f"claim {at}", "holds": holds, "finding": "It helps."} for at, holds in enumerate((TRUE, other))]
    assert paper(ds, claims=claims).findings == findings
    assert paper(None, claims=claims).findings == []


def test_every_built_in_claim_gives_its_section_or_theorem_and_every_paper_the_text_that_was_read():
    papers = Papers(Overrides(), None).published.values()
    for claim in (claim for published in papers for claim in published.claims):
        assert re.search(r"\d|Appendix [A-Z]", claim.source), claim.item
    judged = {published.paper for published in papers if published.claims or published.numbers}
    assert judged == {published.paper for published in papers if published.version}


def stating(holds, **keys):
    return {"item": holds, "holds": holds} | keys


MANY = [stating('sd("lin") < bound', each={"bound": list(range(1, 20))})]
FALSE_THEOREM = stating(FALSE, item="as printed", source="Theorem 2", error="A sign is wrong.", corrected="right")


@pytest.mark.parametrize(
    ("content", "factors", "answer"),
    [
        ({"claims": MANY}, [], "The paper reproduces: no conclusion that we tested changes."),
        ({}, [1, 1], "The paper reproduces: we match all of its 2 numbers; we tested none of its conclusions."),
        (
            {"claims": MANY},
            [1, 2],
            "The paper reproduces in the main: we match all of its 2 numbers (1 only by repeating an error);"
            " no conclusion that we tested changes.",
        ),
        (
            {"claims": [*MANY, FALSE_THEOREM], "checks": [stating(TRUE, item="right")]},
            [],
            "The paper reproduces in the main: Theorem 2 needs a correction, and no other conclusion that we tested"
            " changes.",
        ),
        (
            {"claims": [*MANY, FALSE_THEOREM], "checks": [stating(FALSE, item="right")]},
            [],
            "The paper reproduces in part: the claim “Theorem 2, as printed” does not hold, and no other conclusion"
            " that we tested changes.",
        ),
        (
            {"claims": [stating('sd("lin") < bound', item="small", each={"bound": [0.01, 1, 2]})]},
            [],
            "The paper reproduces in part: the claim “small” fails in 1 of its 3 conditions, and no other conclusion"
            " that we tested changes.",
        ),
        (
            {"claims": [stating(FALSE, item="it hurts")]},
            [1, 5, 5],
            "The paper does not reproduce: we match 1 of its 3 numbers, and 2 differ; the claim “it hurts” does not"
            " hold.",
        ),
        (
            {"claims": [stating(UNDECIDED), stating("sqrt(-sd('lin')) < 1")]},
            [],
            "Our runs leave open whether the paper reproduces: our tests of its conclusions are inconclusive. We could"
            " not check 1 claim.",
        ),
        (
            {"claims": [stating('sd("lin") < 1', each={"n": [40, 50, 60]})]},
            [],
            "The part that we checked reproduces: no conclusion that we tested changes. We could not check 2 claims.",
        ),
        (
            {"claims": MANY, "checks": [stating(FALSE)]},
            [],
            "The paper reproduces: no conclusion that we tested changes.",
        ),
        (
            {"checks": [stating(FALSE), stating(UNDECIDED)]},
            [],
            "We do not judge the paper's own numbers or claims; 1 of the 2 checks that we made of its methods fails.",
        ),
    ],
)
@pytest.mark.slow
def test_a_papers_part_opens_with_an_answer_that_follows_from_its_verdicts(ds, tmp_path, content, factors, answer):
    sd = ds.estimate.sel(estimator="lin").std().item()
    numbers = [
        Number(f"T{at}", "sd", f"{factor * sd:.3f}", {"estimator": "lin"}, "") for at, factor in enumerate(factors)
    ]
    measures = {"sd": {"ours": "sd()", "as_published": {"lin": "2 * sd()"}}}
    write_report([section(ds, numbers, measures=measures, **content)], tmp_path)
    assert text_of((tmp_path / "report.html").read_text("utf-8").split("</h2>")[1]).startswith(answer)


def test_a_paper_with_no_results_gets_no_answer():
    assert paper(None, claims=MANY).answer.startswith("We cannot say whether the paper reproduces")


def test_the_counts_and_what_differs_follow_the_verdicts(ds):
    claims = [
        {"item": "small", "holds": 'sd("lin") < bound', "each": {"bound": [0.1, 5, 6]}, "finding": "It is small."},
        {"item": "positive", "holds": UNDECIDED},
    ]
    found = paper(ds, claims=claims)
    assert (found.counts, found.findings) == ("Of 4 claims, 2 are reproduced, 1 is inconclusive and 1 differs.", [])
    assert found.differences[0].startswith("The claim “small” does not hold in 1 of its 3 conditions (bound = 0.1).")
    assert paper(None, claims=claims, scenario="ours").counts == "The 4 claims were not checked."


@pytest.mark.parametrize(("holds", "is_stated"), [(FALSE, True), (TRUE, False), ("sqrt(-sd('lin')) < 1", False)])
def test_an_error_in_a_claim_is_stated_only_if_the_run_refutes_the_claim(ds, holds, is_stated):
    printed = {"item": "printed", "holds": holds, "error": "The sign is wrong.", "corrected": "right"}
    found = paper(ds, claims=[printed, {"item": "right", "holds": TRUE}])
    stated = [(error.statement, [row.item for row in error.rows]) for error in found.errors]
    assert stated == [("The sign is wrong.", ["printed", "right"])] * is_stated
    assert ("described below" in "".join(found.differences)) == is_stated


@pytest.mark.parametrize("factor", [1, 2])
def test_an_error_in_a_number_is_stated_only_if_it_must_be_repeated(ds, factor):
    sd = ds.estimate.sel(estimator="lin").std().item()
    measure = {
        "ours": "sd()",
        "as_published": {"lin": "2 * sd()"},
        "error": {"lin": "it is doubled"},
        "finding": "Right.",
    }
    found = paper(
        ds, [Number("Table 1", "sd", f"{factor * sd:.3f}", {"estimator": "lin"}, "")], measures={"sd": measure}
    )
    expected = (["Table 1: it is doubled."], []) if factor == 2 else ([], ["Right."])
    assert ([error.statement for error in found.errors], found.findings) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"link": "javascript:alert(1)"}, "starts with https://"),
        ({"link": "//example.org"}, "starts with https://"),
        ({"title": ["a"]}, "title in p.yaml must be text"),
        ({"misprints": [{"a": "b"}]}, "must list sentences"),
        ({"claims": [{"item": "it", "holds": TRUE, "corrected": "gone"}]}, "corrected item"),
        ({"measures": {"sd": {"slip": {}}}}, "unknown key"),
    ],
)
def test_a_bad_key_for_the_report_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_published({"paper": "Mine"} | content, Path("p.yaml"))


def test_a_paper_has_its_own_reference_or_else_the_bibliographys():
    known, own = (paper(None, paper="Li and Ding (2020)", **given) for given in ({}, {"title": "Another"}))
    assert (known.title, known.link) == ("Rerandomization and regression adjustment", sources()[known.name].link)
    assert (own.title, own.citation, own.link) == ("Another", "", "")


@pytest.mark.parametrize("count", [1, 13], ids=["listing", "grid"])
def test_hostile_text_stays_text(ds, tmp_path, count):
    texts = {key: f"{key}{HOSTILE}" for key in ("paper", "title", "citation", "about", "version")}
    claim = {key: f"{key}{HOSTILE}" for key in ("source", "item", "quantity", "note", "if_differs", "error")}
    numbers = [
        Number(f"table{HOSTILE}", HOSTILE, "9.0", {"estimator": "lin", HOSTILE: f"{at}{HOSTILE}"}, f"cause{HOSTILE}")
        for at in range(count)
    ]
    stated = section(
        ds,
        numbers,
        **texts,
        link='https://example.org/"><script>',
        misprints=[f"misprint{HOSTILE}"],
        measures={HOSTILE: {"ours": "sd()"}},
        claims=[claim | {"holds": FALSE}, {"item": "true", "holds": TRUE, "finding": f"finding{HOSTILE}"}],
    )
    write_report([stated], tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert re.findall('href="(.*?)"', page) == ["#paper-1", "https://example.org/&#34;&gt;&lt;script&gt;"]
    for key in (*texts, *claim, "table", "cause", "misprint", "finding"):
        assert f"{key}{HOSTILE}" in text_of(page).lower()


def test_a_long_table_is_folded_and_what_differs_is_not(ds, tmp_path):
    sd = f"{ds.estimate.sel(estimator='lin').std().item():.3f}"
    numbers = [Number("T", "sd", sd if at else "9.87", {"estimator": "lin", "line": str(at)}, "") for at in range(20)]
    write_report([section(ds, numbers, measures={"sd": {"ours": "sd()"}})], tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    unfolded = re.sub(r"<details>.*?</details>", "", page, flags=re.S)
    assert (f">{sd}<" in page, f">{sd}<" in unfolded, ">9.87<" in unfolded) == (True, False, True)


def test_the_report_covers_what_was_asked_for_or_is_stored_and_so_does_the_scorecard(cli, without_figures):
    for group, text in {
        "study": "# @package _global_\nn: 40\nreps: 200\nscenario: {_target_: helpers.shift}\nestimators: {a: lin}",
        "published": "paper: Mine\nclaims: [{item: precise, holds: sd() < 1}]",
    }.items():
        Path("mine", group).mkdir(parents=True)
        Path("mine", group, "own.yaml").write_text(text)

    def covered(*arguments):
        code, out, _ = cli(*arguments, "--config-dir", "mine")
        page, every = text_of(Path("results/report.html").read_text("utf-8")), ("Mine", "Morris", "Zeng")
        texts = (page, out, pd.read_csv("results/scorecard.csv").paper.str.cat())
        assert code == 0
        return [[name for name in every if name in text] for text in texts]

    assert covered("reproduce", "study=own", "workers=1") == covered("report") == [["Mine"]] * 3
    both = ["Mine", "Morris"]
    assert covered("reproduce", "study=morris_survival", "reps=5", "workers=1") == [both] * 3
    assert covered("reproduce", "study=own", "workers=1") == [["Mine"], ["Mine"], both]
    assert covered("report") == [both] * 3


@pytest.mark.parametrize("sizes", [(20, 1), (3, 5), (13, 14)])
@pytest.mark.slow
def test_a_grid_has_a_cell_for_every_number(ds, tmp_path, sizes):
    places = [{"estimator": "lin", "a": str(a), "b": str(b)} for a in range(sizes[0]) for b in range(sizes[1])]
    numbers = [Number("T", "sd", f"{at}.5", where, "") for at, where in enumerate(places)]
    write_report([section(ds, numbers, measures={"sd": {"ours": "sd()"}})], tmp_path)
    cells = re.findall(r">([\d.]+)<br>", (tmp_path / "report.html").read_text("utf-8"))
    assert sorted(cells) == sorted(number.text for number in numbers)


@pytest.mark.slow
def test_a_further_run_shows_the_figure_that_has_a_caption(cli):
    write_paper(
        "n: 40\nreps: 50\nscenario: {_target_: helpers.shift}\nestimators: {a: lin}\nfigures: {errors: {kind: violin}}",
        "runs: {shown: [n=50], hidden: [n=60]}\ncaptions: {shown/errors: At fifty., errors: At forty.}",
    )
    assert cli("reproduce", "--config-dir", "mine", "study=own", "workers=1")[0] == 0
    page = Path("results/report.html").read_text("utf-8")
    assert 0 < page.index("At fifty.") < page.index("At forty.")
    assert not list(Path("results/own/hidden").glob("*.png"))
