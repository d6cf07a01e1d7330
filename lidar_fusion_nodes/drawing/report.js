// Text from the input reaches the page only through textContent and append(), never as markup.
'use strict';

const byId = (id) => document.getElementById(id);
const { run, stride, scans } = JSON.parse(byId('data').textContent);
const { summary } = run;
const slider = byId('slider');
const fixed = (value, digits = 1) => (typeof value === 'number' ? value.toFixed(digits) : '');
const count = (n, noun) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function fillTable(id, headings, rows) {
  const row = (tag, cells) => element('tr', '', ...cells.map((cell) => element(tag, '', cell ?? '')));
  const body = rows.map((cells) => row('td', cells));
  byId(id).replaceChildren(...(rows.length ? [row('th', headings)] : []), ...body);
  return body;
}

function named({ name, colour, named_by: sensor }) {
  const swatch = element('span', 'swatch');
  swatch.style.background = `rgb(${colour})`;
  return element('span', '', swatch, name, ...(sensor ? [element('small', 'note', ` by ${sensor}`)] : []));
}

function bar(from, to) {
  const fill = element('div', '');
  Object.assign(fill.style, { marginLeft: `${100 * from}%`, width: `${100 * (to - from)}%` });
  return element('div', 'bar', fill);
}

function flattened(value, path = '') {
  if (value === null || typeof value !== 'object' || Array.isArray(value)) {
    return [[path, Array.isArray(value) ? `[${value.join(', ')}]` : String(value)]];
  }
  return Object.entries(value).flatMap(([key, item]) => flattened(item, path ? `${path}.${key}` : key));
}

function showRun() {
  if (summary.input) {
    byId('input').textContent = summary.input;
    document.title = `${summary.input} - lidar-fusion`;
  }
  byId('totals').textContent = `${count(run.scanCount, 'scan')}, ` +
    `${count(run.trackCount, 'named track')}. lidar-fusion ${summary.version ?? ''}`;
  if (stride > 1) {
    byId('thinned').textContent = `To keep the page small it shows one scan in ${stride} ` +
      `(${scans.length} of ${run.scanCount}). Tracks, times and warnings cover them all.`;
  }
  const warnings = (summary.warnings ?? []).map((text) => element('li', 'warning', text));
  const unlisted = run.warningCount - warnings.length;
  if (unlisted) warnings.push(element('li', '', `and ${unlisted} more in summary.json`));
  byId('warnings').replaceChildren(...(warnings.length ? warnings : [element('li', 'note', 'None.')]));
  byId('warning-link').textContent = run.warningCount ? count(run.warningCount, 'warning') : '';
  fillTable('dropped', ['Dropped or doubted', 'Count'], flattened(summary.dropped ?? {}));
  fillTable('settings', ['Setting', 'Value'], flattened(summary.settings ?? {}));
}

function showTracks() {
  const listed = run.trackCount > run.tracks.length ? `The ${run.tracks.length} longest. ` : '';
  byId('track-note').textContent = run.trackCount ? `${listed}Click one to go to its first scan.` :
    'None with a class. Tracks need scans in a sequence, and classes need camera detections or classifier.model.';
  const headings = ['Id', 'Class', 'Scans', 'Mean m/s', 'Nearest m', 'When'];
  const rows = fillTable('tracks', headings, run.tracks.map((track) => [
    track.id, named(track), track.scans, fixed(track.speed_sum_mps / track.scans),
    fixed(track.nearest_m), bar(track.first / run.scanCount, (track.last + 1) / run.scanCount),
  ]));
  rows.forEach((row, i) => {
    row.tabIndex = 0;
    row.onclick = () => {
      showScan(Math.ceil(run.tracks[i].first / stride));
      byId('player').scrollIntoView();
    };
    row.onkeydown = (event) => event.key === 'Enter' && row.click();
  });
  return rows;
}

function showTimes(now) {
  const stages = Object.entries(summary.time_ms ?? {});
  const longest = Math.max(1e-9, ...stages.map(([, time]) => time.median ?? 0));
  fillTable('times', ['ms', 'This scan', 'Median', '99th', ''], stages.map(([stage, time]) => [
    stage, fixed(now[stage], 2), fixed(time.median, 2), fixed(time.p99, 2),
    bar(0, (time.median ?? 0) / longest),
  ]));
}

function showScan(place) {
  slider.value = place;  // the slider keeps it in range
  const scan = scans[slider.value];
  byId('picture').src = `data:image/jpeg;base64,${scan.jpeg}`;
  byId('position').textContent = `${scan.number + 1} of ${run.scanCount}`;
  byId('facts').textContent = `${scan.name} in ${scan.frame}${scan.stamp ? ` at ${scan.stamp} s` : ''}: ` +
    `${count(scan.points, 'point')}, ${scan.named} named and ${scan.unknown} unknown objects.` +
    (scan.road ? ` ${count(scan.road[0], 'painted point')} and ${count(scan.road[1], 'lane line')}.` : '');
  fillTable('objects', ['Id', 'Class', 'Score', 'Range m', 'Size m', 'm/s'], scan.objects.map((o) => [
    o.id, named(o), fixed(o.score, 2), fixed(o.range), o.size.map((m) => fixed(m)).join(' × '),
    fixed(o.speed),
  ]));
  showTimes(scan.ms);
  run.tracks.forEach(({ first, last }, i) =>
    trackRows[i].classList.toggle('now', first <= scan.number && scan.number <= last));
}

function addControls() {
  let timer = null;
  slider.max = scans.length - 1;
  slider.oninput = () => showScan(slider.value);
  byId('play').onclick = () => {
    clearInterval(timer);
    timer = timer ? null : setInterval(() => showScan((+slider.value + 1) % scans.length), 100);
    byId('play').textContent = timer ? 'Pause' : 'Play';
  };
  document.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step && event.target !== slider) showScan(+slider.value + step);
  };
}

showRun();
const trackRows = showTracks();
if (scans.length) {
  addControls();
  showScan(0);
} else {
  byId('player').replaceChildren(element('p', 'note', 'The input held no scans.'));
  showTimes({});
}
