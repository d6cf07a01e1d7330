from lidar_fusion_nodes.geometry.arrays import Array

def follow_motion(
    boxes: Array,
    states: Array,
    covariances: Array,
    sightings: Array,
    wheeled: Array,
    over_ground: bool,
) -> Array:
    """Point moving boxes the way they go, in place, for as many tracks as there are `boxes`.

    Returns their (K, 3) velocities, which are zero while they could as well be noise.
    """
