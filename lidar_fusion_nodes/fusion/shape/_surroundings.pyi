from lidar_fusion_nodes.fusion.shape.box import Box
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes

class Surroundings:
    def __init__(self, boxes: Boxes) -> None:
        """The boxes are level, and the sensor is at the origin."""

    def street_at(self, x: float, y: float) -> tuple[float, float]:
        """The commonest yaw of the long boxes near a place, and how well they agree, 0 to 1."""

    def hidden_ends(self, points: Array, z: float) -> tuple[bool, bool]:
        """Whether a nearer box hides what lies left and right of the points, at this height."""

def row_at(vehicles: list[Box], x: float, y: float) -> tuple[float, float]:
    """The mean yaw of the vehicles next to a place, up to half turns, and its weight, 0 to 1."""
