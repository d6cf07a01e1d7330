"""Other people's messages, serialized by rosbags from their field lists."""

import runpy

import numpy as np
from conftest import ROOT
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from lidar_fusion_nodes.formats.bags.definitions import VISION_MSGS

OTHERS = runpy.run_path(str(ROOT / 'tools/ros_env/other_messages.py'))['PACKAGES']
YOLO, YOLO_RESULT = 'yolo_msgs/msg/DetectionArray', 'ultralytics_ros/msg/YoloResult'
LIVOX, LASER_SCAN = 'livox_ros_driver2/msg/CustomMsg', 'sensor_msgs/msg/LaserScan'
RADAR_SCAN = 'radar_msgs/msg/RadarScan'
ARRAY_2D, ARRAY_3D = 'vision_msgs/msg/Detection2DArray', 'vision_msgs/msg/Detection3DArray'


def store_of(base, vision_msgs):
    store, types = get_typestore(base), {}
    packages = OTHERS | {
        'vision_msgs': vision_msgs,
        'livox_ros_driver': OTHERS['livox_ros_driver2'],
    }
    for package, messages in packages.items():
        for name, fields in messages.items():
            types.update(get_types_from_msg(fields, f'{package}/msg/{name}'))
    store.register(types)
    return store


def early_vision_msgs(class_type, tail=''):
    results = 'std_msgs/Header header\nObjectHypothesisWithPose[] results\n'
    return VISION_MSGS | {
        'ObjectHypothesisWithPose': (
            f'{class_type} id\nfloat64 score\ngeometry_msgs/PoseWithCovariance pose'
        ),
        'BoundingBox2D': 'geometry_msgs/Pose2D center\nfloat64 size_x\nfloat64 size_y',
        'Detection2D': f'{results}BoundingBox2D bbox\nsensor_msgs/Image source_img{tail}',
        'Detection3D': f'{results}BoundingBox3D bbox\nsensor_msgs/PointCloud2 source_cloud',
    }


HUMBLE = store_of(Stores.ROS2_HUMBLE, VISION_MSGS)
FOXY = store_of(
    Stores.ROS2_FOXY, early_vision_msgs('string', '\nbool is_tracking\nstring tracking_id')
)
NOETIC = store_of(Stores.ROS1_NOETIC, early_vision_msgs('int64'))


def build(store, type_name, values):
    """A message from nested dicts. What they leave out is zero or empty."""

    def value_of(description, given):
        kind, details = description[0].name, description[1]
        if kind == 'NAME':
            return build(store, details, given or {})
        if kind == 'BASE':
            return given if given is not None else '' if details[0] == 'string' else 0
        item, length = details
        if item[0].name == 'NAME':
            return [value_of(item, one) for one in given or ()]
        return np.array(np.zeros(length) if given is None else given, item[1][0])

    fields = store.get_msgdef(type_name).fields
    return store.types[type_name](*(value_of(kind, values.get(name)) for name, kind in fields))


def serialized(type_name, header, values, store=HUMBLE, big_endian=False):
    stamp = dict(zip(('sec', 'nanosec'), divmod(header.stamp_ns, 10**9), strict=True))
    message = build(
        store, type_name, values | {'header': {'stamp': stamp, 'frame_id': header.frame}}
    )
    if store is NOETIC:
        return bytes(store.serialize_ros1(message, type_name))
    return bytes(store.serialize_cdr(message, type_name, little_endian=not big_endian))


def livox(points, step_ns=5000):
    return {
        'points': [
            {'offset_time': step_ns * i, 'x': x, 'y': y, 'z': z, 'reflectivity': i, 'line': i % 4}
            for i, (x, y, z) in enumerate(np.asarray(points).tolist())
        ]
    }


def radar_scan(cloud):
    x, y, z, rates = (cloud[name].astype(float) for name in ('x', 'y', 'z', 'doppler'))
    names, flat = ('range', 'azimuth', 'elevation', 'doppler_velocity'), np.hypot(x, y)
    rows = np.c_[np.hypot(flat, z), np.arctan2(y, x), np.arctan2(z, flat), rates]
    return {'returns': [dict(zip(names, row, strict=True)) for row in rows.tolist()]}


def laser_scan(ranges, **others):
    step = 2 * np.pi / max(len(ranges), 1)
    usual = {'angle_min': -np.pi, 'angle_increment': step, 'range_min': 0.1, 'range_max': 30}
    return usual | {'ranges': ranges} | others


def room_ranges(beams=720):
    """From the middle of a room of 10 by 8 m, with a post 2 m ahead."""
    angles = np.linspace(-np.pi, np.pi, beams, endpoint=False)
    walls = 1 / np.maximum(np.abs(np.cos(angles)) / 5, np.abs(np.sin(angles)) / 4)
    return np.where(np.abs(angles) < 0.1, 2, walls)


def detector_fields(type_name, detections, parts=(0, 0, 0)):
    """`parts` is the number of a yolo_ros mask's corners, and of its 2D and 3D keypoints."""
    rows = []
    for box, name, score in zip(
        detections.rectangles.tolist(), detections.names, detections.scores, strict=True
    ):
        left, top, right, bottom = box
        at = {'x': (left + right) / 2, 'y': (top + bottom) / 2}
        size = {'x': right - left, 'y': bottom - top, 'z': 0.01}
        center = at | {'position': at}  # each layout takes the names that it has
        best = {'id': name, 'class_id': name, 'score': score}
        row = {
            'bbox': {'center': center, 'size': size, 'size_x': size['x'], 'size_y': size['y']},
            'results': [best | {'hypothesis': best}],
        }
        if type_name == YOLO:
            row |= {'class_id': 7, 'class_name': name, 'score': score, 'id': 'x' * len(rows)}
            for field, count in zip(('mask', 'keypoints', 'keypoints3d'), parts, strict=True):
                row[field] = {'data': [{'x': 1.5, 'id': 3, 'score': 0.5}] * count}
        rows.append(row)
    fields = {'detections': rows}
    return (
        {'detections': fields, 'masks': [{'data': [1, 2]}]} if type_name == YOLO_RESULT else fields
    )
