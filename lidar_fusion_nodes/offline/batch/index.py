"""index.html: a row for each recording. It needs no script, and loads nothing."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

from lidar_fusion_nodes import __version__
from lidar_fusion_nodes.formats.atomic import write_atomic
from lidar_fusion_nodes.formats.colours import class_colour
from lidar_fusion_nodes.formats.results import REPORT_FILE, SUMMARY_FILE
from lidar_fusion_nodes.formats.text import counted
from lidar_fusion_nodes.fusion.self_calibration.calibrator import WARNING_RAD
from lidar_fusion_nodes.offline.batch.jobs import Outcome, State
from lidar_fusion_nodes.offline.batch.ledger import INDEX_FILE
from lidar_fusion_nodes.records.detections import UNKNOWN
from lidar_fusion_nodes.records.rotation_error import AXES

MAX_CLASSES = 12  # listed in a cell
UNKNOWN_FROM_STD_DEG = 1.0  # half of what it is before anything is seen
_AXIS = '{}&nbsp;{:+.1f}&nbsp;±&nbsp;{:.1f}'


def write_index(out: Path, outcomes: Collection[Outcome]) -> None:
    page = resources.files('lidar_fusion_nodes.offline.batch') / INDEX_FILE
    style = resources.files('lidar_fusion_nodes.drawing') / 'report.css'
    unreported = any(o.facts and REPORT_FILE not in o.outputs for o in outcomes)
    text = Template(page.read_text('utf-8')).substitute(
        style=style.read_text('utf-8'),
        title=escape(str(out)),
        totals=f'{totals(outcomes)} lidar-fusion {__version__}',
        note='Add --report for a page about each recording.' if unreported else '',
        rows='\n'.join(map(_row, sorted(outcomes, key=_urgency))),
    )
    write_atomic(out / INDEX_FILE, text.encode(errors='replace'))  # a path need not be UTF-8


def totals(outcomes: Collection[Outcome]) -> str:
    counts = Counter(outcome.state for outcome in outcomes)
    states = ', '.join(f'{counts[state]:,} {state.value}' for state in State if counts[state])
    scans = sum(outcome.facts.get('scans', 0) for outcome in outcomes)
    return f'{counted(len(outcomes), "recording")}: {states}. {counted(scans, "scan")}.'


def _urgency(outcome: Outcome) -> tuple[bool, bool, bool, str]:
    drifts = any(map(_has_drifted, outcome.facts.get('self_calibration', {}).values()))
    is_broken = outcome.state == State.FAILED or outcome.is_partial
    return not is_broken, outcome.state != State.WAITING, not drifts, outcome.name


def _row(outcome: Outcome) -> str:
    facts, name = outcome.facts, escape(outcome.name)
    if facts:
        name = _link(outcome, REPORT_FILE if REPORT_FILE in outcome.outputs else SUMMARY_FILE, name)
    cells = [
        f'{name}<p class="note">{escape(str(outcome.source))}</p>',
        f'<span class="{outcome.state.name.lower()}">{outcome.state.value}</span>'
        + '<p class="failed">damaged</p>' * outcome.is_partial,
    ]
    if not facts:
        cause = f'<td colspan="4" class="failed cause">{escape(outcome.error)}</td>'
        return f'<tr>{_tagged("td", cells)}{cause}</tr>'
    cells += [
        f'{facts["scans"]:,}',
        _boxes(facts['boxes']),
        ''.join(_drift(*camera) for camera in facts['self_calibration'].items())
        or _note('not measured'),
        f'<ul>{_tagged("li", map(escape, facts["warnings"]))}</ul>'
        if facts['warnings']
        else _note('none'),
    ]
    return f'<tr>{_tagged("td", cells)}</tr>'


def _link(outcome: Outcome, file: str, markup: str) -> str:
    return f'<a href="{quote(os.fsencode(outcome.name))}/{file}">{markup}</a>'


def _boxes(counts: Mapping[str, int]) -> str:
    named = [(name, count) for name, count in counts.items() if name != UNKNOWN]
    lines = [
        f'<span class="swatch" style="background: rgb{class_colour(name)}"></span>'
        f'{count:,} {escape(name)}'
        for name, count in named[:MAX_CLASSES]
    ]
    others = sum(count for _, count in named[MAX_CLASSES:])
    rest = f'{others:,} of other classes, ' * bool(others) + f'{counts.get(UNKNOWN, 0):,} {UNKNOWN}'
    return _tagged('p', lines) + _note(rest)


def _drift(camera: str, figures: Mapping[str, Any]) -> str:
    name = escape(camera)
    errors, stds = ([figures[f'{axis}_{kind}_deg'] for axis in AXES] for kind in ('error', 'std'))
    angle = math.hypot(*errors)
    axes = _note(', '.join(map(_AXIS.format, AXES, errors, stds)))
    if _has_drifted(figures):
        return f'<p class="drifted">{name}: {angle:.1f}°</p>{axes}'
    if min(stds) >= UNKNOWN_FROM_STD_DEG:
        return _note(f'{name}: too few objects seen')
    doubt = ', unconfirmed' if angle > math.degrees(WARNING_RAD) else ''
    return f'<p>{name}: {angle:.1f}°{doubt}</p>{axes}'


def _has_drifted(figures: Mapping[str, Any]) -> bool:
    """The estimate alone also strays on a true calibration. An older summary has no verdict."""
    return bool(figures.get('misaligned'))


def _tagged(tag: str, markups: Iterable[str]) -> str:
    return ''.join(f'<{tag}>{markup}</{tag}>' for markup in markups)


def _note(markup: str) -> str:
    return f'<p class="note">{markup}</p>'
