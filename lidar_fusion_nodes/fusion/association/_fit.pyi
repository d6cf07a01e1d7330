from lidar_fusion_nodes.fusion.association.clusters import Cluster
from lidar_fusion_nodes.fusion.association.detections import Detection
from lidar_fusion_nodes.fusion.cameras._frustum import Frustum
from lidar_fusion_nodes.fusion.shape.box import Interval
from lidar_fusion_nodes.fusion.sizes import SizePrior
from lidar_fusion_nodes.geometry.boxes import Boxes

class Query:
    def __init__(
        self,
        frustum: Frustum,
        margin_m: float,
        prior: SizePrior | None,
        may_split: bool,
        std_rad: float = 0.0,
    ) -> None:
        """With `may_split` it may take part of a cluster. `std_rad` is of its camera."""

def gate(detections: list[Detection], boxes: Boxes, by_height: bool) -> dict[int, list[Detection]]:
    """For each box that reaches into any frustum, in order, the detections that may mean it."""

def fit_cluster(detection: Detection, cluster: Cluster) -> tuple[float, Interval | None]:
    """How well the free points fit, from 0 to 1; and if only part of them, between which depths."""

def fit_turned(
    detection: Detection, cluster: Cluster, to_beat: float
) -> tuple[float, Frustum] | None:
    """The fit with the frustum turned onto the whole cluster, and that frustum, if it is better."""

def fit_lowered(
    detection: Detection, cluster: Cluster, to_beat: float
) -> tuple[float, Interval | None, Frustum] | None:
    """As `fit_cluster`, with the frustum lowered to the ground behind an occluder, if better."""
