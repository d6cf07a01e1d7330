"""Floors on real data, a little under the figures in docs/fusion.md."""

import json
from dataclasses import replace

import numpy as np
import pytest
from fusion_scenes import Frame, distances_outside

from lidar_fusion_nodes.cli.main import main
from lidar_fusion_nodes.evaluation.objects import score_objects
from lidar_fusion_nodes.evaluation.records import Box, read_truth
from lidar_fusion_nodes.evaluation.run import evaluate
from lidar_fusion_nodes.formats.calibration import read_camera, read_extrinsics
from lidar_fusion_nodes.formats.kitti import read_detections
from lidar_fusion_nodes.geometry.transforms import about_z, rigid
from lidar_fusion_nodes.records.view import View


def detect(source, out, *options):
    assert main(['detect', str(source), '--out', str(out), *options]) == 0
    return [
        json.loads(line)['objects'] for line in (out / 'objects.jsonl').read_text().splitlines()
    ]


def test_single_frames(data, tmp_path):
    detect(data / 'objects', tmp_path)
    figures = evaluate(data / 'objects', tmp_path)
    assert figures['named_f1'] >= 92
    assert figures['vehicle_recall_iou_50'] >= 90
    assert figures['vehicle_recall_iou_70'] >= 70
    assert figures['heading_median_deg'] <= 2
    assert figures['car_ap_bev'] >= 78
    assert figures['car_ap_3d'] >= 57
    assert figures['pedestrian_ap_bev'] >= 35


def test_the_drive(data, tmp_path):
    scans = detect(data / 'drive' / 'bag', tmp_path)
    figures = evaluate(data / 'drive', tmp_path)
    assert figures['mota'] >= 85
    assert figures['id_switches'] <= 2
    assert figures['car_ap_3d'] >= 76
    cars = [[box for box in scan if box['class'] == 'car'] for scan in scans]
    assert min(map(len, cars)) >= 3  # also in the two scans whose detections never came in time
    assert np.median([np.linalg.norm(box['velocity']) for scan in cars[3:] for box in scan]) < 0.5


def half_the_beams(points, view, rng):
    azimuth = np.arctan2(points[:, 1], points[:, 0]) % (2 * np.pi)
    beam = np.cumsum(np.diff(azimuth, prepend=0) < -4)
    return points[beam % 2 == 0], view


def loose_boxes_and_calibration(points, view, rng):
    rectangles = view.detections.rectangles
    sides = np.tile(rectangles[:, 2:] - rectangles[:, :2], 2)
    loose = replace(
        view.detections, rectangles=rectangles + rng.normal(0, 0.05, sides.shape) * sides
    )
    pose = view.camera_from_lidar @ rigid(about_z(np.radians(0.3)))
    return points, replace(view, detections=loose, camera_from_lidar=pose)


@pytest.mark.parametrize('spoil', [half_the_beams, loose_boxes_and_calibration])
def test_worse_sensors(data, spoil):
    folder, rng, scans = data / 'objects', np.random.default_rng(0), []
    paths = sorted((folder / 'velodyne').glob('*.bin'))
    for path, truth in zip(paths, read_truth(folder / 'truth.jsonl'), strict=True):
        calibration = folder / 'calib' / f'{path.stem}.txt'
        detections = read_detections(folder / 'detections_2d' / f'{path.stem}.txt')
        view = View('camera', read_camera(calibration), read_extrinsics(calibration), detections)
        points, view = spoil(np.fromfile(path, '<f4').reshape(-1, 4), view, rng)
        frame = Frame.of(points, [view])
        objects = frame.named()
        boxes = objects.boxes
        assert distances_outside(boxes, frame.points[frame.labels >= 0][::23]).max() < 0.01
        found = [
            Box(
                name,
                tuple(boxes.center[k]),
                tuple(boxes.size[k]),
                boxes.yaw[k],
                score=objects.scores[k],
            )
            for k, name in enumerate(objects.names)
        ]
        scans.append((truth, found))
    figures = score_objects(scans)
    assert figures['named_f1'] >= 87
    assert figures['vehicle_recall_iou_50'] >= 80
    assert figures['heading_median_deg'] <= 2.5
