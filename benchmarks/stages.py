"""Accuracy and time of each stage beside its peers, in one run on one core."""

import os

os.environ.update(OMP_NUM_THREADS='1', OPENBLAS_NUM_THREADS='1')
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # Open3D's threads obey nothing else

import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pcl_peer
import peers
from figures import DATA, against, drive_scans, show, spread
from scipy.spatial import cKDTree

from lidar_fusion_nodes import segment_ground
from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.evaluation.points import score_points
from lidar_fusion_nodes.formats.results import run_writer
from lidar_fusion_nodes.fusion.hldf import LidarScene, fuse
from lidar_fusion_nodes.fusion.self_calibration.calibrator import SelfCalibrator
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.geometry.history import TransformHistory
from lidar_fusion_nodes.geometry.transforms import invert, rigid
from lidar_fusion_nodes.lidar.deskew.deskewer import Deskewer
from lidar_fusion_nodes.lidar.settings import ClusterSettings, GroundSettings
from lidar_fusion_nodes.lidar.stages import LidarStages
from lidar_fusion_nodes.mapping import icp
from lidar_fusion_nodes.mapping.mapper import OccupancyMapper
from lidar_fusion_nodes.mapping.scan_odometry import ScanOdometry
from lidar_fusion_nodes.offline.pipeline import process
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.motion import Twist
from lidar_fusion_nodes.records.radar import RadarScan
from lidar_fusion_nodes.records.scan import Scan, ScanResult
from lidar_fusion_nodes.records.split import GROUND, OBSTACLE
from lidar_fusion_nodes.semantics.road.finder import RoadFinder
from lidar_fusion_nodes.tally import Tally
from lidar_fusion_nodes.tracking.ego_motion import EgoMotion
from lidar_fusion_nodes.tracking.evidence.belief import BoxEvidence, weigh
from lidar_fusion_nodes.tracking.evidence.free_space import FreeSpace
from lidar_fusion_nodes.tracking.evidence.sweep import ScanPoints, Sweep
from lidar_fusion_nodes.tracking.radar.update import RadarUpdate
from lidar_fusion_nodes.tracking.tracks import Tracks

ROUNDS = 9
HEIGHTS_M = {'hdl64': 1.723, 'hdl32': 1.84}  # Patchwork++ is told them; nothing else is
GROUND_METHODS = GroundSettings.specs()['method'].choices
Labeller = Callable[[Array], tuple[Array, Array]]


def read_set(name: str) -> dict[Path, Array]:
    labels = sorted((DATA / 'ground' / name / 'labels').glob('*.label'))
    scans = (path.parents[1] / 'velodyne' / f'{path.stem}.bin' for path in labels)
    return {
        path: np.fromfile(scan, 'f4').reshape(-1, 4)
        for path, scan in zip(labels, scans, strict=True)
    }


def ours(stages: LidarStages, points: Array) -> tuple[Array, Array]:
    result = stages.run(points)
    return result.split.kind, result.labels


def theirs(ground_of: Callable[[Array], Array], points: Array) -> tuple[Array, Array]:
    ground = ground_of(points)
    voxels, labels = peers.open3d_boxes(points[~ground])
    return np.where(ground, GROUND, OBSTACLE), labels[cKDTree(voxels).query(points[~ground, :3])[1]]


def scored(labeller: Labeller, scans: dict[Path, Array]) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        with run_writer(Path(folder)) as run:
            for path, points in scans.items():
                run.add_labels(path.stem, *labeller(points))
        return score_points(list(scans), Path(folder) / 'labels')


def accuracy() -> None:
    figures: dict[str, dict[str, dict]] = {}
    for name, height_m in HEIGHTS_M.items():
        labellers = {
            f'ours, {m}': partial(ours, LidarStages(ground=GroundSettings(m)))
            for m in GROUND_METHODS
        }
        labellers |= {
            'Patchwork++, DBSCAN': partial(theirs, peers.Patchwork(height_m)),
            'linefit, DBSCAN': partial(theirs, peers.Linefit()),
            'Open3D plane, DBSCAN': partial(theirs, peers.open3d_plane),
        }
        for label, labeller in labellers.items():
            figures.setdefault(label, {})[name] = scored(labeller, read_set(name))
    keys = 'ground_f1', 'road_user_points_lost'
    rows = [
        [
            label,
            *(by_set[n][key] for key in keys for n in HEIGHTS_M),
            by_set['hdl64']['instance_mean_iou'],
        ]
        for label, by_set in figures.items()
    ]
    show(
        'Accuracy, %',
        ['', 'F1 64', 'F1 32', 'users lost 64', 'users lost 32', 'instance IoU 64'],
        rows,
    )


def timed(jobs: dict[str, list[Callable[[], object]]]) -> dict[str, list[float]]:
    """Jobs take turns round by round, so that a busy moment slows all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for round_number in range(ROUNDS + 1):
        for name, calls in jobs.items():
            for call in calls:
                start = time.perf_counter()
                call()
                if round_number:  # the first warms up
                    seconds[name].append(time.perf_counter() - start)
    return seconds


def deskew_call() -> Callable[[], object]:
    lidar = sim.Lidar(layout='velodyne', distortion=True)
    sweep = sim.Drive(sim.road_scene(30), sim.Motion(speed_mps=20), lidar).sweep(0)
    header, deskewer = (
        Header(sweep.stamp_ns, 'lidar'),
        Deskewer(Settings().deskew, TransformHistory(), Tally()),
    )
    deskewer.add_twist(header, Twist(np.array([20.0, 0, 0]), np.array([0, 0, 0.5])))
    cloud = np.resize(sweep.cloud, 125_000)
    assert deskewer.apply(header, cloud) is not cloud
    return partial(deskewer.apply, header, cloud)


def radar_call() -> Callable[[], object]:
    """One scan of about 150 returns, against the tracks of a street."""
    drive = sim.Drive(sim.road_scene(30), sim.Motion(speed_mps=8), radars=[sim.Radar()])
    tracks = Tracks.start(LidarStages().run(drive.sweep(0).points).boxes, 0)
    tracks.covariances /= 1000  # settled, so that each takes its returns
    radar, stamp_ns, cloud, _ = drive.radar_sweeps(0)[0]
    mounting = invert(drive.lidar.base_from_lidar) @ radar.base_from_radar
    scan = RadarScan(
        'radar', stamp_ns, xyz_of(cloud), cloud['doppler'], mounting, (0.25, 0.02, 0.15)
    )
    ego = EgoMotion(stamp_ns, 0.1, now_from_before=rigid(None, (-0.8, 0, 0)), over_ground=True)
    return partial(RadarUpdate(), tracks, [scan], ego, Settings().tracking)


def odometry_calls(scans: list[Scan]) -> list[Callable[[], object]]:
    """Forth and back along a drive, so that the rounds join into one path."""
    odometry, ticks = ScanOdometry(Settings().filter, Settings().ground, Tally()), count(1)

    def add(scan: Scan) -> object:
        return odometry.add(Header(next(ticks) * 10**8, scan.frame), xyz_of(scan.cloud))

    return [partial(add, scan) for scan in scans + scans[::-1]]


def evidence_calls(results: list[ScanResult]) -> list[Callable[[], object]]:
    """For each scan: its range image, and the look-ups of all its boxes and their tracks."""

    def call(result: ScanResult, before: FreeSpace, tracks: Tracks) -> FreeSpace:
        scan, split, boxes = result.scan, result.lidar.split, result.lidar.boxes
        points = xyz_of(scan.cloud)
        sweep = Sweep.of(
            ScanPoints(split.obstacles, result.lidar.labels, points, split.kind == GROUND)
        )
        space = before.advanced(sweep, boxes, scan.header.stamp_ns, scan.fixed_from_lidar)
        weigh(tracks, BoxEvidence.of(space, len(boxes)), np.arange(len(boxes)), space, 0.1)
        return space

    calls: list[Callable[[], object]] = []
    space = FreeSpace()
    for result in results:
        tracks = Tracks.start(result.lidar.boxes, 0)
        for age, old in enumerate(reversed(space.earlier)):  # tracks of every age
            rows = np.arange(age, min(len(tracks), old.box_count), len(space.earlier))
            tracks.sightings[rows, old.slot] = rows
        calls.append(partial(call, result, space, tracks))
        space = call(result, space, tracks)
    return calls


def self_calibration_s(results: list[ScanResult]) -> float:
    """The mean over a drive, since most scans are not looked at."""
    calibrator, settings, spent_s = SelfCalibrator(Tally()), Settings().fusion, 0.0
    for result in results:
        scan, lidar = result.scan, result.lidar
        objects = Objects.unnamed(lidar.boxes, np.arange(len(lidar.boxes)))
        scene = LidarScene(objects, lidar.split.obstacles, lidar.labels)
        fused = fuse(scene, scan.views, settings, Tally())
        start = time.perf_counter()
        calibrator.advance(scan.header.stamp_ns, scan.views, settings)
        calibrator.learn(scene, fused, [view.name for view in scan.views])
        spent_s += time.perf_counter() - start
    return spent_s / len(results)


def speed() -> None:
    drive = drive_scans()
    clouds = list(read_set('hdl64').values()) or [
        np.stack([scan.cloud[name] for name in ('x', 'y', 'z', 'intensity')], 1)
        for scan in drive[:12]
    ]
    rng = np.random.default_rng(0)
    tenfold = [
        np.repeat(p, 10, 0) + rng.normal(0, 0.02, (10 * len(p), 4)).astype('f4') for p in clouds
    ]
    patchwork, stages, mapper = peers.Patchwork(), LidarStages(), OccupancyMapper()
    functions = {
        'ground: Patchwork++': patchwork,
        'ground: linefit': peers.Linefit(),
        'ground: Open3D plane': peers.open3d_plane,
        **{
            f'ground: {m}': partial(segment_ground, settings=GroundSettings(m))
            for m in GROUND_METHODS
        },
        'all: Patchwork++, DBSCAN, rectangles': lambda p: peers.open3d_boxes(p[~patchwork(p)]),
        'all: grid': stages.run,
        **{
            f'all: {m}': LidarStages(cluster=ClusterSettings(m)).run
            for m in ('euclidean', 'dbscan')
        },
    }
    if flags := pcl_peer.build_flags():
        functions['all: PCL'] = pcl_peer.Pcl(flags)
    else:
        print('PCL is not timed: install libpcl-dev and pkg-config.')
    jobs = {name: [partial(call, points) for points in clouds] for name, call in functions.items()}
    jobs['all: grid, ten times the points'] = [partial(stages.run, points) for points in tenfold]
    jobs['radar update'] = [radar_call()] * len(clouds)
    if icp.is_installed():
        jobs['odometry from the scans'] = odometry_calls(drive[:6])
    jobs['deskew'] = [deskew_call()] * len(clouds)
    results = list(process(drive, Settings(), Tally()))
    jobs['motion evidence'] = evidence_calls(results)[-len(clouds) :]
    jobs['map update'] = [
        partial(
            mapper.add,
            xyz_of(r.scan.cloud)[r.lidar.split.kind == GROUND],
            r.lidar.split.obstacles,
            r.scan.fixed_from_lidar,
            r.lidar.split.above_ground,
        )
        for r in results[: len(clouds)]
    ]
    jobs['road: free space, paint and lines'] = [
        partial(RoadFinder().find, r.scan.cloud, r.lidar.split) for r in results[: len(clouds)]
    ]
    seconds = timed(jobs)
    seconds['self-calibration'] = [self_calibration_s(results) for _ in range(ROUNDS)]
    crowded = Settings().updated({'cluster.min_points': 1})  # for 200 boxes or more
    runs = [
        (r.seconds, len(r.lidar.boxes)) for _ in range(3) for r in process(drive, crowded, Tally())
    ]
    seconds['naming and tracking'] = [spent['naming'] + spent['tracking'] for spent, _ in runs]
    print(f'Naming and tracking had {np.median([count for _, count in runs]):.0f} boxes a scan.')
    show('Time per scan, ms', ['', 'median', 'p99'], [[n, *spread(s)] for n, s in seconds.items()])

    ms = {name: np.median(spent) for name, spent in seconds.items()}
    ratios = (
        ('ground: Patchwork++', 'ground: grid', '>=', 14),
        ('all: PCL', 'all: grid', '>=', 25),
        ('all: Patchwork++, DBSCAN, rectangles', 'all: grid', '>=', 25),
        ('all: grid, ten times the points', 'all: grid', '<=', 12),
        ('naming and tracking', 'ground: Patchwork++', '<=', 0.2),
        ('self-calibration', 'ground: grid', '<=', 0.25),
        ('deskew', 'ground: grid', '<=', 1),
        ('motion evidence', 'ground: grid', '<=', 1),
        ('map update', 'ground: Patchwork++', '<=', 1),
    )
    rows = [[a, b, *against(ms[a] / ms[b], *goal)] for a, b, *goal in ratios if a in ms]
    show('Ratios of medians', ['', 'over', 'ratio', 'target', ''], rows)


if __name__ == '__main__':
    if (DATA / 'ground').is_dir():
        accuracy()
    speed()
