"""The pages on cases follow the schema. Run this file as a script to rewrite their tables."""

import re
import shlex
from pathlib import Path

import pytest

from panicum import load_case
from panicum.cli import main
from panicum.data import limits
from panicum.data.schema.tables import SCHEMA

DOCS = Path(__file__).parents[2] / "docs"
GUIDE, REFERENCE = DOCS / "case-format.md", DOCS / "case-reference.md"
PLACE_COLUMNS = ("name", "latitude", "longitude")


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def field_table(kind, fields):
    def row(field):
        default = f"{field.default:,.12g}" if isinstance(field.default, float) else field.default
        default = "required" if field.required else "" if default is None else str(default)
        unit = field.in_currency("money").shown_unit
        allowed = re.sub("at least (.*) and at most", r"\1 to", field.range)
        return [f"`{field.name}`", default, unit, allowed.replace("at least", "≥"), field.meaning]

    return markdown([kind, "default", "unit", "range", "meaning"], map(row, fields))


def settings(schema):
    for section, keys in schema.keys.items():
        yield f"### [{section}]"
        yield field_table("key", keys.values())


def tables(schema):
    for table in schema.tables.values():
        yield f"### {table.name}{'' if table.required else ' (optional)'}"
        yield f"{table.meaning[0].upper()}{table.meaning[1:]}."
        yield field_table("column", [f for f in table.fields if f.name not in PLACE_COLUMNS])
    yield "### Columns of any place"
    yield f"The tables {', '.join(schema.places)} may also have these."
    yield field_table("column", [schema.tables["counties"][name] for name in PLACE_COLUMNS])


def limit_table():
    stated = {
        "bytes in a file, or in a workbook once unpacked": limits.MAX_FILE_BYTES,
        "bytes in case.toml": limits.MAX_SETTINGS_BYTES,
        "rows in a table": limits.MAX_ROWS,
        "rows in a table whose rows have ids, such as one of places": limits.MAX_PLACES,
        "modes": limits.MAX_MODES,
        "columns in a table": limits.MAX_COLUMNS,
        "cells in a table": limits.MAX_CELLS,
        "characters in an id or a name": limits.MAX_TEXT_LENGTH,
        "links": limits.MAX_ARCS,
        "pairs of places that are measured against a longest distance": limits.MAX_ROAD_PAIRS,
        "feedstocks times seasons, or times the yields for `*`": limits.MAX_ROWS,
        "scenarios times counties times feedstocks, or times sites or products": limits.MAX_CELLS,
        "scenarios": limits.MAX_SCENARIOS,
    }
    yield markdown(["what", "at most"], ([what, f"{most:,}"] for what, most in stated.items()))


def up_to_date(text):
    schema = SCHEMA
    parts = {"settings": settings(schema), "tables": tables(schema), "limits": limit_table()}
    for name, blocks in parts.items():
        before, rest = text.split(f"<!-- {name} -->")
        after = rest.split("<!-- end -->", 1)[1]
        text = before + "\n\n".join([f"<!-- {name} -->", *blocks, "<!-- end -->"]) + after
    return text


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_the_tables_follow_the_schema():
    text = REFERENCE.read_text(encoding="utf-8")
    assert text == up_to_date(text), f"run: python {__file__}"


def test_the_fault_shown_is_the_one_given(folder2):
    fault = folder2.replace("feedstocks.csv", "0.15", "17.5").refusal()
    assert [f"{fault}\n"] == examples(REFERENCE, "text")


def test_the_examples_are_true(folder2, tmp_path, monkeypatch):
    (script,), (rows,), (commands,) = (examples(GUIDE, kind) for kind in ("python", "csv", "sh"))
    toml, origins = examples(GUIDE, "toml")
    names = {}
    exec(script, names)
    assert names["seasonal"].chain.dry_supply_t.sum() == pytest.approx(0.9 * 410_000)
    case = folder2.write("case.toml", toml).write("scenario_supply.csv", rows)
    dry = case.load().listed_scenarios()[1]
    assert dry.dry_supply_t["straw"].tolist() == [0.5 * 40000, 0.8 * 50000, 0]
    assert dry.moisture["straw"][:2].tolist() == [0.1, 0.1]
    monkeypatch.chdir(tmp_path)
    assert [main(shlex.split(line)[1:]) for line in commands.splitlines()] == [0, 0, 0]
    Path("bigger/case.toml").write_text(toml + origins)
    assert load_case("bigger").origins["counties"]["kind"] == "public"


if __name__ == "__main__":
    REFERENCE.write_text(up_to_date(REFERENCE.read_text(encoding="utf-8")), encoding="utf-8")
