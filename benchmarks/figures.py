"""What the benchmarks share: their input, and how they print."""

import os
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.offline.inputs import open_scans
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally

DATA = Path(
    os.environ.get('LIDAR_FUSION_DATA', Path(__file__).resolve().parents[2] / 'shared/data')
)


def drive_scans() -> list[Scan]:
    """A drive with its detections: the real one, or with no data a simulated one."""
    if (DATA / 'drive/bag').is_dir():
        with open_scans(DATA / 'drive/bag', Settings(), Tally()) as source:
            return list(source.scans)
    print(f'No real data in {DATA}: using the simulator.')
    return simulated_scans(sim.Lidar())


def simulated_scans(lidar: sim.Lidar) -> list[Scan]:
    drive = sim.Drive(sim.road_scene(50), sim.Motion(speed_mps=8), lidar)
    return [
        Scan(
            str(index),
            sweep.cloud,
            sweep.stamp_ns,
            views=[
                View('camera', drive.camera.model, drive.camera_from_lidar, drive.detections(index))
            ],
            fixed_from_lidar=sweep.world_from_lidar,
        )
        for index, sweep in enumerate(map(drive.sweep, range(20)))
    ]


def spread(seconds: list[float]) -> list[str]:
    """The median and the 99th percentile in ms."""
    return [f'{value * 1e3:.2f}' for value in np.percentile(seconds, (50, 99))]


def against(value: float, sign: str, target: float) -> list[str]:
    met = value >= target if sign == '>=' else value <= target
    return [f'{value:.2f}', f'{sign} {target:g}', 'met' if met else 'MISSED']


def show(title: str, columns: list[str], rows: list[list[object]]) -> None:
    table = Table(*columns, title=title, title_justify='left', box=None)
    for row in rows:
        table.add_row(*('' if cell is None else str(cell) for cell in row))
    Console(width=120, markup=False).print(table, '')
