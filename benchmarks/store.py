"""Finished runs, as one JSON file each, so that a benchmark of hours can stop and resume."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from measuring import Measurement
from targets import Row


@dataclass(frozen=True)
class Store:
    folder: Path

    def runs(self, row: Row, solver: str) -> list[Measurement]:
        everyones = self._read(row, "*")
        return [run.checked_against(everyones) for run in self._read(row, solver)]

    def add(self, row: Row, solver: str, run: Measurement) -> Path:
        self._home(row).mkdir(parents=True, exist_ok=True)
        last = max((int(f.stem.rpartition("-")[2]) for f in self._files(row, solver)), default=0)
        draft = self._home(row) / f"{solver}-{last + 1}.draft"
        draft.write_text(json.dumps(asdict(run)))
        return draft.replace(draft.with_suffix(".json"))

    def forget(self, row: Row, solver: str) -> None:
        for file in self._files(row, solver):
            file.unlink()

    def _read(self, row: Row, solver: str) -> list[Measurement]:
        return [Measurement(**json.loads(file.read_text())) for file in self._files(row, solver)]

    def _files(self, row: Row, solver: str) -> list[Path]:
        return sorted(self._home(row).glob(f"{solver}-*.json"))

    def _home(self, row: Row) -> Path:
        """Runs to another gap or under another limit do not count."""
        return self.folder / f"{row.name}_{row.gap:g}_{row.limit_seconds:g}s"
