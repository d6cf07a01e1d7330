"""Settings of the `calibration_capture` node."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.setting import SettingsGroup, setting


@dataclass(frozen=True)
class CaptureSettings(SettingsGroup):
    folder: str = setting('calibration_capture', 'Where pairs are saved.', restart=True)
    board: str = setting('7x5', "The checkerboard's inner corners.", restart=True)
    square_m: float = setting(0.095, 'Side of one square.', 'm', 0.001, 2, restart=True)
    automatic: bool = setting(True, 'Save when the board is still and in a new pose.')
    still_s: float = setting(1.0, 'How long the board must be still.', 's', 0, 60)
    still_px: float = setting(2.0, 'How far the corners of a still board may move.', 'px', 0.1, 100)
    new_pose: float = setting(
        0.25, "How far a new pose's corners lie from a saved one's, in board diagonals.", '', 0, 10
    )
    new_tilt_deg: float = setting(10.0, 'A board tilted this much is new too.', 'deg', 0, 90)
    pair_tolerance_s: float = setting(
        0.1, "Largest gap between an image's and a cloud's stamp.", 's', 0.001, 10, restart=True
    )
    compressed: bool = setting(False, 'Subscribe to image/compressed, not image.', restart=True)
    broadcast: bool = setting(False, 'Send the result on /tf_static after each solve.')
