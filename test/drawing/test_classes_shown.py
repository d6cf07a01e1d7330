"""Point classes and the naming sensor, in each way of showing results."""

from dataclasses import replace

import numpy as np
from drawn_results import pixels_of, true_result

from lidar_fusion_nodes.drawing.birds_eye import draw_birds_eye
from lidar_fusion_nodes.drawing.report import Report
from lidar_fusion_nodes.drawing.stage import scan_stage
from lidar_fusion_nodes.formats.colours import POINT_CLASS_COLOURS, class_colour
from lidar_fusion_nodes.records.point_classes import PointClass, PointClasses


def classified(sensor):
    """The car is named by that sensor. The person is unknown, and taken for a pole."""
    result = true_result()
    best = np.where(result.lidar.labels, PointClass.POLE, PointClass.VEHICLE).astype(np.uint8)
    lidar = replace(result.lidar, classes=PointClasses(best, np.full_like(best, 90)))
    objects = replace(result.objects, names=['car', 'unknown'], named_by=[sensor, ''])
    return replace(result, lidar=lidar, objects=objects)


def test_the_viewer_dashes_a_box_that_the_lidar_named_and_colours_the_other_points():
    solid, dashed = (scan_stage(classified(sensor), '') for sensor in ('camera', 'lidar'))

    def car_edges_m(stage):
        lines = stage.lines[(stage.line_colours == class_colour('car')).all(axis=1)]
        return np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1).sum()

    assert np.isclose(car_edges_m(dashed), 0.6 * car_edges_m(solid))
    shade = dashed.points['clusters'][1][true_result().lidar.labels == 1][0]
    assert np.ptp(shade / POINT_CLASS_COLOURS[PointClass.POLE]) < 0.02


def test_the_picture_has_a_legend_only_with_classes_and_tells_the_sensors_apart():
    plain, solid, dashed = map(
        draw_birds_eye, (true_result(), *map(classified, ('camera', 'lidar')))
    )
    green = POINT_CLASS_COLOURS[PointClass.VEGETATION]
    assert len(pixels_of(solid, green)) > 500 > 10 * len(pixels_of(plain, green))
    assert len(pixels_of(dashed, class_colour('car'))) < len(pixels_of(solid, class_colour('car')))


def test_the_report_has_the_sensor_of_each_object_and_track():
    report = Report()
    report.add(classified('lidar'))
    assert report.html({}).count('"named_by":"lidar"') == 2
