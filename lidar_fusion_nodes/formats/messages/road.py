"""What the `road` node publishes, apart from its cloud."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.formats.colours import FREE_SPACE_COLOUR, LANE_LINE_COLOUR
from lidar_fusion_nodes.formats.messages import markers
from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader, Writer
from lidar_fusion_nodes.formats.messages.laser_scan import LASER_SCAN
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.fan import draped_fan
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import levelling, rigid
from lidar_fusion_nodes.limits import MAX_BEAMS
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.road import FIRST_ANGLE_RAD, MIN_RANGE_M, FreeSpaceScan

_LINE_WIDTH_M = 0.12
_CLEAR_ALPHA = 0.16
_FLOAT = np.dtype('<f4')


class ClearGround(NamedTuple):
    free_space: FreeSpaceScan
    ground: Array  # (N, 3), in the scan's frame


def level_link(scan: Header, free_space: FreeSpaceScan) -> Link | None:
    """The static transform to the free space's frame, if that is not the scan's own."""
    frame = free_space.frame(scan.frame)
    if frame == scan.frame:
        return None
    return Link(scan.frame, frame, scan.stamp_ns, rigid(levelling(free_space.up).T))


def _write_ranges(writer: Writer, header: Header, scan: FreeSpaceScan) -> None:
    # slam_toolbox counts the beams from these angles, so angle_max is the last beam's own.
    last_rad = FIRST_ANGLE_RAD + scan.step_rad * (len(scan.ranges) - 1)
    writer.numbers('f', FIRST_ANGLE_RAD, last_rad, scan.step_rad)
    writer.numbers('f', 0, 0, MIN_RANGE_M, scan.max_range_m)  # all beams hold at the stamp
    writer.numbers('I', len(scan.ranges))
    writer.raw(scan.ranges.astype(_FLOAT).tobytes())
    writer.numbers('I', 0)  # intensities


def _read_ranges(reader: Reader) -> FreeSpaceScan:
    max_range_m = reader.numbers('f', 7)[-1]
    ranges = reader.records(_FLOAT, _FLOAT.itemsize, MAX_BEAMS, 'beams')
    return FreeSpaceScan(ranges.astype(np.float32), max_range_m)


def _write_lines(writer: Writer, header: Header, lines: list[Array]) -> None:
    scale = (_LINE_WIDTH_M, 0, 0)
    strips = (
        markers.Marker('lane_lines', k, markers.LINE_STRIP, LANE_LINE_COLOUR, 1, scale, points=line)
        for k, line in enumerate(lines)
    )
    markers.write_afresh(writer, header, strips)


def _write_clear_ground(writer: Writer, header: Header, clear: ClearGround) -> None:
    scan, level_from_scan = clear.free_space, levelling(clear.free_space.up)
    ground = clear.ground @ level_from_scan.T
    fan = draped_fan(FIRST_ANGLE_RAD, scan.ranges, scan.max_range_m, ground)
    corners = fan.reshape(-1, 3) @ level_from_scan
    area = markers.Marker(
        'clear_ground', 0, markers.TRIANGLE_LIST, FREE_SPACE_COLOUR, _CLEAR_ALPHA, points=corners
    )
    markers.write_afresh(writer, header, [area] if len(fan) else [])  # RViz warns of no points


CLEAR_GROUND: Codec[ClearGround] = Codec(
    markers.MARKERS.type_name, None, _write_clear_ground, has_header=False
)
FREE_SPACE: Codec[FreeSpaceScan] = Codec(LASER_SCAN.type_name, _read_ranges, _write_ranges)
LANE_LINES: Codec[list[Array]] = Codec(
    markers.MARKERS.type_name, None, _write_lines, has_header=False
)
