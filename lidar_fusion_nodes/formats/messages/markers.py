"""visualization_msgs/MarkerArray: objects as RViz draws them.

Marker gained its texture and mesh-file fields in Humble and has kept that layout since, so one
encoder serves every supported distribution. The tests hold it to the installed definition.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lidar_fusion_nodes.formats.colours import class_colour
from lidar_fusion_nodes.formats.messages.cdr import Codec, Writer
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import EDGES
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Objects
from lidar_fusion_nodes.records.header import Header

VIEW_FRAME = 'lidar_fusion_view'  # the shipped RViz file's fixed frame, whatever the lidar's is
ARROW, LINE_LIST, TEXT_VIEW_FACING = 0, 5, 9
ADD, DELETEALL = 0, 3
NAMED_LINE_M, UNKNOWN_LINE_M, TEXT_HEIGHT_M = 0.08, 0.03, 0.6
ARROW_SCALE_M = (0.12, 0.35, 0.0)  # shaft, head, and RViz's own head length
MIN_ARROW_SPEED_MPS = 0.5  # below it a track's velocity is mostly noise


class _Marker(NamedTuple):
    ns: str
    id: int
    type: int
    name: str = UNKNOWN  # the class, for its colour
    scale: tuple[float, float, float] = (1.0, 1.0, 1.0)
    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    points: ArrayLike = ()  # (N, 3)
    text: str = ''
    action: int = ADD


def _write(writer: Writer, header: Header, objects: Objects) -> None:
    # RViz reports a namespace and id that come twice in one array, even if one is a DELETEALL.
    clear = _Marker('clear', 0, ARROW, action=DELETEALL)
    markers = [clear, *_outlines(objects), *_labels(objects), *_arrows(objects)]
    writer.numbers('I', len(markers))
    for marker in markers:
        _write_marker(writer, header, marker)


def _outlines(objects: Objects) -> list[_Marker]:
    """A marker per class: RViz's frame rate falls with the number of markers, not of lines."""
    lines = objects.boxes.corners()[:, EDGES.ravel()]
    markers = []
    for number, name in enumerate(sorted(set(objects.names))):
        ns, width = ('unknown', UNKNOWN_LINE_M) if name == UNKNOWN else ('boxes', NAMED_LINE_M)
        points = lines[[other == name for other in objects.names]].reshape(-1, 3)
        markers.append(_Marker(ns, number, LINE_LIST, name, (width, 0, 0), points=points))
    return markers


def _labels(objects: Objects) -> list[_Marker]:
    boxes = objects.boxes
    above: Array = boxes.center + np.outer(boxes.size[:, 2] / 2 + TEXT_HEIGHT_M, boxes.up)
    markers = []
    for k, name in enumerate(objects.names):
        if name != UNKNOWN:
            number = '' if objects.ids[k] == NO_ID else f' #{objects.ids[k]}'
            text, scale = f'{name} {objects.scores[k]:.2f}{number}', (0, 0, TEXT_HEIGHT_M)
            markers.append(
                _Marker('labels', k, TEXT_VIEW_FACING, name, scale, tuple(above[k]), text=text)
            )
    return markers


def _arrows(objects: Objects) -> list[_Marker]:
    """From each moving box to where it will be in a second."""
    if objects.velocity is None:
        return []
    ends = np.stack([objects.boxes.center, objects.boxes.center + objects.velocity], axis=1)
    moving = np.flatnonzero(np.linalg.norm(objects.velocity, axis=1) >= MIN_ARROW_SPEED_MPS)
    return [
        _Marker('velocity', k, ARROW, objects.names[k], ARROW_SCALE_M, points=ends[k])
        for k in moving.tolist()
    ]


def _write_marker(writer: Writer, header: Header, marker: _Marker) -> None:
    writer.header(header)
    writer.string(marker.ns)
    writer.numbers('i', marker.id, marker.type, marker.action)
    writer.numbers('d', *marker.position, 0, 0, 0, 1, *marker.scale)
    writer.numbers('f', *(channel / 255 for channel in class_colour(marker.name)), 1)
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
