"""Late views meet their own scan, and a camera that names nothing is told why."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from fusion_scenes import Frame

from lidar_fusion_nodes import simulation as sim
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.fusion.naming import Naming
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.geometry.transforms import OPTICAL_FROM_BODY, about_z, invert, rigid
from lidar_fusion_nodes.records.detections import Detections2D, Objects
from lidar_fusion_nodes.records.view import NO_ANSWER
from lidar_fusion_nodes.tally import Tally

STEP_NS = 100_000_000
NOTHING = LidarScene(Objects.unnamed(Boxes.empty()))


@cache
def street():
    cars = [sim.car(sim.Motion(x, y)) for x, y in ((12, 3.5), (16, -4.5), (22, 0.5))]
    camera = sim.MountedCamera(sim.pinhole(1280, 720, 70))
    lidar = sim.Lidar.preset(32, columns=900)
    frame = Frame.simulated(
        sim.Drive(sim.Scene(sim.Ground(), [], cars), sim.Motion(), lidar, camera)
    )
    return LidarScene(frame.objects, frame.points, frame.labels), frame.views[0]


def said(views_at, scans=36, scene=None, finish=False, **settings):
    """The warnings about naming, each with the scan at which it came."""
    heard = []
    tally = Tally(lambda why, text: 'named_nothing' in why and heard.append((index, text)))
    naming = Naming(FusionSettings(**settings), tally)
    for index in range(scans):
        naming.name(STEP_NS * (index + 1), scene or street()[0], views_at(index))
    if finish:
        naming.finish()
    return heard


def posed(change):
    return lambda view: replace(view, camera_from_lidar=change(view.camera_from_lidar))


def boxed(change):
    return lambda view: sending(view, rectangles=change(view.detections.rectangles))


def sending(view, **changes):
    return replace(view, detections=replace(view.detections, **changes))


def speck(view, name='car'):
    found = Detections2D(np.array([[300.0, 100, 320, 112]]), [name], np.ones(1))
    return replace(view, detections=found)


FAULTS = {
    'when inverted': posed(invert),
    'by about 180 degrees': posed(lambda pose: pose @ rigid(about_z(np.pi))),
    'by about -90 degrees': posed(lambda pose: pose @ rigid(about_z(-np.pi / 2))),
    'has x forward': posed(lambda pose: OPTICAL_FROM_BODY.T @ pose),
    'Give metres': posed(lambda pose: rigid(pose[:3, :3], (0, -300, -800))),
    "no obstacle's points": posed(lambda pose: pose @ rigid(about_z(2.4))),
    'detector_size to [640, 360]': boxed(lambda boxes: boxes / 2),
    'detector_size to [416, 416]': boxed(lambda boxes: boxes * 416 / (1280, 720, 1280, 720)),
    'detector_fit to pad': boxed(lambda boxes: boxes / 2 + (0, 140, 0, 140)),
    'fusion.class_sizes': lambda view: sending(view, names=['bus'] * len(view.detections)),
    'detections with no class': lambda view: sending(view, names=[''] * len(view.detections)),
    'more than 45 m away': speck,
}


@pytest.mark.parametrize('words', FAULTS)
def test_the_cause_is_named_within_a_few_seconds(words):
    (scan, text), *_ = said(lambda _: [FAULTS[words](street()[1])])
    assert words in text and "'camera0'" in text and scan >= 20


def test_the_list_that_fits_the_class_numbers_is_named():
    view = sending(street()[1], names=['2'] * 3)
    assert 'fit the list coco80' in said(lambda _: [view], class_names=('bus',) * 3)[0][1]


@pytest.mark.parametrize('size', [(0, 0), (1280, 720)])
def test_damaged_detections_do_not_upset_the_search(size):
    view = posed(invert)(street()[1])
    view = replace(view, camera=replace(view.camera, width=size[0], height=size[1]))
    boxes = np.vstack([view.detections.rectangles, [[0, np.nan, np.nan, np.inf]]])
    view = sending(view, rectangles=boxes, names=['car'] * 4, scores=np.array([1, 1, 1, np.nan]))
    assert 'when inverted' in said(lambda _: [view], 1, finish=True)[0][1]


def test_scores_below_the_threshold_and_a_lidar_that_finds_nothing():
    view = sending(street()[1], scores=np.full(3, 0.4))
    assert '0.40 at best' in said(lambda _: [view], 1, finish=True, min_score=0.5)[0][1]
    assert 'no obstacles' in said(lambda _: [view], 1, NOTHING, finish=True)[0][1]


def test_the_warning_lasts_as_long_as_the_fault_and_names_only_the_faulty_camera():
    good = street()[1]
    bad = replace(posed(invert)(good), name='other')
    heard = said(lambda index: [good, bad if index < 50 else replace(good, name='other')], 100)
    assert all("'other'" in text for _, text in heard)
    scans = [scan for scan, _ in heard]
    assert max(np.diff(scans)) < 30 and 40 < scans[-1] < 70


@pytest.mark.parametrize(
    'views_at',
    [
        lambda view, index: [replace(view, detections=Detections2D.empty())],
        lambda view, index: [replace(view, detections=NO_ANSWER)],
        lambda view, index: [
            replace(view, detections=Detections2D.empty()) if index % 5 else speck(view)
        ],
        lambda view, index: [view, replace(view, name='twin')],
        lambda view, index: [view, replace(speck(view, 'traffic light'), name='side')],
    ],
    ids=['empty street', 'silent', 'ghosts', 'same objects', 'out of reach'],
)
def test_no_false_alarm(views_at):
    assert not said(lambda index: views_at(street()[1], index), 66, finish=True)


def test_a_late_view_meets_its_own_points_and_calibration_and_the_prompt_answers():
    (scene, view), tally = street(), Tally()
    found = view.detections
    prompt, slow = (
        sending(view, rectangles=found.rectangles[k], names=found.names[k], scores=found.scores[k])
        for k in (slice(0, 1), slice(1, 3))
    )
    slow = replace(slow, name='slow')
    naming = Naming(FusionSettings(), tally)
    first = naming.name(STEP_NS, scene, [prompt, replace(slow, detections=NO_ANSWER)])
    naming.name(2 * STEP_NS, NOTHING, [prompt, slow])
    revised = naming.name_late(STEP_NS, posed(invert)(slow))
    in_time = Naming(FusionSettings(), tally).name(STEP_NS, scene, [prompt, slow])
    assert (first.names.count('car'), revised.names.count('car')) == (1, 3)
    assert np.array_equal(revised.boxes.center, in_time.boxes.center)
    assert naming.name_late(2 * STEP_NS, slow) is None  # an answered scan is not kept


def test_a_slow_camera_is_watched_too():
    (scene, view), tally = street(), Tally()
    view, naming = posed(invert)(view), Naming(FusionSettings(), tally)
    for index in range(1, 45):
        naming.name(STEP_NS * index, scene, [replace(view, detections=NO_ANSWER)])
        if index % 3 == 0:
            naming.name_late(STEP_NS * (index - 2), view)
    assert 'when inverted' in tally.warnings['detections_named_nothing']
