"""One picture of one scan's result: the cameras' overlays above the bird's-eye view."""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.drawing import pen
from lidar_fusion_nodes.drawing.birds_eye import Plan, draw_birds_eye
from lidar_fusion_nodes.drawing.overlay import draw_overlay, fitted
from lidar_fusion_nodes.drawing.trails import Trails
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.records.scan import ScanResult


def draw_result(
    result: ScanResult,
    trails: Trails | None = None,
    fusion: FusionSettings | None = None,
    plan: Plan | None = None,
) -> Array:
    """A BGR picture. `trails` must have seen this result last; `fusion` names numeric classes."""
    below = draw_birds_eye(result, trails, plan)
    scan, width = result.scan, below.shape[1]
    views = {view.name: view for view in result.matched_views or scan.views}
    names = [*views, *scan.uncalibrated]
    columns = 1 if len(names) < 2 else 2 if len(names) < 5 else 3
    tiles, obstacles, tile_width = [], result.lidar.split.obstacles, width // columns
    # A calibration that states no size goes by that of the whole image.
    unsized = {name for name, view in views.items() if not view.camera.width}
    images = {name: scan.image(name, 0 if name in unsized else tile_width) for name in names}
    for name in sorted(names, key=lambda name: images[name] is None):
        image = images[name]
        if name in views:
            tile = draw_overlay(image, views[name], obstacles, result.objects, fusion, tile_width)
            lack = ': no image' if image is None else ''
        elif image is not None:
            tile, lack = fitted(image, tile_width), ': no calibration'
        else:
            continue
        if columns > 1 or lack:
            pen.Captions(tile).add(
                name[: pen.MAX_CAPTION - len(lack)] + lack, (0, 0), pen.BACKGROUND
            )
        tiles.append(tile)
    rows = [_side_by_side(tiles[at : at + columns], width) for at in range(0, len(tiles), columns)]
    return np.vstack([*rows, below])


def _side_by_side(tiles: list[Array], width: int) -> Array:
    if tiles[0].shape[1] == width:
        return tiles[0]
    row = pen.blank(width, max(len(tile) for tile in tiles))
    for number, tile in enumerate(tiles):
        height, tile_width = tile.shape[:2]
        row[:height, number * tile_width : (number + 1) * tile_width] = tile
    return row
