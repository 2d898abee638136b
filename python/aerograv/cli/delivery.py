"""The folder of a delivery: the names of its files, and the list of its contents."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError, warn
from . import summary, writing

# The folders for the located data and for the grids.
_SUBFOLDERS = ("located", "grids")


@dataclass
class Delivery:
    folder: Path
    #: The files written so far, each with what it holds and its unit.
    _written: dict[Path, tuple[str, str]] = field(default_factory=dict)

    @property
    def contents(self) -> Path:
        return self.folder / "contents.csv"

    def grid_path(self, suffix: str) -> Path:
        return self.folder / "grids" / f"{_plain(self.folder.resolve().name) or 'grid'}{suffix}"

    def located_paths(self, inputs: Sequence[Path], suffix: str) -> list[Path]:
        """Each is named after its input. Inputs of the same name are numbered."""
        from ..io.files.source import plain_name

        paths: dict[str, Path] = {}
        for each in inputs:
            name = stem = _plain(plain_name(each).stem) or "survey"
            while name.casefold() in paths:
                name = f"{stem}_{len(paths) + 1}" if name == stem else f"{name}_"
            paths[name.casefold()] = self.folder / "located" / f"{name}{suffix}"
        return list(paths.values())

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Makes the folders, and takes back those that stay empty."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError("is a file, but a delivery is a folder", self.folder)
        wanted = [self.folder, *(self.folder / name for name in _SUBFOLDERS)]
        new = [each for each in wanted if not each.exists()]
        try:
            for each in new:
                each.mkdir()
            yield
        finally:
            for each in reversed(new):
                with suppress(OSError):
                    each.rmdir()

    def write(self, result: Any, path: Path, holds: str) -> None:
        from ..data.base.variables import variable_unit, variable_words
        from ..io.output import write_files

        with writing.attempt(path) as named:
            named.clear()  # the list of contents names them
            for each in write_files(result, path):
                if each.companion_of and not each.path.suffix:  # as beside ER Mapper's header
                    self.add(each.path, f"the values of {each.companion_of.name}")
                elif each.companion_of:
                    self.add(each.path, f"describes {each.companion_of.name}")
                elif each.variable:
                    words = f"grid of {variable_words(each.variable)}"
                    self.add(each.path, words, variable_unit(each.variable) or "")
                else:
                    self.add(each.path, holds)

    def add(self, path: Path, holds: str, unit: str = "") -> None:
        self._written[path] = holds, unit

    def write_contents(self) -> None:
        """Lists every file with its checksum, and warns of those that an earlier run left."""
        import pandas as pd

        from ..data.base.provenance import file_sha256

        rows = [
            (
                path.relative_to(self.folder).as_posix(),
                *about,
                path.stat().st_size,
                file_sha256(path),
            )
            for path, about in self._written.items()
        ]
        table = pd.DataFrame(rows, columns=["file", "holds", "unit", "bytes", "sha256"])
        if left := sorted(self._listed_before() - set(table["file"])):
            warn(
                f"{self.folder} still holds {len(left):,} files of an earlier delivery that are no "
                f"part of this one, such as {left[0]}"
            )
        summary.write(table, self.contents)

    def _listed_before(self) -> set[str]:
        with (
            suppress(OSError, ValueError, KeyError, csv.Error),
            self.contents.open(encoding="utf-8", newline="") as file,
        ):
            listed = {row["file"] for row in csv.DictReader(file)}
            return {name for name in listed if name and (self.folder / name).is_file()}
        return set()


def _plain(name: str) -> str:
    return re.sub(r"[^\w+-]", "_", name).strip("_")
