"""A solution's self-check and findings in words, for the summary and the report alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Verdict:
    sound: bool
    headline: str
    #: What the user should act on.
    attention: list[str]
    #: What was found and corrected.
    corrected: list[str]
    #: The figures of the self-check that every user needs.
    checks: list[str]
    #: Its figures for experts.
    details: list[str]

    @classmethod
    def of(cls, metadata: Mapping[str, Any]) -> Self:
        check, fit = metadata.get("self_check"), metadata.get("collocation", metadata)
        attention = list(check["failures"]) if check else []
        if metadata.get("status") == "unstable":
            attention.append(
                "the result is unstable: it differs from collocation by much more than the data "
                "allow"
            )
        if metadata.get("converged") is False:
            attention.append(f"{metadata['method']} has not converged")
        several = len(metadata["surveys"]) > 1
        corrected: list[str] = []
        for finding in metadata.get("findings", []):
            text = f"{finding['survey']}: " * several + finding["text"]
            (attention if finding["kind"] == "wrong filter" else corrected).append(text)
        if reason := metadata.get("max_degree_reason"):
            corrected.append(f"degree {metadata['max_degree']} is best for the model: {reason}")
        if "dem_source" in metadata:
            corrected.append(
                "gravity correlates with the station heights, so a DEM was interpolated from "
                f"{metadata['dem_source']}"
            )
        if check is None:
            headline = "This solution was saved before aerograv checked its own fits."
        elif attention:
            headline = "This result needs attention."
        else:
            headline = "The self-check passed."
        checks, details = _checks(check) + _density(metadata, fit), _details(check)
        if "misfit_rms_mgal" in metadata:
            misfit = metadata["misfit_rms_mgal"]
            checks, details = (
                [f"the collocation that it starts from: {text}" for text in each]
                for each in (checks, details)
            )
            checks.insert(0, f"{metadata['method']} misfits the data by {misfit:.2f} mGal RMS")
        return cls(not attention, headline, attention, corrected, checks, details)


def _checks(check: Mapping[str, Any] | None) -> list[str]:
    if check is None:
        return []
    return [
        f"cross-validation RMS {check['withheld_rms_mgal']:.2f} {check.get('unit', 'mGal')}, "
        f"predicted {check['withheld_stated_mgal']:.2f} ({check['withheld_count']:,} values)",
        f"not tested: {check['not_tested']}",
    ]


def _details(check: Mapping[str, Any] | None) -> list[str]:
    if check is None:
        return []
    details = []
    if "input_ratio" in check:
        details.append(
            f"the solution fits a sample of {check['input_count']:,} observations to "
            f"{check['input_rms_mgal']:.2f} {check.get('unit', 'mGal')} RMS, which is "
            f"{check['input_ratio']:.1f} times their noise after any filter"
        )
    if gridding := check["fast_less_exact_mgal"]:
        details.append(f"the solver differs from exact sums by {gridding:.2g} mGal RMS")
    return [
        *details,
        f"at the points tested, the fitted signal reaches {check['largest_residual_mgal']:.0f} "
        f"mGal in gravity and {check['largest_residual_height_anomaly_m']:.2f} m in height anomaly",
    ]


def _density(metadata: Mapping[str, Any], fit: Mapping[str, Any]) -> list[str]:
    if "density_estimate_kg_m3" not in fit:
        return []
    return [
        f"the data give the terrain a density of {fit['density_estimate_kg_m3']:.0f} ± "
        f"{fit['density_estimate_std_kg_m3']:.0f} kg/m³; {metadata['density_kg_m3']:.0f} is in use"
    ]
