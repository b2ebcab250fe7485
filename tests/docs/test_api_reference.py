"""The docstrings explain the whole public API, and docs/api.md is made from them."""

import inspect
import re

import pytest
import write_api
from write_api import RETURNED, TASKS, docstring, parameters, public, with_methods

import simstudy
from simstudy.analysis.real_trial import FILE_OPTIONS
from simstudy.estimators.options import OPTIONS

LISTED = [name for names in TASKS.values() for name in names]
NAMES = [each for name in LISTED for each in with_methods(name)]


def explained(name, section):
    entries = [entry for entry in docstring(name).params if entry.args[0] == section and entry.description]
    return sorted(each for entry in entries for each in entry.arg_name.split(", "))


def test_the_page_is_current():
    assert write_api.PATH.read_text(encoding="utf-8") == write_api.page(), "run scripts/write_api.py"


def test_the_page_has_no_text_that_varies_between_processes():
    assert not re.findall(r"<factory>| at 0x", write_api.page())


def test_every_public_name_is_listed():
    names = set(RETURNED)
    for name in simstudy.__all__:
        if inspect.ismodule(module := getattr(simstudy, name)):
            names |= {f"{name}.{key}" for key, value in vars(module).items() if callable(value)}
        else:
            names.add(name)
    assert sorted(LISTED) == sorted(names)


@pytest.mark.parametrize("name", NAMES)
def test_just_the_parameters_are_explained(name):
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    assert docstring(name).short_description
    assert explained(name, "param") == sorted(stars.get(each.kind, "") + each.name for each in parameters(name) or ())
    assert explained(name, "other_param") == (sorted(FILE_OPTIONS) if name == "estimate" else [])


@pytest.mark.parametrize("name", NAMES)
def test_the_stated_defaults_are_the_real_ones(name):
    defaults = {each.name: each.default for each in parameters(name) or ()}
    for parameter, stated in re.findall(r"(?m)^(\w+) : .*, default (.*)$", inspect.getdoc(public(name))):
        assert defaults[parameter] == eval(stated), parameter


def test_the_options_that_are_passed_on_are_explained_where_they_go():
    assert explained("Estimator", "param") == sorted([*OPTIONS, "**declared"])
    (reading,) = (entry for entry in docstring("assign").params if entry.arg_name == "**reading")
    of_estimate = {"estimate", *explained("estimate", "param"), *explained("estimate", "other_param")}
    assert set() < set(re.findall(r"`(\w+)`", reading.description)) <= of_estimate


@pytest.mark.parametrize("name", RETURNED)
def test_just_the_attributes_of_a_result_are_explained(name):
    members = {*vars(RETURNED[name]), *getattr(RETURNED[name], "__dataclass_fields__", ())}
    methods = write_api.METHODS.get(name, [])
    assert sorted(explained(name, "attribute") + methods) == sorted(each for each in members if each[0] != "_")
