"""Build the Texas case from public files."""

from pathlib import Path

import pandas as pd
import tomli_w

from panicum.common.errors import CaseError
from panicum.data.case import Case
from panicum.data.download import fetching, published, readers
from panicum.data.files import PathLike, user_path, write_atomically
from panicum.data.format1.schema import SCHEMA
from panicum.data.loading import load_case
from panicum.data.reading.sources import BUNDLED
from panicum.data.reading.tables import table_text


def download_texas(folder: PathLike, source: PathLike | None = None, year: int = 2022) -> Case:
    """Write a case into a new or empty `folder`, with Billion-Ton supply for 2022 or 2040.

    `source` is a folder of local copies to read in place of the network.
    """
    if year not in readers.SUPPLY_FILES:
        years = " or ".join(map(str, readers.SUPPLY_FILES))
        raise CaseError(f"year: found {year!r}; expected {years}.")
    target = user_path(folder)
    _refuse_if_used(target)
    unneeded = {file for other, (file, _) in readers.SUPPLY_FILES.items() if other != year}
    files = [each for each in fetching.public_files() if each.file not in unneeded]
    if source is None:
        copies = fetching.download(files)
    else:
        copies = user_path(source)
        fetching.check_copies(files, copies)

    contents = {f"{name}.csv": table_text(table) for name, table in _tables(copies, year).items()}
    origins = Path(__file__).with_name("origins.md").read_text(encoding="utf-8")
    contents["README.md"] = origins.format(
        year=year, files="\n".join(f"| {' | '.join(each)} |" for each in files)
    )
    # Last, since a folder without it is no case.
    contents["case.toml"] = tomli_w.dumps(
        {"format": SCHEMA.format, "name": f"Texas, Billion-Ton {year} switchgrass"}
    )
    _write_all_or_none(target, contents)
    return load_case(target)


def _tables(copies: Path, year: int) -> dict[str, pd.DataFrame]:
    bundled = load_case(BUNDLED / "texas")
    place = ["id", "name", "latitude", "longitude"]
    counties = bundled.counties[place]
    return {
        "counties": counties.assign(
            dry_supply_t=readers.dry_supply_t(copies, year, counties["id"])
        ),
        **readers.network(copies),
        "technologies": pd.DataFrame([published.PYROLYSIS]),
        "cities": bundled.tables()["cities"][place],
        "power_plants": readers.coal_plants(copies, counties),
        "precipitation": readers.precipitation(copies, counties["id"]),
    }


def _refuse_if_used(target: Path) -> None:
    try:
        used = target.exists() and (not target.is_dir() or any(target.iterdir()))
    except OSError as error:
        raise CaseError(f"{target} cannot be read: {error.strerror}.") from None
    if used:
        raise CaseError(f"{target} already exists; expected a new or empty folder.")


def _write_all_or_none(target: Path, contents: dict[str, str]) -> None:
    _refuse_if_used(target)  # Again, since the download took a while.
    written = []
    try:
        target.mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            write_atomically(target / name, text)
            written.append(target / name)
    except OSError as error:
        raise CaseError(f"{target} cannot be written: {error.strerror}.") from None
    finally:
        if len(written) < len(contents):
            for path in written:
                path.unlink()
