"""Why a topic is silent, from what the ROS graph shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lidar_fusion_nodes.formats.messages.other_types import stand_in_types

_OWN_TOPICS = (
    '/obstacles',
    '/ground',
    '/clusters',
    '/boxes',
    '/objects',
    '/tracks',
    '/track_states',
    '/labelled_points',
    '/coloured_clusters',
    '_deskewed',
    '_merged',
)


def explain_silence(topic: str, type_name: str, published: Mapping[str, Sequence[str]]) -> str:
    """`published` has the types of each topic that somebody publishes."""
    types = published.get(topic, ())
    is_cloud = type_name.endswith('PointCloud2')
    if type_name in types:
        if topic.endswith(_OWN_TOPICS):
            return 'the node before this one sends nothing'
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
