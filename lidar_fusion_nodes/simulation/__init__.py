"""Ray-traced scenes and sensors, with exact truth. Seeded, so every run gives the same.

    from lidar_fusion_nodes import simulation as sim

    drive = sim.Drive(sim.road_scene(length_m=100), sim.Motion(speed_mps=8))
    sweep = drive.sweep(5)      # .cloud .points .times_s .labels .is_ground .instances .objects
    drive.detections(5), drive.image(5), drive.camera.model, drive.camera_from_lidar
    drive.world_from_base(0.5), drive.twist(0.5), sweep.world_from_lidar, sweep.stamp_ns

A scene and a sensor of your own:

    scene = sim.Scene(
        sim.Ground.street(along=[(10, 0), (30, 2)]),     # a 10% ramp between kerbs
        solids=[sim.box((20, 9, 2), (40, 0.3, 6)), sim.cylinder((8, -6, 0), 0.1, 4)],
        actors=[sim.car(sim.Motion(12, 3, yaw=0.4, speed_mps=6, yaw_rate_rps=0.3))],
    )
    lidar = sim.Lidar.preset(16, layout='ouster', distortion=True, noise_m=0.01)
    drive = sim.Drive(scene, sim.Motion(speed_mps=20, yaw_rate_rps=0.5), lidar,
                      detector=sim.Detector(noise_px=2, miss_rate=0.1), radars=[sim.Radar()])
    drive.radar_sweeps(5)       # each has .radar .stamp_ns .cloud .instances

Mountings are `Lidar(base_from_lidar=...)` and `MountedCamera(model, base_from_camera)`; the base
lies on the ground.
"""

from lidar_fusion_nodes.simulation import labels
from lidar_fusion_nodes.simulation.actors import Actor, car, cyclist, pedestrian, truck
from lidar_fusion_nodes.simulation.camera import MountedCamera, looking, pinhole
from lidar_fusion_nodes.simulation.detector import Detector
from lidar_fusion_nodes.simulation.drive import Drive
from lidar_fusion_nodes.simulation.ground import Ground
from lidar_fusion_nodes.simulation.indoor.scenes import room, rooms_scene, warehouse_scene
from lidar_fusion_nodes.simulation.indoor.sensors import DepthCamera, Mid360
from lidar_fusion_nodes.simulation.layouts import LAYOUTS
from lidar_fusion_nodes.simulation.lidar import Lidar, Sweep
from lidar_fusion_nodes.simulation.materials import Material
from lidar_fusion_nodes.simulation.motion import Motion
from lidar_fusion_nodes.simulation.radar import Radar
from lidar_fusion_nodes.simulation.receiver import Receiver
from lidar_fusion_nodes.simulation.road import road_scene
from lidar_fusion_nodes.simulation.scene import Scene
from lidar_fusion_nodes.simulation.solids import box, cylinder, sphere
from lidar_fusion_nodes.simulation.varied.hall import hall_scene
from lidar_fusion_nodes.simulation.varied.town import town_scene

__all__ = [
    'LAYOUTS', 'Actor', 'DepthCamera', 'Detector', 'Drive', 'Ground', 'Lidar', 'Material', 'Mid360',
    'Motion', 'MountedCamera', 'Radar', 'Receiver', 'Scene', 'Sweep', 'box', 'car', 'cyclist',
    'cylinder', 'hall_scene', 'labels', 'looking', 'pedestrian', 'pinhole', 'road_scene', 'room',
    'rooms_scene', 'sphere', 'town_scene', 'truck', 'warehouse_scene',
]  # fmt: skip
