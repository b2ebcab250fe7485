"""With many runs, `reproduce` gives each to one worker."""

import os
import time
import warnings
from functools import partial
from pathlib import Path

import pytest
from helpers import assert_same_bits

import simstudy
from simstudy.parallel.side_by_side import side_by_side
from simstudy.reproduction import papers

pytestmark = pytest.mark.slow
STUDIES = ["reproduce", "study=[morris_survival,sincos,opportunity_knocks]", "quick=true"]


@pytest.fixture
def with_few_runs(monkeypatch):
    monkeypatch.setattr(papers, "MANY_RUNS", 2)


@pytest.mark.usefixtures("with_few_runs")
def test_the_results_and_the_scorecard_are_those_of_one_process(cli, computed):
    code, out, _ = cli(*STUDIES, "output=two", "workers=2")
    assert (code, computed, out.count(" s\n"), out.count("skipped")) == (0, [], 4, 1)
    assert cli(*STUDIES, "output=one", "workers=1")[0] == 0
    assert Path("two/scorecard.csv").read_text() == Path("one/scorecard.csv").read_text()
    for run in ("sincos", "sincos/mild", "morris_survival/longer"):
        assert_same_bits(simstudy.load(f"two/{run}"), simstudy.load(f"one/{run}"))


@pytest.mark.usefixtures("with_few_runs")
def test_a_refusal_is_one_line_as_without_workers(cli):
    Path("out/sincos").mkdir(parents=True)
    Path("out/sincos/config.yaml").write_text("mine")
    code, _, error = cli(*STUDIES, "output=out", "workers=2")
    assert (code, error.count("\n"), Path("out/sincos/config.yaml").read_text()) == (2, 1, "mine")
    assert "has a config.yaml that a run would overwrite" in error


@pytest.mark.parametrize("fatal", [partial(int, "x"), partial(os._exit, 1)], ids=["error", "death"])
def test_after_a_failure_the_rest_run_here(fatal):
    here = os.getpid()

    def piece(index):
        if index == 1 and os.getpid() != here:
            fatal()
        time.sleep(0.1)
        return os.getpid()

    done = dict(side_by_side([partial(piece, index) for index in range(40)], workers=2))
    assert (sorted(done), done[1], done[39]) == (list(range(40)), here, here)


def test_a_workers_warning_is_issued_here():
    with pytest.warns(simstudy.AnalysisWarning, match="from afar"):
        assert list(side_by_side([partial(warnings.warn, "from afar", simstudy.AnalysisWarning)], 2)) == [(0, None)]
