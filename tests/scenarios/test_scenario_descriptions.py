"""A report prints a built-in scenario's docstring as its data-generating mechanism."""

import inspect
import re

import pytest
from hydra.utils import get_object

from simstudy.config.catalogue import options, read_yaml

TARGETS = [
    *(read_yaml(path)["_target_"] for path in options("scenario", None).values()),
    "simstudy.scenarios.overlap.binary_in_r",
    "simstudy.scenarios.overlap.continuous_in_r",
    "simstudy.scenarios.variable_selection.variable_selection",
]


@pytest.mark.parametrize("target", TARGETS)
def test_a_description_is_plain_text_that_names_every_parameter(target):
    scenario = get_object(target)
    text = inspect.getdoc(scenario)
    assert text.endswith(".") and "`" not in text
    assert inspect.signature(scenario).parameters.keys() - {"rng", "n", *re.findall(r"\w+", text)} == set()
