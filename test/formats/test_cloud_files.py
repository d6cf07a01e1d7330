import io
import struct
from contextlib import suppress

import numpy as np
import pytest
from damage import damaged
from hypothesis import given
from hypothesis import strategies as st

from lidar_fusion_nodes.errors import InputError
from lidar_fusion_nodes.formats.clouds import read_cloud, write_pcd
from lidar_fusion_nodes.formats.clouds._lzf import decompress
from lidar_fusion_nodes.geometry.cloud import make_cloud, xyz_of

pytestmark = pytest.mark.filterwarnings('error')

POINTS = np.array([[1.5, -2.25, 0.125, 7], [10, 20, -1.75, 0], [-3.5, 4, 5, 255]], '<f4')
ROWS = ''.join(' '.join(f'{value:g}' for value in row) + '\n' for row in POINTS)
PCD = (
    '# made up\nVERSION 0.7\nFIELDS x y z intensity\nSIZE 4 4 4 4\nTYPE F F F F\n'
    'COUNT 1 1 1 1\nWIDTH 3\nHEIGHT 1\nPOINTS 3\nDATA {}\n'
)
PLY = (
    'ply\nformat {} 1.0\nelement camera 1\nproperty uchar id\nelement vertex 3\nproperty float x\n'
    'property float32 y\nproperty float z\nproperty float scalar_Intensity\nelement face 1\n'
    'property list uchar int vertex_indices\nend_header\n'
)


def literal_lzf(data):
    runs = [data[at : at + 32] for at in range(0, len(data), 32)]
    packed = b''.join(bytes([len(run) - 1]) + run for run in runs)
    return struct.pack('<II', len(packed), len(data)) + packed


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


STRUCTURED = make_cloud(POINTS, intensity=POINTS[:, 3])
FILES = {
    'ascii.pcd': (PCD.format('ascii') + ROWS).encode(),
    'binary.pcd': PCD.format('binary').encode() + POINTS.tobytes(),
    'lzf.pcd': PCD.format('binary_compressed').encode() + literal_lzf(POINTS.T.tobytes()),
    'ascii.ply': (PLY.format('ascii') + '9\n' + ROWS + '3 0 1 2\n').encode(),
    'little.ply': PLY.format('binary_little_endian').encode() + b'\t' + POINTS.tobytes(),
    'big.PLY': PLY.format('binary_big_endian').encode() + b'\t' + POINTS.astype('>f4').tobytes(),
    'kitti.bin': POINTS.tobytes(),
    'plain.npy': npy(POINTS),
    'fortran.npy': npy(np.asfortranarray(POINTS.astype('>f8'))),
    'organized.npy': npy(POINTS[None]),
    'structured.npy': npy(STRUCTURED),
    'plain.txt': ROWS.encode(),
    'named.csv': ('x,y,z,intensity\n' + ROWS.replace(' ', ',')).encode(),
}


@pytest.fixture(scope='module')
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp('clouds')

    def write_and_read(name, content):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_cloud(folder / name)

    return write_and_read


def assert_is_the_sample(cloud):
    assert np.c_[xyz_of(cloud), cloud['intensity']].tolist() == POINTS.tolist()


@pytest.mark.parametrize('name', FILES)
def test_every_format_gives_the_same_points(read, name):
    assert_is_the_sample(read(name, FILES[name]))


@pytest.mark.parametrize('name', ['ascii.pcd', 'ascii.ply', 'plain.txt', 'named.csv'])
@pytest.mark.parametrize('encoding', ['utf-8', 'utf-8-sig', 'utf-16', 'utf-16-be', 'utf-32'])
@pytest.mark.parametrize('ending', ['\r\n', '\r', ' \n\n'])
def test_text_as_editors_save_it(read, name, encoding, ending):
    text = FILES[name].decode().replace('\n', ending)
    assert_is_the_sample(read(name, text.encode(encoding)))


@pytest.mark.parametrize(
    'text',
    [
        'X;Y;Z;Intensity\n' + ROWS.replace(' ', ';').replace('.', ','),
        'sep=;\nScan of the yard\n;;;\nx;y;z;intensity;\n' + ROWS.replace(' ', ';'),
        '"x (m)", "y (m)", "z [m]", "intensity"\n' + ROWS.replace(' ', ', ') + ',,,\n',
        'x y z intensity\n[m] [m] [m] -\n' + ROWS,
        'px,x,y,z,intensity\n' + ''.join(f'0,{x},{y},{z},{i}\n' for x, y, z, i in POINTS),
        '//X Y Z Intensity\n3\n' + ROWS,
        '# x y z intensity\n' + ROWS.replace('-', '\u2212') + '# the end\n',
        ROWS.replace(' ', '\t').replace('\n', '\t\n'),
        ROWS.replace('.', ','),
        ',intensity,label,z,y,x\n'
        + ''.join(f'{n},{i},"a, b",{z},{y},{x}\n' for n, (x, y, z, i) in enumerate(POINTS)),
        'Points:0,Points:1,Points:2,intensity\n' + ROWS.replace(' ', ','),
    ],
)
def test_tables_as_programs_save_them(read, text):
    assert_is_the_sample(read('points.csv', text))


def test_a_transposed_array(read):
    table = np.tile(POINTS, (9, 1))
    assert xyz_of(read('columns.npy', npy(table.T))).tolist() == table[:, :3].tolist()


def test_empty_cells_and_nan_keep_their_rows(read):
    cloud = read('gaps.csv', 'x,y,z\n1,,3\nnan,inf,0\n4,5,6\n')
    np.testing.assert_equal(xyz_of(cloud), [[1, np.nan, 3], [np.nan, np.inf, 0], [4, 5, 6]])


def test_pcd_keywords_in_any_case_and_old_headers(read):
    assert_is_the_sample(
        read('a.pcd', PCD.format('ASCII').swapcase().replace('INTENSITY', 'intensity') + ROWS)
    )
    assert_is_the_sample(read('b.pcd', 'COLUMNS x y z intensity\nPOINTS 3\nDATA ascii\n' + ROWS))


@pytest.mark.parametrize(
    ('name', 'content', 'cause'),
    [
        ('a.pcd', FILES['binary.pcd'][:-1], 'cut off'),
        ('a.pcd', FILES['lzf.pcd'][:-1], 'cut off'),
        ('a.pcd', FILES['ascii.pcd'][:-5], 'line 13: 3 values where 4'),
        ('a.pcd', PCD.format('ascii') + ROWS * 2, 'promises 3 points, but 6'),
        ('a.pcd', PCD.format('ascii').replace('WIDTH 3', 'WIDTH 4'), 'WIDTH 4'),
        ('a.pcd', PCD.format('ascii').replace('SIZE 4 ', 'SIZE '), '4 FIELDS, but 3 in SIZE'),
        ('a.pcd', PCD.format('ascii').replace('x y z', 'a b c'), 'needs the fields x, y and z'),
        ('a.pcd', PCD.format('zip'), 'DATA is'),
        ('a.pcd', b'', 'not a PCD file'),
        ('a.pcd', FILES['little.ply'], 'not a PCD file'),
        ('a.ply', FILES['little.ply'][:-1], 'cut off'),
        ('a.ply', 'ply\nformat ascii 1.0\nend_header\n', 'no vertex'),
        ('a.bin', FILES['kitti.bin'][:-4], 'cut off'),
        ('a.bin', 'These are words and no points...' * 5, 'float32'),
        ('a.bin', np.random.default_rng(0).bytes(1600), 'float32'),
        ('a.npy', FILES['plain.npy'][:-1], 'cut off'),
        ('a.npy', npy(np.zeros((5, 2))), r'shape \(5, 2\)'),
        ('a.npy', npy(np.array([{}, {}])), 'not a .npy file of numbers'),
        ('a.csv', 'east,north,up\n1,2,3\n', 'line 1: name the coordinates'),
        ('a.csv', 'x,y,z\n1,5,2,5,3,5\n', 'line 2: 6 values where 3'),
        ('a.txt', '1 2 3\n\n4 five 6\n', "line 3: 'five' is not a number"),
        ('a.txt', '1 two 3\n4 5 6\n', "line 1: 'two' is not a number"),
        ('a.csv', '#DIV/0!,2,3\n4,5,6\n', "line 1: '#DIV/0!' is not a number"),
        ('a.txt', '1 2\n3 4\n', 'no points'),
        ('a.txt', FILES['kitti.bin'], 'binary data'),
        ('a.las', b'LASF', 'not a cloud file'),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else '',
)
def test_refusals_name_the_file_and_the_cause(read, name, content, cause):
    with pytest.raises(InputError, match=f'{name}.*{cause}'):
        read(name, content)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match='No such file'):
        read_cloud(tmp_path / 'absent.pcd')
    with pytest.raises(InputError, match='is a folder'):
        read_cloud(tmp_path)


@pytest.mark.parametrize('name', FILES)
@given(st.data())
def test_damage_raises_only_input_error(read, name, data):
    with suppress(InputError):
        assert xyz_of(read(name, data.draw(damaged(FILES[name])))).shape[1] == 3


@given(st.binary(max_size=40), st.integers(0, 300))
def test_lzf_stays_inside_its_buffer(packed, size):
    guarded = np.full(size + 600, 0xAA, np.uint8)
    assert -1 <= decompress(np.frombuffer(packed, np.uint8), guarded[300:-300]) <= size
    assert (guarded[:300] == 0xAA).all() and (guarded[-300:] == 0xAA).all()


def test_lzf_repeats_may_overlap():
    out = np.zeros(18, np.uint8)
    assert decompress(np.frombuffer(b'\1ab\x20\1\xe0\4\0', np.uint8), out) == 18
    assert out.tobytes() == b'ababa' + b'a' * 13


@pytest.mark.parametrize('count', [0, 3])
def test_written_pcd_reads_back(tmp_path, count):
    layout = {'names': ['z', 'x', 'y', 'my normal'], 'formats': ['>f8', 'f4', 'f4', '3u2']}
    cloud = np.ones(count, layout | {'offsets': [1, 12, 16, 20], 'itemsize': 32})
    cloud['z'] = np.arange(count) + 0.1
    write_pcd(tmp_path / 'a.pcd', cloud)
    back = read_cloud(tmp_path / 'a.pcd')
    assert (back.dtype.names, back.itemsize) == (('z', 'x', 'y', 'my_normal'), 22)
    assert back['z'].tolist() == cloud['z'].tolist()
    assert back['my_normal'].tolist() == cloud['my normal'].tolist()


def sweep(count, shuffled):
    angle = np.linspace(0, 2 * np.pi, count)
    ring = np.arange(count) % 32
    rng = np.random.default_rng(count)
    reach, intensity = 4 + ring + rng.random(count), rng.integers(0, 100, count)
    table = np.c_[reach * np.cos(angle), reach * np.sin(angle), ring / 9 - 1.8, intensity, ring]
    return (rng.permutation(table) if shuffled else table).astype('<f4')


@pytest.mark.parametrize('shuffled', [False, True])
@pytest.mark.parametrize('count', [0, 1, 4, 5, 20, 1000, 1001, 20_000])
@pytest.mark.parametrize('width', [4, 5])
def test_bin_width_is_told_by_content(read, width, count, shuffled):
    table = sweep(count, shuffled)[:, :width]
    cloud = read('scan.bin', table.tobytes())
    assert xyz_of(cloud).tolist() == table[:, :3].tolist()
    assert ('ring' in cloud.dtype.names) == (width == 5 and count > 0)


@pytest.mark.parametrize(('width', 'size'), [(4, 20 * 999), (5, 16 * 999)])
def test_a_cut_bin_is_not_taken_for_the_other_width(read, width, size):
    with pytest.raises(InputError, match='cut off'):
        read('scan.bin', sweep(2000, False)[:, :width].tobytes()[:size])


def test_bins_of_other_shapes_are_not_misread(read):
    table = sweep(2000, False)
    with pytest.raises(InputError, match='3 float32 values a point'):
        read('scan.bin', table[:, :3].tobytes())
    with pytest.raises(InputError, match='float32'):
        read('scan.bin', table[:, :4].astype('<f8').tobytes())


# Points, fields, and the mean of the finite coordinates as Open3D reads them.
REAL = {
    'cvc-velodyne_vlp_16.pcd': (26926, 5, (-0.0192, -0.8362, 0.2764)),
    'nebula-hesai-xt32.pcd': (63021, 3, (-0.1231, -0.5857, 0.1767)),
    'nebula-velodyne-vlp16.pcd': (14831, 10, (-1.0772, 0.3707, 0.384)),
    'opencalib-left.pcd': (8572, 6, (2.9324, 1.1317, 1.3391)),
    'opencalib-qt.pcd': (12414, 5, (1.2651, 0.6515, 0.4038)),
    'patchwork-128beam.pcd': (240000, 7, (-3.3895, -0.9244, 1.5615)),
    'pypcd4-ascii_multi_count.pcd': (8, 4, (0.5, 0.5, 0.5)),
    'pypcd4-ascii_with_empty_points.pcd': (0, 4, None),
    'small_gicp-source.ply': (69792, 4, (0.2733, -1.086, -0.6203)),
    'sustech-000950.pcd': (68242, 6, (3.8848, 2.5617, -0.5587)),
}


@pytest.mark.parametrize('name', REAL)
def test_files_that_real_tools_wrote(data, name):
    count, fields, mean = REAL[name]
    cloud = read_cloud(data / 'clouds' / name)
    points = xyz_of(cloud).astype(float)
    assert (len(cloud), len(cloud.dtype)) == (count, fields)
    if count:
        np.testing.assert_allclose(points[np.isfinite(points).all(1)].mean(0), mean, atol=1e-3)


def test_real_scans_in_both_bin_widths(data, read):
    assert sorted(REAL) == sorted(path.name for path in (data / 'clouds').iterdir())
    for path in sorted((data / 'ground').rglob('*.bin')):
        table = np.fromfile(path, '<f4').reshape(-1, 4)[:12_000]  # fits both widths
        five = np.c_[table, np.arange(len(table), dtype='<f4') % 32]
        for columns in (table, five):
            assert np.array_equal(xyz_of(read('scan.bin', columns.tobytes())), table[:, :3])
