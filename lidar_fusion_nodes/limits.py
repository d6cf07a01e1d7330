"""Sizes past which input is refused before memory is spent on it. All lie far above real use."""

from lidar_fusion_nodes.errors import InputError

MAX_POINTS = 20_000_000  # in one cloud
MAX_POINT_BYTES = 1024
MAX_FIELDS = 256  # in one point
MAX_BOXES = 50_000  # in one message or scan, 2D or 3D
MAX_HEADER_BYTES = 65_536  # of a cloud file; also one string in a message
MAX_TEXT_BYTES = 512 * 2**20  # of a text file
MAX_GRID_CELLS = 100_000_000  # in one occupancy grid
MAX_RANGE_M = 1000.0  # points farther from their frame's origin are dropped and counted


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` (a plural, such as 'points in scan.pcd') above `limit`."""
    if count > limit:
        raise InputError(f'{count:,} {what}: the limit is {limit:,}')
