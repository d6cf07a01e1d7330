"""Run a timm ResNet backbone as transformers' own ResNet, which is the same network.

DETR's published weights name their backbone's layers as timm does. timm needs torchvision, which
must match the build of PyTorch exactly and is often missing on a robot.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, TypeVar

T = TypeVar('T')
_BASIC = {'layer_type': 'basic', 'hidden_sizes': [64, 128, 256, 512]}
_RESNETS: dict[str, dict[str, Any]] = {
    'resnet18': {'depths': [2, 2, 2, 2], **_BASIC},
    'resnet34': {'depths': [3, 4, 6, 3], **_BASIC},
    'resnet50': {'depths': [3, 4, 6, 3]},
    'resnet101': {'depths': [3, 4, 23, 3]},
    'resnet152': {'depths': [3, 8, 36, 3]},
}
_FULL_STRIDE = 32  # a dilated backbone has less, which transformers' ResNet cannot do
_LAYER = re.compile(
    r'(?P<backbone>.*backbone.*\.model)\.(?:layer(?P<stage>\d)\.(?P<block>\d+)\.)?'
    r'(?P<part>(?:conv|bn)\d|downsample\.[01])\.(?P<tensor>\w+)'
)


def native_resnet(backbone_config: Any) -> dict[str, Any] | None:
    """The arguments of a ResNetConfig that equals this backbone, if it is a plain timm ResNet."""
    if getattr(backbone_config, 'model_type', None) != 'timm_backbone':
        return None
    if getattr(backbone_config, 'output_stride', None) not in (None, _FULL_STRIDE):
        return None
    shape = _RESNETS.get(backbone_config.backbone)
    return shape and {**shape, 'out_indices': list(backbone_config.out_indices)}


def with_native_names(weights: Mapping[str, T]) -> dict[str, T]:
    return {_LAYER.sub(_native_name, name): tensor for name, tensor in weights.items()}


def _native_name(layer: re.Match[str]) -> str:
    part = layer['part']
    kind = 'convolution' if part.startswith('conv') or part == 'downsample.0' else 'normalization'
    if layer['stage'] is None:
        place = 'embedder.embedder'
    else:
        unit = 'shortcut' if part.startswith('downsample') else f'layer.{int(part[-1]) - 1}'
        place = f'encoder.stages.{int(layer["stage"]) - 1}.layers.{layer["block"]}.{unit}'
    return f'{layer["backbone"]}.{place}.{kind}.{layer["tensor"]}'
