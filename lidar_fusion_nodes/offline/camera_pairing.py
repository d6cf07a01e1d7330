"""Which of a bag's topics come from the same camera, by their frames and their names."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.messages import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE, read_header


class _Likeness(NamedTuple):
    """Compared field by field, in this order."""

    same_frame: bool
    shared_names: int
    same_folder: bool


class CameraPairing:
    def __init__(self, bag: Bag) -> None:
        self._frame = cache(partial(first_frame, bag))
        self._infos = bag.topics_of(CAMERA_INFO)
        self._camera_topics = [*self._infos, *bag.topics_of(IMAGE, COMPRESSED_IMAGE)]

    def info_of(self, image: str) -> str | None:
        return next(iter(self._owners(image, self._infos)), None)

    def companion(self, topic: str, rivals: Sequence[str], offered: Sequence[str]) -> str | None:
        """The best of the offered topics that belong to `topic` and to none of its rivals."""
        own = [other for other in offered if topic in self._owners(other, [topic, *rivals])]
        return max(own, key=partial(self._likeness, topic), default=None)

    def _owners(self, topic: str, rivals: Sequence[str]) -> list[str]:
        """Of `rivals`, which stand for a camera each, the one that `topic` is most like.

        A tie decides nothing, unless the tied name the topic's frame: then they are one camera,
        as two detectors on the same images are.
        """
        likeness = {r: self._likeness(topic, r) for r in rivals if not self._are_apart(r, topic)}
        best = [rival for rival in likeness if likeness[rival] == max(likeness.values())]
        return best if len(best) == 1 or (best and likeness[best[0]].same_frame) else []

    def _likeness(self, one: str, other: str) -> _Likeness:
        return _Likeness(
            self._frame(one) == self._frame(other) != '',
            len(set(one.split('/')) & set(other.split('/'))),
            folder_of(one) == folder_of(other),
        )

    def _are_apart(self, rival: str, topic: str) -> bool:
        """They lie in separate folders, and name the frames of two cameras.

        A detector may name any frame, so its frame counts only if some camera names it too.
        """
        outer, inner = sorted((f'{folder_of(rival)}/', f'{folder_of(topic)}/'), key=len)
        frame, other = self._frame(rival), self._frame(topic)
        if inner.startswith(outer) or not frame or not other or frame == other:
            return False
        return frame in map(self._frame, self._camera_topics)


def first_frame(bag: Bag, topic: str) -> str:
    """The frame in a topic's first message, or '' if that cannot be read."""
    try:
        return next((read_header(message.data).frame for message in bag.messages([topic])), '')
    except InputError:
        return ''


def folder_of(topic: str) -> str:
    return topic.removesuffix('/compressed').rpartition('/')[0]
