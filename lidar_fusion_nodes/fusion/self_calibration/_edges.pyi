from lidar_fusion_nodes.fusion.association.detections import Detection
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes

PLACES: int  # cells of a 2D box's bearing and size

def measure_edges(
    detections: list[Detection],
    boxes: Boxes,
    ids: Array,
    points: Array,
    labels: Array,
    level_from_scan: Array,
    cameras: Array,
    reach_rad: float,
) -> tuple[Array, Array, Array]:
    """For P pairs, in the detections' order: (P, 4, 11) edges, and their cameras and places.

    Each detection needs a prior, and the boxes are levelled. `cameras` is (C, 4, 3): the rotation
    from the levelled to the optical frame, and then the correction that it includes.
    _unknowns.pxd describes an edge.
    """
