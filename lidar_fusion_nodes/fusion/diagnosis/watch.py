"""Notice a camera that keeps sending detections which name nothing, and say why.

Time is taken from the scans' stamps, so a node and an offline run speak at the same scan.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass, field

from lidar_fusion_nodes.fusion.diagnosis.causes import CHANCE_SHARE, Cause, Sample, find_cause
from lidar_fusion_nodes.fusion.hldf import LidarScene
from lidar_fusion_nodes.fusion.scan_clock import USUAL_STEP_S, ScanClock
from lidar_fusion_nodes.fusion.settings import FusionSettings
from lidar_fusion_nodes.records.view import View
from lidar_fusion_nodes.tally import Tally

SPELL_S = 2.0  # over which a camera is judged; finding the cause takes about a second more
MIN_IMAGES = 3  # with detections, in a spell
MIN_BUSY_SHARE = 0.5  # of the answers; on an empty street a detector still sees a ghost or two
MAX_NAMED_SHARE = 0.2  # of the detections; a camera that names more needs no looking into
SAMPLES = 4  # scans kept of a spell, spread over it
TRIALS_PER_SCAN = 10  # so that no scan is held up for long
RECHECK_S = 10.0  # for how long a cause stands before it is sought again


@dataclass
class _Spell:
    start_s: float
    answers: int = 0
    images: int = 0  # the answers with detections
    sent: int = 0
    named: int = 0
    samples: list[Sample] = field(default_factory=list)
    sampled_s: float = 0.0

    @property
    def is_fruitless(self) -> bool:
        busy = self.images >= MIN_BUSY_SHARE * self.answers
        return busy and self.named < MAX_NAMED_SHARE * self.sent

    @property
    def is_barren(self) -> bool:
        return self.named <= CHANCE_SHARE * self.sent


@dataclass
class _Camera:
    spell: _Spell | None = None
    suspect: _Spell | None = None  # the one whose cause is being sought
    search: Generator[None, None, Cause | None] | None = None
    cause: Cause | None = None
    searched_s: float | None = None
    has_worked: bool = False
    barren_s: float = 0.0  # the length of the latest spells that were barren


class NamingWatch:
    """Call `advance` for each scan, `add` for each answer, and `finish` after a recording."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._cameras: defaultdict[str, _Camera] = defaultdict(_Camera)
        self._clock = ScanClock()
        self._sent = self._named = 0  # by all cameras
        self._settings = FusionSettings()

    def advance(self, stamp_ns: int) -> None:
        step_s = self._clock.advance(stamp_ns)
        for name, camera in self._cameras.items():
            if camera.search:  # one camera at a time
                self._search(name, camera, TRIALS_PER_SCAN * max(round(step_s / USUAL_STEP_S), 1))
                break

    def add(self, scene: LidarScene, view: View, named: int, settings: FusionSettings) -> None:
        """`named` is how many objects this view has named."""
        camera, now_s = self._cameras[view.name], self._clock.now_s
        self._settings = settings
        self._sent, self._named = self._sent + len(view.detections), self._named + named
        if not (camera.spell or len(view.detections)):
            return
        spell = camera.spell = camera.spell or _Spell(now_s)
        spell.answers += 1
        if len(view.detections):
            spell.images += 1
            spell.sent += len(view.detections)
            spell.named += named
            due = not spell.samples or now_s - spell.sampled_s >= SPELL_S / SAMPLES
            if due and len(spell.samples) < SAMPLES:
                spell.samples.append(Sample(scene._replace(ground=None), view))
                spell.sampled_s = now_s
        if now_s - spell.start_s >= SPELL_S and spell.answers >= MIN_IMAGES:
            camera.spell = None
            self._judge(camera, spell)

    def finish(self) -> None:
        for name, camera in self._cameras.items():
            spell, camera.spell = camera.spell, None
            if spell and spell.is_fruitless and not camera.has_worked and camera.searched_s is None:
                self._start_search(camera, spell)
            while camera.search:
                self._search(name, camera, TRIALS_PER_SCAN)

    def _judge(self, camera: _Camera, spell: _Spell) -> None:
        barren = spell.is_fruitless and spell.is_barren
        camera.barren_s = camera.barren_s + self._clock.now_s - spell.start_s if barren else 0.0
        if spell.named >= MAX_NAMED_SHARE * spell.sent:
            camera.has_worked = True
            camera.cause = camera.search = camera.suspect = camera.searched_s = None
        elif spell.is_fruitless and spell.images >= MIN_IMAGES and not camera.search:
            if camera.searched_s is None or self._clock.now_s - camera.searched_s >= RECHECK_S:
                self._start_search(camera, spell)
            elif camera.cause:
                self._start_search(camera, spell, camera.cause)

    def _start_search(self, camera: _Camera, spell: _Spell, known: Cause | None = None) -> None:
        camera.search, camera.suspect = find_cause(spell.samples, self._settings, known), spell
        if not known:
            camera.searched_s = self._clock.now_s

    def _search(self, name: str, camera: _Camera, trials: int) -> None:
        assert camera.search and camera.suspect
        try:
            for _ in range(trials):
                next(camera.search)
        except StopIteration as end:
            camera.cause = end.value
            self._warn(name, camera, camera.suspect)
            camera.search = camera.suspect = None

    def _warn(self, name: str, camera: _Camera, spell: _Spell) -> None:
        cause = camera.cause
        if cause is None or not (spell.is_barren or (cause.proven and spell.images >= MIN_IMAGES)):
            return
        # Once things are being named, the user is better served by no alarm than by a false one.
        if self._named > CHANCE_SHARE * self._sent and camera.barren_s < cause.patience_s:
            return
        self._tally.add(
            'detections_named_nothing',
            spell.sent - spell.named,
            f'{f"only {spell.named}" if spell.named else "none"} of {spell.sent} detections from '
            f'{name!r} named anything: {cause.advice}',
            name,
        )
