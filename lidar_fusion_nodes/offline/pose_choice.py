"""Whether a recording's motion is to be found from its scans."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.bags.standard import standard_messages
from lidar_fusion_nodes.formats.messages import ODOMETRY, TF, read_header
from lidar_fusion_nodes.geometry.frames import is_world_frame
from lidar_fusion_nodes.geometry.history import LATEST, TransformHistory
from lidar_fusion_nodes.geometry.poses import NO_POSES, PoseLookup
from lidar_fusion_nodes.mapping import icp
from lidar_fusion_nodes.mapping.scan_odometry import ScanOdometry
from lidar_fusion_nodes.offline.bag_topics import BagTopics, is_static
from lidar_fusion_nodes.records.motion import add_odometry_pose
from lidar_fusion_nodes.tally import Tally

MESSAGES_TRIED = 5000  # of tf and odometry: about a minute, in which a mounting is seen not to move


def wants_scan_odometry(settings: Settings) -> bool:
    """For an input that has no poses of its own."""
    if settings.odometry_from_scans == 'always' and not icp.is_installed():
        raise InputError(f'odometry_from_scans is always, which needs KISS-ICP: {icp.INSTALL}')
    if settings.odometry_from_scans == 'auto':
        return settings.tracking.enabled and not settings.fixed_frame and icp.is_installed()
    return settings.odometry_from_scans == 'always'


def scan_odometry_for(settings: Settings, tally: Tally) -> ScanOdometry:
    is_requested = settings.odometry_from_scans == 'always'
    return ScanOdometry(settings.filter, settings.ground, tally, is_requested)


def bag_needs_scan_odometry(bag: Bag, topics: BagTopics, settings: Settings) -> bool:
    is_forced = settings.odometry_from_scans == 'always'
    return wants_scan_odometry(settings) and (is_forced or not _has_poses(bag, topics))


def _has_poses(bag: Bag, topics: BagTopics) -> bool:
    """Whether tf or odometry can place the lidar. Bad messages are counted by the run itself."""
    frame = _lidar_frame(bag, topics)
    if is_world_frame(frame):
        return True
    history = TransformHistory()
    poses = PoseLookup(history)
    static = [topic for topic in topics.tf if is_static(topic)]
    moving = [topic for topic in (*topics.tf, topics.odometry) if topic and topic not in static]
    for group in filter(None, (static, moving)):
        for message in islice(bag.messages(group), MESSAGES_TRIED):
            with suppress(InputError):
                if message.topic == topics.odometry:
                    add_odometry_pose(poses, *ODOMETRY.decode(message.data))
                else:
                    history.add_message(TF.decode(message.data)[1], group is static, Tally())
            # Odometry at its origin may yet turn out to have only speeds.
            if history.fixed_frame_of(frame) or (
                poses.odometry_has_moved and _places(poses, frame)
            ):
                return True
    return _places(poses, frame)


def _places(poses: PoseLookup, frame: str) -> bool:
    return poses.source((LATEST, frame), '') != NO_POSES


def _lidar_frame(bag: Bag, topics: BagTopics) -> str:
    for message in standard_messages(bag, [topics.cloud], lambda topic, error: None):
        with suppress(InputError):
            return read_header(message.data).frame
    return ''
