"""One input's job, how it ended, and the list of those that are left to do."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any

from lidar_fusion_nodes.formats.results import SUMMARY_FILE
from lidar_fusion_nodes.formats.text import read_bytes
from lidar_fusion_nodes.offline.batch.fingerprints import input_fingerprint
from lidar_fusion_nodes.offline.batch.ledger import Ledger, Receipt

_KEPT_OF_SUMMARY = ('scans', 'boxes', 'warnings', 'self_calibration', 'dropped')
_COUNTS_OF_DAMAGE = ('bag_damaged', 'bag_messages_unreadable')


class State(Enum):
    FAILED = 'failed'
    WAITING = 'not finished'
    DONE = 'done'
    SKIPPED = 'already complete'
    EARLIER = 'from an earlier run'  # and not among this run's inputs


@dataclass(frozen=True)
class Job:
    source: Path
    name: str  # of the folder of its results
    settings_fingerprint: str
    input_fingerprint: str
    size_bytes: int

    @property
    def fingerprint(self) -> str:
        return f'{self.settings_fingerprint}-{self.input_fingerprint}'


@dataclass(frozen=True)
class Outcome:
    source: Path
    name: str
    state: State
    error: str = ''
    outputs: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)  # from summary.json

    @property
    def is_partial(self) -> bool:
        """The input is damaged, and the results are of what could be read."""
        return any(self.facts.get('dropped', {}).get(count) for count in _COUNTS_OF_DAMAGE)


def plan(
    ledger: Ledger, sources: Sequence[Path], settings_fingerprint: str
) -> tuple[list[Job], dict[str, Outcome]]:
    """The jobs to do, and by folder how every recording stands before them."""
    jobs, outcomes, wanted = [], {}, set(sources)
    for source, name in ledger.name_folders(sources).items():
        receipt = ledger.receipt(name)
        if source in wanted:
            job = Job(source, name, settings_fingerprint, *input_fingerprint(source, ledger.out))
            if receipt and receipt.fingerprint == job.fingerprint:
                outcomes[name] = completed(ledger, source, name, State.SKIPPED, receipt)
            else:
                outcomes[name] = Outcome(source, name, State.WAITING)
                jobs.append(job)
        elif receipt:
            outcomes[name] = completed(ledger, source, name, State.EARLIER, receipt)
    # The largest first, so that no worker begins a long recording as the others end.
    return sorted(jobs, key=lambda job: -job.size_bytes), outcomes


def completed(ledger: Ledger, source: Path, name: str, state: State, receipt: Receipt) -> Outcome:
    summary = json.loads(read_bytes(ledger.out / name / SUMMARY_FILE))
    facts = {key: summary[key] for key in _KEPT_OF_SUMMARY}
    outputs = tuple(output for output, size in receipt.outputs.items() if size >= 0)
    return Outcome(source, name, state, outputs=outputs, facts=facts)
