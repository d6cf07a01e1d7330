"""docs/counters.md lists exactly the reasons that the source can count."""

import ast
import re

import pytest
from conftest import ROOT

PACKAGE = ROOT / 'lidar_fusion_nodes'
# Calls whose first argument is a reason on its way to Tally.add.
CARRIERS = ('UnusableTimes', '_report')
# Files that pass on reasons from a carrier or from another tally, or only key warnings by them.
RELAYS = (
    'formats/bags/reader.py',
    'nodes/replay/summing.py',
    'offline/inspection/bag.py',
    'offline/inspection/clouds.py',
    'semantics/road/finder.py',
)


def bound_to(name, target, value):
    """The expressions that `name` takes when `value` is assigned to `target`."""
    if isinstance(target, ast.Name):
        return [value] if target.id == name else []
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        pairs = zip(target.elts, value.elts, strict=True)
        return [found for pair in pairs for found in bound_to(name, *pair)]
    return []


def items_of(iterable, module):
    """What a loop goes through, as far as the source spells it out."""
    if not isinstance(iterable, ast.Call):
        return getattr(iterable, 'elts', [])
    called = ast.unparse(iterable.func)
    if called == 'zip':
        first, *others = iterable.args
        return [ast.Tuple([item, *others]) for item in items_of(first, module)]
    return [
        ast.Tuple([node.slice, node])
        for node in ast.walk(module)
        if isinstance(node, ast.Subscript) and called == f'{ast.unparse(node.value)}.items'
    ]


def texts_of(expression, module):
    """Every text that an expression can stand for, following variables within its module."""
    match expression:
        case ast.Constant(value=str(text)):
            return {text}
        case ast.FormattedValue(value=value):
            return texts_of(value, module)
        case ast.IfExp(body=body, orelse=orelse):
            return texts_of(body, module) | texts_of(orelse, module)
        case ast.JoinedStr(values=parts):
            texts = {''}
            for part in parts:
                texts = {start + end for start in texts for end in texts_of(part, module)}
            return texts
        case ast.Name(id=name, lineno=line):
            values = []
            for node in ast.walk(module):
                if isinstance(node, ast.Assign):
                    values += bound_to(name, node.targets[0], node.value)
                elif isinstance(node, ast.For) and node.lineno <= line <= node.end_lineno:
                    for item in items_of(node.iter, module):
                        values += bound_to(name, node.target, item)
            literal = (value for value in values if not isinstance(value, ast.Name))
            return {text for value in literal for text in texts_of(value, module)}
    return set()


def reasons_by_call(source):
    module = ast.parse(source)
    for call in ast.walk(module):
        if isinstance(call, ast.Call):
            called = ast.unparse(call.func)
            if re.search(r'tally\W*\.add$', called, re.I) or called.split('.')[-1] in CARRIERS:
                yield call.lineno, texts_of(call.args[0], module)


def test_the_table_has_each_reason_once_and_no_other():
    counted = set()
    for path in PACKAGE.rglob('*.py'):
        name = path.relative_to(PACKAGE).as_posix()
        for line, reasons in reasons_by_call(path.read_text('utf-8')):
            assert reasons or name in RELAYS, f'{name}:{line}: write the reason as a literal'
            counted |= reasons
    page = (ROOT / 'docs/counters.md').read_text('utf-8')
    listed = re.findall(r'^\| [^|]+ \| `(\w+)` \| [^|]+ \| [^|]+ \|$', page, re.MULTILINE)
    missing, gone = sorted(counted - set(listed)), sorted(set(listed) - counted)
    assert not missing, f'add {missing} to docs/counters.md'
    assert not gone, f'nothing counts {gone} any more'
    assert len(listed) == len(counted), 'a reason is listed twice'


@pytest.mark.parametrize(
    ('source', 'reasons'),
    [
        ("self._tally.add('a', 2)\nseen.add('b')", {'a'}),
        ("why = 'a' if x else 'b'\ntally.add(why)", {'a', 'b'}),
        ("for why, n in zip(('a', 'b'), counts): tally.add(f'x_{why}', n)", {'x_a', 'x_b'}),
        ("for why, n in (('a', 1), ('b', 2)): tally.add(why, n)", {'a', 'b'}),
        ("counts['a'] += 1\nfor why, n in counts.items(): tally.add(why, n)", {'a'}),
        ('tally.add(error.reason)', set()),
    ],
)
def test_reasons_are_found_however_they_are_written(source, reasons):
    assert list(dict(reasons_by_call(source)).values()) == [reasons]
