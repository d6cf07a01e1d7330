"""The pipeline's results as a ROS 2 bag that RViz or Foxglove shows with no node running."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from lidar_fusion_nodes.formats import messages
from lidar_fusion_nodes.formats.bags import BagWriter
from lidar_fusion_nodes.formats.messages.markers import VIEW_FRAME
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, Obstacles
from lidar_fusion_nodes.formats.messages.road import (
    CLEAR_GROUND,
    FREE_SPACE,
    LANE_LINES,
    ClearGround,
    level_link,
)
from lidar_fusion_nodes.formats.point_colours import cluster_tracks, coloured_cloud, point_owners
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import invert, levelling, rigid
from lidar_fusion_nodes.records.scan import Scan, ScanResult
from lidar_fusion_nodes.records.split import GROUND
from lidar_fusion_nodes.records.timing import USUAL_STEP_NS

NAMESPACE = '/lidar_fusion'
INVENTED_START_NS = 10**9  # not 0, which tf reads as "the latest"
INVENTED_PERIOD_NS = USUAL_STEP_NS


class ResultBag:
    """`with ResultBag(path) as bag: bag.add(result)`. The bag appears when the block ends well."""

    def __init__(self, path: Path | str) -> None:
        self._bag = BagWriter(path)
        self._log_ns: int | None = None
        self._offset_ns, self._frame = 0, ''

    def __enter__(self) -> ResultBag:
        self._bag.__enter__()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._bag.__exit__(kind, *details)

    def add(self, result: ScanResult) -> None:
        scan, lidar, objects = result.scan, result.lidar, result.objects
        log_ns = self._advance(scan.stamp_ns)
        stamp_ns = log_ns if scan.stamp_ns is None else scan.stamp_ns
        header = messages.Header(stamp_ns, scan.frame or 'lidar')

        def write(topic: str, codec: messages.Codec[Any], value: Any, frame: str = '') -> None:
            data = codec.encode(header._replace(frame=frame or header.frame), value)
            self._bag.write(topic, codec, log_ns, data, latched=topic == '/tf_static')

        if header.frame != self._frame:
            self._frame, upright = header.frame, rigid(levelling(objects.boxes.up).T)
            write('/tf_static', messages.TF, [Link(header.frame, VIEW_FRAME, stamp_ns, upright)])
        links, road = _links(scan, header), result.road
        if road and (level := level_link(header, road.free_space)):
            links.append(level)
        if links:
            write('/tf', messages.TF, links)
        split = lidar.split
        ground = make_cloud(xyz_of(scan.cloud)[split.kind == GROUND])
        write(f'{NAMESPACE}/ground', messages.CLOUD, ground)
        write(f'{NAMESPACE}/clusters', CLUSTERS, _clusters(result))
        coloured = coloured_cloud(split.obstacles, lidar.labels, objects, lidar.classes)
        write(f'{NAMESPACE}/coloured_clusters', messages.CLOUD, coloured)
        write(f'{NAMESPACE}/objects', messages.OBJECTS, objects)
        write(f'{NAMESPACE}/markers', messages.MARKERS, objects)
        if road:
            frame = road.free_space.frame(header.frame)
            write(f'{NAMESPACE}/free_space', FREE_SPACE, road.free_space, frame)
            clear = ClearGround(road.free_space, xyz_of(ground))
            write(f'{NAMESPACE}/clear_ground', CLEAR_GROUND, clear)
            write(f'{NAMESPACE}/lane_markings', messages.CLOUD, ground[road.painted])
            write(f'{NAMESPACE}/lane_lines', LANE_LINES, road.lines)

    def _advance(self, stamp_ns: int | None) -> int:
        """The time to log a scan at: its stamp, unless that would play it out of order."""
        following = INVENTED_START_NS if self._log_ns is None else self._log_ns + INVENTED_PERIOD_NS
        if stamp_ns is None:
            self._log_ns = following
        else:
            if stamp_ns + self._offset_ns <= (self._log_ns or 0):
                self._offset_ns = following - stamp_ns
            self._log_ns = stamp_ns + self._offset_ns
        return self._log_ns


def _clusters(result: ScanResult) -> Obstacles:
    split, labels, objects = result.lidar.split, result.lidar.labels, result.objects
    tracks = None
    if objects.velocity is not None:
        tracks = cluster_tracks(labels, point_owners(split.obstacles, labels, objects), objects)
    return Obstacles(
        split.obstacles,
        split.above_ground,
        split.up,
        labels,
        tracks=tracks,
        classes=result.lidar.classes,
    )


def _links(scan: Scan, header: messages.Header) -> list[Link]:
    """The lidar's pose where it is known, and each camera's mounting."""
    links = [
        Link(header.frame, f'{view.name}_optical', header.stamp_ns, invert(view.camera_from_lidar))
        for view in scan.views
    ]
    if scan.fixed_from_lidar is not None and scan.fixed_frame and scan.fixed_frame != header.frame:
        links.append(Link(scan.fixed_frame, header.frame, header.stamp_ns, scan.fixed_from_lidar))
    return links
