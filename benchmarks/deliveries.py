"""The deliveries of docs/guides/delivery.md: their size, and their time over one quantity's."""

import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from common import data, run_chosen, show

GUIDE = Path(__file__).parents[1] / "docs/guides/delivery.md"


def _deliver(name: str, whole: bool) -> dict[str, object]:
    """Runs the guide's job in a process of its own; unless ``whole``, for one quantity alone."""
    job = re.findall(rf"(?ms)^# {name}\.toml\n.*?(?=^```)", GUIDE.read_text("utf-8"))[0]
    if not whole:
        job = re.sub(r"(?m)^correction-density = .*\n", "", job)
        job = re.sub(r'(?s)quantity = \[\s*("\w+").*?\]', r"quantity = \1", job)
    with tempfile.TemporaryDirectory() as scratch:
        for each in data(f"data/surveys/{name}").iterdir():
            Path(scratch, each.name).symlink_to(each)
        Path(scratch, "job.toml").write_text(job, "utf-8")
        start, used = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        command = [sys.executable, "-m", "aerograv", "run", "job.toml"]
        subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        sizes = pd.read_csv(Path(scratch, name, "contents.csv")).set_index("file")["bytes"] / 1e6
    return {
        "job": "whole" if whole else "one quantity",
        "seconds": time.perf_counter() - start,
        "CPU seconds": resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - used,
        "files": len(sizes),
        "MB": sizes.sum(),
        "report MB": sizes["report.html"],
    }


def kauring() -> None:
    rows = [_deliver("kauring", whole) for whole in (False, True)]
    show("Kauring", [each | {"ratio": each["seconds"] / rows[0]["seconds"]} for each in rows])


def telfer() -> None:
    show("Telfer", [_deliver("telfer", whole=True)])


if __name__ == "__main__":
    run_chosen(kauring, telfer)
