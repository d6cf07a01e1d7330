"""Start or reach a Dask cluster, and hand it the jobs."""

from __future__ import annotations

import asyncio
import logging
import pickle
import queue
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import resource_tracker
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, Nanny, Scheduler, Security, SpecCluster, rpc

from lidar_fusion_nodes.detector.model import one_line
from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.offline.batch.jobs import Job, Outcome, State
from lidar_fusion_nodes.offline.batch.ledger import Ledger
from lidar_fusion_nodes.offline.batch.worker import Detect, Task

LOOPBACK = '127.0.0.1'
CONNECT_S = 10.0
POLL_S = 1.0  # for workers that have joined or left
NO_WORKERS_WARNING_S = 10.0  # longer than a killed worker takes to start again
_TERMINAL_SIGNALS = (signal.SIGINT, signal.SIGHUP)
_LOCAL_CONFIG = {
    'distributed.scheduler.allowed-failures': 1,
    # Dask always opens its HTTP ports. With no routes they serve nothing.
    'distributed.scheduler.http.routes': [],
    'distributed.worker.http.routes': [],
    # These serve the dashboard or large results, and would take a tenth of a core from the workers.
    'distributed.worker.profile.enabled': False,
    'distributed.worker.memory.monitor-interval': '10s',
    'distributed.admin.tick.interval': '500ms',
    'distributed.admin.system-monitor.interval': '10s',
    'distributed.scheduler.active-memory-manager.start': False,
}


@contextmanager
def open_client(scheduler: str | None, workers: int) -> Iterator[Client]:
    """Of the user's scheduler, or else of a local cluster with that many workers."""
    with ExitStack() as stack:
        # Dask logs a traceback for each lost worker. What that means is said in our own messages.
        logging.disable(logging.CRITICAL)
        stack.callback(logging.disable, logging.NOTSET)
        if scheduler is not None:
            _check_answers(scheduler)
        with _signals_held():  # Dask cannot close what it has only half started
            if scheduler is None:
                stack.enter_context(dask.config.set(_LOCAL_CONFIG))
                scheduler = stack.enter_context(_local_cluster(workers)).scheduler_address
            client = Client(scheduler, set_as_default=False)
            stack.callback(client.close)
        yield client


def _check_answers(address: str) -> None:
    """A Client that fails to connect takes a further minute to close."""

    async def ask() -> None:
        secured = Security().get_connection_args('client')
        async with rpc(address, connection_args=secured, timeout=CONNECT_S) as scheduler:
            answer = await asyncio.wait_for(scheduler.identity(), 2 * CONNECT_S)
        if answer['type'] != 'Scheduler':
            raise ValueError(f'that is a {answer["type"]}')

    try:
        asyncio.run(ask())
    except Exception as error:  # each transport raises its own
        raise InputError(f'no Dask scheduler answers at {address}: {one_line(error)}') from None


@contextmanager
def _signals_held() -> Iterator[None]:
    """The signals that interrupt this process take effect when the block ends.

    A terminal sends its signals to the workers too. Those started here, and their replacements,
    inherit them as blocked, and so are closed in order by this process.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (*_TERMINAL_SIGNALS, signal.SIGTERM)
        if signal.getsignal(number) is signal.default_int_handler
    }
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _TERMINAL_SIGNALS)
    try:
        resource_tracker.ensure_running()  # here, or a hang-up would end it before this process
        signal.pthread_sigmask(signal.SIG_BLOCK, _TERMINAL_SIGNALS)  # its start unblocks Ctrl-C
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _local_cluster(workers: int) -> Any:
    """Not LocalCluster, whose workers open a port on every interface in some versions of Dask."""
    private = {'host': LOOPBACK, 'dashboard': False, 'dashboard_address': f'{LOOPBACK}:0'}
    worker = {
        'nthreads': 1,
        'memory_limit': 0,  # or Dask pauses a worker for good once its detector takes much memory
        'silence_logs': logging.CRITICAL + 1,
    }
    return SpecCluster(
        scheduler={'cls': Scheduler, 'options': private | {'port': 0}},
        workers={n: {'cls': Nanny, 'options': private | worker} for n in range(workers)},
    )


class Dispatcher:
    """Keeps as many jobs running as there are workers' threads, or `slots`.

    Dask retries the jobs of a worker that died, and gives up on all that were there each time.
    Only one of them may be the cause, so each of these is then tried while no other runs.
    """

    def __init__(
        self,
        client: Client,
        slots: int | None,
        on_progress: Callable[[Job, float], None],
        on_warning: Callable[[str], None],
    ) -> None:
        self._client, self._slots = client, slots
        self._on_progress, self._on_warning = on_progress, on_warning
        self._running: dict[str, tuple[Job, Any]] = {}  # by key, with its future
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._had_workers_s, self._has_warned = time.monotonic(), False

    def run(
        self, jobs: Sequence[Job], detect: Detect, ledger: Ledger, detector_threads: int
    ) -> Iterator[Outcome]:
        task = Task(detect, ledger, f'lidar-fusion-{uuid.uuid4().hex}', detector_threads)
        self._client.subscribe_topic(task.topic, self._on_event)
        suspects: list[Job] = []
        for job, outcome in self._outcomes(task, deque(jobs), self._slots):
            if outcome:
                yield outcome
            else:
                suspects.append(job)
        for job, outcome in self._outcomes(task, deque(suspects), 1):
            if not outcome:
                ledger.sweep(job.name)
            cause = 'its worker died each time, even with no other input; it may lack memory'
            yield outcome or Outcome(job.source, job.name, State.FAILED, cause)

    def _outcomes(
        self, task: Task, waiting: deque[Job], slots: int | None
    ) -> Iterator[tuple[Job, Outcome | None]]:
        """None stands for a job whose workers died."""
        while waiting or self._running:
            threads = self._count_threads()
            while waiting and len(self._running) < (slots or max(threads, 1)):
                self._submit(task, waiting.popleft())
            try:
                future = self._ended.get(timeout=POLL_S)
            except queue.Empty:
                continue
            job, _ = self._running.pop(future.key)
            yield job, self._result(future)

    def _submit(self, task: Task, job: Job) -> None:
        key = f'detect-{uuid.uuid4().hex}'
        # Unpacked only as it runs. So the scheduler does not need this package, and a worker that
        # lacks it answers with an error, where it would otherwise die.
        packed = pickle.dumps(partial(task.run, job, key))
        future = self._client.submit(lambda: pickle.loads(packed)(), key=key)
        self._running[key] = job, future
        future.add_done_callback(self._ended.put)

    def _result(self, future: Any) -> Outcome | None:
        try:
            return future.result()
        except KilledWorker:
            return None
        except InputError:
            raise
        except CancelledError:
            raise self._lost() from None
        except Exception as error:  # a job catches its own, so this one never began
            raise InputError(
                f'the cluster cannot run the job ({one_line(error)}): each worker needs this '
                'package, and the versions of Python and Dask that are here'
            ) from None

    def _count_threads(self) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except (OSError, RuntimeError, AttributeError, CancelledError):  # as it closes itself
            raise self._lost() from None
        if threads:
            self._had_workers_s, self._has_warned = time.monotonic(), False
        elif time.monotonic() - self._had_workers_s > NO_WORKERS_WARNING_S and not self._has_warned:
            self._has_warned = True
            self._on_warning('the scheduler has no workers: waiting for one')
        return threads

    def _on_event(self, event: tuple[float, dict[str, Any]]) -> None:
        _, message = event
        if running := self._running.get(message['key']):
            self._on_progress(running[0], message['share'])

    @staticmethod
    def _lost() -> InputError:
        return InputError('the scheduler has gone or was restarted: run the command again to go on')


def local_workers(wanted: int | None, job_count: int) -> tuple[int, int]:
    """How many workers to start, and how many cores that leaves for each."""
    workers = min(wanted or CPU_COUNT, job_count)
    return workers, max(CPU_COUNT // workers, 1)
