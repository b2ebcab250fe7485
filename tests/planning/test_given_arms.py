"""`assign` for units that arrive after others have their arms, and the files that it writes."""

import hashlib
import stat
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from helpers import CASES, case, is_nominal
from scipy import stats

from simstudy import AnalysisWarning, InputError, Population, RunError, assign
from simstudy.designs import Bernoulli, BiasedCoin, Blocks, Complete, Minimization, Pairs
from simstudy.planning import assignment_files

ROSTER = case("roster_after_withdrawal")
UNITS = ROSTER.drop(columns="arm")
FACTORS = ["site", "sex"]
SEED = 83920417
SEQUENTIAL = [
    Minimization(factors=FACTORS),
    Minimization(factors=FACTORS, shares=[1, 2]),
    BiasedCoin(factors=["site"]),
    Blocks(factors=["site"], size=[4, 6]),
    Bernoulli(p=0.4),
]


def continuing(roster, design, seed=SEED, **options):
    return assign(roster, design=design, seed=seed, **{"id": "id", "assigned": "arm"} | options)


def test_given_arms_are_kept_after_a_withdrawal(cli):
    command = ("assign", CASES / "roster_after_withdrawal.csv", "--id", "id", "--design", "minimization")
    command += ("--factors", *FACTORS, "--seed", SEED)
    code, _, errors = cli(*command)
    assert (code, "assigned='arm'" in errors, Path("assignment.csv").exists()) == (2, True, False)
    assert "39 keep the arm" in cli(*command, "--assigned", "arm")[1]
    written = pd.read_csv("assignment.csv")
    assert (written.arm[:39].tolist(), set(written.arm[39:])) == (ROSTER.arm[:39].tolist(), {0, 1})
    assert cli(*command, "--no-assigned", "--output", "anew.csv")[0] == 0
    assert (pd.read_csv("anew.csv").arm != ROSTER.arm)[:39].sum() == 12


@pytest.mark.parametrize("design", SEQUENTIAL)
@pytest.mark.slow
def test_one_call_for_each_arrival_gives_the_arms_of_one_call_for_all(design):
    arms = []
    for arrived in range(1, 31):
        arms = continuing(UNITS[:arrived].assign(arm=[*arms, None]), design).arms.tolist()
    assert arms == continuing(UNITS[:30].assign(arm=None), design).arms.tolist()


@pytest.mark.parametrize("design", SEQUENTIAL)
def test_new_rows_may_lie_anywhere_and_come_after_the_history(design):
    last = continuing(ROSTER, design).arms
    assert last[:39].tolist() == ROSTER.arm[:39].tolist()
    assert continuing(pd.concat([ROSTER[39:], ROSTER[:39]]), design).arms[last.index].equals(last)


@pytest.mark.parametrize("design", [Blocks(size=[2, 4], factors=[]), Blocks(p=2 / 3, size=[3, 6], factors=[])])
@pytest.mark.slow
def test_blocks_that_are_continued_have_the_distribution_of_those_drawn_at_once(design):
    population, rng = Population(np.zeros((7, 2))), np.random.default_rng(1)
    sampler, samples = design.sampler(population), [Counter(), Counter()]
    for _ in range(3000):
        given = np.where(np.arange(7) < rng.integers(6), sampler(rng), -1)
        samples[0][tuple(design.continued(population, given, rng.random((7, 2)), notes := []))] += 1
        samples[1][tuple(sampler(rng))] += 1
        assert not notes
    assert stats.chi2_contingency(pd.DataFrame(samples).fillna(0)).pvalue > 0.001


def test_blocks_make_up_for_rows_that_were_removed_and_say_so():
    roster = pd.DataFrame({"id": range(12), "arm": [1, 1, 1, 0, 1, 1, *[None] * 6]})
    with pytest.warns(AnalysisWarning, match="cannot have given the earlier arms"):
        assert continuing(roster, Blocks(size=4, factors=[])).arms.sum() == 6


@pytest.mark.parametrize("design", [Minimization(factors=["site"], bias=0.8), BiasedCoin(factors=["site"], bias=0.8)])
@pytest.mark.slow
def test_the_history_decides_which_arm_is_favoured(design):
    roster = pd.DataFrame({"site": list("aaabbba"), "arm": [1, 1, 0, 0, 0, 0, None]})
    arms = [continuing(roster.assign(id=range(7)), design, seed).arms.iloc[-1] for seed in range(300)]
    assert is_nominal(np.mean(arms), 300, 0.2)


def test_an_unequal_minimization_keeps_its_ratio_after_a_history_from_another_seed():
    design, rng = Minimization(shares=[1, 2]), np.random.default_rng(1)
    next_arms, totals = [], []
    for _ in range(3000):
        factors = {"site": rng.integers(3, size=30), "sex": rng.integers(2, size=30)}
        population = Population(np.zeros((30, 2)), factors=factors)
        given = np.where(np.arange(30) < rng.integers(1, 20), design.sampler(population)(rng), -1)
        arms = design.continued(population, given, rng.random((30, 2)), [])
        next_arms.append(arms[given < 0][0])
        totals.append(arms.sum())
    assert is_nominal(np.mean(next_arms), 3000, 2 / 3)
    assert np.std(totals) < np.sqrt(30 * 2 / 9) / 2  # half that of simple randomization


@pytest.mark.parametrize(("withdraws", "id"), [("first", "id"), ("last", "id"), ("first", None)])
@pytest.mark.slow
def test_a_unit_that_takes_anothers_row_does_not_get_its_random_number(withdraws, id):
    roster, arms = UNITS[:30].assign(arm=ROSTER.arm[:30]), []
    for arrival in range(200):
        roster = pd.concat([roster[1:] if withdraws == "first" else roster[:-1], pd.DataFrame({"id": [f"N{arrival}"]})])
        roster["arm"] = continuing(roster, Bernoulli(), id=id).arms.to_numpy()
        arms.append(roster.arm.iloc[-1])
    assert is_nominal(np.mean(np.diff(arms) == 0), 199, 0.5)


def test_given_arms_may_be_names_but_must_be_known():
    named, design = ROSTER.assign(arm=ROSTER.arm.map({0: "Placebo", 1: "drug "})), SEQUENTIAL[0]
    expected = continuing(ROSTER, design).arms
    for roster in (named, ROSTER):
        assert continuing(roster, design, arms=["placebo", "drug"]).arms.equals(expected)
    for names in (["0", "1"], ["2", "3"]):
        assert continuing(ROSTER.assign(arm=ROSTER.arm + int(names[0])), design, arms=names).arms.equals(expected)
    assert continuing(ROSTER, design, na_values=[0]).arms.equals(expected)
    with pytest.warns(AnalysisWarning, match="where the design would give about 8, 31"):
        continuing(ROSTER, Minimization(factors=FACTORS, shares=[1, 4]))


@dataclass(frozen=True)
class OwnBlocks(Blocks):
    pass


@pytest.mark.parametrize(
    ("roster", "design", "options", "message"),
    [
        (ROSTER, Complete(), {}, "cannot go on from given arms"),
        (ROSTER, None, {"covariates": ["sex"]}, "cannot go on from given arms"),
        (ROSTER, Pairs(covariates=["sex"]), {}, "cannot go on from given arms"),
        (ROSTER, OwnBlocks(), {}, "cannot go on from given arms"),
        (ROSTER.assign(arm=ROSTER.arm + 1), Blocks(), {}, "but the arms are 0, 1"),
        (ROSTER.assign(arm=ROSTER.arm.fillna(-1)), Blocks(), {}, "leave the cells of new units empty"),
        (ROSTER.assign(arm=1), Blocks(), {"arms": ["1", "2"]}, "names or their numbers"),
        (ROSTER.assign(arm=ROSTER.arm + 1), Blocks(), {"arms": [1, 2]}, "names or their numbers"),
        (ROSTER, Blocks(), {"arms": [1, 2]}, "names or their numbers"),
        (ROSTER, Blocks(), {"arms": ["null", "drug"]}, "cannot be told from an empty cell"),
        (ROSTER[:39], Blocks(factors=["arm"]), {}, "give it one role"),
        (ROSTER[:2].assign(site=["'+ve", "+ve"]), Blocks(factors=["site"]), {}, "spell that level in one way"),
    ],
)
def test_what_cannot_be_continued_is_refused(roster, design, options, message):
    with pytest.raises(InputError, match=message):
        continuing(roster, design, **options)


@pytest.mark.parametrize(
    "column",
    [
        {"TRT01P": np.resize(["A", "B"], 59)},
        {"Randomised group": np.resize([1, 2], 59)},
        {"bras": ROSTER.arm.map({0: "A", 1: "B"})},
        {"gets": np.resize(["Placebo", "Aspirin"], 59)},
        {"group": ["A", *[None] * 58]},
    ],
)
def test_a_roster_that_holds_arms_is_refused_by_whatever_marks_them(column):
    with pytest.raises(InputError, match=f"assigned='{next(iter(column))}'"):
        assign(UNITS.assign(**column), design=Blocks(), seed=1)
    assert len(assign(UNITS.assign(**column), design=Blocks(), seed=1, assigned=False).arms) == 59


def test_other_columns_are_not_taken_for_arms():
    others = {"arm": None, "prior_treatment": np.resize([0, 1], 59), "arm_length": np.resize([60, 70], 59)}
    others |= {"smoker": np.resize(["y", None, "n"], 59), "seen": pd.Timestamp(2020, 1, 1), "group": UNITS.sex}
    others["gender"] = [*np.resize(["M", "F"], 58), None]
    assert "Column 'group' was not used" in " ".join(assign(UNITS.assign(**others), design=Blocks(), seed=1).notes)


def test_the_command_takes_the_options_that_the_readers_refusals_name(cli):
    UNITS.assign(age=np.where(UNITS.index < 4, -99, UNITS.index + 20)).to_csv("units.csv", index=False)
    command = ("assign", "units.csv", "--design", "complete", "--covariates", "age", "--seed", SEED, "--no-id")
    assert "valid_values" in cli(*command)[2]
    assert cli(*command, "--valid-values", -99, "--where", "sex=f")[0] == 0
    assert len(pd.read_csv("assignment.csv")) == (UNITS.sex == "f").sum()


def test_where_selects_the_rows_of_the_list():
    drawn = continuing(ROSTER, Blocks(factors=["sex"]), where={"site": "West"})
    west = ROSTER[ROSTER.site == "West"]
    assert (drawn.table.id.tolist(), drawn.table.row.tolist()) == (west.id.tolist(), west.index.tolist())
    assert drawn.arms[: west.arm.count()].tolist() == west.arm.dropna().tolist()


@pytest.mark.parametrize("design", ["--design complete", "--design blocks", "--covariates sex"])
def test_the_share_of_a_named_arm_is_never_the_wrong_ones(cli, design):
    pd.concat([UNITS, UNITS[:1].assign(id="last")]).to_csv("units.csv", index=False)
    command = ("assign", "units.csv", "--id", "id", "--seed", SEED, "--p", 0.667, *design.split(), "--arms")
    assert "list the control first, as in arms placebo drug" in cli(*command, "drug", "placebo")[2]
    assert "20 get placebo and 40 get drug" in cli(*command, "placebo", "drug")[1]
    assert "p is the share of 'B'" in cli(*command, "A", "B", "--output", "ab.csv")[1]


def test_shares_follow_the_order_of_the_names():
    with pytest.warns(AnalysisWarning, match="'placebo' seems to be the control"):
        drawn = assign(design=Blocks(shares=[2, 1]), n=60, arms=["drug", "placebo"], seed=1)
    assert drawn.table.treatment.value_counts().to_dict() == {"drug": 40, "placebo": 20}


def test_the_files_are_private_and_true_and_the_screen_has_no_seed(cli):
    _, out, errors = cli("assign", "--design", "blocks", "--shares", 1, 2, "--n", 12, "--seed", SEED)
    assert (str(SEED) in out + errors + repr(assign(design=Blocks(), n=4, seed=SEED)), "p=0.5" in out) == (False, False)
    assert {stat.S_IMODE(path.stat().st_mode) for path in Path().iterdir()} == {0o600}
    record = yaml.safe_load(Path("assignment.csv.record.yaml").read_text())
    assert record["design"] == {"_target_": "simstudy.designs.Blocks", "shares": [1, 2], "size": [6]}
    assert (record["seed"], record["counts"]) == (SEED, {"arm 0": 4, "arm 1": 8})
    assert "strata" not in continuing(ROSTER, SEQUENTIAL[0]).record
    assert "p" not in assign(design=Blocks(), n=6, arms=3, seed=1).record["design"]


def test_the_record_of_a_list_that_was_moved_is_never_replaced(folder):
    record = assign(design=Blocks(), n=8, seed=1).save("list.csv")
    first = record.read_text()
    Path("list.csv").rename("filed.csv")
    with pytest.raises(InputError, match=r"record\.yaml exists"):
        assign(design=Blocks(), n=8, seed=2).save("list.csv")
    assert (record.read_text(), Path("list.csv").exists()) == (first, False)


def test_a_list_that_cannot_be_written_leaves_no_record_and_replaces_nothing(folder, monkeypatch):
    monkeypatch.setattr(assignment_files, "check_can_file", lambda path: path.write_text("another process's"))
    with pytest.raises(RunError, match="cannot write"):
        assign(design=Blocks(), n=8, seed=1).save("list.csv")
    assert [path.read_text() for path in folder.iterdir()] == ["another process's"]


def test_a_workbook_is_real_and_its_text_stays_text(folder):
    units = pd.DataFrame({"=id": ["=1+1", "007", "#1", 2**60], "age": [1.5, None, 3, 4]})
    drawn = assign(units, id="=id", covariates=["age"], design=Blocks(), arms=["control", "=low"], seed=1)
    record = yaml.safe_load(drawn.save("list.XLSX").read_text())
    assert record["sha256"] == hashlib.sha256(Path("list.XLSX").read_bytes()).hexdigest()
    _, ids, ages, arms, names = openpyxl.load_workbook("list.XLSX").active.iter_cols()
    assert [cell.value for cell in ids] == ["=id", "=1+1", "007", "#1", str(2**60)]
    assert {cell.data_type for cell in (*ids, *names)} == {"s"}
    assert [cell.value for cell in (*ages[1:], *arms[1:])] == [1.5, None, 3, 4, *drawn.arms]


@pytest.mark.parametrize("name", ["list.xls", "list.dta", "list.tsv", "list"])
def test_a_format_that_is_not_written_is_refused(cli, name):
    assert "in .csv or .xlsx" in cli("assign", "--design", "blocks", "--n", 4, "--seed", 1, "--output", name)[2]
    assert not list(Path().iterdir())


def test_a_roster_is_read_with_no_column_named_if_its_header_has_an_identifier(tmp_path):
    file = CASES / "roster_cp1251.csv"
    drawn = assign(file, design=Complete(), seed=SEED)
    assert drawn.table.equals(assign(file, id="id", design=Complete(), seed=SEED).table)
    (tmp_path / "names.csv").write_text("Ann\nBob\nCy\nDi\n")
    with pytest.raises(InputError, match=r"--id.*first row has 'Ann'"):
        assign(tmp_path / "names.csv", design=Complete(), seed=SEED)
