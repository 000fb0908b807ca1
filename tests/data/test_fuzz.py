"""Any input gives a sound case or a CaseError. Set FUZZ_EXAMPLES for a longer search."""

import os
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from panicum.common.errors import CaseError
from panicum.data.description import describe_case
from panicum.data.reader import load_case
from panicum.data.writer import write_case

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 20)),
    suppress_health_check=list(HealthCheck),
)
pytestmark = pytest.mark.filterwarnings("error")

PIECES = [*",;\t\n\r\"'.%$-=[]{}#0", "", "1,234", "1.234", "1e308", "9" * 400, "nan", "\x1b", "²"]
PIECES += [
    "Total",
    "id",
    "status",
    "latitude",
    "closed",
    "d1",
    "007",
    "*",
    "open",
    "depot",
    "€5",
    "true",
    "1979-05-27",
]
texts = st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=3).map("".join)
positions = st.integers(0, 10_000)


def assert_sound_or_refused(load):
    try:
        case = load()
    except CaseError as error:
        assert str(error) and "\x1b" not in str(error)
        return
    assert "\x1b" not in describe_case(case)
    assert case.with_settings({}).fingerprint() == case.fingerprint()
    chain = case.chain
    for amounts in (
        chain.links[["distance_km", "usd_per_t"]],
        chain.depots[["annual_cost_usd", "capacity_t", "storage_t"]],
        chain.biorefineries[["annual_cost_usd", "capacity_t", "processing_usd_per_t"]],
        chain.dry_supply_t,
        chain.yields["per_dry_t"],
        chain.harvests["share"],
        [] if case.scenario_table is None else case.listed_scenarios().dry_supply_t,
    ):
        numbers = np.asarray(amounts, float)
        assert (np.isfinite(numbers) & (numbers >= 0)).all()


@pytest.mark.slow
@seeded
@given(st.data())
def test_damaged_bytes(reused_folder, data):
    reused_folder.restore()
    name = data.draw(st.sampled_from(list(reused_folder.files)))
    content = reused_folder.files[name].encode(data.draw(st.sampled_from(["utf-8", "utf-16"])))
    splices = st.tuples(positions, st.integers(0, 200), texts.map(str.encode) | st.binary())
    for start, length, piece in data.draw(st.lists(splices, min_size=1, max_size=3)):
        start %= len(content) + 1
        content = content[:start] + piece + content[start + length :]
    assert_sound_or_refused(reused_folder.write(name, content).load)


@pytest.mark.slow
@seeded
@given(st.data())
def test_damaged_cells_and_columns(reused_folder, data):
    reused_folder.restore()
    tables = st.sampled_from([name for name in reused_folder.files if name.endswith(".csv")])
    for name in data.draw(st.lists(tables, min_size=1, max_size=2, unique=True)):
        rows = [line.split(",") for line in reused_folder.files[name].splitlines()]
        column, text = data.draw(positions) % len(rows[0]), data.draw(texts)
        some_rows = st.just(rows[1:]) | st.lists(st.sampled_from(rows), min_size=1, max_size=2)
        for row in data.draw(some_rows):
            row[column] = text
        kept = data.draw(st.sampled_from([len(rows), len(rows), 1, 2]))
        reused_folder.write(name, "\n".join(map(",".join, rows[:kept])))
    assert_sound_or_refused(reused_folder.load)


@pytest.fixture(scope="module")
def either(reused_folder):
    reused_folder.restore()
    return reused_folder.load()


@pytest.mark.slow
@seeded
@given(st.data())
def test_any_settings(either, data):
    cells = [
        f"{table.name}.{id_}.{field.name}"
        for table in either.schema.tables.values()
        for field in table.fields
        for id_ in ("*", "d1")
    ]
    keys = st.sampled_from([*either.schema.fields, "format", "scenarios.own", "scenarios."]) | texts
    values = texts | st.floats() | st.integers() | st.none() | st.lists(st.booleans() | st.none())
    values |= st.sampled_from(["+20%", "-100%", "-300%", "0.5", "county", "none"])
    keys |= st.sampled_from(cells)
    overrides = data.draw(st.dictionaries(keys, values, min_size=1, max_size=2))
    assert_sound_or_refused(lambda: either.with_settings(overrides))


@pytest.fixture(scope="module")
def workbook(clean_small, tmp_path_factory):
    path = tmp_path_factory.mktemp("book") / "case.xlsx"
    write_case(clean_small, path)
    with zipfile.ZipFile(path) as book:
        return path, {name: book.read(name) for name in sorted(book.namelist())}


@pytest.mark.slow
@seeded
@given(part=positions, start=positions, length=st.integers(0, 3), piece=texts)
def test_damaged_workbooks(workbook, part, start, length, piece):
    path, parts = workbook
    with zipfile.ZipFile(path, "w") as book:
        for position, (name, content) in enumerate(parts.items()):
            if position == part % len(parts):
                # Just inside an element, where the XML may survive the damage.
                at = content.find(b">", start % len(content)) + 1
                content = content[:at] + piece.encode() + content[at + length :]
            book.writestr(name, content)
    assert_sound_or_refused(lambda: load_case(path))
