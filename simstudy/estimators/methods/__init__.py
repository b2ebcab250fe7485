"""The methods by name. Each module here lists its own in METHODS."""

from importlib import import_module

from simstudy.estimators.analysis import Method

MODULES = ("regression", "outcome_model", "rerandomization", "known_propensities", "plug_in")
METHODS: dict[str, Method] = {
    name: method for module in MODULES for name, method in import_module(f"{__name__}.{module}").METHODS.items()
}
