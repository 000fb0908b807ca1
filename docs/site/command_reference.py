"""The page on every command and flag, written from the argument parser."""

import re
from argparse import SUPPRESS, Action, ArgumentParser, _SubParsersAction
from collections.abc import Iterator

from panicum.cli.parser import _build

_OPENING = """\
# Every command

This page is generated from the argument parser, and says what `panicum COMMAND --help` does.
[Commands](commands.md) is the overview, with the exit statuses."""


def command_reference() -> str:
    (commands,) = (a for a in _build()._actions if isinstance(a, _SubParsersAction))
    sections = [
        part for name, parser in commands.choices.items() for part in _section(name, parser)
    ]
    return "\n\n".join([_OPENING, *sections]) + "\n"


def _section(name: str, parser: ArgumentParser) -> Iterator[str]:
    yield f"## {name}"
    yield _escaped(parser.description or "")
    if parser.epilog:
        examples = [line.strip() for line in parser.epilog.splitlines() if "panicum " in line]
        yield "\n".join(["```sh", *examples, "```"])
    actions = [action for group in parser._action_groups for action in group._group_actions]
    shown = [action for action in actions if action.dest != "help" and action.help != SUPPRESS]
    rows = [f"| `{_usage(a)}` | {_escaped((a.help or '') % vars(a))} |" for a in shown]
    if rows:
        yield "\n".join(["| argument | meaning |", "| --- | --- |", *rows])


def _usage(action: Action) -> str:
    choices = action.choices and "{" + ", ".join(map(str, action.choices)) + "}"
    value = "" if action.nargs == 0 else str(action.metavar or choices or action.dest.upper())
    if action.nargs in ("?", "*"):
        value = f"[{value}]"
    return f"{', '.join(action.option_strings)} {value}".strip()


def _escaped(text: str) -> str:
    """Help is plain text, in which only backticks mean what they do in Markdown."""
    one_line = " ".join(text.split())
    return re.sub(r"`.*?`|([*_|<\[$])", lambda m: f"\\{m[1]}" if m[1] else m[0], one_line)
