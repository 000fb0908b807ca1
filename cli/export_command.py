"""The command that writes a problem for other solvers."""

from argparse import Namespace

from panicum.cli.arguments import read_case
from panicum.cli.progress import Log
from panicum.cli.terminal import answer
from panicum.common.text import NO_CURRENCY, listed
from panicum.exporting.export import export
from panicum.scenario_creators.own_model import is_model

_KEYWORDS = ("extensive", "tighten", "creator", "scenarios", "seed", "extend", "overwrite")


def run(arguments: Namespace) -> int:
    keywords = {key: value for key in _KEYWORDS if (value := getattr(arguments, key)) is not None}
    if is_model(arguments.case):
        keywords |= {"case": arguments.case, "settings": dict(arguments.set)}
    else:
        keywords["case"] = read_case(arguments)
    paths = export(stem=arguments.stem, progress=Log(NO_CURRENCY).update, **keywords)
    answer(f"Wrote {listed([str(path) for path in paths])}.")
    return 0
