from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.shape.box import Interval
from lidar_fusion_nodes.fusion.shape.street import HeadingPrior
from lidar_fusion_nodes.geometry.arrays import Array

class FootprintSearch:
    def __init__(
        self,
        points: Array,
        body_z: Interval,
        usual_size_m: tuple[float, float],
        frustum: Frustum,
        street: HeadingPrior,
        may_crop: bool,
    ) -> None:
        """The contour is traced between the heights `body_z`. The size is a length and a width."""

    def best_heading(self) -> float:
        """The yaw of the cheapest footprint."""

    def best_quarter_turn(self, yaw: float) -> float:
        """`yaw` or the heading across it, whichever has the cheaper footprint."""

    def best_footprint(
        self, yaw: float, along: Interval, across: Interval, size_m: tuple[float, float]
    ) -> tuple[Interval, Interval]:
        """Grow the intervals that the points cover at this heading to about this size."""
