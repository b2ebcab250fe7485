"""Writes the report on one result folder. It reads what is stored, and runs none of the user's code."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import xarray as xr
import yaml
from markupsafe import Markup

from simstudy.config.bibliography import cited_in
from simstudy.config.settings import stored_grid
from simstudy.config.titles import as_run, heading
from simstudy.errors import InputError, print_note
from simstudy.io.output.files import write_text
from simstudy.io.output.page import is_ours, render
from simstudy.prose import extent, listed, setting
from simstudy.reports import protocol, results
from simstudy.results import failure_rates
from simstudy.results.format import REPORT, stored_config
from simstudy.results.measures import n_attempted, performance
from simstudy.results.tables import USUAL, available, measures_frame
from simstudy.runs.summary_files import read_documentation, read_theory
from simstudy.scenarios.pilot import Pilot
from simstudy.store.netcdf import load
from simstudy.users_code.modules import import_path

ADEMP = "Morris, White and Crowther (2019)"


def write_study_report(
    path: Path,
    output: Path | None = None,
    title: str | None = None,
    aims: str | None = None,
    measures: Sequence[str] | None = None,
    digits: int | None = None,
) -> Path:
    """Returns the page's path."""
    ds, folder = load(path), path.parent if path.is_file() else path
    page = output or folder / REPORT
    if page.is_dir() or page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output names the page to write: give a file that ends in .html, not {page}")
    if page.exists() and not is_ours(page):
        raise InputError(f"{page} exists, and simstudy did not write it: choose another file with --output")
    if (grid := stored_grid(ds)) is None or ds["status"].shape[:-3] != grid.shape:
        raise InputError(f"{path} holds only part of a run, or several joined: give the folder that a run has written")
    config, documentation = protocol.without_paths(as_run(stored_config(ds.attrs))), read_documentation(folder)
    measured = performance(ds)
    compares = config["scenario"]["_target_"] == import_path(Pilot)  # as `simstudy compare` does
    measures = measures or available(measured, [*USUAL, *["relative_efficiency"] * compares])
    is_single = ds.sizes["rep"] == 1
    scenario, designs = protocol.scenario(config, documentation), protocol.designs(config, documentation)
    methods = protocol.methods(config, documentation, grid)
    title = title or {"study": "A simulation study"}.get(name := heading(config), name)
    aims = aims or config.get("aims")
    # A user may cite another work by the same author and year, so only our own texts get references.
    ours = [entry for entry in (scenario, *designs, *methods) if not entry.code or entry.code.startswith("simstudy.")]
    prose = [text for entry in ours for text in entry.paragraphs]
    text = render(
        "simstudy.reports",
        "study_report.html.jinja",
        {"with_code": _with_code, "listed": listed, "settings": _settings},
        title=title,
        aims=aims,
        config=config,
        conditions=len(grid),
        varied=[f"`{axis.key}`" for axis in grid.free if len(axis.values) > 1],
        replicates=extent(n_attempted(measures_frame(measured))),
        stopping=results.stopping(measured, config),
        notable=f"{failure_rates.NOTABLE:.0%}",
        scenario=scenario,
        designs=designs,
        settings=protocol.settings(grid, config, ds["estimand"].values.tolist()),
        cases=protocol.cases(config),
        estimands=protocol.estimands(ds, config),
        truth=documentation.functions.get("the truth"),
        truths=protocol.truths(ds),
        methods=methods,
        definitions=results.definitions(ds, measures),
        tables=results.estimates(ds, digits) if is_single else results.performance_tables(measured, measures, digits),
        is_single=is_single,
        figures=results.figures(ds, _theory(folder) if config.get("theory") else None),
        statuses=results.statuses(ds, measured),
        meanings=results.STATUSES,
        failure_notes=failure_rates.sentences(measured),
        messages=results.messages(ds),
        versions=results.versions(ds),
        config_text=yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None),
        references=sorted(cited_in(" ".join([ADEMP, *prose])), key=lambda source: source.citation),
    )
    write_text(page, text)
    if not scenario.paragraphs:
        print_note("the report cannot describe the scenario: give its function a docstring, and run the study again")
    return page


def _with_code(text: str) -> Markup:
    """A docstring's `names` as code, and all else as text."""
    parts = re.split(r"`([^`]+)`", text)
    return Markup().join(Markup("<code>{}</code>").format(part) if at % 2 else part for at, part in enumerate(parts))


def _settings(stated: Mapping[str, object]) -> Markup:
    return Markup(", ").join(Markup("<code>{}</code>").format(setting(*pair)) for pair in stated.items())


def _theory(folder: Path) -> xr.Dataset | None:
    with suppress(OSError, ValueError):
        return read_theory(folder)
    return None
