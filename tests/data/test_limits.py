import io
import os
import subprocess
import sys
import tracemalloc
import zipfile

import openpyxl
import pytest

from panicum.common import machine
from panicum.data import limits


def refusal_and_peak_bytes(small):
    tracemalloc.start()
    try:
        return str(small.refusal()), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def workbook_with_sheet(chunks):
    blank, content = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(blank)
    with (
        zipfile.ZipFile(blank) as source,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in source.namelist():
            with book.open(name, "w") as part:
                part.writelines(chunks if name.endswith("sheet1.xml") else [source.read(name)])
    return content.getvalue()


def test_a_huge_file_is_not_read(small):
    os.truncate(small.path / "links.csv", limits.MAX_FILE_BYTES + 1)
    text, peak = refusal_and_peak_bytes(small)
    assert "the limit is 250,000,000" in text
    assert peak < 20e6


def test_a_workbook_that_unpacks_past_the_limit_is_not_unpacked(small):
    small.write("depots.xlsx", workbook_with_sheet([b" " * 1_000_000] * 251))
    text, peak = refusal_and_peak_bytes(small)
    assert "unpacks to" in text
    assert peak < 20e6


@pytest.mark.parametrize(
    ("before", "rows", "words"),
    [
        ("", '<row r="999999999999"><c><v>1</v></c></row>', "past the limit"),
        ('<!DOCTYPE x [<!ENTITY a "aaaa">]>', "<row><c><v>&a;</v></c></row>", "cannot be read"),
    ],
)
def test_a_small_sheet_that_would_grow(small, before, rows, words):
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    xml = f'{before}<worksheet xmlns="{namespace}"><sheetData>{rows}</sheetData></worksheet>'
    assert words in str(small.write("depots.xlsx", workbook_with_sheet([xml.encode()])).refusal())


def test_too_many_implied_arcs_are_never_made(small):
    small.remove("links.csv")
    small.append("counties.csv", *(f"x{i},,32,-86" for i in range(3197)))
    small.append("biorefineries.csv", *(f"x{i},32,-86,press,1,1" for i in range(3198)))
    text, peak = refusal_and_peak_bytes(small)
    assert "10,240,000 pairs" in text
    assert peak < 20e6


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [
        ("MAX_ROWS", 5, "links.csv: has 6 rows"),
        ("MAX_CELLS", 27, "links.csv: has over 27 cells"),
        ("MAX_COLUMNS", 5, "biorefineries.csv: has over 5 columns"),
        ("MAX_PLACES", 2, "counties.csv: has 3 rows"),
        ("available_memory_bytes", lambda: 100, "MB is free"),
    ],
)
def test_each_limit_is_kept(small, monkeypatch, limit, value, words):
    monkeypatch.setattr(limits if limit.isupper() else machine, limit, value)
    assert words in str(small.refusal())


def test_reading_stops_soon_after_too_many_places(small):
    small.write("counties.csv", "id\n" + "a\n" * 1_000_000)
    assert "has too many rows; the limit is 100,000" in str(small.refusal())


VERSION_1 = {
    "self": "4:memory:/job/step\n2:cpu,cpuacct:/job/step",
    "memory/job/memory.limit_in_bytes": "1000",
    "memory/job/memory.usage_in_bytes": "700",
    "memory/job/memory.stat": "total_inactive_file 100",
    "cpu/job/cpu.cfs_quota_us": "50000",
    "cpu/job/cpu.cfs_period_us": "100000",
}
VERSION_2 = {
    "self": "0::/job/step",
    "job/step/memory.max": "max",
    "job/step/memory.current": "5",
    "job/memory.max": "1000",
    "job/memory.current": "700",
    "job/memory.stat": "anon 600\ninactive_file 100",
    "job/cpu.max": "50000 100000",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_job_has_only_what_its_control_group_allows(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_MEMBERSHIP", tmp_path / "self")
    assert (machine.available_memory_bytes(), machine.available_cores()) == (400, 1)


def test_a_sheet_of_too_many_places_is_not_even_opened(small, monkeypatch):
    monkeypatch.delattr(openpyxl, "load_workbook")
    rows = [b"<worksheet><sheetData>", b"<row><c><v>1</v></c></row>" * 101_000]
    small.remove("counties.csv").write("counties.xlsx", workbook_with_sheet(rows))
    assert "sheet Sheet: has too many rows; the limit is 100,000" in str(small.refusal())


def test_the_last_row_counts_without_its_line_end(small, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    small.write("links.csv", small.files["links.csv"].rstrip())
    assert "links.csv: has 6 rows" in str(small.refusal())


UNDER_A_LIMIT = """
import resource, sys, psutil
import panicum.cli, panicum.cli.case_commands
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 100_000_000,) * 2)
sys.exit(panicum.cli.main(["check", sys.argv[1]]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not keep the limit")
def test_a_file_too_large_for_the_process_is_named(small):
    small.write("supply.csv", "county,feedstock,dry_supply_t\n" + "007,d1,12.5\n" * 1_000_000)
    words = [sys.executable, "-c", UNDER_A_LIMIT, small.path]
    ended = subprocess.run(words, capture_output=True, text=True, timeout=240)
    assert (ended.returncode, "supply.csv: is too large" in ended.stderr) == (2, True)
