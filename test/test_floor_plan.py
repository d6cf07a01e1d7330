"""What the import contract cannot check of the floor plan in docs/architecture.md."""

import re
from collections import Counter

from conftest import ROOT

MAX_SOURCE_FILES = 24
SOURCE_SUFFIXES = ('.py', '.pyx', '.pxd', '.pyi')


def test_no_folder_is_a_heap():
    counts = Counter(
        path.parent.relative_to(ROOT).as_posix()
        for top in ('lidar_fusion_nodes', 'test', 'benchmarks', 'tools')
        for path in (ROOT / top).rglob('*')
        if path.suffix in SOURCE_SUFFIXES
    )
    assert counts['lidar_fusion_nodes/lidar']
    assert not {folder: count for folder, count in counts.items() if count > MAX_SOURCE_FILES}


def test_the_manual_shows_the_rows_of_the_import_contract():
    contract = re.search(r'^layers = \[(.*?)\]', (ROOT / 'pyproject.toml').read_text(), re.M | re.S)
    layers = [set(row.split(' | ')) for row in re.findall('"(.*)"', contract[1])]
    page = (ROOT / 'docs/architecture.md').read_text('utf-8')
    section = page.partition('## Floor plan')[2].partition('\n## ')[0]
    cells = re.findall(r'^\| (`[^|]+) \|', section, re.M)
    assert [{'__main__'}, *(set(re.findall(r'`(\w+)', cell)) for cell in cells)] == layers
