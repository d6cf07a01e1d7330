from collections.abc import Sequence

from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.geometry.boxes import Boxes
from lidar_fusion_nodes.tracking.class_vote import ClassVote

UNSURE: int
STANDS: int
MOVES: int
NO_KIND: int
NO_BOX: int
CONFIRMED_HITS: int
SWEEPS_KEPT: int
ID_LIMIT: int
MIN_ODDS: float
MAX_ODDS: float
INITIAL_COVARIANCE: Array

def kinds_of(names: Sequence[str]) -> Array:
    """The kind of each class, or NO_KIND."""

class Tracks:
    """Each field of `Track` in tracks.pxd is a column: an array with a row per track."""

    ids: Array
    states: Array
    covariances: Array
    kinds: Array
    def __getattr__(self, column: str) -> Array: ...
    def __setattr__(self, column: str, values: Array | float) -> None: ...
    def __len__(self) -> int: ...
    @staticmethod
    def start(boxes: Boxes, first_id: int, velocity: Array = ...) -> Tracks: ...
    @property
    def boxes(self) -> Boxes: ...
    @property
    def votes(self) -> tuple[ClassVote, ...]: ...
    def set_votes(self, votes: list[ClassVote]) -> None: ...
    def take(self, rows: Array) -> Tracks:
        """A copy of these rows."""

    def copy(self) -> Tracks: ...
    def joined(self, other: Tracks) -> Tracks: ...
    def has_evidence(self) -> Array:
        """Which tracks free space or a radar has shown to move."""

    def remember_sizes(self, box_kinds: Array, whole: Array, step_s: float) -> None:
        """Keep the size of each box that is `whole`. Only a detection resizes a named track."""

    def coasting(self, matched: Array, max_unseen_s: float, may_stand: bool = False) -> Tracks:
        """The tracks that live on without a box, given the rows that were `matched`.

        A track is confirmed by its hits or by a class. A tentative one ends at its first miss,
        unless it `may_stand`: then it waits in its place, as a small thing may get no ray at times.
        """
