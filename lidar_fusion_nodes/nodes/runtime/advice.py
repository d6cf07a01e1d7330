"""Why a topic is silent, from what the ROS graph shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lidar_fusion_nodes.formats.messages.other_types import stand_in_types
from lidar_fusion_nodes.formats.own_topics import OUTPUT_TYPES

UPSTREAM_SILENT = 'the node before this one sends nothing'
PUBLISHER_GONE = 'its publisher has gone, as when a bag ends or a driver stops'
_OWN_TOPICS = tuple(f'/{name}' for name in OUTPUT_TYPES)
_TF_NAMES = ('tf', 'tf_static')
_VIEW_PUBLISHERS = ('markers', 'pipeline')  # they add only RViz's frame to tf


def explain_silence(topic: str, type_name: str, published: Mapping[str, Sequence[str]]) -> str:
    """`published` has the types of each topic that somebody publishes."""
    types = published.get(topic, ())
    is_cloud = type_name.endswith('PointCloud2')
    if type_name in types:
        if topic.endswith(_OWN_TOPICS):
            return UPSTREAM_SILENT
        loss = '; if it does send, give it the shipped Fast DDS profile, or large clouds are lost'
        return 'it has a publisher, but nothing arrives' + loss * is_cloud
    if types:
        return f'it is published as {", ".join(types)}'
    alike = sorted(
        other
        for other, types in published.items()
        if stand_in_types(type_name).intersection(types) and not other.endswith(_OWN_TOPICS)
    )
    packets = sorted(other for other in published if 'packet' in other.lower())
    if alike:
        return f'nobody publishes it; that type is on {", ".join(alike[:8])}'
    if packets and is_cloud:
        return f"there are only raw packets ({', '.join(packets[:4])}): run the driver's decoder"
    return 'nobody publishes it or any topic of its type; check the driver and ROS_DOMAIN_ID'


def explain_missing_tf(own_topics: Sequence[str], publishers: Mapping[str, Sequence[str]]) -> str:
    """Empty unless tf is only on other topics. `publishers` has the nodes' names by tf topic."""
    sent = {topic for topic, nodes in publishers.items() if set(nodes) - set(_VIEW_PUBLISHERS)}
    others = sorted(topic for topic in sent if topic.rpartition('/')[2] in _TF_NAMES)
    if not others or sent.intersection(own_topics):
        return ''
    namespaces = sorted({topic.rpartition('/')[0] or '/' for topic in others})
    return (
        f'nobody publishes {" or ".join(own_topics)}, but tf is on {", ".join(others)}: '
        f'launch with {" or ".join(f"tf_namespace:={name}" for name in namespaces)}, '
        'or remap both topics'
    )
