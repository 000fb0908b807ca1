"""The commands that solve or evaluate. Each passes its flags to the Python function of its name."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import panicum
from panicum.cli.arguments import output_folder, read_case, tell_notices
from panicum.cli.progress import showing_progress
from panicum.cli.terminal import answer, tell
from panicum.common.errors import CaseError
from panicum.common.text import NO_CURRENCY
from panicum.cylinders.options import Options
from panicum.cylinders.ranks.pool import collective, received_signal
from panicum.data.case import Case
from panicum.reports.maps.regions import MapRegions, by_own_regions, read_regions
from panicum.reports.views import write_report
from panicum.results.files.folder import claim_folder
from panicum.results.files.layout import RUN_NAMES
from panicum.scenario_creators.own_model import is_model, refuse_chain_options

_KEYWORDS = (
    *("creator", "scenarios", "seed"),
    *(*Options.KEYWORDS, "tighten", "extend"),
    *("design", "start", "batches", "level", "alone", "stock", "vary", "overwrite", "resume"),
)
_WORKBOOK = "result.xlsx"
_FOR_MODELS = ("solve", "compare", "value", "confidence")
_NO_DESIGN = "Error: no design was found. Allow more time with --time-limit"
_OR_RELAX = ", or relax the case's floors and limits, or the rules of --extend"


@collective
def run(arguments: Namespace) -> int:
    keywords = {
        key: value
        for key, value in vars(arguments).items()
        if key in _KEYWORDS and value is not None
    }
    if "vary" in keywords:
        keywords["vary"] = dict(arguments.vary)
        if len(keywords["vary"]) < len(arguments.vary):
            raise CaseError("--vary names the same key twice. List all its values in one --vary.")
    wants_workbook = getattr(arguments, "excel", False)
    function = _solve_to_workbook if wants_workbook else getattr(panicum, arguments.command)
    if is_a_model := arguments.command in _FOR_MODELS and is_model(arguments.case):
        refuse_chain_options(vars(arguments))
        case, currency, regions = arguments.case, NO_CURRENCY, None
        keywords["settings"] = dict(arguments.set)
    else:
        case = read_case(arguments)
        currency, regions = case.chain.currency, _regions(case, getattr(arguments, "regions", None))
    with output_folder(arguments) as out, showing_progress(currency) as progress:
        if arguments.out is None:
            tell(f"Writing to {out}")
        outcome = function(case, out=out, progress=progress, **keywords)
    if regions is not None:
        tell_notices(write_report(outcome, out / "report.html", regions))
    answer(f"{outcome.summary()}\n\nSaved in {out}; open {out / 'report.html'}")
    if number := received_signal():
        return 128 + number
    if _lacks_design(outcome):
        tell(f"{_NO_DESIGN}{'' if is_a_model else _OR_RELAX}.")
        return 1
    return 0


def _regions(case: Case, path: str | None) -> MapRegions | None:
    """Read and matched before the solve, so that a fault in them costs no time."""
    if path is None:
        return None
    regions = read_regions(path)
    by_own_regions(case.chain.counties, regions)
    return regions


def _lacks_design(outcome: Any) -> bool:
    """Whether a solve, or every solve of a comparison or a sweep, ended without one."""
    solves = getattr(outcome, "results", [outcome])
    return all(each is None or getattr(each, "design", True) is None for each in solves)


def _solve_to_workbook(case: Case, *, out: Path, **keywords: Any) -> Any:
    earlier = {key: keywords[key] for key in ("overwrite", "resume")}
    with claim_folder(out, names=(*RUN_NAMES, _WORKBOOK), **earlier) as folder:
        result = panicum.solve(case, out=folder, **keywords)
        result.save(folder / _WORKBOOK, overwrite=True)
    return result
