"""Hand a bag's images to the detector node, and hold the clock until it has answered."""

from __future__ import annotations

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.detector.model import ModelError
from lidar_fusion_nodes.detector.settings import NO_CACHE
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag, BagMessage
from lidar_fusion_nodes.formats.messages import DETECTIONS_2D
from lidar_fusion_nodes.formats.messages.image import image_codec
from lidar_fusion_nodes.geometry.camera import Camera
from lidar_fusion_nodes.nodes.replay.player import Player
from lidar_fusion_nodes.offline.bag_topics import BagTopics
from lidar_fusion_nodes.offline.detection import CachedDetector

PATIENCE_S = 600.0  # for the node to load its model, or to run it on one image


class DetectorLink:
    def __init__(self, bag: Bag, topics: BagTopics, settings: Settings) -> None:
        self._bag, self._images = bag, topics.images_to_detect()
        self._player: Player | None = None
        self.nodes = ['detector'] if self._images else []
        self.parameters: dict[str, object] = {}
        if settings.detector.model:
            # Loaded here first, so that a bad model gets one message and no download is timed.
            folder = CachedDetector(settings).folder
            self.parameters['detector.cache'] = str(folder or NO_CACHE)
        # The topic's own name is kept, since it tells the node whether the images are raw.
        for name, topic in self._images.items():
            self.parameters['clock_stall_s'] = PATIENCE_S
            self.parameters[f'{name}.image_topic'] = self._played_on(name, topic)

    def route(self, player: Player) -> None:
        self._player = player
        for name, topic in self._images.items():
            player.patience_s = PATIENCE_S
            player.record(f'{name}/detections', DETECTIONS_2D)
            codec = image_codec(self._bag.topics[topic].type_name)
            player.route(_key(name), self._played_on(name, topic), codec)

    def answer(self, name: str, image: BagMessage, camera: Camera | None) -> bytes:
        assert self._player is not None
        self._player.play(image._replace(topic=_key(name)), True)
        header, _ = image_codec(image.type_name).decode(image.data)  # a bad one gets no answer
        try:
            found = self._player.take(f'{name}/detections', header.stamp_ns)
        except InputError as error:
            raise ModelError(str(error)) from None
        return DETECTIONS_2D.encode(header, found)

    def _played_on(self, name: str, topic: str) -> str:
        leaf = topic.removesuffix('/compressed').rpartition('/')[2]
        is_compressed = 'Compressed' in self._bag.topics[topic].type_name
        return f'{name}/{leaf}' + '/compressed' * is_compressed


def _key(name: str) -> str:
    """No topic of the bag, so that the player sends only the images that `answer` gives it."""
    return f'images of {name}'
