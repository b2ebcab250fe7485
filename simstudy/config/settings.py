"""The settings of stored results, in words."""

import inspect
from collections.abc import Callable

import xarray as xr

from simstudy.arrays import as_list
from simstudy.config.build import built_in_target
from simstudy.config.catalogue import Config
from simstudy.config.titles import changed_keys
from simstudy.errors import InputError
from simstudy.grid.axes import Grid
from simstudy.grid.json_values import canonical
from simstudy.prose import setting
from simstudy.results.format import INNER, stored_config
from simstudy.store.identity import Identity

MOST_SETTINGS = 8
# These are worth stating even at their defaults.
ALWAYS_SHOWN = ("design.acceptance", "design.bias", "scenario.effect")
# Coordinates that are no settings; plots add `measure`.
NOT_SETTINGS = (*INNER, "measure")
DESIGNS = {
    "Bernoulli": "Bernoulli design",
    "Complete": "complete randomization",
    "Stratified": "stratified randomization",
    "Blocks": "permuted blocks",
    "BiasedCoin": "biased coin",
    "Minimization": "minimization",
    "Pairs": "matched pairs",
    "Cluster": "cluster randomization",
    "Rerandomized": "rerandomization",
    "Shuffled": "permuted arms",
}


def settings_in_words(ds: xr.Dataset, called: Callable[[str], str] = str) -> list[str]:
    """What all of these results have in common, such as "n = 500". Unremarkable defaults are left out.

    `called` gives the name to show for a setting.
    """
    config, grid = stored_config(ds.attrs), stored_grid(ds)
    fixed = {str(name): each.item() for name, each in ds.coords.items() if each.size == 1 and name not in NOT_SETTINGS}
    if grid is None:
        return [setting(name, value) for name, value in fixed.items()][:MOST_SETTINGS]
    defaults, shown, by_case = _defaults(config), {*changed_keys(config), *ALWAYS_SHOWN}, case_keys(config)
    words = []
    for key, name in grid.names.items():
        is_default = key in defaults and canonical(defaults[key]) == canonical(fixed.get(name))
        if name in fixed and key not in by_case and (key in shown or not (is_default and grid.axes[key].pinned)):
            words.append(case_in_words(config, fixed[name]) if key == "case" else setting(called(name), fixed[name]))
    words[MOST_SETTINGS:] = ["…"] * (len(words) > MOST_SETTINGS)
    test = config.get("hypothesis") or {}
    words += [setting(key, value) for key, value in test.items() if value and value != "two-sided"]
    target = (config.get("design") or {}).get("_target_")
    is_drawn = isinstance(target, str) and config.get("reps") != 1  # the reanalysis of a real trial draws no arms
    return words + [_design_in_words(target)] * is_drawn


def case_keys(config: Config) -> list[str]:
    """The keys that any of the cases that were run sets."""
    cases, run = config.get("cases") or {}, config.get("case") or []
    return list(dict.fromkeys(key for name in as_list(run) for key in cases[name]))


def case_in_words(config: Config, name: object) -> str:
    """With its settings, where they are few and plain."""
    stated = (config.get("cases") or {}).get(name, {})
    settings = [(key.rpartition(".")[2], value) for key, value in stated.items() if key != "seed"]
    words = [key if value is True else setting(key, value) for key, value in settings]
    is_brief = 0 < len(words) <= 2 and not any(isinstance(value, list | dict) for _, value in settings)
    return f"case {name}: {', '.join(words)}" if is_brief and words != [name] else f"case {name}"


def stored_grid(ds: xr.Dataset) -> Grid | None:
    """None for results from elsewhere, and for runs that xarray has joined, which keep the first one's attributes."""
    try:
        grid = Identity.from_json(ds.attrs["identity"]).grid
    except (KeyError, TypeError, ValueError):
        return None
    stored = {grid.names[key]: axis.labels().tolist() for key, axis in grid.axes.items()}
    for name in {*ds.coords, *ds.dims} - set(NOT_SETTINGS):
        if not all(value in stored.get(str(name), ()) for value in ds[name].values.ravel().tolist()):
            return None
    return grid


def _design_in_words(target: object) -> str:
    module, _, name = str(target).rpartition(".")
    return DESIGNS[name] if module == "simstudy.designs" and name in DESIGNS else f"design {name}"


def _defaults(config: Config) -> Config:
    """Of the parameters of a built-in scenario or design. The user's code is not loaded, so has none here."""
    defaults: Config = {}
    for group in ("scenario", "design"):
        try:
            target = built_in_target(group, config.get(group) or {"_target_": ""})
        except (InputError, KeyError):
            continue
        is_instantiated = group == "scenario" and inspect.isclass(target)
        parameters = inspect.signature(target.__call__ if is_instantiated else target).parameters
        defaults |= {f"{group}.{name}": parameter.default for name, parameter in parameters.items()}
    return defaults
