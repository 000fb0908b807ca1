"""Tells the totals and footnotes below a table from its last rows of data."""

import math
import re
from dataclasses import replace
from typing import Any

from panicum.data.reading.numbers import readings
from panicum.data.schema.fields import LARGEST_NUMBER, Field, Table

_TOTAL = re.compile(
    r"(?:(?:grand|sub|state|statewide|overall)[ -]?)?(?:totals?|totale|sum|summe|gesamt\w*)"
    r"(?: ?:| .*)?|.* totals?:?|average:?|mean:?",
    re.IGNORECASE,
)
# These may well be names, so they count only on a row that could not be used as it stands.
_OTHER_TOTAL = re.compile(
    r"(?:all(?: (?:counties|depots|biorefineries|sites|cities|(?:power )?plants))?|overall|Σ|∑"
    r"|(?:sub|sous|zwischen)?-?(?:tota(?:ux|al|les|li|lt)|somm[ae]|summ[ae]|suma|soma|součet)"
    r"|insgesamt|zusammen|ensemble|tod[ao]s|i alt|yhteensä|razem|ogółem|celkem|spolu|összesen"
    r"|ukupno|(?:genel )?toplam|jumlah|tổng(?: cộng)?|итого?|всего|сумма|всього|разом|общо|σύνολο"
    r"|合[计計]|总计|總計|総計|小[计計]|합계|총계|المجموع|الإجمالي|कुल|รวม"
    r"|avg|median|moyenne|mittelwert|durchschnitt|promedio|média|gemiddelde|среднее|平均) ?:?",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(
    r"[#*(`]|(?:sources?|notes?|generated|exported|end of)\b|.*: |(?:\S+ ){3}", re.IGNORECASE
)
_LONGEST_FOOTER = 30


def is_total_label(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 80 and bool(_TOTAL.fullmatch(cell))


def is_any_total_label(cell: Any) -> bool:
    return is_total_label(cell) or (isinstance(cell, str) and bool(_OTHER_TOTAL.fullmatch(cell)))


def _at(row: list[Any], position: int) -> Any:
    return row[position] if position < len(row) else ""


class _Footer:
    def __init__(self, table: Table, positions: dict[Field, int]) -> None:
        self.positions = positions
        texts = [field for field in positions if field.kind == "text" and field.required]
        self.keys = [field for field in positions if field.name in table.key and field.required]
        self.keys = self.keys or texts
        self.amounts = [f for f in positions if f.kind != "text" and f.unit != "degrees"]
        self.coordinates = [field for field in positions if field.unit == "degrees"]

    def filled(self, row: list[Any]) -> set[Field]:
        return {field for field, position in self.positions.items() if _at(row, position) != ""}

    def is_labelled(self, row: list[Any]) -> bool:
        label = next(cell for cell in row if cell != "")
        return is_total_label(label) or (is_any_total_label(label) and not self.is_whole(row))

    def is_whole(self, row: list[Any]) -> bool:
        """Whether the row could be used as it stands."""
        filled = self.filled(row)
        return filled >= {field for field in self.positions if not field.blank_allowed} and all(
            self.is_in_range(row, field) for field in self.coordinates if field in filled
        )

    def is_in_range(self, row: list[Any], field: Field) -> bool:
        return any(map(field.allows, readings(_at(row, self.positions[field]), field).values()))

    def is_note(self, row: list[Any]) -> bool:
        cells = [cell for cell in row if cell != ""]
        return len(cells) == 1 and bool(_FOOTNOTE.match(str(cells[0])[:200]))

    def lacks_key(self, row: list[Any]) -> bool:
        return bool(self.keys) and self.filled(row).isdisjoint(self.keys)

    def adds_up(self, row: list[Any], data: list[list[Any]], fields: list[Field]) -> bool:
        """Whether each of these cells is its column's sum, under either decimal mark."""

        def is_sum(field: Field) -> bool:
            unbounded = replace(field, low=-math.inf, high=LARGEST_NUMBER, below_high=False)
            position = self.positions[field]
            above = [readings(_at(other, position), unbounded) for other in data]
            return any(
                math.isclose(value, sum(found.get(mark, 0) for found in above), rel_tol=1e-4)
                and math.isclose(value, field.total or value, rel_tol=1e-4)
                for mark, value in readings(_at(row, position), unbounded).items()
            )

        amounts = self.filled(row).intersection(fields)
        return bool(amounts) and all(map(is_sum, amounts))

    def is_data(self, row: list[Any], data: list[list[Any]], is_set_apart: bool) -> bool:
        filled = self.filled(row)
        usual = {
            field
            for field, position in self.positions.items()
            if all(_at(other, position) != "" for other in data)
        }
        located = [self.is_in_range(row, field) for field in self.coordinates]
        if self.is_labelled(row) and self.adds_up(row, data, self.coordinates):
            return False
        if (located and all(located)) or (len(self.keys) > 1 and filled >= set(self.keys)):
            return True
        if self.lacks_key(row):
            # A row that lacks only its id is faulty data, which must not vanish.
            lacks_only_id = len(self.keys) == 1 and usual - filled == set(self.keys)
            stands_alone = is_set_apart and len(filled) <= 1
            is_total = (
                self.is_labelled(row) or stands_alone or self.adds_up(row, data, self.amounts)
            )
            return lacks_only_id and bool(filled) and not is_total
        if not filled >= usual:
            return False
        if self.is_note(row):
            return not (is_set_apart or "```" in row)  # which ends a table copied from a chat
        return not self.adds_up(row, data, self.amounts)


def footer_rows(
    rows: list[list[Any]],
    row_numbers: list[int],
    table: Table,
    positions: dict[Field, int],
    as_written: bool,
) -> set[int]:
    """The positions of the rows at the end that are not data."""
    footer = _Footer(table, positions)
    start = len(rows)
    while start > max(len(rows) - _LONGEST_FOOTER, 1) and any(
        test(rows[start - 1]) for test in (footer.is_labelled, footer.is_note, footer.lacks_key)
    ):
        start -= 1
    data = rows[:start]
    skipped: set[int] = set()
    for position in range(start, len(rows)):
        after_gap = row_numbers[position] > row_numbers[position - 1] + 1
        is_saved = as_written and bool(table.key) and footer.is_whole(rows[position])
        if is_saved or footer.is_data(
            rows[position], data, is_set_apart=after_gap or bool(skipped)
        ):
            data.append(rows[position])
        else:
            skipped.add(position)
    return skipped
