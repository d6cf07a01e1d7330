"""The options of `lidar-fusion simulate`, and the drive that they describe."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.geometry.transforms import rigid, rotation_of
from lidar_fusion_nodes.setting import SettingsGroup, setting
from lidar_fusion_nodes.simulation.camera import MountedCamera, looking, pinhole
from lidar_fusion_nodes.simulation.detector import Detector
from lidar_fusion_nodes.simulation.drive import Drive
from lidar_fusion_nodes.simulation.indoor.scenes import rooms_scene, warehouse_scene
from lidar_fusion_nodes.simulation.indoor.sensors import DepthCamera, Mid360
from lidar_fusion_nodes.simulation.layouts import LAYOUTS
from lidar_fusion_nodes.simulation.lidar import Lidar
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.radar import Radar
from lidar_fusion_nodes.simulation.receiver import Receiver
from lidar_fusion_nodes.simulation.road import road_scene
from lidar_fusion_nodes.simulation.varied.hall import hall_scene
from lidar_fusion_nodes.simulation.varied.town import town_scene

_OUTDOOR_SCENES = {'street': road_scene, 'town': town_scene}
_INDOOR_SCENES = {'rooms': rooms_scene, 'warehouse': warehouse_scene, 'hall': hall_scene}
_SCENES_WITH_MATERIALS = ('town', 'hall')
_SENSORS = {'mid360': Mid360, 'depth': DepthCamera}
_ROBOT_DEFAULTS: dict[str, Any] = {
    'sensor': 'mid360',
    'speed': 0.8,
    'height': 0.4,
    'min_range': 0.3,
}
_SENSOR_DEFAULTS: dict[str, dict[str, Any]] = {
    'mid360': {'max_range': Mid360.max_range_m, 'layout': Mid360.layout},
    'depth': {'max_range': DepthCamera.max_range_m, 'layout': DepthCamera.layout},
}
_ROBOT_CAMERA_M = (0.15, 0.0, 0.7)
_ROBOT_IMAGE_PX = (768, 480)  # tall enough for a person two metres away


@dataclass(frozen=True)
class SimulateSettings(SettingsGroup):
    scans: int = setting(40, 'Number of scans, at 10 Hz.', '', 1, 20_000)
    seed: int = setting(0, 'Picks the scene and all noise.', '', 0, 2**32)
    speed: float = setting(8.0, "The vehicle's speed.", 'm/s', 0, 40)
    slope: float = setting(0.04, 'Gradient of the hills, rise over run.', '', -0.15, 0.15)
    beams: int = setting(
        64, 'Lidar beams. The field of view is that of the nearest of 16, 32 and 64.', '', 2, 256
    )
    noise: float = setting(0.02, 'Standard deviation of the range.', 'm', 0, 1)
    min_range: float = setting(1.0, 'Nearer returns are lost.', 'm', 0, 300)
    max_range: float = setting(100.0, 'Farther returns are lost.', 'm', 1, 300)
    height: float = setting(1.73, "The lidar's height above the road.", 'm', 0.1, 10)
    pitch: float = setting(0.0, "The lidar's tilt, nose down.", 'deg', -180, 180)
    layout: str = setting(
        'velodyne', "Whose driver's fields and per-point time to write.", choices=tuple(LAYOUTS)
    )
    distortion: bool = setting(False, 'Let the lidar move during each sweep, as deskew expects.')
    images: bool = setting(True, "Write the camera's images, which takes most of the time.")
    detection_noise: float = setting(
        1.0, 'Standard deviation of each edge of a 2D box.', 'px', 0, 100
    )
    detection_delay: float = setting(0.05, "From an image's stamp to its detections.", 's', 0, 5)
    detection_jitter: float = setting(0.03, 'Up to this much more delay, at random.', 's', 0, 5)
    miss_rate: float = setting(0.0, 'Chance that an object is overlooked in an image.', '', 0, 1)
    drop_rate: float = setting(0.0, "Chance that an image's detections never come.", '', 0, 1)
    radar: bool = setting(False, 'Add a radar on the front bumper.')
    radar_max_speed: float = setting(0.0, 'Its Doppler wraps past this; 0 never.', 'm/s', 0, 1000)
    scene: str = setting(
        'street',
        'Where to drive. Indoors, the defaults are those of a small robot with a Mid-360.',
        choices=(*_OUTDOOR_SCENES, *_INDOOR_SCENES),
    )
    sensor: str = setting(
        'spinning',
        'A spinning lidar, a Livox Mid-360 or a depth camera.',
        choices=('spinning', *_SENSORS),
    )

    @classmethod
    def suited(cls, **given: Any) -> SimulateSettings:
        """With defaults that suit the given scene and sensor."""
        values = (_ROBOT_DEFAULTS if given.get('scene') in _INDOOR_SCENES else {}) | given
        return cls(**_SENSOR_DEFAULTS.get(values.get('sensor', ''), {}) | values)

    def check_together(self) -> None:
        if self.min_range >= self.max_range:
            raise InputError(
                f'--min-range {self.min_range:g} must be below --max-range {self.max_range:g}'
            )

    def drive(self) -> Drive:
        half = math.radians(self.pitch) / 2
        tilt = rotation_of((0, math.sin(half), 0, math.cos(half)))
        sensor = Lidar.preset(self.beams) if self.sensor == 'spinning' else _SENSORS[self.sensor]()
        lidar = replace(
            sensor,
            noise_m=self.noise,
            min_range_m=self.min_range,
            max_range_m=self.max_range,
            distortion=self.distortion,
            layout=self.layout,
            base_from_lidar=rigid(tilt, (0, 0, self.height)),
            receiver=self._receiver(),
        )
        detector = Detector(
            noise_px=self.detection_noise,
            miss_rate=self.miss_rate,
            drop_rate=self.drop_rate,
            delay_s=self.detection_delay,
            jitter_s=self.detection_jitter,
        )
        length_m = self.speed * self.scans * lidar.period_s
        if self.scene in _INDOOR_SCENES:
            scene = _INDOOR_SCENES[self.scene](length_m, self.seed)
            camera = MountedCamera(pinhole(*_ROBOT_IMAGE_PX), looking(position=_ROBOT_CAMERA_M))
        else:
            scene = _OUTDOOR_SCENES[self.scene](length_m, self.seed, self.slope, self.speed)
            camera = MountedCamera()
        vehicle = Motion(speed_mps=self.speed)
        radars = [Radar(max_speed_mps=self.radar_max_speed)] if self.radar else []
        return Drive(scene, vehicle, lidar, camera, detector, seed=self.seed, radars=radars)

    def _receiver(self) -> Receiver | None:
        if self.scene not in _SCENES_WITH_MATERIALS:
            return None
        return Receiver() if self.sensor == 'spinning' else Receiver(beam_bias_m=0, edge_share=0)
