"""Tells the rows of data under a header from comments, totals and notes, and checks their width."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from panicum.common.errors import Fault, Findings
from panicum.common.text import COMMENT_MARK, rows_named, some_quoted
from panicum.data.reading.grids import Grid
from panicum.data.reading.numbers import readings
from panicum.data.reading.spelling import plain
from panicum.data.schema.fields import LARGEST_NUMBER, Field, Table

Row = list[Any]
Positions = Mapping[Field, int]

_TOTAL = re.compile(
    r"(?:(?:grand|sub|state|statewide|overall)[ -]?)?(?:totals?|totale|sum|summe|gesamt\w*)"
    r"(?: ?:| .*)?|.* totals?:?|(?:average|mean|all(?: \w+s)?|overall|Σ|totaal|totalt|somm[ae]"
    r"|summa|insgesamt|i alt|yhteensä|razem|celkem|toplam|итого|всего|合[计計]|总计|합계) ?:?",
    re.IGNORECASE,
)
_SOURCE = re.compile(r"(?:sources?|notes?) ?:", re.IGNORECASE)
_NOTE = re.compile(
    r"[*(`]|(?:sources?|notes?|generated|exported|end of)\b|.*: |(?:\S+ ){3}", re.IGNORECASE
)
_LONGEST_FOOTER = 30
_NUMBERED = re.compile(r"# ?[0-9]")
_SPLIT_NUMBER = re.compile(r"-?\$?[0-9]+,[0-9]+(\.[0-9]+)?%?")
_SPLIT_THOUSANDS = re.compile(r"-?\$?[1-9][0-9]{0,2},[0-9]{3}(\.[0-9]+)?")
_DIGITS = re.compile(r"-?[0-9.]+%?")


def is_total_label(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 80 and bool(_TOTAL.fullmatch(cell))


def first_cell(row: Row) -> str:
    return str(row[0] or next(cell for cell in row if cell != ""))


def data_rows(
    grid: Grid, header: Row, table: Table, positions: Positions, findings: Findings
) -> Grid:
    """Without comments, repeats of the header, and totals and notes at the end."""

    def skip(grid: Grid, found: set[int], what: str, advice: str = "") -> Grid:
        if not found:
            return grid
        rows = rows_named([grid.row_numbers[at] for at in sorted(found)])
        cells = some_quoted(first_cell(grid.rows[at]) for at in sorted(found))
        findings.notice(f"{grid.label}: skipped {rows}{what}: {cells}.{advice}")
        return grid.without(found)

    if not findings.as_written:
        cure = "type an apostrophe before it" if grid.delimiter is None else "put it in quotes"
        comments = _comments(grid, findings)
        grid = skip(grid, comments, " as commented out", f" If that is an id, {cure}.")
        repeats = {at for at, row in enumerate(grid.rows) if row == header and len(positions) > 1}
        grid = skip(grid, repeats, ", a repeat of the header")
    footer = _footer(grid, table, positions, findings)
    return skip(grid, footer, ", totals or notes below the data")


def _comments(grid: Grid, findings: Findings) -> set[int]:
    """Among ids such as 48001, #48003 is commented out. Among names, #3 is a name."""
    firsts = list(map(first_cell, grid.rows))
    marked = {text for text in set(firsts) if COMMENT_MARK.match(text)}
    if not marked:
        return set()
    has_numbers = any(text.lstrip("-")[:1].isdigit() for text in set(firsts) - marked)
    ids = {t for t in marked if t in grid.quoted or (_NUMBERED.match(t) and not has_numbers)}
    if ids:
        findings.notice(
            f"{grid.label}: read {some_quoted(sorted(ids))} as data, not as commented out. "
            "To leave a row out, delete it."
        )
    return {at for at, text in enumerate(firsts) if text in marked and text not in ids}


def _footer(grid: Grid, table: Table, positions: Positions, findings: Findings) -> set[int]:
    """The last rows that look like totals or notes, and could not be data like the rest.

    In doubt a row stays, so that its faults are reported and nothing vanishes.
    """
    needed = {field for field in positions if not field.blank_allowed}
    keys = {field for field in needed if field.name in table.key}

    def filled(row: Row) -> dict[Field, Any]:
        return {f: row[at] for f, at in positions.items() if at < len(row) and row[at] != ""}

    def is_suspect(row: Row) -> bool:
        has_label = is_total_label(first_cell(row)) or _is_note(row)
        return not filled(row).keys() >= needed or (has_label and not findings.as_written)

    def is_footer(row: Row, above: Grid, is_set_apart: bool) -> bool:
        cells, is_labelled = filled(row), is_total_label(first_cell(row))
        blanks = positions.keys() - cells.keys()
        has_gaps = any("" not in usual.column(positions[field]) for field in blanks)
        if _is_note(row):
            return has_gaps or is_set_apart or "```" in row  # which ends a table from a chat
        numbers = {field: cell for field, cell in cells.items() if field.kind != "text"}
        sums = [
            _is_sum(cell, above.column(positions[field]), field)
            for field, cell in numbers.items()
            if str(cell).strip("0.,$")  # A column of zeros shows nothing.
        ]
        is_sum = bool(sums) and (is_labelled or len(above.rows) > 1)
        if is_sum and all(sums):
            return True
        if any(f.unit == "degrees" for f in numbers) or (len(keys) > 1 and cells.keys() >= keys):
            return False
        if is_labelled:
            return has_gaps
        is_stray = not cells or (is_set_apart and len(cells) == 1)
        return bool(keys) and keys.isdisjoint(cells) and ((is_sum and any(sums)) or is_stray)

    rows, row_numbers = grid.rows, grid.row_numbers
    start = end = len(rows)
    while start > max(len(rows) - _LONGEST_FOOTER, 1) and is_suspect(rows[start - 1]):
        start -= 1
    usual = replace(grid, rows=rows[:start])
    while end > start:
        whole = [row for row in rows[start : end - 1] if filled(row).keys() >= needed]
        is_set_apart = row_numbers[end - 1] - row_numbers[start - 1] > end - start
        if not is_footer(rows[end - 1], replace(grid, rows=rows[:start] + whole), is_set_apart):
            break
        end -= 1
    if end > start and len(needed) == len(positions) == 1:
        findings.guess(
            f'{grid.label}, row {row_numbers[end - 1]}: read "{first_cell(rows[end - 1])}" as '
            "data. If it is a total or a note, delete it."
        )
    return set(range(end, len(rows)))


def _is_note(row: Row) -> bool:
    pattern = _NOTE if row.count("") == len(row) - 1 else _SOURCE  # Commas may have split it.
    return bool(pattern.match(first_cell(row)[:200]))


def _is_sum(cell: Any, column: list[Any], field: Field) -> bool:
    """Under either decimal mark. Half of a whole, such as a probability of 0.5, is no total."""
    unbounded = replace(field, low=-math.inf, high=LARGEST_NUMBER, below_high=False)
    above = [readings(other, unbounded) for other in column]
    return any(
        math.isclose(value, sum(found.get(mark, 0) for found in above), rel_tol=1e-4)
        and math.isclose(value, field.total or value, rel_tol=1e-4)
        for mark, value in readings(cell, unbounded).items()
    )


def check_widths(grid: Grid, header: Row, positions: Positions, findings: Findings) -> None:
    """Refuse a row in which an unquoted delimiter, as in 170,000, has pushed the cells along."""
    if grid.delimiter is None or not grid.rows:
        return
    advice = f'Put quotation marks around a value that holds "{grid.delimiter}".'
    expected = f"a cell for each of the header's {len(header) - header.count('')} columns"
    for row, number in zip(grid.rows, grid.row_numbers, strict=True):
        if len(row) > len(header) and any(row[len(header) :]):
            text = grid.delimiter.join(row)
            findings.add(Fault(grid.label, number, None, text, expected, advice))
    if grid.delimiter == "," and not findings.as_written:
        advice += " If these are two values, add .0 to the first."
        expected = "one number, not one that a comma splits between columns"
        for number, field, text in _split_numbers(grid, header, positions):
            findings.add(Fault(grid.label, number, field.name, text, expected, advice))


def _split_numbers(
    grid: Grid, header: Row, positions: Positions
) -> Iterator[tuple[int, Field, str]]:
    """Pairs of cells that read as one number, in rows where a spare column took up the shift."""
    numeric = {at: field for field, at in positions.items() if field.kind != "text"}
    spare = set(range(len(header))) - {at for f, at in positions.items() if f.name != "name"}
    notes = {at for at in spare if re.fullmatch("(note|comment|remark)?s?", plain(header[at]))}
    worded = notes | {at for at in spare if re.search(r"[^\W\d]", "".join(grid.column(at)))}
    narrowest = min(map(len, grid.rows))
    for at, field in numeric.items():
        if field.unit == "degrees" and at + 1 in numeric:
            continue
        texts = [later for later in worded if later > at]
        for row, number in zip(grid.rows, grid.row_numbers, strict=True):
            if at + 1 >= len(row) or not row[at].lstrip("-$").isdigit() or any(row[len(header) :]):
                continue
            pair = f"{row[at]},{row[at + 1]}"
            if at + 1 in notes or len(row) > max(narrowest, len(header)):
                is_split = bool(_SPLIT_NUMBER.fullmatch(pair))
            else:
                is_split = bool(_SPLIT_THOUSANDS.fullmatch(pair)) and (
                    (at + 1 in numeric and row[at + 1].startswith("0"))
                    or (len(row) > narrowest and bool(_DIGITS.fullmatch(row[-1])))
                    or any(_DIGITS.fullmatch(row[later]) for later in texts if later < len(row))
                )
            if is_split:
                yield number, field, pair
