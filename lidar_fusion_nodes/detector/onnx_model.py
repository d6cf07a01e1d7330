"""An .onnx file on ONNX Runtime."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from lidar_fusion_nodes.detector.class_names import listed_names
from lidar_fusion_nodes.detector.layouts import Export, recognise
from lidar_fusion_nodes.detector.model import Model, ModelError, import_extra, refusing
from lidar_fusion_nodes.detector.preprocessing import Size
from lidar_fusion_nodes.detector.settings import DetectorSettings
from lidar_fusion_nodes.detector.transformers_files import Description, read_description
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import (
    MAX_MODEL_BATCH,
    MAX_MODEL_BYTES,
    MAX_MODEL_INPUT_PX,
    MAX_MODEL_TEXT_BYTES,
    check_limit,
)

USUAL_SIZE = 640, 640
# TensorRT runs only when it is asked for, because it compiles a model for minutes at each start.
_GPU_PROVIDERS = ('CUDA', 'MIGraphX', 'ROCM', 'Dml', 'CoreML', 'OpenVINO')
_PROVIDERS = {
    'auto': _GPU_PROVIDERS,
    'cpu': (),
    'cuda': ('CUDA',),
    'tensorrt': ('Tensorrt', 'CUDA'),
}
_SUFFIX = 'ExecutionProvider'
_ONLY_FATAL_LOGS = 4  # errors come as exceptions too, and are to be shown once
_BLANK_GREY = 0.5
_MASK_INPUT, _SIZE_INPUT = 'pixel_mask', 'orig_target_sizes'
_DTYPES = {'float': 'f4', 'float16': 'f2', 'int64': 'i8', 'int32': 'i4', 'bool': '?'}


def load_onnx(path: Path, settings: DetectorSettings) -> Model:
    runtime = import_extra('onnxruntime', 'detector', str(path))
    with refusing(f'{path} is damaged, or is no ONNX model that this ONNX Runtime can load'):
        check_limit(path.stat().st_size, MAX_MODEL_BYTES, 'bytes')
        session = _session(runtime, path, settings)
    with refusing(f'{path} cannot be used as a detector'):
        feeder, metadata = (
            _Feeder(session.get_inputs()),
            session.get_modelmeta().custom_metadata_map,
        )
        names = [output.name for output in session.get_outputs()]
        size = feeder.size or _size(_literal(metadata, 'imgsz') or USUAL_SIZE)
        blank = np.full((1, 3, size[1], size[0]), _BLANK_GREY, np.float32)
        outputs = dict(zip(names, _floats(session.run(names, feeder.inputs(blank))), strict=True))
        description = _description(path, metadata, 'pred_boxes' in names)
        if 'scores' in names and not feeder.takes_size:  # torchvision's, whose ids start at 1
            raise InputError(f'it has the output scores, but not the input {_SIZE_INPUT}')
        found = recognise(Export(outputs, size, feeder.size is None, metadata, description))

    def run(pixels: Array) -> list[Array]:
        return _floats(session.run(found.outputs, feeder.inputs(pixels)))

    # Large models keep their weights in a file such as model.onnx.data.
    weights = sorted(
        p for p in path.parent.iterdir() if p.name.startswith(path.name) and p.is_file()
    )
    device = session.get_providers()[0].removesuffix(_SUFFIX)
    files = [*weights, *description.files]
    return Model(run, found.preprocessing, found.layout, description.names, device, files)


def providers_for(device: str, available: Sequence[str]) -> list[str]:
    """In order of preference. The CPU comes last, and takes what the others cannot run."""
    wanted = [f'{name}{_SUFFIX}' for name in _PROVIDERS[device]]
    if device != 'auto' and wanted and wanted[0] not in available:
        raise ModelError(
            f'detector.device is {device}, but this ONNX Runtime has only {", ".join(available)}: '
            'install onnxruntime-gpu in place of onnxruntime'
        )
    return [*(name for name in wanted if name in available), f'CPU{_SUFFIX}']


def _session(runtime: ModuleType, path: Path, settings: DetectorSettings) -> Any:
    options = runtime.SessionOptions()
    options.log_severity_level = _ONLY_FATAL_LOGS
    options.intra_op_num_threads = settings.threads
    # Idle threads would otherwise spin on the cores that the lidar stages need.
    options.add_session_config_entry('session.intra_op.allow_spinning', '0')
    providers = providers_for(settings.device, runtime.get_available_providers())
    # On a CPU there is nothing to fall back to, and trying prints the error a second time.
    fallback = int(len(providers) > 1)
    return runtime.InferenceSession(str(path), options, providers, enable_fallback=fallback)


class _Feeder:
    """Makes all of a model's inputs from its pixels."""

    def __init__(self, inputs: Sequence[Any]) -> None:
        self._inputs = inputs
        self.takes_size = any(one.name == _SIZE_INPUT for one in inputs)
        images = [one for one in inputs if one.name not in (_MASK_INPUT, _SIZE_INPUT)]
        shape = _fixed(images[0].shape) if len(images) == 1 else []
        if len(shape) != 4 or shape[1] not in (3, None) or 'float' not in images[0].type:
            taken = ', '.join(f'{one.name} {one.type} {one.shape}' for one in inputs) or 'nothing'
            raise InputError(f'it takes {taken}, and not float images of [batch, 3, height, width]')
        batch, _, height, width = shape
        self._batch = batch or 1
        check_limit(self._batch, MAX_MODEL_BATCH, 'images in its batch')
        self.size = _size((height, width)) if height and width else None

    def inputs(self, pixels: Array) -> dict[str, Array]:
        height, width = pixels.shape[2:]
        fed = {}
        for one in self._inputs:
            value = pixels
            if one.name == _SIZE_INPUT:
                value = np.array([[width, height]])
            elif one.name == _MASK_INPUT:
                *_, rows, columns = _fixed(one.shape)
                value = np.ones((1, *_size((rows or height, columns or width))[::-1]))
            value = value.astype(_DTYPES[one.type.removeprefix('tensor(')[:-1]], copy=False)
            fed[one.name] = value.repeat(self._batch, axis=0) if self._batch > 1 else value
        return fed


def _fixed(shape: Sequence[object]) -> list[int | None]:
    return [length if isinstance(length, int) and length > 0 else None for length in shape]


def _size(height_and_width: Any) -> Size:
    height, width = map(int, height_and_width)
    check_limit(max(height, width), MAX_MODEL_INPUT_PX, 'pixels along an edge of its input')
    return width, height


def _floats(outputs: Sequence[Array]) -> list[Array]:
    return [np.asarray(output, np.float32) for output in outputs]


def _description(path: Path, metadata: dict[str, str], from_transformers: bool) -> Description:
    # Repositories on the hub keep their exports in a folder below the JSON files.
    folders = [path.parent, *([path.parent.parent] if path.parent.name == 'onnx' else [])]
    described = (read_description(folder) for folder in folders if from_transformers)
    description = next((one for one in described if one.files), Description())
    return replace(
        description, names=listed_names(_literal(metadata, 'names')) or description.names
    )


def _literal(metadata: dict[str, str], key: str) -> Any:
    """Ultralytics writes its metadata as Python literals. Nothing in them is run."""
    text = metadata.get(key, '()')
    check_limit(len(text), MAX_MODEL_TEXT_BYTES, f'characters in its metadata {key!r}')
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        raise InputError(f'its metadata {key!r} is no list or dictionary') from None
