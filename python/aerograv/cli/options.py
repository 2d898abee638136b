"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SurveyFiles = Annotated[list[Path], Argument(metavar="SURVEY", help="Files of flight lines.")]
OptionalSurveyFiles = Annotated[
    list[Path] | None,
    Argument(metavar="SURVEY", help="Files of flight lines. With --ground they may be left out."),
]
SolutionFile = Annotated[Path, Argument(metavar="SOLUTION", help="A file written by --save.")]
Output = Annotated[
    Path,
    Option("--output", "-o", metavar="FILE", help="File to write; the extension sets the format."),
]
Report = Annotated[
    Path | None, Option(metavar="FILE.html", help="Also write a report that works offline.")
]
Figure = Annotated[
    Path | None, Option(metavar="FILE.png", help="Also write a figure (.png, .pdf or .svg).")
]
LineErrors = Annotated[
    Path | None, Option(metavar="FILE.csv", help="Write each line's bias and drift.")
]
Quantities = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="gravity_disturbance (default), gravity_anomaly, height_anomaly, deflection_north, "
        "deflection_east, gravity_north, gravity_east, vertical_gradient, or gradient_nn (or ee, "
        "ne, nd, ed, uv). From a fit, also bouguer_disturbance, horizontal_gradient, tilt, "
        "analytic_signal, second_vertical_derivative, regional:WAVELENGTH or residual:WAVELENGTH. "
        "May be repeated.",
    ),
]
AlongTrackFilter = Annotated[
    str | None,
    Option(
        "--filter",
        metavar="KIND:SECONDS",
        help="The data's along-track filter: gaussian:SIGMA, boxcar:WIDTH, "
        "butterworth:PERIOD[:ORDER], cosine:PERIOD[:TAPER], kaiser:PERIOD[:BETA[:PERIODS]] "
        "or weights:STEP:W1,W2,...; or none.",
    ),
]
