"""visualization_msgs/MarkerArray: objects as RViz draws them.

Marker gained its texture and mesh-file fields in Humble and has kept that layout since, so one
encoder serves every supported distribution. The tests hold it to the installed definition.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.formats.colours import GREY, Colour, class_colour, lightened
from lidar_fusion_nodes.formats.messages.cdr import Codec, Writer
from lidar_fusion_nodes.formats.text import as_ascii
from lidar_fusion_nodes.geometry.boxes import EDGES, dashed
from lidar_fusion_nodes.records.detections import UNKNOWN, Objects
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.moving import is_moving

VIEW_FRAME = 'lidar_fusion_view'  # the shipped RViz file's fixed frame, whatever the lidar's is
ARROW, LINE_STRIP, LINE_LIST, TRIANGLE_LIST, TEXT_VIEW_FACING = 0, 4, 5, 11, 9
ADD, DELETEALL = 0, 3
NAMED_LINE_M, UNKNOWN_LINE_M = 0.08, 0.03
UNKNOWN_ALPHA, FILL_ALPHA = 0.3, 0.14
# Text grows with range, so that from behind the vehicle all labels are about as large.
TEXT_HEIGHT_M, TEXT_GROWTH, MAX_TEXT_HEIGHT_M = 0.45, 0.02, 1.5
LABEL_LIFT = 1.3  # text heights from the roof to the label's middle, which RViz centres on
MAX_LABEL_LETTERS = 14  # the longest COCO name
ARROW_SCALE_M = (0.2, 0.6, 0.7)  # the shaft's diameter, the head's, and the head's length
ARROW_COLOUR: Colour = (255, 255, 255)  # no class has it, and it shows against the box's points
# Two triangles for each face of Boxes.corners(): floor, roof, and the four sides.
_FACES = np.array(
    [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
)
_TRIANGLES = _FACES[:, (0, 1, 2, 0, 2, 3)]


class Marker(NamedTuple):
    ns: str
    id: int
    type: int
    colour: Colour = GREY
    alpha: float = 1.0
    scale: tuple[float, float, float] = (1.0, 1.0, 1.0)
    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    points: ArrayLike = ()  # (N, 3)
    text: str = ''
    action: int = ADD


# With a namespace, RViz would clear only that one. No other marker may have an empty namespace:
# RViz reports a namespace and id that come twice in one array, even if one is a DELETEALL.
_CLEAR = Marker('', 0, ARROW, action=DELETEALL)


def _write(writer: Writer, header: Header, objects: Objects) -> None:
    write_afresh(writer, header, [*_boxes(objects), *_labels(objects), *_arrows(objects)])


def write_afresh(writer: Writer, header: Header, shown: Iterable[Marker]) -> None:
    """A MarkerArray that replaces all that was shown before."""
    markers = [_CLEAR, *shown]
    writer.numbers('I', len(markers))
    for marker in markers:
        _write_marker(writer, header, marker)


def _boxes(objects: Objects) -> Iterator[Marker]:
    """Markers by class, not by box: RViz's frame rate falls with the number of markers.

    A box that the lidar named has dashed edges and no fill.
    """
    corners, by_lidar = objects.boxes.corners(), objects.has_lidar_name()
    for number, name in enumerate(sorted(set(objects.names))):
        is_own, colour = np.array([other == name for other in objects.names]), class_colour(name)
        own = corners[is_own & ~by_lidar]
        lines, faces = (own[:, part.ravel()].reshape(-1, 3) for part in (EDGES, _TRIANGLES))
        if name == UNKNOWN:
            width = (UNKNOWN_LINE_M, 0, 0)
            yield Marker('unknown', number, LINE_LIST, colour, UNKNOWN_ALPHA, width, points=lines)
        else:
            width = (NAMED_LINE_M, 0, 0)
            dashes = dashed(corners[is_own & by_lidar][:, EDGES])
            lines = np.concatenate([lines, dashes.reshape(-1, 3)])
            yield Marker('boxes', number, LINE_LIST, colour, scale=width, points=lines)
            if len(faces):  # RViz warns of a list with no points
                yield Marker('fill', number, TRIANGLE_LIST, colour, FILL_ALPHA, points=faces)


def _labels(objects: Objects) -> Iterator[Marker]:
    """The class alone, since more would crowd a street. RViz draws a space very wide."""
    boxes = objects.boxes
    ranges = np.linalg.norm(boxes.center, axis=1)
    heights = np.minimum(TEXT_HEIGHT_M + TEXT_GROWTH * ranges, MAX_TEXT_HEIGHT_M)
    for k, name in enumerate(objects.names):
        if name == UNKNOWN:
            continue
        text = as_ascii(name)[:MAX_LABEL_LETTERS].replace(' ', '_') or '?'
        lift = boxes.size[k, 2] / 2 + LABEL_LIFT * heights[k]
        above = tuple(boxes.center[k] + lift * np.array(boxes.up))
        scale, colour = (0, 0, heights[k]), lightened(class_colour(name))
        yield Marker('labels', k, TEXT_VIEW_FACING, colour, 1, scale, above, text=text)


def _arrows(objects: Objects) -> Iterator[Marker]:
    """From each moving box to where it will be in a second."""
    for k in np.flatnonzero(is_moving(objects)).tolist():
        assert objects.velocity is not None
        ends = objects.boxes.center[k] + np.outer((0, 1), objects.velocity[k])
        yield Marker('velocity', k, ARROW, ARROW_COLOUR, scale=ARROW_SCALE_M, points=ends)


def _write_marker(writer: Writer, header: Header, marker: Marker) -> None:
    writer.header(header)
    writer.string(marker.ns)
    writer.numbers('i', marker.id, marker.type, marker.action)
    writer.numbers('d', *marker.position, 0, 0, 0, 1, *marker.scale)
    writer.numbers('f', *(channel / 255 for channel in marker.colour), marker.alpha)
    writer.numbers('I', 0, 0, 0)  # lifetime for ever; frame_locked false, and its padding
    points = np.asarray(marker.points)
    writer.numbers('I', len(points))
    writer.doubles(points)
    writer.raw(_NO_COLOURS_OR_TEXTURE, 4)
    writer.string(marker.text)
    writer.raw(_NO_MESH, 4)


_NO_ITEMS, _NO_TEXT, _NO_STAMP = bytes(4), b'\1' + bytes(7), bytes(8)  # each padded to four bytes
# colors; texture_resource; texture (stamp, frame_id, format, data); uv_coordinates
_NO_COLOURS_OR_TEXTURE = _NO_ITEMS + _NO_TEXT + _NO_STAMP + 2 * _NO_TEXT + 2 * _NO_ITEMS
# mesh_resource; mesh_file (filename, data); mesh_use_embedded_materials
_NO_MESH = 2 * _NO_TEXT + _NO_ITEMS + b'\0'

MARKERS: Codec[Objects] = Codec(
    'visualization_msgs/msg/MarkerArray', None, _write, has_header=False
)
