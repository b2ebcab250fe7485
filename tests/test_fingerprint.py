"""Which edits of a user's code count as a change."""

import numpy as np
import pytest

from simstudy.engine.fingerprint import fingerprint

IMPORTS = "import collections, functools, types, typing, numpy as np, scipy.stats\n"


def loaded(source):
    exec(IMPORTS + source, scope := {"__name__": "__main__"})
    return scope["scenario"]


@pytest.mark.parametrize(
    "source",
    [
        "SIZES = {'a': VALUE}\ndef inner(): return SIZES['a']\ndef scenario(): return inner()",
        "@np.vectorize\ndef inner(x): return VALUE\ndef scenario(): return inner(0)",
        "@functools.cache\ndef inner(): return VALUE\ndef scenario(): return inner()",
        "SETTINGS = {'a': VALUE}\ndef scenario(n=0):\n    SETTINGS['n'] = n\n    return SETTINGS['a']",
        "COUNT = VALUE\ndef scenario():\n    global COUNT\n    COUNT += 1\n    return COUNT",
        "BOX = types.SimpleNamespace(inner=lambda: VALUE)\ndef scenario(): return BOX.inner()",
        "TABLE = collections.defaultdict(lambda: VALUE)\ndef scenario(): return TABLE.default_factory()",
        "class Own:\n    @functools.cached_property\n    def a(self): return VALUE\ndef scenario(): return Own().a",
        "class Own(typing.NamedTuple):\n    def a(self): return VALUE\nOWN = Own()\ndef scenario(): return OWN.a()",
        "class Own:\n    def __getitem__(self, key): return VALUE\ndef scenario(): return Own()[0]",
        "LAW = scipy.stats.t(VALUE)\ndef scenario(): return LAW.rvs()",
        "SLOPES = np.full(3, VALUE)\ndef scenario(): return SLOPES",
    ],
)
def test_an_edit_counts_but_running_comments_and_unused_names_do_not(source):
    scenario = loaded(source.replace("VALUE", "1"))
    before = fingerprint(scenario)
    assert np.isfinite(scenario()).all()
    assert fingerprint(scenario) == before
    assert fingerprint(loaded("\n# a note\nUNUSED = 2\n" + source.replace("VALUE", "1"))) == before
    assert fingerprint(loaded(source.replace("VALUE", "5"))) != before
