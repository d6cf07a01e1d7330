from lidar_fusion_nodes.geometry.arrays import Array

def project(
    points: Array, chosen: Array, matrix: Array, width: float, height: float
) -> tuple[Array, Array]:
    """The rows and pixels of the chosen points that a 3 x 4 matrix puts on an image."""

def paint(image: Array, pixels: Array, colours: Array, size: int) -> None:
    """Squares of red, green and blue on a BGR image."""

def uncovered(pixels: Array, width: int, height: int, size: int) -> Array:
    """In order, the dots on the image that have no later one at the same place."""

def segments(paths: Array, width: float, height: float, margin: float, scale: float) -> Array:
    """(S, 2, 2) int32: those of (P, N, 2) paths that may touch the image, times `scale`."""
