"""A Hugging Face detector on transformers. Only JSON and safetensors files are ever read."""

from __future__ import annotations

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lidar_fusion_nodes.detector.model import Model, ModelError, import_extra, refusing
from lidar_fusion_nodes.detector.resnet_backbone import native_resnet, with_native_names
from lidar_fusion_nodes.detector.settings import DetectorSettings
from lidar_fusion_nodes.detector.transformers_files import (
    CONFIG_FILE,
    PREPROCESSOR_FILE,
    Description,
    read_description,
)
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_MODEL_BYTES, check_limit

_WEIGHTS = 'model*.safetensors'  # one file, or numbered shards
# These would have transformers fetch code or kernels.
_UNSAFE_KEYS = ('auto_map', 'attn_implementation', 'experts_implementation', 'quantization_config')
BLANK_STRIP = np.zeros((16, 256, 3), np.uint8)  # quick to run, where the model keeps its shape


def load_hub(settings: DetectorSettings) -> Model:
    name = settings.model
    torch = import_extra('torch', 'hub', name)
    import_extra('transformers', 'hub', name)
    device = _device(settings.device, torch.cuda.is_available())
    if settings.threads:
        torch.set_num_threads(settings.threads)
    folder = Path(name).expanduser()
    folder = folder if folder.is_dir() else _downloaded(name)
    with refusing(f'{name} cannot be used as a detector'):
        description = read_description(folder)
        network = load_network(folder, description).to(device)

        def run(pixels: Array) -> list[Array]:
            with torch.inference_mode():
                outputs = network(pixel_values=torch.from_numpy(pixels).to(device))
            return [output.cpu().numpy() for output in (outputs.logits, outputs.pred_boxes)]

        preprocessing = description.preprocessing()
        blank_logits, _ = run(preprocessing.apply(BLANK_STRIP)[0])
        layout = description.layout(blank_logits[0])
    files = [*sorted(folder.glob(_WEIGHTS)), *description.files]
    return Model(run, preprocessing, layout, description.names, device.upper(), files)


def load_network(folder: Path, description: Description) -> Any:
    """The PyTorch module, on the CPU and ready to run."""
    import safetensors.torch
    import torch
    import transformers

    files = sorted(folder.glob(_WEIGHTS))
    if not description.config or not files:
        raise InputError(
            f'it needs {CONFIG_FILE} and model.safetensors. Weights in .bin or .pt files are '
            'pickles, which can run code, and are never read'
        )
    check_limit(sum(file.stat().st_size for file in files), MAX_MODEL_BYTES, 'bytes of weights')
    transformers.logging.set_verbosity(logging.CRITICAL)  # what matters is raised
    transformers.logging.disable_progress_bar()
    kind = description.config.get('model_type')
    configs, detectors = (
        transformers.CONFIG_MAPPING,
        transformers.MODEL_FOR_OBJECT_DETECTION_MAPPING,
    )
    if kind not in configs or configs[kind] not in detectors:
        raise InputError(
            f'its model_type {kind!r} is no object detector that transformers '
            f'{transformers.__version__} has built in, and code from the hub is never run'
        )
    config = configs[kind].from_dict(_without_unsafe_keys(description.config))
    weights = {}
    for file in files:
        weights.update(safetensors.torch.load_file(file))
    if resnet := native_resnet(getattr(config, 'backbone_config', None)):
        config.backbone_config = transformers.ResNetConfig(**resnet)
        weights = with_native_names(weights)
    network, loading = detectors[type(config)].from_pretrained(
        None,
        config=config,
        state_dict=weights,
        dtype=torch.float32,
        ignore_mismatched_sizes=True,  # so that they are listed here
        output_loading_info=True,
    )
    unfit = sorted({*loading['missing_keys'], *(key for key, *_ in loading['mismatched_keys'])})
    if unfit:  # transformers has filled them with random numbers
        raise InputError(
            f'{len(unfit)} of its weights do not fit {CONFIG_FILE}, such as {unfit[0]}'
        )
    return network.eval()


def _device(wanted: str, has_cuda: bool) -> str:
    if wanted == 'tensorrt':
        raise ModelError('detector.device is tensorrt, which runs only .onnx files')
    if wanted == 'cuda' and not has_cuda:
        raise ModelError('detector.device is cuda, but PyTorch finds no CUDA device')
    return 'cuda' if has_cuda and wanted != 'cpu' else 'cpu'


def _downloaded(name: str) -> Path:
    """The model's folder in the hub's cache. A robot that has it needs no network."""
    import huggingface_hub

    wanted = [CONFIG_FILE, PREPROCESSOR_FILE, _WEIGHTS]
    with suppress(OSError, ValueError):
        folder = Path(
            huggingface_hub.snapshot_download(name, allow_patterns=wanted, local_files_only=True)
        )
        if all(any(folder.glob(pattern)) for pattern in wanted):
            return folder
    with refusing(f'{name} is no file or folder here, and Hugging Face did not supply it'):
        return Path(huggingface_hub.snapshot_download(name, allow_patterns=wanted))


def _without_unsafe_keys(config: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_unsafe_keys(value) if isinstance(value, dict) else value
        for key, value in config.items()
        if not key.startswith('_') and key not in _UNSAFE_KEYS
    }
