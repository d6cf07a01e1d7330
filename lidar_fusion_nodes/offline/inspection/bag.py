"""Inspecting a bag, in one pass over its clouds, detections, CameraInfo and tf."""

from __future__ import annotations

from pathlib import Path

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.bags.lidars import PACKET_TYPES, require_decoder
from lidar_fusion_nodes.formats.bags.standard import standard_count
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, CLOUD
from lidar_fusion_nodes.geometry.cloud import xyz_of
from lidar_fusion_nodes.lidar.deskew.sampling import sample_times
from lidar_fusion_nodes.mapping import icp
from lidar_fusion_nodes.offline.bag_pass import BagPass
from lidar_fusion_nodes.offline.bag_radars import warn_of_missing
from lidar_fusion_nodes.offline.bag_topics import BagTopics, CameraTopics, find_topics
from lidar_fusion_nodes.offline.detector_advice import FLAG, advise_on_bag, naming_without_cameras
from lidar_fusion_nodes.offline.image_sizes import first_image_size
from lidar_fusion_nodes.offline.inspection.cameras import (
    CameraSurvey,
)
from lidar_fusion_nodes.offline.inspection.clouds import CloudSurvey
from lidar_fusion_nodes.offline.inspection.findings import Findings, Progress
from lidar_fusion_nodes.offline.inspection.launch_line import suggest_launch
from lidar_fusion_nodes.offline.inspection.radars import RadarSurvey
from lidar_fusion_nodes.offline.pose_choice import wants_scan_odometry
from lidar_fusion_nodes.records.header import Header
from lidar_fusion_nodes.records.scan import Scan
from lidar_fusion_nodes.tally import Tally


def inspect_bag(
    path: Path, settings: Settings, cloud_topic: str | None, progress: Progress
) -> Findings:
    findings, tally = Findings(), Tally()
    with Bag(path, tally) as bag:
        findings.facts[f'Bag {path}'] = _topic_table(bag)
        clouds = bag.cloud_topics()
        try:
            clouds = [bag.cloud_topic(cloud_topic)]
        except InputError as error:
            if cloud_topic or (bag.damage and not clouds):
                raise
            findings.problems.append(str(error))
        clouds = [topic for topic in clouds if _can_be_decoded(bag, topic, findings)]
        if not clouds:
            return findings
        topics = find_topics(bag, settings, max(clouds, key=lambda name: bag.topics[name].count))
        survey = _BagSurvey(bag, clouds, topics, topics.applied_to(settings), tally)
        for message in progress(survey.messages(), 'Messages', survey.message_count):
            survey.read(message)
        needs_flag = advise_on_bag(topics, settings, tally)
        findings.add_warnings(tally)
        survey.report(findings)
        is_choice = bag.cloud_topics() != [topics.cloud]
        options = ['--cloud-topic', topics.cloud] * is_choice + [FLAG] * needs_flag
        findings.suggest_detect(path, *options)
    if bag.topics[topics.cloud].type_name not in PACKET_TYPES:  # live, those are the driver's job
        suggest_launch(findings, topics)
    return findings


def _can_be_decoded(bag: Bag, topic: str, findings: Findings) -> bool:
    try:
        require_decoder(topic, bag.topics[topic].type_name)
        standard_count(bag, topic)
    except InputError as error:
        if str(error) not in findings.problems:
            findings.problems.append(str(error))
        return False
    return True


def _cameras(bag: Bag, topics: BagTopics) -> dict[str, CameraTopics]:
    """A bag recorded before any detector ran still has a calibration worth checking."""
    images = {camera.info: camera.image for camera in topics.image_only.values()}
    return topics.cameras or {
        info.rpartition('/')[0].strip('/') or 'camera': CameraTopics('', info, images.get(info))
        for info in bag.topics_of(CAMERA_INFO)
    }


def _topic_table(bag: Bag) -> list[str]:
    topics = bag.topics.values()
    names, types = max(len(t.name) for t in topics), max(len(t.type_name) for t in topics)
    return [f'{t.name:{names}}  {t.type_name:{types}}  {t.count:9,}' for t in topics]


class _BagSurvey(BagPass):
    def __init__(
        self, bag: Bag, clouds: list[str], topics: BagTopics, settings: Settings, tally: Tally
    ) -> None:
        super().__init__(bag, topics, settings, tally)
        self._clouds = {topic: CloudSurvey(topic, settings) for topic in clouds}
        self._scans: list[tuple[int, int]] = []
        self._scan: Header | None = None
        self.use_odometry_poses()
        self._cameras = [
            CameraSurvey(name, found, settings, self.history)
            for name, found in _cameras(bag, topics).items()
        ]
        self._radars = [
            RadarSurvey(name, topic, settings, self.history)
            for name, topic in topics.radars.items()
            if topic
        ]
        warn_of_missing(bag, topics.radars, tally)
        for radar in self._radars:
            self.listen(radar.topic, radar.add)
        for topic in clouds:
            if topic != topics.cloud:
                self.listen(topic, self._add_other_cloud)
        for camera in self._cameras:
            self.listen(camera.topics.detections, camera.add_detections)
            self.listen(camera.topics.info, camera.add_info)
            camera.rig.add_image_size(camera.name, first_image_size(bag, camera.topics.image))

    def on_scan(self, scan: Scan, log_ns: int) -> None:
        self._scan = scan.header
        for radar in self._radars:
            radar.add_lidar(scan.header)
        sweep = sample_times(scan.cloud, scan.header.stamp_ns, self.settings.deskew, False)
        for camera in self._cameras:
            camera.rig.add_points(scan.frame, xyz_of(scan.cloud))
            camera.add_sweep(scan.header, sweep)
        self._clouds[self.topics.cloud].add(self.topics.cloud, scan.cloud, *scan.header)
        self._scans.append((scan.header.stamp_ns, log_ns))

    def on_bad_message(self, topic: str, error: InputError) -> None:
        self.tally.add(f'bad on {topic}', warning=f'{topic}: {error}')  # one line for each topic

    def _add_other_cloud(self, message: BagMessage) -> None:
        header, cloud = CLOUD.decode(message.data)
        self._clouds[message.topic].add(message.topic, cloud, *header)

    def report(self, findings: Findings) -> None:
        for cloud in self._clouds.values():
            cloud.report(findings)
        scan = self._scan
        if scan is None:
            return
        for camera in self._cameras:
            camera.report(scan, self._scans, findings)
        for radar in self._radars:
            radar.report(findings)
        if not self.topics.cameras:
            effect = naming_without_cameras(self.settings)
            findings.facts['Detections'] = [f'no Detection2DArray, so {effect}']
        fixed = self.poses.fixed_frame(scan.frame, self.settings.fixed_frame)
        speed = self.topics.odometry or self.topics.twist or ('tf' if fixed else 'none')
        without = 'none, so tracks are relative to the lidar'
        if icp.is_installed() and wants_scan_odometry(self.settings):
            without = 'none, so `detect` finds the motion from the scans'
        findings.facts['Motion'] = [
            f'tf frames: {self.history.listed_frames()}',
            f'fixed frame: {fixed or without}',
            f'speed for deskew: {speed}',
        ]
        for name in ('base_frame', 'fixed_frame'):
            try:
                if frame := getattr(self.settings, name):
                    self.history.lookup(frame, scan.frame, scan.stamp_ns)
            except InputError as error:
                findings.problems.append(f'{name} cannot be used: {error}')
