"""The point classifier's file: a .npz of number arrays. Nothing in it is ever unpickled."""

from __future__ import annotations

import io
import math
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.atomic import write_atomic
from lidar_fusion_nodes.formats.text import read_bytes
from lidar_fusion_nodes.geometry.arrays import Array
from lidar_fusion_nodes.limits import MAX_CLASSIFIER_BYTES, MAX_CLASSIFIER_LAYERS, check_limit
from lidar_fusion_nodes.semantics import classifier
from lidar_fusion_nodes.semantics.classifier.features import FEATURE_VERSION
from lidar_fusion_nodes.semantics.classifier.network import Model
from lidar_fusion_nodes.semantics.classifier.settings import BUILTIN

FORMAT_VERSION = 1
BUILTIN_FILE = Path(classifier.__file__).with_name('builtin.npz')
_VERSIONS = {'format_version': FORMAT_VERSION, 'feature_version': FEATURE_VERSION}
# The start of a .npy file as NumPy writes it, for arrays of plain numbers alone.
_NPY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '([<>][fiu][248]|\|[iu]1)', 'fortran_order': (True|False), "
    rb"'shape': \(((?:\d{1,8},? ?){0,2})\), \} *\n",
    re.DOTALL,
)
# What zipfile raises for a damaged or encrypted archive.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError)


def model_path(name_or_path: Path | str) -> Path:
    return BUILTIN_FILE if name_or_path == BUILTIN else Path(name_or_path).expanduser()


def read_model(name_or_path: Path | str) -> Model:
    """`builtin`, or a file that `write_model` wrote."""
    path = model_path(name_or_path)
    content = read_bytes(path, MAX_CLASSIFIER_BYTES)
    try:
        return parse_model(content)
    except InputError as error:
        raise InputError(f'{path} cannot be used as a point classifier: {error}') from None


def parse_model(content: bytes) -> Model:
    arrays = _arrays_in(content)
    for name, known in _VERSIONS.items():
        version = arrays.pop(name, None)
        if version is None or version.shape:
            raise InputError(f'it has no {name}, so `lidar-fusion train` did not write it')
        if version != known:
            raise InputError(f'its {name} is {version}, but this release reads {known}')
    layers = range(len(arrays) // 2)
    if set(arrays) != {f'{part}_{layer}' for part in ('weights', 'biases') for layer in layers}:
        raise InputError(f'it needs weights_N and biases_N for each layer, not {sorted(arrays)}')
    with np.errstate(over='ignore', invalid='ignore'):
        weights, biases = (
            tuple(arrays[f'{part}_{layer}'].astype(np.float32, order='C') for layer in layers)
            for part in ('weights', 'biases')
        )
    return Model(weights, biases)


def write_model(path: Path | str, model: Model) -> None:
    """The same model always gives the same bytes."""
    arrays = {name: np.array(version, '<i4') for name, version in _VERSIONS.items()}
    for layer, (weights, biases) in enumerate(zip(model.weights, model.biases, strict=True)):
        arrays |= {f'weights_{layer}': weights, f'biases_{layer}': biases}
    content = io.BytesIO()
    with zipfile.ZipFile(content, 'w') as archive:
        for name, values in arrays.items():
            with archive.open(zipfile.ZipInfo(f'{name}.npy'), 'w') as member:
                np.save(member, values, allow_pickle=False)
    write_atomic(Path(path), content.getvalue())


def _arrays_in(content: bytes) -> dict[str, Array]:
    """Unlike `np.load`, this spends no memory on sizes that a file merely claims."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            check_limit(len(members), len(_VERSIONS) + 2 * MAX_CLASSIFIER_LAYERS, 'arrays')
            check_limit(sum(m.file_size for m in members), MAX_CLASSIFIER_BYTES, 'bytes unpacked')
            arrays = {}
            for member in members:
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(f'{member.filename!r} is packed in a way that NumPy is not')
                with archive.open(member) as file:
                    array = _array_of(file.read(member.file_size), member.filename)
                arrays[member.filename.removesuffix('.npy')] = array
            return arrays
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f'it is no .npz file, or is damaged ({error})') from None


def _array_of(data: bytes, name: str) -> Array:
    header = _NPY_HEADER.match(data)
    if not header:
        raise InputError(f'{name!r} is no vector or matrix of numbers')
    kind, shape = np.dtype(header[1].decode()), [int(n) for n in re.findall(rb'\d+', header[3])]
    if len(data) - header.end() != math.prod(shape) * kind.itemsize:
        raise InputError(f'{name!r} does not hold the {shape} numbers that it states')
    values = np.frombuffer(data[header.end() :], kind)
    return values.reshape(shape, order='F' if header[2] == b'True' else 'C')
