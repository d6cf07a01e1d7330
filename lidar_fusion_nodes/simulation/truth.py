"""A scan's truth as a line of truth.jsonl."""

from __future__ import annotations

import json

from lidar_fusion_nodes.simulation.detector import Sighting
from lidar_fusion_nodes.simulation.drive import Drive
from lidar_fusion_nodes.simulation.lidar import Sweep

# What a pipeline is expected to name, after KITTI's moderate difficulty.
MIN_HEIGHT_PX, MIN_VISIBLE, MIN_POINTS = 25, 0.6, 10


def truth_line(drive: Drive, name: str, sweep: Sweep, seen: list[Sighting]) -> str:
    objects, camera = sweep.objects, drive.camera.model
    assert objects.velocity is not None
    plain = {
        sighting.id
        for sighting in seen
        if sighting.visible >= MIN_VISIBLE
        and sighting.rectangle[3] - sighting.rectangle[1] >= MIN_HEIGHT_PX
    }
    rows = [
        {
            'id': str(number),
            'class': objects.names[k],
            'center': objects.boxes.center[k].round(4).tolist(),
            'size': objects.boxes.size[k].round(4).tolist(),
            'yaw': round(float(objects.boxes.yaw[k]), 5),
            'velocity': objects.velocity[k].round(4).tolist(),
            'points': int(sweep.object_points[k]),
            'counted': bool(number in plain and sweep.object_points[k] >= MIN_POINTS),
        }
        for k, number in enumerate(objects.ids.tolist())
    ]
    line = {
        'frame': name,
        'stamp_ns': sweep.stamp_ns,
        'pixel_from_lidar': (camera.rectified_from_optical @ drive.camera_from_lidar).tolist(),
        'image_size': [camera.width, camera.height],
        'unlabelled_regions': [],
        'objects': rows,
    }
    return json.dumps(line) + '\n'
