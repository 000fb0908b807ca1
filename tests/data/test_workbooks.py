import csv
import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Font

from panicum.common.errors import CaseError
from panicum.data.reader import load_case
from panicum.data.writer import write_case


def as_workbook(folder2, table, change=lambda sheet: None):
    """Save one table as a spreadsheet would, with numbers as numbers."""
    book = openpyxl.Workbook()
    book.active.append(["Notes about this file"])
    sheet = book.create_sheet("Data")
    for row in csv.reader(io.StringIO(folder2.files[f"{table}.csv"])):
        is_number = [cell.strip("-").replace(".", "").isdigit() and cell != "007" for cell in row]
        sheet.append([float(c) if n else c or None for c, n in zip(row, is_number, strict=True)])
    for row in sheet.iter_rows():
        for cell in row:
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    change(sheet)
    book.save(folder2.path / f"{table}.xlsx")
    return folder2.remove(f"{table}.csv")


def test_every_table_as_a_workbook(folder2, clean2):
    for name in folder2.files:
        if name.endswith(".csv"):
            as_workbook(folder2, name.removesuffix(".csv"))
    assert folder2.load().fingerprint() == clean2.fingerprint()


def test_an_id_is_read_as_it_is_shown(folder2, clean2):
    def pad(sheet):
        sheet["A2"] = 7
        sheet["A2"].number_format = "000"

    assert as_workbook(folder2, "counties", pad).load().fingerprint() == clean2.fingerprint()


def test_a_merged_cell_speaks_for_each_of_its_rows(folder2):
    case = as_workbook(folder2, "depots", lambda sheet: sheet.merge_cells("E2:E3")).load()
    assert list(case.depots["annual_cost_usd"]) == [150000, 150000, 180000]


@pytest.mark.parametrize(
    ("address", "value", "words"),
    [
        ("D2", "=1+1", "no stored result"),
        ("D2", "#DIV/0!", "Mend the formula"),
        ("A2", datetime.date(2024, 1, 2), "made it a date"),
        ("E2", True, 'found "TRUE"'),
    ],
)
def test_cells_that_hold_no_value(folder2, address, value, words):
    error = as_workbook(folder2, "links", lambda sheet: sheet.__setitem__(address, value)).refusal()
    assert str(error).startswith("links.xlsx, sheet Data, row 2")
    assert words in str(error)


def test_a_whole_case_edited_in_a_spreadsheet(clean2, tmp_path):
    path = tmp_path / "plan.xlsx"
    write_case(clean2, path)
    book = openpyxl.load_workbook(path)
    del book["settings"]
    sheet = book.create_sheet(" Settings")
    for row in (["Section", "Key", "Value"], [None, "format", 2], ["risk", "cvar_weight", "50%"]):
        sheet.append(row)
    book.save(path)
    case = load_case(path)
    assert (case.name, case.risk.cvar_weight, len(case.links)) == ("plan", 0.5, 3)
    book["links"].title = "link"
    book.save(path)
    with pytest.raises(CaseError, match='sheet links: found "link"'):
        load_case(path)


def rewrite(path, *replacements):
    """Change a workbook's XML, to get what other programs write."""
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    for pattern, new in replacements:
        assert any(re.search(pattern, xml) for xml in parts.values())
        parts = {name: re.sub(pattern, new, xml) for name, xml in parts.items()}
    with zipfile.ZipFile(path, "w") as book:
        for name, xml in parts.items():
            book.writestr(name, xml)


BY_A_LIBRARY = []
BY_UNKNOWN = [(' fullCalcOnLoad="1"', "")]
BY_CALC = [*BY_UNKNOWN, ("<Application>", "<Application>LibreOffice ")]
BY_HAND = [*BY_CALC, ("<calcPr", '<calcPr calcMode="manual"')]


def with_formula(folder2, address, xml, origin):
    as_workbook(folder2, "depots", lambda sheet: sheet.__setitem__(address, "=1"))
    cell = (f'<c r="{address}".*?</c>', f'<c r="{address}"{xml}</c>')
    rewrite(folder2.path / "depots.xlsx", cell, *origin)
    return folder2


@pytest.mark.parametrize(
    ("address", "xml", "origin"),
    [
        ("E2", "><f>3*4</f><v>0</v>", BY_A_LIBRARY),
        ("H2", ' t="str"><f>IF(1,"closed","open")</f>', BY_UNKNOWN),
        ("H2", ' t="str"><f>IF(1,"closed","open")</f><v></v>', BY_UNKNOWN),
        ("H2", ' t="str"><f>IF(1,"closed","")</f><v/>', BY_A_LIBRARY),
    ],
)
def test_a_formula_that_was_never_calculated(folder2, address, xml, origin):
    (fault,) = with_formula(folder2, address, xml, origin).refusal().faults
    assert (fault.row, fault.value[0]) == (2, "=")
    assert "open the workbook" in fault.message


@pytest.mark.parametrize(
    ("address", "xml", "origin", "is_told"),
    [
        ("E2", "><f>3*4</f><v>12</v>", BY_A_LIBRARY, True),
        ("E2", "><f>3*4</f><v>12</v>", BY_HAND, True),
        ("E2", "><f>3*4</f><v>0</v>", BY_CALC, True),
        ("E2", "><f>3*4</f><v>12</v>", BY_CALC, False),
        ("H2", ' t="str"><f>IF(0,"closed","")</f><v></v>', BY_UNKNOWN, True),
        ("H2", ' t="str"><f>Z1</f><v></v>', BY_CALC, False),
        ("I2", "><f>3*4</f><v>12</v>", BY_A_LIBRARY, False),
    ],
)
def test_a_stored_result_that_may_be_stale(folder2, address, xml, origin, is_told):
    notices = with_formula(folder2, address, xml, origin).load().notices
    assert [", row 2, column" in n and "recalculate" in n for n in notices] == [True] * is_told


def with_old_copy(sheet, state):
    old = sheet.parent.copy_worksheet(sheet)
    old.title, old.sheet_state, old["E2"] = "depots", state, 1000
    sheet.parent.move_sheet(old, -2)


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_gives_way(folder2, clean2, state):
    case = as_workbook(folder2, "depots", lambda sheet: with_old_copy(sheet, state)).load()
    assert case.fingerprint() == clean2.fingerprint()
    assert 'read the sheet "Data", and ignored "depots" (hidden)' in case.notices[0]


def test_a_hidden_sheet_of_a_whole_case(clean2, tmp_path):
    write_case(clean2, path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    book["depots"].sheet_state = "hidden"
    book.save(path)
    assert load_case(path).notices == (
        "plan.xlsx, sheet depots is hidden, and was read all the same.",
    )
    book.copy_worksheet(book["depots"]).title = "depots (2)"
    book.save(path)
    with pytest.raises(CaseError, match="sheet depots: is hidden"):
        load_case(path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sheet: setattr(sheet.row_dimensions[4], "hidden", True), 'id: read "d2" and 5'),
        (
            lambda sheet: setattr(sheet.column_dimensions["H"], "hidden", True),
            'read "candidate", al',
        ),
        (lambda sheet: setattr(sheet["A3"], "font", Font(strike=True)), "struck through"),
    ],
)
def test_cells_out_of_sight_count_and_are_told(folder2, clean2, change, words):
    case = as_workbook(folder2, "depots", change).load()
    assert case.fingerprint() == clean2.fingerprint()
    assert words in case.notices[0]


def test_strict_open_xml(clean2, tmp_path):
    write_case(clean2, path := tmp_path / "strict.xlsx")
    names = (
        "schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006",
        r"purl.oclc.org/ooxml/\1",
    )
    rewrite(path, names, ("<workbook ", '<workbook conformance="strict" '))
    assert load_case(path).fingerprint() == clean2.fingerprint()


def test_notes_and_comments_in_a_whole_case(clean2, tmp_path):
    write_case(clean2, path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    book["settings"].append(["Source: EIA 2024"])
    book["settings"].append(["# risk.cvar_weight", 1])
    book["counties"].append(["# p3", 31, -97])
    book.save(path)
    case = load_case(path)
    assert case.fingerprint() == clean2.fingerprint()
    assert '"Source: EIA 2024", "# risk.cvar_weight"' in case.notices[0]
    assert '"# p3"' in case.notices[1]
