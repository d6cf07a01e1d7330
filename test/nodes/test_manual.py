"""The manual's links lead somewhere, and its commands and examples run as written."""

import importlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import IS_COMPILED, ROOT
from scenes import one_car

PAGES = [ROOT / 'README.md', *sorted((ROOT / 'docs').glob('*.md'))]
API = ROOT / 'docs/python.md'
PLACEHOLDER = re.compile(r'(?<![\w$])[A-Z]{3,}\b')


def commands_of(page):
    """`lidar-fusion` lines in shell blocks, less those with a word for the reader to fill in."""
    blocks = re.findall(r'```(?:bash|sh)\n(.*?)```', page.read_text('utf-8'), re.DOTALL)
    lines = ''.join(blocks).replace('\\\n', ' ').splitlines()
    commands = (line.partition(' #')[0].strip() for line in lines)
    return [c for c in commands if c.startswith('lidar-fusion ') and not PLACEHOLDER.search(c)]


@pytest.mark.parametrize('page', PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r'\]\((?!https?:)([^)]+)\)', page.read_text('utf-8')):
        path, _, anchor = target.partition('#')
        linked = page.parent / path if path else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r'^#+ (.*)', linked.read_text('utf-8'), re.MULTILINE)
            slugs = {re.sub(r'[^\w -]', '', text.lower()).replace(' ', '-') for text in headings}
            assert anchor in slugs, target
    assert page.name == 'README.md' or f'docs/{page.name}' in PAGES[0].read_text('utf-8')


@pytest.mark.parametrize('page', list(filter(commands_of, PAGES)), ids=lambda page: page.name)
def test_commands_run(page, tmp_path, request):
    commands, environment = commands_of(page), dict(os.environ)
    prefixes = filter(None, environment.get('AMENT_PREFIX_PATH', '').split(os.pathsep))
    by_colcon = [f'{prefix}/lib/lidar_fusion_nodes' for prefix in prefixes]
    folders = [str(Path(sys.executable).parent), *by_colcon, environment['PATH']]
    environment['PATH'] = os.pathsep.join(folders)
    if any('$LIDAR_FUSION_DATA' in command for command in commands):
        environment['LIDAR_FUSION_DATA'] = str(request.getfixturevalue('data').resolve())
    for command in commands:
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f'{command}\n{done.stderr}'


def examples_of(page):
    return re.findall(r'```python\n(.*?)```', page.read_text('utf-8'), re.DOTALL)


def test_the_readme_example_runs():
    (example,) = examples_of(PAGES[0])
    names = {'points': one_car()[1].points}
    exec(example, names)
    assert len(names['boxes']) >= 2


def test_the_example_of_fusion_and_tracking_follows_its_car(capsys):
    exec(examples_of(API)[0], {})
    assert re.fullmatch(r'Track \d+ is a car at 5 m/s\n', capsys.readouterr().out)


def test_the_example_of_a_recording_names_its_objects(simulated_bag, capsys):
    exec(examples_of(API)[1], {'path': simulated_bag})
    *scans, counts = capsys.readouterr().out.splitlines()
    assert len(scans) == 12 and "'car'" in scans[-1] and 'scans_timed_out' in counts


def test_the_public_names_are_at_their_new_paths_and_take_the_listed_arguments():
    text = API.read_text('utf-8')
    rows = re.findall(r'^\| (?:`([\w.]+)` )?\| (`[^|]+) \|', text, re.MULTILINE)
    assert len(rows) == text.count('\n| ') - text.count('\n| Module') > 0
    for path, cell in rows:
        module = importlib.import_module(f'lidar_fusion_nodes.{path}'.rstrip('.'))
        for name, arguments in re.findall(r'`(\w+)(?:\((.*?)\))?`', cell):
            assert name in vars(module) or not path, f'{name} is only forwarded by {path}'
            thing = getattr(module, name)
            if arguments:
                taken = inspect.signature(thing).parameters.values()
                shown = [p.name if p.default is p.empty else f'[{p.name}]' for p in taken]
                assert ', '.join(shown) == arguments, name


@pytest.mark.skipif(not IS_COMPILED, reason='built by colcon, not by make')
def test_make_demo_takes_a_bag_whose_name_is_only_text(simulated_bag, tmp_path):
    bag = tmp_path / 'it\'s $(my) "bag"; `here`'
    bag.symlink_to(simulated_bag)
    command = [
        'make',
        '-o',
        'package',
        'demo',
        f'BAG={bag}',
        f'OUT={tmp_path}',
        f'VENV={sys.prefix}',
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.search(r'12 scans.* \d+ car', done.stdout)
    assert {'picture.png', 'report.html'} <= {path.name for path in (tmp_path / 'demo').iterdir()}
