"""Merge the clouds of several lidars into one."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import field_names, make_cloud, xyz_of
from lidar_fusion_nodes.geometry.history import TransformError, TransformHistory
from lidar_fusion_nodes.geometry.transforms import apply, invert
from lidar_fusion_nodes.limits import JUMP_NS
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.tally import Tally


def merge_clouds(
    clouds: Mapping[int, tuple[Header, Array]], frame: str, history: TransformHistory, tally: Tally
) -> tuple[Header, Array] | None:
    """One cloud of x, y, z, intensity and `lidar`, at the newest stamp. None if tf places none."""
    target = Header(_newest_stamp([clouds[lidar][0] for lidar in sorted(clouds)], tally), frame)
    parts = []
    for lidar, (header, cloud) in sorted(clouds.items()):
        try:
            target_from_lidar = _target_from(header, target, history)
        except TransformError as error:
            tally.add('clouds_without_tf', warning=f'a cloud is left out of the merge: {error}')
            continue
        points = xyz_of(cloud)
        with np.errstate(over='ignore', invalid='ignore'):
            squared = np.einsum('ij,ij->i', points, points)
        valid = (squared > 0) & (squared < np.inf)  # once moved, a missing return would look real
        has_intensity = 'intensity' in field_names(cloud) and not cloud.dtype['intensity'].shape
        intensity = cloud['intensity'][valid] if has_intensity else np.zeros(valid.sum())
        parts.append(
            make_cloud(
                apply(target_from_lidar.astype(np.float32), points[valid]),
                intensity=intensity.astype(np.float32),
                lidar=np.full(len(intensity), lidar, np.uint32),
            )
        )
    return (target, np.concatenate(parts)) if parts else None


def _newest_stamp(headers: list[Header], tally: Tally) -> int:
    """Among those on the first lidar's clock."""
    first = headers[0]
    ahead_ns = {header.frame: header.stamp_ns - first.stamp_ns for header in headers}
    for frame, offset_ns in ahead_ns.items():
        tally.add(
            'clock_offset',
            abs(offset_ns) >= JUMP_NS,
            f'stamps from {frame!r} differ from those of {first.frame!r} by '
            f'{offset_ns / 1e9:+.3f} s: synchronize the clocks',
        )
    return max(h.stamp_ns for h in headers if h.stamp_ns - first.stamp_ns < JUMP_NS)


def _target_from(source: Header, target: Header, history: TransformHistory) -> Array:
    """Where tf knows it, this includes the vehicle's motion between the two stamps."""
    transform = history.lookup(target.frame, source.frame, source.stamp_ns)
    fixed = history.fixed_frame_of(target.frame)
    if fixed is None or source.stamp_ns == target.stamp_ns:
        return transform
    try:
        then, now = (history.lookup(fixed, target.frame, h.stamp_ns) for h in (source, target))
    except TransformError:
        return transform
    return invert(now) @ then @ transform
