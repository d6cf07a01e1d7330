"""Settings of the 2D detector."""

from __future__ import annotations

from dataclasses import dataclass

from lidar_fusion_nodes.setting import SettingsGroup, setting

DEFAULT_MODEL = 'facebook/detr-resnet-50'
USUAL_CACHE, NO_CACHE = 'auto', 'none'


@dataclass(frozen=True)
class DetectorSettings(SettingsGroup):
    model: str = setting(
        '', 'An .onnx file, or a Hugging Face name or folder. If it is empty, the commands run no '
        f'detector, and the node takes {DEFAULT_MODEL}.', restart=True,
    )  # fmt: skip
    min_score: float = setting(
        0.0, 'Least score of a detection; 0 takes 0.25 for a YOLO and 0.5 for a DETR.',
        '', 0, 1, restart=True,
    )  # fmt: skip
    max_overlap: float = setting(
        0.45, "Of a YOLO's boxes of one class with a greater IoU, only the surest is kept.",
        '', 0, 1, restart=True,
    )  # fmt: skip
    images: str = setting(
        'auto', "Whether the cameras' images are raw or rectified; auto goes by the topic's name.",
        choices=('auto', 'raw', 'rectified'),
    )  # fmt: skip
    device: str = setting(
        'auto', 'Where the model runs; auto takes a GPU if there is one.',
        choices=('auto', 'cpu', 'cuda', 'tensorrt'), restart=True,
    )  # fmt: skip
    threads: int = setting(
        0, "The model's CPU threads; 0 takes one for each core.", '', 0, 256, restart=True
    )
    cache: str = setting(
        USUAL_CACHE, f'A folder that keeps results by model and image, or {NO_CACHE}. With '
        f"{USUAL_CACHE}, the commands use the user's cache folder and the node keeps nothing.",
        restart=True,
    )  # fmt: skip
