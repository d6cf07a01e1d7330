"""Sizes past which input is refused before memory is spent on it. All lie far above real use."""

from lidar_fusion_nodes.errors import InputError

# Clouds and messages
MAX_POINTS = 20_000_000  # in one cloud
MAX_BEAMS = 1_000_000  # in one LaserScan
MAX_RADAR_RETURNS = 20_000  # in one message; a larger cloud with speeds is a Doppler lidar's
MAX_RADAR_SCANS = 256  # of one radar that wait for the lidar
MAX_PACKETS = 20_000  # in one VelodyneScan
MAX_OUSTER_POINTS = 4_194_304  # in one scan, as its metadata states
MAX_POINT_BYTES = 1024
MAX_FIELDS = 256  # in one point
MAX_RANGE_M = 1000.0  # points farther from their frame's origin are dropped and counted
MAX_BOXES = 50_000  # in one message or scan, 2D or 3D
MAX_DETECTIONS = 1000  # used of one image, as pairs of them are compared; the rest are counted
MAX_FRAMES = 10_000  # in tf, and in one of its messages
MAX_PIXELS = 200_000_000  # in one image

# Files
MAX_HEADER_BYTES = 65_536  # of a cloud file; also one string in a message
MAX_TEXT_BYTES = 512 * 2**20  # of a text file
MAX_YAML_BYTES = 8 * 2**20  # PyYAML needs about a hundred times a file's size in memory
MAX_YAML_VALUES = 2_000_000  # with aliases expanded
MAX_CALIBRATION_BYTES = 4 * 2**20
MAX_BLOCK_BYTES = 2**30  # of one chunk or message in a bag, unpacked
MAX_POSES = 2_000_000  # in a pose file
MAX_POSE_CHARACTERS = 4096  # in one of its lines

# Maps and calibrations
MAX_GRID_CELLS = 100_000_000  # in one occupancy grid
MAX_BOARD_POSES = 300  # in one calibration

# Detector models
MAX_MODEL_BYTES = 8 * 2**30  # of its weights
MAX_MODEL_TEXT_BYTES = 2**20  # of a JSON file, of an entry of its metadata, or of a cached result
MAX_MODEL_INPUT_PX = 4096  # along an edge of its input
MAX_MODEL_BATCH = 16  # images that its input must hold
MAX_MODEL_CLASSES = 25_000

# Point classifiers
MAX_CLASSIFIER_BYTES = 16 * 2**20  # of its file, packed or unpacked
MAX_CLASSIFIER_LAYERS = 8

# Time
JUMP_NS = 500_000_000  # no transport delays one scan this far behind the next
MAX_LATE_NS = 1_000_000_000  # by stamp: how long a scan is kept for a slow detector
MAX_LATE_SCANS = 64  # kept in that time


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` (a plural, such as 'points in scan.pcd') above `limit`."""
    if count > limit:
        raise InputError(f'{count:,} {what}: the limit is {limit:,}')
