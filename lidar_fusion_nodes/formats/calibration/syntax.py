"""From a file in YAML, JSON, XML, MATLAB's two forms, ost.txt or KITTI's lines to Entries."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import yaml

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.calibration.entries import Entries
from lidar_fusion_nodes.formats.text import read_text
from lidar_fusion_nodes.limits import MAX_CALIBRATION_BYTES, check_limit

BOUGUET_NAMES = ('fc', 'cc', 'alpha_c', 'kc', 'nx', 'ny')
KITTI_KEY = r'(P\d|P_rect_\d+|R0?_rect|Tr\w*|calib_time)'


def read_entries(path: Path) -> Entries:
    if not path.is_file():
        raise InputError(f'{path}: no such calibration file')
    with path.open('rb') as file:
        if file.read(6) == b'MATLAB' or path.suffix.lower() == '.mat':
            return Entries(_matlab_data(path), str(path))
    check_limit(path.stat().st_size, MAX_CALIBRATION_BYTES, f'bytes in the calibration file {path}')
    text = read_text(path)
    if not text.strip():
        raise InputError(f'{path} is empty')

    def has(line: str) -> bool:
        return re.search(rf'^[ \t]*{line}', text, re.MULTILINE | re.IGNORECASE) is not None

    if text.lstrip().startswith('<'):
        values = _xml(text, path)
    elif has(r'\[image\]') or has(r'camera matrix[ \t]*$'):
        values = _ost(text)
    elif has(r'fc[ \t]*='):
        values = _matlab_script(text)
    elif has(KITTI_KEY + r'[ \t]*[: \t][ \t]*[-+.\d]'):
        values = dict(re.findall(r'^[ \t]*(\w+)[ \t]*:?(.*)$', text, re.MULTILINE))
    else:
        values = _yaml(text, path)
    return Entries(values, str(path))


def _yaml(text: str, path: Path) -> dict[str, Any]:
    # OpenCV's header and its '{ x:1 }' are no YAML. BaseLoader ignores its tags, and builds only
    # text, lists and dictionaries.
    hint = '; indent with spaces, not tabs' if '\n\t' in text else ''
    text = re.sub(r'(?im)^[ \t]*%YAML.*$', '', text).expandtabs(4)
    text = re.sub(r'(?<=[A-Za-z_]):(?=[-\[\d])', ': ', text)
    try:
        document = next(filter(None, yaml.load_all(text, yaml.BaseLoader)), None)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        mark = getattr(error, 'problem_mark', None)
        cause = getattr(error, 'problem', None) or 'it cannot be parsed'
        where = f', line {mark.line + 1}' if mark else ''
        raise InputError(f'{path}{where}: not a calibration file in YAML: {cause}{hint}') from None
    return document if isinstance(document, dict) else {}


def _xml(text: str, path: Path) -> dict[str, Any]:
    if '<!ENTITY' in text:
        raise InputError(f'{path} declares XML entities, which no calibration file does')
    try:
        root = ElementTree.fromstring(re.sub(r'(?i)^\s*<\?xml[^>]*>', '', text))
    except ElementTree.ParseError as error:
        raise InputError(f'{path} is not well-formed XML: {error}') from None
    return {
        entry.tag: {part.tag: part.text or '' for part in entry} or entry.text or ''
        for entry in root
    }


def _ost(text: str) -> dict[str, Any]:
    """A name on a line of its own, then rows of numbers. A stereo file's first camera counts."""
    values: dict[str, Any] = {}
    rows: list[str] = []
    for line in map(str.strip, text.splitlines()):
        if line[:1].isalpha():
            values.setdefault(line.lower(), rows := [])
        elif line[:1] not in '#;[':
            rows.append(line)
    # This format names no lens model; the calibrator writes four numbers only for a fisheye.
    if len(' '.join(values.get('distortion', [])).split()) == 4:
        values['distortion_model'] = 'equidistant'
    return values


def _matlab_script(text: str) -> dict[str, Any]:
    code = re.sub(r'%.*|\.\.\.', '', text)
    return dict(re.findall(r'(?m)^[ \t]*(\w+)[ \t]*=[ \t]*(\[[^\][]*\]|[^;\n]*)', code))


def _matlab_data(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat  # 40 MB that a node needs for no other format

    try:
        small = [
            name
            for name, shape, kind in whosmat(str(path))
            if name in BOUGUET_NAMES
            and kind.startswith(('double', 'single', 'int', 'uint'))
            and len(shape) == 2
            and max(shape) <= 5
        ]
        values = loadmat(str(path), variable_names=small)
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file
        raise InputError(
            f"{path} is no readable MATLAB file ({error}): save it with '-v7', or give the .m file"
        ) from None
    return {name: values[name].tolist() for name in small if name in values}
