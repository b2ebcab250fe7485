"""Tables that are laid out as papers do."""

import numpy as np
import pytest
import xarray as xr

import simstudy
from simstudy import InputError


@pytest.fixture
def ds():
    """The three digits of a cell's bias are the places of its n, its effect and its estimator."""
    bias = np.add.outer(np.add.outer([100, 200], [10, 20]), [1, 2])
    estimate = ("n", "effect", "estimator", "rep"), bias[..., None] + np.array([-1.0, 1.0])
    coords = {"n": [50, 20], "effect": [0.5, 0.0], "estimator": ["z_test", "a|b"]}
    return xr.Dataset({"estimate": estimate, "se": 1.0, "truth": 0.0}, coords)


def test_each_cell_stands_under_its_settings_in_their_order(ds):
    wide = simstudy.table(ds, "bias", rows=["n"], columns=["effect", "estimator"], digits=0)
    assert wide.index.tolist() == [50, 20]
    assert wide.columns.tolist() == [(0.5, "z_test"), (0.5, "a|b"), (0, "z_test"), (0, "a|b")]
    assert wide.loc[20].tolist() == ["211 (1)", "212 (1)", "221 (1)", "222 (1)"]
    assert wide.equals(simstudy.table(ds, "bias", rows="n", digits=0))
    assert wide.equals(simstudy.table(ds, "bias", columns=["effect", "estimator"], digits=0))


def test_measures_go_where_they_are_named_and_may_be_scaled(ds):
    options = {"digits": 0, "mcse": False, "scale": {"mean_se": 100}, "labels": {"z_test": "Z", "n": "Size"}}
    wide = simstudy.table(ds.sel(effect=0), ["bias", "mean_se"], rows=["n", "measure"], **options)
    assert wide.index.names == ["Size", "measure"]
    assert wide["Z"].to_dict() == {
        (50, "bias"): "121",
        (50, "mean_se × 100"): "100",
        (20, "bias"): "221",
        (20, "mean_se × 100"): "100",
    }


def test_the_files_have_headings_that_span_and_notes_on_failures(ds, folder):
    ds.estimate[0, 0, 0, 0] = np.nan
    for name in ("t.tex", "t.md"):
        simstudy.export(ds, name, measures="bias", rows="n", digits=0, mcse=False)
    assert (folder / "t.tex").read_text(encoding="utf-8").splitlines() == [
        r"\begin{tabular}{lrrrr}",
        r"\toprule",
        r" & \multicolumn{2}{c}{effect = 0.5} & \multicolumn{2}{c}{effect = 0} \\",
        r"\cmidrule(lr){2-3} \cmidrule(lr){4-5}",
        r"n & z\_test & a\textbar{}b & z\_test & a\textbar{}b \\",
        r"\midrule",
        r"50 & 112 \dag{} & 112 & 121 & 122 \\",
        r"20 & 211 & 212 & 221 & 222 \\",
        r"\bottomrule",
        r"\end{tabular}",
        "",
        "The measure is bias.",
        "",
        r"\dag{} z\_test failed in 50\% of replicates (n = 50, effect = 0.5).",
    ]
    heading, _, first, *_ = (folder / "t.md").read_text(encoding="utf-8").splitlines()
    assert heading == r"| n | effect = 0.5, z_test | effect = 0.5, a\|b | effect = 0, z_test | effect = 0, a\|b |"
    assert first == "| 50 | 112 † | 112 | 121 | 122 |"


def test_estimators_with_their_own_estimands_need_no_column_for_that():
    overrides = ["n=100", "reps=20", "estimators=[logrank,km]", "estimators.km.estimand=rmst_difference"]
    wide = simstudy.table(simstudy.run("delayed_effect", overrides), "power", rows="delay", columns="estimator")
    assert wide.columns.tolist() == ["logrank", "km"] and (wide != "").all(axis=None) and len(wide) == 3


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"rows": "n", "columns": "estimator"}, "effect has several values"),
        ({"rows": "n", "columns": ["n", "effect"]}, "n is twice"),
        ({"rows": "efect"}, "did you mean 'effect'"),
        ({"scale": {"bias": 0}}, "above 0"),
        ({"row": "n"}, "did you mean 'rows'"),
    ],
)
def test_a_layout_that_cannot_hold_the_cells_is_refused(ds, folder, layout, message):
    with pytest.raises(InputError, match=message):
        simstudy.export(ds, "t.md", measures="bias", **layout)
    assert not list(folder.iterdir())
