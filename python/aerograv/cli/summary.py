"""The summaries that commands print, and the writing of their results."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import console, writing

if TYPE_CHECKING:
    import pandas as pd

    from ..pipeline.restore.solution import Solution

# The most findings or flagged stations that are printed: a screenful. The metadata hold the rest.
_MAX_FINDINGS = 20
# The most offsets of height datums that are printed, the largest first. The report has all.
_MAX_OFFSETS = 15
# What follows the data's unit for each kind of drift.
_DRIFT_UNITS = {"drift": "/h", "drift_per_km": "/km"}
# The metadata of a method that --verbose prints.
_METHOD_KEYS = (
    *("solver", "tiles", "tiles_resumed", "iterations", "alpha", "smoothing_seconds"),
    *("forsberg_variance_mgal2", "forsberg_depth_m", "forsberg_thickness_m", "status"),
)


def write(result: Any, path: Path | None) -> None:
    from ..io.output import write_files

    if path is not None:
        size = (
            f"{len(result):,} rows"
            if hasattr(result, "columns")
            else " x ".join(f"{result.sizes[name]:,}" for name in result.sizes) + " nodes"
        )
        with writing.attempt(path, size) as named:
            files = [each for each in write_files(result, path) if each.companion_of is None]
            if len(files) > 1:
                named.clear()
                named |= {each.path: f"{each.variable}, {size}" for each in files}


def report(subject: Any, path: Path | None, **parts: Any) -> None:
    if path is not None:
        from .. import write_report

        with writing.attempt(path):
            write_report(subject, path, command=console.job.get(), **parts)


def figure(kind: str, subject: Any, path: Path | None) -> None:
    if path is not None:
        from ..report import document, panels

        with writing.attempt(path):
            document.write_figure(getattr(panels, f"{kind}_panels")(subject), path)


def table(rows: "pd.DataFrame", max_rows: int = 300) -> None:
    console.say(
        rows.to_string(index=False, max_rows=max_rows, float_format="{:.3f}".format, na_rep="")
    )


def numbers(title: str, values: Mapping[str, Any]) -> None:
    shown = (
        f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in values.items()
    )
    console.say(f"{title}: {', '.join(shown)}")


def verdict(solution: "Solution") -> None:
    from ..quality.verdict import Verdict

    assessment = Verdict.of(solution.metadata)
    console.say(assessment.headline)
    for text in (*assessment.attention, *assessment.checks):
        console.say(f"  {text}")


def findings(solution: "Solution") -> None:
    from ..data.base.quantities import short_unit
    from ..data.tables.by_quantity import by_quantity
    from ..quality.verdict import Verdict

    metadata = solution.metadata
    corrected = Verdict.of(metadata).corrected
    for text in corrected[:_MAX_FINDINGS]:
        console.say(f"found: {text}")
    if len(corrected) > _MAX_FINDINGS:
        console.say(f"and {len(corrected) - _MAX_FINDINGS:,} more, which the metadata list")
    if metadata["flagged"]:
        console.say(f"{metadata['flagged']:,} observations were down-weighted as outliers")
        _flagged_stations(solution)
    for quantity, rows in by_quantity(solution.observations).items():
        spread, label = (
            rows[["observed", "residual"]].std(),
            f" of {quantity}" * ("quantity" in rows),
        )
        text = (
            f"standard deviation{label}: {spread['observed']:.2f} {short_unit(quantity)} observed"
        )
        if rows[["reference", "terrain"]].to_numpy().any():
            text += f", {spread['residual']:.2f} after removing the reference field"
        console.say(text)
    if metadata["duplicates"]:
        console.say(f"{metadata['duplicates']:,} duplicate rows were used only once")
    if repeats := metadata.get("repeats"):
        console.say(f"{repeats:,} repeated readings were averaged with others at the same place")
    altimetry = {each["survey"] for each in metadata["findings"] if each["kind"] == "altimetry"}
    for name in (each for each in metadata["stations"] if each not in altimetry):
        console.say(f"{name} is taken as stations on the ground")


def _flagged_stations(solution: "Solution") -> None:
    from ..pipeline.diagnostics.observation_table import flagged_stations

    stations = flagged_stations(solution.observations, solution.metadata)
    for each in stations.head(_MAX_FINDINGS).itertuples():
        place = f"at {each.longitude:.5f}, {each.latitude:.5f}"
        name = each.station if isinstance(each.station, str) else place
        survey = f" of {each.survey}" * (len(solution.metadata["surveys"]) > 1)
        console.say(f"  station {name}{survey}: {each.reason}")
    if len(stations) > _MAX_FINDINGS:
        console.say(f"  and {len(stations) - _MAX_FINDINGS:,} more, which --observations lists")


def details(solution: "Solution") -> None:
    """Print the fitted noise and parameters, for --verbose. The report holds them too."""
    from ..pipeline.diagnostics.observation_table import flagged_stretches
    from ..quality.verdict import Verdict

    metadata = solution.metadata
    fit = metadata.get("collocation", metadata)
    for text in Verdict.of(metadata).details:
        console.say(text)
    console.say(
        f"the source surface lies at {fit['base_height_m']:.0f} m"
        + " on average, and follows the topography" * bool(fit["base_relief_m"])
    )
    if varying := fit.get("signal_varies_in"):
        console.say(f"the covariance varies from place to place in: {', '.join(varying)}")
    stage = " before the filter" * bool(metadata["filter"])
    stage += ", by collocation" * (fit is not metadata)
    for name, noise in fit["noise"].items():
        terms = _noise_terms(noise, fit.get("noise_units", {}).get(name, "mGal"))
        console.say(f"noise of {name}{stage}: {terms}")
    of_method = {key: metadata[key] for key in _METHOD_KEYS if key in metadata}
    numbers(metadata["method"], {"highest degree fitted": fit["top_degree"]} | of_method)
    if metadata["flagged"] and len(stretches := flagged_stretches(solution.observations)):
        console.say("outliers:")
        table(stretches, 12)


def _noise_terms(noise: Mapping[str, float], data_unit: str) -> str:
    largest = max((value for key, value in noise.items() if key.endswith("_std")), default=0)
    terms = []
    for key, std in noise.items():
        term = key.removesuffix("_std")
        if term != key and std >= 0.1 * largest:
            scale = _DRIFT_UNITS.get(term, "")
            for suffix, unit in (("seconds", "s"), ("metres", "m")):
                if f"{term}_{suffix}" in noise:
                    scale = f" over {noise[f'{term}_{suffix}']:.0f} {unit}"
            terms.append(
                f"{term.removesuffix('_per_km').replace('_', ' ')} {std:.2f} {data_unit}{scale}"
            )
    return ", ".join(terms) or "as given"


def choices(result: Any) -> None:
    """Note the grid that was chosen for a result, and its frame."""
    for what in ("region", "spacing", "height"):
        if chosen := result.attrs.get(f"chosen_{what}"):
            console.note(f"chose the {what}: {chosen}")
    if frame := result.attrs.get("frame_name"):
        console.note(f"frame of the result: {frame}; {result.attrs['frame_tie']}")


def result_statistics(result: Any) -> None:
    """Print a result's range and error bar, and any fit to or validation by GNSS/levelling."""
    import numpy as np

    from ..data.base.variables import variable_unit

    choices(result)
    for name in result.attrs.get("quantities", result.attrs["quantity"]).split():
        unit = (variable_unit(result.attrs.get("effect_on", name)) or "").replace("ö", "o")
        values, digits = np.asarray(result[name]), 3 if unit == "m" else 2
        text = f"{name}: {np.nanmin(values):.{digits}f} to {np.nanmax(values):.{digits}f} {unit}"
        if f"{name}_std" in result:
            text += f", median standard deviation {np.nanmedian(result[f'{name}_std']):.{digits}f}"
        console.say(text)
    if fit := result.attrs.get("fit"):
        console.say(
            f"fitted to {fit['count'] - fit['flagged']:,} GNSS/levelling points (bias "
            f"{fit['bias']:.3f} m): leave-one-out RMS {fit['leave_one_out_rms']:.3f} m, largest "
            f"residual {fit['leave_one_out_largest']:.3f} m"
        )
        _offsets(fit, "the result refers to")
    if validation := result.attrs.get("validation"):
        console.say(
            f"{result.attrs['validated_quantity']} minus GNSS/levelling at "
            f"{validation['count']:,} points: mean {validation['bias']:.3f} m, standard deviation "
            f"{validation['std']:.3f} m"
        )
        if validation["flagged"] or "groups" in validation:
            console.say(
                f"  median {validation['median']:.3f} m, robust standard deviation "
                f"{validation['robust_std']:.3f} m; without {validation['flagged']:,} gross errors"
                f"{' and the offsets' * ('groups' in validation)} "
                f"{validation['std_screened']:.3f} m"
            )
        _offsets(validation, "offsets of these differences from")
    for row in result.attrs.get("validation_baselines", ()):
        console.say(
            f"  differences over {row['shortest'] / 1e3:.0f} to {row['longest'] / 1e3:.0f} km: "
            f"observed {row['observed']:.3f} m, stated {row['stated']:.3f} m "
            f"({row['pairs']:,} pairs)"
        )
    if validation and "noise_std" in validation:
        pair_noise = 2**0.5 * validation["noise_std"]
        console.say(
            f"  the observed ones include about {pair_noise:.3f} m from the points' own noise"
        )


def _offsets(statistics: dict[str, Any], lead: str) -> None:
    if "groups" not in statistics:
        return
    reference, *others = statistics["groups"].items()
    column = statistics["group_column"]
    console.say(f"  {lead} {column} {reference[0]} ({reference[1]['count']:,} points)")
    others.sort(key=lambda each: -abs(each[1]["offset"]))
    for name, group in others[:_MAX_OFFSETS]:
        console.say(
            f"    {name}: {group['offset']:+.3f} ± {group['offset_std']:.3f} m "
            f"({group['count']:,} points)"
        )
    if len(others) > _MAX_OFFSETS:
        console.say(f"    and {len(others) - _MAX_OFFSETS:,} smaller offsets")
