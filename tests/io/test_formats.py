"""Each format gives the result of the plain CSV file, or a message that names the cause."""

import struct
import sys
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from helpers import CASES, case, clean, estimated, same_result

from simstudy import InputError
from simstudy.io.data.trial_data import read_trial

PLAIN = case("plain")
BINARY = ["plain.parquet", "plain.sav", "plain.xpt", "plain.sas7bdat"]


def assert_plain(data):
    row = clean(data, covariates=["age"])
    assert (row.estimate, row.se) == pytest.approx((1.17806, 0.29090), abs=6e-6)


@pytest.mark.parametrize("name", ["plain.csv", *BINARY, "plain_write_table.txt", "plain_bold_row.xlsx"])
@pytest.mark.slow
def test_every_format_gives_the_same_result(name):
    assert_plain(name)


@pytest.mark.parametrize(
    ("writer", "name", "options"),
    [
        ("sav", "a.zsav", {"compress": True}),
        ("por", "a.por", {}),
        ("xport", "a.xpt", {"file_format_version": 5}),
        ("dta", "a.dta", {"version": 10}),
    ],
)
def test_their_other_versions_do_too(writer, name, options, tmp_path):
    getattr(pyreadstat, f"write_{writer}")(PLAIN, str(tmp_path / name), **options)
    assert_plain(tmp_path / name)


@pytest.mark.parametrize("name", [*BINARY, "missing_code.dta"])
def test_a_file_that_was_cut_short_is_refused(name, tmp_path):
    content = (CASES / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 9 // 10])
    with pytest.raises(InputError, match="cannot read"):
        estimated(tmp_path / name)


def test_the_refusal_of_parquet_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"simstudy\[parquet\]"):
        estimated("plain.parquet")


def test_row_names_are_not_confused_with_a_separator_in_a_cell(tmp_path):
    text, path = (CASES / "plain_write_table.txt").read_text(), tmp_path / "trial.csv"
    for separator in "\t,":
        path.write_text(text.replace(" ", separator))
        assert_plain(path)
    path.write_text(PLAIN.to_csv(index=False, float_format="%.2f").replace(".", ","))
    with pytest.raises(InputError, match="row 2 has 5 cells"):
        estimated(path)


def with_formula(tmp_path, stored, kind):
    """A workbook whose first outcome is a formula, as another program would have stored it."""
    PLAIN.astype(object).assign(y=["=1+1", *PLAIN.y[1:]]).to_excel(tmp_path / "made.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "made.xlsx") as made, zipfile.ZipFile(tmp_path / "trial.xlsx", "w") as saved:
        for name in made.namelist():
            before, _, after = made.read(name).decode().partition('<c r="D2">')
            cell = f'<c r="D2" t="{kind}"><f>1+1</f><v>{stored}</v></c>{after.partition("</c>")[2]}'
            saved.writestr(name, before + cell * bool(after))
    return tmp_path / "trial.xlsx"


def test_formulas_need_a_stored_value(tmp_path):
    with pytest.raises(InputError, match="no stored value, in D2, D6, D10"):
        estimated("formulas_unsaved.xlsx")
    with pytest.raises(InputError, match="no stored value, in D2:"):
        estimated(with_formula(tmp_path, 0, "n"))
    assert_plain(with_formula(tmp_path, 5.85, "n"))
    assert clean(with_formula(tmp_path, "", "str")).n == 39
    assert clean("formulas_unsaved.xlsx", outcome="age").n == 40


def test_an_old_workbook_is_read_as_a_new_one_is():
    assert_plain("cells.xls")
    same_result(clean("cells.xls", covariates=["site"]), clean("bands_and_codes.csv", covariates=["site"]))
    with pytest.raises(InputError, match="has '#DIV/0!' in row 2"):
        estimated("cells.xls", outcome="error")
    assert clean("cells.xls", outcome="not_available").n == 39
    with pytest.raises(InputError, match=r"should hold numbers.* but has '2020-"):
        estimated("cells.xls", outcome="date")


def test_formulas_in_an_old_workbook_need_a_stored_value(tmp_path):
    def changed(old, new):
        (path := tmp_path / "trial.xls").write_bytes((CASES / "cells.xls").read_bytes().replace(old, new))
        return path

    empty_text = struct.pack("<Q", 0xFFFF000000000003)
    for path in ("cells.xls", changed(empty_text, bytes(8))):
        with pytest.raises(InputError, match="no stored value, in G2:"):
            estimated(path, outcome="formula")
    same_result(clean(changed(empty_text, struct.pack("<d", 5.85)), outcome="formula"), clean("plain.csv"))
    # A record that does not matter becomes the one that marks a calculated workbook.
    assert clean(changed(b"\x9c\x00\x02\x00", b"\xc1\x01\x02\x00"), outcome="formula").n == 39


LABELS = {
    "cp1252": [
        "Thérapie",
        "5 µg/d",
        "Größe",
        "São Paulo",
        "Educação",
        "St Mary’s",
        "25–29",
        "37 °C",
        "Tromsø",
        "Växjö",
    ],
    "cp1251": ["Препарат", "ЛЕЧЕНИЕ", "Київ"],
    "cp932": ["介入群", "プラセボ", "東京"],
    "gb18030": ["治疗组", "安慰剂", "北京"],
    "cp949": ["치료군", "위약", "서울"],
    **{name: ["B", "µg", "Омск", "男"] for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize(("encoding", "label"), [(name, label) for name in LABELS for label in LABELS[name]])
def test_labels_are_read_in_each_encoding(encoding, label, tmp_path):
    for controls in (2, 200):
        data = pd.DataFrame({"arm": ["placebo"] * controls + [label] * 2}).assign(y=lambda data: data.index / 7)
        data["id"] = [f"PT{row}" for row in data.index]
        data.to_csv(tmp_path / "trial.csv", index=False, encoding=encoding)
        assert read_trial(tmp_path / "trial.csv", treatment="arm").arms == ["placebo", label]


def test_plain_text_has_no_note_on_its_encoding():
    assert read_trial(CASES / "plain.csv", outcome="y").notes == []


def test_a_roster_in_cyrillic_keeps_its_sites():
    found = read_trial(CASES / "roster_cp1251.csv", strata="site")
    assert found.strata == sorted(set(case("roster_cp1251", encoding="cp1251").site))
    assert "1251" in found.notes[0]


def test_packages_that_record_no_encoding_are_read(tmp_path):
    row = clean("latin1.xpt", outcome="time", event="status")
    assert (row.arm, row.estimate) == ("5 µg/d", pytest.approx(-0.809087, abs=1e-6))
    data = PLAIN.assign(arm=PLAIN.arm.map({0: "placebo", 1: "########"}))
    pyreadstat.write_xport(data, tmp_path / "trial.xpt")
    pyreadstat.write_dta(data, tmp_path / "trial.dta", version=12)
    for path in tmp_path.glob("trial.*"):
        content = path.read_bytes()
        for label, encoding in (("Препарат", "cp1251"), ("Омск", "utf-8"), ("Thérapie", "cp1252")):
            path.write_bytes(content.replace(b"########", label.encode(encoding)))
            assert clean(path).arm == label


def test_a_gap_between_spaces_is_refused(tmp_path):
    PLAIN.assign(age=PLAIN.age.mask(PLAIN.index == 1)).to_csv(tmp_path / "trial.txt", sep=" ", index=False)
    with pytest.raises(InputError, match="these rows lack a cell: 3"):
        estimated(tmp_path / "trial.txt", outcome="age")


def test_codes_that_excel_shows_with_zeros_are_categories(tmp_path):
    case("bands_and_codes").to_excel(path := tmp_path / "trial.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    for cell in book.active["C"]:
        cell.number_format = "000"
    book.save(path)
    same_result(clean(path, covariates=["site"]), clean("bands_and_codes.csv", covariates=["site"]))
