"""The report on a result folder."""

import html
import json
import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from general_studies import bootstrap, general_study, run, z_interval
from helpers import small_study
from released_cases import FOLDERS, HERE

import simstudy
from simstudy.store import netcdf

pytestmark = pytest.mark.slow

HOSTILE = "<script>alert('&')</script>{{ 7 * 7 }}$"


@pytest.fixture
def without_images(monkeypatch, without_figures):
    monkeypatch.setattr("simstudy.reports.results.figures", lambda *arguments: [])


def sections(path="out/report.html"):
    """The text under each heading."""
    _, *parts = re.split(r"<h2[^>]*>(?:\d\. )?(.*?)</h2>", Path(path).read_text("utf-8"))
    texts = (re.sub(r"<[^>]*>", " ", re.sub("</?(code|b)>", "", part)) for part in parts[1::2])
    return dict(zip(parts[::2], (" ".join(html.unescape(text).split()) for text in texts)))


def test_the_page_follows_ademp_and_gives_the_runs_own_numbers(cli):
    overrides = ["n=[100,200]", "design.p=0.3", "reps=40", "estimators=[unadjusted,lin]", "aims=To see who wins."]
    assert cli("run", "study=sincos", "output=out", "workers=1", *overrides)[0] == 0
    assert cli("report", "out", "--digits", "3")[:2] == (0, f"The report is {Path('out/report.html')}\n")
    found, page = sections(), Path("out/report.html").read_text("utf-8")
    assert list(found) == [
        *("Aims", "Data-generating mechanisms", "Estimands", "Methods", "Performance", "Failures", "Versions"),
        "References",
    ]
    assert found["Aims"].startswith("To see who wins. The study compares 2 methods for 1 estimand in 2 conditions")
    for text in ("uniform on (−10, 10)", "n 100, 200 varied", "design.p 0.3 fixed", "40 replicates", "seed 0"):
        assert text in found["Data-generating mechanisms"]
    assert f"Its true value is {np.sin(10) / 10:.4g}." in found["Estimands"]
    assert "Variance sandwich" in found["Methods"]  # lin's default here, which no config names
    lin = simstudy.performance(simstudy.load("out")).sel(n=200, estimator="lin")
    assert f"200 lin {lin.bias.item():.3f} ({lin.bias_mcse.item():.3f})" in found["Performance"]
    assert simstudy.__version__ in found["Versions"]
    assert "Lin, W. (2013)" in found["References"]
    assert "Figure 1a" not in page  # these are not the paper's settings
    assert page.count('<img src="data:image/png') == 2
    assert not re.search(r"<script|<link|src=\"(?!data:)|url\(", page)
    cli("report", "out", "--digits", "3")
    assert Path("out/report.html").read_text("utf-8") == page


def test_users_text_stays_text_and_their_code_is_not_run(cli):
    def scenario(rng, n, kind="a"):
        Path("ran").touch()
        return rng.normal(size=n)

    def failing(data):
        raise ValueError(HOSTILE)

    scenario.__doc__ = failing.__doc__ = f"`{HOSTILE}` {HOSTILE}"
    estimators = {HOSTILE: partial(z_interval), "failing": failing}
    study = general_study(scenario=scenario, params={"kind": ["a", HOSTILE]}, truth={HOSTILE: 0}, estimators=estimators)
    run(study, output="out")
    Path("ran").unlink()
    assert cli("report", "out", "--title", HOSTILE, "--aims", HOSTILE)[0] == 0
    assert "<script" not in Path("out/report.html").read_text("utf-8")
    assert [name for name, text in sections().items() if HOSTILE not in text] == ["References"]
    assert not Path("ran").exists()


def test_failures_are_counted_and_their_rows_marked(cli, without_images):
    ds = run(general_study(estimators={"z": z_interval, "boot": bootstrap}, reps=100), output="out")
    cli("report", "out")
    found, failed = sections(), int(ds.estimate.isnull().sum())
    assert failed > 2
    assert f"z 100 0 0 boot 100 {failed} {failed}" in found["Failures"]
    assert "ValueError: too large" in found["Failures"]
    assert "below -1" in found["Failures"]
    assert f"boot † {failed}" in found["Performance"]
    assert "z †" not in found["Performance"]


def test_a_variance_that_differs_between_conditions_says_in_which(cli, without_images):
    cases = {"a": {}, "b": {"estimators.lin.variance": "hc3"}, "c": {"estimators.lin.variance": "hc3"}}
    study = small_study(cases=cases, estimators={"lin": simstudy.Estimator("lin", variance="hc0")})
    for _ in range(2):  # the second run computes nothing, and must forget nothing
        simstudy.run(study, output="out", workers=1)
        cli("report", "out")
        counts = re.findall(r"Variance (\w+):.*? This holds for case = ([\w ]+)", sections()["Methods"])
        assert counts == [("hc0", "a"), ("hc3", "b and c")]


def test_a_docstring_is_asked_for_and_then_taken_without_new_replicates(cli, without_images, computed):
    def scenario(rng, n):
        return rng.normal(size=n)

    study = general_study(scenario=scenario, truth=lambda data: data[0])
    run(study, output="out")
    assert "give its function a docstring" in cli("report", "out")[2]
    assert "depends on the replicate" in sections()["Estimands"]
    computed.clear()
    scenario.__doc__ = "A normal sample.\n\nParameters\n----------\nn : int\n"
    run(study, output="out")
    assert "is older than this run" in cli("report", "out")[2]
    assert ("A normal sample. Code" in sections()["Data-generating mechanisms"], computed) == (True, [])


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder_of_the_release_gets_its_report(cli, without_images, name):
    shutil.copytree(HERE / "folders" / name, "out")
    assert cli("report", "out")[0] == 0
    assert "0.1.0" in sections()["Versions"]


@pytest.mark.parametrize(
    ("overrides", "section", "text"),
    [
        (["study=opt_reanalysis", "options.draws=20"], "Performance", "these are the estimates themselves"),
        (["study=adaptive_designs", "n=80", "reps=5"], "Data-generating mechanisms", "blocks Permuted blocks"),
        (["study=post_stratification", "n=200", "reps=5"], "Estimands", "in means of arm 2 against arm 0"),
        (["study=morris_survival", "reps=5", "hypothesis.margin=0.2"], "Performance", "effect differs from 0.2"),
        (
            ["study=overlap_continuous_r", "n=50", "case=r70", "reps=5"],
            "Data-generating mechanisms",
            "scenario.p = 0.7",
        ),
    ],
)
def test_each_kind_of_study_is_described(cli, without_images, overrides, section, text):
    assert cli("run", "output=out", "workers=1", "theory=false", *overrides)[0] == 0
    assert cli("report", "out/replicates.nc", "--output", "page.html")[0] == 0
    assert text in sections("page.html")[section]
    assert ("design.p 0.5" in str(sections("page.html"))) == ("morris" in overrides[0] or "opt" in overrides[0])


def test_a_data_files_folder_stays_private(cli, without_images, folder):
    simstudy.replay(simstudy.run(small_study(), workers=1), rep=0).to_csv(folder / "pilot.csv")
    flags = ["--outcome", "y", "--effect", "1", "--reps", "5", "--workers", "1", "--output", "out"]
    assert cli("compare", folder / "pilot.csv", *flags)[0] == 0
    assert str(folder) in json.loads(simstudy.load("out").config)["scenario"]["file"]
    cli("report", "out")
    assert "scenario.file pilot.csv" in sections()["Data-generating mechanisms"]
    assert folder.name not in Path("out/report.html").read_text("utf-8")


def test_what_cannot_be_reported_gets_one_line_and_nothing_is_lost(cli, without_images):
    ds = run(general_study(n=[10, 20]), output="out")
    Path("out/report.html").write_text("mine")
    netcdf.save(ds.isel(n=[0]), Path("part.nc"))
    netcdf.save(xr.concat([ds, ds], "run"), Path("joined.nc"))
    refusals = {
        ("out",): "simstudy did not write it",
        ("out", "--output", "out/replicates.nc"): "give a file that ends in .html",
        ("out", "--output", "a.html", "--measures", "bais"): "did you mean 'bias'",
        ("part.nc",): "only part of a run",
        ("joined.nc",): "several joined",
        ("nowhere",): "holds no study's results",
    }
    for arguments, message in refusals.items():
        code, _, errors = cli("report", *arguments)
        assert (code, message in errors, errors.count("\n")) == (2, True, 1), errors
    assert Path("out/report.html").read_text() == "mine"


@pytest.mark.parametrize(("target", "stopped", "is_missed"), [(0.1, 1, False), (0.001, 0, True)])
def test_the_report_says_whether_a_monte_carlo_target_was_met(cli, without_images, target, stopped, is_missed):
    run(general_study(reps=600, mcse={"coverage": target}), output="out")
    cli("report", "out")
    text = sections()["Data-generating mechanisms"]
    assert (f"That happened in {stopped} of 1" in text, "still above its target" in text) == (True, is_missed)


def test_a_truth_that_depends_on_the_horizon_is_given_for_each_estimator(cli, without_images):
    overrides = ["reps=3", "scenario.delay=0", "estimators=[km]", "estimators.km.horizon=[6,18]"]
    truth = simstudy.run("delayed_effect", overrides, output="out", workers=1).truth.sel(estimand="rmst_difference")
    cli("report", "out")
    assert "depends on the method's settings" in sections()["Estimands"]
    assert len({value for value in truth.values.ravel() if f" {value:.4g}" in sections()["Estimands"]}) == 2
