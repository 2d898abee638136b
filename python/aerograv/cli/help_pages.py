"""Each command's --help: its options in groups, the few that matter first, and a worked example."""

from typing import Any

from typer.core import TyperCommand

from .repeated_options import report_repeats

# The survey and reference that the examples of fits share.
_INPUTS = "block.txt --model model.gfc --dem dem.nc --filter gaussian:20"
# The area and height that the examples of planning share.
_PLAN = "--region 12/12.4/41/41.4 --height 2000"
#: Each command's example. They run, in this order, on the files that ``aerograv sample`` writes.
EXAMPLES = {
    "demo": "-o demo",
    "sample": "-o sample",
    "info": "block.txt",
    "continue": f"{_INPUTS}\n-o ground.nc --save solution.nc --report ground.html",
    "geoid": f"{_INPUTS}\n--ground stations.csv --validate levelling.csv --spacing 2m -o geoid.gtx",
    "predict": "solution.nc --at truth.csv --quantity gravity_anomaly -o at.csv",
    "deliver": f"{_INPUTS}\n--quantity gravity_disturbance --quantity vertical_gradient\n"
    "--correction-density 2670 --terrain-radius 30km\n"
    "--grid-crs EPSG:32613 --grid-format grd -o delivery",
    "draw": "solution.nc --spacing 2m --count 20 --seed 1 -o draws.nc",
    "accuracy": "solution.nc --half-wavelength 5km --low-pass butterworth:100:4",
    "change": "solution.nc solution.nc --spacing 2m -o change.nc --places places.geojson",
    "run": "ground.html --spacing 2m -o coarser.nc",
    "compare": f"{_INPUTS}\n--control truth.csv --method lsc --method fft -o methods.csv",
    "crossovers": "block.txt -o crossings.csv",
    "level": "block.txt --drift -o levelled.csv",
    "reduce": f"{_INPUTS} -o residuals.csv",
    "synthesize": "model.gfc --at truth.csv --quantity height_anomaly -o zeta.csv",
    "terrain": "dem.nc --max-degree 360 --region -105.5/-105/38/38.5\n"
    "--spacing 1m --height terrain -o terrain.nc",
    "plan": f"{_PLAN} --line-spacing 4km -o plan.geojson",
    "simulate": f"{_PLAN} --line-spacing 4km\n--noise-white 1 --noise-bias 2 -o flown.csv",
    "design": f"{_PLAN}\n--line-spacing 2km,4km --target 3 -o plans.csv",
    "propose": "solution.nc --hours 1 --compare -o proposal.geojson",
    "accept": "flown.csv --plan plan.geojson\n--specification specification.toml -o reflights.csv",
}

# The main options of every command that takes surveys and a reference.
_MAIN_FIT_OPTIONS = "output model max_degree dem filter"
# The parameters that each command's help lists first.
_MAIN_OPTIONS = {
    "continue": f"{_MAIN_FIT_OPTIONS} report",
    "geoid": f"{_MAIN_FIT_OPTIONS} ground validate report",
    "compare": f"{_MAIN_FIT_OPTIONS} method control",
    "reduce": _MAIN_FIT_OPTIONS,
    "deliver": "folder table_format grid_format quantity correction_density model max_degree dem "
    "filter",
    "predict": "output quantity",
    "accuracy": "half_wavelength low_pass quantity goal output",
    "change": "output quantity places false_alarm_rate report",
    "draw": "output count seed quantity",
    "synthesize": "output quantity min_degree max_degree",
    "terrain": "output max_degree quantity",
    "level": "output drift against",
    "crossovers": "output model report",
    "accept": "output plan specification complete given report",
    "propose": "output hours kilometres quantity goal region kind compare report",
    "plan": "output region line_spacing tie_spacing height",
    "simulate": "output region line_spacing tie_spacing height seed",
    "design": "output region line_spacing tie_spacing height target",
}
# The further sections of the help, and the parameters in each.
_OPTION_GROUPS = {
    "Flight plan": "polygon line_spacing tie_spacing speed heading sampling_rate start drape "
    "turn_seconds tracks",
    "Where and what to compute": "at region spacing height grid_crs frame placement quantity "
    "correction_density",
    "Data and method": "ground filter method settings signal_degree",
    "Geoid": "integral kernel kernel_degrees cap validate fit fit_trend fit_table relative_to "
    "vertical_crs write_model model_degree",
    "Further outputs": "report figure save line_errors observations density_map "
    "breaches line_table signal_map noise_covariance accuracy_map accuracy_table curves verbose",
    "Noise": "noise_std noise_length noise_seconds noise_white noise_ar1_std noise_ar1 noise_bias "
    "noise_drift noise_sine noise_sine_period",
    "Systematic errors and blunders": "offset flight_bias flight_lines heading_bias tares tare "
    "noisy_lines noisy_factor ringing lag",
    "Flying off the plan": "lines wander wander_height wander_speed wander_length excursions "
    "excursion climbs climb surges surge gaps stretch",
    "Global model": "model max_degree topographic_model epoch model_gm model_radius "
    "model_tide_system",
    "Terrain": "dem smoothing density water_density bed cover sea terrain_radius dem_variable "
    "dem_crs dem_unit dem_missing",
    "Datum": "ellipsoid tide_system w0 geoid_height atmosphere",
    "Reading tables": "column crs separator decimal header_row missing sheet fixed_height "
    "channels axes grid_north terrain_corrected for_file",
    "Large surveys": "tile_size tile_overlap tile_directory scheduler worker_wait",
}


class GroupedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        remaining = super().parse_args(ctx, list(args))
        report_repeats(self, ctx, args)
        return remaining

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = {each.name: each for each in self.get_params(ctx)}
        operands = [name for name, each in parameters.items() if each.param_type_name == "argument"]
        sections = {
            "Arguments": operands,
            "Main options": _MAIN_OPTIONS.get(str(self.name), "directory").split(),
            **{title: names.split() for title, names in _OPTION_GROUPS.items()},
            "Other options": list(parameters),
        }
        for title, names in sections.items():
            shown = [parameters.pop(name) for name in names if name in parameters]
            if records := [record for each in shown if (record := each.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        example = f"aerograv {self.name} {EXAMPLES[str(self.name)]}".replace("\n", " \\\n      ")
        with formatter.section("Example"):
            formatter.write(f"  {example}\n")
