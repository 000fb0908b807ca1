"""Each figure of a result, by its name."""

from collections.abc import Callable

from panicum.common.errors import CaseError
from panicum.common.text import some_of
from panicum.reports import charts, story
from panicum.reports.convergence import bounds_figure, gap_figure
from panicum.reports.flow_diagram import flow_diagram
from panicum.reports.maps.network_map import NetworkMap, has_coordinates, network_map
from panicum.reports.maps.regions import Regions
from panicum.reports.theme import Figure
from panicum.results.result import Result

BY_SCENARIO = ("map", "flows")


class NoSuchFigureError(CaseError):
    """The name is a figure's, but this result has nothing to draw in it."""


def bounds(result: Result) -> Figure | None:
    if result.bounds.empty:
        return None
    return bounds_figure({result.method: result.bounds}, {result.method: result.seconds})


def gap(result: Result) -> Figure | None:
    if result.bounds["side"].nunique() < 2:
        return None
    return gap_figure({result.method: result.bounds}, {result.method: result.seconds})


# Each figure, and why a result may not have it.
FIGURES: dict[str, tuple[Callable[[Result], Figure | None], str]] = {
    "map": (network_map, "the case gives no latitude and longitude"),
    "flows": (flow_diagram, "no biomass is bought"),
    "costs": (charts.costs_figure, "it has no costs"),
    "cost_per_unit": (
        charts.cost_per_unit_figure,
        "it markets no product, or none that has a cost",
    ),
    "supply": (
        charts.supply_figure,
        "it takes two feedstocks or more, and one that is processed",
    ),
    "stock": (charts.stock_figure, "nothing is stored"),
    "emissions": (charts.emissions_figure, "nothing is emitted or avoided"),
    "bounds": (bounds, "no bound was recorded"),
    "gap": (gap, "a gap needs both bounds"),
    "scenarios": (charts.scenarios_figure, "it takes two scenarios or more"),
    "capacity": (charts.capacity_figure, "nothing is built"),
}
_OTHER_NAMES = {"cost_per_litre": "cost_per_unit"}  # the figure's name where the unit is a litre
_WITHOUT_FLOWS = ("map", "bounds", "gap")


def draw(
    result: Result, name: str, scenario: str | None = None, regions: Regions | None = None
) -> tuple[Figure, list[str]]:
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
    if name == "map" and (regions is not None or has_coordinates(result)):
        scenarios = [] if scenario is None else [scenario]
        drawing = NetworkMap(result, scenarios, regions)
        return drawing.figure(view=len(scenarios)), drawing.notices
    make, reason = FIGURES[_OTHER_NAMES.get(name, name)]
    figure = flow_diagram(result, scenario) if name == "flows" else make(result)
    if figure is None:
        if name not in _WITHOUT_FLOWS and result.scenario_costs.empty:
            reason = "its flows are missing" if story.lacks_flows(result) else "it has no design"
        raise NoSuchFigureError(f'This result has no figure "{name}": {reason}.')
    return figure, []
