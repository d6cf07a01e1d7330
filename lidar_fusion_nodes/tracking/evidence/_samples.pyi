from lidar_fusion_nodes.geometry.arrays import Array

def draw_samples(
    points: Array, labels: Array, clusters: int, least: float, share: float
) -> tuple[Array, Array]: ...
def find_owners(
    samples: Array,
    starts: Array,
    centers: Array,
    rotations: Array,
    sizes: Array,
    order: Array,
    margin_m: float,
) -> Array:
    """The first box, in that `order`, that holds each sample, or NO_BOX."""

def samples_of_tracks(
    samples: Array, owners: Array, box_count: int, boxes: Array, waiting: Array
) -> tuple[Array, Array]:
    """The samples of the `waiting` tracks that had one of these `boxes`, and the track of each.

    Those tracks then wait no more.
    """
