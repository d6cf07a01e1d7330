"""Poses, odometry, twists and tf. Covariances are not read, and are written as zero."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.messages.cdr import Codec, Reader, Writer
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.frames import frame_name
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import quaternion_of, rigid, rotation_of
from lidar_fusion_nodes.limits import MAX_FRAMES
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Odometry, Twist

_COVARIANCE = bytes(36 * 8)


def _finite(reader: Reader, count: int, what: str) -> Array:
    values = reader.doubles(count)
    if not np.isfinite(values).all():
        raise InputError(f'{reader.what} has NaN or infinity in its {what}')
    return values


def _write_pose(writer: Writer, transform: Array) -> None:
    writer.numbers('d', *transform[:3, 3], *quaternion_of(transform))


def _read_pose(reader: Reader) -> Array:
    pose = _finite(reader, 7, 'pose')
    return rigid(rotation_of(pose[3:]), pose[:3])


def _write_stamped_pose(writer: Writer, header: Header, transform: Array) -> None:
    _write_pose(writer, transform)


def _read_twist(reader: Reader) -> Twist:
    values = _finite(reader, 6, 'twist')
    return Twist(values[:3], values[3:])


def _write_twist(writer: Writer, header: Header, twist: Twist) -> None:
    writer.numbers('d', *twist.linear, *twist.angular)


def _read_twist_with_covariance(reader: Reader) -> Twist:
    twist = _read_twist(reader)
    reader.skip(len(_COVARIANCE))
    return twist


def _write_twist_with_covariance(writer: Writer, header: Header, twist: Twist) -> None:
    _write_twist(writer, header, twist)
    writer.raw(_COVARIANCE)


def _read_odometry(reader: Reader) -> Odometry:
    child = frame_name(reader.string())
    pose = _finite(reader, 7, 'pose')
    reader.skip(len(_COVARIANCE))
    # A source of speed alone leaves the orientation unset: identity in ROS 2, zeros in ROS 1.
    rotation = rotation_of(pose[3:]) if pose[3:].any() else None
    return Odometry(child, rigid(rotation, pose[:3]), *_read_twist_with_covariance(reader))


def _write_odometry(writer: Writer, header: Header, odometry: Odometry) -> None:
    writer.string(odometry.child_frame)
    _write_pose(writer, odometry.parent_from_child)
    writer.raw(_COVARIANCE)
    _write_twist_with_covariance(writer, header, Twist(odometry.linear, odometry.angular))


def _read_tf(reader: Reader) -> list[Link]:
    """A broken transform must not cost the others, so it comes last and holds NaN.

    TransformHistory.add then refuses it by name.
    """
    links, broken = [], []
    for _ in range(reader.length(MAX_FRAMES, 'transforms')):
        stamp_ns, parent = reader.header()
        child, pose = frame_name(reader.string()), reader.doubles(7)
        if np.abs(pose).max() < 1e100 and np.abs(pose[3:]).max() > 1e-5:
            links.append(Link(parent, child, stamp_ns, rigid(rotation_of(pose[3:]), pose[:3])))
        else:
            broken.append(Link(parent, child, stamp_ns, np.full((4, 4), np.nan)))
    return links + broken


def _write_tf(writer: Writer, header: Header, links: list[Link]) -> None:
    writer.numbers('I', len(links))
    for link in links:
        writer.header(Header(link.stamp_ns, link.parent))
        writer.string(link.child)
        _write_pose(writer, link.parent_from_child)


POSE: Codec[Array] = Codec('geometry_msgs/msg/PoseStamped', _read_pose, _write_stamped_pose)
TWIST: Codec[Twist] = Codec('geometry_msgs/msg/Twist', _read_twist, _write_twist, has_header=False)
TWIST_STAMPED: Codec[Twist] = Codec('geometry_msgs/msg/TwistStamped', _read_twist, _write_twist)
TWIST_WITH_COVARIANCE_STAMPED: Codec[Twist] = Codec(
    'geometry_msgs/msg/TwistWithCovarianceStamped',
    _read_twist_with_covariance,
    _write_twist_with_covariance,
)
ODOMETRY: Codec[Odometry] = Codec('nav_msgs/msg/Odometry', _read_odometry, _write_odometry)
TF: Codec[list[Link]] = Codec('tf2_msgs/msg/TFMessage', _read_tf, _write_tf, has_header=False)
# A topic has one type, so a node has an input for each type of twist.
TWIST_TOPICS = {
    'twist': TWIST_STAMPED,
    'twist_with_covariance': TWIST_WITH_COVARIANCE_STAMPED,
    'twist_unstamped': TWIST,
}
