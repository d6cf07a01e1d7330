"""Ground removal, clustering, 3D boxes and camera fusion for lidar scans."""

__version__ = '0.1.0'
