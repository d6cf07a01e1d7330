"""A refinement in words, and as the further keys of its calibration file."""

from __future__ import annotations

from typing import Any

import numpy as np

from lidar_fusion_nodes.calibration.report import pose_entries
from lidar_fusion_nodes.calibration.targetless.fit import OFFSET
from lidar_fusion_nodes.calibration.targetless.solver import Refinement
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.perturbation import POSE_SIZE, ROTATION, TRANSLATION

_AXES = ('x (right)', 'y (down)', 'z (forward)')
_ALONG_AXIS = 0.95  # the cosine from which a direction goes by the name of an axis
_TIED_OFFSET_STD_S = 0.01
_RULER_M = 0.05  # a smaller change of position cannot spoil a measured one
_LOOSE_POSITION_M = 0.15  # the half-width of a 95% interval
_FEW_OBJECTS = 30  # fewer share too much of their error for an interval to be trusted
_HELD_SHARE = 0.5  # an axis with a larger squared part in the held directions counts as held


def notes(result: Refinement, timed: bool) -> list[str]:
    """What the recording did not show."""
    said = []
    if len(held := result.held_directions):
        along = '' if len(held) == len(_AXES) else f' along {" and ".join(map(_direction, held))}'
        said.append(f'The position{along} stays at the guess.')
    if loose_m := _loose_position_m(result):
        said.append(
            f'The position is poorly determined: from {result.objects} objects it may be off by '
            f'{100 * loose_m:.0f} cm or more, and so be worse than the guess. If you measured it '
            'more exactly, keep it with --position-error 0. Otherwise record for longer.'
        )
    if not timed:
        said.append('The time offset is not estimated: the detections have no stamps of their own.')
    elif not result.has_offset:
        said.append(
            'The time offset stays at the guess: too little moves. Record while the vehicle '
            'drives and turns, with its odometry in tf.'
        )
    elif len(held) and result.deviation[OFFSET] > _TIED_OFFSET_STD_S:
        said.append(
            'At a steady speed a time offset looks like a shift along the road, so the offset '
            'is only as good as the guessed position. Record a stop or a turn, or measure the '
            'position and give --position-error.'
        )
    return said


def details(result: Refinement, guessed_offset_s: float) -> dict[str, Any]:
    def entries(values: Array) -> dict[str, Any]:
        time_s = round(float(values[OFFSET]), 5) if result.has_offset else None
        return {**pose_entries(values[:POSE_SIZE]), 'stamp_offset_s': time_s}

    return {
        'stamp_offset_s': stamp_offset_s(result, guessed_offset_s),
        'change': entries(result.change),
        'uncertainty': {
            'standard_deviation': entries(result.deviation),
            'interval_95': entries(result.interval_95),
        },
        'position_held_along': result.held_directions.round(3).tolist(),
        'objects': result.objects,
        'detections': result.detections,
        'matched_before': result.matched_before,
        'matched_after': result.matched_after,
        'residual_deg': round(float(np.degrees(result.residual_rad)), 4),
    }


def stamp_offset_s(result: Refinement, guessed_offset_s: float) -> float:
    """The new value of the camera's setting."""
    return round(guessed_offset_s + result.offset_s, 4) if result.has_offset else guessed_offset_s


def summary(name: str, result: Refinement) -> list[str]:
    def row(label: str, part: slice, factor: float, digits: int, unit: str) -> str:
        values = zip(factor * result.change[part], factor * result.interval_95[part], strict=True)
        cells = (f'{value:+7.{digits}f} +-{half:<5.{digits}f}' for value, half in values)
        return f'  {label:12}{" ".join(cells)} {unit}'

    lines = [
        f'{name}: {result.matched_after} of {result.detections} sure detections meet a cluster '
        f'({result.matched_before} before), on {result.objects} objects.',
        f"  Change, with its 95% interval, in the camera's {', '.join(_AXES)}:",
        row('rotation', ROTATION, np.degrees(1), 2, 'deg'),
        row('translation', TRANSLATION, 100, 0, 'cm'),
    ]
    if result.has_offset:
        lines.append(row('time offset', slice(OFFSET, None), 1000, 0, 'ms'))
    return lines


def _loose_position_m(result: Refinement) -> float:
    """The widest 95% half-width of a position that was moved on little evidence, or else 0."""
    if np.linalg.norm(result.change[TRANSLATION]) < _RULER_M:
        return 0.0
    held_shares = np.sum(result.held_directions**2, axis=0)
    is_fitted = held_shares <= max(_HELD_SHARE, held_shares.min())
    widest_m = float(result.interval_95[TRANSLATION][is_fitted].max())
    return widest_m if result.objects < _FEW_OBJECTS or widest_m > _LOOSE_POSITION_M else 0.0


def _direction(direction: Array) -> str:
    axis = np.abs(direction).argmax()
    if abs(direction[axis]) > _ALONG_AXIS:
        return _AXES[axis]
    return '({:.2f}, {:.2f}, {:.2f})'.format(*direction * np.sign(direction[axis]))
