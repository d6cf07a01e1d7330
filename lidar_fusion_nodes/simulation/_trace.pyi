from lidar_fusion_nodes.geometry.arrays import Array

class Tracer:
    def __init__(
        self,
        along: Array,
        across: Array,
        shapes: Array,
        centers: Array,
        radii_m: Array,
        unit_from_world: Array,
        opacities: Array | None = None,
        free_paths_m: Array | None = None,
    ) -> None: ...
    def trace(
        self, origins: Array, directions: Array, reach_m: float, bundle: int
    ) -> tuple[Array, Array, Array]: ...
