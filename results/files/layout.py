"""A result's files, and the columns that are read back from each table."""

from panicum.results.tables import OPERATIONS, OUTLETS, USE_KEYS, Layouts

FORMAT = 2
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
TABLES: Layouts = {
    **_DERIVED,
    "cost_per_unit": (("product", "item"), ("usd_per_unit",)),
    "products": (("product",), ("made", *OUTLETS, "unmet", "disposed_share")),
    **OPERATIONS,
    **LOGS,
}
# What migration.py reads of a result of format 1.
FORMAT_1_TABLES: Layouts = {
    **_DERIVED,
    "cost_per_litre": (("item",), ("usd_per_l",)),
    "road_flows": (("scenario", "county", "depot", "technology"), ("wet_t", "dry_t")),
    "rail_flows": (("scenario", "depot", "biorefinery", "technology"), ("dry_t",)),
    "ethanol_flows": (("scenario", "biorefinery", "city"), ("ethanol_l", "biodiesel_l")),
    "biochar_flows": (("scenario", "biorefinery", "power_plant"), ("biochar_t", "biodiesel_l")),
    "biodiesel_sales": (("scenario", "biorefinery"), ("biodiesel_l",)),
    "scenario_costs": (
        ("scenario",),
        ("probability", "bought_coal_t", "bought_ethanol_l", "rules_usd", "total_usd"),
    ),
    **LOGS,
}
_BLANK_IDS = ("size", "mode", "subject", "market", "to_biorefinery")  # where they do not apply
MAY_BE_BLANK = (*_BLANK_IDS, "bound_usd", "distance", "cuts")
BOUNDS_COLUMNS = {"seconds": float, "cylinder": str, "side": str, "value_usd": float}
ITERATIONS_COLUMNS = dict.fromkeys(LOGS["iterations"][1], float) | {"iteration": int}
CHECKPOINT_NAMES = ("checkpoint.json", "checkpoint.npz")


def result_names(tables: Layouts) -> tuple[str, ...]:
    return (SUMMARY, INPUTS, REPORT, NETWORK, *(f"{table}.csv" for table in tables))


RUN_NAMES = result_names(TABLES) + CHECKPOINT_NAMES  # all that a solve writes
RESULT_NAMES = result_names(TABLES | FORMAT_1_TABLES)  # all that an earlier result may hold

# The result of a model that is no chain. It also has first_stage.csv, which is not read back.
MODEL_TABLES: dict[str, dict[str, type]] = {
    "bounds": {"seconds": float, "cylinder": str, "side": str, "value": float},
    "iterations": {"iteration": int}
    | dict.fromkeys(("seconds", "bound", "distance", "cuts"), float),
    "by_scenario": {"scenario": str, "probability": float, "value": float},
}
MODEL_MAY_BE_BLANK = ("bound", "distance", "cuts", "probability", "value")
MODEL_RESULT_NAMES = (SUMMARY, REPORT, *(f"{name}.csv" for name in (*MODEL_TABLES, "first_stage")))
MODEL_RUN_NAMES = MODEL_RESULT_NAMES + CHECKPOINT_NAMES
