"""A trial as people save it gives the clean result, or a message that names the cause."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, reference_trial, same_result

from simstudy import InputError
from simstudy.io.data import tables

TRIAL = reference_trial("miscov_category").assign(z=lambda data: data.z.map({0: "Placebo", 1: "Thérapie"}))
X = ["x1", "x2", "x3"]
TEXT = TRIAL.to_csv(index=False, lineterminator="\n")
LINES = TEXT.splitlines(keepends=True)
FORMS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 unmarked": TEXT.encode("utf-16-le"),
    "Windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": TEXT.replace("\n", "\r").encode("mac_roman"),
    "tabs": TRIAL.to_csv(index=False, sep="\t").encode(),
    "decimal commas": TRIAL.to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted decimal commas": TRIAL.to_csv(index=False, decimal=",").encode(),
    "separator line": ("sep=|\n" + TEXT.replace(",", "|")).encode(),
    "title": ("Trial 7, export of May\n\n" + TEXT).encode(),
    "blank rows": "".join([*LINES[:5], "\n", ",,,,\n", *LINES[5:], "\n"]).encode(),
    "padding": TEXT.replace(",", " , ").encode(),
    "mixed case": ("".join(LINES[:50]).upper() + "".join(LINES[50:])).encode(),
    "a NUL after a label": TEXT.replace("Placebo", "Placebo\0", 1).encode(),
    "row names": TRIAL.to_csv().encode(),
    **{f"missing as {word}": TRIAL.to_csv(index=False, na_rep=word).encode() for word in ("NA", "N/A", ".", "#N/A")},
}


def saved(tmp_path, content, name="trial.csv"):
    (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_text_forms_give_the_clean_result(form, tmp_path):
    same_result(analyse(saved(tmp_path, FORMS[form]), X), analyse(reference_trial("miscov_category"), X))


def test_excel_and_stata_give_the_clean_result(tmp_path):
    with pd.ExcelWriter(tmp_path / "trial.xlsx") as book:
        pd.DataFrame({"about": ["a trial"]}).to_excel(book, sheet_name="Notes")
        TRIAL.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
    TRIAL.astype({"z": "category", "x3": "category"}).to_stata(tmp_path / "trial.dta", version=118, write_index=False)
    for name in ("trial.xlsx", "trial.dta"):
        same_result(result := analyse(tmp_path / name, X), analyse(TRIAL, X))
        assert (result.arm, result.control) == ("Thérapie", "Placebo")


def with_cell(column, value):
    changed = TRIAL.astype(object)
    changed.loc[8, column] = value
    return changed.to_csv(index=False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_cell("x1", "refused"), "'x1' should hold numbers, but has 'refused' in row 10"),
        (with_cell("y", "inf"), "'y' should hold numbers.*row 10"),
        (with_cell("x1", "1,5"), "'1,5' in row 10"),
        (with_cell("z", "Plaecbo"), "'Plaecbo' of column 'z' is only in row 10"),
        (TEXT.replace("x2", "x1"), "2 columns are named 'x1'"),
        (TEXT.replace("x2", "x22"), "unknown column 'x2': did you mean 'x22'"),
        ("".join([*LINES[:3], "Placebo,1,5,2,3,a\n", *LINES[3:]]), "row 4 has 6 cells"),
        (TRIAL.dropna().to_csv(index=False) + "Placebo,1,5,2\n", "these rows have fewer"),
        (with_cell("x3", "") + "Placebo,1,5,2\n" * 3, "these rows have fewer"),
        (TEXT.replace("x", "w", 3), "unknown column 'x1'.*no column is named 'x2', 'x3'"),
        ("".join([*LINES[:3], 'Placebo,1,2,3,"a\n', *LINES[3:]]), "row 4 opens a quotation mark"),
        (TRIAL.assign(x1=[f"{i} kg" for i in range(len(TRIAL))]).to_csv(index=False), "'x1' is text with"),
        (TRIAL.assign(x1=[f"1,{100 + i}" for i in range(len(TRIAL))]).to_csv(index=False, sep="\t"), "thousands"),
        (LINES[0], "no rows"),
        ("", "is empty"),
        (b"PK\x03\x04 cut short", "cannot read"),
        (bytes(range(256)) * 4, "not a text"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_unclear_files_are_refused_with_the_cause(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        analyse(saved(tmp_path, content), X)


def test_a_row_without_an_arm_is_reported_and_left_out(tmp_path):
    with pytest.warns(UserWarning, match="no arm in 'z': row 10"):
        same_result(analyse(saved(tmp_path, with_cell("z", "")), X), analyse(TRIAL.drop(8), X))


def test_rows_may_all_leave_out_their_last_empty_cells(tmp_path):
    text = "".join([LINES[0].replace("\n", ",remark\n"), *LINES[1:]])
    with pytest.warns(UserWarning, match="shorter than the header"):
        same_result(analyse(saved(tmp_path, text), X), analyse(TRIAL, X))


def test_a_footnote_is_a_row_without_an_arm(tmp_path):
    with pytest.warns(UserWarning, match="shorter than the header|no arm"):
        same_result(analyse(saved(tmp_path, TRIAL.to_csv() + "End of export\n"), X), analyse(TRIAL, X))


def test_limits_are_refused_before_reading(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(tables.LARGEST_FILE + 1)
    with pytest.raises(InputError, match="the limit is 200 MB"):
        analyse(path)
    with pytest.raises(InputError, match="the limit is 10,000"):
        analyse(saved(tmp_path, "y,z" + ",x" * 10_000 + "\n1,0\n"))


def test_the_command_prints_csv_in_which_labels_stay_text(cli, folder):
    saved(folder, TEXT.replace("Thérapie", "=1+1"))
    code, out, notes = cli(
        "estimate", "trial.csv", "--outcome", "y", "--treatment", "z", "--covariates", *X, "--format", "csv"
    )
    row = pd.read_csv(io.StringIO(out)).iloc[0]
    assert (code, row.arm) == (0, "'=1+1")
    assert "Control arm: 'Placebo'" in notes
    same_result(row, analyse(TRIAL, X))


def test_codes_can_be_read_as_categories():
    trial = TRIAL.assign(site=np.arange(len(TRIAL)) % 3)
    same_result(analyse(trial, ["site"], categorical=["site"]), analyse(trial.astype({"site": "category"}), ["site"]))
    assert analyse(trial, ["site"], categorical=["site"]).se != analyse(trial, ["site"]).se


def test_a_guessed_control_arm_is_a_warning():
    with pytest.warns(UserWarning, match="'A' was taken as the control arm"):
        assert analyse(TRIAL.assign(z=TRIAL.z.map({"Placebo": "A", "Thérapie": "C"}))).arm == "C"


def test_a_level_that_occurs_once_is_a_warning(tmp_path):
    with pytest.warns(UserWarning, match=r"'hihg' occurs only once \(row 10\)"):
        assert analyse(saved(tmp_path, with_cell("x3", "hihg")), X).n == len(TRIAL)
