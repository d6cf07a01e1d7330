"""Import paths of earlier releases, which keep working."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

PACKAGE = 'lidar_fusion_nodes'
# An old module, and the modules that now hold its names. It may still exist, with fewer names.
MOVED: dict[str, tuple[str, ...]] = {
    'calibration.least_squares': ('geometry.perturbation',),
    'drawing.colours': ('formats.colours',),
    'fusion.classes': ('records.classes', 'fusion.sizes'),
    'fusion.cleaning': ('fusion.cameras.cleaning',),
    'fusion.hold': ('sync.hold',),
    'fusion.hold_clock': ('sync.hold_clock',),
    'fusion.point_labels': ('drawing.point_labels',),
    'fusion.projection': ('fusion.cameras.projection',),
    'fusion.result': ('records.scan',),
    'fusion.riders': ('fusion.cameras.riders',),
    'fusion.rig': ('calibration.rig',),
    'fusion.scan_order': ('sync.scan_order',),
    'fusion.settings': ('records.view', 'tracking.settings'),
    'fusion.tracking': ('tracking.tracker',),
    'fusion.view': ('records.view',),
    'geometry.detections': ('records.detections',),
    'lidar.concatenation': ('sync.gatherer',),
    'lidar.result': ('records.split',),
    'nodes.runtime.fleet': ('nodes.replay.fleet',),
    'nodes.runtime.player': ('nodes.replay.player',),
    'nodes.runtime.replay': ('nodes.replay.session',),
    'nodes.runtime.tracks': ('formats.messages.track_states',),
}


class _ForwardingLoader(Loader):
    """Loads what is left of an old module, and looks up its other names in their new homes."""

    def __init__(self, homes: tuple[str, ...], remainder: Loader | None) -> None:
        self._homes, self._remainder = homes, remainder

    def exec_module(self, module: ModuleType) -> None:
        if self._remainder:
            self._remainder.exec_module(module)

        def forward(name: str) -> Any:
            if name == '__all__':  # for `import *`
                names = (n for source in (module, *self._imported()) for n in vars(source))
                return [n for n in names if not n.startswith('_')]
            if not name.startswith('__'):
                for home in self._imported():
                    if hasattr(home, name):
                        return getattr(home, name)
            raise AttributeError(f'module {module.__name__!r} has no attribute {name!r}')

        vars(module)['__getattr__'] = forward

    def _imported(self) -> list[ModuleType]:
        return [importlib.import_module(f'{PACKAGE}.{home}') for home in self._homes]


class _MovedFinder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = fullname.partition('.')
        if package != PACKAGE or module not in MOVED:
            return None
        spec = PathFinder.find_spec(fullname, path) or ModuleSpec(fullname, None)
        spec.loader = _ForwardingLoader(MOVED[module], spec.loader)
        return spec


def keep_old_paths() -> None:
    sys.meta_path.insert(0, _MovedFinder())
