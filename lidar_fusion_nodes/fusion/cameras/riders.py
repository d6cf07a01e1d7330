"""Detectors trained on COCO report a rider and a bicycle; a planner wants one road user."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.records.classes import CYCLES, CYCLIST, PEOPLE
from lidar_fusion_nodes.records.detections import Detections2D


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
    tall, cycle_tall = feet - top, wheels - cycle_top
    off_centre = np.abs(left + right - cycle_left - cycle_right) / (cycle_right - cycle_left)
    astride = (
        (off_centre < 0.7)
        & (top < cycle_top)
        & (feet > cycle_top + 0.2 * cycle_tall)
        & (feet < wheels + 0.1 * cycle_tall)  # lower feet stand in front of it
        & (tall > 0.7 * cycle_tall)
        & (tall < 2.5 * cycle_tall)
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
