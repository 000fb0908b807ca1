"""A result as text, figures and files, in its case's currency."""

from pathlib import Path
from typing import Any

from panicum.common.text import in_currency
from panicum.data.files import PathLike
from panicum.reports import result_figures, result_page
from panicum.reports.maps.regions import Regions, read_regions
from panicum.reports.network import write_network
from panicum.reports.static import export
from panicum.reports.summary import summarise
from panicum.reports.theme import Figure, to_plotly
from panicum.results.result import Result

__all__ = ["draw", "plot", "save_figure", "summary", "write_network", "write_report"]


def summary(result: Result) -> str:
    with in_currency(result.currency):
        return summarise(result)


def draw(result: Result, name: str, scenario: str | None, regions: Any) -> tuple[Figure, list[str]]:
    """The figure, and notices of what it leaves out."""
    with in_currency(result.currency):
        return result_figures.draw(result, name, scenario, _read(regions))


def plot(result: Result, name: str, scenario: str | None, regions: Any) -> Any:
    figure, notices = draw(result, name, scenario, regions)
    export.warn_of(notices if regions is not None else (), depth=2)
    return to_plotly(figure)


def save_figure(
    result: Result,
    name: str,
    path: PathLike,
    width: str | float,
    scenario: str | None,
    regions: Any,
) -> None:
    figure, notices = draw(result, name, scenario, regions)
    export.warn_of([*notices, *export.save_figure(figure, path, width)], depth=2)


def write_report(result: Result, path: Path, regions: Any = None) -> list[str]:
    """Returns the map's notices, which the report also shows."""
    with in_currency(result.currency):
        return result_page.write_report(result, path, _read(regions))


def _read(regions: Any) -> Regions | None:
    return None if regions is None else read_regions(regions)
