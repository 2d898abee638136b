"""The frame that a geoid is given in, and the vertical system that it leads to."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ..data.base.attributes import storable
from ..data.base.provenance import listed_inputs, with_inputs
from ..errors import warn
from ..pipeline.restore.solution import Solution, fitted_model, framed
from ..pipeline.restore.targets import Targets
from .fit import Correction


@dataclass(frozen=True)
class ResultFrame:
    """The points in the frame to compute in, and what the result is to say of itself."""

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
        of_marks = marks.table.attrs.get("frame") if marks else None
        if not frame and "frame" not in targets.table.attrs:
            frame = of_marks
        targets = framed(targets, solution, frame)
        has_its_level = bool(correction) or fitted_model(solution).reference.has_given_level
        labels: dict[str, Any] = _vertical_labels(vertical_crs, has_its_level)
        labels |= targets.frame.described() if targets.frame else {}
        for each in filter(None, (marks, origins)):
            labels = with_inputs(labels, listed_inputs(each.table.attrs))
        if marks and not of_marks:
            # Such marks are in the result's frame, so the corrector surface already holds the step
            # to that from the frame which the fit took them in.
            targets = _in_frame_of(targets, marks)
        return cls(targets, origins and _in_frame_of(origins, targets), labels)

    def labelled(self, result: Any) -> Any:
        attrs = with_inputs(result.attrs, listed_inputs(self.labels))
        attrs = self.labels | {"inputs": attrs["inputs"]}
        result.attrs |= storable(attrs) if self.targets.nodes else attrs
        return result


def _in_frame_of(targets: Targets, others: Targets) -> Targets:
    table = targets.table.copy(deep=False)
    table.attrs = {"inputs": listed_inputs(table.attrs)}
    return replace(targets, table=table, frame=others.frame)


def _vertical_labels(name: str | None, has_its_level: bool) -> dict[str, str]:
    if name is None:
        return {}
    from ..data.coordinates.frames import vertical_described

    labels = vertical_described(name)
    if not has_its_level:
        warn(
            f"the geoid is labelled as leading to {labels['vertical_crs_name']}, whose zero may "
            "lie a metre from it; tie it to that datum with a `fit` to bench marks, or with `w0`"
        )
    return labels
