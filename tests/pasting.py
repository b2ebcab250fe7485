"""A refusal, and its remedy as a user would paste it."""

import ast
import re

import pytest
from helpers import estimated

from simstudy import InputError


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        estimated(data, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def remedy(data, *names, **options):
    """The values that the refusal gives for these options."""
    message = refusal(data, **options)
    values = (re.search(rf"\b{name}=({{.*?}}|\[.*?\]|'.*?'|-?\w+)", message)[1] for name in names)
    return dict(zip(names, map(ast.literal_eval, values)))
