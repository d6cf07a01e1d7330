"""The detections of all cameras in one list, each with its frustum and its size prior."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from lidar_fusion_nodes.fusion.association._fit import Query
from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.cameras.frustums import frustums_of
from lidar_fusion_nodes.fusion.cameras.projection import Rectangle
from lidar_fusion_nodes.fusion.sizes import SizePrior, Sizes, size_prior
from lidar_fusion_nodes.records.classes import CYCLES, PEOPLE, kind_number
from lidar_fusion_nodes.records.view import View

# An object's points may miss its frustum by this much, for a loose 2D box or calibration.
FRUSTUM_MARGIN_RATIO = 0.06  # of the class's width
MIN_FRUSTUM_MARGIN_M = 0.03  # the range noise of a lidar
SURE_SCORE = 0.9
DUPLICATE_IOU = 0.7  # two 2D boxes of one kind that overlap more show one object
MIN_SCORE = 0.1  # a detector that sends no scores, or zeros, still names what fits very well


@dataclass(eq=False, slots=True)
class Detection:
    index: int  # by camera, then by the score that the detector gave
    camera: int
    name: str
    kind: int  # shared by classes that detectors mistake for one another
    score: float
    confidence: float  # 0 to 1: the root of the score, so that the fit counts for more
    rectangle: Rectangle
    frustum: Frustum
    margin_m: float  # around the frustum
    prior: SizePrior | None  # None for a class with no size
    query: Query  # fits clusters to it
    std_rad: float = 0.0  # of its camera's rotation
    occluders: tuple[Frustum, ...] = ()  # of the detections that may hide a person's legs
    duplicates: tuple[int, ...] = ()  # the indices of the others that show the same object

    @property
    def is_sure(self) -> bool:
        """Whether to try harder for it. Something can be found for any false detection."""
        return self.score >= SURE_SCORE and self.prior is not None and self.name not in CYCLES

    def fit_needed(self, min_fit: float) -> float:
        """A score of 1 needs `min_fit`, and a lower one more."""
        return 1 - self.confidence * (1 - min_fit)

    def allow_turn(self, std_rad: float) -> None:
        """Let a sure detection's frustum be turned as if its camera were this uncertain."""
        self.std_rad = std_rad
        self.query = Query(self.frustum, self.margin_m, self.prior, True, std_rad)


def detections_of(
    views: list[View], sizes: Sizes, stds_rad: Mapping[str, float] | None = None
) -> list[Detection]:
    """`stds_rad` says, by camera, how uncertain its rotation is."""
    detections: list[Detection] = []
    for camera, view in enumerate(views):
        seen, std_rad = view.detections, (stds_rad or {}).get(view.name, 0.0)
        priors = {name: size_prior(name, sizes) for name in set(seen.names)}
        columns = seen.names, seen.scores.tolist(), seen.rectangles.tolist(), frustums_of(view)
        for name, score, rectangle, frustum in zip(*columns, strict=True):
            prior = priors[name]
            width_m = prior.width_m if prior else 0.0
            margin_m = max(FRUSTUM_MARGIN_RATIO * width_m, MIN_FRUSTUM_MARGIN_M)
            # Parked cycles lean on fences and on each other, and a 2D box shows both.
            may_split = prior is not None and name not in CYCLES
            detection = Detection(
                index=len(detections),
                camera=camera,
                name=name,
                kind=kind_number(name),
                score=score,
                confidence=math.sqrt(min(max(score, MIN_SCORE), 1.0)),
                rectangle=Rectangle(*rectangle),
                frustum=frustum,
                margin_m=margin_m,
                prior=prior,
                query=Query(frustum, margin_m, prior, may_split, std_rad),
                std_rad=std_rad,
            )
            detections.append(detection)
        _mark_duplicates(detections[len(detections) - len(seen) :])
    for person in detections:
        if person.name in PEOPLE:
            person.occluders = tuple(d.frustum for d in detections if _hides_foot(d, person))
    return detections


def _mark_duplicates(in_one_image: list[Detection]) -> None:
    """A sweep from the left, in which each box meets only those that start in its first part."""
    ordered = sorted(in_one_image, key=lambda detection: detection.rectangle.left)
    for k, one in enumerate(ordered, 1):
        left, _, right, _ = one.rectangle
        last_left = right - DUPLICATE_IOU * (right - left)
        for other in ordered[k:]:
            if other.rectangle.left > last_left:
                break
            if one.kind == other.kind and one.rectangle.iou(other.rectangle) > DUPLICATE_IOU:
                one.duplicates += (other.index,)
                other.duplicates += (one.index,)


def _hides_foot(other: Detection, person: Detection) -> bool:
    """Whether the middle of the lower edge of a person's 2D box lies within another 2D box."""
    left, _, right, bottom = person.rectangle
    front = other.rectangle
    return (
        other.camera == person.camera
        and front.left < (left + right) / 2 < front.right
        and front.top < bottom < front.bottom
    )
