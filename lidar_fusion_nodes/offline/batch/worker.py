"""What runs on a worker: one job, with the detector that the worker has loaded."""

from __future__ import annotations

import socket
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from lidar_fusion_nodes import __version__
from lidar_fusion_nodes.detector.detector import Detector
from lidar_fusion_nodes.detector.model import ModelError
from lidar_fusion_nodes.detector.settings import DetectorSettings
from lidar_fusion_nodes.errors import InputError, message_of
from lidar_fusion_nodes.offline.batch.jobs import Job, Outcome, State, completed
from lidar_fusion_nodes.offline.batch.ledger import Ledger
from lidar_fusion_nodes.offline.detection import DetectorLoader
from lidar_fusion_nodes.offline.inputs import Watch
from lidar_fusion_nodes.records.scan import ScanResult

# Writes an input's results into a folder, and returns their paths.
Detect = Callable[[Path, Path, Watch, DetectorLoader], list[Path]]
PROGRESS_EVERY_S = 0.5
_LOADING = threading.Lock()  # a worker may run several jobs on threads


class SetupError(InputError):
    """No input can succeed, so the batch stops."""


class _CancelledError(Exception):
    """The batch was interrupted, or its client has gone."""


@dataclass(frozen=True)
class Task:
    """All that the jobs of a batch share. Dask sends it along with each."""

    detect: Detect
    ledger: Ledger
    topic: str  # of Dask's events, on which the client hears of progress
    detector_threads: int  # unless the settings say
    version: str = __version__

    def run(self, job: Job, key: str) -> Outcome | None:
        """None if Dask withdrew the job on the way."""
        self._check_worker()
        watch, load = partial(self._watched, job, key), partial(self._detector, job)
        try:
            self.ledger.begin(job.name)
            written = self.detect(job.source, self.ledger.out / job.name, watch, load)
            receipt = self.ledger.finish(job.name, job.fingerprint, [p.name for p in written])
            return completed(self.ledger, job.source, job.name, State.DONE, receipt)
        except SetupError:
            raise
        except _CancelledError:
            return None
        except (InputError, OSError) as error:
            cause = message_of(error)
        except Exception:  # a bug that one recording shows must not stop the others
            cause = f'an internal error; please report it:\n{traceback.format_exc().rstrip()}'
        return Outcome(job.source, job.name, State.FAILED, cause)

    def _check_worker(self) -> None:
        worker = f'the worker on {socket.gethostname()}'
        if self.version != __version__:
            raise SetupError(f'{worker} has lidar-fusion {__version__}, not {self.version}')
        if not self.ledger.names_file.exists():
            raise SetupError(
                f'{worker} does not see {self.ledger.out}: the inputs and --out must be on a file '
                'system that every machine mounts at the same path'
            )

    def _watched(
        self, job: Job, key: str, results: Iterable[ScanResult], count: int
    ) -> Iterator[ScanResult]:
        from distributed import get_worker

        worker: Any = get_worker()
        next_s = 0.0
        for number, result in enumerate(results):
            # Dask cannot stop a thread. It only marks the task.
            if getattr(worker.state.tasks.get(key), 'state', 'cancelled') == 'cancelled':
                raise _CancelledError
            if time.monotonic() >= next_s:
                next_s = time.monotonic() + PROGRESS_EVERY_S
                worker.log_event(self.topic, {'key': key, 'share': min(number / max(count, 1), 1)})
            yield result

    def _detector(self, job: Job, settings: DetectorSettings, names: Sequence[str]) -> Detector:
        settings = replace(settings, threads=settings.threads or self.detector_threads)
        try:
            with _LOADING:
                return _loaded(settings, tuple(names), job.settings_fingerprint)
        except ModelError as error:
            raise SetupError(str(error)) from None


@lru_cache(maxsize=1)
def _loaded(settings: DetectorSettings, names: tuple[str, ...], fingerprint: str) -> Detector:
    """A worker may outlive a batch. The fingerprint tells when the model's file has changed."""
    return Detector(settings, names)
