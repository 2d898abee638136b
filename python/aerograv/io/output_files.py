"""The files that one output consists of, and their names."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..data.base.quantities import GEOID_VALUES, HEIGHTS
from ..errors import InputError
from .files.source import FilePath
from .grid_output import GRID_WRITERS, GridWriter
from .table_output import TABLE_WRITERS, TableWriter


class OutputFile(NamedTuple):
    path: Path
    #: The one variable that it holds or goes with; ``None`` if it concerns the whole result.
    variable: str | None = None
    #: The file that it goes with, if it cannot be opened by itself.
    companion_of: Path | None = None


def writer_for(
    path: FilePath, grid: bool, projected: bool = False
) -> tuple[str, TableWriter | GridWriter]:
    """The format's extension, and its writer."""
    writers: dict[str, TableWriter | GridWriter] = {
        suffix: each for suffix, each in TABLE_WRITERS.items() if each.takes_grids or not grid
    }
    if grid:
        writers |= {key: each for key, each in GRID_WRITERS.items() if each.projected >= projected}
    for suffix, writer in writers.items():
        if Path(path).name.lower().endswith(suffix):
            return suffix, writer
    kind = f"a {'projected ' * projected}grid" if grid else "a table of points"
    raise InputError(f"{kind} is written as {', '.join(writers)}", path)


def files_to_write(path: FilePath, grid: bool, variables: Sequence[str] = ()) -> list[OutputFile]:
    """The files that a result with these ``variables`` will be written to, companions included.

    The main quantity comes first. The ``_std`` of each quantity is implied. Name the heights,
    ``height`` or ``orthometric_height``, if they vary over the grid.
    """
    quantities = quantities_among(variables)
    names = [*(each + ending for each in quantities for ending in ("", "_std")), *variables]
    return named_files(path, grid, quantities, list(dict.fromkeys(names)))


def quantities_among(variables: Sequence[str]) -> list[str]:
    """Without error bars and heights, unless there is nothing else."""
    found = [each for each in variables if not each.endswith("_std") and each not in HEIGHTS]
    return list(dict.fromkeys(found or variables[:1]))


def named_files(
    path: FilePath, grid: bool, quantities: Sequence[str], variables: Sequence[str]
) -> list[OutputFile]:
    """Each file is followed by its companions, and the metadata come last."""
    path, (_, writer) = Path(path), writer_for(path, grid)
    if isinstance(writer, TableWriter):
        others = [OutputFile(path.with_suffix(each), None, path) for each in writer.companions]
        return [OutputFile(path), *others, *[metadata_file(path)] * (not writer.holds_metadata)]
    if writer.bands == "all":
        return [OutputFile(path)]
    files = []
    for variable, ending in _endings(writer, quantities, variables).items():
        # The extension keeps its case, and a name cannot lead into another folder.
        each = path.with_stem(path.stem + re.sub(r"[^\w.+-]", "_", ending))
        files.append(OutputFile(each, variable))
        files += [OutputFile(other, variable, each) for other in beside(each, writer.companions)]
    if len({each.path.name.casefold() for each in files}) < len(files):
        raise InputError("two variables would be written to the same file; rename one", path)
    return [*files, metadata_file(path)]


def metadata_file(path: Path) -> OutputFile:
    return OutputFile(Path(f"{path}.json"), None, path)


def beside(path: Path, patterns: Sequence[str]) -> list[Path]:
    return [path.with_name(each.format(name=path.name, stem=path.stem)) for each in patterns]


def _endings(
    writer: GridWriter, quantities: Sequence[str], variables: Sequence[str]
) -> dict[str | None, str]:
    """The variables that get a file, and what each adds to the name."""
    if not quantities:  # before a fit, whose data will decide
        return {None: ""}
    main = quantities[0]
    if writer.geoids_only:
        variables = [each for each in variables if each.removesuffix("_std") in quantities]
    if len(quantities) > 1:
        return {each: f"_{each}" for each in (main, *variables)}
    if writer.bands == "main":
        return {main: ""}
    # A geoid comes with the quasigeoid, and its `quantity` says which of them is wanted.
    unwanted = tuple(each for each in GEOID_VALUES if main in GEOID_VALUES and each != main)
    return {
        each: {main: "", f"{main}_std": "_std"}.get(each, f"_{each}")
        for each in (main, *variables)
        if not each.startswith(unwanted)
    }
