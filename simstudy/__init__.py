"""Monte Carlo studies of covariate adjustment in randomized experiments."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simstudy import designs, plot, theory
    from simstudy.analysis.assignment import assign
    from simstudy.analysis.measures import performance
    from simstudy.analysis.tidy import export
    from simstudy.cli.api import replay, run, sample_size, study
    from simstudy.engine.netcdf import load
    from simstudy.engine.study import Study
    from simstudy.errors import InputError, RunError
    from simstudy.estimators.options import Estimator
    from simstudy.estimators.real_trial import estimate
    from simstudy.scenarios.pilot import Pilot
    from simstudy.trial import Population

__all__ = [
    "Estimator",
    "InputError",
    "Pilot",
    "Population",
    "RunError",
    "Study",
    "assign",
    "designs",
    "estimate",
    "export",
    "load",
    "performance",
    "plot",
    "replay",
    "run",
    "sample_size",
    "study",
    "theory",
]

# Each name is imported on first use, so that a command or a worker loads only what it needs.
_HOMES = {
    "analysis.assignment": ["assign"],
    "analysis.measures": ["performance"],
    "analysis.tidy": ["export"],
    "cli.api": ["replay", "run", "sample_size", "study"],
    "engine.netcdf": ["load"],
    "engine.study": ["Study"],
    "errors": ["InputError", "RunError"],
    "estimators.options": ["Estimator"],
    "estimators.real_trial": ["estimate"],
    "scenarios.pilot": ["Pilot"],
    "trial": ["Population"],
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("simstudy")
    if name not in __all__:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), None)
    globals()[name] = getattr(import_module(f"simstudy.{home}"), name) if home else import_module(f"simstudy.{name}")
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
