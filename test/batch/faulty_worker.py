"""Preloaded into a worker: it notes each load of a detector, and some inputs' names are faults."""

import os
import signal
import time
from itertools import repeat
from pathlib import Path

from lidar_fusion_nodes.cli import detect as command
from lidar_fusion_nodes.offline.batch import worker

sound_detect, sound_detector = command.detect, worker.Detector


def noted_detector(*arguments):
    with open('detectors.log', 'a') as log:
        print(os.getpid(), file=log)
    return sound_detector(*arguments)


def faulty(name, results):
    for result in results:
        yield result
        if name == 'fatal':
            Path('died').touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if name == 'buggy':
            raise ZeroDivisionError('a bug')
        if name == 'bystander' and not Path('died').exists():
            time.sleep(60)  # until a fatal input ends this process
        if name == 'endless':
            for again in repeat(result):
                time.sleep(0.05)
                yield again


def faulty_detect(arguments, settings, watch, *others, **options):
    def watch_faulty(results, count):
        return watch(faulty(arguments.input.name, results), count)

    sound_detect(arguments, settings, watch_faulty, *others, **options)


def dask_setup(_):
    command.detect, worker.Detector = faulty_detect, noted_detector
