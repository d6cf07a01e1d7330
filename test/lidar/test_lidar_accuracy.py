"""Accuracy floors on labelled scans, and on variants of them that no constant was fitted to."""

import json

import numpy as np
import pytest
from scenes import mounted

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.evaluation.points import score_points
from lidar_fusion_nodes.formats.results import run_writer
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.transforms import about_z
from lidar_fusion_nodes.lidar.settings import GroundSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.tally import Tally


def as_recorded(points):
    return points, np.arange(len(points))


def sixteen_beams(points):
    azimuth = np.arctan2(points[:, 1], points[:, 0]) % (2 * np.pi)
    ring = np.r_[0, np.cumsum(np.diff(azimuth) < -4)]  # KITTI stores one beam after another
    kept = np.flatnonzero(ring % 4 == 2)
    return points[kept], kept


def low_tilted_shuffled(points):
    order = np.random.default_rng(0).permutation(len(points))
    return (points[order] + (0, 0, 1.2)) @ mounted(pitch_deg=17, roll_deg=-10)[:3, :3], order


def score(folder, out, variant=as_recorded, method='grid'):
    stages, truths = LidarStages(ground=GroundSettings(method)), []
    with run_writer(out) as run:
        for path in sorted(folder.glob('labels/*.label')):
            points = np.fromfile(folder / 'velodyne' / f'{path.stem}.bin', 'f4').reshape(-1, 4)
            points, rows = variant(points[:, :3])
            truths.append(out / path.name)
            np.fromfile(path, '<u4')[rows].tofile(truths[-1])
            result = stages.run(points)
            run.add_labels(path.stem, result.split.kind, result.labels)
    figures = score_points(truths, out / 'labels')
    print(folder.name, variant.__name__, method, figures)
    return figures


@pytest.mark.parametrize(
    ('variant', 'f1', 'lost', 'iou'),
    [
        (as_recorded, 98.3, 1.5, 87),
        (low_tilted_shuffled, 98.3, 1.5, 87),
        (sixteen_beams, 98, 5, 78),
    ],
)
def test_64_beams(data, tmp_path, variant, f1, lost, iou):
    figures = score(data / 'ground/hdl64', tmp_path, variant)
    assert figures['ground_f1'] >= f1
    assert figures['road_user_points_lost'] <= lost
    assert figures['instance_mean_iou'] >= iou


@pytest.mark.parametrize('variant', [as_recorded, low_tilted_shuffled])
def test_32_beams(data, tmp_path, variant):
    assert score(data / 'ground/hdl32', tmp_path, variant)['ground_f1'] >= 98.2


@pytest.mark.parametrize(('method', 'f1'), [('normals', 98), ('ransac', 92), ('pca', 92)])
def test_the_other_methods(data, tmp_path, method, f1):
    assert score(data / 'ground/hdl64', tmp_path, method=method)['ground_f1'] >= f1


def test_no_counted_vehicle_of_the_16_beam_rig_is_left_without_a_cluster(data):
    folder, checked = data / 'sensors/astyx-vlp16', 0
    truths = (
        json.loads(line)['objects'] for line in (folder / 'truth.jsonl').read_text().splitlines()
    )
    with open_scans(folder / 'bag', Settings(), Tally(), '/lidar/points', False) as source:
        for scan, truth in zip(source.scans, truths, strict=True):
            result = LidarStages().run(xyz_of(scan.cloud))
            clustered = result.split.obstacles[result.labels >= 0]
            for vehicle in (
                o for o in truth if o['counted'] and o['class'] in ('car', 'truck', 'bus')
            ):
                offsets = (clustered - vehicle['center']) @ about_z(vehicle['yaw'])
                assert (abs(offsets) < np.array(vehicle['size']) / 2 + 0.1).all(axis=1).any(), (
                    scan.name
                )
                checked += 1
    assert checked > 40
