"""Copies the licences of the code in the wheel from this machine's packages to a folder.

The arguments are that folder and the names of the OpenMP libraries that are linked.
"""

import sys
from importlib.metadata import PackageNotFoundError, files
from pathlib import Path

# Where Debian keeps the texts that its packages share.
DEBIAN = Path("/usr/share/common-licenses")
# Where Red Hat, and so manylinux, keeps each package's texts.
RED_HAT = Path("/usr/share/licenses")


def licences_of(package: str) -> list[Path]:
    try:
        return [Path(each.locate()) for each in files(package) or () if "LICEN" in each.name]
    except PackageNotFoundError:
        return []


def wanted(openmp_libraries: list[str]) -> dict[str, tuple[str, list[Path]]]:
    """For each copy, words that the text must hold, and the files that may have it."""
    texts = {
        # cmeel-eigen comes without the text. pathspec, which the build backend needs, has the same.
        "Eigen.txt": (
            "Mozilla Public License Version 2.0",
            [*licences_of("cmeel-eigen"), DEBIAN / "MPL-2.0", *licences_of("pathspec")],
        ),
        "pybind11.txt": (
            "Wenzel Jakob",
            [*licences_of("pybind11"), Path("/usr/share/doc/pybind11-dev/copyright")],
        ),
    }
    if "gomp" in openmp_libraries:
        texts["libgomp.txt"] = (
            "Version 3, 29 June 2007",
            [RED_HAT / "libgcc/COPYING3", DEBIAN / "GPL-3"],
        )
        texts["libgomp-exception.txt"] = (
            "GCC RUNTIME LIBRARY EXCEPTION",
            [RED_HAT / "libgcc/COPYING.RUNTIME", Path("/usr/share/doc/libgomp1/copyright")],
        )
    return texts


def main(folder: Path, openmp_libraries: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, (words, places) in wanted(openmp_libraries).items():
        texts = (each.read_bytes() for each in places if each.is_file())
        if text := next((each for each in texts if words.encode() in each), None):
            (folder / name).write_bytes(text)
        else:  # which harms no build for one's own use; the tests of a wheel refuse it
            print(f"No text was found for the licence {name}. Do not distribute this wheel.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
