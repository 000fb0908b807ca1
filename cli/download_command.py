"""The command `download`: the paper's Texas, or any states."""

import shlex
from argparse import Namespace

from panicum.cli import flags
from panicum.cli.terminal import answer
from panicum.common.errors import CaseError
from panicum.data.description import describe_case
from panicum.data.download.states.builder import download_states
from panicum.data.download.states.request import Request, feedstocks_in, states_in
from panicum.data.download.texas import download_texas

_FOR_STATES_ALONE = ("feedstocks", "sites", "depots", "ethanol_demand")
_OTHER_TEXAS = (
    "`texas` is the paper's case: switchgrass alone, and its research group's sites. For Texas "
    "built like any other state, with more feedstocks, seasons and storage, run: "
    "panicum download TX FOLDER"
)


def download(arguments: Namespace) -> int:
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
