"""A bag through the real nodes, as the ScanResults that an offline run gives."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.messages import (
    CAMERA_INFO,
    CLOUD,
    DETECTIONS_2D,
    OBJECTS,
    ODOMETRY,
    TF,
)
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS
from lidar_fusion_nodes.formats.messages.radar import RADAR_CLOUD
from lidar_fusion_nodes.formats.messages.road import FREE_SPACE
from lidar_fusion_nodes.formats.messages.track_states import with_states
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.fusion.naming import Naming
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.nodes.deskew import TWIST_TOPICS
from lidar_fusion_nodes.nodes.replay.detector_link import DetectorLink
from lidar_fusion_nodes.nodes.replay.fleet import CHAIN, private_fleet
from lidar_fusion_nodes.nodes.replay.player import PATIENCE_S, Player
from lidar_fusion_nodes.nodes.replay.summing import add_closing_warnings, add_status, reader_tally
from lidar_fusion_nodes.nodes.runtime.environment import use_private_domain
from lidar_fusion_nodes.nodes.runtime.host import SCAN_ODOMETRY
from lidar_fusion_nodes.offline.bag_detection import BagDetection
from lidar_fusion_nodes.offline.bag_scans import BagScans
from lidar_fusion_nodes.offline.bag_topics import BagTopics, is_static
from lidar_fusion_nodes.offline.classifying import ClassifierStage
from lidar_fusion_nodes.offline.summary import Summary
from lidar_fusion_nodes.records.road import Road
from lidar_fusion_nodes.records.scan import Scan, ScanResult
from lidar_fusion_nodes.records.split import DROPPED, GROUND, OBSTACLE, LidarResult, Split
from lidar_fusion_nodes.semantics.road.finder import RoadFinder

_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio spreads a number's bits


def replay(
    bag: Bag,
    topics: BagTopics,
    settings: Settings,
    summary: Summary,
    rate: float = 1.0,
    single_process: bool = False,
    with_images: bool = False,
) -> Generator[ScanResult, None, None]:
    # The offline reader says when a result is due, and adds the images. Every box is the nodes'.
    link = DetectorLink(bag, topics, settings)
    detection = BagDetection(bag, topics, settings, summary.tally, link.answer)
    offline = reader_tally(summary.tally)
    scans = BagScans(bag, topics, settings, offline, with_images, detection)
    naming = Naming(settings.fusion, offline)
    road_finder = RoadFinder()
    classifier = ['classifier'] if settings.classifier.model else []
    if classifier:
        ClassifierStage(settings.classifier)  # a bad model is refused before any node starts
    use_private_domain()
    with private_fleet(_parameters(settings) | link.parameters) as fleet:
        deskew = ['deskew'] if settings.deskew.enabled else []
        odometry = ['odometry'] if scans.scan_odometry else []
        road = ['road'] if settings.road.enabled else []
        chain = ['pipeline'] if single_process else [*CHAIN, *classifier, 'tracker']
        for name in (*link.nodes, *deskew, *odometry, *road, *chain):
            deskewed = deskew and name in ('pipeline', 'ground_removal', 'odometry')
            fleet.start(name, *(('-r', 'points:=points_deskewed') if deskewed else ()))
        player = Player(fleet.node, rate, fleet.check)
        _route(player, bag, topics, settings)
        link.route(player)
        for topic, codec in (('ground', CLOUD), ('clusters', CLUSTERS), ('track_states', CLOUD)):
            player.record(topic, codec)
        player.record('tracks', OBJECTS)
        if deskew:
            player.record('points_deskewed', CLOUD)
        if odometry:
            player.record(SCAN_ODOMETRY, ODOMETRY)
        if road:
            player.record('free_space', FREE_SPACE)
            player.record('lane_markings', CLOUD, in_step=True)
        player.connect(len(fleet.processes))
        for scan in scans.played(player.advance, _in_step(player, scans)):
            result = _result(player, scan, bool(deskew))
            if road:
                result = replace(result, road=_road(player, result, road_finder))
            _watch(naming, result)
            errors = naming.rotation_errors
            yield replace(result, matched_views=naming.matched_views, rotation_errors=errors)
        for status in player.final_statuses():
            add_status(status, summary)
        naming.finish()
        add_closing_warnings(offline, summary.tally)


def _in_step(player: Player, scans: BagScans) -> Callable[[BagMessage, bool], None]:
    """Plays a message. The clock also stands while the `odometry` node places a scan."""
    placed_ns = 0

    def play(message: BagMessage, good: bool) -> None:
        nonlocal placed_ns
        player.play(message, good)
        if scans.poses.last_scan_pose_ns != placed_ns:
            placed_ns = scans.poses.last_scan_pose_ns
            player.take(SCAN_ODOMETRY, placed_ns)

    return play


def _watch(naming: Naming, result: ScanResult) -> None:
    scan, lidar = result.scan, result.lidar
    for stamp_ns, view in scan.late_views:
        naming.name_late(stamp_ns, view)
    naming.name(scan.header.stamp_ns, LidarScene.of(lidar, xyz_of(scan.cloud)), scan.views)


def _parameters(settings: Settings) -> dict[str, object]:
    values = settings.values() | {'use_sim_time': True, 'clock_stall_s': PATIENCE_S}
    places = ('camera_namespace', '_topic')  # the player's own are used
    return {name: value for name, value in values.items() if not name.endswith(places)}


def _route(player: Player, bag: Bag, topics: BagTopics, settings: Settings) -> None:
    player.route(topics.cloud, 'points', CLOUD)
    for topic in topics.tf:
        player.route(topic, 'tf_static' if is_static(topic) else 'tf', TF, is_static(topic))
    for name, camera in topics.cameras.items():
        if camera.detections:
            player.route(camera.detections, f'{name}/detections', DETECTIONS_2D)
        if camera.info:
            player.route(camera.info, f'{name}/camera_info', CAMERA_INFO)
    if topics.odometry:
        player.route(topics.odometry, 'odom', ODOMETRY)
    for name, topic in topics.radars.items():
        player.route(topic, f'{name}/points', RADAR_CLOUD)
    if settings.deskew.enabled and topics.twist:
        for topic, codec in TWIST_TOPICS.items():
            if codec.type_name == bag.topics[topics.twist].type_name:
                player.route(topics.twist, topic, codec)


def _result(player: Player, scan: Scan, deskewed: bool) -> ScanResult:
    stamp_ns = scan.stamp_ns or 0
    boxes = player.await_release(stamp_ns).boxes
    tracks = with_states(player.take('tracks', stamp_ns), player.take('track_states', stamp_ns))
    if deskewed:
        scan = replace(scan, cloud=player.take('points_deskewed', stamp_ns))
    clusters, points = player.take('clusters', stamp_ns), xyz_of(scan.cloud)
    kind = np.full(len(points), DROPPED, np.uint8)
    kind[_rows_among(points, xyz_of(player.take('ground', stamp_ns)))] = GROUND
    kind[_rows_among(points, clusters.points)] = OBSTACLE
    split = Split(kind, np.array(clusters.points), np.array(clusters.above_ground), clusters.up)
    lidar = LidarResult(split, clusters.labels, boxes, clusters.classes)
    return ScanResult(scan, lidar, tracks, {})


def _road(player: Player, result: ScanResult, finder: RoadFinder) -> Road:
    """The ranges and the paint are the node's. Its lines come as markers, so are fitted again."""
    stamp_ns, split = result.scan.header.stamp_ns, result.lidar.split
    ground = xyz_of(result.scan.cloud)[split.kind == GROUND]
    finder.level(ground, split.obstacles, split.above_ground, split.up)
    free_space = replace(player.take('free_space', stamp_ns), up=finder.up)
    painted = np.zeros(len(ground), bool)
    painted[_rows_among(ground, xyz_of(player.take('lane_markings', stamp_ns)))] = True
    return Road(free_space, painted, finder.lines(ground[painted]))


def _rows_among(points: Array, some: Array) -> Array:
    """Where in `points` the nodes' output came from. Of equal points, a voxel keeps the first."""

    def keys(xyz: Array) -> Array:
        bits = np.ascontiguousarray(xyz).view(np.uint32).astype(np.uint64)
        return (bits[:, 0] << np.uint64(32) | bits[:, 1]) ^ bits[:, 2] * _HASH_FACTOR

    every, wanted = keys(points), np.sort(keys(some))
    order = np.argsort(every, kind='stable')
    repeat = np.arange(len(wanted)) - np.searchsorted(wanted, wanted)
    return order[np.searchsorted(every[order], wanted) + repeat]
