"""`lidar-fusion train`: a point classifier from labelled scans."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

from lidar_fusion_nodes.cli.console import progress
from lidar_fusion_nodes.evaluation.sequences import LabelledSequence
from lidar_fusion_nodes.formats.clouds import read_cloud
from lidar_fusion_nodes.formats.model_file import write_model
from lidar_fusion_nodes.geometry.cloud import field_names
from lidar_fusion_nodes.semantics.training.fitting import train
from lidar_fusion_nodes.semantics.training.labels import LabelledScan, from_semantic_kitti


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('inputs', type=Path, nargs='+', metavar='INPUT')
    parser.add_argument('--out', type=Path, required=True, metavar='MODEL.npz')
    parser.add_argument('--seed', type=int, default=0)


def run(arguments: argparse.Namespace) -> None:
    scans = (scan for folder in arguments.inputs for scan in _scans(folder))
    write_model(arguments.out, train(progress(scans, 'Scans'), arguments.seed, copies=8))


def _scans(folder: Path) -> Iterator[LabelledScan]:
    sequence = LabelledSequence(folder)
    for files, (points, labels) in zip(sequence.files, sequence.scans(), strict=True):
        cloud = read_cloud(files.cloud)
        intensity = cloud['intensity'] if 'intensity' in field_names(cloud) else None
        yield LabelledScan(points, intensity, from_semantic_kitti(labels))
