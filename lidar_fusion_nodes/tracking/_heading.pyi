from lidar_fusion_nodes.geometry.arrays import Array

def follow_motion(
    boxes: Array,
    seen: Array,
    states: Array,
    covariances: Array,
    sightings: Array,
    wheeled: Array,
    over_ground: bool,
) -> tuple[Array, Array]:
    """Point moving boxes the way they go, in place, for as many tracks as there are `boxes`.

    Returns the boxes to publish, and (K, 3) velocities: zero while they could as well be noise.
    """
