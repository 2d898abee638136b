"""The options that say after which filters an accuracy is stated, and the printing of its table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import console, summary

if TYPE_CHECKING:
    import pandas as pd

    from ..planning.wavelength.low_pass import WantedFilters


@dataclass
class WavelengthOptions:
    half_wavelength: Annotated[
        list[str] | None,
        Option(
            metavar="LENGTH",
            help="State the accuracy at this half-wavelength, such as 2km: after a Gaussian filter "
            "that halves the amplitude at twice that length. Except in design, it may be repeated.",
        ),
    ] = None
    low_pass: Annotated[
        list[str] | None,
        Option(
            metavar="KIND:SIZE",
            help="State the accuracy after this filter, in seconds at the survey's speed as in "
            "butterworth:100:4, or by length as in butterworth:5km:4. The kinds are gaussian, "
            "boxcar, butterworth, cosine, kaiser and weights. Except in design, it may be "
            "repeated.",
        ),
    ] = None

    def checked(self) -> "WantedFilters":
        from ..planning.wavelength.low_pass import WantedFilters

        return WantedFilters.of(self.half_wavelength, self.low_pass)


def print_by_wavelength(table: "pd.DataFrame") -> None:
    from textwrap import fill

    from ..planning.wavelength.table import explanation, for_reading

    summary.table(for_reading(table))
    for text in explanation(table):
        console.say(fill(text, 100))
