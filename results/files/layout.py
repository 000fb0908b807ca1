"""A result's files, and the columns that are read back from each table."""

from panicum.data.case import Case
from panicum.results import format1
from panicum.results.operations import GENERAL, Layouts
from panicum.results.tables import OUTLETS, USE_KEYS

FORMAT = 2  # the latest. A result and a checkpoint have the format of their case.
SUMMARY = "summary.json"
INPUTS = "inputs"
REPORT = "report.html"
NETWORK = "network.geojson"
WORKBOOK = "result.xlsx"
FIGURE_FOLDERS = ("figures", "result-figures")  # of a folder, and of its workbook

_USE = ("annual_cost_usd", "capacity_t", "mean_flow_t", "mean_use")
_DERIVED: Layouts = {
    "depots": (("id", "size"), _USE),
    "biorefineries": (("id", "technology", "size"), _USE),
    "trains": (("depot", "biorefinery", "mode"), ("distance_km", *_USE)),
    "costs": (("item", "group"), ("cost_usd", "share")),
    "capacity_use": (USE_KEYS, ("flow_t", "capacity_t", "use")),
}
LOGS: Layouts = {
    "bounds": (("cylinder", "side"), ("seconds", "value_usd")),
    "iterations": ((), ("iteration", "seconds", "bound_usd", "distance", "cuts")),
}
_OF_FORMAT: dict[int, Layouts] = {
    1: {"cost_per_litre": (("item",), ("usd_per_l",)), **format1.LAYOUTS},
    2: {
        "cost_per_unit": (("product", "item"), ("usd_per_unit",)),
        "products": (("product",), ("made", *OUTLETS, "unmet", "disposed_share")),
        **GENERAL,
    },
}
MAY_BE_BLANK = (
    "size",
    "mode",
    "subject",
    "market",
    "to_biorefinery",
    "bound_usd",
    "distance",
    "cuts",
)
BOUNDS_COLUMNS = {"seconds": float, "cylinder": str, "side": str, "value_usd": float}
ITERATIONS_COLUMNS = dict.fromkeys(LOGS["iterations"][1], float) | {"iteration": int}
CHECKPOINT_NAMES = ("checkpoint.json", "checkpoint.npz")


def tables_of(format: int) -> Layouts:
    return _DERIVED | _OF_FORMAT[format] | LOGS


def result_names(format: int) -> tuple[str, ...]:
    return (SUMMARY, INPUTS, REPORT, NETWORK, *(f"{table}.csv" for table in tables_of(format)))


def names_for(case: Case) -> tuple[str, ...]:
    """All that a solve of this case writes."""
    return result_names(case.format) + CHECKPOINT_NAMES


RESULT_NAMES = tuple(dict.fromkeys(name for format in _OF_FORMAT for name in result_names(format)))
