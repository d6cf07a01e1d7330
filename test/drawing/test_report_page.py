import base64
import hashlib
import html
import json
import os
import re
import shutil
import subprocess
import tracemalloc
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from drawn_results import empty_result, true_result

from lidar_fusion_nodes.config import Settings
from lidar_fusion_nodes.drawing.picture import draw_result
from lidar_fusion_nodes.drawing.report import MAX_PAGE_BYTES, Report
from lidar_fusion_nodes.drawing.track_log import MAX_TRACKS, TrackLog

BROWSER = next(
    filter(None, map(shutil.which, ('chromium', 'chromium-browser', 'google-chrome'))), None
)
needs_browser = pytest.mark.skipif(not BROWSER, reason='no chromium on PATH')
MARKUP = '</script><!-- <b>bold</b> & "quoted" $data'
SUMMARY = {
    'version': '1.2.3',
    'input': 'drive',
    'settings': {'ground.method': 'grid'},
    'dropped': {'late_detections': 3},
    'warnings': ['the camera is late'],
    'time_ms': {'ground': {'median': 1.25, 'p99': 4.5}},
}
# Uses the page as a reader would, and leaves what it then shows in an attribute.
READER = """addEventListener('load', () => {
  const get = (id) => document.getElementById(id), all = (what) => document.querySelectorAll(what);
  const steps = [];
  const note = () => steps.push({position: get('position').value, picture: get('picture').src});
  const fetched = performance.getEntriesByType('resource').length;
  const seen = {steps, fetched, width: get('picture')?.naturalWidth, bold: all('b').length};
  if (get('slider')) {
    note();
    get('slider').value = get('slider').max;
    get('slider').dispatchEvent(new Event('input')); note();
    document.dispatchEvent(new KeyboardEvent('keydown', {key: 'ArrowLeft'})); note();
    document.querySelector('#tracks tr[tabindex]').click(); note();
  }
  for (const part of all('body [id]:not(script)')) seen[part.id] = part.textContent;
  document.body.dataset.seen = JSON.stringify(seen);
});"""


def opened(page, folder):
    digest = base64.b64encode(hashlib.sha256(READER.encode()).digest()).decode()
    page = page.replace('script-src ', f"script-src 'sha256-{digest}' ", 1)
    path = folder / 'report.html'
    path.write_text(page.replace('</body>', f'<script>{READER}</script></body>'), 'utf-8')
    flags = [
        '--headless', '--disable-gpu', '--disable-quic', '--no-first-run', '--disable-sync',
        '--disable-background-networking', '--disable-component-update', '--dump-dom',
        f'--user-data-dir={folder / "profile"}',
    ]  # fmt: skip
    if hasattr(os, 'geteuid') and os.geteuid() == 0:
        flags.append('--no-sandbox')
    done = subprocess.run(
        [BROWSER, *flags, path.as_uri()], capture_output=True, timeout=120, check=True
    )
    return json.loads(html.unescape(re.search('data-seen="([^"]*)"', done.stdout.decode())[1]))


def data_of(page):
    return json.loads(re.search('type="application/json">(.*?)</script>', page)[1])


@needs_browser
def test_the_page_steps_through_scans_and_shows_the_run(tmp_path):
    report = Report()
    for index in range(3):
        report.add(true_result(index=index))
    seen = opened(report.html(SUMMARY), tmp_path)
    assert [step['position'] for step in seen['steps']] == ['1 of 3', '3 of 3', '2 of 3', '1 of 3']
    assert len({step['picture'] for step in seen['steps']}) == 3
    assert (seen['width'], seen['fetched'], seen['thinned']) == (960, 0, '')
    assert '1car36.0' in seen['tracks'] and '4.2 × 1.8 × 1.5' in seen['objects']  # noqa: RUF001
    assert 'ground2.001.254.50' in seen['times'] and 'late_detections3' in seen['dropped']
    assert seen['warnings'] == 'the camera is late' and 'ground.methodgrid' in seen['settings']


@needs_browser
def test_input_stays_text_and_thinning_is_stated(tmp_path):
    result = true_result(name=MARKUP, frame=MARKUP)
    result = replace(result, objects=replace(result.objects, names=[MARKUP, 'person']))
    report = Report(max_bytes=300_000)
    for _ in range(9):
        report.add(result)
    summary = {'input': MARKUP, 'warnings': [MARKUP], 'settings': {MARKUP: MARKUP}}
    seen = opened(report.html(summary), tmp_path)
    assert seen['bold'] == 0 and seen['facts'].count(MARKUP) == 2
    assert all(
        MARKUP in seen[part] for part in ('input', 'warnings', 'settings', 'objects', 'tracks')
    )
    assert re.search(r'one scan in \d+ \(\d of 9\)', seen['thinned'])


@needs_browser
def test_a_run_with_no_scans(tmp_path):
    seen = opened(Report().html(SUMMARY), tmp_path)
    assert 'no scans' in seen['player'] and seen['warnings'] == 'the camera is late'


def test_a_long_run_is_thinned_evenly_in_flat_memory():
    report, result = Report(max_bytes=500_000), true_result()
    tracemalloc.start()
    for _ in range(3000):
        report.add(result)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    page = report.html(SUMMARY)
    data = data_of(page)
    assert held < 1_000_000 and 200_000 < len(page.encode()) <= 500_000
    assert [scan['number'] for scan in data['scans']] == list(range(0, 3000, data['stride']))
    assert [track['scans'] for track in data['run']['tracks']] == [3000, 3000]


def test_a_run_of_known_length_draws_only_what_the_page_keeps(monkeypatch):
    drawn = Mock(wraps=draw_result)
    monkeypatch.setattr('lidar_fusion_nodes.drawing.report.draw_result', drawn)
    report, result = Report(max_bytes=500_000, expected_scans=300), true_result()
    for _ in range(300):
        report.add(result)
    page = report.html(SUMMARY)
    data = data_of(page)
    assert [scan['number'] for scan in data['scans']] == list(range(0, 300, data['stride']))
    assert drawn.call_count == len(data['scans']) and 400_000 < len(page) <= 500_000


def test_the_default_page_stays_under_20_mb_with_noisy_images_and_many_warnings():
    noise = np.random.default_rng(0).integers(0, 256, (1400, 960, 3), np.uint8)
    report, result = Report(), true_result(images={'camera': noise})
    for _ in range(24):
        report.add(result)
    page = report.html(SUMMARY | {'warnings': ['<' * 5000] * 1000})
    assert data_of(page)['stride'] > 1 and len(page.encode()) <= MAX_PAGE_BYTES < 20e6


def test_values_that_json_lacks_do_not_break_the_page():
    report = Report()
    report.add(empty_result())
    page = report.html({'input': 'caf\udce9', 'time_ms': {'ground': {'median': float('nan')}}})
    assert page.encode() and data_of(page)['run']['summary']['time_ms']['ground']['median'] is None


def test_the_track_table_keeps_the_longest():
    log, objects = TrackLog(), true_result().objects
    for number in range(2000):
        log.add(number, replace(objects, ids=np.array([number // 400, 10 + number])))
    lines = log.lines()
    assert log.count == 2005 and len(lines) == MAX_TRACKS
    assert [line.id for line in lines if line.scans == 400] == [0, 1, 2, 3, 4]


def test_the_page_has_every_setting_of_a_large_rig():
    values = Settings().updated({'cameras': list('abcdefghijkl')}).values()
    page = Report().html({'settings': values})
    assert all(f'"{name}":' in page for name in values)
