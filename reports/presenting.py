"""A result as text, figures and files, in its case's currency."""

from pathlib import Path
from typing import Any

from panicum.common.wording import in_currency
from panicum.reports import result_page
from panicum.reports.geojson import write_network
from panicum.reports.summary import summarise
from panicum.results.result import Result

__all__ = ["plot", "summary", "write_network", "write_report"]


def summary(result: Result) -> str:
    with in_currency(result.currency):
        return summarise(result)


def plot(result: Result, name: str, scenario: str | None) -> Any:
    with in_currency(result.currency):
        return result_page.plot(result, name, scenario)


def write_report(result: Result, path: Path) -> None:
    with in_currency(result.currency):
        result_page.write_report(result, path)
