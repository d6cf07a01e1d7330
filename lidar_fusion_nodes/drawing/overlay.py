"""The camera's image with the lidar's points, the detector's rectangles and the 3D boxes."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from lidar_fusion_nodes.drawing import pen
from lidar_fusion_nodes.formats.colours import GREY, class_colour
from lidar_fusion_nodes.fusion.cameras.cleaning import clean_detections
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import EDGES, Boxes, dashed
from lidar_fusion_nodes.geometry.camera import NEAR_PLANE_M
from lidar_fusion_nodes.geometry.transforms import apply
from lidar_fusion_nodes.limits import MAX_RANGE_M
from lidar_fusion_nodes.records.detections import UNKNOWN, Detections2D, Objects
from lidar_fusion_nodes.records.view import View

WHITE = (255, 255, 255)
BLUE_FROM_M, BOLD_WITHIN_M = 60.0, 20.0
CAPTIONED_FROM_PX = 24
MAX_ASPECT = 4  # height over width of a picture, whatever a calibration claims


def draw_overlay(
    image: Array | None,
    view: View,
    points: Array,
    objects: Objects,
    fusion: FusionSettings | None = None,
    width: int | None = None,
) -> Array:
    """A new BGR picture, `width` wide or else as large as the image; dark where there is none.

    The image may be a scaled copy of what the camera was calibrated at. `points` and `objects` are
    in the lidar's frame. `fusion` names numeric class ids.
    """
    size = _calibrated_size(view, image)
    view = replace(view, camera=replace(view.camera, width=size[0], height=size[1]))
    picture = _backdrop(image, size, width)
    zoom = np.divide(picture.shape[1::-1], size)
    boldness = max(picture.shape[1] / 1000, 1)

    def placed(pixels: Array) -> Array:
        return (pixels + 0.5) * zoom - 0.5

    with np.errstate(all='ignore'):  # missing returns are NaN or infinite
        pixels, ranges = _in_image(points, view)
        colours = pen.rainbow(1 - np.sqrt(ranges / BLUE_FROM_M))
    pen.dots(picture, placed(pixels), colours, round(1.4 * boldness))

    found = clean_detections(view.detections, view.camera, view.settings, fusion)
    rectangles = placed(found.rectangles[:, [0, 1, 2, 1, 2, 3, 0, 3, 0, 1]].reshape(-1, 5, 2))
    in_view = np.flatnonzero(_may_show(objects.boxes, view))
    edges = placed(box_edges(objects.boxes.take(in_view), view))
    names = [objects.names[k] for k in in_view.tolist()]
    unknown = np.array([name == UNKNOWN for name in names], bool)
    faint = picture.copy()
    pen.lines(faint, edges[unknown], GREY, round(boldness), antialias=False)  # most of the lines
    cv2.addWeighted(faint, 0.5, picture, 0.5, 0, dst=picture)
    pen.lines(picture, rectangles, WHITE, round(boldness))
    box_ranges = np.linalg.norm(objects.boxes.center[in_view], axis=1)
    near_first = [k for k in box_ranges.argsort().tolist() if not unknown[k]]
    by_lidar = objects.has_lidar_name()[in_view]
    for k in reversed(near_first):
        weight = 2 if box_ranges[k] < BOLD_WITHIN_M else 1
        paths = dashed(edges[k]) if by_lidar[k] else edges[k]
        pen.lines(picture, paths, class_colour(names[k]), round(weight * boldness))

    captions = pen.Captions(picture, boldness)
    for k in near_first:
        outline = edges[k].reshape(-1, 2)
        outline = outline[((outline >= 0) & (outline < picture.shape[1::-1])).all(axis=1)]
        # The caption of a speck would be read as that of whatever stands before it.
        if len(outline) and np.ptp(outline[:, 1]) >= CAPTIONED_FROM_PX * boldness:
            caption = pen.caption_of(objects, in_view[k])
            captions.add(caption, outline.min(axis=0), class_colour(names[k]))
    _caption_detections(captions, found, rectangles, boldness)
    return picture


def _in_image(points: Array, view: View) -> tuple[Array, Array]:
    """The pixels and ranges of the points that the camera sees, the farthest first."""
    pose, camera = view.camera_from_lidar, view.camera
    if view.settings.rectified:
        projection = camera.rectified_from_optical @ np.vstack([pose[:3], (0, 0, 0, 1)])
        rows, pixels = pen.visible(points, projection, (camera.width, camera.height))
        seen = pen.mapped(pose[:3, :3], pose[:3, 3], points[:, :3].take(rows, axis=0))
    else:
        seen = pen.mapped(pose[:3, :3], pose[:3, 3], points[:, :3])
        seen = seen.T.compress(seen[:, 2] > 0, axis=1).T
        pixels = camera.project(seen)
        u, v = pixels.T
        rows = np.flatnonzero((u > -1) & (u < camera.width) & (v > -1) & (v < camera.height))
        seen, pixels = seen.T.take(rows, axis=1).T, pixels.take(rows, axis=0)
    ranges = np.linalg.norm(seen, axis=1)
    far_first = np.argsort(-ranges)
    return pixels.take(far_first, axis=0), ranges[far_first]


def _may_show(boxes: Boxes, view: View) -> Array:
    """(K,) false for a box that is wholly behind the camera, or beyond one side of its image."""
    pose, camera = view.camera_from_lidar, view.camera
    corners = pen.mapped(pose[:3, :3], pose[:3, 3], boxes.corners())
    if not view.settings.rectified:  # a lens bends the sides
        return corners[..., 2].max(axis=1) > 0
    projection = camera.rectified_from_optical
    u, v, w = pen.mapped(projection[:, :3], projection[:, 3], corners).T
    inside = w > 0, u > -w, u < camera.width * w, v > -w, v < camera.height * w
    return np.logical_and.reduce([side.any(axis=0) for side in inside])


def box_edges(boxes: Boxes, view: View) -> Array:
    """(K, 12, N, 2): each edge as a path of pixels, cut at the camera plane; NaN where unseen."""
    ends = apply(view.camera_from_lidar, boxes.corners())[:, EDGES]
    depth = ends[..., 2:] - NEAR_PLANE_M
    with np.errstate(all='ignore'):
        on_plane = ends + depth / (depth - depth[:, :, ::-1]) * (ends[:, :, ::-1] - ends)
    ends = np.where(depth >= 0, ends, np.where(depth[:, :, ::-1] > 0, on_plane, np.nan))
    if not view.settings.rectified:
        # A lens bends an edge, so follow it in steps of about equal angle.
        rays = ends / np.linalg.norm(ends, axis=-1, keepdims=True) * MAX_RANGE_M
        ends = np.linspace(rays[:, :, 0], rays[:, :, 1], 24, axis=2)
    pixels = view.camera.project(ends.reshape(-1, 3), view.settings.rectified)
    return pixels.reshape(*ends.shape[:3], 2)


def _caption_detections(
    captions: pen.Captions, found: Detections2D, rectangles: Array, boldness: float
) -> None:
    for name, score, corners in zip(found.names, found.scores, rectangles, strict=True):
        if corners[2, 0] - corners[0, 0] > 60 * boldness:  # else the plates crowd the picture
            captions.add(f'{name} {score:.2f}', corners[3] + (0, 19 * boldness), WHITE)


def _calibrated_size(view: View, image: Array | None) -> tuple[int, int]:
    camera = view.camera
    if camera.width and camera.height:
        return camera.width, camera.height
    if image is not None:
        return image.shape[1], image.shape[0]
    width, height = np.clip(2 * camera.matrix[:2, 2], 16, 16_384)  # the centre is about mid-way
    return round(width), round(height)


def fitted(image: Array, width: int) -> Array:
    """A copy of that width."""
    if width == image.shape[1]:
        return image.copy()
    size = width, _height_at(width, image.shape[1], image.shape[0])
    # Averaging areas is fast only by halves. What is left is too little to alias.
    while image.shape[1] >= 2 * width and len(image) > 1:
        even = image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2]
        image = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)


def _backdrop(image: Array | None, size: tuple[int, int], width: int | None) -> Array:
    if image is not None:
        return fitted(image, width or image.shape[1])
    width = width or size[0]
    return pen.blank(width, _height_at(width, *size))


def _height_at(width: int, full_width: int, full_height: int) -> int:
    return int(np.clip(round(width * full_height / full_width), 1, MAX_ASPECT * width))
