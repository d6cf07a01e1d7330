"""The launch command for the sensors of a bag, live."""

from __future__ import annotations

from lidar_fusion_nodes.offline.bag_topics import BagTopics
from lidar_fusion_nodes.offline.camera_pairing import folder_of
from lidar_fusion_nodes.offline.inspection.findings import Findings


def suggest_launch(findings: Findings, topics: BagTopics) -> None:
    names, parameters = [], []
    cameras = topics.cameras or {n: c for n, c in topics.image_only.items() if c.info}
    for known_as, camera in cameras.items():
        name = folder_of(camera.detections or camera.image or '').strip('/') or known_as
        names.append(name)
        if not camera.detections:
            if camera.image not in (f'/{name}/image', f'/{name}/image/compressed'):
                parameters.append(f'{name}.image_topic: {camera.image}')
        elif camera.detections != f'/{name}/detections':
            parameters.append(f'{name}.detections_topic: {camera.detections}')
        if camera.info and camera.info != f'/{name}/camera_info':
            parameters.append(f'{name}.info_topic: {camera.info}')
    arguments = [f'cloud_topic:={topics.cloud}', f'cameras:=[{", ".join(names) or repr("")}]']
    if not all(camera.detections for camera in cameras.values()):
        arguments.append('detector:=true')
    if radars := {name: topic for name, topic in topics.radars.items() if topic}:
        arguments.append(f'radars:=[{", ".join(radars)}]')
        parameters += [f'{n}.points_topic: {t}' for n, t in radars.items() if t != f'/{n}/points']
    if parameters:
        arguments.append('params_file:=vehicle.yaml')
    findings.suggest('ros2', 'launch', 'lidar_fusion_nodes', 'fusion.launch.py', *arguments)
    findings.commands += [f'# in vehicle.yaml, a copy of fusion.yaml: {p}' for p in parameters]
