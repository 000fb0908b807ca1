"""The format number that every case, result and checkpoint carries."""

from dataclasses import replace
from typing import Any

from panicum.common.errors import CaseError, Fault


def check_format_number(number: Any, newest: int, place: Fault) -> None:
    """Refuse a file that a later release wrote, since its keys may mean something else."""
    is_number = isinstance(number, int | float) and not isinstance(number, bool)
    if is_number and number in range(1, newest + 1):
        return
    advice = None
    if is_number and number > newest:
        advice = f"A later release wrote it, in format {number:g}. Upgrade panicum to read it."
    known = " or ".join(str(each + 1) for each in range(newest))
    raise CaseError([replace(place, expected=f"format {known}", message=advice)])


def check_json_format(document: Any, newest: int, file: str) -> None:
    number = document.get("format") if isinstance(document, dict) else None
    place = Fault(file, key="format", value="" if number is None else str(number))
    check_format_number(number, newest, place)
