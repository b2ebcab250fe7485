"""`assign` under any design, and lists for units that are yet to arrive."""

import hashlib
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import design_trial
from hydra.utils import instantiate

import simstudy
from simstudy import InputError, assign
from simstudy.designs import (
    Bernoulli,
    BiasedCoin,
    Blocks,
    Cluster,
    Complete,
    Minimization,
    Pairs,
    Rerandomized,
    Stratified,
)

ROSTER = design_trial("bin_simple")[["x1", "x2", "s1", "s2"]].assign(ward=lambda data: data.index // 10)
LEVELS = {"site": ["A", "B"], "sex": ["f", "m"]}


@pytest.mark.parametrize("kind", [Blocks, Minimization, BiasedCoin])
def test_later_arrivals_leave_the_earlier_arms_as_they_were(kind):
    design = kind(factors=["s1", "s2"])
    whole = assign(ROSTER, design=design, seed=1).arms
    for arrived in (1, 2, 7, 100):
        assert assign(ROSTER[:arrived], design=design, seed=1).arms.equals(whole[:arrived])
    assert not assign(ROSTER, design=design, seed=2).arms.equals(whole)


def test_each_design_balances_what_it_should():
    def gaps(by, **options):
        arms = assign(ROSTER, seed=1, **options).arms
        return (2 * arms - 1).groupby([ROSTER[name] for name in by]).sum().abs()

    assert gaps(["s1", "s2"], design=Blocks(factors=["s1", "s2"])).max() <= 2
    assert gaps(["s1", "s2"], design=Stratified(), strata=["s1", "s2"]).max() <= 1
    assert gaps(["s2"], design=Minimization(bias=1), strata=["s2"]).max() <= 1
    assert gaps(["ward"], design=Cluster(), cluster="ward").eq(10).all()
    assert assign(ROSTER, design=Complete(shares=[2, 1, 1]), seed=1).counts.loc["all"].values.tolist() == [
        [130, 65, 65]
    ]
    stated = assign(ROSTER, design=Rerandomized(acceptance=0.01, covariates=["x1"]), seed=1)
    assert stated.arms.equals(assign(ROSTER, covariates=["x1"], acceptance=0.01, seed=1).arms)


def test_a_list_has_whole_blocks_for_each_stratum():
    design = Blocks(p=2 / 3, size=[3, 6])
    table = assign(design=design, n=20, levels=LEVELS, arms=["placebo", "drug"], seed=1).table
    blocks = table.groupby(["site", "sex", "block"]).agg(
        size=("arm", "size"), stated=("block_size", "max"), p=("arm", "mean")
    )
    assert (set(blocks["size"]), blocks["size"].equals(blocks.stated), set(blocks.p)) == ({3, 6}, True, {2 / 3})
    places = table.groupby(["site", "sex"]).place.max()
    assert (len(places), places.between(20, 25).all()) == (4, True)
    assert table.treatment.eq("drug").equals(table.arm.eq(1))
    assert table.groupby(["site", "sex"]).arm.agg(tuple).is_unique

    longer = assign(design=design, n=40, levels={"sex": ["f", "m"], "site": ["0", "A", "B"]}, seed=1).table
    assert len(table.merge(longer, on=["site", "sex", "place", "block", "arm"])) == len(table)


def test_a_recorded_seed_keeps_giving_its_list():
    """Trials are audited from their seeds, so no change to a sampler may alter these."""
    drawn = [assign(design=Blocks(size=[4, 6]), n=16, seed=1), assign(design=BiasedCoin(), n=16, seed=1)]
    drawn += [
        assign(ROSTER[:16], design=each, seed=1)
        for each in (Blocks(factors=["s1"]), Minimization(factors=["s1", "s2"]), Pairs(covariates=["x1", "x2"]))
    ]
    assert ["".join(map(str, each.arms[:16])) for each in drawn] == [
        "0110100011110100",
        "1100100110110101",
        "1011010001101010",
        "0101011011101000",
        "1010101011000101",
    ]


@pytest.mark.parametrize(
    "arguments",
    [
        "roster.csv --design minimization --factors s1 s2 --bias 0.9 --arms placebo =low high",
        "roster.csv --design pairs --covariates x1 x2",
        "roster.csv --covariates x1 --p 0.4",
        "--design blocks --block-size 4 6 --levels site=A,B sex=f,m --n 12",
    ],
)
def test_the_filed_record_draws_the_same_list_again(cli, arguments):
    ROSTER.to_csv("roster.csv", index=False)
    code, out, _ = cli("assign", *arguments.split(), "--seed", 918273645)
    assert (code, "918273645" in out, simstudy.__version__ in out) == (0, False, True)
    record, text = yaml.safe_load(Path("assignment.csv.record.yaml").read_text()), Path("assignment.csv").read_text()
    assert (record["versions"]["simstudy"], record["sha256"]) == (
        simstudy.__version__,
        hashlib.sha256(text.encode()).hexdigest(),
    )
    assert ",=low" not in text
    keywords = {key: record[key] for key in ("data", "seed", "arms", "covariates", "n", "levels") if key in record}
    again = assign(design=instantiate(record["design"], _convert_="all"), **keywords)
    again.save("again.csv")
    assert Path("again.csv").read_text() == text
    with pytest.raises(InputError, match="never replaced"):
        again.save("assignment.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": Minimization(), "n": 9, "levels": LEVELS}, "minimization depends on who arrives"),
        ({"design": Pairs(), "n": 9}, "needs all the units at once"),
        ({"design": Bernoulli(), "n": 9, "levels": LEVELS}, "has no strata"),
        ({"design": Blocks(factors=["site"]), "n": 9}, "give levels for just the design's factors: site"),
        ({"design": Blocks(), "n": 9, "levels": ["A"]}, "levels must map each factor"),
        ({"design": Blocks(), "n": 10**6, "levels": LEVELS}, "the limit is 1,000,000"),
        ({"design": Blocks(size=4), "n": 9, "arms": 3}, "a block of 4 cannot hold the allocation 1:1:1"),
        ({"design": Blocks(), "n": 9, "arms": ["a", "a"]}, "two or more different names"),
        ({"design": Blocks()}, "a design and n"),
        ({"data": ROSTER}, "give a design, or the covariates"),
        ({"data": ROSTER, "design": Blocks(), "n": 9}, "leave out either them or the data"),
        ({"data": ROSTER, "design": Blocks(), "p": 0.25}, "give them to the design"),
        ({"data": ROSTER, "design": Complete(), "strata": "s1"}, "does not use strata"),
        ({"data": ROSTER, "covariates": ["x1"], "strata": "s1"}, "does not use strata"),
        ({"data": ROSTER, "design": Blocks(factors=["s1"]), "strata": "s2"}, "factors are its strata"),
        ({"data": ROSTER, "design": Blocks(), "cluster": "ward"}, "would split the clusters"),
        (
            {"data": pd.DataFrame({"site": ["a", None], "age": 1}), "design": Blocks(factors=["site"])},
            "'site' is missing in row 1",
        ),
    ],
)
def test_what_cannot_be_assigned_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        assign(seed=1, **options)


def test_a_measurement_given_as_a_factor_gets_a_warning():
    with pytest.warns(simstudy.AnalysisWarning, match="factor 'x1' has .* levels in 260 rows"):
        assign(ROSTER, design=Minimization(factors=["x1"]), seed=1)
