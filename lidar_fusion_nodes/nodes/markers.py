"""Markers and coloured clouds for RViz: from `tracks` if a tracker runs, else `objects`."""

from __future__ import annotations

from lidar_fusion_nodes.drawing.point_labels import label_points
from lidar_fusion_nodes.formats.messages import CLOUD, IMAGE, MARKERS, OBJECTS, TF
from lidar_fusion_nodes.formats.messages.markers import VIEW_FRAME
from lidar_fusion_nodes.formats.messages.obstacles import CLUSTERS, Obstacles
from lidar_fusion_nodes.formats.messages.track_states import with_states
from lidar_fusion_nodes.formats.point_colours import coloured_cloud
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.history import Link
from lidar_fusion_nodes.geometry.transforms import levelling, rigid
from lidar_fusion_nodes.nodes.runtime.demand import Demand
from lidar_fusion_nodes.nodes.runtime.host import Host, Part
from lidar_fusion_nodes.nodes.runtime.process import run
from lidar_fusion_nodes.nodes.runtime.recent import Recent
from lidar_fusion_nodes.nodes.runtime.topics import Packet
from lidar_fusion_nodes.records.detections import Objects
from lidar_fusion_nodes.records.header import Header


class Markers(Part):
    SECTIONS = ('view_frame',)

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._markers = host.advertise('markers', MARKERS)
        self._clouds = {
            host.advertise('labelled_points', CLOUD): label_points,
            host.advertise('coloured_clusters', CLOUD): coloured_cloud,
        }
        self._legend = host.advertise('legend', IMAGE)
        self._of_points = Demand(lambda: any(out.wanted for out in (*self._clouds, self._legend)))
        self._view = host.advertise('/tf_static', TF, latched=True)
        self._view_parent = ''
        self._states: Recent[Array] = Recent(16)
        self._clusters: Recent[Obstacles] = Recent(16)
        self._companions = [
            host.listen(topic, codec, recent.add, required=False, only_for=output)
            for topic, codec, recent, output in (
                ('track_states', CLOUD, self._states, self._markers),
                ('clusters', CLUSTERS, self._clusters, self._of_points),
            )
        ]
        self._tracks = host.listen('tracks', OBJECTS, self._show, scans=True, required=False)
        host.listen('objects', OBJECTS, self._on_objects, scans=True)

    def _on_objects(self, objects: Packet[Objects]) -> None:
        if not self._tracks.has_publisher:
            self._show(objects)

    def _show(self, packet: Packet[Objects]) -> None:
        header = packet.header
        for companion in self._companions:
            companion.drain()
        states = self._states.take_current(header.stamp_ns)
        clusters = self._clusters.take_current(header.stamp_ns)
        if not (self._markers.wanted or self._of_points.wanted):
            return
        objects = with_states(packet.value, states.value) if states else packet.value
        self._place_view(header, objects)
        self._markers.publish(header, objects)
        for output, make in self._clouds.items():
            if output.wanted and clusters and (found := clusters.value).labels is not None:
                output.publish(header, make(found.points, found.labels, objects, found.classes))
        # With each scan, since RViz empties its panels when time goes back.
        if self._legend.wanted and clusters and clusters.value.classes is not None:
            from lidar_fusion_nodes.drawing.legend import draw_legend  # which loads OpenCV

            roads = self.host.count_publishers(self.host.resolve_topic_name('clear_ground'))
            self._legend.publish(header, draw_legend(with_road=roads > 0))

    def _place_view(self, header: Header, objects: Objects) -> None:
        if header.frame and header.frame != self._view_parent:
            self._view_parent = header.frame
            upright = rigid(levelling(objects.boxes.up).T)
            view = self.host.settings.view_frame or VIEW_FRAME
            self._view.publish(header, [Link(header.frame, view, header.stamp_ns, upright)])


def main() -> int:
    return run('markers', Markers)


if __name__ == '__main__':
    raise SystemExit(main())
