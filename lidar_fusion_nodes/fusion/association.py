"""Decide which detection means which points."""

from __future__ import annotations

import heapq

import numpy as np

from lidar_fusion_nodes.fusion.claims import Claim, Claims
from lidar_fusion_nodes.fusion.projection import box_rectangles, overlaps
from lidar_fusion_nodes.fusion.view import View
from lidar_fusion_nodes.geometry.boxes import Boxes

DUPLICATE_IOU = 0.7  # two rectangles of one kind that overlap more show one object
SAME_OBJECT_SHARE = 0.6  # of an object's points, in another camera's rectangle


def match_points(claims: Claims, min_fit: float) -> None:
    """Best match first. Each takes its points away, which uncovers what stood behind or beside."""
    frustums, score = claims.frustums, claims.clusters.score
    trust = [min(max(value, 0.1), 1.0) ** 0.5 for value in frustums.scores]
    needed = [min_fit + (1 - min_fit) * (1 - value) for value in trust]
    queue = []
    for detection, box in np.argwhere(claims.touching).tolist():
        fit = score(detection, box)[0]
        if fit >= needed[detection]:
            queue.append((-round(fit * trust[detection], 6), detection, box, 0))
    queue.sort()
    duplicates = overlaps(frustums.rectangles, frustums.rectangles) > DUPLICATE_IOU
    done: set[int] = set()
    while queue:
        _, detection, box, claims_then = heapq.heappop(queue)
        if detection in done:
            continue
        earlier = [claim for claim in claims.made[claims_then:] if box in claim.parts]
        if any(_seen_again(claims, claim, detection, box) for claim in earlier):
            done.add(detection)
            continue
        fit, start_m, whole = score(detection, box)
        if fit < needed[detection]:
            continue
        if earlier:
            entry = -round(fit * trust[detection], 6), detection, box, len(claims.made)
            heapq.heappush(queue, entry)
            continue
        kind, view = frustums.kinds[detection], frustums.views[detection]
        # A person beside a car is no fragment of it.
        spared = {
            entry[2] for entry in queue if frustums.kinds[entry[1]] != kind and entry[1] not in done
        }
        claims.add(detection, box, start_m, whole, spared)
        done.update(
            other
            for other in np.flatnonzero(duplicates[detection]).tolist()
            if (frustums.kinds[other], frustums.views[other]) == (kind, view)
        )
        done.add(detection)


def _seen_again(claims: Claims, claim: Claim, detection: int, box: int) -> bool:
    """Whether this is another camera's view of a claimed object. The surer camera names it."""
    frustums = claims.frustums
    if frustums.views[detection] == frustums.views[claim.detection]:
        return False
    if claims.clusters.share_seen(detection, claim.detection, box) < SAME_OBJECT_SHARE:
        return False
    if frustums.kinds[detection] != frustums.kinds[claim.detection]:
        return False
    if frustums.scores[detection] > claim.score:
        claim.name, claim.score = frustums.names[detection], frustums.scores[detection]
    return True


def match_corners(claims: Claims, boxes: Boxes, views: list[View], min_iou: float) -> None:
    """In each view one to one, by the overlap of detections and projected boxes."""
    from scipy.optimize import linear_sum_assignment  # 40 MB that the default method spares a node

    matches, first = [], 0
    for view in views:
        iou = overlaps(view.detections.rectangles, box_rectangles(boxes, view))
        iou = np.where(iou >= min_iou, iou.round(9), 0)
        pairs = zip(*linear_sum_assignment(-iou), strict=True)
        matches += [(first + int(row), int(box)) for row, box in pairs if iou[row, box]]
        first += len(view.detections)
    matched, named = {box for _, box in matches}, set()
    for detection, box in sorted(matches, key=lambda match: -claims.frustums.scores[match[0]]):
        if box not in named:
            claims.add(detection, box, spared=matched)
            named.add(box)
