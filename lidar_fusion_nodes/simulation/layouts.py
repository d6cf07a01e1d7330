"""Point layouts and time dialects of the common lidar drivers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lidar_fusion_nodes.geometry.arrays import Array


@dataclass(frozen=True)
class Layout:
    point_step: int
    fields: str  # after x, y and z, each as name:type@offset
    time: Callable[[Array, int], Array] | None = None  # of seconds from the stamp, and the stamp
    stamp_at_end: bool = False  # of the sweep; else at its start

    @property
    def dtype(self) -> np.dtype:
        fields = f'x:f4@0 y:f4@4 z:f4@8 {self.fields}'.replace('@', ':').split()
        names, types, offsets = zip(*(field.split(':') for field in fields), strict=True)
        return np.dtype({
            'names': names,
            'formats': [f'<{code}' for code in types],
            'offsets': [int(offset) for offset in offsets],
            'itemsize': self.point_step,
        })  # fmt: skip


def _ns_after(seconds: Array, stamp_ns: int) -> Array:
    return np.rint(seconds * 1e9)


_ABSOLUTE = Layout(
    26, 'intensity:f4@12 ring:u2@16 timestamp:f8@18', lambda seconds, ns: ns / 1e9 + seconds
)
LAYOUTS = {
    'xyzi': Layout(16, 'intensity:f4@12'),
    'velodyne': Layout(
        22, 'intensity:f4@12 ring:u2@16 time:f4@18', lambda seconds, _: seconds, stamp_at_end=True
    ),
    'ouster': Layout(
        48,
        'intensity:f4@16 t:u4@20 reflectivity:u2@24 ring:u2@26 ambient:u2@28 range:u4@32',
        _ns_after,
    ),
    'hesai': _ABSOLUTE,
    'robosense': _ABSOLUTE,
    'livox': Layout(
        26,
        'intensity:f4@12 tag:u1@16 line:u1@17 timestamp:f8@18',
        lambda seconds, ns: ns + seconds * 1e9,
    ),
    'autoware': Layout(
        32,
        'intensity:u1@12 return_type:u1@13 channel:u2@14 azimuth:f4@16 elevation:f4@20 '
        'distance:f4@24 time_stamp:u4@28',
        _ns_after,
    ),
    'autoware_xyzirc': Layout(16, 'intensity:u1@12 return_type:u1@13 channel:u2@14'),
}


def pack(
    layout: Layout, points: Array, intensity: Array, ring: Array, times_s: Array, stamp_ns: int
) -> Array:
    """A cloud as that driver would send it. `intensity` is from 0 to 255."""
    cloud = np.zeros(len(points), layout.dtype)
    x, y, z = points.T
    for name in cloud.dtype.names or ():
        if name in ('x', 'y', 'z'):
            cloud[name] = points[:, 'xyz'.index(name)]
        elif name in ('intensity', 'reflectivity'):
            cloud[name] = intensity
        elif name in ('ring', 'line', 'channel'):
            cloud[name] = ring
        elif name in ('time', 't', 'timestamp', 'time_stamp') and layout.time:
            cloud[name] = layout.time(times_s, stamp_ns)
        elif name in ('range', 'distance'):
            metres = np.nan_to_num(np.linalg.norm(points, axis=1))
            cloud[name] = metres * 1000 if name == 'range' else metres
        elif name == 'azimuth':
            cloud[name] = np.arctan2(y, x)
        elif name == 'elevation':
            cloud[name] = np.arctan2(z, np.hypot(x, y))
    return cloud
