"""Where a run's results go, and the files that go beside them."""

import json
import sys
from contextlib import suppress
from pathlib import Path

import xarray as xr
import yaml

from simstudy.analysis.measures import performance
from simstudy.analysis.tidy import export
from simstudy.engine.identity import Identity
from simstudy.engine.study import Study
from simstudy.errors import InputError
from simstudy.files import replacing, safe_name, write_text

RESULTS = Path("results")
THEORY = "theory.nc"


def default_folder(study: Study, listed: Study | None) -> Path:
    """`listed` is the study as its config file has it, if it has one."""
    own, name = Identity.of(study, with_data=False), safe_name(study.name)
    if listed is None:
        return RESULTS / f"{name}-{own.folder_digest()}"
    paper = Identity.of(listed, with_data=False)
    if own.to_json() == paper.to_json() and study.reps == listed.reps:
        return RESULTS / name
    changed = [
        f"{study.grid.names[key]}={axis.stated}"
        for key, axis in study.grid.axes.items()
        if axis.pinned and isinstance(axis.stated, int | float | str) and key in paper.grid.axes
        if axis.stated != paper.grid.axes[key].stated
    ]
    changed += [f"seed={study.seed}"] * (study.seed != listed.seed)
    return RESULTS / "-".join([name, *(safe_name(text)[:24] for text in changed[:3]), own.folder_digest()])


def write_companions(folder: Path, ds: xr.Dataset, is_new: bool, *, study: Study, draw: bool) -> None:
    """config.yaml is written last, so a folder that has it has all the rest."""
    config, marker = json.loads(ds.attrs["config"]), folder / "config.yaml"
    text = "# @package _global_\n" + yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
    unchanged = not is_new and marker.exists() and marker.read_text("utf-8", "replace") == text
    if unchanged and (folder / "performance.csv").exists() and (not draw or any(folder.glob("*.png"))):
        return
    marker.unlink(missing_ok=True)
    export(performance(ds), folder / "performance.csv")
    theory = None
    if config.get("theory"):
        from simstudy.analysis.theory.limits import limits

        theory = limits(study)
        if theory["asymptotic_sd"].size < ds["status"].size // ds.sizes["rep"]:
            with suppress(OSError, ValueError):  # the folder may hold conditions of earlier runs too
                theory = theory.combine_first(xr.load_dataset(folder / THEORY, engine="h5netcdf"))
        with replacing(folder / THEORY) as draft:
            draft.write_bytes(bytes(theory.to_netcdf(engine="h5netcdf")))
    if draw:
        from simstudy.analysis.plots.figures import figures, save

        try:
            for name, figure in figures(ds, theory):
                save(figure, folder / name)
        except (InputError, TypeError) as error:
            print(f"The results are saved, but a figure was not drawn: {error}", file=sys.stderr)
    write_text(marker, text)
