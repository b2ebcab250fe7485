"""How a parameter that holds code is identified."""

import dataclasses
import functools
import types

import numpy as np
import pytest
from helpers import assert_same_bits, shift, small_study
from scipy import stats

import simstudy
from simstudy.grid.object_labels import object_label

pytestmark = pytest.mark.slow


def scenario(rng, n, link=None):
    return shift(rng, n, link(1.0))


def run(links, **options):
    return simstudy.run(small_study(scenario=scenario, params={"link": links}, reps=3), **options)


def defined(source):
    exec(source, scope := {"__name__": "__main__", "dataclasses": dataclasses, "functools": functools})
    return scope["links"]


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("links = [lambda x: BODY, lambda x: 2]", "<lambda>"),
        ("links = [lambda x, a=a: a * BODY for a in (1, 2)]", "<lambda>"),
        ("def make(a):\n def link(x): return a * BODY\n return link\nlinks = [make(1), make(2)]", "make.<locals>.link"),
        ("def times(a, x): return a * BODY\nlinks = [functools.partial(times, a) for a in (1, 2)]", "times"),
        (
            "@dataclasses.dataclass\nclass Link:\n a: int\n def __call__(self, x): return self.a * BODY\n"
            "links = [Link(1), Link(2)]",
            "Link",
        ),
    ],
)
def test_its_name_and_place_decide_the_seed_and_its_bytecode_does_not(source, name):
    ds = run(defined(source.replace("BODY", "x")))
    assert list(ds.link.values) == [f"<{name} #0>", f"<{name} #1>"]
    assert_same_bits(ds, run(defined(source.replace("BODY", "abs(-x)"))))
    errors = (ds.estimate - ds.truth).values
    assert ds.truth.max(["rep", "estimator", "estimand"]).values.tolist() == [1, 2]
    assert not np.isclose(errors[0], errors[1]).any()


def test_lambdas_can_be_appended_but_not_reordered(folder, computed, without_figures):
    links = [lambda x: x, lambda x: 2 * x, lambda x: 3 * x]
    run(links[:2], output="out", workers=1)
    ds = run(links, output="out", workers=2)
    assert len(computed) == 9
    assert simstudy.replay(ds, 0, link=ds.link.values[2]).shape == (40, 4)
    with pytest.raises(simstudy.InputError, match="is stored as"):
        run(links[::-1], output="out")


def test_cases_with_the_same_lambda_get_the_same_units():
    first, second = lambda x: x, lambda x: x
    cases = {"a": {"scenario.link": first}, "b": {"scenario.link": second}, "c": {"scenario.link": first}}
    ds = simstudy.run(small_study(scenario=scenario, cases=cases))
    assert_same_bits(ds.sel(case="a"), ds.sel(case="c"))
    assert not (ds.estimate.sel(case="a") == ds.estimate.sel(case="b")).any()
    assert_same_bits(ds.sel(case="b"), simstudy.run(small_study(scenario=scenario, cases=cases, case="b")))


def label(value):
    return object_label(value, place=0)


def test_any_other_object_counts_by_its_contents_and_not_by_the_global_generator():
    def objects(value):
        return [stats.t(value), types.SimpleNamespace(a=[value]), {value, 9}, functools.partial(np.power, value)]

    before = list(map(label, objects(5)))
    stats.t(5).rvs(3)
    assert before == list(map(label, objects(5)))
    assert len({*before, *map(label, objects(6))}) == 8


def test_the_labels_that_seed_an_objects_streams_do_not_change():
    assert [label(types.SimpleNamespace(a=1, b=[2.5, "c"])), label({1, 2})] == [
        "<SimpleNamespace d6206f0ed326351f>",
        "<set 70115ccbd591e5f3>",
    ]
