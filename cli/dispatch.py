"""Run one command, and turn however it ends into an exit status."""

import io
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from pkgutil import resolve_name

from panicum.cli.interrupts import unwinding_on_signals
from panicum.cli.parser import parse
from panicum.cli.terminal import tell
from panicum.common.errors import CaseError, SolveError
from panicum.common.process import is_spare_rank, launcher_of_several
from panicum.cylinders.ranks.signals import received_signal

FAILED, BAD_INPUT = 1, 2
_SOLVING = ("solve", "compare", "evaluate", "value", "confidence", "sweep", "reproduce")
_ON_ALL_RANKS = (*_SOLVING, "export")  # A user's module starts MPI, which needs them all.
_ONLY_READING = ("check", "verify")


def run_command(argv: Sequence[str] | None, signals: list[int]) -> int:
    """`signals` holds those that have come so far, and goes on collecting them."""
    words = list(sys.argv[1:] if argv is None else argv)
    command = words[0] if words and not {"-h", "--help"} & set(words) else None
    if command in _ON_ALL_RANKS and launcher_of_several():
        return _run_on_all_ranks(words, signals)
    # The rest never start MPI, which would wait for tasks that may be running something else.
    if not is_spare_rank():
        return _run_to_the_end(words, signals)
    if command not in _ONLY_READING:
        return 0
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        return _run_to_the_end(words, signals)


def _run_on_all_ranks(words: list[str], signals: list[int]) -> int:
    """Signals are still held here: a rank that left on one would keep the others waiting."""
    from panicum.cylinders.ranks.pool import collective, leave

    try:
        # Even the parsing is rank 0's, so that errors are printed once.
        return leave(collective(_run_to_the_end)(words, signals))
    except CaseError as error:  # The ranks cannot reach each other, so each speaks for itself.
        tell(f"Error: {error}")
        return BAD_INPUT


def _run_to_the_end(words: list[str], signals: list[int]) -> int:
    status = _run(words, signals)
    return 128 + signals[0] if signals else status


def _run(words: list[str], signals: list[int]) -> int:
    try:
        with unwinding_on_signals(signals):
            arguments = parse(words)
            return resolve_name(arguments.run)(arguments)
    except SystemExit as stop:  # argparse's way to end --help and a usage error
        return stop.code if isinstance(stop.code, int) else FAILED
    except KeyboardInterrupt:
        signals.append(received_signal() or signal.SIGINT)
        tell("Interrupted.")
    except CaseError as error:
        tell(f"Error: {error}")
        return BAD_INPUT
    except SolveError as error:
        tell(f"Error: {error}")
        if number := received_signal():
            return 128 + number
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        tell(f"Error: {where}{error.strerror or error}")
    except MemoryError:
        tell("Error: out of memory. Try fewer scenarios or fewer ranks.")
    except Exception:
        tell(f"{traceback.format_exc()}This is a fault in panicum, not in your input.")
    return FAILED
