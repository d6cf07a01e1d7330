from lidar_fusion_nodes.geometry.arrays import Array

def find_sides(
    eye: Array, rays: Array, rectangles: Array, width: float, height: float, border: float
) -> Array:
    """A frustum's columns up to the class's size, from a (D, 9, 3) grid of rays per rectangle."""
