"""The files that go beside a run's results: its measures, theory, figures, documentation and config."""

import io
import json
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
import yaml

from simstudy.config.catalogue import Config
from simstudy.errors import InputError, print_note
from simstudy.io.output.files import replacing, safe_name, write_text
from simstudy.results.export import export
from simstudy.results.format import DOCUMENTATION, REPORT
from simstudy.results.measures import performance
from simstudy.simulation.documentation import Documentation
from simstudy.simulation.study_experiment import StudyExperiment
from simstudy.store.provenance import current_versions

CONFIG, MEASURES, THEORY = "config.yaml", "performance.csv", "theory.nc"


def figure_names(config: Config) -> list[str]:
    """The file names, without endings, that a run's figures may have."""
    return [safe_name(name) for name in config.get("figures") or ("violin", "intervals", "measures")]


@dataclass
class SummaryFiles:
    experiment: StudyExperiment
    draw: bool

    @property
    def names(self) -> list[str]:
        figures = [
            f"{name}.{ending}" for name in figure_names(dict(self.experiment.extras)) for ending in ("png", "pdf")
        ]
        return [CONFIG, MEASURES, THEORY, DOCUMENTATION, *figures]

    def write(self, folder: Path, ds: xr.Dataset, is_new: bool) -> None:
        """config.yaml is written last, so a folder that has it has all the rest."""
        config, marker = json.loads(ds.attrs["config"]), folder / CONFIG
        text = "# @package _global_\n" + yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
        earlier = read_documentation(folder)
        documentation = Documentation.of(self.experiment.study, earlier.analyses | self.experiment.analyses)
        if (
            not is_new
            and documentation == earlier
            and marker.exists()
            and marker.read_text("utf-8", "replace") == text
            and self._are_current(folder)
        ):
            return
        marker.unlink(missing_ok=True)
        export(performance(ds), folder / MEASURES)
        theory = self._write_theory(folder, ds) if config.get("theory") else None
        if self.draw:
            from simstudy.plot.figures import figures, save

            try:
                for name, figure in figures(ds, theory):
                    save(figure, folder / name)
            except (InputError, TypeError) as error:
                print(f"The results are saved, but a figure was not drawn: {error}", file=sys.stderr)
        write_text(folder / DOCUMENTATION, documentation.to_json())
        write_text(marker, text)
        if (folder / REPORT).exists():
            print_note(f"{folder / REPORT} is older than this run: write it again with `simstudy report`")

    def _are_current(self, folder: Path) -> bool:
        if not (folder / MEASURES).exists() or (self.draw and not any(folder.glob("*.png"))):
            return False
        # No recheck covers the theory, so each version computes it anew.
        with suppress(OSError, ValueError):
            return (
                not self.experiment.extras.get("theory")
                or read_theory(folder).attrs.get("build") == current_versions()["build"]
            )
        return False

    def _write_theory(self, folder: Path, ds: xr.Dataset) -> xr.Dataset:
        from simstudy.theory import limits

        theory = limits(self.experiment.study)
        if theory["asymptotic_sd"].size < ds["status"].size // ds.sizes["rep"]:
            with suppress(OSError, ValueError):  # the folder may hold conditions of earlier runs too
                theory = theory.combine_first(read_theory(folder))
        with replacing(folder / THEORY) as draft:
            draft.write_bytes(
                bytes(theory.assign_attrs(build=current_versions()["build"]).to_netcdf(engine="h5netcdf"))
            )
        return theory


def read_documentation(folder: Path) -> Documentation:
    """An empty one if the folder has none that can be read."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        return Documentation.from_json((folder / DOCUMENTATION).read_text("utf-8"))
    return Documentation()


def read_theory(folder: Path) -> xr.Dataset:
    """By way of its bytes, since HDF5 would lock a file, which some network file systems cannot do."""
    return xr.load_dataset(io.BytesIO((folder / THEORY).read_bytes()), engine="h5netcdf")
