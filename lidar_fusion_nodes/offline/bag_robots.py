"""Tell apart the robots of one bag. Their frames often have the same names, so none may mix."""

from __future__ import annotations

import copy
from collections.abc import Iterable

from lidar_fusion_nodes.formats.bags import Bag
from lidar_fusion_nodes.formats.messages import TF


def robot_of(bag: Bag, cloud: str) -> Bag:
    """A view of the bag in which other robots' topics have no messages. Do not close it.

    A robot is a namespace with tf of its own. The root namespace is shared, unless it has a lidar.
    """
    tf_topics = bag.topics_of(TF)
    with_tf = {_namespace(topic) for topic in tf_topics}
    own = _nearest(cloud, with_tf)
    robots = {_nearest(topic, with_tf) for topic in [cloud, *bag.cloud_topics()]}
    if own:
        robots |= with_tf - {''}
    foreign = {topic for topic in bag.topics if _nearest(topic, robots) not in (None, own)}
    if own:  # the robot's own tf replaces that of the namespaces above it
        foreign |= {topic for topic in tf_topics if own + _leaf(topic) in set(tf_topics) - {topic}}
    view = copy.copy(bag)
    view.topics = {
        name: topic._replace(count=0) if name in foreign else topic
        for name, topic in bag.topics.items()
    }
    return view


def _namespace(topic: str) -> str:
    return topic.rpartition('/')[0]


def _leaf(topic: str) -> str:
    return topic.removeprefix(_namespace(topic))


def _nearest(topic: str, namespaces: Iterable[str | None]) -> str | None:
    """The innermost of the namespaces that holds the topic. The root is the empty one."""
    around = (name for name in namespaces if name is not None and topic.startswith(f'{name}/'))
    return max(around, key=len, default=None)
