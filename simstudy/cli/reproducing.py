"""`reproduce` and `report`."""

import argparse
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

from simstudy.cli.flags import Parser, given, path
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.reproduction.papers import Papers

WIDTH = 120
KEYS = """keys:
  output=FOLDER     where results go (default: results; results/quick or results/seed=N with those keys)
  data=FOLDER       your copies of the two trials' data files
  study=[a,b]       only these studies
  quick=true        a trial run with few replicates, which gets no verdicts
  seed, reps, workers, backend, backend.address, fresh, progress, recheck, timeout: as for `simstudy run`"""
REPORTS = """A study's result folder gets a page with its aims, data-generating mechanisms, estimands, methods,
performance, failures and versions; the flags are for that page. The folder of `simstudy reproduce` gets its scorecard
and report again. Nothing is simulated."""


def add_reproduce(parser: Parser) -> None:
    parser.epilog = KEYS
    parser.overrides("see below")
    parser.set_defaults(handler=_reproduce)


def add_report(parser: Parser) -> None:
    parser.epilog = REPORTS
    parser.overrides("the folder, or output=FOLDER (default: results)")
    parser.flag("output", "the file to write (default: report.html in the folder)", type=path)
    parser.flag("title", "the page's title, in place of the study's")
    parser.flag("aims", "what the study is to find out, in place of the config's aims")
    parser.flag("measures", "the measures to tabulate", nargs="+")
    parser.digits()
    parser.set_defaults(handler=_report)


def _reproduce(options: argparse.Namespace) -> None:
    papers, skipped = _papers(options.overrides, options), {}
    for outcome in papers.run():
        if outcome.skipped:
            skipped[outcome.study] = outcome.skipped
        ending = f"skipped: {outcome.skipped}" if outcome.skipped else f"{outcome.seconds:6.1f} s"
        if outcome.replaced:
            ending += f"; run again, and the old results moved aside, because {outcome.replaced}"
        print(f"{outcome.label:<44} {ending}", flush=True)
    _write_report(papers, skipped)


def _report(options: argparse.Namespace) -> None:
    from simstudy.store.netcdf import holds_a_run

    papers = _papers([text if "=" in text.split("/")[0] else f"output={text}" for text in options.overrides], options)
    flags = given(options, "output", "title", "aims", "measures", "digits")
    if holds_a_run(papers.folder) and not any(map(papers.is_stored, papers.published)):
        from simstudy.reports.study_report import write_study_report  # it loads the plots, which only this report draws

        print(f"The report is {write_study_report(papers.folder, **flags)}")
        return
    papers.check_any_stored()
    if flags:
        raise InputError(f"--{next(iter(flags))} is for one study's report: give that study's folder, or leave it out")
    _write_report(papers, {})


def _papers(overrides: list[str], options: argparse.Namespace) -> "Papers":
    from simstudy.config.overrides import Overrides
    from simstudy.reproduction.papers import Papers

    return Papers(Overrides(overrides), options.config_dir)


def _write_report(papers: "Papers", skipped: Mapping[str, str]) -> None:
    from simstudy.io.output.tables import aligned
    from simstudy.reproduction.findings import papers_of
    from simstudy.reproduction.report import computed_by, write_report
    from simstudy.reproduction.scorecard import ALL, write_scorecard
    from simstudy.results.format import REPORT

    sections, shown = papers.sections(skipped)
    write_scorecard((row for section in sections for row in section.rows), papers.folder)
    counts = write_report(shown, papers.folder)
    of_papers = counts[counts["paper"] != ALL]
    print("", aligned(counts if of_papers["paper"].nunique() > 1 else of_papers), sep="\n")
    for paper in papers_of(shown):
        print(textwrap.fill(f"{paper.name}. {paper.answer}", WIDTH, subsequent_indent="  "))
    if versions := computed_by(shown):
        print(f"The results were computed by simstudy {versions}.")
    print(f"The report is {papers.folder / REPORT}, beside scorecard.csv.")
