import io
import zipfile

import numpy as np
import pytest
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.model_file import parse_model, read_model, write_model
from lidar_fusion_nodes.limits import MAX_CLASSIFIER_BYTES
from lidar_fusion_nodes.semantics.classifier.features import FEATURE_COUNT, FEATURE_VERSION

SEEDED = settings(max_examples=300, deadline=None, derandomize=True, database=None)


def arrays(*hidden):
    rng, widths = np.random.default_rng(0), (FEATURE_COUNT, *hidden, 7)
    content = {'format_version': np.array(1), 'feature_version': np.array(FEATURE_VERSION)}
    for layer in range(len(widths) - 1):
        content[f'weights_{layer}'] = rng.normal(size=widths[layer : layer + 2]).astype('f4')
        content[f'biases_{layer}'] = rng.normal(size=widths[layer + 1]).astype('f4')
    return content


def packed(content, save=np.savez):
    file = io.BytesIO()
    save(file, **{name: array for name, array in content.items() if array is not None})
    return file.getvalue()


def with_member(name, data):
    file = io.BytesIO(packed(arrays(1) | {name: None}))
    with zipfile.ZipFile(file, 'a') as archive:
        archive.writestr(f'{name}.npy', data)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def is_refused_or_runs(content):
    try:
        model = parse_model(content)
    except InputError:
        return
    assert np.isfinite(model.logits(np.ones((FEATURE_COUNT, 20), np.float32))).all()


@settings(SEEDED, max_examples=20)
@given(
    hidden=st.lists(st.integers(1, 20), max_size=7),
    kind=st.sampled_from(['<f4', '>f4', '<f8']),
    order=st.sampled_from('CF'),
    save=st.sampled_from([np.savez, np.savez_compressed]),
)
def test_numpy_and_we_read_each_other(tmp_path_factory, hidden, kind, order, save):
    content, path = arrays(*hidden), tmp_path_factory.mktemp('model') / 'model.npz'
    stored = {n: a.astype(kind, order) if a.ndim else a for n, a in content.items()}
    write_model(path, parse_model(packed(stored, save)))
    with np.load(path) as again:
        assert set(again) == set(content)
        assert all(np.array_equal(again[name], content[name]) for name in content)


@SEEDED
@given(damaged(packed(arrays(1))) | damaged(packed(arrays(1), np.savez_compressed)))
def test_a_damaged_archive(content):
    is_refused_or_runs(content)


@SEEDED
@given(damaged(npy(arrays(1)['weights_0'])))
def test_a_damaged_array_in_a_sound_archive(data):
    is_refused_or_runs(with_member('weights_0', data))


@pytest.mark.parametrize(
    ('change', 'words'),
    [
        ({'format_version': np.array(2)}, 'format_version is 2'),
        ({'feature_version': np.array(99)}, 'feature_version is 99'),
        ({'format_version': None}, 'no format_version'),
        ({'biases_1': None}, 'for each layer'),
        ({'biases_1': np.zeros(6, 'f4')}, 'layer 1 has 3 inputs'),
        ({'weights_1': np.zeros((3, 6), 'f4'), 'biases_1': np.zeros(6, 'f4')}, '6 outputs'),
        ({'biases_0': np.full(3, np.nan)}, 'layer 0 must hold'),
        ({'biases_0': np.full(3, 1e300)}, 'layer 0 must hold'),
        ({'biases_0': np.array(['a', 'b', 'c'])}, 'no vector or matrix of numbers'),
        (arrays(*[1] * 8), '20 arrays: the limit is 18'),
        ({'biases_0': np.zeros(MAX_CLASSIFIER_BYTES, 'u1')}, 'bytes unpacked'),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(tmp_path, change, words):
    path = tmp_path / 'wrong.npz'
    path.write_bytes(packed(arrays(3) | change, np.savez_compressed))
    with pytest.raises(InputError, match=rf'wrong\.npz.*{words}'):
        read_model(path)


def test_weights_that_would_overflow_are_refused():
    content = {n: np.full_like(a, 999) if a.ndim else a for n, a in arrays(*[700] * 7).items()}
    with pytest.raises(InputError, match='overflow'):
        parse_model(packed(content))


def test_a_stated_size_is_not_believed():
    data = npy(np.zeros((1, 1), 'f4')).replace(b'(1, 1)', b'(99999999, 99999999)')
    with pytest.raises(InputError, match='does not hold'):
        parse_model(with_member('weights_0', data))


def test_objects_are_never_unpickled(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return (tmp_path / 'unpickled').mkdir, ()

    with pytest.raises(InputError, match='no vector or matrix of numbers'):
        parse_model(packed(arrays(1) | {'biases_0': np.array([MakesFolder()])}))
    assert not (tmp_path / 'unpickled').exists()
