"""The command line: arguments in, text out.

Nothing is imported at the top, since a Ctrl-C there could only end in a traceback.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

__all__ = ["main"]


def main(argv: "Sequence[str] | None" = None) -> int:
    """Run `panicum` with these arguments, or with the process's own; return the exit status."""
    try:
        from panicum.cli.interrupts import holding_signals

        with holding_signals() as signals:
            from panicum.common.process import collect_garbage_seldom

            if argv is None:
                collect_garbage_seldom()
            from panicum.cli.dispatch import run_command

            return run_command(argv, signals)
    except KeyboardInterrupt:
        return 130
