"""The JSON files that describe a transformers model, beside its weights or its ONNX export."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from lidar_fusion_nodes.detector import decoding
from lidar_fusion_nodes.detector.class_names import listed_names
from lidar_fusion_nodes.detector.decoding import DETR_MIN_SCORE, Layout
from lidar_fusion_nodes.detector.preprocessing import IMAGENET_MEAN, IMAGENET_STD, Preprocessing
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_MODEL_INPUT_PX, MAX_MODEL_TEXT_BYTES, check_limit
from lidar_fusion_nodes.records.classes import COCO_NAMES

CONFIG_FILE, PREPROCESSOR_FILE = 'config.json', 'preprocessor_config.json'
_DETR_SIZE = {'shortest_edge': 800, 'longest_edge': 1333}
_RT_DETR_SIZE = {'height': 640, 'width': 640}
_RT_DETR_TYPES = ('rt_detr', 'rt_detr_v2', 'd_fine')
_SOFTMAX_TYPES = ('detr', 'yolos', 'table-transformer')
_LARGEST_FACTOR = 1e6  # for scaling pixels; far beyond any in use
_DETR_COCO_LOGITS = 92  # COCO's 91 ids, and no object


@dataclass(frozen=True)
class Description:
    names: tuple[str, ...] = ()
    config: dict[str, Any] = field(default_factory=dict)
    preprocessor: dict[str, Any] = field(default_factory=dict)
    files: tuple[Path, ...] = ()

    def layout(self, blank_logits: Array) -> Layout:
        """`blank_logits` holds a row for each query, for an image with nothing in it."""
        has_no_object = self._has_no_object(blank_logits)
        class_count = blank_logits.shape[1] - has_no_object
        decode = partial(decoding.detr, has_no_object)
        return Layout(
            'DETR' if has_no_object else 'sigmoid DETR', decode, class_count, DETR_MIN_SCORE
        )

    def preprocessing(self, layout: Layout | None = None) -> Preprocessing:
        """What the files say, and for the rest what the model's family does by default."""
        stated = {key: value for key, value in self.preprocessor.items() if value is not None}
        if 'model_type' in self.config or layout is None:
            is_rt_detr = self.config.get('model_type') in _RT_DETR_TYPES
        else:  # the other DETRs are trained on COCO's 91 ids
            is_rt_detr = layout.name != 'DETR' and layout.class_count == len(COCO_NAMES)
        size = stated.get('size', _RT_DETR_SIZE if is_rt_detr else _DETR_SIZE)
        if not isinstance(size, dict):  # as early versions wrote it
            size = {'shortest_edge': size, 'longest_edge': stated.get('max_size')}
        edges: list[Any]
        is_fixed = 'shortest_edge' not in size
        if is_fixed:
            edges = [size.get(edge) or size.get(f'max_{edge}') for edge in ('width', 'height')]
        else:
            edges = [size.get('longest_edge') or _DETR_SIZE['longest_edge'], size['shortest_edge']]
        if not all(isinstance(edge, int) and 0 < edge <= MAX_MODEL_INPUT_PX for edge in edges):
            raise InputError(
                f'the size in {PREPROCESSOR_FILE} must be from 1 to {MAX_MODEL_INPUT_PX} pixels'
            )
        normalised = stated.get('do_normalize', not is_rt_detr)
        rescaled = stated.get('do_rescale', True)
        return Preprocessing(
            (edges[0], edges[1]),
            'stretch' if is_fixed else 'edges',
            scale=_numbers(stated, 'rescale_factor', 1 / 255, True)[0] if rescaled else 1.0,
            mean=_numbers(stated, 'image_mean', IMAGENET_MEAN) if normalised else (0, 0, 0),
            std=_numbers(stated, 'image_std', IMAGENET_STD, True) if normalised else (1, 1, 1),
            antialias=True,
        )

    def _has_no_object(self, blank_logits: Array) -> bool:
        width = blank_logits.shape[1]
        if self.names and width - len(self.names) in (0, 1):
            return width > len(self.names)
        if 'model_type' in self.config:
            return self.config['model_type'] in _SOFTMAX_TYPES
        if width in (len(COCO_NAMES), _DETR_COCO_LOGITS - 1, _DETR_COCO_LOGITS):
            return width == _DETR_COCO_LOGITS
        return bool((blank_logits[:, -1] > 0).mean() > 0.5)  # a sigmoid finds nothing there


def read_description(folder: Path) -> Description:
    """Of the files that the folder has."""
    paths = folder / CONFIG_FILE, folder / PREPROCESSOR_FILE
    config, preprocessor = (_read_json(path) if path.is_file() else {} for path in paths)
    names = listed_names(config.get('id2label', ()))
    return Description(names, config, preprocessor, tuple(filter(Path.is_file, paths)))


def _read_json(path: Path) -> dict[str, Any]:
    check_limit(path.stat().st_size, MAX_MODEL_TEXT_BYTES, f'bytes in {path.name}')
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f'{path.name} is no JSON: {error}') from None
    if not isinstance(content, dict):
        raise InputError(f'{path.name} holds no JSON object')
    return content


def _numbers(
    stated: dict[str, Any], key: str, default: object, positive: bool = False
) -> tuple[float, ...]:
    """One for each colour."""
    value = stated.get(key, default)
    values = tuple(value) if isinstance(value, list | tuple) else (value,) * 3
    low = 1 / _LARGEST_FACTOR if positive else -_LARGEST_FACTOR
    if len(values) != 3 or not all(
        isinstance(v, int | float) and low < v < _LARGEST_FACTOR for v in values
    ):
        kind = 'positive numbers' if positive else 'numbers'
        raise InputError(f'{key} in {PREPROCESSOR_FILE} must be one or three {kind}')
    return values
