"""Class numbers, and boxes in the pixels of a padded or cropped image."""

import numpy as np
import pytest
from fusion_scenes import K

from lidar_fusion_nodes.fusion.cameras.cleaning import clean_detections
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.records.detections import Detections2D
from lidar_fusion_nodes.records.view import CameraSettings
from lidar_fusion_nodes.tally import Tally

CAMERA = Camera(1280, 720, K)


def cleaned(ids, box=(10, 10, 50, 50), class_names=None, tally=None, **camera):
    sent = Detections2D(np.tile(np.array(box, float), (len(ids), 1)), list(ids), np.ones(len(ids)))
    settings = FusionSettings(class_names=class_names) if class_names else FusionSettings()
    return clean_detections(sent, CAMERA, CameraSettings(**camera), settings, tally)


@pytest.mark.parametrize(
    ('class_names', 'ids', 'names'),
    [
        ('coco80', ['0', '2', '79'], ['person', 'car', 'toothbrush']),
        ('COCO91', ['0', '1', '13', '62', '90'], ['person', 'stop sign', 'chair', 'toothbrush']),
        ('voc', ['0', '7', '14', '15', '20'], ['car', 'motorcycle', 'person', 'tv']),
        (['cone'], ['0', 'A'], ['cone', 'a']),
        (['cone', 'post'], ['\0', '\1'], ['cone', 'post']),
        (None, ['\3', '\n', '3', 'H'], ['car', 'traffic light', 'bowl', 'tv']),
    ],
)
def test_ids_are_read_by_the_chosen_list(class_names, ids, names):
    assert cleaned(ids, class_names=class_names).names == names


def test_a_character_that_looks_like_a_digit_needs_the_setting():
    assert cleaned(['3'], class_names='coco91').names == ['car']
    assert cleaned(['3'], class_names='coco91', character_ids=True).names == ['bowl']


@pytest.mark.parametrize(
    ('class_id', 'class_names', 'said'),
    [('2', None, ['coco80']), ('\3', None, ['coco91']), ('car', None, []), ('2', 'coco80', [])],
)
def test_an_assumed_list_is_stated_once(class_id, class_names, said):
    heard = []
    tally = Tally(lambda _, text: heard.append(text.partition('the list ')[2][:6]))
    for _ in range(3):
        cleaned([class_id], class_names=class_names, tally=tally)
    assert heard == said


@pytest.mark.parametrize(
    ('fit', 'size', 'box'),
    [
        ('stretch', (640, 180), (160, 45, 480, 135)),
        ('pad', (640, 640), (160, 230, 480, 410)),
        ('pad', (1000, 360), (340, 90, 660, 270)),
        ('crop', (360, 360), (20, 90, 340, 270)),
        ('crop', (640, 200), (160, 10, 480, 190)),
        ('pad', (640, 640), np.array((160, 230, 480, 410)) / 640),
    ],
)
def test_boxes_return_to_the_cameras_pixels(fit, size, box):
    found = cleaned(['car'], box, detector_size=size, detector_fit=fit)
    assert np.allclose(found.rectangles, [[320, 180, 960, 540]])
