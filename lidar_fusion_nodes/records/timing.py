"""When a sweep looked where, and when a camera took its image."""

from __future__ import annotations

from typing import NamedTuple

from lidar_fusion_nodes.geometry.arrays import Array

USUAL_STEP_S = 0.1  # most lidars run at 10 Hz; assumed where the scans' stamps do not tell
USUAL_STEP_NS = round(USUAL_STEP_S * 1e9)


class SweepTimes(NamedTuple):
    """A sample of a scan's points, each with the moment at which it was measured."""

    points: Array  # (N, 3)
    times_s: Array  # (N,), from the scan's stamp
    deskewed: bool  # the points have been moved to where the lidar was at the stamp


class CameraTiming(NamedTuple):
    """One camera against one scan. All three count from the scan's stamp."""

    image_ns: int  # its image, with `stamp_offset_s`; if it is silent, the image that was expected
    crossing_ns: int  # when the sweep crossed its view; 0 where that is not known
    steady_ns: int | None  # where its images usually lie; None unless that has been learned

    def figures(self) -> dict[str, float | None]:
        """For diagnostics and summary.json."""
        steady_s = None if self.steady_ns is None else round(self.steady_ns / 1e9, 4)
        return {'learned_offset_s': steady_s, 'sweep_crossing_s': round(self.crossing_ns / 1e9, 4)}
