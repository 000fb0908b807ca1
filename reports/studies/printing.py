"""A study's summary as plain text."""

from collections.abc import Iterable
from io import StringIO
from textwrap import fill

from panicum.common.text import printable
from panicum.reports.page import Note, Table

Printed = str | Note | Table

_PARAGRAPH_WIDTH = 100
_TABLE_WIDTH = 100_000  # A wrapped or shortened cell would be worse than a long line.


def as_text(blocks: Iterable[Printed]) -> str:
    return "\n\n".join(_table(b) if isinstance(b, Table) else _paragraph(b) for b in blocks)


def _paragraph(block: str | Note) -> str:
    text = printable(block.text if isinstance(block, Note) else block)
    return fill(text, _PARAGRAPH_WIDTH, break_on_hyphens=False, break_long_words=False)


def _table(table: Table) -> str:
    from rich import console
    from rich.table import Table as Grid

    grid, text = Grid(box=None, pad_edge=False), StringIO()
    for header, is_numeric in table.columns():
        grid.add_column(printable(header), justify="right" if is_numeric else "left")
    for row in table.rows():
        grid.add_row(*map(printable, row))
    console.Console(
        file=text,
        width=_TABLE_WIDTH,
        height=1,  # Without both, rich takes a dumb terminal to be 80 wide.
        color_system=None,
        force_jupyter=False,
        markup=False,
        emoji=False,
    ).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
