"""Detectors trained on COCO report a rider and a bicycle; a planner wants one road user."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.records.classes import CYCLES, CYCLIST, PEOPLE
from lidar_fusion_nodes.records.detections import Detections2D

# Where a rider's 2D box lies on that of the cycle.
MAX_OFF_CENTRE = 0.35  # of the cycle's width: farther out, the person walks beside it
MIN_FEET_DEPTH = 0.2  # of the cycle's height, below its top: higher feet stand behind it
MAX_FEET_DEPTH = 1.1  # lower feet stand in front of it
MIN_HEIGHT_RATIO, MAX_HEIGHT_RATIO = 0.7, 2.5  # to the cycle's: else they are at different ranges


def join_riders(detections: Detections2D) -> Detections2D:
    """A person astride a bicycle becomes one `cyclist`; astride a motorcycle, part of it."""
    people = [i for i, name in enumerate(detections.names) if name in PEOPLE]
    cycles = [i for i, name in enumerate(detections.names) if name in CYCLES]
    if not people or not cycles:
        return detections
    rectangles, names = detections.rectangles.copy(), list(detections.names)
    scores = detections.scores.copy()
    left, top, right, feet = rectangles[people].T[:, :, None]
    cycle_left, cycle_top, cycle_right, wheels = rectangles[cycles].T
    height, cycle_height = feet - top, wheels - cycle_top
    off_centre = np.abs((left + right) / 2 - (cycle_left + cycle_right) / 2)
    astride = (
        (off_centre < MAX_OFF_CENTRE * (cycle_right - cycle_left))
        & (top < cycle_top)
        & (feet > cycle_top + MIN_FEET_DEPTH * cycle_height)
        & (feet < cycle_top + MAX_FEET_DEPTH * cycle_height)
        & (height > MIN_HEIGHT_RATIO * cycle_height)
        & (height < MAX_HEIGHT_RATIO * cycle_height)
    )
    # Detections come surest first, so a rider takes the surest cycle that is left.
    keep, ridden = np.ones(len(names), bool), set()
    for row, column in np.argwhere(astride):
        person, cycle = people[row], cycles[column]
        if person in ridden or not keep[cycle]:
            continue
        pair = rectangles[[person, cycle]]
        rectangles[person] = *pair[:, :2].min(axis=0), *pair[:, 2:].max(axis=0)
        names[person] = CYCLIST if names[cycle] == 'bicycle' else names[cycle]
        scores[person] = max(scores[person], scores[cycle])
        keep[cycle] = False
        ridden.add(person)
    return Detections2D(rectangles[keep], [names[i] for i in np.flatnonzero(keep)], scores[keep])
