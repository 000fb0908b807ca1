"""The formats and widths of a saved figure. The command's parser reads this, so it stays light."""

import re
from numbers import Real

from panicum.common.errors import CaseError

FORMATS = ("pdf", "svg", "png")
WIDTHS_MM = {"single": 90.0, "double": 180.0}
LEAST_MM, MOST_MM = 75, 400
EXPECTED_WIDTH = f"single (90 mm), double (180 mm), or millimetres from {LEAST_MM} to {MOST_MM}"
_MM_IN = {"": 1, "mm": 1, "cm": 10, "in": 25.4}
_LENGTH = re.compile(r"([0-9]+(?:\.[0-9]*)?) *(mm|cm|in|)")


def millimetres(width: str | float) -> float:
    """Of a journal's column by name, a number of them, or text such as 8.5cm."""
    text = str(width).strip().lower() if isinstance(width, str | Real) else ""
    length = _LENGTH.fullmatch(text)
    found = float(length[1]) * _MM_IN[length[2]] if length else WIDTHS_MM.get(text, 0)
    if not LEAST_MM <= found <= MOST_MM:
        raise CaseError(f"The width is {width!r}; expected {EXPECTED_WIDTH}.")
    return found
