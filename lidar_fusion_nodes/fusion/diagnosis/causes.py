"""Find the likeliest reason why a camera's detections name nothing, from a few of its scans."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lidar_fusion_nodes.fusion.cameras.projection import box_rectangles, overlaps
from lidar_fusion_nodes.fusion.cameras.views import prepare_view
from lidar_fusion_nodes.fusion.diagnosis.mistakes import Mistake, usual_mistakes
from lidar_fusion_nodes.fusion.hldf import LidarScene, fuse
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.fusion.sizes import size_table
from lidar_fusion_nodes.geometry.transforms import Z_UP, invert
from lidar_fusion_nodes.records.detections import UNKNOWN, Detections2D
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally

# Some wrong set-up always names a hedge or two. To be believed, one must do far better than that.
CHANCE_SHARE = 0.02  # of the detections; to name no more is to name nothing
MIN_AGREEMENT = 0.25  # the mean over the detections; see `_agreement`
MIN_AGREEMENT_RATIO = 3.0  # to that of the set-up as it is
MIN_AGREEING = 1.2  # detections, summed in the same way
CLEARLY_BETTER_RATIO = 1.1  # to displace a plainer mistake
CLEAREST = 5  # detections of an image that are tried
SURE_RATIO = 0.95  # of the image's best score
FINALISTS = 6  # mistakes that go on from the first sample to the others

MAX_LEVER_ARM_M = 30.0  # no vehicle carries a camera farther from its lidar
FAR_M = 45.0  # beyond this an object often has too few points for a cluster
HIDDEN_S = 5.0  # for this long, all that a sound camera sees may be hidden from the lidar
OUT_OF_REACH = frozenset({'traffic light', 'stop sign', 'bird', 'kite', 'airplane', 'clock'})


class Sample(NamedTuple):
    scene: LidarScene
    view: View  # with the detections as they were sent


class Cause(NamedTuple):
    advice: str
    patience_s: float = 0.0  # where the scene alone may be to blame, it must last this long
    proven: bool = False  # another set-up names far more, so it holds even if a few were named


def find_cause(
    samples: Sequence[Sample], settings: FusionSettings, known: Cause | None = None
) -> Generator[None, None, Cause | None]:
    """None if the camera does name things. Yields after each trial, so that it can be paused.

    A `known` cause stands for as long as the fault does.
    """
    trials = [Sample(scene, _clearest(view)) for scene, view in samples]
    as_it_is = Mistake('', lambda view: view, settings)
    agreeing = 0.0
    for sample in trials:
        agreeing += _agreement(sample, as_it_is)
        yield
    sent = sum(len(sample.view.detections) for sample in trials)
    if agreeing >= MIN_AGREEMENT * sent:  # the rest is far off, or another camera named it first
        return None
    if known:
        return known
    ignored = Tally()
    views = [prepare_view(sample.view, Z_UP, settings, ignored) for sample in samples]
    all_ignored = not any(len(view.detections) for view in views)
    if all_ignored and not ignored.counts['detections_outside_image']:
        return _why_ignored(samples, ignored, settings)

    needed = max(MIN_AGREEMENT * sent, MIN_AGREEMENT_RATIO * agreeing, MIN_AGREEING)
    mistakes = usual_mistakes([sample.view for sample in samples], settings)
    scores = dict.fromkeys(range(len(mistakes)), 0.0)
    for sample in sorted(trials, key=lambda sample: -len(sample.view.detections)):
        for index in scores:
            scores[index] += _agreement(sample, mistakes[index])
            yield
        best = sorted(scores, key=lambda index: -scores[index])[:FINALISTS]
        scores = {index: scores[index] for index in sorted(best) if scores[index]}
    top = max(scores.values(), default=0.0)
    if top >= needed:
        plainest = next(i for i, score in scores.items() if score * CLEARLY_BETTER_RATIO >= top)
        return Cause(mistakes[plainest].advice, proven=True)
    if all_ignored:
        return _why_ignored(samples, ignored, settings)
    return None if agreeing >= MIN_AGREEING else _evident_cause(samples, views, settings)


def _clearest(view: View) -> View:
    """With only the tallest of its sure detections. Of the others, a sound camera names few."""
    found = view.detections
    scores = np.nan_to_num(found.scores)
    _, tops, _, bottoms = found.rectangles.T
    with np.errstate(all='ignore'):
        rows = np.lexsort((tops - bottoms, scores < SURE_RATIO * scores.max()))[:CLEAREST]
    names = [found.names[row] for row in rows]
    return replace(view, detections=Detections2D(found.rectangles[rows], names, found.scores[rows]))


def _agreement(sample: Sample, mistake: Mistake) -> float:
    """With a mistake undone: each detection's best IoU with a named box, squared and summed."""
    view = mistake.undone(sample.view)
    objects, named, *_ = fuse(sample.scene, [view], mistake.settings, Tally())
    if not named:
        return 0.0
    boxes = objects.boxes.take([k for k, name in enumerate(objects.names) if name != UNKNOWN])
    view = prepare_view(view, Z_UP, mistake.settings, Tally())
    ious = overlaps(view.detections.rectangles, box_rectangles(boxes, view))
    return float(np.square(ious.max(axis=1)).sum())


def _evident_cause(samples: Sequence[Sample], views: list[View], settings: FusionSettings) -> Cause:
    """What can be seen without trying anything. `views` are those of the samples, prepared."""
    name, classes = views[0].name, {found for view in views for found in view.detections.names}
    source = f'in tf or in {name}.calibration_file'
    lidar_from_camera = invert(views[0].camera_from_lidar)
    if (lever_arm_m := np.linalg.norm(lidar_from_camera[:3, 3])) > MAX_LEVER_ARM_M:
        return Cause(f'it is placed {lever_arm_m:.0f} m from the lidar. Give metres {source}')
    if not any(len(sample.scene.objects) for sample in samples):
        return Cause('the lidar finds no obstacles. Check the cloud and the filter.* settings')
    pairs = zip(samples, views, strict=True)
    if not any(_sees_a_box(sample.scene, view) for sample, view in pairs):
        along = ', '.join(f'{round(value, 2) + 0:.2f}' for value in lidar_from_camera[:3, 2])
        return Cause(
            f"it looks along ({along}) in the lidar's frame, where no obstacle's points are. "
            f'Check the extrinsics {source}, and the filter.* settings'
        )
    if all(_beyond_reach(view, settings) for view in views):
        return Cause(
            f'all that it sees is overhead or seems more than {FAR_M:g} m away. If things are '
            f'nearer, the boxes are in pixels of a smaller image: set {name}.detector_size and '
            f'{name}.detector_fit',
            math.inf,
        )
    if not classes & size_table(settings.class_sizes).keys():
        return Cause(
            f'its classes ({", ".join(sorted(classes)[:5])}) have no known size, so each must '
            "match a whole cluster. Set fusion.class_names to the detector's own list, or give "
            'their sizes in fusion.class_sizes'
        )
    threshold = 'min_iou' if settings.method == 'corners' else 'min_fit'
    return Cause(
        f'no cluster fits its boxes. Look at the overlay, then check the extrinsics {source}, the '
        f'intrinsics, {name}.detector_size, {name}.stamp_offset_s and fusion.{threshold}',
        HIDDEN_S,
    )


def _why_ignored(samples: Sequence[Sample], ignored: Tally, settings: FusionSettings) -> Cause:
    if 2 * ignored.counts['detections_below_min_score'] > sum(
        len(s.view.detections) for s in samples
    ):
        best = max(np.nan_to_num(s.view.detections.scores).max() for s in samples)
        return Cause(
            f'their scores, {best:.2f} at best, are below fusion.min_score '
            f'({settings.min_score:g}). Lower that setting'
        )
    warnings = '; '.join(
        text for why, text in ignored.warnings.items() if why.startswith('detections_')
    )
    return Cause(warnings.replace(f'{samples[0].view.name}: ', ''))


def _sees_a_box(scene: LidarScene, view: View) -> bool:
    with np.errstate(all='ignore'):
        left, top, right, bottom = box_rectangles(scene.objects.boxes, view).T
    return bool(((right > left) & (bottom > top)).any())


def _beyond_reach(view: View, settings: FusionSettings) -> bool:
    """By the range at which each class's usual height would fill its box."""
    sizes, focal_px = size_table(settings.class_sizes), view.camera.matrix[1, 1]
    _, tops, _, bottoms = view.detections.rectangles.T
    return all(
        name in OUT_OF_REACH or (name in sizes and sizes[name][-1] * focal_px > FAR_M * height_px)
        for name, height_px in zip(view.detections.names, bottoms - tops, strict=True)
    )
