"""A Stage in an Open3D window. The only module that imports Open3D."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import open3d

from lidar_fusion_nodes.drawing import pen
from lidar_fusion_nodes.drawing.stage import Stage
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import apply, invert

WIDTH, HEIGHT = 1280, 720
NEAR_M, FAR_M = 0.5, 20_000.0
_QUAD = np.array([(0, 2, 1), (0, 3, 2)])
_vectors = open3d.utility.Vector3dVector


class Window:
    def __init__(self, visible: bool) -> None:
        open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)
        self._window = open3d.visualization.VisualizerWithKeyCallback()
        if not self._window.create_window('lidar-fusion view', WIDTH, HEIGHT, visible=visible):
            raise InputError(
                'Open3D cannot open an OpenGL window. With no screen, put xvfb-run before the '
                'command and add --screenshot; on Wayland, set XDG_SESSION_TYPE=x11'
            )
        options = self._window.get_render_option()
        options.background_color = np.divide(pen.BACKGROUND, 255)
        options.point_size, options.line_width, options.light_on = 2.0, 2.0, False
        self._control = self._window.get_view_control()
        self._stage = Stage('', {})
        self._hidden: set[str] = set()
        self._captions: Any = None
        self._captioned_for = np.zeros(0)

    def show(self, stage: Stage) -> None:
        """Replace what is shown, and keep the viewpoint."""
        self._stage, self._captions, self._captioned_for = stage, None, np.zeros(0)
        self._window.clear_geometries()
        for layer, (places, colours) in stage.points.items():
            if layer not in self._hidden and len(places):
                cloud = open3d.geometry.PointCloud(_vectors(places.astype(float)))
                cloud.colors = _vectors(colours / 255)
                self._window.add_geometry(cloud, reset_bounding_box=False)
        if 'boxes' not in self._hidden and len(stage.lines):
            ends = np.arange(2 * len(stage.lines), dtype=np.int32).reshape(-1, 2)
            lines = open3d.geometry.LineSet(
                _vectors(stage.lines.reshape(-1, 3)), open3d.utility.Vector2iVector(ends)
            )
            lines.colors = _vectors(stage.line_colours / 255)
            self._window.add_geometry(lines, reset_bounding_box=False)

    def toggle(self, layer: str) -> None:
        self._hidden ^= {layer}
        self.show(self._stage)

    def look(self, view: str) -> None:
        # Open3D scales zooming and dragging by the box around all that it was last told to frame.
        corners = self._stage.middle + self._stage.span_m / 2 * np.array([[-1] * 3, [1] * 3])
        frame = open3d.geometry.AxisAlignedBoundingBox(*corners)
        self._window.add_geometry(frame)
        self._window.remove_geometry(frame, reset_bounding_box=False)
        camera = self._control.convert_to_pinhole_camera_parameters()
        camera.extrinsic = self._stage.camera_from_stage(view)
        self._control.convert_from_pinhole_camera_parameters(camera, allow_arbitrary=True)
        self._control.set_constant_z_near(NEAR_M)
        self._control.set_constant_z_far(FAR_M)

    def run(self, keys: dict[int, Callable[[], None]], each_frame: Callable[[], None]) -> None:
        """Until the window is closed. `keys` are GLFW's codes: a capital letter's is its ASCII."""
        pressed: list[Callable[[], None]] = []
        for key, action in keys.items():
            self._window.register_key_callback(key, lambda _, action=action: pressed.append(action))
        # Actions run here, not in the callbacks, so that their errors reach the caller.
        while self._window.poll_events():
            while pressed:
                pressed.pop(0)()
            each_frame()
            self._caption()

    def screenshot(self) -> Array:
        """A BGR image."""
        self._caption()
        self._window.poll_events()
        shot = np.asarray(self._window.capture_screen_float_buffer(do_render=True))
        return np.rint(255 * shot[..., ::-1]).astype(np.uint8)

    def close(self) -> None:
        self._window.destroy_window()

    def _caption(self) -> None:
        """This window draws no text, so captions are textured cards held just before the eye."""
        camera = self._control.convert_to_pinhole_camera_parameters()
        matrix, size = camera.intrinsic.intrinsic_matrix, camera.intrinsic
        pixel_from_stage = matrix @ camera.extrinsic[:3]
        if size.width < 1 or np.array_equal(pixel_from_stage, self._captioned_for):
            return
        self._captioned_for = pixel_from_stage
        stage = replace(self._stage, labels=[]) if 'boxes' in self._hidden else self._stage
        sheet, plates = stage.captions(pixel_from_stage, size.width, size.height)
        corners = plates[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 2)
        rays = np.c_[corners - 0.5, np.ones(len(corners))] @ np.linalg.inv(matrix).T
        triangles = (4 * np.arange(len(plates))[:, None, None] + _QUAD).reshape(-1, 3)
        cards = open3d.geometry.TriangleMesh(
            _vectors(apply(invert(camera.extrinsic), 1.2 * NEAR_M * rays)),
            open3d.utility.Vector3iVector(triangles.astype(np.int32)),
        )
        places = corners[triangles.ravel()] / (size.width, size.height)
        cards.triangle_uvs = open3d.utility.Vector2dVector(places)
        cards.triangle_material_ids = open3d.utility.IntVector([0] * len(triangles))
        cards.textures = [open3d.geometry.Image(np.ascontiguousarray(sheet[..., ::-1]))]
        if self._captions is not None:
            self._window.remove_geometry(self._captions, reset_bounding_box=False)
        self._window.add_geometry(cards, reset_bounding_box=False)
        self._captions = cards
