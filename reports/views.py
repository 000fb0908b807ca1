"""A result as text, figures and files, in its case's currency."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from panicum.common.errors import CaseError
from panicum.common.text import in_currency, some_of
from panicum.data.files import PathLike
from panicum.reports import charts, result_page, story
from panicum.reports.flow_diagram import flow_diagram
from panicum.reports.maps.network_map import NetworkMap, has_coordinates, network_map
from panicum.reports.maps.regions import MapRegions, read_regions
from panicum.reports.network import write_network as write_network
from panicum.reports.static import export
from panicum.reports.summary import summarise
from panicum.reports.theme import Figure, to_plotly
from panicum.results.result import Result

# Each figure, and why a result may not have it.
FIGURES: dict[str, tuple[Callable[[Result], Figure | None], str]] = {
    "map": (network_map, "the case gives no latitude and longitude"),
    "flows": (flow_diagram, "no biomass is bought"),
    "costs": (charts.costs_figure, "it has no costs"),
    "cost_per_unit": (
        charts.cost_per_unit_figure,
        "it markets no product, or none that has a cost",
    ),
    "supply": (charts.supply_figure, "it takes two feedstocks or more, and one that is processed"),
    "stock": (charts.stock_figure, "nothing is stored"),
    "emissions": (charts.emissions_figure, "nothing is emitted or avoided"),
    "bounds": (charts.bounds_figure, "no bound was recorded"),
    "gap": (charts.gap_figure, "a gap needs both bounds"),
    "scenarios": (charts.scenarios_figure, "it takes two scenarios or more"),
    "capacity": (charts.capacity_figure, "nothing is built"),
}
_OTHER_NAMES = {"cost_per_litre": "cost_per_unit"}  # the figure's name where the unit is a litre
_WITHOUT_FLOWS = ("map", "bounds", "gap")
BY_SCENARIO = ("map", "flows")


class NoSuchFigureError(CaseError):
    """The name is a figure's, but this result has nothing to draw in it."""


def summary(result: Result) -> str:
    with in_currency(result.currency):
        return summarise(result)


def draw(result: Result, name: str, scenario: str | None, regions: Any) -> tuple[Figure, list[str]]:
    """The figure, and notices of what it leaves out."""
    if name not in [*FIGURES, *_OTHER_NAMES]:
        raise CaseError(f'There is no figure "{name}". Choose from {", ".join(FIGURES)}.')
    scenario = None if scenario is None else str(scenario)  # a year may come as a number
    if scenario is not None and name not in BY_SCENARIO:
        raise CaseError("Only the map and the flows are drawn for one scenario.")
    if scenario is not None and scenario not in result.scenarios.names:
        known = some_of(result.scenarios.names)
        raise CaseError(f'There is no scenario "{scenario}". The result has {known}.')
    if regions is not None and name != "map":
        raise CaseError("Only the map has regions.")
    with in_currency(result.currency):
        if name == "map" and (regions is not None or has_coordinates(result)):
            scenarios = [] if scenario is None else [scenario]
            drawing = NetworkMap(result, scenarios, _read(regions))
            return drawing.figure(view=len(scenarios)), drawing.notices
        make, reason = FIGURES[_OTHER_NAMES.get(name, name)]
        figure = flow_diagram(result, scenario) if name == "flows" else make(result)
    if figure is None:
        if name not in _WITHOUT_FLOWS and result.scenario_costs.empty:
            reason = "its flows are missing" if story.lacks_flows(result) else "it has no design"
        raise NoSuchFigureError(f'This result has no figure "{name}": {reason}.')
    return figure, []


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


def _read(regions: Any) -> MapRegions | None:
    return None if regions is None else read_regions(regions)
