"""`lidar-fusion batch`: `detect` on many recordings, on this machine or on a Dask cluster."""

from __future__ import annotations

import argparse
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from lidar_fusion_nodes.cli import detect
from lidar_fusion_nodes.cli.console import progress_of_parts, warn
from lidar_fusion_nodes.cli.options import settings_from
from lidar_fusion_nodes.cli.outputs import output_paths
from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.nodes.runtime.environment import interruptible, keep_freed_memory
from lidar_fusion_nodes.offline.batch import fingerprints
from lidar_fusion_nodes.offline.batch.index import totals, write_index
from lidar_fusion_nodes.offline.batch.jobs import Job, Outcome, State, plan
from lidar_fusion_nodes.offline.batch.ledger import INDEX_FILE, Ledger
from lidar_fusion_nodes.offline.batch.worker import Detect
from lidar_fusion_nodes.offline.classifying import ClassifierStage
from lidar_fusion_nodes.offline.detection import DetectorLoader
from lidar_fusion_nodes.offline.inputs import Watch

INDEX_EVERY_S = 60.0
MAX_NAMED = 10  # of the failed inputs, in the last message
_OWN_OPTIONS = ('command', 'inputs', 'workers', 'scheduler')
_NOT_IN_FINGERPRINT = ('out', 'config', 'set', 'detector')  # the settings say what these meant


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'inputs', type=Path, nargs='+', metavar='INPUT', help='bags, KITTI folders or clouds'
    )
    parser.add_argument(
        '--workers',
        type=int,
        metavar='N',
        help="inputs to work on at once (default: one for each core, or for each of the cluster's "
        'threads)',
    )
    parser.add_argument(
        '--scheduler',
        metavar='ADDRESS',
        help='a Dask scheduler whose workers share this file system, such as tcp://head:8786',
    )
    detect.add_options(parser)


def run(arguments: argparse.Namespace) -> None:
    if not find_spec('distributed'):
        raise InputError(
            'it needs Dask, which is the batch extra: run pip install ".[batch]" in the '
            "project's folder"
        )
    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f'--workers is {arguments.workers}, but must be 1 or more')
    if arguments.scheduler == '':
        raise InputError('--scheduler is empty: give an address, or leave the option out')
    settings = fingerprints.with_absolute_paths(settings_from(arguments))
    if settings.classifier.model:
        ClassifierStage(settings.classifier)  # or a bad model would fail each input in turn
    options = {
        name: fingerprints.absolute(value) if isinstance(value, Path) else value
        for name, value in vars(arguments).items()
        if name not in _OWN_OPTIONS
    }
    chosen = {name: value for name, value in options.items() if name not in _NOT_IN_FINGERPRINT}
    sources = [fingerprints.absolute(source) for source in arguments.inputs]
    ledger = Ledger(options['out'])
    if any(source.resolve() == ledger.out.resolve() for source in sources):
        raise InputError(f'--out {arguments.out} is one of the inputs: choose another folder')
    with ledger.locked():
        jobs, outcomes = plan(ledger, sources, fingerprints.settings_fingerprint(settings, chosen))
        try:
            if jobs:
                _run_jobs(arguments, jobs, outcomes, ledger, partial(_detect, options, settings))
        finally:
            write_index(ledger.out, outcomes.values())
            asked = [o for o in outcomes.values() if o.state != State.EARLIER]
            print(totals(asked))
            if warned := sum(bool(o.facts.get('warnings')) for o in asked):
                print(f'The page has warnings for {warned:,} of them.')
            print('Wrote', arguments.out / INDEX_FILE)
    _refuse_broken(asked)


def _refuse_broken(outcomes: list[Outcome]) -> None:
    kinds = {
        'no results for': [o for o in outcomes if o.state == State.FAILED],
        'only partial results for the damaged': [o for o in outcomes if o.is_partial],
    }
    if faults := [f'{kind} {_listed(broken)}' for kind, broken in kinds.items() if broken]:
        raise InputError('; '.join(faults))


def _listed(outcomes: list[Outcome]) -> str:
    names = sorted(str(outcome.source) for outcome in outcomes)
    more = f', and {len(names) - MAX_NAMED} more' if len(names) > MAX_NAMED else ''
    return ', '.join(names[:MAX_NAMED]) + more


def _run_jobs(
    arguments: argparse.Namespace,
    jobs: list[Job],
    outcomes: dict[str, Outcome],
    ledger: Ledger,
    detect_one: Detect,
) -> None:
    from lidar_fusion_nodes.offline.batch.cluster import Dispatcher, local_workers, open_client

    workers, cores = local_workers(arguments.workers, len(jobs))
    slots, threads = (arguments.workers, 0) if arguments.scheduler else (workers, cores)
    weights = {job.name: job.size_bytes or 1 for job in jobs}
    try:
        with (
            interruptible(),
            open_client(arguments.scheduler, workers) as client,
            progress_of_parts('Recordings', weights) as bar,
        ):
            dispatcher = Dispatcher(client, slots, lambda job, s: bar.advance(job.name, s), warn)
            index_due_s = time.monotonic() + INDEX_EVERY_S
            for outcome in dispatcher.run(jobs, detect_one, ledger, threads):
                outcomes[outcome.name] = outcome
                bar.finish(outcome.name)
                if outcome.state == State.FAILED:
                    warn(f'{outcome.source} failed: {outcome.error}')
                if time.monotonic() > index_due_s:
                    write_index(ledger.out, outcomes.values())
                    index_due_s = time.monotonic() + INDEX_EVERY_S
    finally:
        if not arguments.scheduler:  # whose workers live on, and tidy up after themselves
            for job in jobs:
                if outcomes[job.name].state == State.WAITING:
                    ledger.sweep(job.name)


def _detect(
    options: dict[str, object],
    settings: Settings,
    source: Path,
    folder: Path,
    watch: Watch,
    load_detector: DetectorLoader,
) -> list[Path]:
    """On a worker."""
    keep_freed_memory()  # Dask has glibc give back pages at once, which costs half as much again
    arguments = argparse.Namespace(**options | {'input': source, 'out': folder})
    detect.detect(arguments, settings, watch, load_detector, quiet=True)
    return output_paths(arguments, [])
