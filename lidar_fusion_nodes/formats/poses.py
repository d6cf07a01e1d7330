"""Pose files: KITTI's rows of 12 numbers, and TUM's `time x y z qx qy qz qw`."""

from __future__ import annotations

import bisect
import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.text import numbered_lines, parse_number, read_text
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.transforms import checked_rigid, interpolate, rigid, rotation_of
from lidar_fusion_nodes.limits import MAX_POSE_CHARACTERS, MAX_POSES, check_limit

TUM_COLUMNS = ('time', 'x', 'y', 'z', 'qx', 'qy', 'qz', 'qw')
KITTI_WIDTHS = (12, 16)
FARTHEST_M = 1e8
FASTEST_M_S = 100.0
END_SLACK_NS = 20_000_000  # times are often rounded


@dataclass(frozen=True, eq=False)
class Poses:
    path: Path
    transforms: Array  # (N, 4, 4)
    lines: list[int]
    stamps_ns: list[int] | None  # None in KITTI's format

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, indices: list[int]) -> Poses:
        lines = [self.lines[i] for i in indices]
        stamps = self.stamps_ns and [self.stamps_ns[i] for i in indices]
        return replace(self, transforms=self.transforms[indices], lines=lines, stamps_ns=stamps)

    def covers(self, stamp_ns: int) -> bool:
        stamps = self.stamps_ns or []
        return bool(stamps) and stamps[0] - END_SLACK_NS <= stamp_ns <= stamps[-1] + END_SLACK_NS

    def at(self, stamp_ns: int) -> Array:
        """The pose at a time, interpolated."""
        stamps = self.stamps_ns
        if stamps is None:
            raise InputError(f"{self.path} has no times: use TUM's format")
        if not self.covers(stamp_ns):
            end, word = (0, 'begin') if stamp_ns < stamps[0] else (-1, 'end')
            raise InputError(
                f'{self.path}, line {self.lines[end]}: the poses {word} at '
                f'{stamps[end] / 1e9:.3f} s, so there is none for the scan at '
                f'{stamp_ns / 1e9:.3f} s'
            )
        after = bisect.bisect_left(stamps, stamp_ns)
        if after in (0, len(stamps)):
            return self.transforms[min(after, len(stamps) - 1)]
        share = (stamp_ns - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
        return interpolate(self.transforms[after - 1], self.transforms[after], share)

    def refuse_wild_until(self, stamp_ns: int) -> None:
        used = min(bisect.bisect_left(self.stamps_ns or [], stamp_ns) + 1, len(self))
        self.take(list(range(used))).refuse_wild()

    def refuse_wild(self) -> None:
        """Raise InputError at a pose that no vehicle could have reached from the one before."""
        steps_m = np.linalg.norm(np.diff(self.transforms[:, :3, 3], axis=0), axis=1)
        if self.stamps_ns is not None:
            far = ~within_reach(steps_m, np.diff(np.array(self.stamps_ns, float)))
        else:  # with no times, the other steps give the scale; past 200 m, scans do not overlap
            usual_m = np.sort(steps_m)[: (len(steps_m) + 1) // 2].max(initial=0)
            far = steps_m > np.clip(10 * usual_m, 30, 200)
        if far.any():
            step = int(far.argmax())
            first_is_wild = step == 0 and len(far) > 1 and not far[1]
            wild, other = (0, 1) if first_is_wild else (step + 1, step)
            raise InputError(
                f'{self.path}, line {self.lines[wild]}: the pose lies {steps_m[step]:,.0f} m from '
                f'that on line {self.lines[other]}, too far for one step; is it wrong, or not in '
                'metres?'
            )
        turns, skips = self._turns_deg(1), self._turns_deg(2)
        flipped = (turns[:-1] > 75) & (turns[1:] > 75) & (skips < turns[:-1] / 2)
        if flipped.any():
            step = int(flipped.argmax())
            raise InputError(
                f'{self.path}, line {self.lines[step + 1]}: the pose turns {turns[step]:.0f} '
                'degrees from the one before, and the next turns back; is it wrong?'
            )

    def _turns_deg(self, apart: int) -> Array:
        rotations = self.transforms[:, :3, :3]
        traces = np.einsum('nij,nij->n', rotations[:-apart], rotations[apart:])
        return np.degrees(np.arccos(np.clip((traces - 1) / 2, -1, 1)))


def within_reach(step_m: Any, step_ns: Any) -> Any:
    """Whether a vehicle could go so far in that time, with room for a corrected estimate."""
    return step_m <= 10 + FASTEST_M_S * step_ns / 1e9


def read_poses(path: Path | str) -> Poses:
    """The number of columns says which format it is. `#` starts a comment."""
    path = Path(path)
    transforms: list[Array] = []
    lines: list[int] = []
    stamps: list[int] = []
    width = 0
    for number, line in numbered_lines(read_text(path)):
        where = f'{path}, line {number}'
        words = _words(line, where)
        values = [value for value in map(parse_number, words) if value is not None]
        is_heading = not (values or lines) and len(words) == len(TUM_COLUMNS)
        if not (values or lines or is_heading) and {'qx', 'qw'} <= set(map(str.lower, words)):
            raise InputError(f'{where}: the columns must be these alone: {" ".join(TUM_COLUMNS)}')
        if not words or is_heading:
            _check_heading(words or _words(line.lstrip('# \t'), where), where)
            continue
        _check_row(words, values, width, where)
        width = len(words)
        if width in KITTI_WIDTHS:
            transforms.append(checked_rigid(np.reshape(values, (-1, 4)), f'{where}: the pose'))
        else:
            stamps.append(stamp_of(words[0]))
            if len(stamps) > 1 and stamps[-1] < stamps[-2]:
                raise InputError(f'{where}: the time is earlier than that on line {lines[-1]}')
            transforms.append(_tum_pose(values, where))
        if np.abs(transforms[-1][:3, 3]).max() > FARTHEST_M:
            raise InputError(f'{where}: the position lies over {FARTHEST_M:g} m from the origin')
        lines.append(number)
        check_limit(len(lines), MAX_POSES, f'or more poses in {path}')
    if not lines:
        raise InputError(f'{path} holds no poses')
    return Poses(path, np.array(transforms), lines, stamps or None)


def stamp_of(word: str) -> int:
    """Nanoseconds from seconds, or from a date that is too large to be in seconds."""
    time = Decimal(word.replace(',', '.'))
    digits = next((digits for digits in (9, 6, 3) if abs(time) < 10 ** (20 - digits)), 0)
    return int(time.scaleb(digits))


def _words(line: str, where: str) -> list[str]:
    line = line.partition('#')[0].replace('"', ' ').strip(' \t,;')
    check_limit(len(line), MAX_POSE_CHARACTERS, f'characters in {where}')
    # Commas are decimal marks only where something else parts the numbers.
    spaced = re.split(r'[\s;]+', line)
    commas = len(spaced) < len(TUM_COLUMNS) or any(',' in (w[:1], w[-1:]) for w in spaced)
    return [word for word in (re.split(r'[\s;,]+', line) if commas else spaced) if word]


def _check_heading(words: list[str], where: str) -> None:
    """Columns in another order would be misread without a sign."""
    names = [re.sub(r'^t(?=[xyz]$)|[_.]', '', word.lower()) for word in words]
    known = [name for name in names if name in TUM_COLUMNS[1:]]
    if len(names) == len(TUM_COLUMNS) and len(known) == 7 and names[1:] != [*TUM_COLUMNS[1:]]:
        raise InputError(f'{where}: the columns must be in the order {" ".join(TUM_COLUMNS)}')


def _check_row(words: list[str], values: list[float], width: int, where: str) -> None:
    for word in words:
        value = parse_number(word)
        if value is None or not abs(value) < 1e19:
            raise InputError(f'{where}: {word[:40]!r} is no usable number; comments start with #')
    if width and len(values) != width:
        raise InputError(f'{where}: {len(values)} numbers, but the lines before have {width}')
    if len(values) not in (len(TUM_COLUMNS), *KITTI_WIDTHS):
        raise InputError(
            f"{where}: {len(values)} numbers, but a pose has 12 (KITTI's 3 x 4 matrix) or 8 "
            f"(TUM's {' '.join(TUM_COLUMNS)})"
        )


def _tum_pose(values: list[float], where: str) -> Array:
    length = math.hypot(*values[4:])
    if abs(length - 1) > 0.05:
        raise InputError(f'{where}: the quaternion qx qy qz qw has length {length:.3g}, not 1')
    return rigid(rotation_of(values[4:]), values[1:4])
