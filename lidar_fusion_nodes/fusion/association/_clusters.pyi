from lidar_fusion_nodes.geometry.arrays import Array

class Clusters:
    """Points grouped by box (`b`). Each is free, or owned by a detection (`d`)."""

    def __init__(
        self,
        points: Array,
        spans: Array,
        solid: Array,
        boxes: Array,
        frustums: Array,
        touching: Array,
    ) -> None: ...
    def free_counts(self) -> Array:
        """By box; the array follows later changes."""

    def score(self, d: int, b: int) -> tuple[float, tuple[float, float] | None]:
        """How well the free points fit, 0 to 1; and if only some of them, between which depths."""

    def take(self, d: int, b: int, depths: tuple[float, float] | None) -> None:
        """Give the detection the points that `score` meant."""

    def trim(self, d: int, b: int, box: Array, margin: float) -> None:
        """Of this cluster, the detection owns what lies in `box` and frees the rest."""

    def inside(self, d: int, box: Array, margin: float, framed_margin: float) -> list[int]:
        """The clusters whose free points all lie in `box`, or near it and in the rectangle."""

    def points_of(self, owner: int, boxes: list[int]) -> Array:
        """The points of these clusters that a detection owns; -1 gives the free ones."""

    def share_seen(self, d: int, owner: int, b: int) -> float:
        """The share of another detection's points in this cluster that `d` frames."""
