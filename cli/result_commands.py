"""The commands that read a result and need no solver."""

from argparse import Namespace
from pathlib import Path

from panicum.cli.reading import all_settings, tell_notices
from panicum.cli.terminal import answer
from panicum.data.loading import load_case
from panicum.results.files.folder import claim_folder
from panicum.results.result import load_result
from panicum.results.verify.verify import verify


def run_verify(arguments: Namespace) -> int:
    case = load_case(arguments.case, all_settings(arguments))
    tell_notices(case.notices)
    verification = verify(case, arguments.result)
    answer(str(verification))
    return 0 if verification.passed else 1


def run_report(arguments: Namespace) -> int:
    from panicum.reports.presenting import write_report  # which `verify` need not wait for

    source = Path(arguments.result)
    result = load_result(source)
    out = Path(arguments.out or (source if source.is_dir() else source.parent))
    # Replacing this result's own report is what was asked for; another result's is not.
    overwrite = arguments.overwrite or out.resolve() == source.resolve()
    with claim_folder(out, names=("report.html",), overwrite=overwrite):
        notices = write_report(result, out / "report.html", arguments.regions)
    tell_notices(notices if arguments.regions else ())
    answer(f"Saved in {out / 'report.html'}")
    return 0
