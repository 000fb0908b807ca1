"""From one file of an SMPS problem to all three."""

import os
from pathlib import Path

from panicum.common.errors import refusal
from panicum.common.text import natural_order, some_of
from panicum.data.files import PathLike, user_path

_CORE, _TIME, _STOCH = (".cor", ".core"), (".tim", ".time"), (".sto", ".stoc", ".stoch")


def is_smps(path: object) -> bool:
    """Whether this names a core, time or stochastic file. The file need not exist."""
    if not isinstance(path, str | os.PathLike):
        return False
    file = user_path(path)
    return file.suffix.lower() in _CORE + _TIME + _STOCH and not file.is_dir()


def three_files(path: PathLike) -> tuple[Path, Path, Path]:
    """The core, time and stochastic files. A core may serve several, whose names extend its own."""
    if not is_smps(path):
        raise refusal(str(path), "is no SMPS file. Name the one that ends in .cor or .sto.")
    given = user_path(path)
    try:
        if not given.exists():
            raise refusal(str(given), "does not exist.")
        beside = sorted(given.parent.iterdir(), key=lambda file: natural_order(file.name))
    except OSError as error:
        raise refusal(str(given), f"cannot be read: {error.strerror}.") from None

    def of_kind(suffixes: tuple[str, ...]) -> list[Path]:
        if given.suffix.lower() in suffixes:
            return [given]
        return [file for suffix in suffixes for file in beside if file.suffix.lower() == suffix]

    cores = of_kind((*_CORE, ".mps"))
    stochs = [file for file in of_kind(_STOCH) if file.stem.lower() == given.stem.lower()]
    stochs = stochs[:1] or [file for file in of_kind(_STOCH) if _serving(file, [given])]
    if len(stochs) > 1:
        names = some_of(file.name for file in stochs)
        raise refusal(str(given), f"has several stochastic files. Name one of them: {names}.")
    if not stochs:
        raise refusal(str(given), f"has no stochastic file beside it, such as {given.stem}.sto.")
    core, time = _serving(stochs[0], cores), _serving(stochs[0], of_kind(_TIME))
    if core is None:
        raise refusal(str(given), f"has no core file beside it, such as {given.stem}.cor.")
    if time is None:
        raise refusal(str(given), f"has no time file beside it, such as {core.stem}.tim.")
    return core, time, stochs[0]


def _serving(stoch: Path, files: list[Path]) -> Path | None:
    """The file with the longest name that this one's starts with. A number is not cut in two."""

    def serves(file: Path) -> bool:
        at_the_cut = stoch.stem[len(file.stem) - 1 : len(file.stem) + 1]
        cuts_a_number = len(at_the_cut) == 2 and at_the_cut.isdigit()
        return stoch.stem.lower().startswith(file.stem.lower()) and not cuts_a_number

    return max(filter(serves, files), key=lambda file: len(file.stem), default=None)
