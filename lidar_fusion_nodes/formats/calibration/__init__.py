"""Camera and lidar-camera calibration files. The content, not the name, says which kind one is."""

from lidar_fusion_nodes.formats.calibration.readers import read_camera, read_extrinsics
from lidar_fusion_nodes.formats.calibration.writers import write_camera, write_extrinsics

__all__ = ['read_camera', 'read_extrinsics', 'write_camera', 'write_extrinsics']
