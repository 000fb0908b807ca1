"""The commands that make or read a case and need no solver."""

import shlex
from argparse import Namespace
from textwrap import fill

from panicum.cli import flags
from panicum.cli.arguments import all_settings, output_folder, read_case, tell_notices
from panicum.cli.terminal import answer
from panicum.common.errors import CaseError
from panicum.common.text import count
from panicum.data.case import Case
from panicum.data.description import describe_case
from panicum.data.reader import load_case
from panicum.data.reading.tables import write_table
from panicum.data.scenario import ScenarioSet
from panicum.data.writer import copy_case
from panicum.results.files.folder import claim_folder
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.own_model import refuse_model
from panicum.scenario_creators.registry import BUILT_IN, list_creators

_FOR_STATES_ALONE = ("feedstocks", "sites", "depots", "ethanol_demand")
_OTHER_TEXAS = (
    "`texas` is the paper's case: switchgrass alone, and its research group's sites. For Texas "
    "built like any other state, with more feedstocks, seasons and storage, run: "
    "panicum download TX FOLDER"
)


def run_check(arguments: Namespace) -> int:
    refuse_model(arguments.case)
    case = load_case(arguments.case, dict(arguments.set))
    scenarios = _draw(case, arguments)  # only its creator can judge the keys of [scenarios]
    is_own = (arguments.creator, arguments.scenarios, arguments.seed) == (None, None, None)
    answer(describe_case(case, "" if is_own else _describe(scenarios)))
    if case.migrated_from:
        answer("Its files are in format 1. `panicum upgrade` writes them under the names above.")
    answer(f"No faults. Drew {_describe(scenarios)}.")
    return 0


def run_init(arguments: Namespace) -> int:
    settings = all_settings(arguments)
    if ":" in str(settings.get("scenarios.creator", "")):
        raise CaseError(
            "a case may name only a built-in or installed creator, so that opening it runs no "
            "code. Give --creator FILE.py:FUNCTION to the command that solves it."
        )
    refuse_model(arguments.case)
    case = load_case(arguments.case, settings)
    tell_notices(case.notices)  # The copy may keep no trace of what was guessed.
    if settings:  # Find their faults before anything is written.
        draw_scenarios(case)
    path = copy_case(arguments.case, arguments.folder, excel=arguments.excel, settings=settings)
    answer(f"Wrote {path}. Edit it, then run: panicum check {shlex.quote(str(path))}")
    return 0


def run_upgrade(arguments: Namespace) -> int:
    case = read_case(arguments)
    if case.migrated_from is None:
        raise CaseError(f"{arguments.case} is in format 2 already. `panicum init` copies a case.")
    scenarios = draw_scenarios(case, arguments.creator, arguments.scenarios, arguments.seed)
    if scenarios.origin["creator"] in BUILT_IN:
        keys = all_settings(arguments)
        if arguments.creator not in (None, case.scenarios.creator):
            keys["scenarios.count"] = len(scenarios)  # The case's count was for its own creator.
        restated = load_case(arguments.case, keys)
    else:  # A case may not name code, so it lists what that drew.
        restated = case.listing(scenarios)
    path = copy_case(arguments.case, arguments.folder, excel=arguments.excel, restated=restated)
    answer(
        f"Wrote {path}, the same problem in format 2. Run: panicum check {shlex.quote(str(path))}"
    )
    return 0


def run_download(arguments: Namespace) -> int:
    # `check` need not wait for these.
    from panicum.data.download.states.builder import download_states
    from panicum.data.download.states.request import Request, feedstocks_in, states_in
    from panicum.data.download.texas import download_texas

    states, folder = " ".join(arguments.states), arguments.folder
    if flags.choice(states) == "texas":
        for name in (name for name in _FOR_STATES_ALONE if getattr(arguments, name)):
            raise CaseError(f"--{name.replace('_', '-')} does not apply here. {_OTHER_TEXAS}")
        case, notices = download_texas(folder, arguments.source, arguments.year), [_OTHER_TEXAS]
        gap = ""
    else:
        wanted = arguments.feedstocks
        request = Request(
            states_in(states),
            arguments.year,
            feedstocks_in(",".join(wanted)) if wanted else None,
            arguments.sites,
            arguments.depots,
            arguments.ethanol_demand,
        )
        case, notices = download_states(request, folder, arguments.source)
        gap = " --saving-gap 5%"  # The default may take far longer.
    answer("\n".join([describe_case(case), *(f"Notice: {text}" for text in notices)]))
    answer(f"Saved in {folder}")
    answer(
        "Its README.md says which inputs are public, the paper's or assumed. "
        f"Next: panicum solve {shlex.quote(folder)}{gap}"
    )
    return 0


def run_scenarios(arguments: Namespace) -> int:
    case = read_case(arguments)
    files = {
        f"{name}.csv": name
        for name in case.schema.tables
        if name.startswith(("scenario", "outages"))
    }
    with (
        output_folder(arguments) as out,
        claim_folder(out, names=files, overwrite=arguments.overwrite) as folder,
    ):
        scenarios = _draw(case, arguments)
        tables = case.scenario_tables(scenarios)
        for file, name in files.items():
            write_table(tables[name], folder / file)
    answer(f"Drew {_describe(scenarios)}.\nSaved in {', '.join(str(out / file) for file in files)}")
    return 0


def run_creators(arguments: Namespace) -> int:
    for creator in list_creators():
        lines = [f"{creator['name']}  [{creator['provider']}]", _indent(creator["summary"], 2)]
        for key, meaning in creator["keys"].items():
            lines.append(_indent(f"{key}: {meaning}" if meaning else key, 4))
        answer("\n".join(filter(None, lines)) + "\n")
    answer(
        "Choose one with --creator NAME, or your own with --creator FILE.py:FUNCTION.\n"
        "Give its keys in [scenarios] of case.toml, or with --set scenarios.KEY=VALUE."
    )
    return 0


def _indent(text: str, depth: int) -> str:
    return fill(text, 100, initial_indent=" " * depth, subsequent_indent=" " * (depth + 2))


def _draw(case: Case, arguments: Namespace) -> ScenarioSet:
    scenarios = draw_scenarios(case, arguments.creator, arguments.scenarios, arguments.seed)
    tell_notices(scenarios.notices)
    return scenarios


def _describe(scenarios: ScenarioSet) -> str:
    return f"{count(len(scenarios), 'scenario')} with the creator {scenarios.origin['creator']}"
