"""The fields of other people's messages, so that tests can publish and record them."""

PACKAGES = {
    'livox_ros_driver2': {
        'CustomPoint': (
            'uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\n'
            'uint8 reflectivity\nuint8 tag\nuint8 line'
        ),
        'CustomMsg': (
            'std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\n'
            'uint8[3] rsvd\nCustomPoint[] points'
        ),
    },
    'radar_msgs': {
        'RadarReturn': (
            'float32 range\nfloat32 azimuth\nfloat32 elevation\nfloat32 doppler_velocity\n'
            'float32 amplitude'
        ),
        'RadarScan': 'std_msgs/Header header\nRadarReturn[] returns',
    },
    'ultralytics_ros': {
        'YoloResult': (
            'std_msgs/Header header\nvision_msgs/Detection2DArray detections\n'
            'sensor_msgs/Image[] masks'
        ),
    },
    'yolo_msgs': {
        'Point2D': 'float64 x\nfloat64 y',
        'Vector2': 'float64 x\nfloat64 y',
        'Pose2D': 'Point2D position\nfloat64 theta',
        'BoundingBox2D': 'Pose2D center\nVector2 size',
        'BoundingBox3D': 'geometry_msgs/Pose center\ngeometry_msgs/Vector3 size\nstring frame_id',
        'Mask': 'int32 height\nint32 width\nPoint2D[] data',
        'KeyPoint2D': 'int32 id\nPoint2D point\nfloat64 score',
        'KeyPoint3D': 'int32 id\ngeometry_msgs/Point point\nfloat64 score',
        'KeyPoint2DArray': 'KeyPoint2D[] data',
        'KeyPoint3DArray': 'KeyPoint3D[] data\nstring frame_id',
        'Detection': (
            'int32 class_id\nstring class_name\nfloat64 score\nstring id\nBoundingBox2D bbox\n'
            'BoundingBox3D bbox3d\nMask mask\nKeyPoint2DArray keypoints\n'
            'KeyPoint3DArray keypoints3d'
        ),
        'DetectionArray': 'std_msgs/Header header\nDetection[] detections',
    },
}
