"""The pages on cases follow the schemas. Run this file as a script to rewrite their tables."""

import re
import shlex
from pathlib import Path

import pytest

from panicum.cli import main
from panicum.data import limits
from panicum.data.loading import FORMATS

DOCS = Path(__file__).parents[2] / "docs"
PLACE_COLUMNS = ("name", "latitude", "longitude")


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def field_table(kind, fields, schema):
    def row(field):
        default = f"{field.default:,.12g}" if isinstance(field.default, float) else field.default
        default = "required" if field.required else "" if default is None else str(default)
        name = f"`{field.name}`{' †' * (field.extension and schema.format == 1)}"
        unit = field.in_currency("USD" if schema.format == 1 else "money").shown_unit
        return [name, default, unit, field.range, field.meaning]

    return markdown([kind, "default", "unit", "range", "meaning"], map(row, fields))


def settings(schema):
    for section, keys in schema.keys.items():
        yield f"### [{section}]"
        yield field_table("key", keys.values(), schema)


def tables(schema):
    for table in schema.tables.values():
        yield f"### {table.name}{'' if table.required else ' (optional)'}"
        yield f"{table.meaning[0].upper()}{table.meaning[1:]}."
        yield field_table(
            "column", [f for f in table.fields if f.name not in PLACE_COLUMNS], schema
        )
    yield "### Columns of any place"
    yield f"The tables {', '.join(schema.places)} may also have these."
    yield field_table("column", [schema.tables["counties"][name] for name in PLACE_COLUMNS], schema)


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
        "links in all; in format 1, implied roads, rails or deliveries, each": limits.MAX_ARCS,
        "pairs of places that are measured against a longest distance": limits.MAX_ROAD_PAIRS,
        "feedstocks times seasons, or times the yields for `*`": limits.MAX_ROWS,
        "scenarios times counties times feedstocks, or times sites or products": limits.MAX_CELLS,
        "scenarios": limits.MAX_SCENARIOS,
    }
    yield markdown(["what", "at most"], ([what, f"{most:,}"] for what, most in stated.items()))


def parts_of(schema):
    return {"settings": list(settings(schema)), "tables": list(tables(schema))}


GENERATED = {
    "format-1.md": parts_of(FORMATS[1].schema),
    "case-tables.md": parts_of(FORMATS[2].schema),
    "reading.md": {"limits": list(limit_table())},
}


def text_of(page):
    return (DOCS / page).read_text(encoding="utf-8")


def examples(page):
    return dict(re.findall(r"```(\w+)\n(.*?)```", text_of(page), re.DOTALL))


def up_to_date(page):
    text = text_of(page)
    for name, blocks in GENERATED[page].items():
        before, rest = text.split(f"<!-- {name} -->")
        after = rest.split("<!-- end -->", 1)[1]
        text = before + "\n\n".join([f"<!-- {name} -->", *blocks, "<!-- end -->"]) + after
    return text


@pytest.mark.parametrize("page", GENERATED)
def test_the_tables_follow_the_schema(page):
    assert text_of(page) == up_to_date(page), f"run: python {__file__}"


def test_the_examples_of_format_1_are_true(folder):
    blocks, names = examples("format-1.md"), {}
    exec(blocks["python"], names)
    assert (names["case"].transport.max_truck_km, len(names["case"].overrides)) == (120, 2)
    assert folder.write("case.toml", blocks["toml"]).load().market.ethanol_price_usd_per_l == 2.6
    fault = folder.replace("scenarios.csv", "0.175", "17.5").refusal()
    assert str(fault) == examples("reading.md")["text"].strip()


def test_the_examples_of_format_2_are_true(folder2, tmp_path, monkeypatch):
    blocks, names = examples("case-format.md"), {}
    exec(blocks["python"], names)
    assert names["seasonal"].chain.dry_supply_t.sum() == pytest.approx(0.9 * 410_000)
    case = folder2.write("case.toml", blocks["toml"]).write("scenario_supply.csv", blocks["csv"])
    dry = case.load().listed_scenarios()[1]
    assert dry.dry_supply_t["straw"].tolist() == [0.5 * 40000, 0.8 * 50000, 0]
    assert dry.moisture["straw"][:2].tolist() == [0.1, 0.1]
    monkeypatch.chdir(tmp_path)
    assert [main(shlex.split(line)[1:]) for line in blocks["sh"].splitlines()] == [0, 0, 0]


if __name__ == "__main__":
    for page in GENERATED:
        (DOCS / page).write_text(up_to_date(page), encoding="utf-8")
