"""A solution's self-check and findings in words, for the summary and the report alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Verdict:
    sound: bool
    headline: str
    #: What the user should act on; what was found and mended; and the self-check's figures.
    attention: list[str]
    mended: list[str]
    checks: list[str]

    @classmethod
    def of(cls, metadata: Mapping[str, Any]) -> Self:
        check, fit = metadata.get("self_check"), metadata.get("collocation", metadata)
        attention = list(check["failures"]) if check else []
        if metadata.get("status") == "unstable":
            attention.append(
                "the result is unstable: it is much further from collocation than the data allow"
            )
        if metadata.get("converged") is False:
            attention.append(f"{metadata['method']} has not converged")
        several = len(metadata["surveys"]) > 1
        mended: list[str] = []
        for finding in metadata.get("findings", []):
            text = f"{finding['survey']}: " * several + finding["text"]
            (attention if finding["kind"] == "wrong filter" else mended).append(text)
        if reason := metadata.get("max_degree_reason"):
            mended.append(f"degree {metadata['max_degree']} is best for the model: {reason}")
        if "dem_source" in metadata:
            mended.append(
                f"gravity follows the ground, so a terrain was made from {metadata['dem_source']}"
            )
        if check is None:
            headline = "This solution was saved before aerograv checked its own fits."
        elif attention:
            headline = "This result needs attention."
        else:
            headline = "The self-check passed."
        checks = _checks(check) + _density(metadata, fit)
        if "misfit_rms_mgal" in metadata:
            misfit = metadata["misfit_rms_mgal"]
            own = f"{metadata['method']} misfits the data by {misfit:.2f} mGal RMS"
            checks = [own, *(f"the guiding collocation: {text}" for text in checks)]
        return cls(not attention, headline, attention, mended, checks)


def _checks(check: Mapping[str, Any] | None) -> list[str]:
    if check is None:
        return []
    unit = check.get("unit", "mGal")
    checks = [
        f"withheld data miss by {check['withheld_rms_mgal']:.2f} {unit} RMS, where "
        f"{check['withheld_stated_mgal']:.2f} is stated ({check['withheld_count']:,} values)"
    ]
    if "input_ratio" in check:
        checks.append(
            f"the solution meets {check['input_count']:,} of its observations to "
            f"{check['input_rms_mgal']:.2f} {unit} RMS, {check['input_ratio']:.1f} times "
            "their noise"
        )
    if gridding := check["fast_less_exact_mgal"]:
        checks.append(f"the solver differs from exact sums by {gridding:.2g} mGal RMS")
    return [
        *checks,
        f"the residual field reaches {check['largest_residual_mgal']:.0f} mGal and "
        f"{check['largest_residual_height_anomaly_m']:.2f} m at the places tested",
        f"not tested: {check['not_tested']}",
    ]


def _density(metadata: Mapping[str, Any], fit: Mapping[str, Any]) -> list[str]:
    if "density_estimate_kg_m3" not in fit:
        return []
    return [
        f"the data give the terrain a density of {fit['density_estimate_kg_m3']:.0f} ± "
        f"{fit['density_estimate_std_kg_m3']:.0f} kg/m³; {metadata['density_kg_m3']:.0f} is in use"
    ]
