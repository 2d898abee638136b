"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Output = Annotated[
    Path, Option("--output", "-o", help="File to write; the extension sets the format.")
]
Threads = Annotated[int | None, Option(help="Threads to use. [default: all cores]")]
Quantity = Annotated[str, Option(help="gravity_disturbance, gravity_anomaly or height_anomaly.")]
