from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.tracking.tracks import Tracks

def with_refined_sizes(tracks: Tracks, measured: Objects, published: Boxes) -> Boxes:
    """Vehicles get the weighted mean of their lengths and widths. Updates `tracks` in place.

    All three have a row for each track. The faces towards the sensor were seen, and stay.
    """
