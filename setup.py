"""Builds with pip and colcon. LIDAR_FUSION_CHECKED=1 compiles the kernels with bounds checks."""

import multiprocessing
import os
import re
from glob import glob
from pathlib import Path

import Cython
from Cython.Build import cythonize
from Cython.Compiler import Errors
from setuptools import Extension, find_packages, setup

NAME = 'lidar_fusion_nodes'
NODES = (
    'box_fitting',
    'calibration_capture',
    'classifier',
    'clustering',
    'concatenate',
    'deskew',
    'detector',
    'ground_removal',
    'hldf',
    'markers',
    'occupancy_mapper',
    'odometry',
    'overlay',
    'pipeline',
    'road',
    'time_synchronizer',
    'tracker',
)
WORKERS = os.cpu_count()
CHECKED = os.environ.get('LIDAR_FUSION_CHECKED') == '1'
# No -march and no -ffast-math: a build runs on any CPU of its family, and NaN stays NaN.
FLAGS = [
    '-O3',
    '-g0',
    '-funroll-loops',
    '-fno-math-errno',
    '-fno-trapping-math',
    '-fno-wrapv',
    '-ffp-contract=off',
]
DIRECTIVES = {
    'language_level': 3,
    'boundscheck': CHECKED,
    'initializedcheck': CHECKED,
    'wraparound': False,
    'cdivision': True,
    'binding': False,  # this and the next take a fifth off the build time
    'auto_pickle': False,
}
CYTHON = tuple(int(number) for number in re.findall(r'\d+', Cython.__version__)[:2])
if not CHECKED and CYTHON >= (3, 0):
    # Cython 3 checks for an exception after each helper call; Humble's 0.29 has no `noexcept`.
    DIRECTIVES['legacy_implicit_noexcept'] = True
    Errors.LEVEL = 3  # or each helper prints a deprecation warning
# Under a debugger or coverage, Humble's Cython writes a called function's locals into its module.
MACROS = [('CYTHON_FAST_PYCALL', '0')] if CYTHON < (3, 0) else []

kernels = [
    Extension(
        path[: -len('.pyx')].replace(os.sep, '.'),
        [path],
        define_macros=MACROS,
        extra_compile_args=['-O1', '-g0'] if CHECKED else FLAGS,
    )
    for path in sorted(glob(f'{NAME}/**/*.pyx', recursive=True))
]
# Cython's own memoryview code is two thirds of each kernel's build, so compile it only once.
sharing = {}
if CYTHON >= (3, 2):
    sharing['shared_utility_qualified_name'] = f'{NAME}._cython'
    kernels.append(Extension(f'{NAME}._cython', [f'{NAME}/_cython.c'], extra_compile_args=['-g0']))

setup(
    name=NAME,
    version=re.search('<version>(.*)</version>', Path('package.xml').read_text())[1],
    description='Lidar ground removal, clustering, 3D boxes and camera fusion for ROS 2',
    license='Apache-2.0',
    python_requires='>=3.10',
    packages=find_packages(include=[f'{NAME}*']),
    package_data={
        '': ['py.typed', '*.pyi', '*.pyx', '*.pxd', '*.html', '*.css', '*.js', '*.xml', '*.npz']
    },
    data_files=[
        ('share/ament_index/resource_index/packages', [f'resource/{NAME}']),
        (f'share/{NAME}', ['package.xml']),
        (f'share/{NAME}/launch', glob('launch/*.launch.*')),
        (f'share/{NAME}/config', glob('config/*')),
    ],
    ext_modules=cythonize(
        kernels,
        build_dir='build/checked' if CHECKED else 'build/cython',
        compiler_directives=DIRECTIVES,
        quiet=True,
        # A worker that is not forked would run this file again.
        nthreads=WORKERS if multiprocessing.get_start_method() == 'fork' else 0,
        **sharing,
    ),
    install_requires=[
        'numpy>=1.21',
        'scipy>=1.8',
        'opencv-python-headless>=4.5',
        'PyYAML>=5.4',
        'rosbags>=0.9.23',
        'mcap>=1.2',
        'rich>=11',
    ],
    extras_require={
        'detector': ['onnxruntime>=1.16'],
        'hub': ['transformers>=5', 'torch>=2.5,<=2.13.0'],
        'train': ['torch>=2.5,<=2.13.0'],
        'viewer': ['open3d>=0.18'],
        'odometry': ['kiss-icp>=1.2'],
        'packets': ['velodyne-decoder>=3', 'ouster-sdk>=1'],
        'batch': ['distributed>=2024.8'],
        'test': ['pytest', 'hypothesis'],
    },
    entry_points={
        'console_scripts': [f'lidar-fusion = {NAME}.cli.main:main']
        + [f'{node} = {NAME}.nodes.{node}:main' for node in NODES]
    },
    options={'build_ext': {'parallel': WORKERS}},
    zip_safe=False,
)
