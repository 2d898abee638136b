"""The commands geoid and predict, which share the options for a geoid."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...errors import InputError, warn
from .. import console, summary
from ..inputs import Inputs
from ..method_options import SolveOptions
from ..model_output import ModelOutputOptions
from ..opening import read_inputs, read_target
from ..options import Figure, OptionalSurveyFiles, Output, Report, SolutionFile
from ..product_options import ProductOptions
from ..reference_options import ReferenceOptions
from ..target_options import TargetOptions

if TYPE_CHECKING:
    import pandas as pd

    from ...pipeline.restore.solution import Solution


@dataclass
class GeoidOptions:
    integral: Annotated[
        str,
        Option(
            help="direct takes the geoid from the fitted field; stokes and hotine integrate a "
            "grid of its gravity."
        ),
    ] = "direct"
    kernel: Annotated[
        str, Option(help="The modification of the integral's kernel: banded or wong-gore.")
    ] = "banded"
    kernel_degrees: Annotated[
        str | None,
        Option(
            metavar="N,N[,N,N]",
            help="The degrees between which the kernel's weights rise and, for banded, fall again.",
        ),
    ] = None
    cap: Annotated[float, Option(metavar="DEGREES", help="The radius of integration.")] = 2.0
    validate: Annotated[
        Path | None, Option(metavar="POINTS", help="GNSS/levelling points to compare with.")
    ] = None
    fit: Annotated[
        Path | None, Option(metavar="POINTS", help="GNSS/levelling points to fit the geoid to.")
    ] = None
    fit_trend: Annotated[str, Option(help="The trend of that fit: bias, plane or auto.")] = "auto"
    fit_table: Annotated[
        Path | None,
        Option(
            metavar="FILE.csv", help="Write each point's leave-one-out residual, flag and offset."
        ),
    ] = None
    relative_to: Annotated[
        Path | None,
        Option(
            metavar="POINTS",
            help="Add height differences from one base point, or from one base point for each "
            "computation point.",
        ),
    ] = None
    vertical_crs: Annotated[
        str | None,
        Option(
            metavar="CRS",
            help="The system of the heights that the geoid leads to, such as EPSG:5703.",
        ),
    ] = None

    def read(self, inputs: Inputs, frame: str | None) -> dict[str, "pd.DataFrame"]:
        """Check the options, and read the tables of points that they name.

        A table that states no reference frame is given ``frame``, which is that of the result.
        """
        from ...data.base.quantities import GEOID_VALUES
        from ...geoids.integral import Integral

        Integral(**self.integral_arguments())
        if self.fit:
            from ...geoids.corrector.estimation import check_trend

            check_trend(self.fit_trend)
        if self.vertical_crs:
            from ...data.coordinates.frames import vertical_crs_metadata

            vertical_crs_metadata(self.vertical_crs)
        if self.fit is None and (self.fit_table or self.fit_trend != "auto"):
            raise InputError("--fit-table and --fit-trend need --fit")
        value_columns = {"validate": GEOID_VALUES, "fit": GEOID_VALUES, "relative_to": ()}
        paths = {name: getattr(self, name) for name in value_columns}
        tables = {
            name: inputs.points(path, value_columns[name], for_geoid=True)
            for name, path in paths.items()
            if path
        }
        for table in tables.values() if frame else ():
            table.attrs.setdefault("frame", frame)
        return tables

    def compute(
        self,
        solution: "Solution",
        where: dict[str, Any],
        placement: str,
        tables: dict[str, "pd.DataFrame"],
        quantity: str,
    ) -> dict[str, Any]:
        """The result, the fit and the validation, as keyword arguments of ``write_report``."""
        from ... import geoid

        arguments, fit, validation = self.integral_arguments(), None, None
        stated = {
            name: settings
            for name, each in tables.items()
            if (settings := each.attrs.get("settings"))
        }
        if "tide_system" in stated.get("fit", {}):
            warn("a fitted geoid takes on the tide system of its marks, so they are not converted")
        if "fit" in tables:
            from ... import fit_geoid

            fit = fit_geoid(solution, tables["fit"], trend=self.fit_trend, **arguments)
            summary.write(fit.table, self.fit_table)
        result = geoid(
            solution,
            **where,
            **arguments,
            fit=fit,
            vertical_crs=self.vertical_crs,
            relative_to=tables.get("relative_to"),
            placement=placement if "points" in where else "auto",
        )
        result.attrs["quantity"] = quantity
        if stated:
            result.attrs["mark_settings"] = stated
        origin = result.attrs["geoid_zero_level"]
        console.note(
            f"zero level of the {'gravimetric ' * bool(fit)}geoid: W0 = "
            f"{result.attrs['w0_m2_s2']} m²/s²" + f" ({origin})" * (origin != "W0")
        )
        if "validate" in tables:
            from ... import validate_geoid

            tide_system = stated.get("validate", {}).get("tide_system")
            validation = validate_geoid(
                solution, tables["validate"], tide_system=tide_system, fit=fit, **arguments
            )
            result.attrs["validation"] = validation.statistics
            result.attrs["validation_baselines"] = validation.baselines.to_dict("records")
            result.attrs["validated_quantity"] = validation.table.attrs["quantity"]
        return {"result": result, "fit": fit, "validation": validation}

    def integral_arguments(self) -> dict[str, Any]:
        from ...data.base.units import parse_numbers

        degrees = (
            parse_numbers(self.kernel_degrees, "--kernel-degrees") if self.kernel_degrees else None
        )
        return {
            "integral": self.integral,
            "kernel": self.kernel,
            "degrees": degrees,
            "cap": self.cap,
        }


def geoid(
    *,
    surveys: OptionalSurveyFiles = None,
    output: Output,
    target: TargetOptions,
    reference_options: ReferenceOptions,
    options: GeoidOptions,
    model_output: ModelOutputOptions,
    solve_options: SolveOptions,
    inputs: Inputs,
    quantity: Annotated[
        str,
        Option(
            metavar="NAME",
            help="geoid_height or height_anomaly, for file formats that hold only one quantity.",
        ),
    ] = "geoid_height",
    figure: Figure = None,
    report: Report = None,
) -> None:
    """Compute geoid heights and height anomalies, with error bars."""
    from ...data.base.quantities import GEOID_VALUES

    if quantity not in GEOID_VALUES:
        raise InputError(f"the quantity must be geoid_height or height_anomaly, not {quantity!r}")
    if reference_options.model is None:
        raise InputError("a geoid needs a --model for the wavelengths longer than the survey")
    target.check(output, quantity)
    method, tables = solve_options.chosen_method(inputs), options.read(inputs, target.frame)
    loaded = read_inputs(
        inputs,
        reference_options,
        surveys,
        ground=solve_options.ground,
        target=target,
        for_geoid=True,
        other_tables=tables.values(),
        whole_radius=bool(solve_options.save),
    )
    solution = solve_options.solve(loaded, method, ProductOptions(), output)
    parts = options.compute(solution, loaded.where, target.placement, tables, quantity)
    solve_options.finish(solution, parts["result"], output)
    summary.figure("result", parts["result"], figure)
    summary.report(solution, report, **parts)
    model_output.write(solution)


def predict(
    saved: SolutionFile,
    output: Output,
    target: TargetOptions,
    options: GeoidOptions,
    model_output: ModelOutputOptions,
    inputs: Inputs,
    products: ProductOptions,
) -> None:
    """Predict again from a saved solution, without a new fit.

    The quantity may also be geoid_height.
    """
    from ... import load_solution
    from ...data.base.quantities import GEOID_HEIGHT, GEOID_VALUES
    from ...data.base.variables import quantities_attribute

    variables = products.variables(others=(GEOID_HEIGHT,))
    is_geoid = GEOID_HEIGHT in variables or options != GeoidOptions()
    if is_geoid and not set(variables) <= set(GEOID_VALUES):
        raise InputError(
            "--validate, --fit and a geoid's other options need --quantity geoid_height or "
            "height_anomaly"
            if GEOID_HEIGHT not in variables
            else "geoid_height comes with height_anomaly alone; predict the others separately"
        )
    target.check(output, variables)
    solution, tables = load_solution(saved), options.read(inputs, target.frame)
    where = read_target(inputs, target, for_geoid=is_geoid)
    if is_geoid:
        result = options.compute(solution, where, target.placement, tables, variables[0])["result"]
        result.attrs |= quantities_attribute(variables)
    else:
        result = target.predict(solution, where, products)
    summary.result_statistics(result)
    summary.write(result, output)
    model_output.write(solution)
