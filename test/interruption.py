"""Ctrl-C at each line of the package's Python in turn."""

import itertools
import sys
from pathlib import Path

import numpy as np

import lidar_fusion_nodes

PACKAGE = str(Path(lidar_fusion_nodes.__file__).parent)


def interrupted_at_each_line(make, call, stride=1):
    """Yield a new `make()` for each line that `call` runs, with `call` stopped at that line."""
    for stop in itertools.count(0, stride):
        subject, lines, before = make(), itertools.count(), sys.gettrace()

        def trace(frame, event, _, stop=stop, lines=lines):
            if event == 'line' and next(lines) == stop:
                raise KeyboardInterrupt
            return trace if frame.f_code.co_filename.startswith(PACKAGE) else None

        sys.settrace(trace)
        try:
            with np.errstate(**np.geterr()):  # an interrupt may skip the exit of an inner one
                call(subject)
        except KeyboardInterrupt:
            pass
        else:
            assert stop, 'no line of the package ran'
            return
        finally:
            sys.settrace(before)
        yield subject
