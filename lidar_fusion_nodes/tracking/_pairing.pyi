from lidar_fusion_nodes.geometry.arrays import Array

def pair_up(tracks: Array, covariances: Array, boxes: Array) -> tuple[Array, Array, Array]:
    """Pair predicted tracks with boxes, likeliest first. Both are rows (see box_rows.py).

    Returns for each box its track or -1, a measurement for `_kalman.correct` followed by how much
    the shape changed, and the row to publish: a nameless box that continues a named track takes on
    that track's size.
    """
