"""Catches a number that an unquoted comma has split, as 170,000 into 170 and 000."""

import re
from typing import Any

from panicum.common.errors import Fault, Findings
from panicum.data.reading.grids import Grid
from panicum.data.reading.spelling import plain
from panicum.data.schema.fields import Field

_SPLIT_NUMBER = re.compile(r"-?\$?[0-9]+,[0-9]+(\.[0-9]+)?%?")
_SPLIT_THOUSANDS = re.compile(r"-?\$?[1-9][0-9]{0,2}(,[0-9]{2})*,[0-9]{3}(\.[0-9]+)?")
_CODE_AFTER_NUMBER = re.compile(r"[0-9]{4,},0[0-9]{2}")  # such as a county's, in its own column
_NUMBER = re.compile(r"-?[0-9]*\.?[0-9]+%?")
_FOR_TEXT = re.compile("note|comment|remark|source|descr|memo|name|obs|bemerk|kommentar|nota")
_ADVICE = 'Put quotation marks around a value that holds "{}".'


def check_widths(
    grid: Grid, header: list[Any], positions: dict[Field, int], findings: Findings
) -> None:
    """Catch rows that an unquoted delimiter has shifted past the named columns."""
    width, known = len(header), set(positions.values())
    widths = set(map(len, grid.rows))
    numeric = [at for field, at in positions.items() if field.kind != "text"]
    unnamed = [at for at, cell in enumerate(header) if cell == ""]
    if grid.delimiter is None or (max(widths, default=0) <= width and not unnamed):
        return
    expected = f"a cell for each of the header's {width - len(unnamed)} columns"
    for row, number in zip(grid.rows, grid.row_numbers, strict=True):
        is_split = grid.delimiter == "," and any(
            _SPLIT_NUMBER.fullmatch(",".join(row[at : at + 2]))
            and (
                at + 1 in unnamed or (len(row) > width and (at + 1 not in known or len(widths) > 1))
            )
            for at in numeric
        )
        if is_split or any(row[width:]):
            text, advice = grid.delimiter.join(row), _ADVICE.format(grid.delimiter)
            findings.add(Fault(grid.label, number, None, text, expected, advice))


def check_spills(
    grid: Grid, header: list[Any], positions: dict[Field, int], findings: Findings
) -> None:
    """Catch rows that a comma has shifted into a column that could as well be blank."""
    if grid.delimiter != "," or findings.as_written:
        return
    fields = {at: field for field, at in positions.items()}
    numbers: dict[int, Field] = {}  # the run of numeric columns that ends here
    for at, title in enumerate(header):
        field = fields.get(at)
        is_spare = field is None or (field.blank_allowed and field.unit != "degrees")
        if numbers and is_spare:
            _check_landing(grid, numbers, at, str(title), field, findings)
        numbers = {**numbers, at: field} if field and field.kind != "text" else {}


def _check_landing(
    grid: Grid,
    numbers: dict[int, Field],
    landing: int,
    title: str,
    own: Field | None,
    findings: Findings,
) -> None:
    """Look at the rows with a number in the column `landing`, just after the columns `numbers`."""
    is_numeric = own is not None and own.kind != "text"
    is_for_text = not is_numeric and bool(_FOR_TEXT.search(plain(title)))
    pairs: dict[int, tuple[int, str]] = {}
    has_own_numbers = has_blanks = False
    for position, row in enumerate(grid.rows):
        if landing >= len(row) or not _NUMBER.fullmatch(row[landing]):
            has_blanks = True
        elif pair := _likeliest_pair(row, numbers):
            pairs[position] = pair
            has_own_numbers |= bool(_CODE_AFTER_NUMBER.fullmatch(pair[1]))
        else:
            has_own_numbers = True
    if not pairs:
        return
    least = {at: _least_whole_value(grid, at, pairs) for at in numbers}
    doubtful = []
    for position, (at, text) in pairs.items():
        tail = text.partition(",")[2]
        is_thousands = bool(_SPLIT_THOUSANDS.fullmatch(text))
        is_odd = is_thousands and least[at] >= 1000
        is_padded = is_thousands and tail.startswith("0")
        is_alien = is_for_text or has_blanks
        is_code = at + 1 == landing and not is_numeric and (has_own_numbers or not is_alien)
        is_misfit = is_odd and is_for_text and (at + 1 == landing or least[at + 1] >= 1000)
        if (is_padded and not is_code) or (is_misfit and not has_own_numbers):
            advice = f"{_ADVICE.format(',')} If these are two values, add .0 to the first."
            expected = "one number, not one that a comma splits between columns"
            row_number = grid.row_numbers[position]
            findings.add(Fault(grid.label, row_number, numbers[at].name, text, expected, advice))
        elif is_odd or (
            (is_thousands or (is_alien and not is_numeric)) and (is_padded or not has_own_numbers)
        ):
            doubtful.append((grid.row_numbers[position], numbers[at].name, text))
    if doubtful:
        number, column, text = doubtful[0]
        findings.notice(
            f'{grid.label}, row {number}, column {column}: read "{text}" and its like as two '
            f"cells, the first being {text.partition(',')[0]}. {_ADVICE.format(',')}"
        )


def _likeliest_pair(row: list[str], numbers: dict[int, Field]) -> tuple[int, str] | None:
    """The column, and the text, of two cells that could be one number."""
    found = [
        (at, text)
        for at, field in numbers.items()
        if _SPLIT_NUMBER.fullmatch(text := f"{row[at]},{row[at + 1]}")
        and not (field.unit == "degrees" and _SPLIT_THOUSANDS.fullmatch(text))
    ]
    return max(found, key=lambda pair: bool(_SPLIT_THOUSANDS.fullmatch(pair[1])), default=None)


def _least_whole_value(grid: Grid, at: int, pairs: dict[int, tuple[int, str]]) -> float:
    """The least value above 0 in a column, among the cells that cannot have lost thousands."""
    cells = (
        row[at]
        for position, row in enumerate(grid.rows)
        if at < len(row)
        and not (position in pairs and _SPLIT_THOUSANDS.fullmatch(pairs[position][1]))
    )
    values = (float(cell.rstrip("%")) for cell in cells if _NUMBER.fullmatch(cell))
    return min(filter(None, values), default=0)
