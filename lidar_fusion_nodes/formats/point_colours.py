"""Each obstacle point's object, and a colour for it that lasts from scan to scan.

Each table by object ends in an entry for no object, which NO_OWNER (-1) indexes.
"""

from __future__ import annotations

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.colours import (
    NOISE_COLOUR,
    class_colour,
    point_class_colours,
    scenery_colours,
)
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.cloud import make_cloud
from lidar_fusion_nodes.geometry.owners import NO_OWNER, check_boxes, check_labelled, find_owners
from lidar_fusion_nodes.records.detections import NO_ID, UNKNOWN, Objects
from lidar_fusion_nodes.records.point_classes import PointClasses

MARGIN_M = 0.05  # a fitted box's outermost points lie on its faces, give or take rounding


def point_owners(points: Array, labels: Array, objects: Objects) -> Array:
    """(N,) each point's place in `objects`, or NO_OWNER.

    Fusion splits and merges clusters, so a point belongs to the box it lies in: a named box before
    an unknown one, then the smallest. Noise (label -1) belongs to named boxes only.
    """
    check_labelled(points, labels)
    check_boxes(objects.boxes)
    if not len(objects) == len(objects.names) == len(objects.ids):
        raise InputError(
            f'{len(objects.names)} names and {len(objects.ids)} ids for {len(objects)} boxes'
        )
    unknown = _unknown(objects)
    priority = np.lexsort((objects.boxes.size.prod(axis=1), unknown[:-1]))
    found = find_owners(points, objects.boxes.take(priority), MARGIN_M)
    owners = np.append(priority, NO_OWNER)[found]
    owners[(labels < 0) & unknown[owners]] = NO_OWNER
    return owners


def cluster_tracks(labels: Array, owners: Array, objects: Objects) -> Array:
    """(N,) the track that owns most of each point's cluster, or NO_ID. Boxes may overlap."""
    clusters, cluster_of = np.unique(labels, return_inverse=True)
    owned, stride = owners != NO_OWNER, owners.max(initial=0) + 1
    pairs, votes = np.unique(cluster_of[owned] * stride + owners[owned], return_counts=True)
    cluster, owner = np.divmod(pairs[np.argsort(-votes, kind='stable')], stride)
    voted, first = np.unique(cluster, return_index=True)
    winners = np.full(len(clusters), NO_OWNER)
    winners[voted] = owner[first]
    return np.append(objects.ids, NO_ID)[winners[cluster_of]]


def point_colours(
    points: Array, labels: Array, objects: Objects, classes: PointClasses | None = None
) -> Array:
    """(N, 3) uint8: a named object's points by its class, and other clusters' by their track.

    Cluster labels are dealt afresh in each scan, so they cannot choose the colour. With `classes`,
    a point's own class gives the colour, and its track only the shade.
    """
    owners = point_owners(points, labels, objects)
    named = ~_unknown(objects)[owners]
    tracks = cluster_tracks(labels, np.where(named, NO_OWNER, owners), objects)
    colours = (
        scenery_colours(tracks) if classes is None else point_class_colours(classes.best, tracks)
    )
    colours[labels < 0] = NOISE_COLOUR
    colours[named] = class_colours(objects).take(owners[named], axis=0)
    return colours


def coloured_cloud(
    points: Array, labels: Array, objects: Objects, classes: PointClasses | None = None
) -> Array:
    """The `coloured_clusters` cloud: x, y, z and `rgb`."""
    return make_cloud(points, rgb=packed_rgb(point_colours(points, labels, objects, classes)))


def class_colours(objects: Objects) -> Array:
    """(K + 1, 3) uint8, to be indexed by owner."""
    rows = {name: row for row, name in enumerate({*objects.names, UNKNOWN})}
    palette = np.array([class_colour(name) for name in rows], np.uint8)
    return palette[[rows[name] for name in (*objects.names, UNKNOWN)]]


def packed_rgb(colours: Array) -> Array:
    """(N, 3) colours as the float32 field that PCL and RViz expect."""
    red, green, blue = colours.astype(np.uint32).T
    return (red << 16 | green << 8 | blue).view(np.float32)


def _unknown(objects: Objects) -> Array:
    return np.array([name == UNKNOWN for name in (*objects.names, UNKNOWN)])
