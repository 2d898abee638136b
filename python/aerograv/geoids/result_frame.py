"""The reference frame of a geoid, and the vertical system of the heights that it gives."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ..data.base.attributes import storable_attrs
from ..data.base.provenance import listed_inputs, with_inputs
from ..errors import warn
from ..pipeline.restore.solution import Solution, fitted_model, framed
from ..pipeline.restore.targets import Targets
from .fit import Correction


@dataclass(frozen=True)
class ResultFrame:
    """The computation points and the origins of differences in the result's frame, and the metadata
    that name this frame."""

    targets: Targets
    origins: Targets | None
    labels: dict[str, Any]

    @classmethod
    def of(
        cls,
        solution: Solution,
        targets: Targets,
        origins: Targets | None,
        correction: Correction | None,
        frame: str | None,
        vertical_crs: str | None,
    ) -> Self:
        marks = correction.marks.targets if correction else None
        marks_frame = marks.table.attrs.get("frame") if marks else None
        if not frame and "frame" not in targets.table.attrs:
            frame = marks_frame
        targets = framed(targets, solution, frame)
        is_tied_to_datum = bool(correction) or fitted_model(solution).reference.has_given_level
        labels: dict[str, Any] = _vertical_labels(vertical_crs, is_tied_to_datum)
        labels |= targets.frame.described() if targets.frame else {}
        for each in filter(None, (marks, origins)):
            labels = with_inputs(labels, listed_inputs(each.table.attrs))
        if marks and not marks_frame:
            # Marks that name no frame count as given in the result's. The corrector surface then
            # already holds the shift from the frame that the fit assumed, so compute in that one.
            targets = _in_frame_of(targets, marks)
        return cls(targets, origins and _in_frame_of(origins, targets), labels)

    def with_labels(self, result: Any) -> Any:
        """The result, with the frame, the vertical system and the marks' files in its metadata."""
        attrs = with_inputs(result.attrs, listed_inputs(self.labels))
        attrs = self.labels | {"inputs": attrs["inputs"]}
        result.attrs |= storable_attrs(attrs) if self.targets.nodes else attrs
        return result


def _in_frame_of(targets: Targets, others: Targets) -> Targets:
    """The same coordinates, read in the frame of ``others`` without a transformation."""
    table = targets.table.copy(deep=False)
    table.attrs = {"inputs": listed_inputs(table.attrs)}
    return replace(targets, table=table, frame=others.frame)


def _vertical_labels(name: str | None, is_tied_to_datum: bool) -> dict[str, str]:
    if name is None:
        return {}
    from ..data.coordinates.frames import vertical_crs_metadata

    labels = vertical_crs_metadata(name)
    if not is_tied_to_datum:
        warn(
            f"the geoid is labelled as leading to {labels['vertical_crs_name']}, whose zero may "
            "lie a metre from it; tie it to that datum with a `fit` to bench marks, or with `w0`"
        )
    return labels
