"""What `detect` and `replay` write."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lidar_fusion_nodes.cli.console import warn
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.formats import results
from lidar_fusion_nodes.formats.atomic import atomic_file, refuse_file_as_folder, refuse_overwriting
from lidar_fusion_nodes.formats.results import REPORT_FILE
from lidar_fusion_nodes.offline.summary import Summary
from lidar_fusion_nodes.records.detections import UNKNOWN
from lidar_fusion_nodes.records.scan import ScanResult
from lidar_fusion_nodes.semantics.road.finder import RoadFinder

PICTURE_FILE, BAG_FOLDER = 'picture.png', 'bag'


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--out', type=Path, required=True, metavar='DIR', help='for the results')
    for option, what in (
        ('--labels', "labels/*.label: each point's kind and cluster"),
        ('--classes', "classes/*.label: each point's class and cluster"),
        ('--report', f'{REPORT_FILE}: a page with every scan, which opens offline'),
        ('--picture', f'{PICTURE_FILE}: the scan with the most named boxes'),
        ('--bag', f'{BAG_FOLDER}/: a ROS 2 bag of the results, for RViz or Foxglove'),
    ):
        parser.add_argument(option, action='store_true', help=f'also write {what}')


@contextmanager
def open_outputs(
    arguments: argparse.Namespace,
    inputs: list[Path],
    summary: Summary,
    count: int = 0,
    quiet: bool = False,
) -> Iterator[Callable[[ScanResult], None]]:
    """Yields the function to give each of about `count` results to, and prints the outcome."""
    out = arguments.out
    written = output_paths(arguments, inputs)
    listeners: list[Callable[[ScanResult], None]] = []
    best: list[ScanResult] = []
    paint_finder = RoadFinder(summary.settings.road, tally=summary.tally)

    def write(result: ScanResult) -> None:
        summary.add(result.objects, result.seconds)
        summary.add_scan(result.scan)
        summary.rotation_errors = result.rotation_errors
        run.add_objects(
            result.scan.name,
            result.scan.stamp_ns,
            result.objects_as_given(),
            result.scan.pose_source,
            results.road_record(result.road, result.scan.frame) if result.road else None,
        )
        if arguments.labels:
            run.add_labels(result.scan.name, result.lidar.split.kind, result.lidar.labels)
        if out / results.CLASSES_FOLDER in written:
            scan, lidar, road = result.scan, result.lidar, result.road
            painted = road.painted if road else paint_finder.find_paint(scan.cloud, lidar.split)
            run.add_classes(scan.name, lidar, painted)
        best[:] = [max([result, *best], key=_named_count)]
        for listener in listeners:
            listener(result)

    with ExitStack() as stack:
        run = stack.enter_context(results.run_writer(out))
        if arguments.report:
            from lidar_fusion_nodes.drawing.report import Report

            report = Report(summary.settings.fusion, expected_scans=count)
            listeners.append(report.add)
        if arguments.bag:
            from lidar_fusion_nodes.formats.result_bag import ResultBag

            listeners.append(stack.enter_context(ResultBag(out / BAG_FOLDER)).add)
        yield write

    if arguments.picture and best:  # before the summary, which counts the damaged images
        _write_picture(out / PICTURE_FILE, best[0], summary.settings)
    facts = summary.as_dict()
    results.write_summary(out, facts)
    if arguments.report:
        with atomic_file(out / REPORT_FILE) as page:
            page.writelines(report.pieces(facts))
    if quiet:
        return
    for warning in facts['warnings']:
        warn(warning)
    for name in _optional_outputs(arguments):
        if (out / name).exists() and out / name not in (*written, *inputs):
            warn(f'{out / name} is not from this run')
    for note in facts['notes']:
        print(f'Note: {note}.')
    print(summary)
    print('Wrote', ', '.join(map(str, written)))


def _optional_outputs(arguments: argparse.Namespace) -> dict[str, bool]:
    """By name, whether it was asked for."""
    return {
        results.LABELS_FOLDER: arguments.labels,
        results.CLASSES_FOLDER: getattr(arguments, 'classes', False),
        REPORT_FILE: arguments.report,
        PICTURE_FILE: arguments.picture,
        BAG_FOLDER: arguments.bag,
    }


def output_paths(arguments: argparse.Namespace, inputs: list[Path]) -> list[Path]:
    """The files and folders that a run writes, none of which may replace an input."""
    out = arguments.out
    refuse_file_as_folder(out)
    optional = _optional_outputs(arguments)
    names = [results.OBJECTS_FILE, results.SUMMARY_FILE, *(n for n, on in optional.items() if on)]
    # A data set's own labels are an input too, though only `evaluate` reads them.
    truth = [path / results.LABELS_FOLDER for path in inputs[:1]]
    others = [path for path in (*truth, arguments.config) if path and path.exists()]
    refuse_overwriting([out / name for name in names], [*inputs, *others])
    return [out / name for name in names]


def _named_count(result: ScanResult) -> int:
    return len(result.objects) - result.objects.names.count(UNKNOWN)


def _write_picture(path: Path, result: ScanResult, settings: Settings) -> None:
    from lidar_fusion_nodes.drawing.picture import draw_result
    from lidar_fusion_nodes.formats.images import write_image

    write_image(path, draw_result(result, fusion=settings.fusion))
